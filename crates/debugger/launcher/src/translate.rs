//! From the engine's messages to the report's types.

use memproof_protocol::{self as wire, Mapping};
use memproof_report::{Block, Chain, Event, EventKind, Finding, HeapUsage, Leak, Operation, Step, StepKind};

use crate::symbolize::Symbolizer;

/// A longer chain loses its steps inside system libraries and headers.
const READABLE_STEPS: usize = 12;
/// A longer chain keeps its first steps and its last.
const MOST_STEPS: usize = 32;
const FIRST_STEPS: usize = 12;

pub fn finding(symbols: &mut Symbolizer, found: wire::Finding, rule: &str, pid: u32) -> Finding {
    let (mappings, wire::Operation { kind, address, width, name }) = (&found.mappings, found.operation);
    Finding {
        rule: rule.into(),
        message: found.message,
        operation: Operation { kind: event_kind(kind), address, width, name },
        stack: symbols.stack(&found.stack, mappings),
        chains: found.chains.into_iter().map(|each| chain(symbols, each, mappings)).collect(),
        events: found.events.into_iter().map(|each| event(symbols, each, mappings)).collect(),
        block: found.block.map(block),
        leak: (found.blocks > 0).then_some(Leak {
            blocks: found.blocks,
            bytes: found.bytes,
            indirect_blocks: found.loss.indirect_blocks,
            indirect_bytes: found.loss.indirect_bytes,
            held_bytes: found.loss.held_bytes,
        }),
        pid,
        thread: found.thread,
    }
}

pub fn event(symbols: &mut Symbolizer, event: wire::PastEvent, mappings: &[Mapping]) -> Event {
    Event { kind: event_kind(event.kind), name: event.name, stack: symbols.stack(&event.stack, mappings) }
}

pub fn block(wire::Block { begin, size, family, freed }: wire::Block) -> Block {
    Block { begin, size, family, freed }
}

pub fn heap_usage(totals: wire::Totals) -> HeapUsage {
    let wire::Totals { allocations, frees, bytes_allocated, live_blocks, live_bytes, .. } = totals;
    HeapUsage { allocations, frees, bytes_allocated, live_blocks, live_bytes }
}

pub fn chain(symbols: &mut Symbolizer, chain: wire::Chain, mappings: &[Mapping]) -> Chain {
    let (mut steps, mut after_gap) = (Vec::new(), false);
    for step in chain.steps {
        let Some(kind) = step_kind(step.kind) else {
            after_gap = true;
            continue;
        };
        // Code inlined from a system header is shown where the user called it.
        let mut frames = symbols.frames(step.address, mappings);
        let frame = frames.swap_remove(frames.iter().position(|frame| !frame.is_system()).unwrap_or(0));
        steps.push(Step { frame, kind, after_gap: std::mem::take(&mut after_gap) });
    }
    Chain { name: chain.name, steps: condensed(steps) }
}

pub fn condensed(mut steps: Vec<Step>) -> Vec<Step> {
    let same_line = |later: &mut Step, earlier: &mut Step| later.frame.place() == earlier.frame.place();
    steps.dedup_by(same_line);
    if steps.len() > READABLE_STEPS && steps.iter().any(|step| !step.frame.is_system()) {
        let last = steps.len() - 1;
        steps = keep(steps, |position, step| position == 0 || position == last || !step.frame.is_system());
        steps.dedup_by(same_line);
    }
    let dropped = FIRST_STEPS..(steps.len() + FIRST_STEPS).saturating_sub(MOST_STEPS);
    keep(steps, |position, _| !dropped.contains(&position))
}

fn keep(steps: Vec<Step>, wanted: impl Fn(usize, &Step) -> bool) -> Vec<Step> {
    let (mut kept, mut gap) = (Vec::new(), false);
    for (position, step) in steps.into_iter().enumerate() {
        if wanted(position, &step) {
            kept.push(Step { after_gap: std::mem::take(&mut gap) || step.after_gap, ..step });
        } else {
            gap = true;
        }
    }
    kept
}

fn step_kind(kind: wire::StepKind) -> Option<StepKind> {
    Some(match kind {
        wire::StepKind::Constant => StepKind::Constant,
        wire::StepKind::Allocation => StepKind::Allocation,
        wire::StepKind::UninitializedBlock => StepKind::UninitializedBlock,
        wire::StepKind::UninitializedFrame => StepKind::UninitializedFrame,
        wire::StepKind::Store => StepKind::Store,
        wire::StepKind::Copy => StepKind::Copy,
        wire::StepKind::Gap => return None,
    })
}

fn event_kind(kind: wire::EventKind) -> EventKind {
    match kind {
        wire::EventKind::Read => EventKind::Read,
        wire::EventKind::Write => EventKind::Write,
        wire::EventKind::Branch => EventKind::Branch,
        wire::EventKind::Address => EventKind::Address,
        wire::EventKind::Argument => EventKind::Argument,
        wire::EventKind::Malloc => EventKind::Malloc,
        wire::EventKind::Free => EventKind::Free,
        wire::EventKind::Call => EventKind::Call,
        wire::EventKind::Return => EventKind::Return,
        wire::EventKind::Exit => EventKind::Exit,
    }
}
