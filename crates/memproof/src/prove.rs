//! `memproof prove`

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::rc::Rc;
use std::time::Duration;
use std::{env, thread};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use indicatif::{ProgressBar, ProgressDrawTarget};
use memproof_driver::{Options, Session, Unit};
use memproof_files::write_whole;
use memproof_kernel::limits::require_room;
use memproof_kernel::{Env, with_big_stack};
use memproof_machine::WordSize;

use crate::output::{fail, is_standard_output, keep_apart, print};

const EXAMPLES: &str = "\
Examples:
  memproof prove list.cap                         Report each goal that is not proved
  memproof prove list.cap -o list.pcc             Package the code with its proof
  memproof prove list.cap --word 32 -o list.pcc   The same, for MIPS32 and SPIM";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The source file
    #[arg(value_name = "FILE.cap")]
    file: PathBuf,
    /// Write a package of the file's procedures, with their proof
    #[arg(short, long, value_name = "OUT.pcc")]
    output: Option<PathBuf>,
    /// The size of a word, in bits
    #[arg(long, value_name = "BITS", default_value = "64", value_parser = word_size())]
    word: WordSize,
    /// Search again for the file's own proofs, even if it has not changed
    #[arg(long)]
    fresh: bool,
}

pub fn word_size() -> impl TypedValueParser<Value = WordSize> {
    PossibleValuesParser::new(["32", "64"])
        .map(|bits| if bits == "32" { WordSize::Bits32 } else { WordSize::Bits64 })
}

pub fn run(arguments: &Arguments) -> ExitCode {
    let Arguments { ref file, ref output, word, fresh } = *arguments;
    let outcome = with_unit(file, word, fresh, |_, session, unit| {
        if let Some(output) = output {
            keep_apart(output, session.files())?;
            let package =
                session.package(unit).map_err(|why| fail(2, format!("{}: {why}", file.display())))?;
            write_whole(output, package).map_err(|error| fail(2, error))?;
            if is_standard_output(output) {
                return Ok(());
            }
        }
        let counted = |count: usize, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        let proved = match (unit.code.own().len(), unit.lemmas) {
            (0, lemmas) => counted(lemmas, "lemma"),
            (routines, 0) => counted(routines, "routine"),
            (routines, lemmas) => {
                format!("{} and {}", counted(routines, "routine"), counted(lemmas, "lemma"))
            }
        };
        print(format!("{}: proved {proved}, for {}-bit words\n", file.display(), word.bits()))
    });
    outcome.err().unwrap_or(ExitCode::SUCCESS)
}

/// Proves a file, and runs `work` on the big stack where its terms live. On failure the reports have been printed.
pub fn with_unit<T: Send>(
    file: &Path,
    word: WordSize,
    fresh: bool,
    work: impl FnOnce(&Env, &Session, &Unit) -> Result<T, ExitCode> + Send,
) -> Result<T, ExitCode> {
    with_proved(|session| session.prove_file(file), word, fresh, work)
}

/// The same, for whatever `prove` proves.
pub fn with_proved<T: Send>(
    prove: impl FnOnce(&mut Session) -> Option<Rc<Unit>> + Send,
    word: WordSize,
    fresh: bool,
    work: impl FnOnce(&Env, &Session, &Unit) -> Result<T, ExitCode> + Send,
) -> Result<T, ExitCode> {
    with_big_stack(|| {
        // The bundled theory alone takes about this many terms.
        require_room(1 << 20)
            .map_err(|_| fail(2, "there is too little memory to start; allow 250 MB or more"))?;
        let (env, spinner) = (Env::new(), delayed_spinner());
        let mut session =
            Session::new(&env, Options { word, cache: memproof_files::cache_dir().ok(), fresh });
        session.on_progress(|source, item| spinner.set_message(format!("proving {}: {item}", source.name)));
        let unit = prove(&mut session);
        spinner.finish_and_clear();

        // The status carries the result, so a closed stream is no failure.
        let color =
            io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        for report in &session.reports {
            writeln!(io::stderr(), "{}\n", report.render(color)).ok();
        }
        work(&env, &session, &*unit.ok_or(session.status())?)
    })
}

/// Appears on a terminal once the work has taken a second.
pub fn delayed_spinner() -> ProgressBar {
    let spinner = ProgressBar::with_draw_target(None, ProgressDrawTarget::hidden()).with_style(
        indicatif::ProgressStyle::with_template("{spinner} {wide_msg}").expect("it is well formed"),
    );
    let waiting = spinner.clone();
    let show = move || {
        thread::sleep(Duration::from_secs(1));
        if !waiting.is_finished() {
            waiting.set_draw_target(ProgressDrawTarget::stderr());
            waiting.enable_steady_tick(Duration::from_millis(100));
        }
    };
    if io::stderr().is_terminal() {
        thread::Builder::new().spawn(show).ok();
    }
    spinner
}
