//! The inline tests that decide when the rules must be consulted.

use memproof_protocol::ModuleRole;
use memproof_rules::{Arithmetic, Comparison, Guard, Operand, SMALLEST_ORDINARY_ADDRESS};

use super::Instrumenter;
use super::bits::{is_equality, order};
use super::builder::{Atom, u64_of};
use super::memory::{Address, BITS_PLANE};
use super::pasts::Past;
use crate::shadow::HEAP;
use crate::slow::{self, Spot};
use crate::valgrind::constants::*;
use crate::valgrind::ir::{self, Expr, ExprView, StmtView};

/// One test for all the accesses at constant offsets from a base.
#[derive(Clone, Copy)]
pub struct Group {
    base: Atom,
    start: i64,
    end: i64,
    /// Negative unless all those bytes are ordinary.
    margin: Atom,
}

/// Where an address came from, in the form that is cheapest to pass on.
#[derive(Clone, Copy)]
enum Source {
    Single(Past),
    Indexed(Atom, Atom),
    Sum(Atom, Atom),
}

/// What a guard can speak about.
struct Subject {
    address: Address,
    width: u64,
    written: Option<Atom>,
    tag: Atom,
}

impl Instrumenter<'_> {
    fn source(&self, base: Atom) -> Source {
        match self.definition(base.expr) {
            _ if self.stack.holds(base) => Source::Single(Past::None),
            ExprView::Binary(Iop_Add64, a, b) => match (self.shade(a).past, self.shade(b).past) {
                (Past::Word(word), Past::Label(index)) | (Past::Label(index), Past::Word(word)) => {
                    Source::Indexed(word, index)
                }
                (Past::Word(a), Past::Word(b)) => Source::Sum(a, b),
                _ => Source::Single(self.shade(base.expr).past),
            },
            _ => Source::Single(self.shade(base.expr).past),
        }
    }

    /// An index's tag is left out: an access that lies inside the base's live block is in order either way.
    fn tag(&self, source: Source) -> Atom {
        let high = |word: Atom| {
            word.constant().map_or_else(|| self.out.shift(Iop_Shr64, word, 32), |it| u64_of(it >> 32))
        };
        match source {
            Source::Single(Past::Word(word)) | Source::Indexed(word, _) => high(word),
            Source::Single(_) => u64_of(0),
            Source::Sum(a, b) => high(self.out.or(a, b)),
        }
    }

    /// The first byte that a tag may touch, and the one after the last.
    fn bounds(&self, tag: Atom) -> [Atom; 2] {
        let out = self.out;
        if tag.is_zero() {
            return [SMALLEST_ORDINARY_ADDRESS, HEAP.start].map(u64_of);
        }
        [0, 8].map(|field| {
            out.load(Ity_I64, out.add(out.binary(Iop_Add64, self.scale, out.shift(Iop_Shl64, tag, 3)), field))
        })
    }

    /// The offsets from `base` that are accessed from here to the next exit.
    fn extent(&self, Address { base, offset }: Address, width: u64) -> (i64, i64) {
        let mut extent = (offset, offset + width as i64);
        for statement in &self.source[self.position..] {
            let (address, ty) = match statement.view() {
                StmtView::Exit { is_branch: true, .. } => break,
                StmtView::Store { address, value, guard: None } => (address, self.out.atom(value).ty),
                StmtView::Assign(_, value) => match value.view() {
                    ExprView::Load(ty, address) => (address, ty),
                    _ => continue,
                },
                _ => continue,
            };
            let other = self.address(address);
            if other.base.is(base) {
                extent = (extent.0.min(other.offset), extent.1.max(other.offset + ir::size_of(ty) as i64));
            }
        }
        extent
    }

    /// Negative unless the access is ordinary, or `None` if it surely is.
    fn margin(&mut self, address: Address, width: u64, source: Source) -> Option<Atom> {
        let (out, Address { base, offset }) = (self.out, address);
        let is_static = |at: u64| {
            (SMALLEST_ORDINARY_ADDRESS..HEAP.start - width).contains(&at.wrapping_add_signed(offset))
        };
        if self.stack.holds(base) || base.constant().is_some_and(is_static) {
            return None;
        }
        let covers = |group: &&Group| {
            group.base.is(base) && group.start <= offset && offset + width as i64 <= group.end
        };
        if let Some(group) = self.groups.iter().find(covers) {
            return Some(group.margin);
        }
        let (start, end) = self.extent(address, width);
        let [lowest, highest] = self.bounds(self.tag(source));
        let above = out.binary(Iop_Sub64, out.add(base, start), lowest);
        let below = out.add(out.binary(Iop_Sub64, highest, base), -end);
        let margin = out.or(above, below);
        self.groups.push(Group { base, start, end, margin });
        Some(margin)
    }

    /// The undefined bits of a value that is about to be used. Later uses in the block need no test.
    fn take_bits(&mut self, value: Atom) -> Atom {
        let mut shade = self.shade(value.expr);
        let bits = core::mem::replace(&mut shade.bits, u64_of(0));
        if let Some(temporary) = value.expr.temporary().filter(|_| !bits.is_zero()) {
            self.set_shade(temporary, shade);
        }
        if self.engine.plan.uses.is_some() { bits } else { u64_of(0) }
    }

    fn every_use_matters(&self) -> bool {
        self.engine.plan.uses.as_ref().is_some_and(|guard| *guard != Guard::Never)
    }

    pub(super) fn check_access(&mut self, address: Expr, width: u64, written: Option<Atom>) {
        if self.role == ModuleRole::Loader {
            return;
        }
        let (out, address) = (self.out, self.address(address));
        let plan = &self.engine.plan;
        let guard = if written.is_some() { plan.writes.clone() } else { plan.reads.clone() };
        let (source, undefined) = (self.source(address.base), self.take_bits(address.base));
        let written_bits =
            written.filter(|_| self.engine.plan.written_values).map(|value| self.stage_written(value));
        let needed = match &guard {
            _ if self.every_use_matters() => None,
            Some(Guard::Always) => None,
            None => Some(out.is_nonzero(undefined)),
            Some(guard) => {
                let subject = Subject { address, width, written: written_bits, tag: self.tag(source) };
                let besides = out.or(undefined, self.guard(guard, &subject));
                Some(match self.margin(address, width, source) {
                    None => out.is_nonzero(besides),
                    Some(margin) if besides.is_zero() => out.binary(Iop_CmpLT64S, margin, u64_of(0)),
                    Some(margin) => out.is_nonzero(out.or(out.shift(Iop_Shr64, margin, 63), besides)),
                })
            }
        };
        if needed.is_some_and(Atom::is_zero) {
            return;
        }
        let flag = |flag, set: bool| if set { flag } else { 0 };
        let flags = flag(Spot::WRITES, written.is_some())
            | flag(Spot::ON_STACK, self.stack.holds(address.base))
            | flag(Spot::SCANS, written.is_none() && width >= 16 && self.scans)
            | flag(
                Spot::IN_LIBRARY,
                written.is_none() && width >= 16 && (self.role != ModuleRole::Program || self.is_generated),
            )
            | flag(Spot::INDEXED, matches!(source, Source::Indexed(..)));
        let (spot, at) = (u64_of(Spot::new(self.instruction, width, flags).0), self.value_of(address));
        match source {
            Source::Indexed(a, b) | Source::Sum(a, b) => {
                out.call(&slow::ACCESS_BY_SUM, [spot, at, a, undefined, b], needed)
            }
            Source::Single(past) => {
                let meta = match address.base.constant().filter(|base| *base < SMALLEST_ORDINARY_ADDRESS) {
                    Some(_) => self.shade_with_origin(address.base).past,
                    None => past,
                };
                match self.word(meta) {
                    meta if undefined.is_zero() => out.call(&slow::ACCESS, [spot, at, meta], needed),
                    meta => out.call(&slow::FIRST_ACCESS, [spot, at, meta, undefined], needed),
                }
            }
        }
    }

    /// Leaves the first 8 bytes that a store writes where the helper finds them, and returns them.
    fn stage_written(&mut self, value: Atom) -> Atom {
        let out = self.out;
        let first_word = |atom: Atom| match atom.ty {
            Ity_V128 => out.map(Iop_V128to64, atom),
            Ity_V256 => out.map(Iop_V256to64_0, atom),
            Ity_F64 => out.unary(Iop_ReinterpF64asI64, atom),
            Ity_F32 => {
                let spare = u64_of(slow::WRITTEN.0.as_ptr() as u64);
                out.store(spare, atom);
                out.widen(out.load(Ity_I32, spare))
            }
            _ => out.widen(atom),
        };
        let shade = self.shade_with_origin(value);
        let parts = [first_word(value), first_word(shade.bits), self.word(shade.past)];
        slow::WRITTEN
            .0
            .iter()
            .zip(parts)
            .for_each(|(cell, part)| out.store(u64_of(cell.as_ptr() as u64), part));
        parts[0]
    }

    /// Compiles what is left of the rules' conditions for an ordinary access, to a 0 or a 1.
    fn guard(&self, guard: &Guard, subject: &Subject) -> Atom {
        let out = self.out;
        match guard {
            Guard::Never => u64_of(0),
            Guard::Always => u64_of(1),
            Guard::And(a, b) => out.and(self.guard(a, subject), self.guard(b, subject)),
            Guard::Or(a, b) => out.or(self.guard(a, subject), self.guard(b, subject)),
            Guard::HasBlock(wanted) => {
                out.xor(out.widen(out.is_nonzero(subject.tag)), u64_of((!wanted).into()))
            }
            Guard::Uninitialized => {
                let sizes =
                    [(1, Ity_I8), (2, Ity_I16), (4, Ity_I32), (8, Ity_I64), (16, Ity_V128), (32, Ity_V256)];
                let Some((_, ty)) = sizes.into_iter().find(|(size, _)| *size == subject.width) else {
                    return u64_of(1);
                };
                // An address that is not ordinary may have no shadow, and goes to the evaluator anyway.
                let at = self.value_of(subject.address);
                let base = out.choose(out.binary(Iop_CmpLT64U, at, u64_of(HEAP.end)), at, u64_of(0));
                out.widen(
                    out.is_nonzero(out.load(ty, self.in_plane(BITS_PLANE, Address { base, offset: 0 }))),
                )
            }
            Guard::Compare(comparison, a, b) => {
                let (a, b) = (self.operand(a, subject), self.operand(b, subject));
                out.widen(match comparison {
                    Comparison::Equal => out.binary(Iop_CmpEQ64, a, b),
                    Comparison::NotEqual => out.binary(Iop_CmpNE64, a, b),
                    Comparison::Less => out.binary(Iop_CmpLT64U, a, b),
                    Comparison::LessOrEqual => out.binary(Iop_CmpLE64U, a, b),
                    Comparison::Greater => out.binary(Iop_CmpLT64U, b, a),
                    Comparison::GreaterOrEqual => out.binary(Iop_CmpLE64U, b, a),
                })
            }
        }
    }

    fn operand(&self, operand: &Operand, subject: &Subject) -> Atom {
        let out = self.out;
        match operand {
            Operand::Constant(value) => u64_of(*value),
            Operand::Address => self.value_of(subject.address),
            Operand::Width => u64_of(subject.width),
            Operand::Written => subject.written.unwrap_or_else(|| u64_of(0)),
            Operand::Begin => self.bounds(subject.tag)[0],
            Operand::End => self.bounds(subject.tag)[1],
            Operand::Arithmetic(operation, a, b) => {
                let (a, b) = (self.operand(a, subject), self.operand(b, subject));
                match operation {
                    Arithmetic::Add => out.binary(Iop_Add64, a, b),
                    Arithmetic::Subtract => out.binary(Iop_Sub64, a, b),
                    Arithmetic::Multiply => out.binary(Iop_Mul64, a, b),
                    Arithmetic::And => out.and(a, b),
                    Arithmetic::Or => out.or(a, b),
                    Arithmetic::Xor => out.xor(a, b),
                    Arithmetic::ShiftLeft => out.binary(Iop_Shl64, a, out.unary(Iop_64to8, b)),
                    Arithmetic::ShiftRight => out.binary(Iop_Shr64, a, out.unary(Iop_64to8, b)),
                    Arithmetic::Divide | Arithmetic::Remainder => unreachable!("guards do not divide"),
                }
            }
        }
    }

    /// The comparison behind a condition, through VEX's conversions between truth values and integers.
    pub(super) fn comparison(&self, condition: Expr) -> Expr {
        match self.definition(condition) {
            ExprView::Unary(Iop_Not1 | Iop_1Uto8 | Iop_1Uto32 | Iop_1Uto64, inner) => self.comparison(inner),
            ExprView::Unary(Iop_64to1 | Iop_32to1 | Iop_64to32 | Iop_32Uto64, inner) => {
                Some(self.comparison(inner))
                    .filter(|found| self.out.atom(*found).ty == Ity_I1)
                    .unwrap_or(condition)
            }
            _ => condition,
        }
    }

    /// Inline, any undefined bit in an operand is suspect. The helper decides whether it changes the outcome.
    pub(super) fn check_branch(&mut self, condition: Expr) {
        if self.engine.plan.uses.is_none() || self.role == ModuleRole::Loader {
            return;
        }
        let (out, comparison) = (self.out, self.comparison(condition));
        let shade = self.shade(comparison);
        if shade.bits.is_zero() && !self.every_use_matters() {
            return;
        }
        let label = self.label(shade.past);
        let spot = |width, flags| u64_of(Spot::new(self.instruction, width, flags).0);
        let suspect = |bits| (!self.every_use_matters()).then(|| out.is_nonzero(bits));
        let ExprView::Binary(op, a, b) = self.definition(comparison) else {
            return out.call(
                &slow::BRANCH,
                [spot(0, 0), label, shade.bits, out.atom(comparison)],
                suspect(shade.bits),
            );
        };
        let (a, b) = (out.atom(a), out.atom(b));
        let bits = || out.or(self.shade(a.expr).bits, self.shade(b.expr).bits);
        if let Some((value, limit)) = self.below_limit(op, a, b) {
            let flags = if matches!(order(op), Some((true, _))) { Spot::SIGNED } else { 0 };
            let (bits, limit) = (bits(), Atom::new(value.ty, limit));
            let arguments = [spot(ir::size_of(value.ty), flags), label, bits, value, limit];
            out.call(&slow::BRANCH_ON_ORDER, arguments, suspect(bits));
        } else if is_equality(op) {
            let bits = bits();
            out.call(&slow::BRANCH_ON_EQUALITY, [spot(0, 0), label, bits, out.xor(a, b)], suspect(bits));
        } else {
            out.call(&slow::BRANCH, [spot(0, 0), label, shade.bits, u64_of(0)], suspect(shade.bits));
            if order(op).is_some() {
                // Every bit of both operands has now been tested, which spares the rest of the block.
                self.take_bits(a);
                self.take_bits(b);
            }
        }
    }

    pub(super) fn check_jump(&mut self, target: Atom, is_call: bool) {
        if target.constant().is_some_and(|target| target >= SMALLEST_ORDINARY_ADDRESS)
            || self.role == ModuleRole::Loader
        {
            return;
        }
        let (out, undefined) = (self.out, self.take_bits(target));
        let near_null = match self.engine.plan.reads {
            Some(_) => out.shift(Iop_Shr64, out.add(target, -(SMALLEST_ORDINARY_ADDRESS as i64)), 63),
            None => u64_of(0),
        };
        let spot = u64_of(Spot::new(self.instruction, 1, if is_call { Spot::PUSHED } else { 0 }).0);
        let past = self.shade_with_origin(target).past;
        let needed = (!self.every_use_matters()).then(|| out.is_nonzero(out.or(undefined, near_null)));
        out.call(&slow::JUMP, [spot, self.word(past), undefined, target], needed);
    }
}
