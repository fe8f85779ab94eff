//! The core calculus of C memory operations, as `docs/calculus.md` describes it.
//!
//! A [`Program`] runs on a [`Machine`], whose error rules say what is wrong without looking at any detector.
//! [`watch`] shows each step to the rule evaluator that native programs use. [`search`] looks for a step on
//! which the two disagree. [`to_c`] and [`to_logic`] tie the calculus to the engine and to the proof.

mod c;
mod history;
mod logic;
mod machine;
mod memory;
mod parser;
mod print;
pub mod search;
mod syntax;
mod watch;

pub use c::to_c;
pub use history::{Action, History, Link, Place};
pub use logic::to_logic;
pub use machine::{Machine, Redex, Verdict};
pub use memory::{Memory, Value};
pub use parser::SyntaxError;
pub use syntax::Program;
pub use watch::{Alarm, Ending, MAX_MEGABYTES, MAX_STEPS, Step, Usage, watch};

pub const MAX_FILE_BYTES: u64 = 2 << 20;

/// How the name of a calculus file ends.
pub const EXTENSION: &str = "calc";
