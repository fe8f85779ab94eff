//! The shadows of registers.

use super::builder::{Atom, u32_of, u64_of};
use super::pasts::Past;
use super::{Instrumenter, Shade, bits_type};
use crate::meta::{POINTER, UNDEFINED};
use crate::valgrind::Registers;
use crate::valgrind::constants::*;
use crate::valgrind::ir::{self, Expr, Indexed, Type};

const BITS: usize = GUEST_SIZE;
const METAS: usize = 2 * GUEST_SIZE;

impl Instrumenter<'_> {
    fn get_bits(&self, offset: usize, ty: Type) -> Atom {
        if self.engine.plan.definedness { self.out.get(BITS + offset, ty) } else { self.out.zero(ty) }
    }

    fn put_bits(&self, offset: usize, bits: Atom) {
        if self.engine.plan.definedness {
            self.out.put(BITS + offset, bits);
        }
    }

    pub(super) fn get(&mut self, offset: usize, ty: Type, result: Atom) -> Shade {
        let out = self.out;
        let offset = match offset {
            CC_DEP1 | CC_DEP2 => {
                self.write_flags(false);
                CC_DEP1
            }
            RSP => {
                self.stack.pointer_is(result);
                return self.clean(ty);
            }
            _ if Registers::holds_data(offset) => offset,
            _ => return self.clean(ty),
        };
        let bits = self.get_bits(offset, bits_type(ty));
        let word = |lane: usize| out.get(METAS + offset + 8 * lane, Ity_I64);
        let label = || out.get(METAS + (offset & !7), Ity_I32);
        let past = match ir::size_of(ty) {
            // A byte is too small to lead back to a block.
            1 => Past::Label(out.choose(out.is_nonzero(bits), label(), u32_of(0))),
            2 | 4 => Past::Label(label()),
            8 => Past::Word(word(0)),
            size => Past::lanes((0..size as usize / 8).map(word)),
        };
        Shade { bits, past }
    }

    pub(super) fn put(&mut self, offset: usize, value: Atom) {
        match offset {
            CC_DEP1 | CC_DEP2 => self.flags[usize::from(offset == CC_DEP2)] = Some(self.shade(value.expr)),
            RSP if value.ty == Ity_I64 => self.move_stack_pointer(value),
            RAX..=R15 if value.ty == Ity_I64 => {
                self.constants.extend(value.constant().map(|constant| (constant, self.instruction)));
                if offset == RBP {
                    self.set_frame_pointer(value);
                }
                let shade = self.shade_with_origin(value);
                self.put_shade(offset, shade, value.ty);
            }
            _ if Registers::holds_data(offset) => self.put_shade(offset, self.shade(value.expr), value.ty),
            _ => {}
        }
    }

    pub(super) fn put_shade(&mut self, offset: usize, Shade { bits, past }: Shade, ty: Type) {
        let (out, size) = (self.out, ir::size_of(ty) as usize);
        self.put_bits(offset, bits);
        match past {
            Past::None if size < 8 => {}
            Past::None => out.put(METAS + offset, out.zero(bits.ty)),
            // Part of a register keeps the past of the whole, unless it has more to say: `or al, 1` tags a pointer.
            _ if size < 8 => {
                let floor = if size == 1 { UNDEFINED } else { POINTER };
                let matters = out.binary(Iop_CmpLE32U, u32_of(floor), self.label(past));
                let (new, whole) = (self.word(self.scrambled(past)), METAS + (offset & !7));
                out.put(whole, out.choose(matters, new, out.get(whole, Ity_I64)));
            }
            _ => {
                for (lane, word) in self.lanes(past).into_iter().take(size / 8).enumerate() {
                    out.put(METAS + offset + 8 * lane, word);
                }
            }
        }
    }

    /// The x87 registers have shadows; their tags do not.
    pub(super) fn get_indexed(&self, place: Indexed, ty: Type) -> Shade {
        if place.base != FPREG || !self.engine.plan.definedness {
            return self.clean(ty);
        }
        let [bits, word] = [1, 2].map(|plane| self.out.assign(Ity_I64, place.get(plane)));
        Shade { bits, past: self.scrambled(Past::Word(word)) }
    }

    pub(super) fn put_indexed(&self, place: Indexed, value: Expr) {
        if place.base == FPREG && self.engine.plan.definedness {
            let Shade { bits, past } = self.shade(value);
            self.out.0.push(place.put(1, bits.expr));
            self.out.0.push(place.put(2, self.word(past).expr));
        }
    }

    /// The flags have one shadow for both operands. Once a branch has `checked` them, they count as defined.
    pub(super) fn write_flags(&mut self, checked: bool) {
        let operands = core::mem::take(&mut self.flags);
        if operands.iter().all(Option::is_none) {
            return;
        }
        let (mut bits, mut past) = (u64_of(0), Past::None);
        for operand in operands.into_iter().flatten().filter(|_| !checked) {
            (bits, past) = (self.out.or(bits, operand.bits), self.mix(past, operand.past));
        }
        self.put_bits(CC_DEP1, bits);
        if !bits.is_zero() {
            self.out.put(METAS + CC_DEP1, self.word(past));
        }
    }
}
