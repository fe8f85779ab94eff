//! The rule of linear arithmetic: `Linear goal k c1 h1 … cn hn` proves `goal`.
//!
//! Each `hi` proves `a <= b` or `a = b`, and stands for the difference `b - a`. Let S be the sum of those
//! differences times the literals `ci`, which are negative only for equations. So S is at least zero.
//!
//! - `False` follows if S is a negative constant.
//! - `a <= b` follows if `k (b - a) - S` is a constant above `-k`, for then `b - a` is an integer above -1.
//! - `a = b` follows if every `hi` is an equation and `k (b - a) - S` is zero.

use std::collections::BTreeMap;
use std::rc::Rc;

use num_bigint::BigInt;

use crate::env::Role;
use crate::error::{reject, require};
use crate::reduce::Operation;
use crate::{Checker, Result, Sort, Term};

/// A constant plus multiples of atoms, none of them zero. Atoms are keyed by index.
#[derive(Clone, Default)]
pub(crate) struct Sum {
    constant: BigInt,
    atoms: BTreeMap<u32, BigInt>,
}

enum Claim {
    False,
    AtMost(Term, Term),
    Equal(Term, Term),
}

impl Checker<'_> {
    #[inline(never)]
    pub(crate) fn infer_linear(&mut self, arguments: &[Term]) -> Result<Term> {
        let [goal, scale, premises @ ..] = arguments else {
            reject!(Linear, "`Linear` lacks its goal or scale")
        };
        require!(premises.len() % 2 == 0, Linear, "`Linear` has a coefficient without a proof");
        require!(self.sort_of(*goal)? == Sort::Prop, Linear, "the goal of `Linear` is not a proposition");
        let scale = self.coefficient(*scale)?;
        require!(scale > BigInt::ZERO, Linear, "the scale of `Linear` is not positive");

        // What is left of the goal's scaled difference when S is taken away.
        let (mut rest, mut only_equations) = (Sum::default(), true);
        for premise in premises.chunks_exact(2) {
            let (factor, ty) = (self.coefficient(premise[0])?, self.infer(premise[1])?);
            match self.claim(ty)? {
                Claim::Equal(a, b) => self.add_difference(&mut rest, &factor, b, a)?,
                Claim::AtMost(a, b) if factor >= BigInt::ZERO => {
                    only_equations = false;
                    self.add_difference(&mut rest, &factor, b, a)?;
                }
                _ => reject!(Linear, "`Linear` cannot use {factor} times `{}`", self.env.show(ty)),
            }
        }
        let follows = match self.claim(*goal)? {
            Claim::False => rest.constant > BigInt::ZERO,
            Claim::AtMost(a, b) => {
                self.add_difference(&mut rest, &scale, a, b)?;
                rest.constant > -scale
            }
            Claim::Equal(a, b) => {
                self.add_difference(&mut rest, &scale, a, b)?;
                only_equations && rest.constant == BigInt::ZERO
            }
        };
        if !follows || !rest.atoms.is_empty() {
            let atoms = rest
                .atoms
                .iter()
                .take(8)
                .map(|(&atom, k)| format!(" + {k} * ({})", self.env.show(Term(atom))));
            let (goal, atoms) = (self.env.show(*goal), atoms.collect::<String>());
            reject!(Linear, "`Linear` does not prove `{goal}`\n  left over: {}{atoms}", rest.constant);
        }
        Ok(*goal)
    }

    /// Whether `Linear` takes this integer as it is, without looking inside.
    pub fn is_atom(&mut self, term: Term) -> Result<bool> {
        Ok(self.sum(term)?.atoms.contains_key(&term.0))
    }

    fn coefficient(&mut self, term: Term) -> Result<BigInt> {
        let Some(value) = self.env.as_int(term) else { reject!(Linear, "a coefficient is not a literal") };
        self.meter.integer(&value)?;
        Ok(value)
    }

    fn claim(&mut self, proposition: Term) -> Result<Claim> {
        let (known, normal) = (&self.env.known, self.whnf(proposition)?);
        let (head, arguments) = self.spine(normal)?;
        Ok(match arguments[..] {
            [] if head == known.falsehood => Claim::False,
            [a, b] if head == known.at_most => Claim::AtMost(a, b),
            [ty, a, b] if head == known.equal && self.whnf(ty)? == known.int => Claim::Equal(a, b),
            _ => reject!(Linear, "`{}` does not compare integers", self.env.show(proposition)),
        })
    }

    /// Adds `factor * (to - from)`.
    fn add_difference(&mut self, total: &mut Sum, factor: &BigInt, from: Term, to: Term) -> Result<()> {
        let (from, to) = (self.sum(from)?, self.sum(to)?);
        self.add(total, factor, &to)?;
        self.add(total, &-factor, &from)
    }

    fn add(&self, total: &mut Sum, factor: &BigInt, part: &Sum) -> Result<()> {
        self.meter.step(4 * (1 + part.atoms.len()))?;
        total.constant += factor * &part.constant;
        for (&atom, coefficient) in &part.atoms {
            let entry = total.atoms.entry(atom).or_default();
            *entry += factor * coefficient;
            self.meter.integer(entry)?;
            if *entry == BigInt::ZERO {
                total.atoms.remove(&atom);
            }
        }
        self.meter.integer(&total.constant)
    }

    /// Nothing is reduced here: an atom is any term but a literal, a sum, a difference or a constant multiple.
    fn sum(&mut self, term: Term) -> Result<Rc<Sum>> {
        if let Some(sum) = self.sums.get(&term) {
            return Ok(sum.clone());
        }
        let (head, arguments) = self.spine(term)?;
        let (mut total, one) = (Sum::default(), BigInt::from(1));
        match (self.env.role(head), &arguments[..]) {
            (Role::Operation(operation @ (Operation::Add | Operation::Sub | Operation::Mul)), &[a, b]) => {
                let (a, b) = (self.sum(a)?, self.sum(b)?);
                if operation != Operation::Mul {
                    self.add(&mut total, &one, &a)?;
                    self.add(&mut total, &if operation == Operation::Add { one } else { -one }, &b)?;
                } else if a.atoms.is_empty() {
                    self.add(&mut total, &a.constant, &b)?;
                } else if b.atoms.is_empty() {
                    self.add(&mut total, &b.constant, &a)?;
                } else {
                    total.atoms.insert(term.0, one);
                }
            }
            _ => match self.env.as_int(term) {
                Some(value) => total.constant = value,
                None => total.atoms.extend([(term.0, one)]),
            },
        }
        self.meter.hold(8 + 2 * total.atoms.len())?;
        Ok(self.sums.entry(term).or_insert(Rc::new(total)).clone())
    }
}
