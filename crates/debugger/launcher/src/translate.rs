//! From the engine's messages to the report's types.

use memproof_protocol::{self as wire, Mapping};
use memproof_report::{Chain, Event, Finding, Step};

use crate::symbolize::Symbolizer;

/// A longer chain loses its steps inside system libraries and headers.
const READABLE_STEPS: usize = 12;
/// A longer chain keeps its first steps and its last.
const MOST_STEPS: usize = 32;
const FIRST_STEPS: usize = 12;

pub fn finding(symbols: &mut Symbolizer, found: wire::Finding, rule: &str, pid: u32) -> Finding {
    let mappings = &found.mappings;
    Finding {
        rule: rule.into(),
        message: found.message,
        operation: found.operation,
        stack: symbols.stack(&found.stack, mappings),
        chains: found.chains.into_iter().map(|each| chain(symbols, each, mappings)).collect(),
        events: found.events.into_iter().map(|each| event(symbols, each, mappings)).collect(),
        block: found.block,
        leak: found.leak,
        pid,
        thread: found.thread,
    }
}

pub fn event(symbols: &mut Symbolizer, event: wire::PastEvent, mappings: &[Mapping]) -> Event {
    Event { kind: event.kind, name: event.name, stack: symbols.stack(&event.stack, mappings) }
}

pub fn chain(symbols: &mut Symbolizer, chain: wire::Chain, mappings: &[Mapping]) -> Chain {
    let mut steps = Vec::new();
    for wire::Step { kind, address, after_gap } in chain.steps {
        // Code inlined from a system header is shown where the user called it.
        let mut frames = symbols.frames(address, mappings);
        let frame = frames.swap_remove(frames.iter().position(|frame| !frame.is_system()).unwrap_or(0));
        steps.push(Step { frame, kind, after_gap });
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
