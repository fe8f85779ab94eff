//! The `memproof` command line.

mod check;
mod export;
mod policy;
mod prove;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Prove that machine code uses memory safely, or catch it when it does not.
#[derive(Parser)]
#[command(version, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Verify a source file and what it imports
    Prove(prove::Arguments),
    /// Check a package, and print what is proved
    Check(check::Arguments),
    /// Write a package's theorem and proof as one file for Coq
    Export(export::Arguments),
}

fn main() -> ExitCode {
    match Cli::parse().command {
        Command::Prove(arguments) => prove::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
    }
}
