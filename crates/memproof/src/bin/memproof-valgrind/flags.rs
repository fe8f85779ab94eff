//! Valgrind's command line. Its grammar is not clap's: a value always follows `=`, and the last flag wins.

use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use memproof_ci::memcheck::LeakKinds;
use memproof_launcher::{DEFAULT_QUARANTINE, DEFAULT_STACK_DEPTH};

use crate::sink::Destination;

/// These tune Valgrind or Memcheck in ways that do not arise here.
const WITHOUT_EFFECT: &str = "\
    alignment allow-mismatched-debuginfo aspace-minaddr avg-transtab-entry-size command-line-only \
    default-suppressions dsymutil enable-debuginfod error-limit expensive-definedness-checks fair-sched \
    freelist-big-blocks input-fd keep-debuginfo keep-stacktraces kernel-variant \
    leak-check-heuristics leak-resolution main-stacksize max-stackframe max-threads merge-recursive-frames \
    num-transtab-sectors partial-loads-ok px-default read-inline-info read-var-info redzone-size resync-filter \
    run-cxx-freeres run-libc-freeres show-below-main show-emwarns show-realloc-size-zero sigill-diagnostics \
    sim-hints smc-check soname-synonyms time-stamp unw-stack-scan-frames unw-stack-scan-thresh \
    valgrind-stacksize vex-iropt-register-updates vgdb vgdb-poll vgdb-prefix vgdb-shadow-registers \
    workaround-gcc296-bugs";

/// These ask for something that is not done, which earns a warning.
const UNSUPPORTED: &str = "\
    debuginfo-server extra-debuginfo-path free-fill ignore-range-below-sp ignore-ranges malloc-fill \
    require-text-symbol trace-children-skip trace-children-skip-by-arg track-fds vgdb-error vgdb-stop-at \
    xtree-leak xtree-leak-file xtree-memory xtree-memory-file";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LeakCheck {
    No,
    Summary,
    Full,
}

pub enum Request {
    Help,
    Version,
    Run(Box<Flags>),
}

pub struct Flags {
    /// As they were given.
    pub words: Vec<String>,
    pub command: Vec<OsString>,
    pub verbosity: i32,
    pub list_suppressions: bool,
    pub log: Destination,
    pub xml: bool,
    pub xml_destination: Option<Destination>,
    pub xml_comment: Option<String>,
    /// Zero leaves the program's status alone.
    pub error_exitcode: u8,
    pub exit_on_first_error: bool,
    pub error_markers: [Option<String>; 2],
    pub leak_check: LeakCheck,
    pub shown_leaks: LeakKinds,
    pub counted_leaks: LeakKinds,
    pub undefined_values: bool,
    pub mismatched_frees: bool,
    pub callers: usize,
    pub quarantine: u64,
    pub demangle: bool,
    pub full_path_after: Vec<String>,
    pub suppressions: Vec<PathBuf>,
    pub generate_suppressions: bool,
    pub trace_children: bool,
    pub silent_children: bool,
    pub warnings: Vec<String>,
}

impl Default for Flags {
    fn default() -> Flags {
        let usual_leaks = LeakKinds { definite: true, possible: true, ..LeakKinds::NONE };
        Flags {
            words: Vec::new(),
            command: Vec::new(),
            verbosity: 1,
            list_suppressions: false,
            log: Destination::Descriptor(2),
            xml: false,
            xml_destination: None,
            xml_comment: None,
            error_exitcode: 0,
            exit_on_first_error: false,
            error_markers: [None, None],
            leak_check: LeakCheck::Summary,
            shown_leaks: usual_leaks,
            counted_leaks: usual_leaks,
            undefined_values: true,
            mismatched_frees: true,
            callers: DEFAULT_STACK_DEPTH as usize,
            quarantine: DEFAULT_QUARANTINE,
            demangle: true,
            full_path_after: Vec::new(),
            suppressions: Vec::new(),
            generate_suppressions: false,
            trace_children: false,
            silent_children: false,
            warnings: Vec::new(),
        }
    }
}

pub fn parse(arguments: &[OsString]) -> Result<Request, String> {
    let is_flag = |word: &&OsString| word.as_bytes().starts_with(b"-") && *word != "--";
    let (given, command) = arguments.split_at(arguments.iter().take_while(is_flag).count());
    let command = if command.first().is_some_and(|word| word == "--") { &command[1..] } else { command };
    let mut words =
        if given.contains(&"--command-line-only=yes".into()) { Vec::new() } else { standing_flags()? };
    words.extend_from_slice(given);

    let mut flags = Flags { command: command.into(), ..Flags::default() };
    for word in &words {
        let shown = word.to_string_lossy();
        match &*shown {
            "-h" | "--help" => return Ok(Request::Help),
            "--version" => return Ok(Request::Version),
            "-q" | "--quiet" => flags.verbosity -= 1,
            "-v" | "--verbose" => flags.verbosity += 1,
            "-s" => flags.list_suppressions = true,
            _ => flags.set(word).map_err(|problem| format!("Bad option: {shown}: {problem}"))?,
        }
        flags.words.push(shown.into());
    }
    flags.settle().map(|()| Request::Run(Box::new(flags)))
}

/// The flags in `~/.valgrindrc`, `$VALGRIND_OPTS` and `./.valgrindrc`.
fn standing_flags() -> Result<Vec<OsString>, String> {
    // Like Valgrind, this passes over a file that someone else could have written.
    let user = Path::new("/proc/self").metadata().map(|found| found.uid()).ok();
    let read = |folder: Option<PathBuf>| {
        let is_ours =
            |found: std::fs::Metadata| found.is_file() && Some(found.uid()) == user && found.mode() & 2 == 0;
        let file = folder.map(|it| it.join(".valgrindrc")).filter(|it| it.metadata().is_ok_and(is_ours));
        file.map_or(Ok(String::new()), memproof_files::read_text).map_err(|error| error.to_string())
    };
    let home = env::var_os("HOME").map(PathBuf::from);
    let here = env::current_dir().ok().filter(|here| Some(here) != home.as_ref());
    let texts = [read(home)?, env::var("VALGRIND_OPTS").unwrap_or_default(), read(here)?];
    let lines = texts.iter().flat_map(|text| text.lines()).filter(|line| !line.trim_start().starts_with('#'));
    Ok(lines.flat_map(str::split_whitespace).map(OsString::from).collect())
}

impl Flags {
    fn set(&mut self, word: &OsStr) -> Result<(), String> {
        const UNKNOWN: &str = "unknown option; a value follows `=`, and --help lists the options";
        let bytes = word.as_bytes().strip_prefix(b"--").ok_or(UNKNOWN)?;
        let equals = bytes.iter().position(|byte| *byte == b'=').ok_or(UNKNOWN)?;
        let (name, raw) =
            (String::from_utf8_lossy(&bytes[..equals]), OsStr::from_bytes(&bytes[equals + 1..]));
        let value = &*raw.to_string_lossy();
        let name = match name.split_once(':') {
            Some(("memcheck", name)) => name,
            Some(_) => return Ok(()),
            None => &name,
        };
        let yes = || choice(value, &[("yes", true), ("no", false)]);
        let is_in = |names: &str| names.split(' ').any(|known| known == name);
        match name {
            "tool" if value == "memcheck" => {}
            "tool" => return Err("only memcheck is imitated; run valgrind itself for its other tools".into()),
            "log-file" => self.log = Destination::file(raw)?,
            "log-fd" => self.log = Destination::descriptor(value)?,
            "log-socket" => self.log = Destination::socket(value)?,
            "xml" => self.xml = yes()?,
            "xml-file" => self.xml_destination = Some(Destination::file(raw)?),
            "xml-fd" => self.xml_destination = Some(Destination::descriptor(value)?),
            "xml-socket" => self.xml_destination = Some(Destination::socket(value)?),
            "xml-user-comment" => self.xml_comment = Some(value.into()),
            "error-exitcode" => {
                self.error_exitcode = value.parse().or(Err("expected a number from 0 to 255"))?
            }
            "exit-on-first-error" => self.exit_on_first_error = yes()?,
            "error-markers" => {
                let (begin, end) = value.split_once(',').unwrap_or((value, ""));
                self.error_markers = [begin, end].map(|marker| (!marker.is_empty()).then(|| marker.into()));
            }
            "show-error-list" => self.list_suppressions = value == "all" || yes()?,
            "leak-check" => {
                use LeakCheck::{Full, No, Summary};
                self.leak_check =
                    choice(value, &[("no", No), ("summary", Summary), ("full", Full), ("yes", Full)])?;
            }
            "show-reachable" if yes()? => self.shown_leaks = LeakKinds::ALL,
            "show-reachable" => self.shown_leaks.reachable = false,
            "show-possibly-lost" => self.shown_leaks.possible = yes()?,
            "show-leak-kinds" => self.shown_leaks = value.parse()?,
            "errors-for-leak-kinds" => self.counted_leaks = value.parse()?,
            "undef-value-errors" => self.undefined_values = yes()?,
            "show-mismatched-frees" => self.mismatched_frees = yes()?,
            "track-origins" => drop(yes()?),
            "num-callers" => {
                let callers = value.parse().ok().filter(|callers| (1..=500).contains(callers));
                self.callers = callers.ok_or("expected a number from 1 to 500")?;
            }
            "freelist-vol" => self.quarantine = value.parse().or(Err("expected a number of bytes"))?,
            "demangle" => self.demangle = yes()?,
            "fullpath-after" => self.full_path_after.push(value.into()),
            "suppressions" => self.suppressions.push(raw.into()),
            "gen-suppressions" => {
                self.generate_suppressions = choice(value, &[("no", false), ("yes", true), ("all", true)])?;
            }
            "trace-children" => self.trace_children = yes()?,
            "child-silent-after-fork" => self.silent_children = yes()?,
            _ if is_in(WITHOUT_EFFECT) || (is_in(UNSUPPORTED) && matches!(value, "no" | "none")) => {}
            _ if is_in(UNSUPPORTED) => {
                self.warnings.push(format!("--{name} is not supported, and has no effect"))
            }
            _ => return Err(UNKNOWN.into()),
        }
        Ok(())
    }

    fn settle(&mut self) -> Result<(), String> {
        if self.command.is_empty() {
            return Err("no program specified; --help lists the options".into());
        }
        if self.exit_on_first_error && self.error_exitcode == 0 {
            return Err("Bad option: --exit-on-first-error=yes needs a non-zero --error-exitcode".into());
        }
        if !self.xml {
            self.xml_destination = None;
        } else if self.xml_destination.is_none() {
            return Err("Bad option: --xml=yes needs --xml-file, --xml-fd or --xml-socket".into());
        } else {
            // Memcheck does this too, since the XML has no summary.
            self.leak_check = LeakCheck::Full;
        }
        Ok(())
    }
}

fn choice<T: Copy>(value: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let chosen = choices.iter().find(|(word, _)| *word == value).map(|(_, meaning)| *meaning);
    let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
    chosen.ok_or_else(|| format!("expected {}", words.join(" or ")))
}
