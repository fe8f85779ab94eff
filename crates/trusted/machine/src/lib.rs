//! The instruction set of `theory/machine.cap` as Rust data, and its reference interpreter.
#![forbid(unsafe_code)]

mod code;

pub use code::{Block, End, Instruction, Label, Op, Operand, Program, Reg, Size, Test, WordSize};
