//! Between arithmetic and the rest of the solver: comparisons, and the normal forms of integer nodes.

use memproof_kernel::Term;

use super::{Event, Outcome, Poly, User, negated};
use crate::Solver;
use crate::atom::AtomId;
use crate::graph::{NodeId, Why};
use crate::number::{MINUS_ONE, Num, ONE};
use crate::proof::Proof;
use crate::solver::{Task, Undo};
use crate::syntax::{Formula, Sum};

impl Solver<'_> {
    /// A sum over the unknowns of its atoms, if they all have nodes.
    pub(crate) fn known_poly(&self, sum: &Sum) -> Option<Poly> {
        let unknown = |(atom, factor): &(Term, Num)| {
            Some((self.graph[self.graph.find(*atom)?].unknown?, factor.clone()))
        };
        let mut terms = sum.atoms.iter().map(unknown).collect::<Option<Vec<_>>>()?;
        terms.sort_by_key(|term| term.0);
        Some(Poly { terms, constant: sum.constant.clone() })
    }

    pub(crate) fn poly(&mut self, term: Term) -> Poly {
        let sum = self.syntax.sum(term);
        for (atom, _) in &sum.atoms {
            self.node(*atom);
        }
        self.known_poly(&sum).unwrap_or_else(|| unreachable!("an integer atom has an unknown"))
    }

    pub(crate) fn difference(&mut self, from: Term, to: Term) -> Poly {
        let from = self.poly(from);
        self.poly(to).plus(&MINUS_ONE, &from)
    }

    /// What is at least zero when the comparison `atom` is true.
    pub(crate) fn comparison(&mut self, atom: AtomId) -> Poly {
        let Formula::Order { left, right, strict } = self.atoms[atom].formula else {
            unreachable!("not a comparison")
        };
        let difference = self.difference(left, right);
        if strict { difference.shifted(&MINUS_ONE) } else { difference }
    }

    pub(crate) fn report(&mut self, outcome: Outcome) {
        if let Err(refutation) = outcome {
            self.fail(refutation);
        }
    }

    pub(crate) fn assert_comparison(&mut self, atom: AtomId, value: bool, proof: Proof) {
        let Formula::Order { left, right, strict } = self.atoms[atom].formula else { return };
        let poly = self.comparison(atom);
        let outcome = if value {
            self.arithmetic.assert_nonnegative(poly, proof.cast(self.atoms[atom].term))
        } else {
            let proof =
                self.lemma(if strict { "logic.not_lt" } else { "logic.not_le" }, &[left, right], [proof]);
            self.arithmetic.assert_nonnegative(poly.complement(), proof)
        };
        self.report(outcome);
    }

    /// Takes in a proof of `left = right`.
    pub(crate) fn assert_equal_integers(&mut self, left: Term, right: Term, proof: Proof) {
        let (poly, claim) = (self.difference(left, right), self.syntax.equal(self.syntax.int, left, right));
        let outcome = self.arithmetic.assert_zero(poly, proof.cast(claim));
        self.report(outcome);
    }

    /// Proves the claim `atom` false, if `poly` is provably positive and the claim would make it at most zero.
    fn deny_if(&mut self, atom: AtomId, poly: Poly, sign: &Num) -> bool {
        let Some((scale, mut premises)) = self.arithmetic.entails(poly.shifted(&MINUS_ONE), false) else {
            return false;
        };
        let hypothesis = self.env.fresh(self.atoms[atom].term);
        premises.push((&scale * sign, Proof::term(hypothesis)));
        self.assign(atom, false, Proof::linear(self.syntax.falsity, ONE, premises).assuming(hypothesis));
        true
    }

    /// Assigns a comparison whose value follows from the bounds, trying `likely` first.
    pub(crate) fn probe_comparison(&mut self, atom: AtomId, values: &[bool]) -> bool {
        let poly = self.comparison(atom);
        values.iter().any(|&value| match value {
            true => self.arithmetic.entails(poly.clone(), false).is_some_and(|(scale, premises)| {
                self.assign(atom, true, Proof::linear(self.atoms[atom].term, scale, premises));
                true
            }),
            false => self.deny_if(atom, poly.negated(), &ONE),
        })
    }

    /// Decides an equation of integers, if the bounds do.
    pub(crate) fn probe_equation(&mut self, atom: AtomId, left: Term, right: Term) -> bool {
        let poly = self.difference(left, right);
        let (value, _) = self.model_value(poly.clone());
        match (value.is_zero(), value.is_positive()) {
            (true, _) => self.arithmetic.discover_zero(poly),
            (_, true) => self.deny_if(atom, poly, &MINUS_ONE),
            (_, false) => self.deny_if(atom, poly.negated(), &ONE),
        }
    }

    pub(crate) fn model_value(&self, poly: Poly) -> (Num, Num) {
        self.arithmetic.value(&self.arithmetic.normalize(poly, None))
    }

    pub(crate) fn node_value(&self, node: NodeId) -> Option<(Num, Num)> {
        Some(self.arithmetic.value(self.graph[node].form.as_ref()?))
    }

    pub(crate) fn handle_event(&mut self, event: Event) {
        match event {
            Event::Stale(User::Node(node)) => {
                if let Some(form) = self.graph[node].form.clone() {
                    self.set_form(node, (*form).clone());
                }
            }
            Event::Stale(User::Bounds(unknown)) => {
                let outcome = self.arithmetic.restate(unknown);
                self.report(outcome);
            }
            Event::Zero(poly, proof) => {
                let outcome = self.arithmetic.assert_zero(poly, proof);
                self.report(outcome);
            }
            Event::Decided(atom) | Event::Rewatch(atom) if self.atoms.value(atom).is_some() => {}
            Event::Decided(atom) => self.undecided.push(atom),
            Event::Rewatch(atom) => {
                let poly = self.comparison(atom);
                self.arithmetic.watch(atom, poly);
            }
        }
    }

    /// Gives an integer node its normal form, and joins it to any node that has the same.
    pub(crate) fn set_form(&mut self, node: NodeId, poly: Poly) {
        let form = std::rc::Rc::new(self.arithmetic.normalize(poly, None));
        let old = self.graph[node].form.clone();
        if old.as_ref() == Some(&form) {
            return;
        }
        for unknown in
            form.unknowns().filter(|&x| old.as_ref().is_none_or(|old| old.coefficient(x).is_none()))
        {
            self.arithmetic.add_user(unknown, User::Node(node));
        }
        self.graph[node].form = Some(form.clone());
        self.trail.push(Undo::Form(node, old));
        let twin = match form.as_constant() {
            Some(constant) => Some(self.node(self.syntax.number(constant))),
            None => self.graph.forms.get(&form).copied(),
        };
        match twin {
            Some(twin) if twin == node => {}
            Some(twin) => self.tasks.push_back(Task::Merge(node, twin, Why::Arithmetic)),
            None => {
                self.graph.forms.insert(form.clone(), node);
                self.trail.push(Undo::FormKey(form));
            }
        }
        self.recheck_equations(node);
    }

    /// Why two nodes with the same normal form are equal.
    pub(crate) fn explain_same_form(&mut self, left: Term, right: Term) -> Proof {
        let (poly, mut used) = (self.difference(left, right), Vec::new());
        self.arithmetic.normalize(poly, Some(&mut used));
        Proof::linear(self.syntax.equal(self.syntax.int, left, right), ONE, negated(used))
    }

    /// Denies an equation whose sides differ by a constant.
    pub(crate) fn deny_offset(&mut self, atom: AtomId, left: NodeId, right: NodeId) {
        let (Some(from), Some(to)) = (&self.graph[left].form, &self.graph[right].form) else { return };
        if from.terms == to.terms && from.constant != to.constant {
            let rising = to.constant > from.constant;
            let poly = self.difference(self.graph[left].term, self.graph[right].term);
            match rising {
                true => self.deny_if(atom, poly, &MINUS_ONE),
                false => self.deny_if(atom, poly.negated(), &ONE),
            };
        }
    }
}
