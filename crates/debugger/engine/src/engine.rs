//! The engine's state, and the abstract machine that it presents to the rules.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::{Cell, OnceCell};
use core::ptr::null_mut;

use hashbrown::HashSet;
use memproof_protocol::Setup;
use memproof_rules::{
    Block, BlockId, Domain, EventKind, Moment, Monitor, Plan, RuleSet, Source, State, Value,
};

use crate::chains::Chains;
use crate::collect::Schedule;
use crate::faults::Faults;
use crate::heap::Heap;
use crate::hooks::Calls;
use crate::link::give_up;
use crate::meta::Word;
use crate::modules::Modules;
use crate::reach::Reach;
use crate::runtime::Locked;
use crate::shadow::{self, Coverage};
use crate::sharing::Shared;
use crate::stacks::Stacks;
use crate::valgrind;

pub struct Engine {
    pub monitor: Monitor,
    pub plan: Plan,
    pub plain: bool,
    pub gdb: bool,
    pub coverage: Coverage,
    pub heap: Heap,
    pub chains: Chains,
    pub stacks: Stacks,
    pub modules: Modules,
    pub calls: Calls,
    pub schedule: Schedule,
    pub faults: Faults,
    pub shared: Shared,
    pub time: u64,
    /// When this process was forked. Older blocks are its parent's to account for.
    pub born: u64,
    /// The rule and innermost frames of each finding so far.
    pub reported: HashSet<(usize, Vec<u64>)>,
    /// Computed when a rule first asks, and dropped with the event.
    pub reachable: OnceCell<Vec<Reach>>,
    pub reachable_at_exit: Option<Vec<Reach>>,
    /// The latest address that failed an inline check.
    pub wild: u64,
    pub exiting: bool,
    /// The rules at `exit` have run, or must not.
    pub settled: bool,
}

static ENGINE: Locked<Cell<*mut Engine>> = Locked(Cell::new(null_mut()));

/// Only for functions that Valgrind or translated code calls, each of which takes it once.
#[inline]
pub fn engine() -> &'static mut Engine {
    // SAFETY: `start` runs before any such function. They do not nest, except through `Engine::lend`.
    unsafe { &mut *ENGINE.0.get() }
}

impl Engine {
    pub fn start(setup: Setup) {
        let files: Vec<_> =
            setup.files.into_iter().map(|file| Source { name: file.name, text: file.text }).collect();
        let mut set = RuleSet::compile(&files).unwrap_or_else(|error| give_up(error.message));
        let choose = |set: &mut RuleSet, all: bool| {
            for (position, rule) in set.rules.iter_mut().enumerate() {
                rule.enabled = all || setup.enabled.get(position) == Some(&true);
            }
        };
        // GDB can switch any rule on later, so under it the past is kept for all of them.
        choose(&mut set, setup.gdb);
        let (plan, mut monitor) = (Plan::new(&set), Monitor::new(set));
        choose(&mut monitor.set, false);
        let mut engine = Box::new(Engine {
            calls: Calls::new(&monitor.set, &plan),
            monitor,
            plan,
            plain: setup.plain,
            gdb: setup.gdb,
            coverage: Coverage::new(),
            heap: Heap::new(setup.quarantine),
            chains: Chains::new(),
            stacks: Stacks::new(setup.stack_depth as usize),
            modules: Modules::default(),
            schedule: Schedule::new(),
            faults: Faults::default(),
            shared: Shared::default(),
            time: 0,
            born: 0,
            reported: HashSet::new(),
            reachable: OnceCell::new(),
            reachable_at_exit: None,
            wild: 0,
            exiting: false,
            settled: false,
        });
        engine.replan();
        ENGINE.0.set(Box::into_raw(engine));
    }

    /// Fits the inline checks to the rules that are now on. What the others need of the past is still kept.
    pub fn replan(&mut self) {
        let (now, past) = (Plan::new(&self.monitor.set), &self.plan);
        let traced = |kind| self.monitor.set.indexes.iter().any(|index| index.point.covers(kind));
        let reads = if traced(EventKind::Read) { past.reads.clone() } else { now.reads };
        let writes = if traced(EventKind::Write) { past.writes.clone() } else { now.writes };
        let plan = Plan { reads, writes, uses: now.uses, ..past.clone() };
        self.plan = if self.plain { plan.without_shortcuts() } else { plan };
    }

    /// Runs code of Valgrind's that calls back into the engine.
    pub fn lend(&mut self, call: impl FnOnce()) {
        let own = ENGINE.0.replace(self);
        call();
        ENGINE.0.set(own);
    }

    pub fn tick(&mut self) -> u64 {
        self.time += 1;
        self.time
    }

    pub fn now(&mut self) -> Moment {
        Moment { time: self.tick(), stack: self.stacks.capture() }
    }

    /// A pointer's block: by its tag if that is usable, and otherwise by its address.
    #[inline]
    pub fn block_of(&self, word: Word) -> Option<BlockId> {
        self.heap.tagged(word.meta).or_else(|| self.heap.near(word.value))
    }

    pub fn value(&self, word: Word) -> Value {
        Value {
            number: word.value.into(),
            block: self.block_of(word),
            chain: word.chain(),
            defined: word.undefined == 0,
        }
    }
}

fn readable(address: &Value, bytes: u64) -> Option<u64> {
    let start = u64::try_from(address.number).ok()?;
    valgrind::is_readable(start..start.checked_add(bytes)?).then_some(start)
}

impl State for Engine {
    fn block(&self, id: BlockId) -> Block {
        self.heap.block(id)
    }

    fn blocks(&self, domain: Domain) -> Vec<BlockId> {
        self.heap.blocks(domain)
    }

    fn load(&self, address: &Value, bytes: u8) -> Option<Value> {
        Some(self.value(shadow::load(readable(address, bytes.into())?, bytes.into())))
    }

    fn initialized(&self, address: &Value, bytes: u64) -> bool {
        readable(address, bytes).is_none_or(|start| shadow::first_undefined(start..start + bytes).is_none())
    }

    fn reachable(&self, id: BlockId) -> bool {
        self.reach(id) != Reach::Lost
    }
}
