//! Integer terms as sums of atoms, in the normal form that the kernel's linear rule compares.

use memproof_kernel::{Node, Term, Terms};
use memproof_logic::{Build, work};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

#[derive(Clone, Debug, Default)]
pub struct Sum {
    /// Atoms with their non-zero coefficients, in the order in which they were met.
    pub parts: Vec<(Term, BigInt)>,
    pub constant: BigInt,
}

impl Sum {
    pub fn of(t: &Terms, term: Term) -> Self {
        work::spend(t, 1);
        if let Some(constant) = t.as_int(term) {
            return Self { parts: Vec::new(), constant };
        }
        if let Some([a, b]) = t.as_app(term, "Int.add") {
            return Self::of(t, a).plus(&Self::of(t, b), &BigInt::one());
        }
        if let Some([a, b]) = t.as_app(term, "Int.sub") {
            return Self::between(t, b, a);
        }
        if let Some([a, b]) = t.as_app(term, "Int.mul") {
            let (a, b) = (Self::of(t, a), Self::of(t, b));
            for (factor, other) in [(&a, &b), (&b, &a)] {
                if let Some(factor) = factor.as_constant() {
                    return Self::default().plus(other, factor);
                }
            }
        }
        Self { parts: vec![(term, BigInt::one())], constant: BigInt::zero() }
    }

    /// `to - from`
    pub fn between(t: &Terms, from: Term, to: Term) -> Self {
        Self::of(t, to).plus(&Self::of(t, from), &-BigInt::one())
    }

    /// `self + factor * other`
    pub fn plus(mut self, other: &Self, factor: &BigInt) -> Self {
        self.constant += factor * &other.constant;
        for (atom, coefficient) in &other.parts {
            match self.parts.iter_mut().find(|(known, _)| known == atom) {
                Some((_, total)) => *total += factor * coefficient,
                None => self.parts.push((*atom, factor * coefficient)),
            }
        }
        self.parts.retain(|(_, coefficient)| !coefficient.is_zero());
        self
    }

    pub fn as_constant(&self) -> Option<&BigInt> {
        self.parts.is_empty().then_some(&self.constant)
    }

    pub fn is_zero(&self) -> bool {
        self.as_constant().is_some_and(Zero::is_zero)
    }

    /// The quotient, if `divisor` divides every coefficient.
    pub fn divided(&self, divisor: &BigInt) -> Option<Self> {
        let exact = |n: &BigInt| n.is_multiple_of(divisor).then(|| n / divisor);
        let parts = self.parts.iter().map(|(atom, n)| Some((*atom, exact(n)?))).collect::<Option<_>>()?;
        Some(Self { parts, constant: exact(&self.constant)? })
    }

    /// Written as a person would: what is added, then what is subtracted.
    pub fn term(&self, t: &Terms) -> Term {
        let scaled = |(atom, n): &(Term, BigInt)| {
            let size = n.abs();
            (if size.is_one() { *atom } else { t.call("Int.mul", &[t.int(size), *atom]) }, n.is_positive())
        };
        let mut pieces: Vec<_> = self.parts.iter().map(scaled).collect();
        if !self.constant.is_zero() {
            pieces.push((t.int(self.constant.abs()), self.constant.is_positive()));
        }
        if self.parts.is_empty() {
            return t.int(self.constant.clone());
        }
        let first = pieces.iter().position(|&(_, added)| added);
        let start = first.map_or(t.int(0), |index| pieces.remove(index).0);
        let join = |sum, (piece, added)| t.call(if added { "Int.add" } else { "Int.sub" }, &[sum, piece]);
        pieces.into_iter().fold(start, join)
    }
}

pub fn plus(t: &Terms, a: Term, b: Term) -> Term {
    Sum::of(t, a).plus(&Sum::of(t, b), &BigInt::one()).term(t)
}

pub fn minus(t: &Terms, a: Term, b: Term) -> Term {
    Sum::between(t, b, a).term(t)
}

pub fn equal(t: &Terms, a: Term, b: Term) -> Term {
    t.eq(t.int_type(), a, b)
}

pub fn at_most(t: &Terms, a: Term, b: Term) -> Term {
    t.call("Int.le", &[a, b])
}

pub fn below(t: &Terms, a: Term, b: Term) -> Term {
    t.call("Int.lt", &[a, b])
}

/// The truth of a comparison whose sides differ by a constant.
pub fn decide(t: &Terms, claim: Term) -> Option<bool> {
    let gap = |[a, b]: [Term; 2]| Sum::between(t, a, b).as_constant().cloned();
    if let Some(sides) = t.as_app(claim, "Int.le") {
        return gap(sides).map(|gap| !gap.is_negative());
    }
    if let Some(sides) = t.as_app(claim, "Int.lt") {
        return gap(sides).map(|gap| gap.is_positive());
    }
    let [ty, a, b] = t.as_app(claim, "Eq")?;
    (ty == t.int_type()).then(|| gap([a, b]))?.map(|gap| gap.is_zero())
}

/// Proves a comparison that `decide` finds true, or one that follows from the weighted `premises`.
pub fn linear(t: &Terms, claim: Term, premises: &[Term]) -> Term {
    let weighted = premises.iter().flat_map(|&premise| [t.int(1), premise]);
    let arguments: Vec<_> = [claim, t.int(1)].into_iter().chain(weighted).collect();
    t.app(t.make(Node::Linear), &arguments)
}
