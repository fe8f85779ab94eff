//! Where the log and the XML go.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use memproof_files::{describe, write_whole};

const CONNECTION_TIMEOUT: Duration = Duration::from_secs(10);

pub enum Destination {
    Descriptor(i32),
    File(PathBuf),
    Socket(SocketAddr),
}

impl Destination {
    pub fn descriptor(value: &str) -> Result<Destination, String> {
        value.parse().map(Destination::Descriptor).or(Err("expected a file descriptor's number".into()))
    }

    pub fn socket(value: &str) -> Result<Destination, String> {
        value.parse().map(Destination::Socket).or(Err("expected an IP address and a port".into()))
    }

    /// Expands `%p`, `%n`, `%q{NAME}` and `%%`.
    pub fn file(template: &OsStr) -> Result<Destination, String> {
        let (mut path, mut rest) = (Vec::new(), template.as_bytes());
        loop {
            let (text, length) = match rest {
                [] if path.is_empty() => return Err("expected a file name".into()),
                [] => return Ok(Destination::File(OsString::from_vec(path).into())),
                [b'%', b'%', ..] => (b"%".into(), 2),
                [b'%', b'p', ..] => (std::process::id().to_string().into_bytes(), 2),
                [b'%', b'n', ..] => (b"1".into(), 2),
                [b'%', b'q', b'{', tail @ ..] => {
                    let end = tail.iter().position(|byte| *byte == b'}').ok_or("`%q{` has no closing `}`")?;
                    let name = OsStr::from_bytes(&tail[..end]);
                    let unset = || format!("the environment variable {} is not set", name.display());
                    (std::env::var_os(name).ok_or_else(unset)?.into_vec(), end + 4)
                }
                [b'%', ..] => return Err("expected `p`, `n`, `q{NAME}` or `%` after `%`".into()),
                [byte, ..] => (vec![*byte], 1),
            };
            path.extend(text);
            rest = &rest[length..];
        }
    }

    fn open(&self) -> io::Result<Box<dyn Write>> {
        Ok(match self {
            Destination::Descriptor(-1) => Box::new(io::sink()),
            Destination::Descriptor(1) => Box::new(io::stdout()),
            Destination::Descriptor(2) => Box::new(io::stderr()),
            Destination::Descriptor(number) => {
                Box::new(OpenOptions::new().append(true).open(format!("/proc/self/fd/{number}"))?)
            }
            Destination::File(path) => Box::new(File::create(path)?),
            Destination::Socket(address) => {
                Box::new(TcpStream::connect_timeout(address, CONNECTION_TIMEOUT)?)
            }
        })
    }

    fn failure(&self, error: &io::Error) -> String {
        format!("cannot write to {self}: {}", describe(error))
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Destination::Descriptor(number) => write!(f, "file descriptor {number}"),
            Destination::File(path) => path.display().fmt(f),
            Destination::Socket(address) => address.fmt(f),
        }
    }
}

/// Takes text while the program runs. A failure is kept for the end, so that it does not disturb the program.
pub enum Sink<'a> {
    Stream { destination: &'a Destination, out: Box<dyn Write>, outcome: io::Result<()> },
    Whole { path: &'a Path, text: String },
}

impl<'a> Sink<'a> {
    /// Text goes out as it comes, so that a test that is killed for taking too long still has its log.
    pub fn log(destination: &'a Destination) -> Result<Sink<'a>, String> {
        let out = destination.open().map_err(|error| destination.failure(&error))?;
        Ok(Sink::Stream { destination, out, outcome: Ok(()) })
    }

    /// A file is written whole, at the end.
    pub fn document(destination: &'a Destination) -> Result<Sink<'a>, String> {
        let Destination::File(path) = destination else { return Sink::log(destination) };
        let probe = match () {
            () if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
            () if path.exists() => Ok(()),
            () => tempfile::tempfile_in(Path::new(".").join(path).parent().unwrap_or(path)).map(drop),
        };
        probe.map_err(|error| destination.failure(&error))?;
        Ok(Sink::Whole { path, text: String::new() })
    }

    pub fn put(&mut self, more: &str) {
        match self {
            Sink::Stream { out, outcome: outcome @ Ok(()), .. } => {
                *outcome = out.write_all(more.as_bytes()).and_then(|()| out.flush());
            }
            Sink::Stream { .. } => {}
            Sink::Whole { text, .. } => text.push_str(more),
        }
    }

    /// A reader that has gone away is no failure.
    pub fn close(self) -> Result<(), String> {
        match self {
            Sink::Stream { destination, outcome: Err(error), .. }
                if error.kind() != io::ErrorKind::BrokenPipe =>
            {
                // A log that is cut short would pass for that of a run with fewer errors.
                if let Destination::File(path) = destination
                    && path.symlink_metadata().is_ok_and(|found| found.is_file())
                {
                    let _ = std::fs::remove_file(path);
                }
                Err(destination.failure(&error))
            }
            Sink::Stream { .. } => Ok(()),
            Sink::Whole { path, text } => write_whole(path, text).map_err(|error| error.to_string()),
        }
    }
}
