//! The debugger's rule language, as `docs/rules.md` describes it.
//!
//! [`RuleSet::compile`] turns rule files into checked rules. A [`Monitor`] evaluates them on the events
//! of any machine that implements [`State`]. [`Plan`] tells the engine what it must track, and which
//! events it may pass over. The crate has no `std`, because the engine links it.

#![no_std]

extern crate alloc;

mod allocator;
mod bundled;
mod check;
mod compile;
mod eval;
mod lexer;
mod limits;
mod monitor;
mod parser;
mod plan;
mod quiet;
mod rule;
mod state;
mod syntax;
mod trace;

use alloc::string::String;
use core::fmt;
use core::ops::Range;

pub use allocator::{Allocator, AllocatorFunction, Role};
pub use limits::MAX_FILE_BYTES;
pub use monitor::{Finding, Monitor};
pub use plan::Plan;
pub use quiet::{Guard, Operand, SMALLEST_ORDINARY_ADDRESS};
pub use rule::{
    Argument, Arithmetic, Comparison, Condition, Domain, ErrorState, Index, Lookup, MessagePart, Pattern,
    Point, Property, Rule, RuleSet, Search, Sort, Term, Variable, Width,
};
pub use state::{Block, BlockId, Event, EventKind, Family, FunctionId, Moment, Release, State, Value};

/// The most arguments of a call that a rule can name.
pub const MAX_ARGUMENTS: usize = 12;

/// The text of a rule file, and the name that errors give it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Source {
    pub name: String,
    pub text: String,
}

/// What is wrong with a rule file, and where.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    pub source: Source,
    /// Byte offsets into the source's text.
    pub span: Range<usize>,
    pub message: String,
}

impl Error {
    pub fn line(&self) -> usize {
        self.source.text[..self.span.start].matches('\n').count() + 1
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: {}", self.source.name, self.line(), self.message)
    }
}

impl core::error::Error for Error {}

/// An [`Error`] that does not know its file yet.
struct Mistake {
    span: Range<usize>,
    message: String,
}

type Checked<T> = Result<T, Mistake>;

fn mistake<T>(span: &Range<usize>, message: impl Into<String>) -> Checked<T> {
    Err(Mistake { span: span.clone(), message: message.into() })
}
