//! Integers of any size. Products of a word and a small factor stay off the heap.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Neg, Sub};
use std::rc::Rc;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};

/// `Big` holds only what `Small` cannot, so equal numbers are equal values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Num {
    Small(i128),
    Big(Rc<BigInt>),
}

use Num::{Big, Small};

pub(crate) const ZERO: Num = Small(0);
pub(crate) const ONE: Num = Small(1);
pub(crate) const MINUS_ONE: Num = Small(-1);

impl Default for Num {
    fn default() -> Self {
        ZERO
    }
}

impl From<BigInt> for Num {
    fn from(value: BigInt) -> Self {
        value.to_i128().map_or_else(|| Big(Rc::new(value)), Small)
    }
}

impl Num {
    pub fn big(&self) -> BigInt {
        match self {
            Small(value) => BigInt::from(*value),
            Big(value) => (**value).clone(),
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Small(0))
    }

    pub fn is_one(&self) -> bool {
        matches!(self, Small(1))
    }

    pub fn is_unit(&self) -> bool {
        matches!(self, Small(1 | -1))
    }

    pub fn is_negative(&self) -> bool {
        match self {
            Small(value) => *value < 0,
            Big(value) => value.is_negative(),
        }
    }

    pub fn is_positive(&self) -> bool {
        !self.is_negative() && !self.is_zero()
    }

    pub fn abs(&self) -> Self {
        if self.is_negative() { -self } else { self.clone() }
    }

    pub fn bits(&self) -> u64 {
        match self {
            Small(value) => u64::from(128 - value.unsigned_abs().leading_zeros()),
            Big(value) => value.bits(),
        }
    }

    pub fn floor_div(&self, divisor: &Self) -> Self {
        match (self, divisor) {
            (_, Small(1)) => self.clone(),
            (Small(a), Small(b)) if *b != -1 => Small(Integer::div_floor(a, b)),
            _ => self.big().div_floor(&divisor.big()).into(),
        }
    }

    pub fn ceiling_div(&self, divisor: &Self) -> Self {
        -&(-self).floor_div(divisor)
    }

    pub fn nearest_div(&self, divisor: &Self) -> Self {
        (&(self + self) + divisor).floor_div(&(divisor + divisor))
    }

    pub fn divides(&self, other: &Self) -> bool {
        self.is_unit() || &other.floor_div(self) * self == *other
    }

    pub fn gcd(&self, other: &Self) -> Self {
        match (self, other) {
            (Small(1 | -1), _) | (_, Small(1 | -1)) => ONE,
            (Small(a), Small(b)) if *a != i128::MIN && *b != i128::MIN => {
                let (mut a, mut b) = (a.abs(), b.abs());
                while b != 0 {
                    (a, b) = (b, a % b);
                }
                Small(a)
            }
            _ => self.big().gcd(&other.big()).into(),
        }
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $checked:ident) => {
        impl $name for &Num {
            type Output = Num;

            #[inline]
            fn $method(self, other: &Num) -> Num {
                if let (Small(a), Small(b)) = (self, other)
                    && let Some(result) = a.$checked(*b)
                {
                    return Small(result);
                }
                self.big().$method(other.big()).into()
            }
        }
    };
}

operator!(Add, add, checked_add);
operator!(Sub, sub, checked_sub);
operator!(Mul, mul, checked_mul);

impl Neg for &Num {
    type Output = Num;

    fn neg(self) -> Num {
        &ZERO - self
    }
}

impl Ord for Num {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Small(a), Small(b)) => a.cmp(b),
            _ => self.big().cmp(&other.big()),
        }
    }
}

impl PartialOrd for Num {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
