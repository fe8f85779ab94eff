//! The shadows of loads and stores.

use memproof_protocol::{ModuleRole, StepKind};

use super::builder::{Atom, u32_of, u64_of};
use super::pasts::Past;
use super::{Instrumenter, Shade, bits_type};
use crate::chains::{CACHE, CACHE_MASK};
use crate::meta::{self, POINTER};
use crate::shadow::SCALE;
use crate::slow;
use crate::valgrind::constants::*;
use crate::valgrind::ffi;
use crate::valgrind::ir::{self, Expr, ExprView, Stmt, Swap, Type};

/// How far to shift [`SCALE`] to reach each shadow.
pub const BITS_PLANE: u8 = 1;
pub const METAS_PLANE: u8 = 2;

/// An address as a base and a constant, which the processor adds for free.
#[derive(Clone, Copy)]
pub struct Address {
    pub base: Atom,
    pub offset: i64,
}

impl Address {
    pub fn plus(self, bytes: i64) -> Address {
        Address { offset: self.offset + bytes, ..self }
    }
}

impl Instrumenter<'_> {
    pub(super) fn address(&self, atom: Expr) -> Address {
        let step = match self.definition(atom) {
            ExprView::Binary(Iop_Add64, base, by) => by.constant().map(|by| (base, by as i64)),
            ExprView::Binary(Iop_Sub64, base, by) => {
                by.constant().map(|by| (base, (by as i64).wrapping_neg()))
            }
            _ => None,
        };
        match step.filter(|(_, by)| by.unsigned_abs() < 1 << 24) {
            Some((base, by)) => self.address(base).plus(by),
            None => Address { base: Atom { expr: atom, ty: Ity_I64 }, offset: 0 },
        }
    }

    pub(super) fn value_of(&self, address: Address) -> Atom {
        self.out.add(address.base, address.offset)
    }

    /// Each use gets its own temporaries, so that VEX folds them into one addressing mode.
    pub(super) fn in_plane(&self, plane: u8, Address { base, offset }: Address) -> Atom {
        let out = self.out;
        if base.constant().is_some() {
            return out.add(base, offset + (SCALE << plane) as i64);
        }
        out.add(out.binary(Iop_Add64, base, out.shift(Iop_Shl64, self.scale, plane)), offset)
    }

    /// The aligned word that holds an address, and the address's phase in it.
    fn word_at(&mut self, address: Address) -> (Address, Atom) {
        let out = self.out;
        let misaligned = address.offset.rem_euclid(8);
        if let Some(base) = address.base.constant() {
            let whole = base.wrapping_add_signed(address.offset);
            return (Address { base: u64_of(whole & !7), offset: 0 }, u64_of(whole & 7));
        } else if self.stack.holds(address.base) {
            return (address.plus(-misaligned), u64_of(misaligned as u64));
        }
        let known = self.aligned.iter().find(|(base, ..)| base.is(address.base)).filter(|_| misaligned == 0);
        let (_, word, phase) = known.copied().unwrap_or_else(|| {
            let base = out.add(address.base, misaligned);
            self.aligned.push((base, out.and(base, u64_of(!7)), out.and(base, u64_of(7))));
            self.aligned[self.aligned.len() - 1]
        });
        (Address { base: word, offset: address.offset - misaligned }, phase)
    }

    /// The label of the half word that holds an address.
    fn label_at(&self, address: Address) -> Atom {
        let out = self.out;
        let half = match self.value_of(address) {
            _ if self.stack.holds(address.base) => address.plus(-address.offset.rem_euclid(4)),
            whole => Address {
                base: whole.constant().map_or_else(|| out.and(whole, u64_of(!3)), |it| u64_of(it & !3)),
                offset: 0,
            },
        };
        out.load(Ity_I32, self.in_plane(METAS_PLANE, half))
    }

    /// Where a guarded access goes: nowhere, if its guard fails.
    pub(super) fn masked(&mut self, address: Expr, guard: Option<Expr>) -> Expr {
        let Some(guard) = guard.map(|guard| self.out.atom(guard)) else { return address };
        let chosen = self.out.choose(guard, self.out.atom(address), u64_of(&raw const slow::NOWHERE as u64));
        if let Some(temporary) = chosen.expr.temporary().filter(|it| Some(*it) != address.temporary()) {
            let shade = self.select(guard, self.shade(address), self.clean(Ity_I64), Ity_I64);
            self.shades.resize(self.out.0.temporaries(), None);
            self.set_shade(temporary, shade);
        }
        chosen.expr
    }

    pub(super) fn load(&mut self, ty: Type, address: Expr) -> Shade {
        self.load_at(ty, self.address(address))
    }

    fn load_at(&mut self, ty: Type, address: Address) -> Shade {
        let (out, size) = (self.out, ir::size_of(ty));
        // The loader and compilers of regular expressions have searches of their own, which cannot be found
        // to be replaced. They look past the end of the text, and throw away what they find there.
        const RESTORE_REGISTERS: (u8, u8) = (0x0f, 0xae);
        let in_loader = self.role == ModuleRole::Loader && self.opcode() != RESTORE_REGISTERS;
        let is_search = in_loader || (self.is_generated && self.scans);
        let tracked = self.engine.plan.definedness && !(is_search && size > 8);
        let ty = bits_type(ty);
        let bits = if tracked { out.load(ty, self.in_plane(BITS_PLANE, address)) } else { out.zero(ty) };
        if size < 8 {
            // A defined value has no use for the label, which may be a neighbour's, except to stay unknown.
            let label = self.label_at(address);
            let residue = if size == 1 { u32_of(0) } else { out.and(label, u32_of(POINTER)) };
            return Shade { bits, past: Past::Label(out.choose(out.is_nonzero(bits), label, residue)) };
        }
        let (word, phase) = self.word_at(address);
        let lane =
            |lane: i64| out.xor(out.load(Ity_I64, self.in_plane(METAS_PLANE, word.plus(8 * lane))), phase);
        Shade {
            bits,
            past: if size == 8 { Past::Word(lane(0)) } else { Past::lanes((0..size as i64 / 8).map(lane)) },
        }
    }

    pub(super) fn store(&mut self, address: Expr, value: Atom, shade: Shade) {
        let address = self.address(address);
        let is_push = self.is_register_push() || self.is_call();
        if !is_push {
            self.stack.note_store(address);
        }
        const STORE_IMMEDIATE: u8 = 0xc7;
        let immediate = value.constant().filter(|_| ir::size_of(value.ty) >= 8);
        let from_register =
            |constant| self.opcode().0 != STORE_IMMEDIATE && self.constants.iter().any(|it| it.0 == constant);
        match immediate {
            _ if self.is_call() => self.store_at(address, shade, false),
            Some(constant) if value.ty != Ity_I64 || !from_register(constant) => {
                let origin = self.engine.chains.constant(self.instruction, constant);
                self.store_at(address, Shade { past: Past::Word(u64_of(origin.0)), ..shade }, false);
            }
            // Saving a register, as every prologue and the loader's trampoline do, is no step.
            _ => {
                let shade = if immediate.is_some() { self.shade_with_origin(value) } else { shade };
                self.store_at(address, shade, !is_push && self.role != ModuleRole::Loader);
            }
        }
    }

    fn store_at(&mut self, address: Address, Shade { bits, past }: Shade, is_step: bool) {
        let (out, size) = (self.out, ir::size_of(bits.ty));
        if self.engine.plan.definedness {
            out.store(self.in_plane(BITS_PLANE, address), bits);
        }
        if size < 8 {
            let (site, label) =
                (self.engine.chains.site(StepKind::Store, self.instruction), self.label(past));
            let either = out.or(out.and(self.label_at(address), u32_of(POINTER)), label);
            let matters = out.unary(Iop_Not1, out.binary(Iop_CmpLT32U, either, u32_of(POINTER)));
            let arguments = [u64_of(u64::from(site.0) << 3 | size), self.value_of(address), label];
            return out.call(&slow::STORE_NARROW, arguments, Some(matters));
        }
        let (word, phase) = self.word_at(address);
        for (lane, meta) in (0..size as i64 / 8).zip(self.lanes(past)) {
            let (address, word) = (address.plus(8 * lane), word.plus(8 * lane));
            if is_step {
                self.store_step(address, word, phase, meta);
            } else {
                out.store(self.in_plane(METAS_PLANE, word), out.xor(meta, phase));
            }
        }
    }

    /// Stores a meta with this instruction added to its chain, which the cache usually knows.
    fn store_step(&mut self, address: Address, word: Address, phase: Atom, meta: Atom) {
        let out = self.out;
        if meta.is_zero() {
            let origin = meta::label(0, self.engine.chains.origin(StepKind::Store, self.instruction));
            return out.store(self.in_plane(METAS_PLANE, word), out.xor(u64_of(origin.into()), phase));
        }
        let site = self.engine.chains.site(StepKind::Store, self.instruction);
        let missed = site.salt().map(|salt| {
            let index = out.and(out.add(meta, salt.into()), u64_of(CACHE_MASK.into()));
            let entry = |field: i64| out.load(Ity_I32, out.add(index, CACHE.0.as_ptr() as i64 + field));
            let stepped = out.xor(out.xor(meta, out.widen(entry(4))), phase);
            out.store(self.in_plane(METAS_PLANE, word), stepped);
            out.binary(Iop_CmpNE32, self.label(Past::Word(meta)), entry(0))
        });
        out.call(&slow::STORE_WORD, [u64_of(site.0.into()), self.value_of(address), meta], missed);
    }

    pub(super) fn compare_and_swap(&mut self, statement: Stmt, address: Expr, swaps: &[Swap]) {
        let out = self.out;
        let first = out.atom(swaps[0].new);
        let size = ir::size_of(first.ty);
        self.check_access(address, size * swaps.len() as u64, Some(first));
        out.0.push(statement);
        let differences =
            swaps.iter().map(|it| out.xor(out.atom(ffi::IRExpr_RdTmp(it.old)), out.atom(it.expected)));
        let failed =
            out.is_nonzero(differences.fold(out.zero(first.ty), |any, difference| out.or(any, difference)));
        for (half, swap) in (0..).zip(swaps) {
            let place = self.address(address).plus(half * size as i64);
            let old = self.load_at(first.ty, place);
            self.set_shade(swap.old, old);
            let new = self.shade_with_origin(out.atom(swap.new));
            self.store_at(place, self.select(failed, old, new, first.ty), true);
        }
    }
}
