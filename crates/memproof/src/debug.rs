//! `memproof debug`.

mod ci;

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use memproof_launcher::{
    DEFAULT_QUARANTINE, DEFAULT_STACK_DEPTH, Decision, Error, Options, Rules, die_by_signal,
};
use memproof_report::{Ending, Report, Terminal};

use crate::output::keep_apart;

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
    /// How many bytes are freed before an address is reused; matters only to pointers that have lost their tag
    #[arg(long, value_name = "BYTES", default_value_t = DEFAULT_QUARANTINE)]
    quarantine: u64,
    /// Evaluate the rules on every event, with no inline checks: much slower, and finds the same
    #[arg(long)]
    plain_evaluator: bool,
    /// The program and its arguments, or a `.calc` file of the core calculus
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub fn run(arguments: &Arguments) -> ExitCode {
    if let Err(status) = keep_outputs_apart(arguments) {
        return status;
    }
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
        quarantine: arguments.quarantine,
        ..Options::new(arguments.command.clone(), chosen_rules(arguments)?)
    };
    outputs(arguments).try_for_each(|path| check_output(path))?;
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
    let json =
        arguments.json.as_ref().map_or(Ok(()), |path| memproof_files::write_whole(path, report.to_json()));
    // A file that cannot be written does not keep the others from being tried.
    json.map_err(Error::from).and(arguments.ci.write(&report, &options))?;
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

fn outputs(arguments: &Arguments) -> impl Iterator<Item = &PathBuf> {
    let ci = &arguments.ci;
    [&arguments.json, &ci.sarif, &ci.html, &ci.write_suppressions].into_iter().flatten()
}

fn keep_outputs_apart(arguments: &Arguments) -> Result<(), ExitCode> {
    let (ci, program) = (&arguments.ci, PathBuf::from(&arguments.command[0]));
    // Suppressions are added to their file, which may also be read.
    let mut reports = [&arguments.json, &ci.sarif, &ci.html].into_iter().flatten();
    reports.try_for_each(|report| keep_apart(report, &ci.suppressions))?;
    let inputs = || arguments.rules.iter().chain([&program]);
    let mut files = outputs(arguments).enumerate().filter(|(_, path)| path.is_file() || !path.exists());
    files.try_for_each(|(position, file)| keep_apart(file, inputs().chain(outputs(arguments).take(position))))
}

/// A report that cannot be written should not cost a whole run to find out.
fn check_output(path: &Path) -> Result<(), Error> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let problem = match () {
        () if path.is_dir() => "it is a folder",
        () if !folder.is_dir() => "its folder does not exist",
        () if path.exists() || tempfile::tempfile_in(folder).is_ok() => return Ok(()),
        () => "no file can be made in its folder",
    };
    Err(Error(format!("cannot write {}: {problem}", path.display())))
}
