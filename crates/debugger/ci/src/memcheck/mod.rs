//! Findings in the terms of Valgrind's Memcheck, for the tools that parse its log and its XML.

mod leaks;
pub mod log;
pub mod xml;

pub use leaks::{LeakKinds, LeakTotals, loss_records};
use memproof_report::{Block, EventKind, Finding, Frame, Leak, StepKind};

use crate::suppression::Suppression;

/// The release of Valgrind whose flags and output are imitated.
pub const IMITATED_VERSION: &str = "3.19.0";

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Kind {
    Read(u64),
    Write(u64),
    InvalidFree,
    MismatchedFree,
    /// An uninitialized value decides a branch.
    Condition,
    /// An uninitialized value is used as an address.
    Value,
    Parameter {
        name: String,
        unaddressable: bool,
    },
    Lost,
    /// Lost, and pointed to by another lost block.
    Indirect,
    /// Reachable only by way of a pointer into the middle of a block.
    Possible,
    Reachable,
}

impl Kind {
    /// `None` for a rule that has no counterpart in Memcheck.
    pub fn of(finding: &Finding) -> Option<Kind> {
        let operation = &finding.operation;
        let width = operation.width.unwrap_or(1);
        let parameter =
            |unaddressable| operation.name.clone().map(|name| Kind::Parameter { name, unaddressable });
        Some(match (&*finding.rule, operation.kind) {
            ("definite-leak", _) if finding.leak.is_some_and(|it| it.indirect_blocks == it.blocks) => {
                Kind::Indirect
            }
            ("definite-leak", _) => Kind::Lost,
            ("possible-leak", _) if finding.leak.is_some_and(|it| it.interior_blocks == it.blocks) => {
                Kind::Possible
            }
            ("possible-leak", _) => Kind::Reachable,
            ("double-free" | "invalid-free", _) => Kind::InvalidFree,
            ("mismatched-free", _) => Kind::MismatchedFree,
            ("uninitialized-use", EventKind::Address) => Kind::Value,
            ("uninitialized-use", _) => parameter(false).unwrap_or(Kind::Condition),
            ("heap-buffer-overflow" | "use-after-free" | "null-dereference", kind) => parameter(true)
                .unwrap_or(match kind {
                    EventKind::Write => Kind::Write(width),
                    _ => Kind::Read(width),
                }),
            _ => return None,
        })
    }

    fn headline(&self) -> String {
        /// Findings do not tell an argument from the memory behind it, so its name has to.
        const NUMBERS: [&str; 12] = [
            "fd", "count", "status", "flags", "mode", "len", "length", "size", "offset", "pid", "sig",
            "whence",
        ];
        match self {
            Kind::Read(width) => format!("Invalid read of size {width}"),
            Kind::Write(width) => format!("Invalid write of size {width}"),
            Kind::InvalidFree => "Invalid free() / delete / delete[] / realloc()".into(),
            Kind::MismatchedFree => "Mismatched free() / delete / delete []".into(),
            Kind::Condition => "Conditional jump or move depends on uninitialised value(s)".into(),
            Kind::Value => "Use of uninitialised value of size 8".into(),
            Kind::Parameter { name, unaddressable: true } => {
                format!("Syscall param {name} points to unaddressable byte(s)")
            }
            Kind::Parameter { name, .. } => {
                let is_number = name.split(['(', ')']).nth(1).is_some_and(|it| NUMBERS.contains(&it));
                let verb = if is_number { "contains" } else { "points to" };
                format!("Syscall param {name} {verb} uninitialised byte(s)")
            }
            Kind::Lost => "definitely lost".into(),
            Kind::Indirect => "indirectly lost".into(),
            Kind::Possible => "possibly lost".into(),
            Kind::Reachable => "still reachable".into(),
        }
    }
}

/// One entry of the log or the XML.
pub struct Error {
    pub kind: Kind,
    pub what: String,
    pub stack: Vec<Frame>,
    /// Each is a sentence and a stack, which may be empty.
    pub notes: Vec<(String, Vec<Frame>)>,
    pub leak: Option<Leak>,
    pub thread: u32,
    /// To print with it.
    pub suppression: Option<Suppression>,
}

impl Error {
    /// Stacks are cut to `depth` frames.
    pub fn new(finding: &Finding, kind: Kind, depth: usize) -> Error {
        let mut stack = stack_of(finding);
        let mut notes = if finding.leak.is_some() { Vec::new() } else { notes(finding, &kind) };
        stack.truncate(depth);
        notes.iter_mut().for_each(|(_, stack)| stack.truncate(depth));
        for chain in finding.chains.iter().filter(|chain| !chain.steps.is_empty()) {
            let heading = format!("How `{}` got there, latest step first", chain.name);
            notes.push((heading, chain.steps.iter().rev().map(|step| step.frame.clone()).collect()));
        }
        let (leak, thread) = (finding.leak, finding.thread);
        Error { what: kind.headline(), kind, stack, notes, leak, thread, suppression: None }
    }

    /// Words a leak as the record of that `number`.
    pub fn numbered(self, number: usize, of: usize) -> Error {
        let Some(Leak { blocks, bytes, held_bytes, .. }) = self.leak else { return self };
        let bytes = match [bytes + held_bytes, bytes, held_bytes].map(grouped) {
            [all, ..] if held_bytes == 0 => all,
            [all, direct, indirect] => format!("{all} ({direct} direct, {indirect} indirect)"),
        };
        let [blocks, number, of] = [blocks, number as u64, of as u64].map(grouped);
        let what =
            format!("{bytes} bytes in {blocks} blocks are {} in loss record {number} of {of}", self.what);
        Error { what, ..self }
    }
}

fn notes(finding: &Finding, kind: &Kind) -> Vec<(String, Vec<Frame>)> {
    let family = finding.block.as_ref().map(|block| &*block.family);
    let past = |kind| {
        let event = finding.events.iter().find(|event| event.kind == kind);
        event
            .map(|event| as_memcheck_sees(&event.stack, event.name.as_deref().or(family)))
            .unwrap_or_default()
    };
    if matches!(kind, Kind::Condition | Kind::Value | Kind::Parameter { unaddressable: false, .. }) {
        let origin = finding.chains.first().and_then(|chain| chain.steps.first());
        let created = |by| format!("Uninitialised value was created by a {by} allocation");
        return match origin.map(|step| (step.kind, &step.frame)) {
            Some((StepKind::UninitializedBlock, _)) => vec![(created("heap"), past(EventKind::Malloc))],
            Some((StepKind::UninitializedFrame, frame)) => vec![(created("stack"), vec![frame.clone()])],
            _ => Vec::new(),
        };
    }
    match (finding.operation.address, &finding.block) {
        (Some(address), Some(block)) if block.freed => vec![
            (format!("{} free'd", position(address, block)), past(EventKind::Free)),
            ("Block was alloc'd at".into(), past(EventKind::Malloc)),
        ],
        (Some(address), Some(block)) => {
            vec![(format!("{} alloc'd", position(address, block)), past(EventKind::Malloc))]
        }
        (Some(address), None) if *kind == Kind::InvalidFree => {
            vec![(format!("Address {address:#x} is not in a heap block"), Vec::new())]
        }
        (Some(address), None) => {
            vec![(format!("Address {address:#x} is not stack'd, malloc'd or (recently) free'd"), Vec::new())]
        }
        (None, _) => Vec::new(),
    }
}

fn position(address: u64, block: &Block) -> String {
    let (distance, side) = match address.checked_sub(block.begin) {
        None => (block.begin - address, "before"),
        Some(offset) if offset < block.size => (offset, "inside"),
        Some(offset) => (offset - block.size, "after"),
    };
    format!(
        "Address {address:#x} is {} bytes {side} a block of size {}",
        grouped(distance),
        grouped(block.size)
    )
}

/// The finding's stack as Memcheck would have it.
pub(crate) fn stack_of(finding: &Finding) -> Vec<Frame> {
    let family = match finding.operation.kind {
        EventKind::Exit => finding.block.as_ref().map(|block| &*block.family),
        EventKind::Free => finding.operation.name.as_deref(),
        _ => None,
    };
    as_memcheck_sees(&finding.stack, family)
}

/// Memcheck replaces C++'s operators, so its stacks start at them. Ours start at the `malloc` or `free` inside.
fn as_memcheck_sees(stack: &[Frame], family: Option<&str>) -> Vec<Frame> {
    let is = |frame: &Frame, prefix| frame.function.as_ref().is_some_and(|name| name.starts_with(prefix));
    let Some((top, callers)) = stack.split_first() else { return Vec::new() };
    let (symbol, function) = match (family, is(top, "free") || is(top, "operator delete")) {
        (Some("new"), false) => ("_Znwm", "operator new(unsigned long)"),
        (Some("new[]"), false) => ("_Znam", "operator new[](unsigned long)"),
        (Some("new"), true) => ("_ZdlPv", "operator delete(void*)"),
        (Some("new[]"), true) => ("_ZdaPv", "operator delete[](void*)"),
        _ => return stack.into(),
    };
    let operator = Frame { function: Some(function.into()), symbol: Some(symbol.into()), ..top.clone() };
    let callers =
        callers.iter().skip_while(|frame| is(frame, "operator new") || is(frame, "operator delete"));
    [operator].into_iter().chain(callers.cloned()).collect()
}

/// With commas between the thousands.
fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_placed_before_inside_or_after_its_block() {
        let block = Block { begin: 0x100, size: 1_002_003, family: "malloc".into(), freed: false };
        let place = |address| position(address, &block);
        assert_eq!(place(0xff), "Address 0xff is 1 bytes before a block of size 1,002,003");
        assert!(
            place(0x100).contains(" 0 bytes inside ") && place(0x100 + 1_002_003).contains(" 0 bytes after ")
        );
    }
}
