//! Runs a program, and shows each step to the rule evaluator as the engine would.

use std::cell::{Cell, OnceCell};
use std::collections::BTreeSet;
use std::ops::ControlFlow;

use memproof_rules::{self as rules, BlockId, Domain, ErrorState, Event, EventKind, Finding, Monitor, State};

use crate::{Machine, Program, Redex, Value, Verdict};

/// Discarding a value counts as a step, and so does every [`LOOKS_IN_A_STEP`] that the rules take.
pub const MAX_STEPS: u64 = 10_000_000;
/// The machine keeps every block and chain that it has made.
pub const MAX_MEGABYTES: usize = 128;
/// At a block or a cell, for a quantifier or a search of what is reachable.
const LOOKS_IN_A_STEP: u64 = 4;

/// What a value decides, at a `use` event.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Usage {
    Branch,
    Address,
    Argument,
}

/// A rule that fired.
#[derive(Debug, Clone)]
pub struct Alarm {
    pub finding: Finding,
    pub event: EventKind,
    pub usage: Option<Usage>,
}

/// One step, with what the semantics and the rules say of it.
pub struct Step<'a> {
    /// As it is before the step; after it for `malloc` and `return`, whose events show a result.
    pub machine: &'a Machine<'a>,
    pub redex: Redex,
    pub verdict: Verdict,
    pub alarms: &'a [Alarm],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// `main` returned this.
    Exited(u64),
    /// The observer ended the run.
    Stopped,
    /// The last step cannot be taken: it is stuck or wild, or goes through null.
    Crashed,
    /// After [`MAX_STEPS`].
    TooLong,
    /// Past [`MAX_MEGABYTES`].
    TooLarge,
}

/// Runs `program` under the monitor's rules, with an empty trace.
pub fn watch(
    program: &Program,
    monitor: &mut Monitor,
    mut observe: impl FnMut(&Step) -> ControlFlow<()>,
) -> Ending {
    monitor.forget();
    let mut watcher =
        Watcher { machine: Machine::new(program), monitor, alarms: Vec::new(), looks: Cell::new(0) };
    for (cell, value) in watcher.machine.initializers().collect::<Vec<_>>() {
        let arguments = [cell, value].map(|value| Some(watcher.machine.memory.for_rules(value)));
        watcher.record(EventKind::Write, &arguments);
    }
    while watcher.machine.time + watcher.machine.chores + watcher.looks.get() / LOOKS_IN_A_STEP < MAX_STEPS {
        if watcher.machine.footprint() > MAX_MEGABYTES << 20 {
            return Ending::TooLarge;
        }
        let redex = watcher.machine.next_redex();
        let verdict = watcher.machine.verdict(redex);
        watcher.alarms.clear();
        let taken = !matches!(verdict, Verdict::Stuck(_)) && watcher.raise(redex, verdict);
        if observe(&Step { machine: &watcher.machine, redex, verdict, alarms: &watcher.alarms }).is_break() {
            return Ending::Stopped;
        }
        match (redex, verdict) {
            (Redex::Exit(status), _) => return Ending::Exited(status.number),
            (_, Verdict::Stuck(_) | Verdict::Wild(_) | Verdict::Error(ErrorState::NullDeref)) => {
                return Ending::Crashed;
            }
            _ if taken => {}
            _ => watcher.machine.reduce(redex),
        }
    }
    Ending::TooLong
}

struct Watcher<'p, 'm> {
    machine: Machine<'p>,
    monitor: &'m mut Monitor,
    alarms: Vec<Alarm>,
    looks: Cell<u64>,
}

impl Watcher<'_, '_> {
    /// Raises the events of a step, and tells whether it had to take the step to do so.
    fn raise(&mut self, redex: Redex, verdict: Verdict) -> bool {
        let seen = |watcher: &Self, value| Some(watcher.machine.memory.for_rules(value));
        let block = |value: Option<rules::Value>| value?.block.map(rules::Value::block);
        match redex {
            Redex::Read(pointer) => {
                self.uses(pointer, Usage::Address);
                self.event(EventKind::Read, &[seen(self, pointer)]);
            }
            Redex::Write(pointer, value) => {
                self.uses(pointer, Usage::Address);
                self.event(EventKind::Write, &[seen(self, pointer), seen(self, value)]);
            }
            Redex::Free(pointer) => {
                self.uses(pointer, Usage::Argument);
                let arguments = [seen(self, pointer), block(seen(self, pointer))];
                self.check(EventKind::Free, &arguments, None);
                if verdict == Verdict::Legal && pointer.block.is_some() {
                    self.record(EventKind::Free, &arguments);
                }
            }
            Redex::Malloc(size) => {
                self.uses(size, Usage::Argument);
                self.machine.reduce(redex);
                let pointer = self.machine.last_value();
                self.event(EventKind::Malloc, &[seen(self, size), block(seen(self, pointer))]);
                return true;
            }
            Redex::Branch(value) => self.uses(value, Usage::Branch),
            Redex::Call(callee, argument) => {
                self.uses(callee, Usage::Branch);
                if let Some(id) = self.machine.function_at(callee).and_then(|function| self.named(function)) {
                    self.event(EventKind::Call(id), &[seen(self, argument)]);
                }
            }
            Redex::Return(result) => {
                let named = self.named(self.machine.place.function as usize);
                self.machine.reduce(redex);
                if let Some(id) = named {
                    self.event(EventKind::Return(id), &[seen(self, result)]);
                }
                return true;
            }
            Redex::Exit(_) => self.check(EventKind::Exit, &[], None),
            Redex::Let(..) | Redex::Salloc(..) | Redex::Add(..) | Redex::Offset(..) => {}
        }
        false
    }

    fn named(&self, function: usize) -> Option<rules::FunctionId> {
        self.monitor.set.function(self.machine.program.function_name(function))
    }

    fn uses(&mut self, value: Value, usage: Usage) {
        self.check(EventKind::Use, &[Some(self.machine.memory.for_rules(value))], Some(usage));
    }

    fn event(&mut self, kind: EventKind, arguments: &[Option<rules::Value>]) {
        self.check(kind, arguments, None);
        self.record(kind, arguments);
    }

    fn check(&mut self, event: EventKind, arguments: &[Option<rules::Value>], usage: Option<Usage>) {
        let view = View { machine: &self.machine, reachable: OnceCell::new(), looks: &self.looks };
        let found = |finding| self.alarms.push(Alarm { finding, event, usage });
        self.monitor.check_each(&view, &Event::new(event, arguments), found);
    }

    fn record(&mut self, kind: EventKind, arguments: &[Option<rules::Value>]) {
        // An event has the time at which its step is complete, as a block has.
        let ahead = u64::from(!matches!(kind, EventKind::Malloc | EventKind::Return(_)));
        self.monitor.record(&Event::new(kind, arguments), || {
            let now = self.machine.now();
            rules::Moment { time: now.time + ahead, ..now }
        });
    }
}

/// The machine at one event.
struct View<'a> {
    machine: &'a Machine<'a>,
    reachable: OnceCell<BTreeSet<BlockId>>,
    looks: &'a Cell<u64>,
}

impl View<'_> {
    fn look(&self, times: usize) {
        self.looks.set(self.looks.get() + times as u64);
    }
}

impl State for View<'_> {
    fn block(&self, id: BlockId) -> rules::Block {
        self.machine.memory.describe(id)
    }

    fn blocks(&self, domain: Domain) -> Vec<BlockId> {
        self.look(self.machine.memory.block_count());
        self.machine.memory.blocks(domain)
    }

    fn load(&self, address: &rules::Value, bytes: u8) -> Option<rules::Value> {
        let value = self.machine.memory.load(address.number.try_into().ok()?)?;
        let low_byte = Value { number: value.number & 0xff, block: None, ..value };
        Some(self.machine.memory.for_rules(if bytes == 1 { low_byte } else { value }))
    }

    fn initialized(&self, address: &rules::Value, bytes: u64) -> bool {
        self.look(self.machine.memory.cell_count().min(bytes as usize));
        let clamp = |number: i128| number.clamp(0, u64::MAX.into()) as u64;
        self.machine
            .memory
            .initialized(clamp(address.number)..clamp(address.number.saturating_add(bytes.into())))
    }

    fn reachable(&self, id: BlockId) -> bool {
        let search = || {
            self.look(self.machine.memory.cell_count());
            self.machine.memory.reachable(self.machine.roots())
        };
        self.reachable.get_or_init(search).contains(&id)
    }
}
