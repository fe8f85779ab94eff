//! Case splits: which is taken next, and which side first.

use memproof_logic::{Build, Connective};

use crate::Solver;
use crate::atom::AtomId;
use crate::graph::NodeId;
use crate::number::ZERO;
use crate::quantifier::cost;
use crate::solver::Undo;
use crate::syntax::Formula;

#[derive(Clone, Copy)]
pub(crate) enum Choice {
    /// A relevant atom needs a value.
    Value(AtomId),
    /// One operand of a connective must justify its value.
    Operand(AtomId),
    /// Two integers differ, though the model may have them equal.
    Order(AtomId),
    /// A value is looked at by cases.
    Constructor(NodeId),
    /// The same, where the fields might be split in turn for ever.
    LastConstructor(NodeId),
    /// Two values differ, and if they have one constructor then some field does.
    Fields(AtomId),
}

pub(crate) struct Split {
    pub choice: Choice,
    pub generation: u32,
    pub closed: bool,
}

/// How deep into a formula its comparisons are tried against the bounds before a split.
const PROBE_DEPTH: u32 = 4;
/// A stuck argument is split, and then its fields, and no further: more would be for induction.
const LAST_SPLIT_DEPTH: u32 = 2;

impl Solver<'_> {
    pub(crate) fn add_split(&mut self, choice: Choice, generation: u32) {
        let generation = match choice {
            Choice::LastConstructor(_) if generation >= LAST_SPLIT_DEPTH * cost::DOUBTFUL => return,
            Choice::LastConstructor(_) => generation + cost::DOUBTFUL,
            _ => generation,
        };
        self.splits.push(Split { choice, generation, closed: false });
    }

    fn close(&mut self, index: usize) {
        self.splits[index].closed = true;
        self.trail.push(Undo::Closed(index));
    }

    /// Whether a split is still to be made in this case.
    pub(super) fn is_open(&mut self, index: usize) -> bool {
        if self.splits[index].closed {
            return false;
        }
        let open = match self.splits[index].choice {
            Choice::Value(atom) => self.atoms.value(atom).is_none(),
            Choice::Operand(atom) => {
                self.options(atom).iter().flatten().all(|option| self.atoms.value(option.0).is_none())
            }
            Choice::Constructor(node) | Choice::LastConstructor(node) => self.graph.value(node).is_none(),
            Choice::Order(atom) => self.sides(atom).is_some_and(|(left, right)| {
                self.graph[left].form.as_ref().map(|form| &form.terms)
                    != self.graph[right].form.as_ref().map(|form| &form.terms)
            }),
            Choice::Fields(_) => true,
        };
        if !open {
            self.close(index);
        }
        open
    }

    /// Whether the case, as it stands, calls for an open split.
    fn is_due(&mut self, index: usize, last: bool) -> bool {
        match self.splits[index].choice {
            Choice::LastConstructor(_) => last && self.splits[index].generation <= self.search.limit,
            Choice::Fields(atom) => self.differing_field(atom).is_some(),
            Choice::Order(atom) => {
                self.steps += 1;
                self.sides(atom).is_some_and(|(left, right)| self.node_value(left) == self.node_value(right))
            }
            _ => true,
        }
    }

    /// For a false equation between values with one constructor, fields that nothing yet tells apart.
    fn differing_field(&self, atom: AtomId) -> Option<(NodeId, NodeId)> {
        let (left, right) = self.sides(atom)?;
        let (left, right) = (self.graph.value(left)?, self.graph.value(right)?);
        let fields =
            self.argument_pairs(left, right).filter(|_| self.graph[left].head == self.graph[right].head)?;
        let open = fields.iter().all(|&(one, other)| !self.are_apart(one, other));
        fields.into_iter().find(|&(one, other)| open && !self.graph.same(one, other))
    }

    pub(super) fn cheapest_last_split(&self) -> Option<u32> {
        let waits = |split: &&Split| matches!(split.choice, Choice::LastConstructor(node) if !split.closed && self.graph.value(node).is_none());
        self.splits
            .iter()
            .filter(waits)
            .map(|split| split.generation)
            .filter(|&generation| generation > self.search.limit)
            .min()
    }

    fn activity(&self, choice: Choice) -> f64 {
        match choice {
            Choice::Value(atom) | Choice::Order(atom) => self.atoms[atom].activity,
            Choice::Operand(atom) => self
                .options(atom)
                .iter()
                .flatten()
                .fold(0.0, |most, option| self.atoms[option.0].activity.max(most)),
            _ => 0.0,
        }
    }

    /// Takes the best split of the goal or near it: the most active, then the oldest in generation.
    pub(super) fn split(&mut self, last: bool) -> bool {
        let near = self.search.near.take();
        let own = self.search.start.splits..self.splits.len();
        self.steps += (own.len() + near.as_ref().map_or(0, Vec::len)) as u64 / 16;
        let mut best: Option<(f64, u32, usize)> = None;
        for index in own.chain(near.iter().flatten().copied()) {
            if self.is_open(index) {
                let (activity, age) =
                    (self.activity(self.splits[index].choice), self.splits[index].generation / cost::REWRITE);
                let better = best
                    .is_none_or(|(most, oldest, _)| activity > most || (activity == most && age < oldest));
                if better && self.is_due(index, last) {
                    best = Some((activity, age, index));
                }
            }
        }
        self.search.near = near;
        best.inspect(|&(_, _, index)| self.take_split(index)).is_some()
    }

    fn take_split(&mut self, index: usize) {
        let Split { choice, generation, .. } = self.splits[index];
        match choice {
            Choice::Value(atom) | Choice::Operand(atom) if self.probe(atom, PROBE_DEPTH) => {}
            Choice::Value(atom) => {
                let value = self.preference(atom, PROBE_DEPTH).unwrap_or(false);
                self.decide(atom, value, generation);
            }
            Choice::Operand(atom) => {
                let Some(options) = self.options(atom) else { return };
                let reluctance =
                    options.map(|(operand, value)| match self.preference(operand, PROBE_DEPTH) {
                        Some(preferred) => 2 * u8::from(preferred != value),
                        None => 1,
                    });
                let (operand, value) = options[usize::from(reluctance[1] < reluctance[0])];
                self.decide(operand, value, generation);
            }
            Choice::Order(atom) => {
                let Formula::Equal { left, right, .. } = self.atoms[atom].formula else { return };
                self.close(index);
                let claim = self.env.or(self.syntax.less(left, right), self.syntax.less(right, left));
                self.assert(
                    claim,
                    true,
                    self.lemma("logic.not_equal", &[left, right], [self.atoms.proof(atom)]),
                    generation,
                );
            }
            Choice::Constructor(node) | Choice::LastConstructor(node) => {
                self.close(index);
                self.split_by_constructor(node, generation);
            }
            Choice::Fields(atom) => {
                if !self
                    .differing_field(atom)
                    .is_some_and(|(one, other)| self.split_on_equality(one, other, generation))
                {
                    self.close(index);
                }
            }
        }
    }

    /// Opens a case in which an atom has this value, unless it has one.
    pub(super) fn decide(&mut self, atom: AtomId, value: bool, generation: u32) {
        if self.atoms[atom].active {
            self.check_equation(atom);
        }
        if self.atoms.value(atom).is_none() {
            self.search.decisions += 1;
            self.levels.push(self.mark());
            crate::trace::trace!(
                2,
                "decide {} {value}: {}",
                self.level(),
                self.env.show(self.atoms[atom].term)
            );
            self.record(atom, value, self.level(), None);
        }
        self.need_atom(atom, generation);
    }

    /// Looks for a part of a formula whose value the bounds give. Says whether it found one.
    pub(super) fn probe(&mut self, atom: AtomId, depth: u32) -> bool {
        self.steps += 1;
        let unknown = self.atoms.value(atom).is_none();
        match (self.atoms[atom].operands, self.atoms[atom].formula) {
            (Some((connective, left, right)), _) => {
                let operands = if connective == Connective::Not { &[left][..] } else { &[left, right] };
                depth > 0
                    && operands
                        .iter()
                        .any(|&operand| self.atoms.value(operand).is_none() && self.probe(operand, depth - 1))
            }
            (_, Formula::Order { .. }) => unknown && self.probe_comparison(atom, &[true, false]),
            (_, Formula::Equal { ty, left, right }) => {
                unknown && ty == self.syntax.int && self.probe_equation(atom, left, right)
            }
            _ => false,
        }
    }

    /// The value that is likely to stand: the one it had before, or one that the model already has.
    fn preference(&mut self, atom: AtomId, depth: u32) -> Option<bool> {
        if let Some(value) = self.atoms.value(atom).or(self.atoms[atom].phase) {
            return Some(value);
        }
        match (self.atoms[atom].operands, self.atoms[atom].formula) {
            (Some((connective, left, right)), _) if depth > 0 => {
                let left = self.preference(left, depth - 1);
                let right =
                    if connective == Connective::Not { left } else { self.preference(right, depth - 1) };
                let either = |a: Option<bool>, b| {
                    if a == Some(true) || b == Some(true) { Some(true) } else { a.and(b) }
                };
                let not = |value: Option<bool>| value.map(|value| !value);
                match connective {
                    Connective::Not => not(left),
                    Connective::And => not(either(not(left), not(right))),
                    Connective::Or => either(left, right),
                    Connective::Implies => either(not(left), right),
                    Connective::Iff => Some(left? == right?),
                }
            }
            (_, Formula::Order { .. }) => {
                let poly = self.comparison(atom);
                Some(self.model_value(poly).0 >= ZERO)
            }
            (_, Formula::Equal { ty, .. }) if ty == self.syntax.int => Some(false),
            _ => None,
        }
    }

    /// Branches where the model is not integral, among the unknowns touched since `mark`.
    pub(super) fn branch_on_integer(&mut self, mark: usize) -> bool {
        if self.search.branches.len() >= self.search.budget().branches as usize {
            return false;
        }
        let Some(poly) = self.arithmetic.branch(mark) else { return false };
        let atom = self.atom(self.syntax.at_most(self.syntax.number(&ZERO), self.arithmetic.term(&poly)));
        if self.atoms.value(atom).is_some() && self.atoms[atom].active {
            return false;
        }
        // Toward zero first, so that the branches do not run away.
        self.decide(atom, poly.constant >= ZERO, 0);
        self.search.branches.push(self.level());
        true
    }
}
