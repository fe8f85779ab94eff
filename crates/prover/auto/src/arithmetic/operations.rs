//! The operations that are not linear: division, remainder, products, shifts and masks.

use memproof_kernel::Term;
use memproof_logic::Build;

use super::mask::Division;
use crate::Solver;
use crate::graph::{NodeId, Watch};
use crate::number::{MINUS_ONE, Num, ONE, ZERO};
use crate::proof::Proof;
use crate::syntax::Operation;

const MAX_UNROLLED_SHIFT: i128 = 128;
const MAX_MASK_BITS: u64 = 128;

impl Solver<'_> {
    pub(super) fn obvious(&self, comparison: Term) -> Proof {
        Proof::linear(comparison, ONE, Vec::new())
    }

    /// States what defines a quotient and a remainder, as soon as either is met with a literal divisor.
    pub(crate) fn define_division(&mut self, a: Term, b: Term) {
        if !self.first_time(self.syntax.compute(Operation::Div, a, b), &[]) {
            return;
        }
        let Division { quotient, remainder, equation, bounds } = self.division(a, b);
        let multiple = self.syntax.compute(Operation::Mul, b, quotient);
        self.assert_equal_integers(a, self.syntax.compute(Operation::Add, multiple, remainder), equation);
        let polys = [self.poly(remainder), self.difference(remainder, b).shifted(&MINUS_ONE)];
        for (poly, bound) in polys.into_iter().zip(bounds) {
            let outcome = self.arithmetic.assert_nonnegative(poly, bound);
            self.report(outcome);
        }
    }

    /// States what is known of an operation that has become relevant, and waits for its operands' values.
    pub(crate) fn describe_operation(&mut self, node: NodeId) {
        let (syntax, term) = (self.syntax.clone(), self.graph[node].term);
        let Some((operation, a, b)) = syntax.operation(term) else { return };
        let generation = self.graph[node].generation;
        match (operation, syntax.literal(b)) {
            (Operation::Div | Operation::Mod, Some(_)) => return,
            (Operation::Shl, Some(Num::Small(shift @ 0..=MAX_UNROLLED_SHIFT))) => {
                return self.unroll_shift(node, a, shift);
            }
            (Operation::Div | Operation::Mod, None) => {
                self.cite("Int.div_mod", &[a, b], generation);
                self.cite("Int.mod_bounds", &[a, b], generation);
            }
            (Operation::Mul, _) => self.describe_product(node, a, b),
            (Operation::And, Some(mask)) if !mask.is_negative() && mask.bits() <= MAX_MASK_BITS => {
                return self.expand_mask(node, a, &mask);
            }
            _ => {}
        }
        self.operations.push(node);
        for operand in [a, b] {
            let operand = self.node(operand);
            self.watch(operand, Watch::Operation(node));
        }
        self.evaluate_operation(node);
    }

    pub(super) fn cite(&mut self, lemma: &str, values: &[Term], generation: u32) {
        self.steps += 20;
        let instance = self.env.call(lemma, values);
        let claim = self.syntax.normalize(memproof_logic::type_of(self.env, instance));
        self.assert(claim, true, Proof::term(instance), generation);
    }

    fn describe_product(&mut self, node: NodeId, a: Term, b: Term) {
        let generation = self.graph[node].generation;
        self.cite("Int.mul_comm", &[a, b], generation);
        match self.syntax.operation(b) {
            Some((Operation::Add, left, right)) => self.cite("Int.mul_add", &[a, left, right], generation),
            Some((Operation::Sub, left, right)) => self.cite("logic.mul_sub", &[a, left, right], generation),
            Some((Operation::Mul, left, right)) => {
                self.cite("Int.mul_assoc", &[a, left, right], generation);
            }
            _ => {}
        }
        if self.first_time(self.syntax.compute(Operation::Mul, b, a), &[]) {
            self.first_time(self.graph[node].term, &[]);
            self.cite("Int.mul_nonneg", &[a, b], generation);
        }
    }

    /// `a << shift` is a multiple of `a`.
    fn unroll_shift(&mut self, node: NodeId, a: Term, shift: i128) {
        let syntax = self.syntax.clone();
        let shifted = |by| syntax.compute(Operation::Shl, a, syntax.number(&Num::Small(by)));
        let (mut factor, two, mut premises) = (ONE, Num::Small(2), Vec::new());
        for by in (0..shift).rev() {
            let count = syntax.number(&Num::Small(by));
            let step = self.lemma(
                "Int.shl_succ",
                &[a, count],
                [self.obvious(syntax.at_most(syntax.number(&ZERO), count))],
            );
            let doubled = syntax.compute(Operation::Mul, syntax.number(&two), shifted(by));
            premises.push((factor.clone(), step.cast(syntax.equal(syntax.int, shifted(by + 1), doubled))));
            factor = &factor * &two;
        }
        premises.push((factor.clone(), self.lemma("Int.shl_zero", &[a], [])));
        let multiple = syntax.compute(Operation::Mul, syntax.number(&factor), a);
        let proof = Proof::linear(syntax.equal(syntax.int, shifted(shift), multiple), ONE, premises);
        self.rewrite(node, syntax.normalize(multiple), proof, self.graph[node].generation);
    }

    /// Puts the known values of its operands into an operation.
    pub(crate) fn evaluate_operation(&mut self, node: NodeId) {
        let (env, int, term) = (self.env, self.syntax.int, self.graph[node].term);
        let Some((operation, a, b)) = self.syntax.operation(term) else { return };
        let [(left, known_left), (right, known_right)] = [a, b].map(|operand| {
            let operand = self.node(operand);
            (operand, self.graph.value(operand).unwrap_or(operand))
        });
        let (x, y) = (self.graph[known_left].term, self.graph[known_right].term);
        if (x, y) == (a, b) || (operation != Operation::Mul && self.syntax.literal(y).is_none()) {
            return;
        }
        let head = env.head(term);
        let partial = self.lemma(
            "logic.congr_arg",
            &[int, env.arrow(int, int), head, a, x],
            [self.why_equal(left, known_left)],
        );
        let values = [int, int, env.app(head, &[a]), env.app(head, &[x]), b, y];
        let proof = self.lemma("logic.congr", &values, [partial, self.why_equal(right, known_right)]);
        self.rewrite(node, self.syntax.apply(head, &[x, y]), proof, self.graph[node].generation);
    }
}
