//! `memproof policy`, and the reading of `--policy`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use memproof_files::{read_bytes, write_whole};
use memproof_host::{MAX_FILE_BYTES, Policy};
use memproof_machine::WordSize;

use crate::output::{fail, keep_apart};
use crate::prove::{with_unit, word_size};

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
    let written = keep_apart(output, [file])
        .and_then(|()| compile(file, *word))
        .and_then(|bytes| write_whole(output, bytes).map_err(|error| fail(2, error)));
    written.err().unwrap_or(ExitCode::SUCCESS)
}

/// The policy in a file, compiled if it is not already. On failure the reason has been printed.
pub fn load(path: &Path, word: WordSize) -> Result<Vec<u8>, ExitCode> {
    let bytes = read_bytes(path, MAX_FILE_BYTES as u64).map_err(|error| fail(2, error))?;
    // A fault in the host's own file says nothing of the package.
    if Policy::is_compiled(&bytes) { Ok(bytes) } else { compile(path, word).map_err(|_| ExitCode::from(2)) }
}

fn compile(path: &Path, word: WordSize) -> Result<Vec<u8>, ExitCode> {
    with_unit(path, word, false, |_, session, unit| {
        session.policy(unit).map_err(|why| fail(2, format!("{}: {why}", path.display())))
    })
}
