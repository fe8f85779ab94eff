//! How undefined bits flow through each operation.
//!
//! Logic, shifts, equality and bit counts are exact, because compilers and libraries use them on
//! partly initialized words. An addition ignores its carries. Most else is all or nothing.

use super::builder::{Atom, Builder, u64_of};
use super::{Instrumenter, bits_type};
use crate::valgrind::constants::*;
use crate::valgrind::ffi;
use crate::valgrind::ir::{self, Expr, ExprView, Op, Type};

/// The width in bits of the lanes of a vector operation, which VEX's names end with, as in `Add16x8`.
fn lane_width(op: Op, ty: Type) -> Option<u64> {
    let lanes: u64 = op_name(op).rsplit_once('x')?.1.parse().ok()?;
    Some(8 * ir::size_of(ty) / lanes)
}

/// Whether it computes the lowest lane, and passes the others through.
pub fn is_scalar_in_vector(op: Op) -> bool {
    op_name(op).contains("F0x")
}

fn starts_with_any(op: Op, prefixes: &[&str]) -> bool {
    prefixes.iter().any(|prefix| op_name(op).starts_with(prefix))
}

pub fn is_equality(op: Op) -> bool {
    matches!(op, Iop_CmpEQ8..=Iop_CmpNE64 | Iop_ExpCmpNE8..=Iop_ExpCmpNE64)
}

/// Whether a comparison of integers is signed, and whether it is strict.
pub fn order(op: Op) -> Option<(bool, bool)> {
    match op {
        Iop_CmpLT32S | Iop_CmpLT64S => Some((true, true)),
        Iop_CmpLE32S | Iop_CmpLE64S => Some((true, false)),
        Iop_CmpLT32U | Iop_CmpLT64U => Some((false, true)),
        Iop_CmpLE32U | Iop_CmpLE64U => Some((false, false)),
        _ => None,
    }
}

impl Instrumenter<'_> {
    /// Either way round, a comparison with a constant asks whether a value is below some limit.
    pub(super) fn below_limit(&self, op: Op, a: Atom, b: Atom) -> Option<(Atom, u64)> {
        let (_, strict) = order(op)?;
        match (self.folded(a.expr), self.folded(b.expr)) {
            (None, Some(limit)) => Some((a, limit.wrapping_add((!strict).into()))),
            (Some(limit), None) => Some((b, limit.wrapping_add(strict.into()))),
            _ => None,
        }
    }

    /// VEX leaves some work on constants undone, when it turns a test of the flags into a comparison.
    fn folded(&self, atom: Expr) -> Option<u64> {
        match self.definition(atom) {
            ExprView::Binary(Iop_Shl64, value, by) => Some(value.constant()? << (by.constant()? % 64)),
            ExprView::Binary(Iop_And64, value, mask) => Some(value.constant()? & mask.constant()?),
            ExprView::Unary(Iop_64to32, value) => Some((value.constant()? as u32).into()),
            _ => atom.constant(),
        }
    }

    fn bits(&self, atom: Atom) -> Atom {
        self.shade(atom.expr).bits
    }

    pub(super) fn any_undefined(&self, operands: &[Expr], ty: Type) -> Atom {
        let out = self.out;
        let any =
            operands.iter().fold(u64_of(0), |any, operand| out.or(any, out.widen(self.shade(*operand).bits)));
        if ty == Ity_I1 { any } else { out.smear(any, bits_type(ty)) }
    }

    /// Spreads each undefined bit over its lane.
    fn smear_lanes(&self, bits: Atom, width: u64) -> Atom {
        let op = match (bits.ty, width) {
            (Ity_I64, 8) => Iop_CmpNEZ8x8,
            (Ity_I64, 16) => Iop_CmpNEZ16x4,
            (Ity_I64, 32) => Iop_CmpNEZ32x2,
            (Ity_V128, 8) => Iop_CmpNEZ8x16,
            (Ity_V128, 16) => Iop_CmpNEZ16x8,
            (Ity_V128, 32) => Iop_CmpNEZ32x4,
            (Ity_V128, 64) => Iop_CmpNEZ64x2,
            (Ity_V256, 8) => Iop_CmpNEZ8x32,
            (Ity_V256, 16) => Iop_CmpNEZ16x16,
            (Ity_V256, 32) => Iop_CmpNEZ32x8,
            (Ity_V256, 64) => Iop_CmpNEZ64x4,
            _ => return self.out.smear(bits, bits.ty),
        };
        self.out.map(op, bits)
    }

    pub(super) fn unary_bits(&self, op: Op, a: Atom, ty: Type) -> Atom {
        let (out, bits) = (self.out, self.bits(a));
        if bits.is_zero() {
            return out.zero(bits_type(ty));
        }
        let known_ones = || out.widen(out.and(a, out.not(bits)));
        match op {
            Iop_Not1 | Iop_Not8..=Iop_Not64 | Iop_NotV128 | Iop_NotV256 => bits,
            Iop_NegF32 | Iop_NegF64 | Iop_AbsF32 | Iop_AbsF64 => bits,
            Iop_ReinterpF64asI64 | Iop_ReinterpI64asF64 | Iop_ReinterpF32asI32 | Iop_ReinterpI32asF32 => bits,
            Iop_32to1 | Iop_64to1 => out.and(out.widen(bits), u64_of(1)),
            Iop_1Uto8 | Iop_1Uto32 | Iop_1Uto64 => out.unary(op, out.is_nonzero(bits)),
            Iop_8Uto16..=Iop_128HIto64 | Iop_GetMSBs8x8 | Iop_GetMSBs8x16 => out.unary(op, bits),
            Iop_V128to64 | Iop_V128HIto64 | Iop_V128to32 | Iop_32UtoV128 | Iop_64UtoV128 => {
                out.unary(op, bits)
            }
            Iop_V256to64_0..=Iop_V256to64_3 | Iop_V256toV128_0 | Iop_V256toV128_1 => out.unary(op, bits),
            _ if starts_with_any(op, &["Ctz"]) && lane_width(op, ty).is_none() => {
                let ones = known_ones();
                let below_lowest_one = out.and(out.add(ones, -1), out.not(ones));
                out.smear(out.and(out.widen(bits), below_lowest_one), ty)
            }
            _ if starts_with_any(op, &["Clz"]) && lane_width(op, ty).is_none() => {
                out.smear(out.widen(out.binary(Iop_CmpLT64U, known_ones(), out.widen(bits))), ty)
            }
            _ if a.ty == ty && lane_width(op, ty).is_some() => bits,
            _ => self.any_undefined(&[a.expr], ty),
        }
    }

    pub(super) fn binary_bits(&self, op: Op, a: Atom, b: Atom, ty: Type) -> Atom {
        let (out, left, right) = (self.out, self.bits(a), self.bits(b));
        if (left.is_zero() && right.is_zero()) || matches!(op, Iop_CasCmpEQ8..=Iop_CasCmpNE64) {
            return out.zero(bits_type(ty));
        }
        match op {
            Iop_Add8..=Iop_Sub64 | Iop_Xor8..=Iop_Xor64 | Iop_XorV128 | Iop_XorV256 => out.or(left, right),
            Iop_Mul8..=Iop_Mul64 => {
                let either = out.or(left, right);
                out.or(either, out.binary(op - Iop_Mul8 + Iop_Sub8, out.zero(ty), either))
            }
            Iop_And8..=Iop_And64 | Iop_AndV128 | Iop_AndV256 => masked(out, (a, left), (b, right)),
            Iop_Or8..=Iop_Or64 | Iop_OrV128 | Iop_OrV256 => {
                masked(out, (out.not(a), left), (out.not(b), right))
            }
            Iop_And1 | Iop_Or1 => {
                // An operand matters unless the other is defined and settles the result.
                let unless_settled = |bits, other: Atom, other_bits| {
                    let if_both = out.choose(out.is_nonzero(other_bits), bits, u64_of(0));
                    if op == Iop_And1 {
                        out.choose(other, bits, if_both)
                    } else {
                        out.choose(other, if_both, bits)
                    }
                };
                out.or(unless_settled(left, b, right), unless_settled(right, a, left))
            }
            Iop_Shl8..=Iop_Sar64 => {
                out.or(if left.is_zero() { left } else { out.binary(op, left, b) }, out.smear(right, ty))
            }
            _ if is_equality(op) => {
                let either = out.or(left, right);
                let differs = out.is_nonzero(out.and(out.xor(a, b), out.not(either)));
                out.choose(differs, u64_of(0), out.widen(either))
            }
            _ if order(op).is_some() => match self.below_limit(op, a, b) {
                Some((value, limit)) => self.order_bits(value, limit, ir::size_of(a.ty)),
                None => self.any_undefined(&[a.expr, b.expr], ty),
            },
            Iop_8HLto16 | Iop_16HLto32 | Iop_32HLto64 | Iop_64HLto128 | Iop_64HLtoV128 | Iop_V128HLtoV256 => {
                out.binary(op, left, right)
            }
            Iop_SetV128lo32 | Iop_SetV128lo64 => out.binary(op, left, right),
            _ => self.vector_bits(op, a, b, ty).unwrap_or_else(|| self.any_undefined(&[a.expr, b.expr], ty)),
        }
    }

    /// Of `value < limit`, on its low `bytes`. The bits under the limit's lowest one do not matter, and
    /// compilers rely on that to test a bit-field where it lies.
    fn order_bits(&self, value: Atom, limit: u64, bytes: u64) -> Atom {
        // VEX compares narrow values by shifting them to the top.
        let shift = match self.definition(value.expr) {
            ExprView::Binary(Iop_Shl32 | Iop_Shl64, _, by) => by.constant().unwrap_or(0) % 64,
            _ => 0,
        };
        let (limit, top) = (limit.checked_next_multiple_of(1 << shift).unwrap_or(0), 8 * bytes as u32 - 1);
        let matters = (u64::MAX >> (63 - top)) & (u64::MAX << limit.trailing_zeros().min(top));
        self.out.and(self.out.widen(self.bits(value)), u64_of(matters))
    }

    /// The same for a comparison that VEX leaves to its helper, if this is one.
    pub(super) fn flag_test_bits(&self, call: Expr) -> Option<Atom> {
        const SUBTRACT_BYTES: u64 = 5;
        let [condition, operation, value, constant] = call.flag_test()?;
        let size = operation.constant()?.checked_sub(SUBTRACT_BYTES).filter(|size| *size < 4)?;
        // The processor's condition codes, each paired with its opposite.
        let limit = match condition.constant()? & !1 {
            0x2 | 0xc => constant.constant()?,
            0x6 | 0xe => constant.constant()?.wrapping_add(1),
            _ => return None,
        };
        let bits = self.order_bits(self.out.atom(value), limit, 1 << size);
        Some(self.out.smear(bits, Ity_I64))
    }

    fn vector_bits(&self, op: Op, a: Atom, b: Atom, ty: Type) -> Option<Atom> {
        let (out, left, right) = (self.out, self.bits(a), self.bits(b));
        let width = lane_width(op, ty)?;
        Some(if starts_with_any(op, &["ShlN", "ShrN", "SarN"]) {
            out.or(out.binary(op, left, b), out.smear(right, ty))
        } else if a.ty != ty && b.ty == ty {
            // The first operand is a rounding mode.
            right
        } else if a.ty != ty || b.ty != ty {
            return None;
        } else if starts_with_any(op, &["Interleave", "Cat"]) {
            out.binary(op, left, right)
        } else if starts_with_any(op, &["Perm"]) {
            out.or(out.binary(op, left, b), self.smear_lanes(right, width))
        } else if starts_with_any(op, &["QNarrowBin"]) {
            let signed = match (ty, width) {
                (Ity_I64, 8) => Iop_QNarrowBin16Sto8Sx8,
                (Ity_I64, _) => Iop_QNarrowBin32Sto16Sx4,
                (_, 8) => Iop_QNarrowBin16Sto8Sx16,
                _ => Iop_QNarrowBin32Sto16Sx8,
            };
            out.binary(signed, self.smear_lanes(left, 2 * width), self.smear_lanes(right, 2 * width))
        } else if is_scalar_in_vector(op) {
            let lowest = out.and(right, Atom::new(Ity_V128, (1 << (width / 8)) - 1));
            out.or(left, lowest)
        } else if starts_with_any(op, &["Cmp", "Min", "Max", "Q", "Avg", "MulHi"]) {
            self.smear_lanes(out.or(left, right), width)
        } else if starts_with_any(op, &["Pw"]) {
            self.smear_lanes(out.or(left, right), 2 * width)
        } else {
            out.or(left, right)
        })
    }

    pub(super) fn nary_bits(&self, op: Op, operands: &[Expr], ty: Type) -> Atom {
        let out = self.out;
        let bits = |position: usize| self.shade(operands[position]).bits;
        if op == Iop_64x4toV256 {
            out.assign(ty, ffi::IRExpr_Qop(op, bits(0).expr, bits(1).expr, bits(2).expr, bits(3).expr))
        } else if operands.len() == 3 && [1, 2].iter().all(|position| bits(*position).ty == bits_type(ty)) {
            // Floating-point arithmetic, after its rounding mode.
            out.or(bits(1), bits(2))
        } else {
            self.any_undefined(operands, ty)
        }
    }
}

/// Of an `and`: a defined zero on either side makes a defined bit.
fn masked(out: Builder, (a, left): (Atom, Atom), (b, right): (Atom, Atom)) -> Atom {
    match () {
        () if right.is_zero() => out.and(left, b),
        () if left.is_zero() => out.and(right, a),
        () => out.and(out.or(left, right), out.and(out.or(a, left), out.or(b, right))),
    }
}
