//! Why a package is refused.

use std::fmt;

use memproof_kernel::{Error, Fault};

pub type Result<T> = std::result::Result<T, Refusal>;

/// Each variant holds the reason, in which any text from the package is escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// The bytes are not a package that this version reads, or its code is ill-formed.
    Malformed(String),
    /// The host's own policy cannot be read.
    BadPolicy(String),
    /// The package does not offer what the policy asks, or does what it forbids.
    AgainstPolicy(String),
    /// The proof is wrong, or is of something else.
    Unproved(String),
    /// Checking it would pass a limit, or take more memory than there is. It may be right or wrong.
    OverLimit(String),
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Malformed(reason) => write!(f, "the package is malformed: {reason}"),
            Self::BadPolicy(reason) => write!(f, "the policy is malformed: {reason}"),
            Self::AgainstPolicy(reason) => write!(f, "the package does not meet the policy: {reason}"),
            Self::Unproved(reason) => write!(f, "the proof is rejected: {reason}"),
            Self::OverLimit(reason) => write!(f, "the package is too large to check: {reason}"),
        }
    }
}

impl std::error::Error for Refusal {}

impl Refusal {
    /// For a fault that was found in the policy by code that also reads packages.
    pub(crate) fn in_policy(self) -> Self {
        let (Self::Malformed(reason)
        | Self::BadPolicy(reason)
        | Self::AgainstPolicy(reason)
        | Self::Unproved(reason)
        | Self::OverLimit(reason)) = self;
        Self::BadPolicy(reason)
    }

    /// For an error of the kernel's that is `otherwise`, unless a limit caused it.
    pub(crate) fn unless_limit(error: &Error, otherwise: fn(String) -> Self) -> Self {
        if error.fault() == Fault::Limit {
            Self::OverLimit(error.to_string())
        } else {
            otherwise(error.to_string())
        }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::unless_limit(&error, Self::Malformed)
    }
}

/// Refuses unless the condition holds.
macro_rules! require {
    ($condition:expr, $variant:ident, $($reason:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Refusal::$variant(format!($($reason)+)));
        }
    };
}

pub(crate) use require;
