//! The debugger, driven as a user drives it.

mod cases;
mod command_line;
mod gdb;
mod memory;
mod programs;
mod support;
