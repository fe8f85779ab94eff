//! `x & mask` for a literal mask: each run of ones, from bit `i` up to bit `j`, gives `x % 2^j - x % 2^i`.
//! The proof halves `x` once for each bit of the mask.

use memproof_kernel::Term;

use super::Premises;
use crate::Solver;
use crate::graph::NodeId;
use crate::number::{MINUS_ONE, Num, ONE, ZERO};
use crate::proof::Proof;
use crate::syntax::{Operation, Sum};

const TWO: Num = Num::Small(2);

/// What defines a quotient and a remainder.
pub(super) struct Division {
    pub quotient: Term,
    pub remainder: Term,
    pub equation: Proof,
    /// That the remainder is at least zero, and that it is below the divisor.
    pub bounds: [Proof; 2],
}

impl Solver<'_> {
    /// `divisor` is a positive literal.
    pub(super) fn division(&self, dividend: Term, divisor: Term) -> Division {
        let (syntax, values) = (&self.syntax, [dividend, divisor]);
        let [quotient, remainder] =
            [Operation::Div, Operation::Mod].map(|each| syntax.compute(each, dividend, divisor));
        let zero = syntax.number(&ZERO);
        let positive = self.obvious(syntax.less(zero, divisor));
        let both = self.lemma("Int.mod_bounds", &values, [positive.clone()]);
        let halves = [syntax.at_most(zero, remainder), syntax.less(remainder, divisor)];
        let bounds =
            ["logic.and_left", "logic.and_right"].map(|half| self.lemma(half, &halves, [both.clone()]));
        Division { quotient, remainder, equation: self.lemma("Int.div_mod", &values, [positive]), bounds }
    }

    pub(super) fn expand_mask(&mut self, node: NodeId, value: Term, mask: &Num) {
        let syntax = self.syntax.clone();
        let masked = |value, mask: &Num| syntax.compute(Operation::And, value, syntax.number(mask));
        let (mut shifted, mut rest, mut weight) = (value, mask.clone(), ONE);
        let (mut halvings, mut premises, mut result) = (Vec::new(), Premises::new(), Sum::default());
        let mut in_run = false;
        loop {
            let bit = !TWO.divides(&rest);
            if std::mem::replace(&mut in_run, bit) != bit && !halvings.is_empty() {
                let sign = if bit { MINUS_ONE } else { ONE };
                let (remainder, sum_of_bits) = self.low_bits(value, &halvings, &weight);
                result.atoms.push((remainder, sign.clone()));
                premises.extend(sum_of_bits.into_iter().map(|(factor, proof)| (&factor * &sign, proof)));
            }
            if rest.is_zero() {
                break;
            }
            let (half, higher) = (self.division(shifted, syntax.number(&TWO)), rest.floor_div(&TWO));
            let parts = [
                syntax.compute(Operation::Mul, syntax.number(&TWO), masked(half.quotient, &higher)),
                syntax.compute(Operation::Mul, half.remainder, syntax.number(&Num::Small(bit.into()))),
            ];
            let claim = syntax.equal(
                syntax.int,
                masked(shifted, &rest),
                syntax.compute(Operation::Add, parts[0], parts[1]),
            );
            premises.push((
                weight.clone(),
                self.lemma("Int.and_step", &[shifted, syntax.number(&rest)], []).cast(claim),
            ));
            (shifted, rest) = (half.quotient, higher);
            halvings.push((weight.clone(), half));
            weight = &weight * &TWO;
        }
        premises.push((weight, self.lemma("Int.and_zero", &[shifted], [])));
        let result = syntax.sum_term(&result);
        let proof = Proof::linear(syntax.equal(syntax.int, self.graph[node].term, result), ONE, premises);
        self.rewrite(node, result, proof, self.graph[node].generation);
    }

    /// `value % power`, and equations whose sum is that minus the weighted remainders of the halvings.
    fn low_bits(&self, value: Term, halvings: &[(Num, Division)], power: &Num) -> (Term, Premises) {
        let whole = self.division(value, self.syntax.number(power));
        let steps = halvings.iter().map(|(weight, half)| (-weight, half.equation.clone()));
        let equations: Premises = steps.chain([(ONE, whole.equation.clone())]).collect();
        let quotients = [whole.quotient, halvings[halvings.len() - 1].1.quotient];
        let [below, above] = [0, 1].map(|side| {
            let mut premises = if side == 0 { super::negated(equations.clone()) } else { equations.clone() };
            premises.extend(
                halvings.iter().map(|(weight, half)| (weight.clone(), half.bounds[1 - side].clone())),
            );
            premises.push((ONE, whole.bounds[side].clone()));
            Proof::linear(self.syntax.at_most(quotients[side], quotients[1 - side]), power.clone(), premises)
        });
        let same_quotient = (power.clone(), self.lemma("Int.le_antisymm", &quotients, [below, above]));
        (whole.remainder, [equations, vec![same_quotient]].concat())
    }
}
