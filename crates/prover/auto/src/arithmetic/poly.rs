//! Linear polynomials over the unknowns of arithmetic.

use crate::number::{Num, ONE, ZERO};

/// Unknowns are numbered in the order in which the solver meets them.
pub(crate) type Unknown = usize;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Poly {
    /// Sorted by unknown, with no zero coefficient.
    pub terms: Vec<(Unknown, Num)>,
    pub constant: Num,
}

impl Poly {
    pub fn unknown(unknown: Unknown) -> Self {
        Self { terms: vec![(unknown, ONE)], constant: ZERO }
    }

    pub fn as_constant(&self) -> Option<&Num> {
        self.terms.is_empty().then_some(&self.constant)
    }

    pub fn coefficient(&self, unknown: Unknown) -> Option<&Num> {
        self.terms.binary_search_by_key(&unknown, |term| term.0).ok().map(|index| &self.terms[index].1)
    }

    pub fn unknowns(&self) -> impl Iterator<Item = Unknown> {
        self.terms.iter().map(|term| term.0)
    }

    pub fn shifted(mut self, by: &Num) -> Self {
        self.constant = &self.constant + by;
        self
    }

    pub fn map(&self, change: impl Fn(&Num) -> Num) -> Self {
        let terms = self.terms.iter().map(|(unknown, coefficient)| (*unknown, change(coefficient)));
        Self { terms: terms.filter(|term| !term.1.is_zero()).collect(), constant: change(&self.constant) }
    }

    pub fn negated(&self) -> Self {
        self.map(|number| -number)
    }

    /// The polynomial that is at least zero exactly when this one is not.
    pub fn complement(&self) -> Self {
        self.negated().shifted(&-&ONE)
    }

    pub fn plus(&self, factor: &Num, other: &Self) -> Self {
        self.combine(&ONE, factor, other)
    }

    /// `own * self + factor * other`, where neither number is zero.
    pub fn combine(&self, own: &Num, factor: &Num, other: &Self) -> Self {
        let scale = |number: &Num| if own.is_one() { number.clone() } else { own * number };
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let mut mine = self.terms.iter().peekable();
        for (unknown, coefficient) in &other.terms {
            while let Some((earlier, number)) = mine.next_if(|term| term.0 < *unknown) {
                terms.push((*earlier, scale(number)));
            }
            let mut total = factor * coefficient;
            if let Some((_, number)) = mine.next_if(|term| term.0 == *unknown) {
                total = &total + &scale(number);
            }
            if !total.is_zero() {
                terms.push((*unknown, total));
            }
        }
        terms.extend(mine.map(|(unknown, number)| (*unknown, scale(number))));
        Self { terms, constant: &scale(&self.constant) + &(factor * &other.constant) }
    }

    /// The greatest common divisor of the coefficients, the constant aside.
    pub fn content(&self) -> Num {
        self.terms.iter().fold(ZERO, |gcd, term| gcd.gcd(&term.1))
    }

    /// Rounds the constant down, which keeps the meaning of `self >= 0` over the integers.
    pub fn divided(self, divisor: &Num) -> Self {
        if divisor.is_one() { self } else { self.map(|number| number.floor_div(divisor)) }
    }
}
