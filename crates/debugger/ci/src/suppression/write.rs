//! Makes the suppression for a finding.

use std::fs::File;

use memproof_report::{Finding, Frame, printable};
use object::{Object, ObjectSymbol, ReadCache};

use super::frames::{is_library, library_name};
use super::{Pattern, Suppression, Target};
use crate::memcheck::{self, Kind, LeakKinds};
use crate::text::{file_name, own_frame};

/// Enough to tell call sites apart, and few enough to outlast changes further out.
const OWN_FRAMES: usize = 3;
const RUNTIME: [&str; 5] = ["libc", "libstdc++", "libc++", "libgcc_s", "ld-linux-x86"];

/// One that names no address, line, folder, version or private function of a library.
pub fn lasting(finding: &Finding) -> Suppression {
    let stack = &finding.stack;
    let mut frames = Vec::new();
    if stack.iter().all(is_library) {
        frames.extend(library_to_blame(stack));
    } else {
        let calls = stack.chunk_by(|inner, outer| is_library(inner) && is_library(outer));
        let mut own = 0;
        for outermost in calls.filter_map(<[Frame]>::last) {
            frames.push(if is_library(outermost) { call_into(outermost) } else { own_code(outermost) });
            own += usize::from(!is_library(outermost));
            if own == OWN_FRAMES {
                break;
            }
        }
    }
    if frames.is_empty() {
        frames.push(Pattern::Ellipsis);
    }
    let blamed = stack.iter().find(|frame| !is_library(frame)).or(own_frame(stack));
    let place = blamed.and_then(|frame| frame.function.as_ref()).map(|function| format!(" in {function}"));
    let name = format!("{}{}", finding.rule, place.unwrap_or_default());
    Suppression { name, target: Target::Rule(finding.rule.clone()), frames }
}

/// For a stack that never reaches the program, as in a library's own thread or constructor.
fn library_to_blame(stack: &[Frame]) -> Option<Pattern> {
    let calls: Vec<_> = stack.chunk_by(|inner, outer| inner.module == outer.module).collect();
    let is_runtime = |frame| library_name(frame).is_some_and(|name| RUNTIME.contains(&name));
    let call = calls.iter().find(|call| !is_runtime(&call[0])).or(calls.last())?;
    call.last().map(call_into)
}

fn call_into(frame: &Frame) -> Pattern {
    let entry = frame.function.as_deref().filter(|_| is_exported(frame)).map(literal);
    Pattern::Library {
        name: library_name(frame).map_or("*".into(), |it| literal(it).replace(':', "?")),
        entry,
    }
}

/// The frame at the edge of a library is a private function if the public one ended in a jump to it.
fn is_exported(frame: &Frame) -> bool {
    let name = frame.symbol.as_deref().or(frame.function.as_deref());
    let Some(Ok(file)) = library_name(frame).and(frame.module.as_ref()).map(File::open) else { return false };
    let bytes = ReadCache::new(file);
    object::File::parse(&bytes).is_ok_and(|library| {
        library.dynamic_symbols().any(|symbol| !symbol.is_undefined() && symbol.name().ok() == name)
    })
}

fn own_code(frame: &Frame) -> Pattern {
    match (&frame.function, &frame.module) {
        (Some(function), _) => Pattern::Function(literal(function)),
        (None, Some(module)) => Pattern::Object(format!("*/{}", literal(file_name(module)))),
        (None, None) => Pattern::Object("*".into()),
    }
}

/// A pattern for this text that fits on a line, and in which the `*` of a C++ type is no wildcard.
fn literal(text: &str) -> String {
    let keep = |(raw, shown): (char, char)| if raw == shown && raw != '*' { raw } else { '?' };
    text.chars().zip(printable(text).chars()).map(keep).collect()
}

/// One that Valgrind reads too, of at most `depth` frames.
pub fn for_memcheck(finding: &Finding, kind: &Kind, depth: usize) -> Suppression {
    let memcheck = |kind: &str| Target::Memcheck(kind.into());
    let target = match kind {
        Kind::Read(width @ (1 | 2 | 4 | 8 | 16 | 32)) | Kind::Write(width @ (1 | 2 | 4 | 8 | 16 | 32)) => {
            memcheck(&format!("Addr{width}"))
        }
        Kind::Read(_) | Kind::Write(_) => memcheck("Addr1"),
        Kind::InvalidFree | Kind::MismatchedFree => memcheck("Free"),
        Kind::Condition => memcheck("Cond"),
        Kind::Value => memcheck("Value8"),
        Kind::Parameter { name, .. } => Target::Parameter(name.clone()),
        Kind::Lost => Target::Leak(LeakKinds { definite: true, ..LeakKinds::NONE }),
        Kind::Indirect => Target::Leak(LeakKinds { indirect: true, ..LeakKinds::NONE }),
        Kind::Possible => Target::Leak(LeakKinds { possible: true, ..LeakKinds::NONE }),
        Kind::Reachable => Target::Leak(LeakKinds { reachable: true, ..LeakKinds::NONE }),
    };
    let pattern = |frame: &Frame| match frame.symbol.as_deref().or(frame.function.as_deref()) {
        // The sized and aligned forms of an operator look alike by the time that they reach the allocator.
        Some(name @ ("_Znwm" | "_Znam" | "_ZdlPv" | "_ZdaPv")) => Pattern::Function(format!("{name}*")),
        Some(name) => Pattern::Function(literal(name)),
        None => Pattern::Object(frame.module.as_deref().map_or("*".into(), literal)),
    };
    let mut frames: Vec<_> = memcheck::stack_of(finding).iter().take(depth).map(pattern).collect();
    if frames.is_empty() {
        frames.push(Pattern::Object("*".into()));
    }
    Suppression { name: "<insert_a_suppression_name_here>".into(), target, frames }
}
