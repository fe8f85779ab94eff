//! Emits flat IR, folding away what is known to be zero.

use crate::valgrind::constants::*;
use crate::valgrind::ffi;
use crate::valgrind::ir::{Block, Expr, Op, Stmt, Type};

/// A constant or a temporary.
#[derive(Clone, Copy)]
pub struct Atom {
    pub expr: Expr,
    pub ty: Type,
}

impl Atom {
    pub fn new(ty: Type, value: u64) -> Atom {
        Atom { expr: Expr::new_constant(ty, value), ty }
    }

    pub fn constant(self) -> Option<u64> {
        self.expr.constant()
    }

    pub fn is_zero(self) -> bool {
        self.constant() == Some(0)
    }

    pub fn is(self, other: Atom) -> bool {
        self.expr.temporary() == other.expr.temporary() && self.constant() == other.constant()
    }
}

pub fn u64_of(value: u64) -> Atom {
    Atom::new(Ity_I64, value)
}

pub fn u32_of(value: u32) -> Atom {
    Atom::new(Ity_I32, value.into())
}

/// Picks the form of an operation for the types I8, I16, I32, I64, V128 and V256.
fn sized(ty: Type, forms: [Op; 6]) -> Op {
    let types = [Ity_I8, Ity_I16, Ity_I32, Ity_I64, Ity_V128, Ity_V256];
    forms[types
        .iter()
        .position(|known| *known == ty)
        .unwrap_or_else(|| panic!("no operation on type {ty:#x}"))]
}

#[derive(Clone, Copy)]
pub struct Builder(pub Block);

impl Builder {
    pub fn atom(self, expr: Expr) -> Atom {
        Atom { expr, ty: self.0.type_of(expr) }
    }

    pub fn assign(self, ty: Type, value: Expr) -> Atom {
        let temporary = self.0.new_temporary(ty);
        self.0.push(ffi::IRStmt_WrTmp(temporary, value));
        Atom { expr: ffi::IRExpr_RdTmp(temporary), ty }
    }

    pub fn result_type(op: Op) -> Type {
        let mut result = 0;
        ffi::typeOfPrimop(op, &mut result, &mut 0, &mut 0, &mut 0, &mut 0);
        result
    }

    pub fn unary(self, op: Op, a: Atom) -> Atom {
        self.assign(Self::result_type(op), ffi::IRExpr_Unop(op, a.expr))
    }

    pub fn binary(self, op: Op, a: Atom, b: Atom) -> Atom {
        self.assign(Self::result_type(op), ffi::IRExpr_Binop(op, a.expr, b.expr))
    }

    pub fn zero(self, ty: Type) -> Atom {
        if ty == Ity_I128 { self.binary(Iop_64HLto128, u64_of(0), u64_of(0)) } else { Atom::new(ty, 0) }
    }

    /// For an operation that maps zero to zero.
    pub fn map(self, op: Op, a: Atom) -> Atom {
        if a.is_zero() { self.zero(Self::result_type(op)) } else { self.unary(op, a) }
    }

    pub fn or(self, a: Atom, b: Atom) -> Atom {
        match () {
            () if a.is_zero() || a.is(b) => b,
            () if b.is_zero() => a,
            () => self.binary(
                sized(a.ty, [Iop_Or8, Iop_Or16, Iop_Or32, Iop_Or64, Iop_OrV128, Iop_OrV256]),
                a,
                b,
            ),
        }
    }

    pub fn and(self, a: Atom, b: Atom) -> Atom {
        match () {
            () if a.is_zero() || a.is(b) => a,
            () if b.is_zero() => b,
            () => self.binary(
                sized(a.ty, [Iop_And8, Iop_And16, Iop_And32, Iop_And64, Iop_AndV128, Iop_AndV256]),
                a,
                b,
            ),
        }
    }

    pub fn xor(self, a: Atom, b: Atom) -> Atom {
        let op = sized(a.ty, [Iop_Xor8, Iop_Xor16, Iop_Xor32, Iop_Xor64, Iop_XorV128, Iop_XorV256]);
        if b.is_zero() { a } else { self.binary(op, a, b) }
    }

    pub fn not(self, a: Atom) -> Atom {
        match a.constant() {
            Some(value) if !matches!(a.ty, Ity_V128 | Ity_V256) => Atom::new(a.ty, !value),
            _ => self
                .unary(sized(a.ty, [Iop_Not8, Iop_Not16, Iop_Not32, Iop_Not64, Iop_NotV128, Iop_NotV256]), a),
        }
    }

    pub fn add(self, a: Atom, offset: i64) -> Atom {
        match a.constant() {
            Some(value) => u64_of(value.wrapping_add_signed(offset)),
            None if offset == 0 => a,
            None => self.binary(Iop_Add64, a, u64_of(offset as u64)),
        }
    }

    pub fn shift(self, op: Op, a: Atom, amount: u8) -> Atom {
        if a.is_zero() { a } else { self.binary(op, a, Atom::new(Ity_I8, amount.into())) }
    }

    pub fn choose(self, condition: Atom, then: Atom, otherwise: Atom) -> Atom {
        match condition.constant() {
            Some(0) => otherwise,
            Some(_) => then,
            None if then.is(otherwise) => then,
            None => self.assign(then.ty, ffi::IRExpr_ITE(condition.expr, then.expr, otherwise.expr)),
        }
    }

    /// An integer, zero-extended to 64 bits. Of a wider value, something that is zero only if all of it is.
    pub fn widen(self, a: Atom) -> Atom {
        let halves = |low, high| self.or(self.map(low, a), self.map(high, a));
        match a.ty {
            Ity_I64 => a,
            Ity_I128 => halves(Iop_128to64, Iop_128HIto64),
            Ity_V128 => halves(Iop_V128to64, Iop_V128HIto64),
            Ity_V256 => self.widen(halves(Iop_V256toV128_0, Iop_V256toV128_1)),
            _ if a.constant().is_some() => u64_of(a.constant().unwrap_or(0)),
            Ity_I1 => self.unary(Iop_1Uto64, a),
            Ity_I8 => self.unary(Iop_8Uto64, a),
            Ity_I16 => self.unary(Iop_16Uto64, a),
            _ => self.unary(Iop_32Uto64, a),
        }
    }

    /// Each call makes a new comparison, because one with a single use stays in the processor's flags.
    pub fn is_nonzero(self, a: Atom) -> Atom {
        match a.ty {
            _ if a.constant().is_some() => Atom::new(Ity_I1, u64::from(!a.is_zero())),
            Ity_I8 => self.unary(Iop_CmpNEZ8, a),
            Ity_I16 => self.unary(Iop_CmpNEZ16, a),
            Ity_I32 => self.unary(Iop_CmpNEZ32, a),
            _ => self.unary(Iop_CmpNEZ64, self.widen(a)),
        }
    }

    /// All ones in the type `ty` if any bit of `a` is set, and otherwise zero.
    pub fn smear(self, a: Atom, ty: Type) -> Atom {
        if a.is_zero() {
            return self.zero(ty);
        }
        let word = self.unary(Iop_1Sto64, self.is_nonzero(a));
        let pair = |op| self.binary(op, word, word);
        match ty {
            Ity_I8 => self.unary(Iop_64to8, word),
            Ity_I16 => self.unary(Iop_64to16, word),
            Ity_I32 => self.unary(Iop_64to32, word),
            Ity_I128 => pair(Iop_64HLto128),
            Ity_V128 => pair(Iop_64HLtoV128),
            Ity_V256 => {
                let half = pair(Iop_64HLtoV128);
                self.binary(Iop_V128HLtoV256, half, half)
            }
            _ => word,
        }
    }

    pub fn get(self, offset: usize, ty: Type) -> Atom {
        self.assign(ty, ffi::IRExpr_Get(offset as i32, ty))
    }

    pub fn put(self, offset: usize, value: Atom) {
        self.0.push(ffi::IRStmt_Put(offset as i32, value.expr));
    }

    pub fn load(self, ty: Type, address: Atom) -> Atom {
        self.assign(ty, ffi::IRExpr_Load(Iend_LE, ty, address.expr))
    }

    pub fn store(self, address: Atom, value: Atom) {
        self.0.push(ffi::IRStmt_Store(Iend_LE, address.expr, value.expr));
    }

    /// Calls one of the stubs in [`crate::slow`], if `guard` holds.
    pub fn call<const N: usize>(self, stub: &'static u8, arguments: [Atom; N], guard: Option<Atom>) {
        if !guard.is_some_and(Atom::is_zero) {
            let arguments = arguments.map(|argument| self.widen(argument).expr);
            self.0.push(Stmt::call(
                stub as *const u8 as usize,
                &arguments,
                guard.map(|guard| guard.expr),
                false,
            ));
        }
    }

    /// Calls a function with the address of the registers, and one more argument.
    pub fn call_with_registers(self, function: usize, argument: Atom, guard: Option<Atom>) {
        let arguments = [ffi::IRExpr_GSPTR(), argument.expr];
        self.0.push(Stmt::call(function, &arguments, guard.map(|guard| guard.expr), true));
    }
}
