//! Keeps a slip on the command line from destroying an input.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::check::fail;

/// Refuses an output that is one of the `others`, under any name.
pub fn keep_apart<'a>(output: &Path, others: impl IntoIterator<Item = &'a PathBuf>) -> Result<(), ExitCode> {
    let identity =
        |path: &Path| fs::metadata(path).ok().filter(|it| it.is_file()).map(|it| (it.dev(), it.ino()));
    if others
        .into_iter()
        .any(|other| other == output || identity(other).is_some_and(|it| Some(it) == identity(output)))
    {
        return Err(fail(
            2,
            format!("{} is already an input or an output of this command", output.display()),
        ));
    }
    Ok(())
}
