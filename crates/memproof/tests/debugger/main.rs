//! The debugger, driven as a user drives it.

mod calculus;
mod cases;
mod command_line;
mod differential;
mod formats;
mod gdb;
mod interruptions;
mod limits;
mod memory;
mod programs;
mod support;
