//! Version 4 of Valgrind's XML protocol, in pieces that can be sent as the program runs.
//!
//! Qt Creator gives up on any other version, on a tool other than `memcheck`, and on a kind that it does not know.

use std::collections::BTreeMap;
use std::time::Duration;

use memproof_report::{Frame, Leak, Signal};

use super::{Error, Kind, log};
use crate::suppression::{Pattern, Suppression};
use crate::text::Escaped;

fn leaf(name: &str, text: impl ToString) -> String {
    format!("<{name}>{}</{name}>\n", Escaped(&text.to_string()))
}

fn element(name: &str, children: impl IntoIterator<Item = String>) -> String {
    let children: String = children.into_iter().collect();
    let indented: String = children.lines().map(|line| format!("  {line}\n")).collect();
    format!("<{name}>\n{indented}</{name}>\n")
}

/// `invocation` is this executable and its flags; `command` is the program and its arguments.
pub fn opening(invocation: &[String], command: &[String], comment: Option<&str>) -> String {
    let words = |name, words: &[String]| {
        element(
            name,
            words.iter().enumerate().map(|(at, word)| leaf(if at == 0 { "exe" } else { "arg" }, word)),
        )
    };
    [
        "<?xml version=\"1.0\"?>\n<valgrindoutput>\n".into(),
        leaf("protocolversion", 4),
        leaf("protocoltool", "memcheck"),
        element("preamble", log::preamble(command).map(|line| leaf("line", line))),
        leaf("pid", std::process::id()),
        leaf("ppid", std::os::unix::process::parent_id()),
        leaf("tool", "memcheck"),
        comment.map(|comment| leaf("usercomment", comment)).unwrap_or_default(),
        element("args", [words("vargv", invocation), words("argv", command)]),
        status("RUNNING", Duration::ZERO),
    ]
    .concat()
}

fn status(state: &str, elapsed: Duration) -> String {
    let (seconds, rest) = (elapsed.as_secs(), elapsed.subsec_millis());
    let [days, hours, minutes, seconds] =
        [seconds / 86400, seconds / 3600 % 24, seconds / 60 % 60, seconds % 60];
    let time = format!("{days:02}:{hours:02}:{minutes:02}:{seconds:02}.{rest:03} ");
    element("status", [leaf("state", state), leaf("time", time)])
}

pub fn finished(elapsed: Duration) -> String {
    status("FINISHED", elapsed)
}

pub fn error(error: &Error, unique: usize) -> String {
    let kind = match error.kind {
        Kind::Read(_) => "InvalidRead",
        Kind::Write(_) => "InvalidWrite",
        Kind::InvalidFree => "InvalidFree",
        Kind::MismatchedFree => "MismatchedFree",
        Kind::Condition => "UninitCondition",
        Kind::Value => "UninitValue",
        Kind::Parameter { .. } => "SyscallParam",
        Kind::Lost => "Leak_DefinitelyLost",
        Kind::Indirect => "Leak_IndirectlyLost",
        Kind::Possible => "Leak_PossiblyLost",
        Kind::Reachable => "Leak_StillReachable",
    };
    let what = match error.leak {
        Some(Leak { blocks, bytes, held_bytes, .. }) => element(
            "xwhat",
            [
                leaf("text", &error.what),
                leaf("leakedbytes", bytes + held_bytes),
                leaf("leakedblocks", blocks),
            ],
        ),
        None => leaf("what", &error.what),
    };
    let mut children =
        vec![leaf("unique", format!("{unique:#x}")), leaf("tid", error.thread), leaf("kind", kind)];
    children.extend([what, stack(&error.stack)]);
    for (note, frames) in &error.notes {
        children.push(leaf("auxwhat", note));
        children.extend((!frames.is_empty()).then(|| stack(frames)));
    }
    // The raw text is put in after the indenting, which would change it.
    let mut text = element("error", children);
    if let Some(entry) = &error.suppression {
        text.insert_str(text.len() - "</error>\n".len(), &suppression(entry));
    }
    text
}

fn stack(frames: &[Frame]) -> String {
    let frame = |frame: &Frame| {
        let (folder, file) = match frame.file.as_deref().map(|path| (path, path.rsplit_once('/'))) {
            Some((_, Some((folder, file)))) => {
                (Some(if folder.is_empty() { "/" } else { folder }), Some(file))
            }
            other => (None, other.map(|(path, _)| path)),
        };
        let fields = [
            Some(leaf("ip", format!("{:#X}", frame.address))),
            frame.module.as_ref().map(|module| leaf("obj", module)),
            frame.function.as_ref().map(|function| leaf("fn", function)),
            folder.map(|folder| leaf("dir", folder)),
            file.map(|file| leaf("file", file)),
            frame.line.map(|line| leaf("line", line)),
        ];
        element("frame", fields.into_iter().flatten())
    };
    element("stack", frames.iter().map(frame))
}

fn suppression(entry: &Suppression) -> String {
    let (kind, extra) = entry.target.lines();
    let mut text = leaf("sname", entry.name.trim_matches(['<', '>'])) + &leaf("skind", kind);
    text.extend(extra.map(|extra| leaf("skaux", extra)));
    text.extend(entry.frames.iter().filter_map(|pattern| match pattern {
        Pattern::Function(name) => Some(element("sframe", [leaf("fun", name)])),
        Pattern::Object(path) => Some(element("sframe", [leaf("obj", path)])),
        _ => None,
    }));
    let raw: String = entry.to_string().lines().map(|line| format!("{}\n", Escaped(line))).collect();
    format!("<suppression>\n{text}<rawtext>\n{raw}</rawtext>\n</suppression>\n")
}

pub fn signal(signal: &Signal) -> String {
    let mut children = vec![leaf("tid", 1), leaf("signo", signal.signal), leaf("signame", &signal.name)];
    children.extend(signal.address.map(|address| leaf("siaddr", format!("{address:#X}"))));
    children.push(stack(&signal.stack));
    element("fatal_signal", children)
}

/// The first `errors` errors are those that are not leaks. `used` counts what each suppression hid.
pub fn closing(errors: usize, used: &BTreeMap<String, usize>) -> String {
    let counted = |unique| element("pair", [leaf("count", 1), leaf("unique", format!("{unique:#x}"))]);
    let hidden = |(name, count)| element("pair", [leaf("count", count), leaf("name", name)]);
    element("errorcounts", (0..errors).map(counted))
        + &element("suppcounts", used.iter().map(hidden))
        + "</valgrindoutput>\n"
}
