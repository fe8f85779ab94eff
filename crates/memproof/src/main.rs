//! The `memproof` command line.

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
}

fn main() -> ExitCode {
    match Cli::parse().command {
        Command::Prove(arguments) => prove::run(&arguments),
    }
}
