//! The simplex of "A Fast Linear-Arithmetic Solver for DPLL(T)", without fractions: bounds are integers, so
//! the unknowns that are not basic have integer values, and each row has one denominator.

use super::{Arithmetic, Bound, LOWER, Outcome, Poly, Premises, UPPER, Undo, Unknown};
use crate::number::{MINUS_ONE, Num, ONE, ZERO};

/// After this many repairs in one check, Bland's rule takes over, which cannot cycle.
const GREEDY_REPAIRS: usize = 50;
/// A check that takes more steps is abandoned, which may lose a proof.
const MAX_CHECK_STEPS: u64 = 2_000_000;
const MAX_ROWS_TO_SLIDE: usize = 12;
/// How many slides that break other rows are tried before a pivot that would last.
const MAX_SHOVES: usize = 8;

/// `scale * basic = sum`, with a positive scale.
#[derive(Clone)]
pub(super) struct Row {
    scale: Num,
    sum: Poly,
}

impl Row {
    fn reduced(scale: Num, sum: Poly) -> Self {
        let common = sum.terms.iter().fold(scale.clone(), |gcd, term| gcd.gcd(&term.1));
        Self { scale: scale.floor_div(&common), sum: sum.divided(&common) }
    }

    fn substitute(&self, unknown: Unknown, by: &Row) -> Self {
        let Some(factor) = self.sum.coefficient(unknown) else { return self.clone() };
        let mut sum = self.sum.combine(&by.scale, factor, &by.sum);
        sum.terms.retain(|term| term.0 != unknown);
        Self::reduced(&self.scale * &by.scale, sum)
    }
}

impl Arithmetic<'_> {
    fn set_value(&mut self, unknown: Unknown, value: Num) {
        let old = std::mem::replace(&mut self.unknowns[unknown].value, value);
        self.trail.push(Undo::Value(unknown, old));
    }

    fn set_row(&mut self, basic: Unknown, row: Row) {
        self.steps += row.sum.terms.len() as u64 / 4 + 1;
        let (old, mut value) = (self.unknowns[basic].row.take(), ZERO);
        for (unknown, factor) in &row.sum.terms {
            value = &value + &(factor * &self.unknowns[*unknown].value);
            if old.as_ref().is_none_or(|old| old.sum.coefficient(*unknown).is_none()) {
                self.unknowns[*unknown].column.push(basic);
                self.trail.push(Undo::Column(*unknown));
            }
        }
        self.unknowns[basic].row = Some(row);
        self.trail.push(Undo::Row(basic, old));
        self.set_value(basic, value);
        self.suspects.push(basic);
    }

    /// The rows that hold `unknown`, with its coefficient in each.
    fn column(&self, unknown: Unknown) -> Vec<(Unknown, Num)> {
        let entry = |&basic: &Unknown| {
            Some((basic, self.unknowns[basic].row.as_ref()?.sum.coefficient(unknown)?.clone()))
        };
        let mut rows: Vec<_> = self.unknowns[unknown].column.iter().filter_map(entry).collect();
        rows.sort_by_key(|row| row.0);
        rows.dedup_by_key(|row| row.0);
        rows
    }

    fn scale(&self, unknown: Unknown) -> Num {
        self.unknowns[unknown].row.as_ref().map_or(ONE, |row| row.scale.clone())
    }

    /// The value of a polynomial in normal form, as a numerator and a positive denominator in lowest terms.
    pub fn value(&self, poly: &Poly) -> (Num, Num) {
        poly.terms.iter().fold((poly.constant.clone(), ONE), |(total, under), (unknown, factor)| {
            let (part, scale) = (factor * &self.unknowns[*unknown].value, self.scale(*unknown));
            let (total, under) = (&(&total * &scale) + &(&part * &under), &under * &scale);
            let common = under.gcd(&total);
            (total.floor_div(&common), under.floor_div(&common))
        })
    }

    pub(super) fn is_fractional(&self, unknown: Unknown) -> bool {
        !self.scale(unknown).divides(&self.unknowns[unknown].value)
    }

    /// Which bound `unknown` would break, if its stored value were `value`.
    fn broken_by(&self, unknown: Unknown, value: &Num) -> Option<usize> {
        let limit =
            |side: usize| Some(&self.unknowns[unknown].bounds[side].as_ref()?.value * &self.scale(unknown));
        if limit(LOWER).is_some_and(|lower| *value < lower) {
            return Some(LOWER);
        }
        limit(UPPER).is_some_and(|upper| *value > upper).then_some(UPPER)
    }

    fn broken(&self, unknown: Unknown) -> Option<usize> {
        self.broken_by(unknown, &self.unknowns[unknown].value)
    }

    /// Sets a bound that does not cross the opposite one.
    pub(super) fn impose(&mut self, unknown: Unknown, side: usize, bound: Bound) {
        if !self.unknowns[unknown].in_tableau {
            let form = self.form(unknown);
            let row = form.unknowns().fold(Row { scale: ONE, sum: form.clone() }, |row, part| {
                self.unknowns[part].row.as_ref().map(|by| row.substitute(part, by)).unwrap_or(row)
            });
            self.unknowns[unknown].in_tableau = true;
            self.trail.push(Undo::Tableau(unknown));
            self.set_row(unknown, row);
        }
        let shift = &bound.value - &self.unknowns[unknown].value;
        self.set_bound(unknown, side, Some(bound));
        if self.unknowns[unknown].row.is_some() {
            self.suspects.push(unknown);
        } else if self.broken(unknown).is_some() {
            self.slide(unknown, &shift);
        }
    }

    fn slide(&mut self, unknown: Unknown, shift: &Num) {
        self.set_value(unknown, &self.unknowns[unknown].value + shift);
        for (basic, factor) in self.column(unknown) {
            self.steps += 1;
            self.set_value(basic, &self.unknowns[basic].value + &(&factor * shift));
            self.suspects.push(basic);
        }
    }

    /// A check is `lasting` if later questions start from its tableau, which should then stay sparse.
    pub fn check(&mut self, lasting: bool) -> Outcome {
        if self.suspects.is_empty() {
            return Ok(());
        }
        self.repair(if lasting { MAX_SHOVES } else { 0 }).map_err(|bounds| self.absurd(premises(bounds).1))
    }

    /// Tries a bound, and takes it away again. If it cannot hold, gives the scale and premises that show so.
    pub(super) fn refute(&mut self, unknown: Unknown, side: usize, value: Num) -> Option<(Num, Premises)> {
        if self.implies(unknown, side, &value) {
            return None;
        }
        let old = self.unknowns[unknown].bounds[side].clone();
        self.impose(unknown, side, Bound { value, proof: None });
        let outcome = self.repair(0);
        self.set_bound(unknown, side, old);
        outcome.err().map(premises).filter(|(scale, _)| scale.is_positive())
    }

    /// Brings every unknown within its bounds, or gives the bounds that clash, with their multipliers.
    fn repair(&mut self, shoves: usize) -> Result<(), Vec<(Num, Bound)>> {
        let limit = self.steps + MAX_CHECK_STEPS;
        let mut shoved = Vec::new();
        for round in 0.. {
            let mut suspects = std::mem::take(&mut self.suspects);
            suspects.sort_unstable();
            suspects.dedup();
            suspects.retain(|&unknown| self.broken(unknown).is_some());
            self.suspects = suspects;
            let Some(&basic) = self.suspects.first().filter(|_| self.steps < limit) else { break };
            let (Some(side), Some(row)) = (self.broken(basic), self.unknowns[basic].row.clone()) else {
                break;
            };
            let Some(target) = self.unknowns[basic].bounds[side].clone() else { break };

            // The bound that stops each part of the row from moving the way that would help.
            let stop = |(unknown, factor): &(Unknown, Num)| {
                let state = &self.unknowns[*unknown];
                let bound = state.bounds[if factor.is_positive() { 1 - side } else { side }].as_ref();
                bound.filter(|bound| bound.value == state.value)
            };
            let mut free: Vec<(Unknown, Num)> =
                row.sum.terms.iter().filter(|term| stop(term).is_none()).cloned().collect();
            if free.is_empty() {
                let stops = row.sum.terms.iter().filter_map(|term| Some((term.1.abs(), stop(term)?.clone())));
                return Err(stops.chain([(row.scale.clone(), target)]).collect());
            }
            if round < GREEDY_REPAIRS {
                free.reverse();
                free.sort_by_key(|(unknown, factor)| {
                    (!factor.divides(&row.scale), self.unknowns[*unknown].column.len())
                });
                let gap = &(&target.value * &row.scale) - &self.unknowns[basic].value;
                let mut slides = free.iter().filter_map(|term| self.closing_slide(basic, term, &gap));
                let harmless = slides.clone().find(|(unknown, shift)| self.is_harmless(*unknown, shift));
                let shove = || slides.find(|(unknown, _)| shoved.len() < shoves && !shoved.contains(unknown));
                if let Some((unknown, shift)) = harmless.or_else(shove) {
                    shoved.push(unknown);
                    self.slide(unknown, &shift);
                    continue;
                }
            }
            self.pivot(basic, &row, &free[0], target.value);
        }
        self.suspects.clear();
        Ok(())
    }

    /// A whole shift that closes the gap of `basic` within both bounds. It keeps the rows short, unlike a pivot.
    fn closing_slide(
        &self,
        basic: Unknown,
        (unknown, factor): &(Unknown, Num),
        gap: &Num,
    ) -> Option<(Unknown, Num)> {
        let distance = gap.abs().ceiling_div(&factor.abs());
        let shift = if gap.is_negative() == factor.is_negative() { distance } else { -&distance };
        (self.fits(*unknown, &shift) && self.fits(basic, &(factor * &shift))).then_some((*unknown, shift))
    }

    fn fits(&self, unknown: Unknown, change: &Num) -> bool {
        self.broken_by(unknown, &(&self.unknowns[unknown].value + change)).is_none()
    }

    fn is_harmless(&self, unknown: Unknown, shift: &Num) -> bool {
        self.unknowns[unknown].column.len() <= MAX_ROWS_TO_SLIDE
            && self.column(unknown).iter().all(|(basic, factor)| self.fits(*basic, &(factor * shift)))
    }

    fn pivot(&mut self, leaving: Unknown, row: &Row, (entering, factor): &(Unknown, Num), value: Num) {
        let mut sum = row.sum.combine(&MINUS_ONE, &row.scale, &Poly::unknown(leaving));
        sum.terms.retain(|term| term.0 != *entering);
        let solved = Row { scale: factor.abs(), sum: if factor.is_negative() { sum.negated() } else { sum } };
        let old = self.unknowns[leaving].row.take();
        self.trail.push(Undo::Row(leaving, old));
        self.set_value(leaving, value);
        for (basic, _) in self.column(*entering) {
            if let Some(row) = &self.unknowns[basic].row {
                self.set_row(basic, row.substitute(*entering, &solved));
            }
        }
        self.set_row(*entering, solved);
    }
}

/// Parts the multiplier of the bound that was only tried from the bounds that have proofs.
fn premises(bounds: Vec<(Num, Bound)>) -> (Num, Premises) {
    let (mut tried, mut premises) = (ZERO, Vec::new());
    for (factor, bound) in bounds {
        match bound.proof {
            Some(proof) => premises.push((factor, proof)),
            None => tried = factor,
        }
    }
    (tried, premises)
}
