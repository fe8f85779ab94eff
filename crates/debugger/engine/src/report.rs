//! Sends findings to the launcher, and does as it says.

use alloc::string::String;
use alloc::vec::Vec;

use hashbrown::HashMap;
use memproof_protocol::{
    self as protocol, Chain, DISTINGUISHING_FRAMES, EventKind as Kind, FINDING_DEPTH, Leak, Notice,
    PastEvent, StepKind, Verdict,
};
use memproof_rules::{BlockId, Event, EventKind, Family, Finding, Moment, Value};

use crate::engine::Engine;
use crate::events::Context;
use crate::valgrind::{self, Registers, constants::RIP};
use crate::{link, sys};

impl Engine {
    pub fn report(&mut self, finding: Finding, event: &Event, context: &Context) {
        let mut stack = self.stacks.unwind(FINDING_DEPTH);
        if matches!(event.kind, EventKind::Return(_)) || context.parameter.is_some() {
            // The thread stands just after the call.
            stack[0] = Registers::running().get(RIP) - 1;
        }
        if !self.reported.insert((finding.rule, stack.iter().take(DISTINGUISHING_FRAMES).copied().collect()))
        {
            return;
        }
        match link::ask(&Notice::Found(self.describe(finding, event, context, stack))) {
            Some(Verdict::Stop) => sys::exit(1),
            Some(Verdict::Pause) => self.lend(valgrind::pause_for_gdb),
            Some(Verdict::Continue) | None => {}
        }
    }

    /// Runs the rules at `exit`. Blocks from one stack make one finding, and the oldest come first.
    pub fn report_exit(&mut self, can_pause: bool) {
        if core::mem::replace(&mut self.settled, true) {
            return;
        }
        let event = Event::new(EventKind::Exit, &[]);
        let mut groups = HashMap::<_, (u64, Finding, Option<Leak>)>::new();
        let mut losses = None;
        self.monitor.check_each(self, &event, |finding| {
            let block = finding.block.map(|id| self.heap.block(id));
            let time = block.map_or(u64::MAX, |block| block.allocated.time);
            if time > self.born {
                let key = (finding.rule, block.map(|block| block.allocated.stack));
                let (oldest, first, total) =
                    groups.entry(key).or_insert_with(|| (time, finding.clone(), None));
                if let Some(id) = finding.block {
                    total
                        .get_or_insert_default()
                        .add(self.leak(id, losses.get_or_insert_with(|| self.find_losses())));
                }
                if time < *oldest {
                    (*oldest, *first) = (time, finding);
                }
            }
        });
        let mut groups: Vec<_> = groups.into_iter().collect();
        groups.sort_by_key(|((rule, _), (time, ..))| (*rule, *time));
        let mut pause = false;
        for ((_, allocation), (_, finding, leak)) in groups {
            let stack = match allocation {
                Some(stack) => self.stacks.frames(stack).into(),
                None if can_pause => self.stacks.unwind(FINDING_DEPTH),
                None => Vec::new(),
            };
            let described = self.describe(finding, &event, &Context::default(), stack);
            pause |=
                link::ask(&Notice::Found(protocol::Finding { leak, ..described })) == Some(Verdict::Pause);
        }
        if pause && can_pause {
            self.lend(valgrind::pause_for_gdb);
        }
    }

    fn describe(
        &self,
        finding: Finding,
        event: &Event,
        context: &Context,
        stack: Vec<u64>,
    ) -> protocol::Finding {
        // The block that an uninitialized index lands in has nothing to do with it.
        let is_undefined = |value: Value| event.kind == EventKind::Use && !value.defined;
        let block = finding.block.filter(|_| !event.argument(0).is_some_and(is_undefined));
        let mut events: Vec<_> = block.map(|id| self.history(id)).unwrap_or_default();
        for (kind, moment) in finding.events {
            if !events.iter().any(|known| known.time == moment.time) {
                events.push(self.past(kind, None, moment));
            }
        }
        let mut chains = Vec::new();
        for (name, value) in &finding.chains {
            chains.push(self.chain(name, value.chain, &mut events));
            if context.other_chain != 0 && Some(*value) == event.argument(0) {
                chains.push(self.chain(name, context.other_chain, &mut events));
            }
        }
        events.sort_by_key(|event| event.time);
        let accesses = matches!(event.kind, EventKind::Read | EventKind::Write);
        let address = event.argument(0).filter(|_| accesses || event.kind == EventKind::Free);
        let (kind, name) = self.kind_and_name(event.kind, Some(event.family));
        let operation = protocol::Operation {
            kind: context.usage.unwrap_or(kind),
            address: address.map(|pointer| pointer.number as u64),
            width: accesses.then_some(event.width),
            name: context.parameter.map(|text| text.to_string_lossy().into()).or(name),
        };
        protocol::Finding {
            rule: finding.rule as u32,
            message: finding.message,
            operation,
            stack,
            chains,
            events,
            block: block.map(|id| self.block_summary(id)),
            leak: None,
            thread: valgrind::running_thread(),
            mappings: self.modules.mappings(),
        }
    }

    /// A chain that starts in a fresh block also adds that block's allocation to `events`.
    pub fn chain(&self, name: &str, chain: u32, events: &mut Vec<PastEvent>) -> Chain {
        let mut steps = self.chains.steps(chain);
        for step in steps.iter_mut().filter(|step| step.kind == StepKind::UninitializedBlock) {
            let stack = self.stacks.frames(step.address as u32);
            step.address = self.modules.caller(stack);
            if !events.iter().any(|event| event.stack == stack) {
                events.push(PastEvent { kind: Kind::Malloc, name: None, time: 0, stack: stack.into() });
            }
        }
        Chain { name: name.into(), steps }
    }

    pub fn block_summary(&self, id: BlockId) -> protocol::Block {
        let block = self.heap.block(id);
        let family = self.monitor.set.family_name(block.family).into();
        protocol::Block { begin: block.begin, size: block.size, family, freed: block.freed.is_some() }
    }

    pub fn history(&self, id: BlockId) -> Vec<PastEvent> {
        let block = self.heap.block(id);
        let freed = block.freed.map(|release| self.past(EventKind::Free, None, release.moment));
        [self.past(EventKind::Malloc, Some(block.family), block.allocated)].into_iter().chain(freed).collect()
    }

    fn past(&self, event: EventKind, family: Option<Family>, moment: Moment) -> PastEvent {
        let (kind, name) = self.kind_and_name(event, family);
        let mut stack = self.stacks.frames(moment.stack).to_vec();
        if kind == Kind::Return {
            stack[0] -= 1;
        }
        PastEvent { kind, name, time: moment.time, stack }
    }

    fn kind_and_name(&self, kind: EventKind, family: Option<Family>) -> (Kind, Option<String>) {
        let set = &self.monitor.set;
        let family = family.map(|family| set.family_name(family).into());
        match kind {
            EventKind::Read => (Kind::Read, None),
            EventKind::Write => (Kind::Write, None),
            EventKind::Use => (Kind::Branch, None),
            EventKind::Malloc => (Kind::Malloc, family),
            EventKind::Free => (Kind::Free, family),
            EventKind::Call(function) => (Kind::Call, Some(set.functions[function.0 as usize].clone())),
            EventKind::Return(function) => (Kind::Return, Some(set.functions[function.0 as usize].clone())),
            EventKind::Exit => (Kind::Exit, None),
        }
    }
}
