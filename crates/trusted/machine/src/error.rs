//! Why a run did not end well.

use std::fmt::{self, Display, Formatter};
use std::io;

/// Why the machine is stuck.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    Absent(u64),
    ReadOnly(u64),
    Misaligned(u64),
    Division { dividend: u64, divisor: u64 },
    NoLabel(u64),
}

#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// Certified code never is, if its precondition held.
    Stuck {
        fault: Fault,
        block: String,
        instruction: String,
    },
    StepLimit(u64),
    /// There is no room for a stack of this many bytes.
    NoStack(u64),
    Input(io::Error),
    Output(io::Error),
}

impl Display for Fault {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent(address) => write!(f, "the byte at {address:#x} is outside the heap"),
            Self::ReadOnly(address) => write!(f, "the byte at {address:#x} is read-only"),
            Self::Misaligned(address) => write!(f, "the word at {address:#x} is misaligned"),
            Self::Division { dividend, divisor } => {
                write!(f, "{dividend:#x} cannot be divided by {divisor:#x}")
            }
            Self::NoLabel(address) => write!(f, "there is no label at {address:#x}"),
        }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stuck { fault, block, instruction } => {
                write!(f, "stuck at `{instruction}` in `{}`: {fault}", block.escape_debug())
            }
            Self::StepLimit(steps) => write!(f, "the program was still running after {steps} steps"),
            Self::NoStack(bytes) => write!(f, "there is no room for the program's stack of {bytes} bytes"),
            Self::Input(error) => write!(f, "cannot read the program's input: {error}"),
            Self::Output(error) => write!(f, "cannot write the program's output: {error}"),
        }
    }
}

impl std::error::Error for Fault {}
impl std::error::Error for Error {}
