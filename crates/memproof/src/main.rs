//! The `memproof` command line.

mod check;
mod debug;
mod emit;
mod export;
mod help;
mod modules;
mod output;
mod policy;
mod prove;
mod rules;
mod rules_check;
mod run;
mod runtime;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  memproof prove lines.cap -o lines.pcc           Prove a program, and package it
  memproof check filter.pcc --policy policy.cap   Check a package against your own policy
  memproof run lines.pcc < file.txt               Check it, then run it natively
  memproof debug -- ./program argument            Find and explain the first memory bug

Exit status:
  0  success
  1  an unproved goal, a rejected package, a finding or an unsound rule
  2  a wrong call or unreadable input
  `run` and `debug` otherwise pass on the program's status.";

/// Prove that machine code uses memory safely, or catch it when it does not.
#[derive(Parser)]
#[command(version, arg_required_else_help = true, after_help = EXAMPLES)]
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
    /// List the bundled `.cap` modules, or print one
    Modules(modules::Arguments),
    /// Run a program under the memory rules, and explain its first bug
    Debug(debug::Arguments),
    /// List, print and test the debugger's rules
    Rules(rules::Arguments),
    /// Print the script that completes these commands in a shell
    #[command(
        after_help = "Example:\n  memproof completions bash > ~/.local/share/bash-completion/completions/memproof"
    )]
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
    /// Write the manual pages into a folder
    #[command(after_help = "Example:\n  memproof manual ~/.local/share/man/man1")]
    Manual {
        /// The folder to write into. It is made if it is missing
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
}

fn main() -> ExitCode {
    memproof_files::survive_size_limit();
    match Cli::parse().command {
        Command::Prove(arguments) => prove::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Emit(arguments) => emit::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Runtime(arguments) => runtime::run(&arguments),
        Command::Policy(arguments) => policy::run(&arguments),
        Command::Modules(arguments) => modules::run(&arguments),
        Command::Debug(arguments) => debug::run(&arguments),
        Command::Rules(arguments) => rules::run(&arguments),
        Command::Completions { shell } => help::completions(Cli::command(), shell),
        Command::Manual { folder } => help::manual(Cli::command(), &folder),
    }
}
