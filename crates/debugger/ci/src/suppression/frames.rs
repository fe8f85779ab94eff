//! Matches a suppression's frames against a stack.

use memproof_report::Frame;

use super::Pattern;
use crate::text::file_name;

/// Valgrind's stacks go on into these, and ours stop short of them.
const STARTERS: [&str; 8] = [
    "(below main)",
    "__libc_start_call_main",
    "__libc_start_main",
    "_start",
    "start_thread",
    "clone",
    "clone3",
    "__clone3",
];

/// Names under which one function, or one family of operators, turns up in a stack.
const SYNONYMS: [&[&str]; 9] = [
    &["memcpy", "memmove", "memcpy@@GLIBC_2.14", "memcpy@GLIBC_2.2.5"],
    &["memcmp", "bcmp"],
    &["strchr", "index"],
    &["strrchr", "rindex"],
    &["memalign", "aligned_alloc"],
    &["_Znwm", "_ZnwmRKSt9nothrow_t", "_ZnwmSt11align_val_t"],
    &["_Znam", "_ZnamRKSt9nothrow_t", "_ZnamSt11align_val_t"],
    &["_ZdlPv", "_ZdlPvm", "_ZdlPvSt11align_val_t", "_ZdlPvmSt11align_val_t"],
    &["_ZdaPv", "_ZdaPvm", "_ZdaPvSt11align_val_t", "_ZdaPvmSt11align_val_t"],
];

/// Where Valgrind has its own `malloc` and string functions.
const PRELOAD: [&str; 3] = [
    "/usr/libexec/valgrind/vgpreload_memcheck-amd64-linux.so",
    "/usr/lib/valgrind/vgpreload_memcheck-amd64-linux.so",
    "/usr/lib/x86_64-linux-gnu/valgrind/vgpreload_memcheck-amd64-linux.so",
];

/// Whether the patterns match the top of the stack. An inlined frame may be passed over.
pub fn fit(patterns: &[Pattern], stack: &[Frame]) -> bool {
    // For each depth, whether the patterns so far can end just above it.
    let mut reached = vec![false; stack.len() + 1];
    reached[0] = true;
    for pattern in patterns {
        let mut next = vec![false; reached.len()];
        // Whether the pattern can have started at this depth, or above it and still be going.
        let mut open = false;
        for (depth, frame) in stack.iter().enumerate() {
            open |= reached[depth];
            next[depth] |= open && *pattern == Pattern::Ellipsis;
            next[depth + 1] = open && pattern.ends_at(frame);
            open &= match pattern {
                Pattern::Ellipsis => true,
                Pattern::Library { .. } => is_library(frame),
                _ => frame.inlined,
            };
        }
        next[stack.len()] |= reached[stack.len()] && *pattern == Pattern::Ellipsis;
        if !next.contains(&true) {
            return false;
        }
        reached = next;
    }
    true
}

/// Without the last frames, if they are those that start a program or a thread.
pub fn above_main(patterns: &[Pattern]) -> &[Pattern] {
    let is_starter = |pattern: &Pattern| match pattern {
        Pattern::Function(name) => STARTERS.contains(&name.split('@').next().unwrap_or(name)),
        _ => false,
    };
    let kept = &patterns[..patterns.iter().rposition(|it| !is_starter(it)).map_or(0, |last| last + 1)];
    if kept.iter().all(|pattern| *pattern == Pattern::Ellipsis) { patterns } else { kept }
}

impl Pattern {
    fn ends_at(&self, frame: &Frame) -> bool {
        match self {
            Pattern::Ellipsis => true,
            Pattern::Function(name) => is_function(name, frame),
            Pattern::Object(path) => {
                wildcard(path, frame.module.as_deref().unwrap_or("???"))
                    || (is_replaced(frame) && PRELOAD.iter().any(|preload| wildcard(path, preload)))
            }
            Pattern::Source { file, line } => {
                let is_file = |path: &str| wildcard(file, file_name(path)) || wildcard(file, path);
                frame.file.as_deref().is_some_and(is_file) && (line.is_none() || *line == frame.line)
            }
            Pattern::Library { name, entry } => {
                is_library(frame)
                    && wildcard(name, library_name(frame).unwrap_or_default())
                    && entry.as_ref().is_none_or(|entry| is_function(entry, frame))
            }
        }
    }
}

fn is_function(pattern: &str, frame: &Frame) -> bool {
    // Reports name the compiler's clones of a function after the function itself.
    const CLONES: [&str; 5] = [".part.", ".isra.", ".constprop.", ".lto_priv.", ".cold"];
    let pattern = &pattern[..CLONES.iter().filter_map(|it| pattern.find(it)).min().unwrap_or(pattern.len())];
    let function = frame.function.as_deref().unwrap_or("???");
    let symbol = frame.symbol.as_deref().unwrap_or(function);
    let mut synonyms = SYNONYMS.iter().filter(|names| names.contains(&symbol)).flat_map(|names| *names);
    wildcard(pattern, symbol)
        || wildcard(pattern, function)
        || synonyms.any(|name| wildcard(pattern, name))
        || (frame.is_system() && pattern.split_once('@').is_some_and(|(name, _)| name == symbol))
        || (frame.inlined && (pattern == "UnknownInlinedFun" || is_short_name(pattern, function)))
}

/// Valgrind knows an inlined C++ function by its bare name.
fn is_short_name(pattern: &str, function: &str) -> bool {
    let name = pattern.split('<').next().unwrap_or(pattern);
    ["(", "<"].iter().any(|next| {
        function.starts_with(&format!("{name}{next}")) || function.contains(&format!("::{name}{next}"))
    })
}

/// Whether it may be a function whose work the engine does itself. Those have no source line.
pub fn is_replaced(frame: &Frame) -> bool {
    frame.is_system() && frame.line.is_none() && frame.function.is_some()
}

fn shared_object(frame: &Frame) -> Option<&str> {
    let name = file_name(frame.module.as_deref()?);
    name.strip_suffix(".so").or_else(|| Some(name.split_once(".so.")?.0))
}

/// Whether it is in a shared library, or in code from a system header.
pub fn is_library(frame: &Frame) -> bool {
    shared_object(frame).is_some() || frame.is_system()
}

/// The library's file name without any version: `libfoo` for `libfoo.so.1.2` and for `libfoo-1.2.so`.
pub fn library_name(frame: &Frame) -> Option<&str> {
    let stem = shared_object(frame)?;
    let is_version = |(at, character): &(usize, char)| {
        *character == '.' || (*character == '-' && stem[at + 1..].starts_with(|it: char| it.is_ascii_digit()))
    };
    Some(&stem[..stem.char_indices().skip(1).find(is_version).map_or(stem.len(), |(at, _)| at)])
}

/// `*` stands for any text, and `?` for any one character.
pub fn wildcard(pattern: &str, text: &str) -> bool {
    let (mut pattern, mut text) = (pattern.chars(), text.chars());
    let mut after_star = None;
    loop {
        let mut rest = text.clone();
        match (pattern.next(), rest.next()) {
            (Some('*'), _) => after_star = Some((pattern.clone(), text.clone())),
            (None, None) => return true,
            (Some(wanted), Some(found)) if wanted == found || wanted == '?' => text = rest,
            _ => {
                let Some((resumed, skipped)) = &mut after_star else { return false };
                if skipped.next().is_none() {
                    return false;
                }
                (pattern, text) = (resumed.clone(), skipped.clone());
            }
        }
    }
}
