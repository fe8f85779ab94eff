//! Marks new stack frames as uninitialized.

use alloc::vec::Vec;

use memproof_protocol::StepKind;

use super::Instrumenter;
use super::builder::{Atom, u64_of};
use super::memory::{Address, BITS_PLANE, METAS_PLANE};
use crate::meta::Meta;
use crate::shadow::peek;
use crate::slow;
use crate::sys::PAGE;
use crate::valgrind::constants::*;
use crate::valgrind::ir::{Expr, ExprView};
use crate::valgrind::is_readable;

/// The bytes below the stack pointer that a function may use without moving it.
const RED_ZONE: i64 = 128;
/// Room for the registers that a function pushes first.
const SAVED_REGISTERS: i64 = 48;
const LARGEST_INLINE_FRAME: i64 = 256;

#[derive(Default)]
pub struct StackState {
    /// The temporaries that the stack pointer has been an offset from.
    bases: Vec<Atom>,
    pointer: Option<Address>,
    /// The block has made a call or pushed a register, so it is likely in a prologue.
    in_prologue: bool,
    has_frame_pointer: bool,
    /// The block has stored below the stack pointer, where a new frame would wipe the value.
    used_red_zone: bool,
}

impl StackState {
    pub fn pointer_is(&mut self, value: Atom) {
        self.bases.push(value);
        self.pointer = Some(Address { base: value, offset: 0 });
    }

    pub fn holds(&self, base: Atom) -> bool {
        self.bases.iter().any(|known| known.is(base))
    }

    pub fn note_store(&mut self, address: Address) {
        self.used_red_zone |=
            self.pointer.is_some_and(|it| it.base.is(address.base) && address.offset < it.offset);
    }
}

/// Whether the code from here on seems to address memory below the stack pointer.
fn uses_red_zone(start: u64) -> bool {
    let end = if is_readable(start..start + 256) { start + 256 } else { start.next_multiple_of(PAGE) };
    (start..end.saturating_sub(2))
        .map(peek::<[u8; 3]>)
        .any(|[mode, base, offset]| mode & 0xc7 == 0x44 && base & 7 == 4 && offset >= 0x80)
}

impl Instrumenter<'_> {
    pub(super) fn move_stack_pointer(&mut self, value: Atom) {
        let new = self.address(value.expr);
        let Some(old) = self.stack.pointer.replace(new) else { return self.stack.bases.push(new.base) };
        // VEX tests a bit of a register in memory, below a red zone that is still in use.
        if matches!(self.opcode(), (0x0f, 0xa3 | 0xab | 0xb3 | 0xbb)) {
            return;
        }
        let pushes =
            self.is_register_push() || self.is_call() || matches!(self.opcode().0, 0x68 | 0x6a | 0xff);
        if !new.base.is(old.base) {
            if self.computed_from_stack(new.base.expr) && !self.stack.holds(new.base) {
                self.mark(new, old, self.instruction);
            }
            self.stack.bases.push(new.base);
        } else if new.offset + 8 * i64::from(pushes) < old.offset {
            // Inline assembly steps over the red zone like this, to keep what is in it.
            let steps_over =
                old.offset - new.offset - 8 * i64::from(pushes) == RED_ZONE && !self.in_prologue();
            if !steps_over && !self.stack.used_red_zone {
                let place = self.lowered_at(value.expr, pushes);
                let below = if self.stack.has_frame_pointer || uses_red_zone(place) { RED_ZONE } else { 0 };
                self.mark(new.plus(-below), old, place);
            }
        }
        self.stack.in_prologue |= pushes;
    }

    fn in_prologue(&self) -> bool {
        let first = self.source.iter().find_map(|statement| match statement.view() {
            crate::valgrind::ir::StmtView::Instruction(address) => Some(address),
            _ => None,
        });
        self.stack.in_prologue || first.is_some_and(|first| self.instruction.wrapping_sub(first) <= 4)
    }

    /// The instruction that made the room, which VEX may have merged with a later push.
    fn lowered_at(&self, value: Expr, pushes: bool) -> u64 {
        let made = match self.definition(value) {
            ExprView::Binary(_, before, _) if pushes => before,
            _ => value,
        };
        made.temporary().and_then(|it| self.definitions[it as usize]).map_or(self.instruction, |(_, at)| at)
    }

    /// As `alloca` and realignment do. Any other new stack pointer is a switch of stacks.
    fn computed_from_stack(&self, value: Expr) -> bool {
        match self.definition(value) {
            ExprView::Binary(Iop_Add64 | Iop_Sub64 | Iop_And64, from, _) => self.computed_from_stack(from),
            _ => self.stack.holds(self.out.atom(value)),
        }
    }

    /// After `mov rbp, rsp`, a function that does not lower the stack pointer lives in the red zone.
    pub(super) fn set_frame_pointer(&mut self, value: Atom) {
        let frame = self.address(value.expr);
        if !self.stack.holds(frame.base) || peek::<[u8; 3]>(self.instruction) != [0x48, 0x89, 0xe5] {
            return;
        }
        let follows_push = !self.instruction.is_multiple_of(PAGE) && peek::<u8>(self.instruction - 1) == 0x55;
        if follows_push {
            self.stack.has_frame_pointer = true;
            let next = self.instruction + 3;
            if !(is_readable(next..next + 3) && matches!(peek::<[u8; 3]>(next), [0x48, 0x81 | 0x83, 0xec])) {
                self.mark(frame.plus(-RED_ZONE - 16), frame, self.instruction);
            }
        }
    }

    /// An optimized leaf function has no prologue at all, so its caller prepares the red zone.
    pub(super) fn transfer(&mut self, target: Expr) {
        let callee =
            target.constant().filter(|callee| self.is_call() && is_readable(*callee..callee.wrapping_add(1)));
        (self.stack.has_frame_pointer, self.stack.used_red_zone) = (false, false);
        if let Some((callee, top)) = callee.filter(|callee| uses_red_zone(*callee)).zip(self.stack.pointer) {
            self.mark(top.plus(-RED_ZONE - SAVED_REGISTERS), top, callee);
        }
    }

    fn mark(&mut self, start: Address, end: Address, place: u64) {
        if !self.engine.plan.definedness {
            return;
        }
        let (out, origin) = (self.out, self.engine.chains.origin(StepKind::UninitializedFrame, place));
        let size = end.offset - start.offset;
        if !start.base.is(end.base) || size > LARGEST_INLINE_FRAME || (size | end.offset) % 8 != 0 {
            return out.call(
                &slow::NEW_FRAME,
                [u64_of(origin.into()), self.value_of(start), self.value_of(end)],
                None,
            );
        }
        let meta = u64_of(Meta::undefined(origin).0);
        let ones = out.unary(Iop_NotV128, Atom::new(Ity_V128, 0));
        let metas = out.binary(Iop_64HLtoV128, meta, meta);
        for (plane, word, vector) in [(BITS_PLANE, u64_of(u64::MAX), ones), (METAS_PLANE, meta, metas)] {
            for at in (0..size).step_by(16) {
                out.store(self.in_plane(plane, start.plus(at)), if at + 16 <= size { vector } else { word });
            }
        }
    }
}
