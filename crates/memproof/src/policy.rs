//! `memproof policy`, and the reading of `--policy`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use memproof_driver::{Session, Unit};
use memproof_files::{decode_text, read_bytes, write_whole};
use memproof_host::{MAX_FILE_BYTES, Policy};
use memproof_machine::WordSize;

use crate::output::{fail, keep_apart};
use crate::prove::{with_proved, with_unit, word_size};

const EXAMPLES: &str = "\
Examples:
  memproof policy policy.cap -o filter.policy        Compile it once
  memproof check filter.pcc --policy filter.policy   Use it without the elaborator";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The source of the policy
    #[arg(value_name = "FILE.cap")]
    file: PathBuf,
    /// The file to write, which `memproof_host::check` and `--policy` take
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The size of a word, in bits
    #[arg(long, value_name = "BITS", default_value = "64", value_parser = word_size())]
    word: WordSize,
}

pub fn run(Arguments { file, output, word }: &Arguments) -> ExitCode {
    let written = with_unit(file, *word, false, |_, session, unit| {
        keep_apart(output, session.files())?;
        write_whole(output, compile(file, session, unit)?).map_err(|error| fail(2, error))
    });
    written.err().unwrap_or(ExitCode::SUCCESS)
}

/// The policy in a file, compiled if it is not already. On failure the reason has been printed.
pub fn load(path: &Path, word: WordSize) -> Result<Vec<u8>, ExitCode> {
    let bytes = read_bytes(path, MAX_FILE_BYTES as u64).map_err(|error| fail(2, error))?;
    if Policy::is_compiled(&bytes) {
        return Ok(bytes);
    }
    let text =
        decode_text(&bytes).map_err(|why| fail(2, format!("{} is not a policy: {why}", path.display())))?;
    let compiled = with_proved(
        |session| session.prove_text(path, text),
        word,
        false,
        |_, session, unit| compile(path, session, unit),
    );
    // A fault in the host's own file says nothing of the package.
    compiled.map_err(|_| ExitCode::from(2))
}

fn compile(path: &Path, session: &Session, unit: &Unit) -> Result<Vec<u8>, ExitCode> {
    session.policy(unit).map_err(|why| fail(2, format!("{}: {why}", path.display())))
}
