//! How tags and chains flow through each operation. [`crate::meta`] has the representation.

use super::bits::is_scalar_in_vector;
use super::builder::{Atom, u32_of, u64_of};
use super::{Instrumenter, Shade};
use crate::meta::{POINTER, SCRAMBLED, UNDEFINED};
use crate::valgrind::constants::*;
use crate::valgrind::ir::{self, Expr, ExprView, Op, Type};

/// The bits in which a mask must leave a pointer alone for it to stay a pointer to its block.
const HIGH_ADDRESS_BITS: u64 = 0x7fff_0000_0000;
/// The bits that are neither a low nor a high tag.
const MIDDLE_BITS: u64 = 0x7fff_ffff_0000;
/// What a mask this small leaves of a pointer is an offset for alignment, with no trace of the block.
const ALIGNMENT_MASK: u64 = 0xfff;

#[derive(Clone, Copy)]
pub enum Past {
    None,
    /// A whole meta.
    Word(Atom),
    /// The label of a narrow or scrambled value. It gets its `SCRAMBLED` flag when it is written out.
    Label(Atom),
    /// A meta for each 64 bits of a vector.
    Lanes([Option<Atom>; 4]),
}

impl Past {
    pub fn lanes(words: impl IntoIterator<Item = Atom>) -> Past {
        let mut lanes = [None; 4];
        lanes
            .iter_mut()
            .zip(words)
            .for_each(|(lane, word)| *lane = Some(word).filter(|word| !word.is_zero()));
        Past::Lanes(lanes)
    }

    fn lane(self, index: usize) -> Past {
        match self {
            Past::Lanes(lanes) => lanes[index].map_or(Past::None, Past::Word),
            other => other,
        }
    }
}

impl Instrumenter<'_> {
    fn past(&self, atom: Expr) -> Past {
        self.shade(atom).past
    }

    /// As [`Instrumenter::shade`], but a 64-bit constant starts a chain.
    pub(super) fn shade_with_origin(&mut self, value: Atom) -> Shade {
        let mut shade = self.shade(value.expr);
        if let Some(constant) = value.constant().filter(|_| value.ty == Ity_I64) {
            let source = self.constants.iter().rfind(|(known, _)| *known == constant);
            let origin = self.engine.chains.constant(source.map_or(self.instruction, |it| it.1), constant);
            shade.past = Past::Word(u64_of(origin.0));
        }
        shade
    }

    pub(super) fn label(&self, past: Past) -> Atom {
        match past {
            Past::None => u32_of(0),
            Past::Word(word) => {
                word.constant().map_or_else(|| self.out.unary(Iop_64to32, word), |it| u32_of(it as u32))
            }
            Past::Label(label) => label,
            Past::Lanes(_) => self.label((0..4).fold(Past::None, |all, lane| self.mix(all, past.lane(lane)))),
        }
    }

    pub(super) fn word(&self, past: Past) -> Atom {
        match past {
            Past::None => u64_of(0),
            Past::Word(word) => word,
            Past::Label(label) if label.is_zero() => u64_of(0),
            Past::Label(label) => self.out.widen(self.out.or(label, u32_of(SCRAMBLED))),
            Past::Lanes(_) => self.word(past.lane(0)),
        }
    }

    pub(super) fn lanes(&self, past: Past) -> [Atom; 4] {
        match past {
            Past::Lanes(lanes) => lanes.map(|lane| lane.unwrap_or_else(|| u64_of(0))),
            other => [self.word(other); 4],
        }
    }

    pub(super) fn scrambled(&self, past: Past) -> Past {
        Some(self.label(past)).filter(|label| !label.is_zero()).map_or(Past::None, Past::Label)
    }

    /// Of any function of two values.
    pub(super) fn mix(&self, a: Past, b: Past) -> Past {
        match (self.scrambled(a), self.scrambled(b)) {
            (Past::Label(a), Past::Label(b)) if !a.is(b) => Past::Label(self.out.binary(Iop_Max32U, a, b)),
            (Past::None, only) | (only, _) => only,
        }
    }

    pub(super) fn mixed(&self, operands: &[Expr]) -> Past {
        operands.iter().fold(Past::None, |all, operand| self.mix(all, self.past(*operand)))
    }

    pub(super) fn select_past(
        &self,
        condition: impl Fn() -> Atom,
        then: Past,
        otherwise: Past,
        ty: Type,
    ) -> Past {
        let choose = |then, otherwise| self.out.choose(condition(), then, otherwise);
        match (then, otherwise) {
            (Past::None, Past::None) => Past::None,
            (Past::None | Past::Label(_), Past::None | Past::Label(_)) => {
                Past::Label(choose(self.label(then), self.label(otherwise)))
            }
            _ if ir::size_of(ty) <= 8 => Past::Word(choose(self.word(then), self.word(otherwise))),
            _ => {
                let pairs = self.lanes(then).into_iter().zip(self.lanes(otherwise));
                Past::lanes(pairs.take(ir::size_of(ty) as usize / 8).map(|(a, b)| choose(a, b)))
            }
        }
    }

    fn gather<const N: usize>(&self, lanes: [Past; N]) -> Past {
        Past::lanes(lanes.map(|lane| self.word(lane)))
    }

    pub(super) fn unary_past(&self, op: Op, a: Expr) -> Past {
        let past = self.past(a);
        match op {
            Iop_ReinterpF64asI64 | Iop_ReinterpI64asF64 => past,
            Iop_V128to64 | Iop_V256to64_0 => past.lane(0),
            Iop_V128HIto64 | Iop_V256to64_1 => past.lane(1),
            Iop_V256to64_2 => past.lane(2),
            Iop_V256to64_3 => past.lane(3),
            Iop_V128to32 => self.scrambled(past.lane(0)),
            Iop_64UtoV128 | Iop_32UtoV128 => self.gather([past]),
            Iop_V256toV128_0 if matches!(past, Past::Lanes(_)) => self.gather([past.lane(0), past.lane(1)]),
            Iop_V256toV128_1 if matches!(past, Past::Lanes(_)) => self.gather([past.lane(2), past.lane(3)]),
            // A truth value holds too little of a pointer to lead back to a block.
            Iop_1Uto8 | Iop_1Uto32 | Iop_1Uto64 => self.only_undefined(past),
            _ => self.scrambled(past),
        }
    }

    fn only_undefined(&self, past: Past) -> Past {
        let Past::Label(label) = self.scrambled(past) else { return Past::None };
        Past::Label(self.out.choose(
            self.out.binary(Iop_CmpLE32U, u32_of(UNDEFINED), label),
            label,
            u32_of(0),
        ))
    }

    pub(super) fn binary_past(&self, op: Op, a: Atom, b: Atom, result: Atom) -> Past {
        let (left, right) = (self.past(a.expr), self.past(b.expr));
        let constant = b.constant().map(|it| (left, it)).or(a.constant().map(|it| (right, it)));
        let count = ir::size_of(result.ty) as usize / 8;
        let each_lane = |join: &dyn Fn(Past, Past) -> Past| {
            Past::lanes((0..count).map(|lane| self.word(join(left.lane(lane), right.lane(lane)))))
        };
        let exact_lanes = matches!(left, Past::Lanes(_)) || matches!(right, Past::Lanes(_));
        match (op, constant) {
            (Iop_Add64, _) => self.sum(left, right),
            (Iop_Sub64, _) => self.difference(left, right, Some(result)),
            (Iop_And64, Some((past, mask))) if mask & HIGH_ADDRESS_BITS == HIGH_ADDRESS_BITS => past,
            (Iop_And8..=Iop_And64, Some((past, mask))) if mask <= ALIGNMENT_MASK => self.only_undefined(past),
            (Iop_And64, None) => self.masked_by_variable(left, right, result),
            (Iop_Or64 | Iop_Xor64, Some((past, bits))) if bits & MIDDLE_BITS == 0 => past,
            (Iop_Or64, None) => self.sum(left, right),
            (Iop_Shr64 | Iop_Sar64, Some((_, amount @ ..=16))) => match self.definition(a.expr) {
                ExprView::Binary(Iop_Shl64, whole, by) if by.constant() == Some(amount) => self.past(whole),
                _ => self.mix(left, right),
            },
            // The upper half of a word that holds two narrow values has a label of its own.
            (Iop_Shr64 | Iop_Sar64, Some((Past::Word(word), 32..))) if b.constant().is_some() => {
                self.mix(left, Past::Label(self.out.unary(Iop_64HIto32, word)))
            }
            (Iop_Shl64, Some((past @ (Past::Word(_) | Past::Label(_)), 32..))) if b.constant().is_some() => {
                let (out, label) = (self.out, self.label(past));
                let upper = out.shift(Iop_Shl64, out.widen(out.and(label, u32_of(POINTER))), 32);
                Past::Word(out.or(upper, self.word(Past::Label(label))))
            }
            (Iop_32HLto64, _) => match (self.definition(a.expr), self.definition(b.expr)) {
                (ExprView::Unary(Iop_64HIto32, high), ExprView::Unary(Iop_64to32, low))
                    if high.temporary() == low.temporary() =>
                {
                    self.past(low)
                }
                _ => self.mix(left, right),
            },
            (Iop_64HLtoV128 | Iop_InterleaveLO64x2, _) => self.gather([right.lane(0), left.lane(0)]),
            (Iop_InterleaveHI64x2, _) => self.gather([right.lane(1), left.lane(1)]),
            (Iop_SetV128lo64, _) => self.gather([right, left.lane(1)]),
            (Iop_V128HLtoV256, _) if exact_lanes => {
                self.gather([right.lane(0), right.lane(1), left.lane(0), left.lane(1)])
            }
            (Iop_Add64x2 | Iop_Add64x4, _) => each_lane(&|a, b| self.sum(a, b)),
            (Iop_Sub64x2 | Iop_Sub64x4, _) => each_lane(&|a, b| self.difference(a, b, None)),
            (Iop_AndV128 | Iop_AndV256, Some((past @ Past::Lanes(_), bytes))) => {
                Past::lanes((0..count).map(|lane| match (bytes >> (8 * lane)) as u8 {
                    0 => u64_of(0),
                    0xff => self.word(past.lane(lane)),
                    _ => self.word(self.scrambled(past.lane(lane))),
                }))
            }
            (Iop_OrV128 | Iop_OrV256, _) if exact_lanes => each_lane(&|a, b| match (a, b) {
                (Past::None, only) | (only, Past::None) => only,
                _ => self.mix(a, b),
            }),
            _ if is_scalar_in_vector(op) => {
                self.gather([self.mix(left.lane(0), right.lane(0)), left.lane(1)])
            }
            _ => self.mix(left, right),
        }
    }

    pub(super) fn nary_past(&self, op: Op, operands: &[Expr]) -> Past {
        match *operands {
            [d, c, b, a] if op == Iop_64x4toV256 => self.gather([a, b, c, d].map(|lane| self.past(lane))),
            _ => self.mixed(operands),
        }
    }

    /// Mirrors [`crate::meta::Meta::plus`] and `plus_index`.
    fn sum(&self, a: Past, b: Past) -> Past {
        let out = self.out;
        match (a, b) {
            (Past::None, only) | (only, Past::None) => only,
            (Past::Word(word), Past::Label(index)) | (Past::Label(index), Past::Word(word)) => {
                let plain = out.binary(Iop_CmpLT32U, index, u32_of(POINTER));
                Past::Word(out.choose(plain, word, self.word(Past::Label(index))))
            }
            (Past::Word(x), Past::Word(y)) => {
                // Taking the smaller label off the sum of the metas leaves the larger, and undoes any carry.
                let (first, second) = (self.label(a), self.label(b));
                let smaller = out.choose(out.binary(Iop_CmpLT32U, first, second), first, second);
                Past::Word(out.binary(Iop_Sub64, out.binary(Iop_Add64, x, y), out.widen(smaller)))
            }
            _ => self.mix(a, b),
        }
    }

    fn difference(&self, a: Past, b: Past, result: Option<Atom>) -> Past {
        let out = self.out;
        let (Past::Word(y), Past::Word(_) | Past::None | Past::Label(_)) = (b, a) else {
            return self.sum(a, b);
        };
        let tag_of = |word| out.shift(Iop_Shr64, word, 32);
        let x = self.word(a);
        let tag = out.binary(Iop_Sub64, tag_of(x), tag_of(y));
        // A label's own SCRAMBLED flag must not meet the other side's POINTER, so the larger is taken whole.
        let mut label = out.widen(out.binary(Iop_Max32U, self.label(Past::Word(x)), self.label(b)));
        if let Some(result) = result {
            // If the other pointer has lost its tag, a mere length comes out with the odd tag of a block.
            let if_odd = out.shift(Iop_Shl64, out.and(tag, u64_of(1)), SCRAMBLED.ilog2() as u8);
            label = out.or(label, out.choose(out.is_nonzero(tag_of(result)), u64_of(0), if_odd));
        }
        let tag = out.shift(Iop_Shl64, tag, 32);
        // Two pointers into one block differ by a plain integer.
        let whole = out.or(tag, label);
        let is_plain = out.binary(Iop_CmpLT64U, whole, u64_of((POINTER | SCRAMBLED).into()));
        Past::Word(out.choose(is_plain, u64_of(0), whole))
    }

    /// A result that still has an address's high bits keeps the tag.
    fn masked_by_variable(&self, a: Past, b: Past, result: Atom) -> Past {
        let (out, scrambled) = (self.out, self.mix(a, b));
        if !matches!((a, b), (Past::Word(_), _) | (_, Past::Word(_))) {
            return scrambled;
        }
        let is_address = out.is_nonzero(out.shift(Iop_Shr64, result, 32));
        Past::Word(out.choose(is_address, self.word(self.sum(a, b)), self.word(scrambled)))
    }
}
