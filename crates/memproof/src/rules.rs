//! `memproof rules`.

use std::path::PathBuf;
use std::process::ExitCode;

use memproof_launcher::Rules;
use memproof_report::{Terminal, printable};
use memproof_rules::Rule;

use crate::debug::say;
use crate::output::print;
use crate::rules_check;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  memproof rules list
  memproof rules show double-free > mine.rules
  memproof rules check mine.rules")]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the rules, and whether each is on by default
    List(Files),
    /// Print a rule as it is written
    Show {
        name: String,
        #[command(flatten)]
        files: Files,
    },
    /// Search for a program in which a rule misses the error that it `catches`, or raises a false alarm
    Check(rules_check::Arguments),
}

#[derive(clap::Args)]
struct Files {
    /// Include the rules in this file
    #[arg(long, value_name = "FILE")]
    rules: Vec<PathBuf>,
}

pub fn run(arguments: &Arguments) -> ExitCode {
    let mut status = ExitCode::SUCCESS;
    let text = match &arguments.command {
        Command::List(files) => Rules::load(&files.rules).map(|rules| list(&rules.set().rules)),
        Command::Show { name, files } => Rules::load(&files.rules)
            .and_then(|rules| Ok(format!("{}\n", rules.set().rules[rules.find(name)?].text))),
        Command::Check(arguments) => rules_check::check(arguments).map(|(text, stood)| {
            status = u8::from(!stood).into();
            text
        }),
    };
    match text {
        Ok(text) => print(text).err().unwrap_or(status),
        Err(error) => {
            say(&Terminal::error(&error.0));
            2.into()
        }
    }
}

fn list(rules: &[Rule]) -> String {
    let width = rules.iter().map(|rule| rule.name.chars().count()).max().unwrap_or(0);
    let line = |rule: &Rule| {
        let comment = rule.text.lines().next().and_then(|line| line.strip_prefix('#'));
        let about =
            comment.map_or_else(|| format!("{}:{}", rule.file, rule.line), |comment| comment.trim().into());
        format!("{:width$}  {}  {}\n", rule.name, if rule.enabled { "on " } else { "off" }, printable(&about))
    };
    rules.iter().map(line).collect()
}
