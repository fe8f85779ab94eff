//! Joining classes, and what follows from it.

use std::collections::VecDeque;

use memproof_kernel::{Node, Term};
use rustc_hash::FxHashSet;

use super::{FALSE, NodeId, Shape, TRUE, Watch, Why};
use crate::Solver;
use crate::atom::AtomId;
use crate::proof::{Proof, Question};
use crate::solver::{Task, Undo};
use crate::syntax::Formula;

/// How far below the top of a pattern a new equality can still make it match.
const PATTERN_DEPTH: u32 = 3;

impl Solver<'_> {
    pub(crate) fn assert_equal(&mut self, left: Term, right: Term, proof: Proof) {
        let (left, right) = (self.node(left), self.node(right));
        self.merge(left, right, Why::Given(left, proof));
    }

    pub(crate) fn join_truth(&mut self, node: NodeId, value: bool, proof: Proof) {
        self.tasks.push_back(Task::Merge(node, if value { TRUE } else { FALSE }, Why::Truth(proof)));
    }

    /// Enters an application under the classes of its parts, or joins it to the one that is there.
    pub(super) fn index_application(&mut self, node: NodeId) {
        let Shape::App(function, argument) = self.graph[node].shape else { return };
        let key = (self.graph.root(function), self.graph.root(argument));
        match self.graph.signatures.get(&key) {
            Some(&twin) if self.graph.same(twin, node) => {}
            Some(&twin) => self.tasks.push_back(Task::Merge(node, twin, Why::Congruence)),
            None => {
                self.graph.signatures.insert(key, node);
                self.trail.push(Undo::Signature(key.0, key.1));
            }
        }
    }

    /// About how much work it is to go over the class of `node`.
    fn weight(&self, node: NodeId) -> usize {
        let root = &self.graph[self.graph.root(node)];
        root.size as usize + root.parents.len() + root.watches.len()
    }

    pub(crate) fn merge(&mut self, a: NodeId, b: NodeId, why: Why) {
        if self.graph.same(a, b) {
            return;
        }
        let (from, to) = if self.weight(a) <= self.weight(b) { (a, b) } else { (b, a) };
        let absorbed: Vec<NodeId> = self.graph.class(from).collect();
        let values = [from, to].map(|node| self.graph.value(node));
        let gaining: Vec<NodeId> = match values {
            [Some(_), None] => self.graph.class(to).collect(),
            [None, Some(_)] => absorbed.clone(),
            _ => Vec::new(),
        };
        self.steps += (absorbed.len() + gaining.len()) as u64;

        self.rematch_above(from);
        let adds_nothing = matches!(why, Why::Congruence) && absorbed.len() == 1;
        if !adds_nothing && absorbed.iter().any(|&member| self.changes_matches(member)) {
            self.rematch_above(to);
        }
        let union = self.graph.unite(from, to, why.clone());
        self.trail.push(Undo::Union(union));

        for &member in &absorbed {
            for index in 0..self.graph[member].parents.len() {
                self.steps += 1;
                self.index_application(self.graph[member].parents[index]);
            }
            self.recheck_equations(member);
        }
        gaining.into_iter().for_each(|member| self.announce_value(member));
        if self.graph[a].form != self.graph[b].form && !matches!(why, Why::Arithmetic) {
            let (left, right, proof) = match why {
                Why::Given(left, proof) => (left, if left == a { b } else { a }, proof),
                _ => (a, b, self.why_equal(a, b)),
            };
            self.assert_equal_integers(self.graph[left].term, self.graph[right].term, proof);
        } else if let [Some(one), Some(other)] = values {
            self.compare_values(one, other);
        } else if let Some(value) = self.graph.value(a) {
            self.check_cycle(value);
        }
    }

    /// Whether applications to a class may match or reduce in a new way once `member` is in it.
    fn changes_matches(&self, member: NodeId) -> bool {
        matches!(self.env.node(self.graph[member].ty), Node::Pi(..)) || self.is_nested_in_pattern(member)
    }

    fn is_nested_in_pattern(&self, node: NodeId) -> bool {
        let key = match self.graph[node].shape {
            Shape::Linear => self.graph[node].term,
            _ => self.graph[node].head,
        };
        self.index.nested.contains(&key) || self.knowledge.index.nested.contains(&key)
    }

    /// Queues the applications above a class that may match in a new way.
    fn rematch_above(&mut self, node: NodeId) {
        if self.graph.class(node).all(|member| self.graph[member].parents.is_empty()) {
            return;
        }
        // A class, how many arguments may still be passed, and whether it counts only as a function.
        let mut classes = VecDeque::from([(self.graph.root(node), PATTERN_DEPTH, false)]);
        let mut seen = FxHashSet::default();
        while let Some((class, depth, as_function)) = classes.pop_front() {
            let parents: Vec<NodeId> = match as_function {
                true => self.graph.applications(class).map(|(application, _)| application).collect(),
                false => {
                    self.graph.class(class).flat_map(|member| &self.graph[member].parents).copied().collect()
                }
            };
            self.steps += 1 + parents.len() as u64;
            for parent in parents {
                if self.graph[parent].relevant {
                    self.queue_for_matching(parent);
                }
                let root = self.graph.root(parent);
                if matches!(self.env.node(self.graph[parent].ty), Node::Pi(..)) && seen.insert((root, true)) {
                    classes.push_front((root, depth, true));
                }
                if depth > 1 && self.is_nested_in_pattern(parent) && seen.insert((root, false)) {
                    classes.push_back((root, depth - 1, false));
                }
            }
        }
    }

    fn announce_value(&mut self, member: NodeId) {
        if let Some(atom) = self.graph[member].atom {
            let value = self.graph.same(member, TRUE);
            if self.atoms.value(atom) != Some(value) {
                self.assign(atom, value, self.defer(Question::Truth(member, value)));
            }
        }
        // An equation that is decided can clash only through a merge, which looks at it from the absorbed side.
        let tasks = self.graph[member].watches.iter().filter_map(|watch| match *watch {
            Watch::Equation(atom) => self.atoms.value(atom).is_none().then_some(Task::Revisit(atom)),
            Watch::Case(node) | Watch::Operation(node) => Some(Task::Reduce(node)),
        });
        self.tasks.extend(tasks);
    }

    pub(crate) fn recheck_equations(&mut self, node: NodeId) {
        for watch in &self.graph[node].watches {
            if let Watch::Equation(atom) = *watch
                && self.atoms.value(atom) != Some(true)
            {
                self.tasks.push_back(Task::Revisit(atom));
            }
        }
    }

    /// Two values have come into one class.
    fn compare_values(&mut self, one: NodeId, other: NodeId) {
        if self.graph.same(TRUE, FALSE) {
            let values = [self.syntax.truth, self.syntax.falsity];
            let premises = [self.why_equal(TRUE, FALSE), self.lemma("True.intro", &[], [])];
            self.fail(self.lemma("logic.mp", &values, premises));
        } else if let Some(distinct) = self.distinct(one, other) {
            self.fail(distinct.on(self.why_equal(one, other)));
        } else {
            self.equate_fields(one, other);
        }
    }

    pub(crate) fn sides(&self, atom: AtomId) -> Option<(NodeId, NodeId)> {
        let Formula::Equal { left, right, .. } = self.atoms[atom].formula else { return None };
        Some((self.graph.find(left)?, self.graph.find(right)?))
    }

    /// Gives an equation its value, if the classes of its sides decide it.
    pub(crate) fn check_equation(&mut self, atom: AtomId) {
        let Some((left, right)) = self.sides(atom) else { return };
        let roots = (self.graph.root(left), self.graph.root(right));
        let key = (roots.0.min(roots.1), roots.0.max(roots.1));
        match (self.atoms.value(atom), self.graph.apart.get(&key).copied()) {
            (Some(true), _) => {}
            _ if roots.0 == roots.1 => self.assign(atom, true, self.why_equal(left, right)),
            (Some(false), Some(_)) => {}
            (Some(false), None) => {
                self.graph.apart.insert(key, atom);
                self.trail.push(Undo::Apart(key.0, key.1));
                let smaller = if self.weight(key.0) < self.weight(key.1) { key.0 } else { key.1 };
                self.recheck_unknown_equations(smaller);
            }
            (None, Some(known)) => {
                let Some((one, other)) = self.sides(known) else { return };
                let (ty, terms) = (self.graph[one].ty, [one, other].map(|side| self.graph[side].term));
                match self.graph.same(one, left) {
                    true => self.deny_by(atom, [one, other], self.atoms.proof(known)),
                    false => {
                        let turned = self.lemma(
                            "logic.not_symm",
                            &[ty, terms[0], terms[1]],
                            [self.atoms.proof(known)],
                        );
                        self.deny_by(atom, [other, one], turned);
                    }
                }
            }
            (None, None) => {
                if let (Some(one), Some(other)) = (self.graph.value(left), self.graph.value(right))
                    && let Some(distinct) = self.distinct(one, other)
                {
                    self.deny_by(atom, [one, other], distinct);
                } else {
                    self.deny_offset(atom, left, right);
                }
            }
        }
    }

    fn recheck_unknown_equations(&mut self, class: NodeId) {
        for watch in self.graph.class(class).flat_map(|member| &self.graph[member].watches) {
            self.steps += 1;
            if let Watch::Equation(atom) = *watch
                && self.atoms.value(atom).is_none()
            {
                self.tasks.push_back(Task::Revisit(atom));
            }
        }
    }

    /// Denies an equation, given that two nodes in the classes of its sides differ.
    fn deny_by(&mut self, atom: AtomId, [one, other]: [NodeId; 2], differ: Proof) {
        let Some((left, right)) = self.sides(atom) else { return };
        if (left, right) == (one, other) {
            return self.assign(atom, false, differ);
        }
        let [a, b, c, d] = [one, other, left, right].map(|node| self.graph[node].term);
        let premises = [differ, self.why_equal(left, one), self.why_equal(right, other)];
        self.assign(atom, false, self.lemma("logic.apart", &[self.graph[left].ty, a, b, c, d], premises));
    }
}
