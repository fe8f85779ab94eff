//! Choosing where to branch when the simplex gives an unknown a fractional value.
//!
//! Branching on the unknown itself may take as many steps as it has values. So the constraints near it are
//! brought to Hermite normal form, narrowest first, much as in "Cuts from Proofs". That gives new unknowns
//! of which the early ones have few values, and the fractional one with fewest is the one to branch on.

use super::{Arithmetic, LOWER, Poly, UPPER, Undo, Unknown, User};
use crate::number::{Num, ZERO};

const MAX_CONSTRAINTS: usize = 48;
/// Wider coefficients are a sign that the branches lead nowhere.
const MAX_COEFFICIENT_BITS: u64 = 200;

/// A form, and the distance between its bounds if it has two.
type Constraint = (Poly, Option<Num>);

impl Arithmetic<'_> {
    /// A polynomial whose value is strictly between -1 and 0, from what has changed since `mark`.
    pub fn branch(&mut self, mark: usize) -> Option<Poly> {
        self.steps += (self.trail.len() - mark) as u64 / 32;
        let is_culprit = |&unknown: &Unknown| {
            let state = &self.unknowns[unknown];
            state.term.is_some() && state.solution.is_none() && self.is_fractional(unknown)
        };
        let culprit = self.trail[mark..].iter().rev().find_map(|change| match change {
            Undo::Value(unknown, _) | Undo::User(unknown) => Some(*unknown).filter(is_culprit),
            Undo::Bound(unknown, ..) => self.form(*unknown).unknowns().find(is_culprit),
            _ => None,
        })?;
        let (unknowns, constraints) = self.neighbourhood(culprit);
        self.steps += (unknowns.len() * constraints.len()) as u64;
        let form =
            self.narrowest_fractional(&unknowns, &constraints).unwrap_or_else(|| Poly::unknown(culprit));
        let (over, under) = self.value(&form);
        Some(form.shifted(&-&over.ceiling_div(&under)))
    }

    /// The unknowns near `start`, and the forms over them that are bounded on both sides or at a bound.
    fn neighbourhood(&self, start: Unknown) -> (Vec<Unknown>, Vec<Constraint>) {
        let (mut unknowns, mut next) = (vec![start], 0);
        let mut found: Vec<(Option<Num>, Unknown)> = Vec::new();
        while let Some(&unknown) = unknowns.get(next).filter(|_| found.len() < MAX_CONSTRAINTS) {
            next += 1;
            let slacks = self.unknowns[unknown].users.iter().rev().filter_map(|user| match user {
                User::Bounds(slack) => Some(*slack),
                User::Node(_) => None,
            });
            for bounded in [unknown].into_iter().chain(slacks).take(MAX_CONSTRAINTS) {
                let state = &self.unknowns[bounded];
                let width = match (&state.bounds[LOWER], &state.bounds[UPPER]) {
                    (Some(lower), Some(upper)) => Some(&upper.value - &lower.value),
                    (Some(only), None) | (None, Some(only))
                        if state.row.is_none() && only.value == state.value =>
                    {
                        None
                    }
                    _ => continue,
                };
                if !found.iter().any(|entry| entry.1 == bounded) {
                    found.push((width, bounded));
                    for part in self.form(bounded).unknowns() {
                        if !unknowns.contains(&part) {
                            unknowns.push(part);
                        }
                    }
                }
            }
        }
        found.sort_by_key(|(width, bounded)| (width.is_none(), width.clone(), *bounded));
        (unknowns, found.into_iter().map(|(width, bounded)| (self.form(bounded), width)).collect())
    }

    fn narrowest_fractional(&self, unknowns: &[Unknown], constraints: &[Constraint]) -> Option<Poly> {
        let mut basis: Vec<Poly> = unknowns.iter().map(|&unknown| Poly::unknown(unknown)).collect();
        // The unknowns that a constraint has settled, in order, each with the width of its range.
        let mut ranges: Vec<(usize, Option<Num>)> = Vec::new();
        let mut settled = vec![false; basis.len()];
        let dense = |(form, _): &Constraint| {
            unknowns.iter().map(|&x| form.coefficient(x).cloned().unwrap_or(ZERO)).collect()
        };
        let mut rows: Vec<Vec<Num>> = constraints.iter().map(dense).collect();
        'rows: for (index, (_, width)) in constraints.iter().enumerate() {
            loop {
                let open = (0..basis.len()).filter(|&j| !settled[j] && !rows[index][j].is_zero());
                let last = open.clone().count() == 1;
                let Some(pivot) = open.min_by_key(|&j| rows[index][j].abs()) else { break };
                for other in (0..basis.len()).filter(|&j| j != pivot && (last || !settled[j])) {
                    if !rows[index][other].is_zero() {
                        let quotient = rows[index][other].nearest_div(&rows[index][pivot]);
                        basis[pivot] = basis[pivot].plus(&quotient, &basis[other]);
                        for row in rows[index..].iter_mut().filter(|row| !row[pivot].is_zero()) {
                            row[other] = &row[other] - &(&quotient * &row[pivot]);
                        }
                    }
                }
                if basis[pivot].terms.iter().any(|term| term.1.bits() > MAX_COEFFICIENT_BITS) {
                    break 'rows;
                } else if last {
                    let row = &rows[index];
                    let mut involved = ranges.iter().filter(|(other, _)| !row[*other].is_zero());
                    let spread = width.clone().and_then(|width| {
                        involved.try_fold(width, |total, (other, range)| {
                            Some(&total + &(&row[*other].abs() * range.as_ref()?))
                        })
                    });
                    ranges.push((pivot, spread.map(|spread| spread.ceiling_div(&row[pivot].abs()))));
                    settled[pivot] = true;
                }
            }
        }
        let fractional = ranges.into_iter().filter(|(index, _)| !self.value(&basis[*index]).1.is_one());
        fractional
            .min_by_key(|(_, range)| (range.is_none(), range.clone()))
            .map(|(index, _)| basis.swap_remove(index))
    }
}
