//! `memproof check`, and the checking that the commands which take a package start with.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use memproof_host::{Checked, MAX_FILE_BYTES, Package, Proof, Refusal};
use memproof_kernel::with_big_stack;

use crate::policy;
use crate::prove::delayed_spinner;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// Also print the model, the policy and the theorem, from the terms that the kernel checked
    #[arg(long)]
    show: bool,
}

/// A package, and what to hold it to.
#[derive(clap::Args)]
pub struct Input {
    /// The package
    #[arg(value_name = "PKG.pcc")]
    pub package: PathBuf,
    /// The contracts and host calls to enforce: a source file, or what `memproof policy` made of one
    #[arg(long, value_name = "FILE.cap")]
    pub policy: Option<PathBuf>,
}

/// Says why a command stops, and gives its status. The status carries the result, so a closed stream is no failure.
pub fn fail(status: u8, reason: impl std::fmt::Display) -> ExitCode {
    writeln!(io::stderr(), "error: {reason}").ok();
    ExitCode::from(status)
}

impl Input {
    /// On failure the reason has been printed.
    pub fn check(&self) -> Result<Checked, ExitCode> {
        self.with_proof(Proof::checked)
    }

    /// Checks the package, and runs `work` on the big stack where its terms live.
    pub fn with_proof<T: Send>(&self, work: impl FnOnce(&Proof) -> T + Send) -> Result<T, ExitCode> {
        let refuse = |refusal: Refusal| match (&refusal, &self.policy) {
            (Refusal::BadPolicy(_), Some(path)) => fail(2, format!("{}: {refusal}", path.display())),
            _ => fail(1, format!("{}: {refusal}", self.package.display())),
        };
        let package = memproof_files::read_bytes(&self.package, MAX_FILE_BYTES as u64).map_err(|error| {
            fail(if matches!(error.cause, memproof_files::Cause::TooLarge { .. }) { 1 } else { 2 }, error)
        })?;
        let word = Package::word_size(&package).map_err(refuse)?;
        let policy = self.policy.as_deref().map(|path| policy::load(path, word)).transpose()?;
        let spinner = delayed_spinner().with_message(format!("checking {}", self.package.display()));
        let outcome = with_big_stack(|| Proof::check(&package, policy.as_deref()).map(|proof| work(&proof)));
        spinner.finish_and_clear();
        outcome.map_err(refuse)
    }
}

pub fn run(Arguments { input, show }: &Arguments) -> ExitCode {
    let report = match show {
        true => input.with_proof(|proof| format!("{}\n# In short\n\n{}", proof.show(), proof.checked())),
        false => input.check().map(|checked| checked.to_string()),
    };
    match report.map(|text| io::stdout().write_all(text.as_bytes())) {
        Ok(Err(error)) if error.kind() != io::ErrorKind::BrokenPipe => {
            fail(2, format!("cannot write the report: {}", memproof_files::describe(&error)))
        }
        Ok(_) => ExitCode::SUCCESS,
        Err(status) => status,
    }
}
