//! `memproof-valgrind`: the debugger with Memcheck's flags, output and exit status, for tools that expect those.

mod flags;
mod reporter;
mod sink;

use std::ffi::OsStr;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use flags::{Flags, LeakCheck, Request};
use memproof_ci::memcheck::IMITATED_VERSION;
use memproof_ci::suppression::Suppressions;
use memproof_launcher::{Error, Options, Rules, die_by_signal};
use memproof_report::{Ending, Report, printable};
use reporter::Reporter;

const FAILURE: u8 = 1;
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;
/// The most frames that the engine remembers.
const DEEPEST: usize = 256;

fn main() -> ExitCode {
    memproof_files::survive_size_limit();
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let print = |text: &str| std::io::stdout().write_all(text.as_bytes()).map_or(FAILURE, |()| 0);
    let status = flags::parse(&arguments).and_then(|request| match request {
        Request::Help => Ok(print(include_str!("help.txt"))),
        Request::Version => {
            Ok(print(&format!("valgrind-{IMITATED_VERSION}-memproof-{}\n", env!("CARGO_PKG_VERSION"))))
        }
        Request::Run(flags) => run(&flags),
    });
    status.unwrap_or_else(|problem| complain(&problem, FAILURE)).into()
}

fn complain(problem: &str, status: u8) -> u8 {
    for line in problem.lines() {
        // If standard error is closed, the status still tells.
        let _ = writeln!(std::io::stderr(), "memproof-valgrind: {}", printable(line));
    }
    status
}

fn run(flags: &Flags) -> Result<u8, String> {
    let suppressions = Suppressions::load(&flags.suppressions)?;
    let options = Options {
        trace_children: flags.trace_children,
        silent_forks: flags.silent_children,
        quarantine: flags.quarantine,
        // Under `new` there are up to two frames that Memcheck would not have.
        stack_depth: (flags.callers.max(suppressions.depth()) + 2).min(DEEPEST) as u32,
        ..Options::new(flags.command.clone(), rules(flags).map_err(|error| error.0)?)
    };
    let mut reporter = Reporter::start(flags, suppressions)?;
    let report = match memproof_launcher::run(&options, |finding| reporter.hear(finding)) {
        Ok(report) => report,
        Err(Error(problem)) => return Ok(complain(&problem, status_for_unstarted(&flags.command[0]))),
    };
    let errors = reporter.finish(&report)?;
    Ok(match report {
        Report { ending: Ending::Killed(signal), error: None, .. } => die_by_signal(signal.signal),
        _ if errors > 0 && flags.error_exitcode != 0 => flags.error_exitcode,
        Report { ending: Ending::Exited { status }, error: None, .. } => status,
        _ => FAILURE,
    })
}

fn rules(flags: &Flags) -> Result<Rules, Error> {
    let mut rules = Rules::from_sources(Vec::new())?;
    let (is_full, has_summary) = (flags.leak_check == LeakCheck::Full, flags.verbosity > 0 && !flags.xml);
    for (name, enabled) in [
        ("definite-leak", is_full || (flags.leak_check == LeakCheck::Summary && has_summary)),
        // This one also makes the C and C++ libraries free their own blocks, as they do under Memcheck.
        ("possible-leak", is_full || has_summary),
        ("uninitialized-use", flags.undefined_values),
        ("mismatched-free", flags.mismatched_frees),
    ] {
        rules.switch(name, enabled)?;
    }
    Ok(rules)
}

/// Valgrind follows the shell here.
fn status_for_unstarted(program: &OsStr) -> u8 {
    use std::os::unix::fs::PermissionsExt;
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = match program.as_encoded_bytes().contains(&b'/') {
        true => Path::new(program).metadata().ok(),
        false => std::env::split_paths(&path).find_map(|folder| folder.join(program).metadata().ok()),
    };
    match found {
        None => NOT_FOUND,
        Some(found) if !found.is_file() || found.permissions().mode() & 0o111 == 0 => NOT_EXECUTABLE,
        Some(_) => FAILURE,
    }
}
