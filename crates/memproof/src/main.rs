//! The `memproof` command line.

use clap::Parser;

/// Prove that machine code uses memory safely, or catch it when it does not.
#[derive(Parser)]
#[command(version, arg_required_else_help = true)]
struct Cli {}

fn main() {
    Cli::parse();
}
