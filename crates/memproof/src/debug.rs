//! `memproof debug`.

mod ci;

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use memproof_launcher::{DEFAULT_STACK_DEPTH, Decision, Error, Options, Rules, die_by_signal};
use memproof_report::{Ending, Report, Terminal};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  memproof debug -- ./server --port 8080
  memproof debug --keep-going --json report.json -- ./tests
  memproof debug --rules double-close.rules --disable definite-leak -- ./tool
  memproof debug --gdb -- ./crashes")]
pub struct Arguments {
    /// Add the rules and allocators in this file
    #[arg(long, value_name = "FILE")]
    rules: Vec<PathBuf>,
    /// Switch a rule on
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    enable: Vec<String>,
    /// Switch a rule off
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    disable: Vec<String>,
    /// Switch all the bundled rules off
    #[arg(long)]
    no_default_rules: bool,
    /// Report each distinct finding and go on, instead of stopping at the first
    #[arg(long)]
    keep_going: bool,
    /// The exit status if there is a finding
    #[arg(long, value_name = "N", default_value_t = 1)]
    error_exitcode: u8,
    /// Also write the report as JSON
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    #[command(flatten)]
    ci: ci::Arguments,
    /// Start GDB attached to the program; `continue` runs to the next finding
    #[arg(long, conflicts_with = "trace_children")]
    gdb: bool,
    /// Also watch the programs that it starts through exec
    #[arg(long)]
    trace_children: bool,
    /// How many frames to remember of each allocation and free
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STACK_DEPTH, value_parser = clap::value_parser!(u32).range(2..=256))]
    num_callers: u32,
    /// Evaluate the rules on every event, with no inline checks: much slower, and finds the same
    #[arg(long)]
    plain_evaluator: bool,
    /// The program and its arguments, or a `.calc` file of the core calculus
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub fn run(arguments: &Arguments) -> ExitCode {
    match debug(arguments) {
        Ok(report) if !report.findings.is_empty() => arguments.error_exitcode.into(),
        Ok(Report { error: Some(_), .. }) => 2.into(),
        Ok(Report { ending: Ending::Exited { status }, .. }) => status.into(),
        Ok(Report { ending: Ending::Killed(signal), .. }) => die_by_signal(signal.signal),
        Ok(Report { ending: Ending::Stopped, .. }) => ExitCode::SUCCESS,
        Err(error) => {
            say(&Terminal::error(&error.0));
            2.into()
        }
    }
}

/// If standard error is closed, the exit status and the files still tell.
pub fn say(text: &str) {
    let _ = anstream::stderr().write_all(text.as_bytes());
}

fn debug(arguments: &Arguments) -> Result<Report, Error> {
    let mut options = Options {
        trace_children: arguments.trace_children,
        gdb: arguments.gdb,
        plain: arguments.plain_evaluator,
        stack_depth: arguments.num_callers,
        ..Options::new(arguments.command.clone(), chosen_rules(arguments)?)
    };
    arguments.json.as_deref().map(check_output).transpose()?;
    let suppressions = arguments.ci.prepare(&mut options)?;
    let keep_going = arguments.keep_going || arguments.ci.write_suppressions.is_some();

    let mut terminal = Terminal::default();
    let report = memproof_launcher::run(&options, |finding| {
        if suppressions.find(finding).is_some() {
            return Decision::Suppress;
        }
        say(&terminal.finding(finding));
        if keep_going { Decision::Continue } else { Decision::Stop }
    })?;
    say(&terminal.ending(&report, std::io::stderr().is_terminal()));
    if let Some(path) = &arguments.json {
        memproof_files::write_whole(path, report.to_json())?;
    }
    arguments.ci.write(&report, &options)?;
    Ok(report)
}

fn chosen_rules(arguments: &Arguments) -> Result<Rules, Error> {
    let mut rules = Rules::load(&arguments.rules)?;
    if arguments.no_default_rules {
        rules.disable_bundled();
    }
    if let Some(name) = arguments.enable.iter().find(|name| arguments.disable.contains(name)) {
        return Err(Error(format!("`{name}` is given to both --enable and --disable")));
    }
    arguments.enable.iter().try_for_each(|name| rules.switch(name, true))?;
    arguments.disable.iter().try_for_each(|name| rules.switch(name, false))?;
    Ok(rules)
}

/// A report that cannot be written should not cost a whole run to find out.
fn check_output(path: &Path) -> Result<(), Error> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let problem = match () {
        () if path.is_dir() => "it is a folder",
        () if !folder.is_dir() => "its folder does not exist",
        () => return Ok(()),
    };
    Err(Error(format!("cannot write {}: {problem}", path.display())))
}
