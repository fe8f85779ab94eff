//! `memproof check`, and the checking that the commands which take a package start with.

use std::path::PathBuf;
use std::process::ExitCode;

use memproof_host::{Checked, MAX_FILE_BYTES, Package, Proof, Refusal};
use memproof_kernel::with_big_stack;

use crate::output::{fail, print};
use crate::policy;
use crate::prove::delayed_spinner;

const EXAMPLES: &str = "\
Examples:
  memproof check filter.pcc                       Print the contracts that are proved
  memproof check filter.pcc --policy policy.cap   Hold the package to your own
  memproof check filter.pcc --show                Also print the model and the theorem";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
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

impl Input {
    pub fn is_source(&self) -> bool {
        self.package.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cap"))
    }

    /// On failure the reason has been printed.
    pub fn check(&self) -> Result<Checked, ExitCode> {
        self.with_proof(Proof::checked)
    }

    /// Checks the package, and runs `work` on the big stack where its terms live.
    pub fn with_proof<T: Send>(&self, work: impl FnOnce(&Proof) -> T + Send) -> Result<T, ExitCode> {
        let refuse = |refusal: Refusal| match (&refusal, &self.policy) {
            (Refusal::BadPolicy(_), Some(path)) => fail(2, format!("{}: {refusal}", path.display())),
            (Refusal::Malformed(_), _) if self.is_source() => fail(
                1,
                format!(
                    "{}: {refusal}; to make one of a source, use `memproof prove -o`",
                    self.package.display()
                ),
            ),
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
    report.and_then(print).err().unwrap_or(ExitCode::SUCCESS)
}
