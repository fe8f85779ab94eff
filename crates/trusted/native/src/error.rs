//! Why a checked package cannot be translated or run.

use std::fmt::{self, Display, Formatter};
use std::io;

use crate::{MAX_INSTRUCTIONS, Target};

#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The package is proved for the other word size.
    WrongWord(Target),
    NotThisMachine,
    NotAProgram,
    NothingExported,
    /// The contract of this export does not give its stack as a number.
    StackUnknown(String),
    StackTooLarge {
        name: String,
        limit: u64,
    },
    TooLarge,
    NoSuchLabel(u64),
    BadSymbol(String),
    Object(object::write::Error),
    Map(io::Error),
    Run(memproof_machine::Error),
}

impl From<object::write::Error> for Error {
    fn from(error: object::write::Error) -> Self {
        Self::Object(error)
    }
}

impl From<memproof_machine::Error> for Error {
    fn from(error: memproof_machine::Error) -> Self {
        Self::Run(error)
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongWord(target) => {
                let bits = target.word().bits();
                write!(
                    f,
                    "{target} needs a package that is proved for {bits}-bit words; use `prove --word {bits}`"
                )
            }
            Self::NotThisMachine => write!(f, "native code runs only on x86-64"),
            Self::NotAProgram => write!(f, "the package is a library, not a whole program"),
            Self::NothingExported => write!(f, "the package exports no procedure"),
            Self::StackUnknown(name) => {
                write!(
                    f,
                    "`{}` cannot be called natively: its stack size is not a constant",
                    name.escape_debug()
                )
            }
            Self::StackTooLarge { name, limit } => {
                write!(f, "the stack of `{}` is over the limit of {limit} bytes", name.escape_debug())
            }
            Self::TooLarge => {
                write!(f, "the exports reach over {MAX_INSTRUCTIONS} instructions, counted for each in turn")
            }
            Self::NoSuchLabel(label) => write!(f, "the code names label {label}, which no block bears"),
            Self::BadSymbol(symbol) => {
                write!(
                    f,
                    "`{}` cannot name a function: it is taken, or is no C identifier",
                    symbol.escape_debug()
                )
            }
            Self::Object(error) => write!(f, "cannot build the object file: {error}"),
            Self::Map(error) => write!(f, "cannot map executable memory: {error}"),
            Self::Run(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Error {}
