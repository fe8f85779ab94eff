//! `computable`, `compute` and `taken` of the model, on words held in 64 bits.

use crate::{Op, Size, Test, WordSize};

impl WordSize {
    #[inline]
    pub fn signed(self, word: u64) -> i64 {
        let unused = 64 - self.bits();
        (word << unused).cast_signed() >> unused
    }

    #[inline]
    pub fn width(self, size: Size) -> u64 {
        if size == Size::Word { self.bytes().into() } else { 1 }
    }
}

impl Op {
    /// The wrapped result, or `None` where the machine is stuck.
    #[inline(always)]
    pub fn apply(self, word: WordSize, x: u64, y: u64) -> Option<u64> {
        let count = y & u64::from(word.bits() - 1);
        let result = match self {
            Self::Add => x.wrapping_add(y),
            Self::Sub => x.wrapping_sub(y),
            Self::Mul => x.wrapping_mul(y),
            Self::Divu => x.checked_div(y)?,
            Self::Remu => x.checked_rem(y)?,
            Self::Div | Self::Rem if x == word.max() / 2 + 1 && y == word.max() => return None,
            Self::Div => word.signed(x).checked_div(word.signed(y))?.cast_unsigned(),
            Self::Rem => word.signed(x).checked_rem(word.signed(y))?.cast_unsigned(),
            Self::BitAnd => x & y,
            Self::BitOr => x | y,
            Self::BitXor => x ^ y,
            Self::BitNor => !(x | y),
            Self::Sll => x << count,
            Self::Srl => x >> count,
            Self::Sra => (word.signed(x) >> count).cast_unsigned(),
            Self::Slt => (word.signed(x) < word.signed(y)).into(),
            Self::Sltu => (x < y).into(),
        };
        Some(result & word.max())
    }
}

impl Test {
    #[inline(always)]
    pub fn holds(self, word: WordSize, x: u64, y: u64) -> bool {
        match self {
            Self::Beq => x == y,
            Self::Bne => x != y,
            Self::Blt => word.signed(x) < word.signed(y),
            Self::Ble => word.signed(x) <= word.signed(y),
            Self::Bgt => word.signed(x) > word.signed(y),
            Self::Bge => word.signed(x) >= word.signed(y),
            Self::Bltu => x < y,
            Self::Bleu => x <= y,
            Self::Bgtu => x > y,
            Self::Bgeu => x >= y,
        }
    }
}
