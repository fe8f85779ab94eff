//! Turns what the program is about to do into events for the rules.

use alloc::vec::Vec;
use core::ffi::CStr;
use core::ops::Range;

use memproof_protocol::EventKind as Kind;
use memproof_rules::{BlockId, Event, EventKind, Family, Guard, Moment, SMALLEST_ORDINARY_ADDRESS, Value};

use crate::engine::Engine;
use crate::heap::Life;
use crate::meta::Word;
use crate::shadow;
use crate::valgrind::Registers;
use crate::valgrind::constants::{RIP, RSP};

/// What a report needs beyond the event itself.
#[derive(Clone, Copy, Default)]
pub struct Context {
    /// The instruction, if the thread's registers do not already say.
    pub instruction: Option<u64>,
    /// What that instruction has already taken off the stack pointer.
    pub pushed: u64,
    /// The parameter of a system call.
    pub parameter: Option<&'static CStr>,
    /// How a value is used.
    pub usage: Option<Kind>,
    /// The chain of the other operand, for an address that is a sum of two plain integers.
    pub other_chain: u32,
    /// The address is an offset from the stack pointer, and so has no block.
    pub on_stack: bool,
}

#[derive(Clone, Copy)]
pub struct Access {
    pub writes: bool,
    pub pointer: Word,
    pub width: u64,
    pub written: Option<Word>,
}

impl Access {
    pub fn read(pointer: Word, width: u64) -> Access {
        Access { writes: false, pointer, width, written: None }
    }

    pub fn write(pointer: Word, width: u64) -> Access {
        Access { writes: true, ..Access::read(pointer, width) }
    }
}

impl Engine {
    /// Checks an event, reports what holds of it, and adds it to the trace.
    pub fn raise(&mut self, event: &Event, context: &Context) {
        self.check(event, context);
        let Engine { monitor, stacks, time, .. } = self;
        monitor.record(event, || {
            *time += 1;
            Moment { time: *time, stack: at(context, || stacks.capture()) }
        });
    }

    pub fn check(&mut self, event: &Event, context: &Context) {
        let findings: Vec<_> = self.monitor.check(self, event);
        self.reachable.take();
        for finding in findings {
            at(context, || self.report(finding, event, context));
        }
    }

    /// An access that the engine makes, or the kernel does, on the program's behalf.
    #[inline]
    pub fn access(&mut self, access: Access, context: &Context) {
        let Access { writes, pointer, width, .. } = access;
        let Some(guard) = (if writes { &self.plan.writes } else { &self.plan.reads }) else { return };
        let quiet = matches!(guard, Guard::Never);
        if width != 0 && !(quiet && self.is_ordinary(pointer, width)) {
            self.unusual_access(access, context);
        }
    }

    /// The first part of an access whose extent is not known yet. It is an event only if it is amiss.
    #[inline]
    pub fn check_start(&mut self, access: Access) {
        if access.width != 0 && !self.is_ordinary(access.pointer, access.width) {
            self.access(access, &Context::default());
        }
    }

    /// Whether no rule can object to reading these bytes, or to using them.
    #[inline]
    pub fn is_harmless_read(&self, pointer: Word, width: u64) -> bool {
        self.plan.reads.as_ref().is_none_or(|guard| matches!(guard, Guard::Never))
            && self.passes_inline_check(pointer, width)
            && shadow::first_undefined(pointer.value..pointer.value + width).is_none()
    }

    /// It reads only the table of bounds, which is far likelier to be in the cache than a block's record.
    #[inline(always)]
    fn passes_inline_check(&self, pointer: Word, width: u64) -> bool {
        self.heap.is_ordinary(pointer.meta.tag(), pointer.value, width)
    }

    #[inline(always)]
    fn is_ordinary(&self, pointer: Word, width: u64) -> bool {
        self.passes_inline_check(pointer, width) || self.is_ordinary_by_address(pointer, width)
    }

    pub fn is_ordinary_by_address(&self, pointer: Word, width: u64) -> bool {
        let inside = |id: BlockId| self.heap.is_ordinary(crate::meta::tag_of(id), pointer.value, width);
        match self.block_of(pointer) {
            Some(id) => inside(id),
            None => (SMALLEST_ORDINARY_ADDRESS..1 << 47).contains(&pointer.value) && width < 1 << 47,
        }
    }

    #[cold]
    fn unusual_access(&mut self, Access { writes, pointer, width, written }: Access, context: &Context) {
        let mut value = self.value(self.trusted(pointer, width));
        let is_custom = value.block.is_some_and(|id| self.heap.record(id).family.is_custom());
        if context.on_stack || (is_custom && self.calls.inside_allocator()) {
            value.block = None;
        }
        let arguments = [Some(value), written.map(|word| self.value(word))];
        let kind = if writes { EventKind::Write } else { EventKind::Read };
        self.raise(&Event { width, ..Event::new(kind, &arguments) }, context);
    }

    /// The program's course is about to depend on a value.
    #[inline(always)]
    pub fn use_value(&mut self, word: Word, usage: Kind, context: &Context) {
        if self.plan.uses.as_ref().is_some_and(|guard| word.undefined != 0 || !matches!(guard, Guard::Never))
        {
            self.unusual_use(word, Context { usage: Some(usage), ..*context });
        }
    }

    #[cold]
    fn unusual_use(&mut self, word: Word, context: Context) {
        self.check(&Event::new(EventKind::Use, &[Some(self.value(word))]), &context);
    }

    /// The program's course is about to depend on these bytes.
    pub fn use_bytes(&mut self, range: Range<u64>, usage: Kind, context: &Context) {
        if let Some(byte) = self.plan.uses.as_ref().and_then(|_| shadow::first_undefined(range)) {
            self.use_value(shadow::load(byte, 1), usage, context);
        }
    }

    pub fn allocated(&mut self, id: BlockId, context: &Context) {
        if self.plan.mallocs.is_some() {
            let record = *self.heap.record(id);
            let arguments = [Some(Value::number(record.size)), Some(Value::block(id))];
            self.raise(
                &Event { family: record.family, ..Event::new(EventKind::Malloc, &arguments) },
                context,
            );
        }
    }

    /// Checks a free, and returns the block that it releases. One that releases nothing is not traced.
    pub fn freeing(&mut self, pointer: Word, block: Option<BlockId>, family: Family) -> Option<BlockId> {
        let context = Context::default();
        self.use_value(pointer, Kind::Argument, &context);
        let record = block.map(|id| *self.heap.record(id));
        let proper = record.filter(|record| record.life == Life::Live && record.begin == pointer.value);
        let is_null = pointer.value == 0 && block.is_none();
        let ordinary = is_null || proper.is_some_and(|record| record.family == family);
        if self.plan.frees.as_ref().is_some_and(|guard| !ordinary || !matches!(guard, Guard::Never)) {
            let arguments = [Some(Value { block, ..self.value(pointer) }), block.map(Value::block)];
            let event = Event { family, ..Event::new(EventKind::Free, &arguments) };
            if proper.is_some() { self.raise(&event, &context) } else { self.check(&event, &context) }
        }
        // One allocator cannot take back what another made inside its own memory.
        block.filter(|_| proper.is_some_and(|it| ordinary || !(family.is_custom() || it.family.is_custom())))
    }
}

/// Runs `action` with the thread's registers as they were before the context's instruction.
fn at<T>(context: &Context, action: impl FnOnce() -> T) -> T {
    let Some(instruction) = context.instruction else { return action() };
    let registers = Registers::running();
    let saved = [RIP, RSP].map(|offset| registers.get(offset));
    registers.set(RIP, instruction);
    registers.set(RSP, saved[1] + context.pushed);
    let result = action();
    registers.set(RIP, saved[0]);
    registers.set(RSP, saved[1]);
    result
}
