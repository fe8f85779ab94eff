//! Runs a program under the engine, and turns its bare addresses into a [`Report`].
//!
//! Load [`Rules`], fill in [`Options`], and call [`run`] with a function that decides about each finding.

mod calculus;
mod connection;
mod elf;
mod engine;
mod gdb;
mod hooks;
mod program;
mod rules;
mod session;
mod signals;
mod sweeper;
mod symbolize;
mod translate;

use std::ffi::OsString;
use std::fmt;

use memproof_report::{Finding, Report};
pub use rules::{Rules, render_rule_error};
pub use signals::die_by_signal;

pub const DEFAULT_STACK_DEPTH: u32 = 12;
/// As in Memcheck.
pub const DEFAULT_QUARANTINE: u64 = 20_000_000;

pub struct Options {
    /// The program and its arguments.
    pub command: Vec<OsString>,
    pub rules: Rules,
    /// Follow the program and its children through `exec`.
    pub trace_children: bool,
    /// Pass over the findings of a fork until it executes another program.
    pub silent_forks: bool,
    /// Start GDB attached to the program. A finding that is not suppressed then pauses it.
    pub gdb: bool,
    /// Evaluate the rules on every event, with no inline check. Far slower, and finds the same.
    pub plain: bool,
    /// How many frames to remember of each allocation, free and other past event.
    pub stack_depth: u32,
    /// A freed block's address is not reused until so many more bytes have been freed.
    pub quarantine: u64,
}

impl Options {
    pub fn new(command: Vec<OsString>, rules: Rules) -> Options {
        Options {
            command,
            rules,
            trace_children: false,
            silent_forks: false,
            gdb: false,
            plain: false,
            stack_depth: DEFAULT_STACK_DEPTH,
            quarantine: DEFAULT_QUARANTINE,
        }
    }
}

/// What to do about a finding. The program waits for it, just before the instruction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decision {
    /// Report it and end the process. At exit, the other findings are still reported.
    Stop,
    /// Report it and go on.
    Continue,
    /// Go on, and only count it.
    Suppress,
}

/// Why a program could not be started under the engine: the cause and the cure.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(pub String);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl From<memproof_files::Error> for Error {
    fn from(error: memproof_files::Error) -> Error {
        Error(error.to_string())
    }
}

/// Runs the program to its end, with this process's standard streams, passing on the signals that it gets.
/// `decide` sees each distinct finding once. Trouble after the start is in [`Report::error`].
pub fn run(options: &Options, mut decide: impl FnMut(&Finding) -> Decision) -> Result<Report, Error> {
    if calculus::is_calculus(options) {
        return calculus::run(options, &mut decide);
    }
    session::run(options, &mut decide)
}

/// Wraps an I/O error with what was being done.
fn failed(action: &str) -> impl Fn(std::io::Error) -> Error {
    move |error| Error(format!("cannot {action}: {}", memproof_files::describe(&error)))
}
