//! Instances that no trigger asks for: at the terms of the right type that the case has.

use std::rc::Rc;

use memproof_kernel::{Node, Term};
use memproof_logic::{Build, mentions};

use super::matching::Matcher;
use super::pattern::match_syntax;
use super::{Held, Quantifier, cost};
use crate::Solver;
use crate::graph::{NodeId, Shape};
use crate::number::{MINUS_ONE, ONE};
use crate::syntax::{Formula, Sum};

/// The most instances of one quantifier that are guessed at a time.
const MAX_GUESSES: usize = 128;
const GUESSES_PER_ROUND: u32 = 32;
/// A quantifier that has triggers is guessed at only if it has this few variables.
const MAX_VARS_DESPITE_TRIGGERS: usize = 3;

/// A term, its type and its generation.
type Guess = (Term, Term, u32);

impl Solver<'_> {
    /// Says whether any instance is new.
    pub(crate) fn guess_instances(&mut self) -> bool {
        let (mut progress, mut terms) = (false, [None, None]);
        for held in self.held.clone() {
            let Quantifier { vars, triggers, unfolding, .. } = &*held.quantifier;
            let is_plain =
                |&var: &Term| !matches!(self.env.node(self.env.var_type(var)), Node::Pi(..) | Node::Sort(_));
            let cost = match triggers.first() {
                None => cost::INSTANCE,
                Some(first) if first.patterns.is_empty() || unfolding.is_some() => continue,
                Some(_) if vars.len() <= MAX_VARS_DESPITE_TRIGGERS && vars.iter().all(is_plain) => {
                    cost::GUESS
                }
                Some(_) => continue,
            };
            let terms = terms[usize::from(cost < cost::GUESS)]
                .get_or_insert_with(|| self.ground_terms(cost < cost::GUESS));
            progress |= self.guess_for(&held, terms, cost);
        }
        progress
    }

    /// One term of each relevant class, the goal's first. Terms that came from instances are left out, witnesses
    /// aside, or guessing would never end.
    fn ground_terms(&mut self, with_idle_integers: bool) -> Vec<Guess> {
        self.steps += self.graph.len() as u64 / 4;
        let graph = &self.graph;
        let is_datum = |&node: &NodeId| {
            let is_leaf = matches!(self.env.node(graph[node].term), Node::Var(..));
            let is_function = self.syntax.arrow(graph[node].ty).is_some();
            let in_equation = !graph[node].watches.is_empty();
            graph[node].relevant
                && graph[node].ty != self.syntax.prop
                && (is_leaf || graph[node].generation < cost::INSTANCE)
                && (is_leaf
                    || in_equation
                    || self.is_operand(node)
                    || !(is_function || graph[node].shape == Shape::Linear))
        };
        let in_goal = self.goal_terms();
        let is_near = |node: NodeId| {
            in_goal.contains(&graph[node].term) || !graph.is_before(node, self.search.first_node())
        };
        let mut nodes: Vec<NodeId> = graph.since(0).rev().filter(is_datum).collect();
        nodes.retain(|&node| {
            with_idle_integers || graph[node].form.is_none() || is_near(node) || self.is_operand(node)
        });
        nodes.sort_by_key(|&node| {
            (!is_near(node), graph[node].generation / cost::INSTANCE, !self.is_operand(node))
        });
        let mut classes = rustc_hash::FxHashSet::default();
        nodes.retain(|&node| classes.insert(graph.root(node)));
        nodes.into_iter().map(|node| (graph[node].term, graph[node].ty, graph[node].generation)).collect()
    }

    /// Whether a node is the argument of a function that is more than an abbreviation.
    fn is_operand(&self, node: NodeId) -> bool {
        self.graph[node].parents.iter().map(|&parent| &self.graph[parent]).any(|parent| {
            matches!(parent.shape, Shape::App(_, argument) if argument == node)
                && self.syntax.operator(parent.head).is_none()
                && !self.knowledge.index.transparent.contains(&parent.head)
        })
    }

    fn guess_for(&mut self, held: &Rc<Held>, terms: &[Guess], cost: u32) -> bool {
        let (env, quantifier) = (self.env, &*held.quantifier);
        let vars = &quantifier.vars;
        let is_solved =
            |var: Term| quantifier.guards.iter().any(|&(left, right)| (left == var) != (right == var));
        let wanted = |&index: &usize| {
            !self.syntax.is_type_sort(env.var_type(vars[index]))
                && mentions(env, quantifier.body, vars[index])
        };
        let mut open: Vec<usize> = (0..vars.len()).filter(wanted).collect();
        if open.iter().any(|&index| !is_solved(vars[index])) {
            let solved = open.iter().rposition(|&index| is_solved(vars[index]));
            solved.map(|position| open.remove(position));
        }
        let each = (1..)
            .take_while(|&count: &usize| {
                count <= MAX_GUESSES && count.pow(open.len().min(7) as u32) <= MAX_GUESSES
            })
            .last()
            .unwrap_or(1);

        let mut partial = vec![(vec![None; vars.len()], 0)];
        for &index in &open {
            let ty = env.var_type(vars[index]);
            let mut guesses =
                if cost < cost::GUESS { self.boundaries(quantifier, index) } else { Vec::new() };
            guesses.extend(terms);
            let default = self
                .element(ty, 2)
                .filter(|_| {
                    (cost < cost::GUESS || guesses.iter().all(|guess| guess.1 != ty)) && !env.has_vars(ty)
                })
                .map(|element| (element, ty, 0));
            guesses.extend(default);
            let extend = |(values, generation): &(Vec<Option<Term>>, u32)| {
                let fitting = guesses.iter().filter_map(|&(term, its_type, its_generation)| {
                    let mut values = values.clone();
                    values[index] = Some(term);
                    match_syntax(&self.syntax, vars, &mut values, ty, its_type)
                        .then_some((values, its_generation.max(*generation)))
                });
                fitting.take(each).collect::<Vec<_>>()
            };
            partial = partial.iter().flat_map(extend).collect();
            self.steps += (guesses.len() / 8 + partial.len()) as u64;
        }
        let mut matcher = Matcher::new(self, quantifier);
        partial.into_iter().for_each(|(values, generation)| matcher.complete(values, generation));
        let mut progress = false;
        for (rank, found) in (0..).zip(matcher.found) {
            if cost < cost::GUESS {
                progress |= self.propose(held, found, cost);
            } else if found.generation < cost::GUESS {
                progress |= self.propose(held, found, cost + rank / GUESSES_PER_ROUND * cost::INSTANCE);
            }
        }
        progress
    }

    /// The integers at which a comparison in the body changes its value.
    fn boundaries(&self, quantifier: &Quantifier, index: usize) -> Vec<Guess> {
        let (mut matcher, mut found, mut claims) =
            (Matcher::new(self, quantifier), Vec::new(), vec![quantifier.body]);
        while let Some(claim) = claims.pop() {
            match self.syntax.formula(claim) {
                Formula::Connective(_, left, right) if left == right => claims.push(left),
                Formula::Connective(_, left, right) => claims.extend([right, left]),
                Formula::Order { left, right, .. } | Formula::Equal { left, right, .. } => {
                    let Some(value) = matcher.boundary(index, left, right) else { continue };
                    let ty = self.env.var_type(quantifier.vars[index]);
                    found.push((value, ty, 0));
                    for constant in [ONE, MINUS_ONE].into_iter().filter(|_| ty == self.syntax.int) {
                        let beside = Sum { atoms: Vec::new(), constant }.plus(&ONE, &self.syntax.sum(value));
                        found.push((self.syntax.sum_term(&beside), ty, 0));
                    }
                }
                _ => {}
            }
        }
        found
    }
}
