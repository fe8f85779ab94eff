//! Linear arithmetic over the integers.
//!
//! Equations are solved as they come, so every polynomial has a normal form over the unknowns that remain
//! free, and equal forms mean equal integers. Inequalities are put in normal form, rounded, and kept as
//! bounds for a simplex. Rounding after substitution is what decides most facts about alignment.
//!
//! A proof of `p >= 0` or `p = 0` has a type whose difference, as the kernel's `Linear` reads it, is `p`.

mod branch;
mod bridge;
mod mask;
mod operations;
mod poly;
mod products;
mod simplex;

use std::collections::VecDeque;
use std::rc::Rc;

use memproof_kernel::Term;
use rustc_hash::FxHashMap;

pub(crate) use self::poly::{Poly, Unknown};
use self::simplex::Row;
use crate::atom::AtomId;
use crate::graph::NodeId;
use crate::number::{MINUS_ONE, Num, ONE, ZERO};
use crate::proof::{Proof, Step};
use crate::syntax::{Sum, Syntax};

pub(crate) type Premises = Vec<(Num, Proof)>;

const LOWER: usize = 0;
const UPPER: usize = 1;

#[derive(Clone)]
struct Bound {
    value: Num,
    /// None for a bound that is only being tried.
    proof: Option<Proof>,
}

struct Solution {
    order: usize,
    /// The value minus the unknown.
    difference: Poly,
    /// None where the two are the same sum of atoms.
    proof: Option<Proof>,
}

#[derive(Clone, Copy)]
pub(crate) enum User {
    Node(NodeId),
    Bounds(Unknown),
}

/// An atom that says `unknown >= value` or `unknown <= value`, or that says the opposite.
struct Threshold {
    atom: AtomId,
    side: usize,
    value: Num,
}

#[derive(Default)]
struct State {
    /// What it stands for. A slack has a form instead.
    term: Option<Term>,
    form: Option<Rc<Poly>>,
    solution: Option<Solution>,
    /// What must be put in normal form again when it is solved.
    users: Vec<User>,
    bounds: [Option<Bound>; 2],
    thresholds: Vec<Threshold>,
    /// False for a slack that has had no bound yet.
    in_tableau: bool,
    row: Option<Row>,
    /// The rows that may hold it.
    column: Vec<Unknown>,
    /// Times the scale of its row, if it has one.
    value: Num,
}

enum Undo {
    Unknown,
    Solution(Unknown),
    User(Unknown),
    Bound(Unknown, usize, Option<Bound>),
    Threshold(Unknown),
    Thresholds(Unknown, Vec<Threshold>),
    Tableau(Unknown),
    Row(Unknown, Option<Row>),
    Column(Unknown),
    Value(Unknown, Num),
}

/// What the rest of the solver must attend to.
pub(crate) enum Event {
    Stale(User),
    /// The bounds may decide this atom.
    Decided(AtomId),
    /// This atom is to be watched in its new normal form.
    Rewatch(AtomId),
    Zero(Poly, Proof),
}

pub(crate) struct Arithmetic<'a> {
    syntax: Rc<Syntax<'a>>,
    unknowns: Vec<State>,
    slacks: FxHashMap<Rc<Poly>, Unknown>,
    trail: Vec<Undo>,
    /// Basic unknowns that may be out of bounds.
    suspects: Vec<Unknown>,
    pub events: VecDeque<Event>,
    pub steps: u64,
}

/// A proof of `False`, or nothing.
pub(crate) type Outcome = Result<(), Proof>;

impl<'a> Arithmetic<'a> {
    pub fn new(syntax: Rc<Syntax<'a>>) -> Self {
        let (unknowns, slacks, trail, suspects, events) = Default::default();
        Self { syntax, unknowns, slacks, trail, suspects, events, steps: 0 }
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// Restores even the tableau, so that one question leaves no trace on the next.
    pub fn undo(&mut self, mark: usize) {
        self.suspects.clear();
        while self.trail.len() > mark {
            match self.trail.pop() {
                Some(Undo::Unknown) | None => {
                    if let Some(form) = self.unknowns.pop().and_then(|state| state.form) {
                        self.slacks.remove(&form);
                    }
                }
                Some(Undo::Solution(x)) => self.unknowns[x].solution = None,
                Some(Undo::User(x)) => _ = self.unknowns[x].users.pop(),
                Some(Undo::Bound(x, side, bound)) => self.unknowns[x].bounds[side] = bound,
                Some(Undo::Threshold(x)) => _ = self.unknowns[x].thresholds.pop(),
                Some(Undo::Thresholds(x, thresholds)) => self.unknowns[x].thresholds = thresholds,
                Some(Undo::Tableau(x)) => self.unknowns[x].in_tableau = false,
                Some(Undo::Row(x, row)) => self.unknowns[x].row = row,
                Some(Undo::Column(x)) => _ = self.unknowns[x].column.pop(),
                Some(Undo::Value(x, value)) => self.unknowns[x].value = value,
            }
        }
    }

    fn add(&mut self, state: State) -> Unknown {
        self.unknowns.push(state);
        self.trail.push(Undo::Unknown);
        self.unknowns.len() - 1
    }

    pub fn unknown(&mut self, term: Term) -> Unknown {
        self.add(State { term: Some(term), in_tableau: true, ..State::default() })
    }

    pub fn add_user(&mut self, unknown: Unknown, user: User) {
        self.unknowns[unknown].users.push(user);
        self.trail.push(Undo::User(unknown));
    }

    pub fn term(&self, poly: &Poly) -> Term {
        let atoms =
            poly.terms.iter().filter_map(|(x, factor)| Some((self.unknowns[*x].term?, factor.clone())));
        self.syntax.sum_term(&Sum { atoms: atoms.collect(), constant: poly.constant.clone() })
    }

    fn nonnegative(&self, poly: &Poly) -> Term {
        self.syntax.at_most(self.syntax.number(&ZERO), self.term(poly))
    }

    fn absurd(&self, premises: Premises) -> Proof {
        Proof::linear(self.syntax.falsity, ONE, premises)
    }

    /// The result is `poly` plus the equations that are added to `used`. They are applied oldest first, so
    /// that an equality is later explained by no equation newer than itself.
    pub fn normalize(&self, mut poly: Poly, mut used: Option<&mut Premises>) -> Poly {
        loop {
            let solved = poly
                .terms
                .iter()
                .filter_map(|(x, factor)| Some((self.unknowns[*x].solution.as_ref()?, factor)));
            let Some((solution, factor)) = solved.min_by_key(|(solution, _)| solution.order) else {
                return poly;
            };
            if let (Some(used), Some(proof)) = (&mut used, &solution.proof) {
                used.push((factor.clone(), proof.clone()));
            }
            poly = poly.plus(factor, &solution.difference);
        }
    }

    pub fn assert_zero(&mut self, poly: Poly, proof: Proof) -> Outcome {
        let mut premises = vec![(ONE, proof)];
        let poly = self.normalize(poly, Some(&mut premises));
        if let Some(constant) = poly.as_constant() {
            return match (constant.is_zero(), constant.is_negative()) {
                (true, _) => Ok(()),
                (_, true) => Err(self.absurd(premises)),
                (_, false) => Err(self.absurd(negated(premises))),
            };
        }
        let content = poly.content();
        let exact = content.divides(&poly.constant);
        let mut poly = poly.divided(&content);
        if !exact {
            let rounded = Proof::linear(self.nonnegative(&poly), content.clone(), premises.clone());
            return Err(self.absurd([negated(premises), vec![(content, rounded)]].concat()));
        }
        let (unknown, factor) = loop {
            let cost = |(x, factor): &&(Unknown, Num)| (factor.abs(), self.unknowns[*x].users.len());
            let Some((unknown, factor)) = poly.terms.iter().rev().min_by_key(cost).cloned() else {
                return Ok(());
            };
            if factor.is_unit() {
                break (unknown, factor);
            }
            // A step of Euclid's algorithm: change unknowns so that the other coefficients shrink.
            let mut replacement = poly.map(|number| number.nearest_div(&factor));
            replacement.constant = ZERO;
            let fresh = self.unknown(self.term(&replacement));
            let difference = Poly::unknown(fresh).plus(&MINUS_ONE, &replacement);
            poly = poly.plus(&factor, &difference);
            self.solve(unknown, difference, None);
        };
        if factor.is_one() {
            (poly, premises) = (poly.negated(), negated(premises));
        }
        let proof = match &premises[..] {
            [(sign, only)] if sign.is_one() && content.is_one() => only.clone(),
            _ => Proof::linear(
                self.syntax.equal(self.syntax.int, self.syntax.number(&ZERO), self.term(&poly)),
                content,
                premises,
            ),
        };
        self.solve(unknown, poly, Some(proof));
        Ok(())
    }

    fn solve(&mut self, unknown: Unknown, difference: Poly, proof: Option<Proof>) {
        let state = &mut self.unknowns[unknown];
        state.solution = Some(Solution { order: self.trail.len(), difference, proof });
        self.trail.push(Undo::Solution(unknown));
        self.events.push_back(Event::Stale(User::Bounds(unknown)));
        self.events.extend(state.users.iter().map(|&user| Event::Stale(user)));
    }

    pub fn assert_nonnegative(&mut self, poly: Poly, proof: Proof) -> Outcome {
        let mut premises = vec![(ONE, proof.clone())];
        let poly = self.normalize(poly, Some(&mut premises));
        if let Some(constant) = poly.as_constant() {
            return if constant.is_negative() { Err(self.absurd(premises)) } else { Ok(()) };
        }
        let content = poly.content();
        let poly = poly.divided(&content);
        let (unknown, side, value) = self.as_bound(&poly);
        if self.implies(unknown, side, &value) {
            return Ok(());
        }
        let proof = match premises.len() == 1 && content.is_one() {
            true => proof,
            false => Proof::linear(self.nonnegative(&poly), content, premises),
        };
        if let Some(Bound { value: other, proof: Some(opposite) }) = &self.unknowns[unknown].bounds[1 - side]
        {
            if *other == value {
                let proof = self.squeeze(&poly, proof, opposite.clone());
                return self.assert_zero(poly, proof);
            } else if (*other < value) == (side == LOWER) {
                return Err(self.absurd(vec![(ONE, proof), (ONE, opposite.clone())]));
            }
        }
        // A bound that cannot be broken needs no row, which every later pivot would have to rewrite.
        if !self.unknowns[unknown].in_tableau && self.by_ranges(&poly).is_some() {
            self.set_bound(unknown, side, Some(Bound { value, proof: Some(proof) }));
        } else {
            self.impose(unknown, side, Bound { value, proof: Some(proof) });
        }
        let decided = self.unknowns[unknown].thresholds.iter().filter(|each| self.decides(unknown, each));
        let events: Vec<Event> = decided.map(|threshold| Event::Decided(threshold.atom)).collect();
        self.events.extend(events);
        Ok(())
    }

    /// Premises whose sum shows `poly >= 0`, if the bounds of its unknowns alone do.
    fn by_ranges(&self, poly: &Poly) -> Option<Premises> {
        let bound = |(unknown, factor): &(Unknown, Num)| {
            self.unknowns[*unknown].bounds[if factor.is_positive() { LOWER } else { UPPER }].as_ref()
        };
        let least = poly
            .terms
            .iter()
            .try_fold(poly.constant.clone(), |sum, term| Some(&sum + &(&term.1 * &bound(term)?.value)))?;
        let premise = |term: &(Unknown, Num)| Some((term.1.abs(), bound(term)?.proof.clone()?));
        (!least.is_negative()).then(|| poly.terms.iter().map(premise).collect())?
    }

    /// Proves `poly = 0` from `poly >= 0` and `-poly >= 0`.
    fn squeeze(&self, poly: &Poly, at_least: Proof, at_most: Proof) -> Proof {
        let (zero, term) = (self.syntax.number(&ZERO), self.term(poly));
        let restate =
            |left, right, proof| Proof::linear(self.syntax.at_most(left, right), ONE, vec![(ONE, proof)]);
        let halves = vec![restate(zero, term, at_least), restate(term, zero, at_most)];
        Proof::new(Step::Lemma(self.syntax.env.constant("Int.le_antisymm"), vec![zero, term], halves))
    }

    /// Reads `poly >= 0`, in normal form and with no common divisor, as a bound on one unknown.
    fn as_bound(&mut self, poly: &Poly) -> (Unknown, usize, Num) {
        let (side, mut form, value) = match poly.terms[0].1.is_positive() {
            true => (LOWER, poly.clone(), -&poly.constant),
            false => (UPPER, poly.negated(), poly.constant.clone()),
        };
        form.constant = ZERO;
        if let [(unknown, _)] = form.terms[..] {
            return (unknown, side, value);
        }
        if let Some(&slack) = self.slacks.get(&form) {
            return (slack, side, value);
        }
        let form = Rc::new(form);
        let slack = self.add(State { form: Some(form.clone()), ..State::default() });
        form.unknowns().for_each(|unknown| self.add_user(unknown, User::Bounds(slack)));
        self.slacks.insert(form, slack);
        (slack, side, value)
    }

    fn form(&self, unknown: Unknown) -> Poly {
        self.unknowns[unknown].form.as_deref().cloned().unwrap_or_else(|| Poly::unknown(unknown))
    }

    fn implies(&self, unknown: Unknown, side: usize, value: &Num) -> bool {
        let held = self.unknowns[unknown].bounds[side].as_ref();
        held.is_some_and(|held| if side == LOWER { held.value >= *value } else { held.value <= *value })
    }

    fn decides(&self, unknown: Unknown, Threshold { side, value, .. }: &Threshold) -> bool {
        let beyond = value + if *side == LOWER { &MINUS_ONE } else { &ONE };
        self.implies(unknown, *side, value) || self.implies(unknown, 1 - side, &beyond)
    }

    /// Asks for an event when a bound decides `atom`, which says `poly >= 0`.
    pub fn watch(&mut self, atom: AtomId, poly: Poly) {
        let poly = self.normalize(poly, None);
        if poly.as_constant().is_some() {
            return self.events.push_back(Event::Decided(atom));
        }
        let content = poly.content();
        let (unknown, side, value) = self.as_bound(&poly.divided(&content));
        let threshold = Threshold { atom, side, value };
        if self.decides(unknown, &threshold) {
            return self.events.push_back(Event::Decided(atom));
        }
        self.unknowns[unknown].thresholds.push(threshold);
        self.trail.push(Undo::Threshold(unknown));
    }

    /// Moves the bounds of an unknown that is no longer in normal form to one that is.
    pub fn restate(&mut self, unknown: Unknown) -> Outcome {
        let thresholds = std::mem::take(&mut self.unknowns[unknown].thresholds);
        if !thresholds.is_empty() {
            self.events.extend(thresholds.iter().map(|threshold| Event::Rewatch(threshold.atom)));
            self.trail.push(Undo::Thresholds(unknown, thresholds));
        }
        for side in [LOWER, UPPER] {
            if let Some(Bound { value, proof: Some(proof) }) = self.unknowns[unknown].bounds[side].clone() {
                self.set_bound(unknown, side, None);
                let excess = self.form(unknown).shifted(&-&value);
                self.assert_nonnegative(if side == LOWER { excess } else { excess.negated() }, proof)?;
            }
        }
        Ok(())
    }

    fn set_bound(&mut self, unknown: Unknown, side: usize, bound: Option<Bound>) {
        let old = std::mem::replace(&mut self.unknowns[unknown].bounds[side], bound);
        self.trail.push(Undo::Bound(unknown, side, old));
    }

    /// Premises whose sum, over the scale, shows `poly >= 0`, if the bounds imply that without branching.
    /// Otherwise, with `move_away`, the model becomes one in which it is false.
    pub fn entails(&mut self, poly: Poly, move_away: bool) -> Option<(Num, Premises)> {
        let mut equations = Vec::new();
        let poly = self.normalize(poly, Some(&mut equations));
        if let Some(constant) = poly.as_constant() {
            return (!constant.is_negative()).then(|| (ONE, negated(equations)));
        }
        let content = poly.content();
        let poly = poly.divided(&content);
        let (over, under) = self.value(&poly);
        if !(&over + &under).is_positive() {
            return None;
        }
        let mark = self.mark();
        let (unknown, side, value) = self.as_bound(&poly);
        let (scale, premises) = if self.implies(unknown, side, &value) {
            (ONE, vec![(ONE, self.unknowns[unknown].bounds[side].clone()?.proof?)])
        } else if let Some(premises) = self.by_ranges(&poly) {
            (ONE, premises)
        } else {
            let beyond = &value + if side == LOWER { &MINUS_ONE } else { &ONE };
            let found = self.refute(unknown, 1 - side, beyond);
            if found.is_some() || !move_away {
                self.undo(mark);
            }
            found?
        };
        if content.is_one() {
            let equations = equations.into_iter().map(|(factor, proof)| (-&(&factor * &scale), proof));
            let premises = equations.chain(premises).collect();
            return Some((scale, premises));
        }
        let rounded = Proof::linear(self.nonnegative(&poly), scale, premises);
        Some((ONE, [negated(equations), vec![(content, rounded)]].concat()))
    }

    /// Asserts `poly = 0`, if the bounds imply it. Otherwise the model becomes one in which it is false.
    pub fn discover_zero(&mut self, poly: Poly) -> bool {
        let half = |this: &mut Self, poly: Poly| {
            let (scale, premises) = this.entails(poly.clone(), true)?;
            Some(Proof::linear(this.nonnegative(&poly), scale, premises))
        };
        let Some(at_most) = half(self, poly.negated()) else { return false };
        let Some(at_least) = half(self, poly.clone()) else { return false };
        let proof = self.squeeze(&poly, at_least, at_most);
        self.events.push_back(Event::Zero(poly, proof));
        true
    }
}

pub(crate) fn negated(premises: Premises) -> Premises {
    premises.into_iter().map(|(factor, proof)| (-&factor, proof)).collect()
}
