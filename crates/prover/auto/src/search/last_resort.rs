//! What is tried when a case has no split left: equalities that the theories have not shared, and guesses.

use memproof_kernel::{Node, Term};
use rustc_hash::FxHashMap;

use crate::Solver;
use crate::graph::{NodeId, Shape};
use crate::number::{MINUS_ONE, Num};
use crate::quantifier::cost;
use crate::syntax::Operation;

/// How many other applications of a function a new one is compared with.
const MAX_SIBLINGS: usize = 64;
/// An operand is split into its values if it lies this close to one of them.
const SMALL_RANGE: Num = Num::Small(64);

/// Applications of one function with their arguments, by the value of the argument.
type ByValue = FxHashMap<(Num, Num), (NodeId, NodeId)>;

impl Solver<'_> {
    pub(super) fn last_resort(&mut self) -> bool {
        self.branch_on_integer(0)
            || self.probe_operands(0)
            || self.probe_arguments(0)
            || self.split_on_operand()
            || self.order_products()
            || self.apply_functions_upward()
            || self.guess_instances()
            || self.split_on_arguments()
            || self.split_on_functions()
            || self.split(true)
    }

    /// The operands whose values would make the operations since `start` linear.
    fn unknown_operands(&self, start: usize) -> Vec<NodeId> {
        let operands = |&node: &NodeId| {
            let (operation, a, b) = self.syntax.operation(self.graph[node].term)?;
            let wanted =
                if matches!(operation, Operation::Mul | Operation::And) { vec![b, a] } else { vec![b] };
            let nodes: Vec<NodeId> =
                wanted.into_iter().filter_map(|operand| self.graph.find(operand)).collect();
            nodes.iter().all(|&operand| self.graph.value(operand).is_none()).then_some(nodes)
        };
        self.operations[start..].iter().filter_map(operands).flatten().collect()
    }

    /// An integer node minus its value in the model, if that is whole.
    fn deviation(&self, node: NodeId) -> Option<(Num, crate::arithmetic::Poly)> {
        let (value, _) = self.node_value(node).filter(|(_, under)| under.is_one())?;
        Some((value.clone(), self.graph[node].form.as_deref()?.clone().shifted(&-&value)))
    }

    pub(super) fn probe_operands(&mut self, start: usize) -> bool {
        self.unknown_operands(start).into_iter().any(|operand| {
            let Some((_, deviation)) = self.deviation(operand) else { return false };
            self.first_time(self.graph[operand].term, &[self.syntax.int]) && {
                self.arithmetic.discover_zero(deviation);
                true
            }
        })
    }

    fn split_on_operand(&mut self) -> bool {
        self.unknown_operands(0).into_iter().any(|operand| {
            let Some((value, deviation)) = self.deviation(operand) else { return false };
            let sides = [deviation.negated(), deviation];
            let is_narrow = sides
                .into_iter()
                .all(|side| self.arithmetic.entails(side.shifted(&SMALL_RANGE), false).is_some());
            let atom = self.atom(self.syntax.equal(
                self.syntax.int,
                self.graph[operand].term,
                self.syntax.number(&value),
            ));
            let is_new = is_narrow && !self.atoms[atom].relevant;
            if is_new {
                self.decide(atom, true, self.graph[operand].generation);
            }
            is_new
        })
    }

    /// Integer arguments of one function that the model has equal, though their results are not known to be.
    /// One of each pair of applications is a node since `start`.
    fn coincidences(&mut self, start: usize) -> Vec<(NodeId, NodeId)> {
        let graph = &self.graph;
        let mut tables: FxHashMap<NodeId, ByValue> = FxHashMap::default();
        let (mut pairs, mut steps) = (Vec::new(), (graph.len() - start) as u64 / 8);
        for node in graph.since(start).filter(|&node| graph[node].relevant) {
            let Shape::App(function, argument) = graph[node].shape else { continue };
            let is_arithmetic =
                self.syntax.operator(graph[node].head).is_some() && self.operations.is_empty();
            if is_arithmetic || self.knowledge.index.transparent.contains(&graph[node].head) {
                continue;
            }
            let Some(value) = self.node_value(argument) else { continue };
            let table = tables.entry(graph.root(function)).or_insert_with(|| {
                let older = graph
                    .class(function)
                    .flat_map(|member| graph[member].parents.iter().rev().take(MAX_SIBLINGS));
                let entry = |&other: &NodeId| match graph[other].shape {
                    Shape::App(f, a)
                        if graph[other].relevant
                            && graph.same(f, function)
                            && graph.is_before(other, start) =>
                    {
                        steps += 1;
                        Some((self.node_value(a)?, (other, a)))
                    }
                    _ => None,
                };
                older.filter_map(entry).collect()
            });
            steps += 1;
            let (other, its_argument) = *table.entry(value).or_insert((node, argument));
            if !graph.same(node, other) && !graph.same(argument, its_argument) {
                pairs.push((its_argument, argument));
            }
        }
        self.steps += steps;
        pairs
    }

    /// Finds coincidences that the bounds force, and moves the model away from the others.
    pub(super) fn probe_arguments(&mut self, start: usize) -> bool {
        let mut progress = false;
        for (one, other) in self.coincidences(start) {
            let (Some(left), Some(right)) = (self.graph[one].form.clone(), self.graph[other].form.clone())
            else {
                continue;
            };
            if self.node_value(one) == self.node_value(other)
                && self.first_time(self.graph[one].term, &[self.graph[other].term, self.syntax.int])
            {
                progress = true;
                self.steps += 8;
                // Each pair is parted by a different distance, or they would soon meet again.
                self.search.spread += 1;
                let gap = right.plus(&MINUS_ONE, &left);
                let short_of_spread = gap.clone().shifted(&Num::Small(-self.search.spread)).complement();
                if self.arithmetic.entails(short_of_spread, true).is_some()
                    && self.arithmetic.discover_zero(gap)
                {
                    break;
                }
            }
        }
        progress
    }

    fn split_on_arguments(&mut self) -> bool {
        let pairs = self.coincidences(0);
        pairs.into_iter().any(|(one, other)| {
            self.split_on_equality(one, other, self.graph[one].generation.max(self.graph[other].generation))
        })
    }

    /// Opens the case that two nodes differ, unless that has been asked before.
    pub(super) fn split_on_equality(&mut self, one: NodeId, other: NodeId, generation: u32) -> bool {
        let atom =
            self.atom(self.syntax.equal(self.graph[one].ty, self.graph[one].term, self.graph[other].term));
        let is_new = !self.atoms[atom].relevant;
        if is_new {
            self.decide(atom, false, generation);
        }
        is_new
    }

    pub(super) fn are_apart(&self, one: NodeId, other: NodeId) -> bool {
        let (one, other) = (self.graph.root(one), self.graph.root(other));
        let values = self.graph.value(one).zip(self.graph.value(other));
        self.graph.apart.contains_key(&(one.min(other), one.max(other)))
            || values.is_some_and(|(a, b)| self.graph[a].head != self.graph[b].head)
    }

    /// The arguments of two applications, side by side, if their heads are equal.
    pub(super) fn argument_pairs(&self, mut one: NodeId, mut other: NodeId) -> Option<Vec<(NodeId, NodeId)>> {
        let mut pairs = Vec::new();
        while !self.graph.same(one, other) {
            let (Shape::App(f, a), Shape::App(g, b)) = (self.graph[one].shape, self.graph[other].shape)
            else {
                return None;
            };
            pairs.push((a, b));
            (one, other) = (f, g);
        }
        Some(pairs)
    }

    /// Where two applications differ only in functions, asks whether those are equal, which extensionality may show.
    fn split_on_functions(&mut self) -> bool {
        let graph = &self.graph;
        let is_function = |node: NodeId| self.syntax.arrow(graph[node].ty).is_some();
        let mut groups: FxHashMap<Vec<NodeId>, Vec<NodeId>> = FxHashMap::default();
        let mut candidates = Vec::new();
        for node in graph.since(0).rev().filter(|&node| {
            graph[node].relevant && graph[node].generation + cost::INSTANCE <= self.search.limit
        }) {
            let (mut key, mut rest, mut takes_function) = (Vec::new(), node, false);
            while let Shape::App(function, argument) = graph[rest].shape {
                takes_function |= is_function(argument);
                key.push(if is_function(argument) { crate::graph::TRUE } else { graph.root(argument) });
                rest = function;
            }
            let is_used = !is_function(node) || !graph[node].watches.is_empty();
            if !takes_function || !is_used || (self.is_unfolded(node) && graph[node].atom.is_some()) {
                continue;
            }
            key.push(graph.root(rest));
            let group = groups.entry(key).or_default();
            for &other in group.iter().take(8) {
                let pairs = self.argument_pairs(node, other).unwrap_or_default();
                if !pairs.iter().any(|&(a, b)| self.are_apart(a, b)) {
                    candidates.extend(
                        pairs.into_iter().find(|&(a, b)| !graph.same(a, b) && graph[a].ty == graph[b].ty),
                    );
                }
            }
            group.push(node);
        }
        self.steps += graph.len() as u64 / 2;
        candidates.into_iter().any(|(one, other)| {
            self.split_on_equality(
                one,
                other,
                self.graph[one].generation.max(self.graph[other].generation) + cost::INSTANCE,
            )
        })
    }

    /// If `f` is applied to `x`, so should be a function that is defined point by point from `f` and is said to equal another.
    fn apply_functions_upward(&mut self) -> bool {
        self.steps += self.graph.len() as u64 / 8;
        let mut wanted = Vec::new();
        for lambda in self
            .graph
            .since(0)
            .filter(|&node| self.graph[node].shape == Shape::Lambda && self.graph[node].relevant)
        {
            let named =
                |&member: &NodeId| self.graph[member].shape != Shape::Lambda && self.graph[member].relevant;
            let function = self.graph.class(lambda).find(named).unwrap_or(lambda);
            let Node::Lam(_, body) = self.env.node(self.graph[lambda].term) else { continue };
            for source in
                self.applied_to_parameter(body).into_iter().filter_map(|source| self.graph.find(source))
            {
                for (application, point) in self.graph.applications(source) {
                    let generation = self.graph[application].generation.max(self.graph[lambda].generation)
                        + cost::EVALUATE;
                    let is_missing =
                        self.graph.application(function, point).is_none_or(|node| !self.graph[node].relevant);
                    if self.graph[application].relevant && is_missing && generation <= self.search.limit {
                        wanted.push((function, point, generation));
                    }
                }
            }
        }
        let mut progress = false;
        for (function, point, generation) in wanted {
            self.steps += 4;
            if self.first_time(self.graph[function].term, &[self.graph[point].term, self.syntax.prop]) {
                self.need_application(function, point, generation);
                progress = true;
            }
        }
        progress
    }

    /// The closed functions that a function's body applies to its parameter.
    fn applied_to_parameter(&self, body: Term) -> Vec<Term> {
        let env = self.env;
        let parameter = env.make(Node::Bound(0));
        let (mut found, mut stack, mut seen) = (Vec::new(), vec![body], rustc_hash::FxHashSet::default());
        while let Some(term) = stack.pop() {
            match env.node(term) {
                Node::App(function, argument) if argument == parameter && !env.has_loose(function) => {
                    found.push(function)
                }
                Node::App(a, b) if env.has_loose(term) && seen.insert(term) => stack.extend([b, a]),
                _ => {}
            }
        }
        found
    }
}
