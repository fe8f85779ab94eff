//! Why a package is refused.

use std::fmt;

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
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Malformed(reason) => write!(f, "the package is malformed: {reason}"),
            Self::BadPolicy(reason) => write!(f, "the policy is malformed: {reason}"),
            Self::AgainstPolicy(reason) => write!(f, "the package does not meet the policy: {reason}"),
            Self::Unproved(reason) => write!(f, "the proof is rejected: {reason}"),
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
        | Self::Unproved(reason)) = self;
        Self::BadPolicy(reason)
    }
}

impl From<memproof_kernel::Error> for Refusal {
    fn from(error: memproof_kernel::Error) -> Self {
        Self::Malformed(error.to_string())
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
