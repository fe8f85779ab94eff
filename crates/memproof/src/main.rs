//! The `memproof` command line.

mod check;
mod debug;
mod emit;
mod export;
mod policy;
mod prove;
mod rules;
mod run;
mod runtime;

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
    /// Check a whole program, then run it on standard input and output
    Run(run::Arguments),
    /// Check a package, then write it as an object file and C header, or as SPIM source
    Emit(emit::Arguments),
    /// Write a package's theorem and proof, or a source's lemmas, as one file for Coq
    Export(export::Arguments),
    /// Check the bundled allocator and collector, and write them as C libraries
    Runtime(runtime::Arguments),
    /// Compile a policy, for a host that embeds the checker
    Policy(policy::Arguments),
    /// Run a program under the memory rules, and explain its first bug
    Debug(debug::Arguments),
    /// List and print the debugger's rules
    Rules(rules::Arguments),
}

fn main() -> ExitCode {
    match Cli::parse().command {
        Command::Prove(arguments) => prove::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Emit(arguments) => emit::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Runtime(arguments) => runtime::run(&arguments),
        Command::Policy(arguments) => policy::run(&arguments),
        Command::Debug(arguments) => debug::run(&arguments),
        Command::Rules(arguments) => rules::run(&arguments),
    }
}
