//! Matching triggers against the graph, up to its equalities and to linear arithmetic.

use memproof_kernel::{Node, Term};
use memproof_logic::{Build, mentions, type_of};

use super::pattern::{Pattern, match_syntax};
use super::{Quantifier, Trigger, cost};
use crate::Solver;
use crate::graph::{NodeId, Shape};
use crate::number::{MINUS_ONE, Num, ZERO};
use crate::syntax::{Operation, Sum};

/// The most steps for one trigger from one starting point.
const MAX_STEPS: u64 = 100_000;

pub(super) struct Match {
    pub values: Vec<Term>,
    /// The highest generation among the nodes that were matched.
    pub generation: u32,
}

#[derive(Clone, Copy)]
enum Goal<'p> {
    /// This very node is an instance.
    At(&'p Pattern, NodeId),
    /// Some member of this class is.
    In(&'p Pattern, NodeId),
    Anywhere(&'p Pattern),
}

pub(super) struct Matcher<'m> {
    solver: &'m Solver<'m>,
    quantifier: &'m Quantifier,
    values: Vec<Option<Term>>,
    goals: Vec<Goal<'m>>,
    /// Linear patterns, each with the term that it must equal. They are solved last.
    equations: Vec<(Term, Term)>,
    pub found: Vec<Match>,
    pub steps: u64,
}

impl<'m> Matcher<'m> {
    pub fn new(solver: &'m Solver<'m>, quantifier: &'m Quantifier) -> Self {
        let values = vec![None; quantifier.vars.len()];
        Self {
            solver,
            quantifier,
            values,
            goals: Vec::new(),
            equations: Vec::new(),
            found: Vec::new(),
            steps: 0,
        }
    }

    /// Finds the matches of a trigger: all, or those in which one pattern is at a given node.
    pub fn run(&mut self, trigger: &'m Trigger, seed: Option<(usize, NodeId)>) {
        let others =
            trigger.patterns.iter().enumerate().filter(|(index, _)| seed.is_none_or(|seed| seed.0 != *index));
        self.goals = others.rev().map(|(_, pattern)| Goal::Anywhere(pattern)).collect();
        self.goals.extend(seed.map(|(index, node)| Goal::At(&trigger.patterns[index], node)));
        self.proceed(0);
    }

    /// Completes values that were chosen some other way.
    pub fn complete(&mut self, values: Vec<Option<Term>>, generation: u32) {
        self.values = values;
        self.finish(generation);
    }

    fn with(&mut self, goals: &[Goal<'m>], generation: u32) {
        let height = self.goals.len();
        self.goals.extend(goals);
        self.proceed(generation);
        self.goals.truncate(height);
    }

    fn proceed(&mut self, generation: u32) {
        self.steps += 1;
        let Some(goal) = self.goals.pop() else { return self.finish(generation) };
        if self.steps < MAX_STEPS {
            self.pursue(goal, generation);
        }
        self.goals.push(goal);
    }

    fn pursue(&mut self, goal: Goal<'m>, generation: u32) {
        let graph = &self.solver.graph;
        match goal {
            Goal::Anywhere(pattern) => {
                for node in self.candidates(pattern).into_iter().filter(|&node| graph[node].relevant) {
                    self.with(&[Goal::At(pattern, node)], generation);
                }
            }
            Goal::At(Pattern::App(function, argument), node) => {
                if let Shape::App(f, a) = graph[node].shape {
                    self.with(
                        &[Goal::In(argument, a), Goal::In(function, f)],
                        generation.max(graph[node].generation),
                    );
                }
            }
            Goal::At(Pattern::Symbol { head, term }, node) => {
                if graph[node].shape == Shape::Symbol && graph[node].head == *head {
                    self.with_types(*term, graph[node].term, None, generation);
                }
            }
            Goal::In(pattern @ (Pattern::App(..) | Pattern::Symbol { .. }), class) => {
                for member in graph.class(class) {
                    self.steps += 1;
                    let is_first_of_its_kind = match graph[member].shape {
                        Shape::App(f, a) => {
                            graph.application(f, a) == Some(member) && !self.is_template(member)
                        }
                        _ => true,
                    };
                    if is_first_of_its_kind
                        && pattern.key().0.is_none_or(|head| self.may_have_head(member, head))
                        && let Some(penalty) = self.penalty(member)
                    {
                        self.with(&[Goal::At(pattern, member)], generation.max(penalty));
                    }
                }
            }
            Goal::At(pattern, node) | Goal::In(pattern, node) => match (pattern, self.resolve(pattern)) {
                (_, Some(known)) if graph.same(known, node) => self.proceed(generation),
                (&Pattern::Var(index), _) if self.values[index].is_none() => {
                    let ty = self.solver.env.var_type(self.quantifier.vars[index]);
                    self.with_types(ty, graph[node].ty, Some((index, graph[node].term)), generation);
                }
                (Pattern::Any, _) => self.proceed(generation),
                (&Pattern::Linear(term), _) if graph[node].form.is_some() => {
                    self.equations.push((term, graph[node].term));
                    self.proceed(generation);
                    self.equations.pop();
                }
                _ => {}
            },
        }
    }

    fn may_have_head(&self, node: NodeId, head: Term) -> bool {
        let graph = &self.solver.graph;
        match graph[node].shape {
            Shape::App(function, _) => {
                graph[node].head == head
                    || graph.class(function).nth(1).is_some()
                    || self.may_have_head(function, head)
            }
            _ => graph[node].head == head,
        }
    }

    /// An application that equals its own argument, such as `[] ++ xs`, would make `xs` match `_ ++ _` without end.
    /// Gives the generation that such a match counts as, or none if a constructor explains it and it is no use.
    fn penalty(&self, node: NodeId) -> Option<u32> {
        let graph = &self.solver.graph;
        let (mut rest, mut is_cyclic, mut has_constructor) = (node, false, false);
        while let Shape::App(function, argument) = graph[rest].shape {
            is_cyclic |= graph.same(argument, node);
            has_constructor |= graph[argument].form.is_none()
                && graph[argument].atom.is_none()
                && graph.value(argument).is_some();
            rest = function;
        }
        if !is_cyclic
            || graph[node].form.is_some()
            || self.solver.knowledge.constructors.contains_key(&graph[node].head)
        {
            return Some(0);
        }
        let is_explained =
            has_constructor && self.solver.knowledge.index.recursive.contains(&graph[node].head);
        (!is_explained).then_some(graph[node].generation + cost::INSTANCE)
    }

    /// Whether a node only serves to compare two functions.
    fn is_template(&self, node: NodeId) -> bool {
        matches!(self.solver.env.node(self.solver.graph[node].head), Node::Lam(..))
    }

    /// Goes on if two types match, perhaps with a value for a variable.
    fn with_types(&mut self, pattern: Term, term: Term, binding: Option<(usize, Term)>, generation: u32) {
        let saved = (pattern != term).then(|| self.values.clone());
        if pattern == term
            || match_syntax(&self.solver.syntax, &self.quantifier.vars, &mut self.values, pattern, term)
        {
            binding.inspect(|&(index, value)| self.values[index] = Some(value));
            self.proceed(generation);
            binding.inspect(|&(index, _)| self.values[index] = None);
        }
        if let Some(saved) = saved {
            self.values = saved;
        }
    }

    /// The node of a pattern that leaves no choice.
    fn resolve(&self, pattern: &Pattern) -> Option<NodeId> {
        pattern.node(&self.solver.graph, &self.values)
    }

    /// The nodes that may be instances, found by going up from the head.
    fn candidates(&mut self, pattern: &Pattern) -> Vec<NodeId> {
        let graph = &self.solver.graph;
        let Pattern::App(function, argument) = pattern else {
            return match pattern {
                Pattern::Symbol { head, .. } => graph.symbols(*head).to_vec(),
                _ => self.resolve(pattern).into_iter().collect(),
            };
        };
        let mut functions: Vec<NodeId> =
            self.candidates(function).into_iter().map(|node| graph.root(node)).collect();
        functions.sort_unstable();
        functions.dedup();
        let mut found = Vec::new();
        for function in functions {
            match self.resolve(argument) {
                Some(argument) => {
                    let twin = |&parent: &NodeId| matches!(graph[parent].shape, Shape::App(f, a) if graph.same(f, function) && graph.same(a, argument));
                    let first = graph.application(function, argument);
                    let relevant = |first: NodeId| match graph[first].relevant {
                        true => Some(first),
                        false => graph
                            .class(argument)
                            .flat_map(|member| &graph[member].parents)
                            .copied()
                            .find(|parent| graph[*parent].relevant && twin(parent)),
                    };
                    found.extend(first.map(|first| relevant(first).unwrap_or(first)));
                }
                None => found.extend(graph.applications(function).map(|(application, _)| application)),
            }
        }
        self.steps += found.len() as u64 / 2;
        found
    }

    fn finish(&mut self, generation: u32) {
        let saved = self.values.clone();
        if self.solve_all()
            && let Some(values) = self.values.iter().copied().collect()
        {
            self.found.push(Match { values, generation });
        }
        self.values = saved;
    }

    fn solve_all(&mut self) -> bool {
        let mut open = self.equations.clone();
        while !open.is_empty() {
            self.steps += 4;
            let easiest =
                (0..open.len()).min_by_key(|&index| self.unknowns(&[open[index].0]).len()).unwrap_or(0);
            let (pattern, term) = open.remove(easiest);
            let holds = match self.unknowns(&[pattern])[..] {
                [] => self.differ_by(self.instantiate(pattern), term).is_some_and(|gap| gap.is_zero()),
                [index] if self.solve(index, pattern, term, true) => true,
                _ => self.match_as_written(pattern, term),
            };
            if !holds {
                return false;
            }
        }
        while self.values.contains(&None) && self.apply_guard() {}
        self.fill_unused();
        true
    }

    fn apply_guard(&mut self) -> bool {
        let quantifier = self.quantifier;
        quantifier.guards.iter().any(|&(left, right)| match self.unknowns(&[left, right])[..] {
            [index] => self.solve(index, left, right, false),
            _ => false,
        })
    }

    fn fill_unused(&mut self) {
        let (env, Quantifier { vars, body, .. }) = (self.solver.env, self.quantifier);
        for (index, &var) in vars.iter().enumerate() {
            if self.values[index].is_none()
                && !self.solver.syntax.is_type_sort(env.var_type(var))
                && !mentions(env, *body, var)
            {
                self.values[index] = self.solver.element(self.instantiate(env.var_type(var)), 3);
            }
        }
    }

    fn match_as_written(&mut self, pattern: Term, term: Term) -> bool {
        let (solver, vars) = (self.solver, &self.quantifier.vars);
        let Some(node) = solver.graph.find(term) else { return false };
        let partial = self.instantiate(pattern);
        let matches = solver.graph.class(node).find_map(|member| {
            let mut values = self.values.clone();
            let typed = |(&var, value): (&Term, &Option<Term>)| {
                value.is_none_or(|value| {
                    solver.env.has_vars(solver.env.var_type(var))
                        || type_of(solver.env, value) == solver.env.var_type(var)
                })
            };
            let matched = match_syntax(&solver.syntax, vars, &mut values, partial, solver.graph[member].term);
            (matched && vars.iter().zip(&values).all(typed)).then_some(values)
        });
        matches.map(|values| self.values = values).is_some()
    }

    fn unknowns(&self, terms: &[Term]) -> Vec<usize> {
        let occurs = |index: usize| {
            terms.iter().any(|&term| mentions(self.solver.env, term, self.quantifier.vars[index]))
        };
        (0..self.values.len()).filter(|&index| self.values[index].is_none() && occurs(index)).collect()
    }

    /// Puts in the values that are known.
    fn instantiate(&self, term: Term) -> Term {
        let vars = &self.quantifier.vars;
        let values: Vec<Term> =
            vars.iter().zip(&self.values).map(|(&var, value)| value.unwrap_or(var)).collect();
        self.solver.syntax.normalize(memproof_logic::substitute(self.solver.env, term, vars, &values))
    }

    fn normal_form(&self, sum: &Sum) -> Option<crate::arithmetic::Poly> {
        Some(self.solver.arithmetic.normalize(self.solver.known_poly(sum)?, None))
    }

    fn differ_by(&self, left: Term, right: Term) -> Option<Num> {
        let syntax = &self.solver.syntax;
        let gap = (*syntax.sum(right)).clone().plus(&MINUS_ONE, &syntax.sum(left));
        self.normal_form(&gap)?.as_constant().cloned()
    }

    /// Gives a variable the value at which two terms are equal. If `exactly`, not one that is bound to be rounded.
    fn solve(&mut self, index: usize, left: Term, right: Term, exactly: bool) -> bool {
        let (syntax, var) = (&self.solver.syntax, self.quantifier.vars[index]);
        let (left, right) = (self.instantiate(left), self.instantiate(right));
        for (one, other) in [(left, right), (right, left)] {
            if one == var && !mentions(syntax.env, other, var) {
                self.values[index] = Some(other);
                return true;
            }
        }
        let mut rest = (*syntax.sum(right)).clone().plus(&MINUS_ONE, &syntax.sum(left));
        let Some(position) = rest.atoms.iter().position(|(atom, _)| *atom == var) else { return false };
        let factor = -&rest.atoms.remove(position).1;
        if syntax.env.var_type(var) != syntax.int
            || rest.atoms.iter().any(|(atom, _)| mentions(syntax.env, *atom, var))
        {
            return false;
        }
        let divisible = |sum: &Sum| sum.atoms.iter().all(|(_, coefficient)| factor.divides(coefficient));
        if !divisible(&rest)
            && let Some(form) = self.normal_form(&rest).filter(|form| factor.divides(&form.content()))
        {
            if exactly && !factor.divides(&form.constant) {
                return false;
            }
            self.values[index] = Some(self.solver.arithmetic.term(&form.divided(&factor)));
            return true;
        }
        if divisible(&rest) && exactly && !factor.divides(&rest.constant) {
            return false;
        }
        self.values[index] = Some(if divisible(&rest) {
            let atoms = rest
                .atoms
                .iter()
                .map(|(atom, coefficient)| (*atom, coefficient.floor_div(&factor)))
                .collect();
            syntax.sum_term(&Sum { atoms, constant: rest.constant.floor_div(&factor) })
        } else {
            let rest = if factor < ZERO { Sum::default().plus(&MINUS_ONE, &rest) } else { rest };
            syntax.compute(Operation::Div, syntax.sum_term(&rest), syntax.number(&factor.abs()))
        });
        true
    }

    /// The values at which a comparison's sides are equal, for a variable that is alone in it.
    pub fn boundary(&mut self, index: usize, left: Term, right: Term) -> Option<Term> {
        let solved = self.unknowns(&[left, right]) == [index] && self.solve(index, left, right, false);
        self.values[index].take().filter(|_| solved)
    }
}
