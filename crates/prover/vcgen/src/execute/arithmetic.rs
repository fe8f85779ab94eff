//! The values that instructions compute. A result that cannot overflow is written without `wrap`.

use std::cell::Cell;

use memproof_auto::Effort;
use memproof_kernel::{Term, Terms};
use memproof_logic::{Build, Prove, type_of};
use memproof_machine::{Op, Test};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Zero};

use super::Executor;
use crate::context::Unproved;
use crate::heap::mentions;
use crate::sum::{Sum, at_most, below, equal, linear};

/// A register's new value, and a proof that the wrapped result equals it.
pub struct Computed {
    pub value: Term,
    pub proof: Term,
    /// A proof that it is a word, if it is written without `wrap`.
    pub is_word: Option<Term>,
}

/// Whether a value has so many wraps and bitwise operations in it, or so large a factor, that it is better known by a name.
pub fn is_intricate(t: &Terms, value: Term) -> bool {
    const MAX_OPERATIONS: usize = 3;
    const MAX_FACTOR_BITS: u64 = 256;
    let count = Cell::new(0);
    mentions(t, value, &|part| {
        let is_counted =
            t.as_app::<1>(part, "machine.wrap").is_some() || t.as_app::<2>(part, "Int.and").is_some();
        count.set(count.get() + usize::from(is_counted));
        count.get() >= MAX_OPERATIONS || t.as_int(part).is_some_and(|number| number.bits() > MAX_FACTOR_BITS)
    })
}

impl Executor<'_> {
    fn words(&self) -> BigInt {
        BigInt::one() << self.job.word.bits()
    }

    pub(super) fn is_word(&self, value: Term) -> Term {
        let t = self.t;
        t.and(at_most(t, t.int(0), value), below(t, value, t.int(self.words())))
    }

    fn as_word(&self, value: Term) -> Option<u64> {
        u64::try_from(self.t.as_int(value)?).ok()
    }

    /// The model's `taken`.
    pub(super) fn condition(&self, test: Test, x: Term, y: Term) -> Term {
        let t = self.t;
        let is_signed = matches!(test, Test::Blt | Test::Ble | Test::Bgt | Test::Bge);
        let [x, y] = [x, y].map(|side| if is_signed { t.call("machine.signed", &[side]) } else { side });
        match test {
            Test::Beq => equal(t, x, y),
            Test::Bne => t.not(equal(t, x, y)),
            Test::Blt | Test::Bltu => below(t, x, y),
            Test::Ble | Test::Bleu => at_most(t, x, y),
            Test::Bgt | Test::Bgtu => below(t, y, x),
            Test::Bge | Test::Bgeu => at_most(t, y, x),
        }
    }

    /// The model's `computable`.
    pub(super) fn computable(&self, op: Op, x: Term, y: Term) -> Term {
        let t = self.t;
        let divides = t.not(equal(t, y, t.int(0)));
        match op {
            Op::Divu | Op::Remu => divides,
            Op::Div | Op::Rem => t.and(
                divides,
                t.not(t.and(equal(t, x, t.int(self.words() / 2)), equal(t, y, t.int(self.words() - 1)))),
            ),
            _ => t.constant("True"),
        }
    }

    /// The model's `compute`.
    pub(super) fn exact(&self, op: Op, x: Term, y: Term) -> Term {
        let t = self.t;
        let call = |name, a, b| t.call(name, &[a, b]);
        let (add, sub, mul) =
            (|a, b| call("Int.add", a, b), |a, b| call("Int.sub", a, b), |a, b| call("Int.mul", a, b));
        let (signed, both) = (|value| t.call("machine.signed", &[value]), call("Int.and", x, y));
        let (quotient, bits) = (call("machine.quotient", signed(x), signed(y)), self.job.word.bits());
        let power = match self.as_word(y) {
            Some(count) => t.int(BigInt::one() << (count % u64::from(bits))),
            None => call("Int.shl", t.int(1), call("Int.mod", y, t.int(bits))),
        };
        let flag = |test| t.call("ite", &[t.int_type(), self.condition(test, x, y), t.int(1), t.int(0)]);
        match op {
            Op::Add => add(x, y),
            Op::Sub => sub(x, y),
            Op::Mul => mul(x, y),
            Op::Divu => call("Int.div", x, y),
            Op::Remu => call("Int.mod", x, y),
            Op::Div => quotient,
            Op::Rem => sub(signed(x), mul(signed(y), quotient)),
            Op::BitAnd => both,
            Op::BitOr => sub(add(x, y), both),
            Op::BitXor => sub(add(x, y), mul(t.int(2), both)),
            Op::BitNor => sub(sub(sub(both, x), y), t.int(1)),
            Op::Sll => mul(x, power),
            Op::Srl => call("Int.div", x, power),
            Op::Sra => call("Int.div", signed(x), power),
            Op::Slt => flag(Test::Blt),
            Op::Sltu => flag(Test::Bltu),
        }
    }

    /// Facts that help with an operation, each with its proof.
    pub(super) fn facts_for(&self, op: Op, x: Term, y: Term) -> Vec<(Term, Term)> {
        let t = self.t;
        let fact = |proof| {
            let claim = self.c.module.simplify(type_of(t, proof));
            (claim, t.cast(claim, proof))
        };
        match op {
            Op::BitAnd | Op::BitOr | Op::BitXor | Op::BitNor => {}
            Op::Divu | Op::Srl if self.as_word(y).is_none() => {
                return vec![fact(t.call("int.div_bounds", &t.spine(self.exact(op, x, y)).1))];
            }
            _ => return Vec::new(),
        }
        let mut proofs = vec![t.call("int.and_bounds", &[x, y])];
        proofs.extend((op != Op::BitAnd).then(|| t.call("bits.or_is_word", &[x, y])));
        for (value, other) in [(x, y), (y, x)] {
            let before = proofs.len();
            if let Some((low, high)) = self.as_word(other).and_then(mask_range) {
                proofs.push(t.call("bits.and_mask", &[value, t.int(low), t.int(high)]));
            }
            if let Some(zeros) = self.low_zeros(value) {
                proofs.push(t.call("bits.and_disjoint", &[value, other, t.int(zeros)]));
            }
            proofs.extend((value != x && proofs.len() > before).then(|| t.call("int.and_commutes", &[x, y])));
        }
        proofs.into_iter().map(fact).collect()
    }

    /// How many low bits of a sum are plainly zero.
    fn low_zeros(&self, value: Term) -> Option<u64> {
        let sum = Sum::of(self.t, value);
        let factor =
            sum.parts.iter().fold(sum.constant.clone(), |factor, (_, coefficient)| factor.gcd(coefficient));
        factor.trailing_zeros().filter(|&zeros| zeros > 0 && !sum.parts.is_empty())
    }

    /// `x & y` in terms of remainders, or as zero, where it can be.
    fn common_bits(&self, x: Term, y: Term) -> Term {
        let t = self.t;
        let both = t.call("Int.and", &[x, y]);
        if let Some((x, y)) = self.as_word(x).zip(self.as_word(y)) {
            return t.int(x & y);
        }
        if self.c.holds(equal(t, both, t.int(0))) {
            return t.int(0);
        }
        let masked = [(x, y), (y, x)].into_iter().find_map(|(value, mask)| {
            let (low, high) = mask_range(self.as_word(mask)?)?;
            let below_bit = |bit| match t.int(BigInt::one() << bit) {
                _ if bit == 0 => t.int(0),
                power if self.c.holds(below(t, value, power)) => value,
                power => t.call("Int.mod", &[value, power]),
            };
            Some(t.call("Int.sub", &[below_bit(high), below_bit(low)]))
        });
        masked.unwrap_or(both)
    }

    pub(super) fn compute(&self, op: Op, x: Term, y: Term) -> Result<Computed, Unproved> {
        let t = self.t;
        let exact = self.exact(op, x, y);
        let known = self.as_word(x).zip(self.as_word(y)).and_then(|(x, y)| op.apply(self.job.word, x, y));
        let mut sum = Sum::of(t, exact);
        match op {
            Op::BitAnd | Op::BitOr | Op::BitXor | Op::BitNor => {
                let both = t.call("Int.and", &[x, y]);
                if let Some(index) = sum.parts.iter().position(|&(atom, _)| atom == both) {
                    let (_, coefficient) = sum.parts.remove(index);
                    sum = sum.plus(&Sum::of(t, self.common_bits(x, y)), &coefficient);
                }
            }
            Op::Srl | Op::Divu => {
                let divisor = t.as_int(t.spine(exact).1[1]).filter(|divisor| !divisor.is_zero());
                sum = divisor.and_then(|divisor| Sum::of(t, x).divided(&divisor)).unwrap_or(sum);
            }
            _ => {}
        }
        if let Some(value) = known.filter(|_| !sum.parts.is_empty()) {
            let claim = equal(t, t.call("machine.wrap", &[exact]), t.int(value));
            return Ok(Computed {
                value: t.int(value),
                proof: self.c.prove(claim, Effort::Full)?,
                is_word: None,
            });
        }
        let always_fits = matches!(
            op,
            Op::Divu | Op::Remu | Op::BitAnd | Op::BitOr | Op::BitXor | Op::Srl | Op::Slt | Op::Sltu
        );
        self.wrapped(exact, sum, op == Op::BitNor, if always_fits { Effort::Full } else { Effort::Quick })
    }

    /// `base + offset`, as an address.
    pub(super) fn offset_from(&self, base: Term, offset: u64) -> Result<Computed, Unproved> {
        self.compute(Op::Add, base, self.t.int(offset))
    }

    /// The simplest form of `wrap(exact)`, where `sum` equals `exact`.
    fn wrapped(
        &self,
        exact: Term,
        mut sum: Sum,
        is_negative: bool,
        effort: Effort,
    ) -> Result<Computed, Unproved> {
        let (t, words) = (self.t, self.words());
        // A large constant beside variables stands for a negative one, unless they are all subtracted from it.
        let mut turns = sum.constant.div_floor(&words);
        let is_added_to = sum.parts.iter().any(|(_, coefficient)| *coefficient > BigInt::zero());
        if is_added_to && !is_negative && &sum.constant - &turns * &words >= &words / 2 {
            turns += 1;
        }
        sum.constant -= &turns * &words;
        let (value, turns) = (sum.term(t), t.int(turns));
        let claim = equal(t, exact, t.call("Int.add", &[value, t.call("Int.mul", &[turns, t.int(words)])]));
        let differs_by_turns = self.c.prove(claim, Effort::Full)?;
        let is_word = self.label_at(value).and_then(|label| self.address_is_word(label, value));
        Ok(match is_word.map_or_else(|| self.c.prove(self.is_word(value), effort), Ok) {
            Ok(is_word) => Computed {
                value,
                proof: t.call("locap.wrap_is", &[exact, value, turns, differs_by_turns, is_word]),
                is_word: Some(is_word),
            },
            Err(_) => {
                let proof = t.call("locap.wrap_alike", &[exact, value, turns, differs_by_turns]);
                Computed { value: t.call("machine.wrap", &[value]), proof, is_word: None }
            }
        })
    }

    fn address_is_word(&self, label: memproof_machine::Label, address: Term) -> Option<Term> {
        let t = self.t;
        let ([positive, fits], proof) = self.address_bounds(label)?;
        let not_negative = at_most(t, t.int(0), address);
        Some(t.and_intro(
            not_negative,
            fits,
            linear(t, not_negative, &[t.and_left(positive, fits, proof)]),
            t.and_right(positive, fits, proof),
        ))
    }

    /// That the address of a label is above zero and is a word.
    pub(super) fn address_bounds(&self, label: memproof_machine::Label) -> Option<([Term; 2], Term)> {
        let (t, job) = (self.t, self.job);
        let address = crate::code::address(t, job.place, label);
        let proof = match job.flow.indices.get(&label) {
            Some(&index) => t.call(
                "locap.loaded_address",
                &[job.code, address, self.blocks[index].0, self.blocks[index].1],
            ),
            None => {
                let [_, spec] = job.routines.entry(label)?.specified(t, job.place);
                t.call(
                    "locap.honoured_address",
                    &[job.code, job.fuel, address, spec, *self.honoured.get(&label)?],
                )
            }
        };
        Some(([below(t, t.int(0), address), below(t, address, t.int(self.words()))], proof))
    }
}

/// The lowest bit of a run of ones, and the bit above its highest.
fn mask_range(mask: u64) -> Option<(u32, u32)> {
    let (low, high) = (mask.trailing_zeros(), u64::BITS - mask.leading_zeros());
    (mask != 0 && mask.count_ones() == high - low).then_some((low, high))
}
