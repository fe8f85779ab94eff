//! File handling that every memproof command shares.

mod cache;
mod signals;
mod text;
mod write;

use std::path::{Path, PathBuf};
use std::{fmt, io};

pub use cache::cache_dir;
pub use signals::{holding_signals, is_ignored, survive_size_limit};
pub use text::{MAX_TEXT_BYTES, TextError, decode_text, read_bytes, read_text};
pub use write::{write_together, write_whole};

/// A file that could not be used. It displays as one sentence with the path and the cause.
#[derive(Debug)]
pub struct Error {
    pub path: PathBuf,
    pub cause: Cause,
}

#[derive(Debug)]
pub enum Cause {
    Read(io::Error),
    Write(io::Error),
    TooLarge { limit: u64 },
    NotText(TextError),
}

impl Error {
    fn new(path: &Path, cause: Cause) -> Self {
        Error { path: path.to_owned(), cause }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.path.display();
        match &self.cause {
            Cause::Read(error) => write!(f, "cannot read {path}: {}", describe(error)),
            Cause::Write(error) => write!(f, "cannot write {path}: {}", describe(error)),
            Cause::TooLarge { limit } => {
                write!(f, "cannot read {path}: it is over the limit of {limit} bytes")
            }
            Cause::NotText(error) => write!(f, "cannot read {path}: {error}"),
        }
    }
}

impl std::error::Error for Error {}

/// The system's words for an I/O error, without the "(os error 2)" and what follows it.
pub fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}
