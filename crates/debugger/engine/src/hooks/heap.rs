//! `malloc` and its family.

use memproof_protocol::{EventKind as Kind, HeapFunction, Landmark, Operator, StepKind};
use memproof_rules::{BlockId, Family, Moment};

use crate::copy;
use crate::engine::Engine;
use crate::events::{Access, Context};
use crate::heap::{Life, RED_ZONE};
use crate::meta::{Meta, Word};
use crate::shadow::{self, BITS, peek, poke};
use crate::sys::PAGE;
use crate::valgrind::Registers;
use crate::valgrind::constants::{FS_CONST, RSP};

const ENOMEM: u64 = 12;
const EINVAL: u64 = 22;
const ALIGNMENT: u64 = 16;

fn family_of(operator: Operator) -> Family {
    match operator {
        Operator::New | Operator::Delete => Family::NEW,
        Operator::NewArray | Operator::DeleteArray => Family::NEW_ARRAY,
    }
}

fn allocates(operator: Operator) -> bool {
    matches!(operator, Operator::New | Operator::NewArray)
}

/// An address inside the call that entered the current function.
pub fn call_site(registers: Registers) -> u64 {
    peek::<u64>(registers.get(RSP)).wrapping_sub(1)
}

impl Engine {
    /// The C++ library's operators run as they are, so that handlers and `bad_alloc` work. The `malloc`
    /// or `free` that they end in takes its family, and its exact size, from the outermost one.
    pub fn announce(&mut self, registers: Registers, operator: Operator) {
        let argument = registers.argument(0).value;
        if !self.modules.own_operators && (allocates(operator) || argument != 0) {
            self.calls.current().operator.get_or_insert((operator, argument));
        }
    }

    pub fn heap_function(&mut self, registers: Registers, function: HeapFunction) -> Word {
        let announced = self.calls.current().operator.take();
        let (family, exact_size) = match (function, announced) {
            (HeapFunction::Operator(own) | HeapFunction::AlignedOperator(own), _) => (family_of(own), None),
            (HeapFunction::Free, Some((operator, _))) if !allocates(operator) => (family_of(operator), None),
            (HeapFunction::Free, _) | (_, None) => (Family::MALLOC, None),
            (_, Some((operator, size))) if allocates(operator) => (family_of(operator), Some(size)),
            _ => (Family::MALLOC, None),
        };
        let first = registers.argument(0);
        let mut number = |position| {
            let word = registers.argument(position);
            self.use_value(word, Kind::Argument, &Context::default());
            word.value
        };
        let (size, alignment) = match function {
            HeapFunction::Operator(operator) | HeapFunction::AlignedOperator(operator)
                if !allocates(operator) =>
            {
                return self.free(first, family);
            }
            HeapFunction::Free => return self.free(first, family),
            HeapFunction::UsableSize => {
                let live = self
                    .system_block(first)
                    .map(|id| self.heap.record(id))
                    .filter(|it| it.life == Life::Live);
                return Word::plain(live.map_or(0, |record| record.size));
            }
            HeapFunction::Realloc => {
                let size = number(1);
                return self.reallocate(registers, first, size);
            }
            HeapFunction::Malloc | HeapFunction::Operator(_) => (number(0), ALIGNMENT),
            HeapFunction::AlignedOperator(_) => (number(0), number(1)),
            HeapFunction::Calloc => (number(0).saturating_mul(number(1)), ALIGNMENT),
            HeapFunction::Memalign => (number(1), number(0)),
            HeapFunction::Valloc => (number(0), PAGE),
            HeapFunction::Pvalloc => (number(0).checked_next_multiple_of(PAGE).unwrap_or(u64::MAX), PAGE),
            HeapFunction::PosixMemalign => match (number(2), number(1)) {
                (size, alignment) if alignment.is_power_of_two() && alignment >= 8 => (size, alignment),
                _ => return Word::plain(EINVAL),
            },
        };
        let moment = self.now();
        let size = exact_size.map_or(size, |exact| exact.min(size));
        let pointer = self.allocate(size, alignment, family, function == HeapFunction::Calloc, moment);
        match (function, pointer) {
            (HeapFunction::PosixMemalign, Some(pointer)) => {
                self.access(Access::write(first, 8), &Context::default());
                copy::store(first.value, pointer);
                Word::plain(0)
            }
            (HeapFunction::PosixMemalign, None) => Word::plain(ENOMEM),
            (_, Some(pointer)) => pointer,
            (_, None) => self.out_of_memory(registers),
        }
    }

    fn out_of_memory(&mut self, registers: Registers) -> Word {
        if let Some(errno) = self.modules.thread_local(Landmark::Errno, registers.get(FS_CONST)) {
            poke(errno, ENOMEM as u32);
        }
        self.null(registers)
    }

    /// A null result, whose chain starts at the call.
    pub fn null(&mut self, registers: Registers) -> Word {
        Word { meta: self.chains.constant(call_site(registers), 0), ..Word::plain(0) }
    }

    fn allocate(
        &mut self,
        size: u64,
        alignment: u64,
        family: Family,
        zeroed: bool,
        moment: Moment,
    ) -> Option<Word> {
        let id = self.heap.allocate(
            size,
            alignment.max(ALIGNMENT).checked_next_power_of_two()?,
            family,
            moment,
        )?;
        let block = self.heap.record(id).range();
        if zeroed {
            shadow::zero(block.clone());
            shadow::define(block.start..block.end.next_multiple_of(8));
        }
        poke(block.end + BITS, [0u8; RED_ZONE as usize]);
        let pointer = self.hand_out(id, if zeroed { size } else { 0 });
        self.allocated(id, &Context::default());
        Some(pointer)
    }

    /// Marks a new block as uninitialized from an offset on, and makes the pointer to it.
    pub fn hand_out(&mut self, id: BlockId, initialized: u64) -> Word {
        let Engine { heap, stacks, chains, modules, plan, .. } = self;
        let record = heap.record(id);
        let (of_pointer, of_contents) = stacks.origins(record.allocation_stack, |frames| {
            let contents = chains.origin(StepKind::UninitializedBlock, record.allocation_stack.into());
            (chains.origin(StepKind::Allocation, modules.caller(frames)), contents)
        });
        let fresh = record.begin + initialized.min(record.size)..record.range().end;
        if plan.definedness {
            shadow::undefine(fresh, of_contents)
        } else {
            shadow::define(fresh)
        }
        Word { value: record.begin, undefined: 0, meta: Meta::pointer(id, of_pointer) }
    }

    /// A custom allocator may give `free` a pointer that it worked out from one of its own blocks.
    fn system_block(&mut self, pointer: Word) -> Option<BlockId> {
        let block = self.block_of(self.trusted(pointer, 0))?;
        let own = self.heap.record(block).family.is_custom() && self.calls.inside_allocator();
        if own { self.heap.near(pointer.value) } else { Some(block) }
    }

    fn free(&mut self, pointer: Word, family: Family) -> Word {
        let block = self.system_block(pointer);
        if let Some(id) = self.freeing(pointer, block, family) {
            let moment = self.now();
            self.release(id, pointer, moment);
        }
        Word::plain(0)
    }

    fn release(&mut self, id: BlockId, pointer: Word, moment: Moment) {
        self.release_custom_within(self.heap.record(id).range());
        self.heap.release(id, pointer.chain(), moment);
    }

    /// The block always moves, so that no use of the old pointer goes unseen.
    fn reallocate(&mut self, registers: Registers, pointer: Word, size: u64) -> Word {
        let block = self.system_block(pointer);
        let old = self.freeing(pointer, block, Family::MALLOC);
        let moment = self.now();
        let new = match old {
            Some(_) if size == 0 => None,
            None if pointer.value != 0 => return self.null(registers),
            _ => match self.allocate(size, ALIGNMENT, Family::MALLOC, false, moment) {
                None => return self.out_of_memory(registers),
                new => new,
            },
        };
        if let Some(id) = old {
            let site =
                self.chains.site(StepKind::Copy, self.modules.caller(self.stacks.frames(moment.stack)));
            let kept = size.min(self.heap.record(id).size);
            new.inspect(|new| copy::copy(&mut self.chains, new.value, pointer.value, kept, site));
            let time = self.tick();
            self.release(id, pointer, Moment { time, ..moment });
        }
        new.unwrap_or_else(|| self.null(registers))
    }
}
