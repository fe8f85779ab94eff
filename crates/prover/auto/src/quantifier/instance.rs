//! From matches to instances: they wait in a queue until the generation limit admits them.

use std::rc::Rc;

use memproof_kernel::{Node, Term};

use super::matching::{Match, Matcher};
use super::pattern::Pattern;
use super::triggers::sides;
use super::{Held, Key, Quantifier, Role, Seed, Unfolding, cost};
use crate::Solver;
use crate::atom::AtomId;
use crate::graph::{NodeId, Shape};
use crate::proof::Proof;
use crate::search::Choice;
use crate::solver::Undo;
use crate::syntax::Formula;

#[derive(Clone)]
pub(crate) enum Action {
    Instantiate(Rc<Held>, Vec<Term>),
    /// An application, and a function that its head equals.
    Beta(NodeId, NodeId),
    /// Two functions differ, and so they differ somewhere.
    Distinguish(AtomId),
    /// Two values of a type differ, and a rule says how. Though it comes late, what it makes has their generation.
    Compare(Term, [Term; 2], u32),
}

pub(crate) struct Pending {
    pub action: Action,
    pub generation: u32,
    pub fired: bool,
    /// It is tried only for want of anything better.
    pub speculative: bool,
}

impl Solver<'_> {
    /// `cost` is the part of `generation` that the action itself adds.
    fn schedule(&mut self, action: Action, generation: u32, cost: u32) {
        self.pending.push(Pending { action, generation, fired: false, speculative: cost >= cost::DOUBTFUL });
    }

    /// Takes in a universal statement or a negated existential.
    pub(crate) fn hold_hypothesis(&mut self, statement: Term, mut proof: Proof, generation: u32) {
        let quantifier = self.compiled.entry(statement).or_insert_with(|| {
            Rc::new(Quantifier::compile(&self.syntax, &self.knowledge, statement, Role::Hypothesis))
        });
        let quantifier = quantifier.clone();
        self.steps += 10;
        if let Formula::Connective(_, mut denied, _) = self.syntax.formula(statement) {
            for &var in &quantifier.vars {
                let Formula::Exists { ty, predicate } = self.syntax.formula(denied) else { break };
                proof = self.lemma("logic.not_exists", &[ty, predicate], [proof]).at(&[var]);
                denied = self.syntax.apply(predicate, &[var]);
            }
            proof = quantifier.vars.iter().rev().fold(proof, |proof, &var| proof.assuming(var));
        }
        self.hold(quantifier.held(proof, generation));
    }

    pub(crate) fn hold(&mut self, held: Rc<Held>) {
        self.index.add(&held, &self.graph);
        self.held.push(held.clone());
        self.trail.push(Undo::Held);
        for (index, trigger) in held.quantifier.triggers.iter().enumerate() {
            for pattern in &trigger.patterns {
                pattern.any_part(&mut |part| {
                    if let Pattern::Ground(term) = part {
                        self.operand(*term);
                    }
                    false
                });
            }
            self.match_trigger(&held, index, None);
        }
        if let Some(unfolding) = &held.quantifier.unfolding {
            let stuck = self
                .graph
                .since(0)
                .filter(|&node| self.graph[node].relevant && self.graph[node].head == unfolding.head);
            for node in stuck.collect::<Vec<_>>() {
                self.queue_for_matching(node);
            }
        }
    }

    pub(crate) fn queue_for_matching(&mut self, node: NodeId) {
        if !std::mem::replace(&mut self.graph[node].queued, true) {
            self.unmatched.push_back(node);
        }
    }

    /// The heads that a node has, up to equality of functions, each with its number of arguments; and those
    /// arguments.
    fn heads(&self, node: NodeId, arity: usize, keys: &mut Vec<Key>, arguments: &mut Vec<NodeId>) {
        let mut add = |key| {
            if !keys.contains(&key) {
                keys.push(key);
            }
        };
        match self.graph[node].shape {
            Shape::Symbol => add((Some(self.graph[node].head), arity)),
            Shape::App(function, argument) => {
                arguments.push(argument);
                if self.graph.is_argument(function) {
                    add((None, arity + 1));
                }
                for member in self.graph.class(function) {
                    if !matches!(self.graph[member].shape, Shape::App(f, a) if self.graph.application(f, a) != Some(member))
                    {
                        self.heads(member, arity + 1, keys, arguments);
                    }
                }
            }
            _ => {}
        }
    }

    /// Looks for everything that a relevant node calls for.
    pub(crate) fn examine(&mut self, node: NodeId) {
        self.graph[node].queued = false;
        if self.is_spent() {
            return;
        }
        self.steps += 2;
        if let Shape::App(function, argument) = self.graph[node].shape {
            // A congruent node has the same matches.
            let twin = self
                .graph
                .application(function, argument)
                .filter(|&twin| twin != node)
                .map(|twin| &self.graph[twin]);
            if twin.is_some_and(|twin| {
                twin.relevant
                    && twin.generation <= self.graph[node].generation
                    && twin.head == self.graph[node].head
            }) {
                return;
            }
            let is_lambda = |&member: &NodeId| self.graph[member].shape == Shape::Lambda;
            for lambda in self.graph.class(function).filter(is_lambda).collect::<Vec<_>>() {
                let generation =
                    self.graph[node].generation.max(self.graph[lambda].generation) + cost::UNFOLD;
                if self.is_new(self.graph[lambda].term, &[self.graph[argument].term], generation) {
                    self.schedule(Action::Beta(node, lambda), generation, cost::UNFOLD);
                }
            }
        }
        let (mut keys, mut arguments) = (Vec::new(), Vec::new());
        self.heads(node, 0, &mut keys, &mut arguments);
        arguments.retain(|&argument| self.graph[argument].may_anchor());
        for key in keys {
            let anchors = arguments.iter().flat_map(|&argument| self.graph.class(argument)).map(Some);
            let mut seeds: Vec<Seed> =
                anchors.chain([None]).flat_map(|anchor| self.index.seeds(key, anchor)).cloned().collect();
            seeds.sort_by_key(|seed| seed.number);
            seeds.dedup_by_key(|seed| seed.number);
            seeds.splice(0..0, self.knowledge.index.seeds(key, None).iter().cloned());
            for Seed { held, trigger, pattern, .. } in &seeds {
                self.match_trigger(held, *trigger, Some((*pattern, node)));
            }
            self.split_stuck_arguments(node, &seeds);
        }
    }

    /// Whether a node applies a definition that unfolds whatever its arguments.
    pub(crate) fn is_unfolded(&self, node: NodeId) -> bool {
        let mut keys = Vec::new();
        self.heads(node, 0, &mut keys, &mut Vec::new());
        let seeds = keys
            .into_iter()
            .flat_map(|key| self.knowledge.index.seeds(key, None).iter().chain(self.index.seeds(key, None)));
        seeds
            .filter_map(|seed| seed.held.quantifier.unfolding.as_ref())
            .any(|each| !each.recursive && each.matched.is_empty())
    }

    /// A function that is defined by cases waits for the constructors of its arguments.
    fn split_stuck_arguments(&mut self, node: NodeId, seeds: &[Seed]) {
        let equations = || seeds.iter().filter_map(|seed| seed.held.quantifier.unfolding.as_ref());
        let Some(first) =
            equations().find(|each| !each.matched.is_empty() && each.head == self.graph[node].head)
        else {
            return;
        };
        let (recursive, mut rest) = (equations().any(|each| each.recursive), node);
        for position in (0..first.arity).rev() {
            let Shape::App(function, argument) = self.graph[rest].shape else { return };
            if first.matched.contains(&position)
                && self.graph.value(argument).is_none()
                && self.is_data(self.graph[argument].ty)
                && self.first_time(self.graph[argument].term, &[first.head])
            {
                let choice =
                    if recursive { Choice::LastConstructor(argument) } else { Choice::Constructor(argument) };
                self.add_split(choice, self.graph[node].generation);
            }
            rest = function;
        }
    }

    fn match_trigger(&mut self, held: &Rc<Held>, trigger: usize, seed: Option<(usize, NodeId)>) {
        let trigger = &held.quantifier.triggers[trigger];
        let mut matcher = Matcher::new(self, &held.quantifier);
        matcher.run(trigger, seed);
        let Matcher { found, steps, .. } = matcher;
        self.steps += steps / 2;
        for found in found {
            let on_literal =
                || found.values.iter().any(|&value| matches!(self.env.node(value), Node::Int(_)));
            let cost = match (&held.quantifier.unfolding, seed) {
                (Some(unfolding), Some((_, node))) if self.is_written_out(unfolding, node) => 0,
                (Some(_), _) if on_literal() => trigger.cost.min(cost::EVALUATE),
                _ => trigger.cost,
            };
            // A doubtful trigger may fire on what another one made, but not on and on.
            if cost < cost::DOUBTFUL || found.generation < 2 * cost::DOUBTFUL {
                self.propose(held, found, cost);
            }
        }
    }

    /// Whether a recursion is applied to constructors as written, so that unfolding it must come to an end.
    fn is_written_out(&self, unfolding: &Unfolding, node: NodeId) -> bool {
        let is_built = |argument: &Term| self.knowledge.constructors.contains_key(&self.env.head(*argument));
        let arguments = self.env.spine(self.graph[node].term).1;
        let skipped = arguments.len().saturating_sub(unfolding.arity);
        !unfolding.matched.is_empty()
            && unfolding
                .matched
                .iter()
                .all(|position| arguments.get(skipped + position).is_some_and(is_built))
    }

    pub(super) fn propose(
        &mut self,
        held: &Rc<Held>,
        Match { values, generation }: Match,
        cost: u32,
    ) -> bool {
        let generation = held.generation.max(generation + cost);
        let new = self.is_new(held.quantifier.statement, &values, generation);
        if new {
            self.schedule(Action::Instantiate(held.clone(), values), generation, cost);
        }
        new
    }

    /// Whether `what` has yet to be applied to these values, or to equal ones.
    fn is_new(&mut self, what: Term, values: &[Term], generation: u32) -> bool {
        self.steps += 1;
        let root = |&value: &Term| {
            self.graph.find(value).map_or(value, |node| self.graph[self.graph.root(node)].term)
        };
        let roots: Vec<Term> = values.iter().map(root).collect();
        self.first_at(what, &roots, generation)
            && (roots == values || self.first_at(what, values, generation))
    }

    pub(crate) fn fire(&mut self, index: usize) {
        self.pending[index].fired = true;
        self.trail.push(Undo::Fired(index));
        let generation = self.pending[index].generation;
        self.steps += 10;
        memproof_logic::work::spend(self.env, 0);
        match self.pending[index].action.clone() {
            Action::Beta(node, lambda) => self.beta(node, lambda, generation),
            Action::Distinguish(atom) => self.distinguish(atom, generation),
            Action::Compare(ty, sides, generation) => {
                let instance = self.env.app(self.knowledge.extensionality[&ty], &sides);
                let claim = self.syntax.normalize(memproof_logic::type_of(self.env, instance));
                self.assert(claim, true, Proof::term(instance), generation);
            }
            Action::Instantiate(held, values) => {
                let claim = self.syntax.normalize(self.env.instantiate(held.quantifier.template, &values));
                let proof = held.proof.clone().at(&values);
                self.search.count_instance(&held);
                crate::trace::trace!(2, "  instance {generation}: {}", self.env.show(claim));
                match held.quantifier.unfolding.as_ref().and_then(|_| sides(&self.syntax, claim)) {
                    Some((left, right)) => {
                        let left = self.need(left, generation);
                        self.rewrite(left, right, proof, generation);
                    }
                    None => self.assert(claim, true, proof, generation),
                }
            }
        }
    }

    /// What a relevant equation calls for when it is false.
    pub(crate) fn expand_disequality(&mut self, atom: AtomId, ty: Term, sides: [Term; 2]) {
        let generation = self.atoms[atom].generation;
        if ty == self.syntax.int {
            self.add_split(Choice::Order(atom), generation);
        } else if let Some((from, to)) = self.syntax.arrow(ty) {
            // Where two predicates on functions differ, as assertions on heaps do, is seldom of use.
            let of_higher_order = self.syntax.arrow(from).is_some() && to == self.syntax.prop;
            let asked = self.search.is_running() && generation == 0;
            let cost = if of_higher_order && !asked { cost::GUESS } else { cost::UNFOLD };
            self.schedule(Action::Distinguish(atom), generation + cost, cost);
        } else if self.is_data(ty) {
            let [left, right] = sides.map(|side| self.node(side));
            for side in [left, right] {
                if self.graph.value(side).is_none() {
                    self.add_split(Choice::LastConstructor(side), generation);
                }
            }
            self.add_split(Choice::Fields(atom), generation);
            let generation = generation.max(self.graph[left].generation).max(self.graph[right].generation);
            if generation < cost::DOUBTFUL && self.knowledge.extensionality.contains_key(&ty) {
                self.schedule(
                    Action::Compare(ty, sides, generation),
                    generation + cost::DOUBTFUL,
                    cost::DOUBTFUL,
                );
            }
        }
    }

    fn distinguish(&mut self, atom: AtomId, generation: u32) {
        let Formula::Equal { ty, left, right } = self.atoms[atom].formula else { return };
        let Some((from, to)) = self.syntax.arrow(ty) else { return };
        let at = |function| self.env.app(function, &[self.env.make(Node::Bound(0))]);
        let agree = self.env.make(Node::Pi(from, self.syntax.equal(to, at(left), at(right))));
        let proof = self.lemma("logic.not_funext", &[from, to, left, right], [self.atoms.proof(atom)]);
        self.assert(self.syntax.normalize(agree), false, proof, generation);
    }
}
