//! `memproof modules`

use std::process::ExitCode;

use clap::builder::PossibleValuesParser;
use memproof_driver::{bundled_modules, bundled_source};

use crate::output::print;

const EXAMPLES: &str = "\
Examples:
  memproof modules                     List the theory and the library
  memproof modules list | grep lemma   See what is known about lists";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The module to print
    #[arg(value_parser = PossibleValuesParser::new(bundled_modules()), hide_possible_values = true)]
    name: Option<String>,
}

pub fn run(Arguments { name }: &Arguments) -> ExitCode {
    let text = name.as_deref().and_then(bundled_source).map_or_else(list, String::from);
    print(text).err().unwrap_or(ExitCode::SUCCESS)
}

/// Each module, with the first clause of the comment that opens it.
fn list() -> String {
    let width = bundled_modules().map(str::len).max().unwrap_or(0);
    let row = |name| {
        let comment =
            bundled_source(name).unwrap_or_default().lines().map_while(|line| line.strip_prefix("# "));
        let comment = comment.collect::<Vec<_>>().join(" ") + " ";
        let sentence = comment.split(". ").next().unwrap_or_default();
        let mut is_quoted = false;
        let clause = sentence.split(|letter| {
            is_quoted ^= letter == '"';
            letter == ':' && !is_quoted
        });
        format!("{name:width$}  {}\n", clause.into_iter().next().unwrap_or_default())
    };
    bundled_modules().map(row).collect()
}
