//! The engine: a Valgrind tool that tracks provenance, definedness and chains, and runs the rules.
//!
//! `docs/debugger-design.md` gives the model. Valgrind runs one thread at a time, so nothing here locks.

#![no_std]
#![no_main]
// The names of Valgrind's constants are kept as its headers spell them.
#![allow(non_upper_case_globals)]

extern crate alloc;

mod chains;
mod collect;
mod copy;
mod engine;
mod events;
mod faults;
mod gdb;
mod heap;
mod hooks;
mod instrument;
mod kernel;
mod link;
mod meta;
mod modules;
mod reach;
mod region;
mod report;
mod runtime;
mod shadow;
mod sharing;
mod slow;
mod stacks;
mod startup;
mod sys;
mod unwind;
mod valgrind;
