//! Reads a suppression file.

use super::{Pattern, Suppression, Target};
use crate::memcheck::LeakKinds;

/// Matching takes time in proportion to this. Valgrind's own limit is the same.
const MOST_FRAMES: usize = 500;
const LONGEST_LINE: usize = 1 << 16;
const SIZES: [&str; 6] = ["1", "2", "4", "8", "16", "32"];
const OTHER_KINDS: [&str; 13] = [
    "Cond",
    "Value0",
    "Free",
    // These are accepted and match nothing, since no bundled rule reports them.
    "Jump",
    "Overlap",
    "User",
    "CoreMem",
    "Mempool",
    "FishyValue",
    "ReallocZero",
    "BadAlign",
    "BadSize",
    "SizeMismatch",
];

/// A line's number and its text.
type Line<'a> = (usize, &'a str);
/// A line's number and what is wrong there.
type Problem = (usize, String);

pub fn file(text: &str) -> Result<Vec<Suppression>, Problem> {
    let lines = (1..).zip(text.lines().map(str::trim));
    if let Some((number, _)) = lines.clone().find(|(_, line)| line.len() > LONGEST_LINE) {
        return Err((number, format!("this line is longer than {LONGEST_LINE} bytes")));
    }
    let mut lines = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let mut suppressions = Vec::new();
    while let Some((start, line)) = lines.next() {
        if line != "{" {
            return Err((start, format!("expected `{{` to start a suppression, found {}", quoted(line))));
        }
        let mut body = Vec::new();
        loop {
            match lines.next() {
                Some((_, "}")) => break,
                Some((_, "{")) | None => return Err((start, "this suppression has no closing `}`".into())),
                Some(_) if body.len() > MOST_FRAMES + 3 => return Err(wrong_length(start)),
                Some(line) => body.push(line),
            }
        }
        suppressions.extend(entry(start, &body)?);
    }
    Ok(suppressions)
}

fn wrong_length(start: usize) -> Problem {
    (start, format!("a suppression needs 1 to {MOST_FRAMES} frames; `...` stands for any"))
}

fn quoted(line: &str) -> String {
    format!("`{}`", line.chars().take(60).collect::<String>())
}

/// `None` if it is for another of Valgrind's tools.
fn entry(start: usize, body: &[Line]) -> Result<Option<Suppression>, Problem> {
    let [(_, name), (number, kind_line), rest @ ..] = body else {
        return Err((start, "a suppression needs a name, a kind and at least one frame".into()));
    };
    let is_frame = |(tools, _): &(&str, &str)| ["fun", "obj", "src", "lib"].contains(tools);
    let Some((tools, kind)) = kind_line.split_once(':').filter(|parts| !is_frame(parts)) else {
        let wanted =
            "a kind such as `memproof:definite-leak` or `Memcheck:Leak` after the suppression's name";
        return Err((*number, format!("expected {wanted}, found {}", quoted(kind_line))));
    };
    let is_for = |tool| tools.split(',').any(|named| named.trim().eq_ignore_ascii_case(tool));
    let (target, frames) = match () {
        () if is_for("memproof") => (Target::Rule(kind.trim().into()), rest),
        () if is_for("Memcheck") => match memcheck_target((*number, kind.trim()), rest)? {
            Some(found) => found,
            None => return Ok(None),
        },
        () => return Ok(None),
    };
    if !(1..=MOST_FRAMES).contains(&frames.len()) {
        return Err(wrong_length(start));
    }
    let frames = frames.iter().map(pattern).collect::<Result<_, _>>()?;
    Ok(Some(Suppression { name: (*name).into(), target, frames }))
}

/// Also returns the lines that are left for the frames.
fn memcheck_target<'a>(
    (number, kind): Line,
    rest: &'a [Line<'a>],
) -> Result<Option<(Target, &'a [Line<'a>])>, Problem> {
    let size = kind.strip_prefix("Addr").or(kind.strip_prefix("Value"));
    let extra = rest.first().filter(|line| pattern(line).is_err());
    Ok(Some(match (kind, extra) {
        ("Leak", Some((number, line))) if line.starts_with("match-leak-kinds:") => {
            let kinds = line["match-leak-kinds:".len()..].parse().map_err(|problem| (*number, problem))?;
            (Target::Leak(kinds), &rest[1..])
        }
        ("Leak", _) => (Target::Leak(LeakKinds::ALL), rest),
        ("Param", Some((_, name))) => (Target::Parameter((*name).into()), &rest[1..]),
        ("Param", None) => return Err((number, "a line such as `write(buf)` must follow `Param`".into())),
        ("FishyValue", Some(_)) => return Ok(None),
        _ if OTHER_KINDS.contains(&kind) || size.is_some_and(|size| SIZES.contains(&size)) => {
            (Target::Memcheck(kind.into()), rest)
        }
        _ => return Err((number, format!("Memcheck has no kind of error called {}", quoted(kind)))),
    }))
}

fn pattern(&(number, line): &Line) -> Result<Pattern, Problem> {
    Ok(match line.split_once(':') {
        None if line == "..." => Pattern::Ellipsis,
        Some(("fun", name)) => Pattern::Function(name.into()),
        Some(("obj", path)) => Pattern::Object(path.into()),
        Some(("src", place)) => match place.rsplit_once(':').map(|(file, line)| (file, line.parse())) {
            Some((file, Ok(line))) => Pattern::Source { file: file.into(), line: Some(line) },
            _ => Pattern::Source { file: place.into(), line: None },
        },
        Some(("lib", call)) => match call.split_once(':') {
            Some((name, entry)) => Pattern::Library { name: name.into(), entry: Some(entry.into()) },
            None => Pattern::Library { name: call.into(), entry: None },
        },
        _ => {
            let wanted = "a frame: `fun:`, `obj:`, `src:`, `lib:` or `...`";
            return Err((number, format!("expected {wanted}, found {}", quoted(line))));
        }
    })
}
