//! `call` and `return` events, through a stack of the watched frames alone.

use alloc::vec;
use alloc::vec::Vec;
use core::cell::Cell;

use memproof_protocol::Operator;
use memproof_rules::{AllocatorFunction, Event, EventKind, Family, FunctionId, MAX_ARGUMENTS, Plan, RuleSet};

use super::custom::{Pools, Request};
use crate::engine::Engine;
use crate::events::Context;
use crate::meta::{Meta, SCRAMBLED};
use crate::runtime::Locked;
use crate::shadow;
use crate::valgrind::constants::{RAX, RSP};
use crate::valgrind::{self, Registers, ThreadId};

/// The stack pointer on entry to the running thread's innermost watched frame. Each `ret` tests it inline.
pub static WATCHED_FRAME: Locked<Cell<u64>> = Locked(Cell::new(u64::MAX));

#[derive(Clone, Copy, Default)]
struct Interest {
    /// How many arguments of a call the rules read.
    call: Option<usize>,
    returns: bool,
    allocator: Option<(Family, AllocatorFunction)>,
}

enum Purpose {
    Return(FunctionId),
    Resolve(FunctionId),
    Allocator(Request),
}

struct Frame {
    stack_pointer: u64,
    purpose: Purpose,
}

#[derive(Default)]
pub struct Thread {
    frames: Vec<Frame>,
    /// The C++ operator that has been entered, with its first argument.
    pub operator: Option<(Operator, u64)>,
}

pub struct Calls {
    interests: Vec<Interest>,
    threads: Vec<Thread>,
    running: usize,
    pub pools: Pools,
}

/// Entry marks the shadow of the return address, and the next `call` at that depth wipes the mark.
/// That tells a call from a jump back to the entry, and a live frame from one that `longjmp` left.
fn mark(entry: u64) -> Meta {
    Meta::new(entry as u32, SCRAMBLED)
}

impl Frame {
    fn is_marked(&self) -> bool {
        shadow::meta(self.stack_pointer).label() == SCRAMBLED
    }
}

impl Calls {
    pub fn new(set: &RuleSet, plan: &Plan) -> Calls {
        let mut interests = vec![Interest::default(); set.functions.len()];
        plan.calls.iter().for_each(|(function, count)| interests[function.0 as usize].call = Some(*count));
        plan.returns.iter().for_each(|function| interests[function.0 as usize].returns = true);
        for allocator in &set.allocators {
            for function in &allocator.functions {
                interests[function.function.0 as usize].allocator = Some((allocator.family, *function));
            }
        }
        Calls { interests, threads: vec![Thread::default()], running: 0, pools: Pools::default() }
    }

    /// Whether `ret` needs its inline test.
    pub fn watches_returns(&self) -> bool {
        self.interests.iter().any(|it| it.call.is_some() || it.returns || it.allocator.is_some())
    }

    pub fn current(&mut self) -> &mut Thread {
        &mut self.threads[self.running]
    }

    pub fn switch_to(&mut self, thread: ThreadId) {
        self.running = thread as usize;
        self.threads.resize_with(self.threads.len().max(self.running + 1), Thread::default);
        self.publish();
    }

    pub fn forget(&mut self, thread: ThreadId) {
        self.threads.get_mut(thread as usize).map(core::mem::take);
    }

    fn publish(&mut self) {
        WATCHED_FRAME.0.set(self.current().frames.last().map_or(u64::MAX, |frame| frame.stack_pointer));
    }

    /// The calls of custom allocators that the running thread is inside.
    pub fn requests(&self) -> impl Iterator<Item = &Request> {
        self.threads[self.running].frames.iter().filter_map(|frame| match &frame.purpose {
            Purpose::Allocator(request) if frame.is_marked() => Some(request),
            _ => None,
        })
    }

    pub fn inside_allocator(&self) -> bool {
        self.requests().next().is_some()
    }

    pub fn remembered(&self) -> impl Iterator<Item = Meta> {
        self.threads.iter().flat_map(|thread| &thread.frames).filter_map(|frame| match &frame.purpose {
            Purpose::Allocator(request) => Some(request.pointer.meta),
            _ => None,
        })
    }
}

impl Engine {
    pub fn enter(&mut self, registers: Registers, address: u64) {
        let stack_pointer = registers.get(RSP);
        let found = shadow::meta(stack_pointer);
        let Some(entry) = self.modules.entry(address).filter(|_| found != mark(address)).cloned() else {
            return;
        };
        let is_tail_call = found.label() == SCRAMBLED;
        let frames = &mut self.calls.current().frames;
        while frames.last().is_some_and(|last| last.stack_pointer + u64::from(is_tail_call) <= stack_pointer)
        {
            frames.pop();
        }
        shadow::set_meta(stack_pointer, mark(address));

        let mut purposes: Vec<_> = entry.resolves.into_iter().map(Purpose::Resolve).collect();
        for function in entry.watched {
            let Interest { call, returns, allocator } = self.calls.interests[function.0 as usize];
            if let Some(count) = call {
                let mut arguments = [None; MAX_ARGUMENTS];
                (0..count).for_each(|at| arguments[at] = Some(self.value(registers.argument(at))));
                self.raise(&Event::new(EventKind::Call(function), &arguments[..count]), &Context::default());
            }
            purposes.extend(returns.then_some(Purpose::Return(function)));
            purposes.extend(
                allocator.map(|(family, it)| Purpose::Allocator(self.request(registers, family, it))),
            );
        }
        self.calls
            .current()
            .frames
            .extend(purposes.into_iter().map(|purpose| Frame { stack_pointer, purpose }));
        self.calls.publish();
    }

    /// Runs after a `ret` has popped its address.
    pub fn leave(&mut self, registers: Registers, target: u64) {
        let popped = registers.get(RSP) - 8;
        let context = Context { instruction: Some(target), ..Context::default() };
        while let Some(frame) = self.calls.current().frames.pop_if(|frame| frame.stack_pointer <= popped) {
            match frame.purpose {
                _ if frame.stack_pointer != popped || !frame.is_marked() => {}
                Purpose::Allocator(request) => self.fulfil(registers, request, &context),
                Purpose::Return(function) => {
                    let result = [Some(self.value(registers.word(RAX)))];
                    self.raise(&Event::new(EventKind::Return(function), &result), &context);
                }
                Purpose::Resolve(function) => {
                    let address = registers.get(RAX);
                    self.modules.watch(address, function);
                    valgrind::discard_translations(address..address.saturating_add(1));
                }
            }
        }
        self.calls.publish();
    }
}
