//! The debugger, driven as a user drives it.

mod calculus;
mod cases;
mod command_line;
mod differential;
mod gdb;
mod memory;
mod programs;
mod support;
