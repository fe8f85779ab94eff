//! Suppressions: Valgrind's file format, with entries of our own that Valgrind skips.
//!
//! A `Memcheck:` entry means what it means to Valgrind. A `memproof:RULE` entry may also hold `lib:` lines,
//! which stand for a whole call into a library and so do not depend on its version or its insides.

mod frames;
mod parse;
mod write;

use std::fmt;
use std::path::Path;

use frames::wildcard;
use memproof_files::{decode_text, read_bytes};
use memproof_report::{Finding, printable};
pub use write::{for_memcheck, lasting};

use crate::memcheck::{self, Kind, LeakKinds};

const MAX_FILE_BYTES: u64 = 8 << 20;

#[derive(Debug, Clone, PartialEq)]
pub struct Suppression {
    pub name: String,
    pub(crate) target: Target,
    /// Innermost first. They must match the top of the stack.
    pub(crate) frames: Vec<Pattern>,
}

/// The findings that a suppression is about.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Target {
    /// With wildcards.
    Rule(String),
    Leak(LeakKinds),
    /// Of a system call, as in `write(buf)`.
    Parameter(String),
    /// Any other of Memcheck's kinds, such as `Addr4`.
    Memcheck(String),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Pattern {
    /// Any number of frames.
    Ellipsis,
    Function(String),
    Object(String),
    Source {
        file: String,
        line: Option<u32>,
    },
    /// One or more frames outside the program's own code, the last of which is in this library and function.
    Library {
        name: String,
        entry: Option<String>,
    },
}

impl Suppression {
    pub fn matches(&self, finding: &Finding) -> bool {
        match &self.target {
            Target::Rule(rule) => wildcard(rule, &finding.rule) && frames::fit(&self.frames, &finding.stack),
            target => {
                Kind::of(finding).is_some_and(|kind| target.covers(&kind, finding))
                    && frames::fit(frames::above_main(&self.frames), &memcheck::stack_of(finding))
            }
        }
    }
}

impl Target {
    fn covers(&self, kind: &Kind, finding: &Finding) -> bool {
        match (self, kind) {
            (Target::Leak(kinds), Kind::Lost | Kind::Indirect | Kind::Possible | Kind::Reachable) => {
                kinds.contains(kind)
            }
            (Target::Parameter(wanted), Kind::Parameter { name, .. }) => wanted == name,
            (Target::Memcheck(name), Kind::Read(width) | Kind::Write(width)) => {
                // A string function makes one access here, and many small ones under Memcheck.
                let is_bulk = finding.stack.first().is_some_and(frames::is_replaced)
                    || !width.is_power_of_two()
                    || *width > 32;
                name.strip_prefix("Addr").is_some_and(|size| is_bulk || size.parse() == Ok(*width))
            }
            (Target::Memcheck(name), Kind::Condition) => name == "Cond" || name == "Value0",
            (Target::Memcheck(name), Kind::Value) => name.starts_with("Value") && name != "Value0",
            (Target::Memcheck(name), Kind::InvalidFree | Kind::MismatchedFree) => name == "Free",
            _ => false,
        }
    }

    /// Its line in a file, and the line after that if it has one.
    pub(crate) fn lines(&self) -> (String, Option<String>) {
        match self {
            Target::Rule(rule) => (format!("memproof:{rule}"), None),
            Target::Leak(kinds) => ("Memcheck:Leak".into(), Some(format!("match-leak-kinds: {kinds}"))),
            Target::Parameter(name) => ("Memcheck:Param".into(), Some(name.clone())),
            Target::Memcheck(kind) => (format!("Memcheck:{kind}"), None),
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Pattern::Ellipsis => f.write_str("..."),
            Pattern::Function(name) => write!(f, "fun:{name}"),
            Pattern::Object(path) => write!(f, "obj:{path}"),
            Pattern::Source { file, line: None } => write!(f, "src:{file}"),
            Pattern::Source { file, line: Some(line) } => write!(f, "src:{file}:{line}"),
            Pattern::Library { name, entry: None } => write!(f, "lib:{name}"),
            Pattern::Library { name, entry: Some(entry) } => write!(f, "lib:{name}:{entry}"),
        }
    }
}

impl fmt::Display for Suppression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, extra) = self.target.lines();
        let frames = self.frames.iter().map(Pattern::to_string);
        f.write_str("{\n")?;
        for line in [self.name.clone(), kind].into_iter().chain(extra).chain(frames) {
            writeln!(f, "   {}", printable(&line))?;
        }
        f.write_str("}\n")
    }
}

#[derive(Debug, Default)]
pub struct Suppressions(Vec<Suppression>);

impl Suppressions {
    /// The error names the file and the line.
    pub fn load(paths: &[impl AsRef<Path>]) -> Result<Suppressions, String> {
        let mut all = Vec::new();
        for path in paths.iter().map(AsRef::as_ref) {
            let bytes = read_bytes(path, MAX_FILE_BYTES).map_err(|error| error.to_string())?;
            let text =
                decode_text(&bytes).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
            let located = |(line, problem)| format!("{}:{line}: {problem}", path.display());
            all.extend(parse::file(&text).map_err(located)?);
        }
        Ok(Suppressions(all))
    }

    pub fn find(&self, finding: &Finding) -> Option<&Suppression> {
        self.0.iter().find(|suppression| suppression.matches(finding))
    }

    /// How many frames the longest one names.
    pub fn depth(&self) -> usize {
        self.0.iter().map(|suppression| suppression.frames.len()).max().unwrap_or(0)
    }

    /// Adds a lasting entry for each finding that has none, and returns the text of the new ones.
    pub fn cover(&mut self, findings: &[Finding]) -> Vec<String> {
        let known = self.0.len();
        for finding in findings {
            if self.find(finding).is_none() {
                self.0.push(lasting(finding));
            }
        }
        self.0[known..].iter().map(Suppression::to_string).collect()
    }
}

#[cfg(test)]
mod tests;
