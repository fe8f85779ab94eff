//! Reading a host's policy.

use std::path::Path;
use std::process::ExitCode;

use memproof_host::MAX_FILE_BYTES;
use memproof_machine::WordSize;

use crate::check::fail;

/// The compiled policy in a file. On failure the reason has been printed.
pub fn load(path: &Path, _word: WordSize) -> Result<Vec<u8>, ExitCode> {
    memproof_files::read_bytes(path, MAX_FILE_BYTES as u64).map_err(|error| fail(2, error))
}
