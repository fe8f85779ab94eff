//! What commands print, and where they may write.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use memproof_files::describe;

/// Says why a command stops, and gives its status. The status carries the result, so a closed stream is no failure.
pub fn fail(status: u8, reason: impl std::fmt::Display) -> ExitCode {
    writeln!(io::stderr(), "error: {reason}").ok();
    ExitCode::from(status)
}

/// Writes to standard output. A reader that has left wants no more, which is no failure.
pub fn print(text: impl AsRef<[u8]>) -> Result<(), ExitCode> {
    match io::stdout().write_all(text.as_ref()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(fail(2, format!("cannot write to standard output: {}", describe(&error))))
        }
        _ => Ok(()),
    }
}

pub fn make_folder(folder: &Path) -> Result<(), ExitCode> {
    fs::create_dir_all(folder).map_err(|error| {
        fail(2, format!("cannot make the folder {}: {}", folder.display(), describe(&error)))
    })
}

fn is_same(a: &Path, b: &Path) -> bool {
    let identity = |path| fs::metadata(path).ok().map(|it| (it.dev(), it.ino()));
    identity(a).is_some_and(|it| Some(it) == identity(b))
}

pub fn is_standard_output(path: &Path) -> bool {
    is_same(path, Path::new("/dev/stdout"))
}

/// Refuses an output that is one of the `others` under any name, so that a slip destroys no input.
pub fn keep_apart<'a>(output: &Path, others: impl IntoIterator<Item = &'a PathBuf>) -> Result<(), ExitCode> {
    if others.into_iter().any(|other| other == output || output.is_file() && is_same(output, other)) {
        return Err(fail(
            2,
            format!("{} is already an input or an output of this command", output.display()),
        ));
    }
    Ok(())
}
