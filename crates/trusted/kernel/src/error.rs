//! Why something was rejected.

use std::fmt;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Bytes or text that spell no declarations.
    Format,
    /// One of the [`limits`](crate::limits) was reached.
    Limit,
    /// A constant that is unknown, or declared twice.
    Name,
    /// A variable outside its binder, or an `Assume` where none may stand.
    Scope,
    Type,
    Inductive,
    Linear,
}

/// It holds text and no terms, since those of a rejected declaration are dropped.
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<(Fault, String)>);

impl Error {
    #[cold]
    pub(crate) fn new(fault: Fault, message: impl Into<String>) -> Self {
        Self(Box::new((fault, message.into())))
    }

    pub fn fault(&self) -> Fault {
        self.0.0
    }

    pub(crate) fn within(self, declaration: &str) -> Self {
        Self::new(self.fault(), format!("in `{}`: {self}", declaration.escape_default()))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.1)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.fault())
    }
}

impl std::error::Error for Error {}

/// Returns an error unless the condition holds.
macro_rules! require {
    ($condition:expr, $fault:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::new($crate::Fault::$fault, format!($($message)+)));
        }
    };
}

macro_rules! reject {
    ($fault:ident, $($message:tt)+) => {
        return Err($crate::Error::new($crate::Fault::$fault, format!($($message)+)))
    };
}

pub(crate) use {reject, require};
