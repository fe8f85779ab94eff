//! The instruction set of `theory/machine.cap` as Rust data, and its reference interpreter.
#![forbid(unsafe_code)]

mod arithmetic;
mod code;
mod error;
mod holes;
mod interpreter;
mod memory;
mod streams;
mod text;
mod uses;

pub use code::{Block, End, Instruction, Label, Op, Operand, Program, Reg, Size, Test, WordSize};
pub use error::{Error, Fault};
pub use holes::Holes;
pub use interpreter::{Machine, Outcome};
pub use memory::Memory;
pub use streams::Streams;
pub use text::Listing;
