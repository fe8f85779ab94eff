//! Data types: distinct and injective constructors, `case`, and splitting a value by constructor.

use memproof_kernel::{Node, Term};
use memproof_logic::{Build, type_of};

use super::{NodeId, Watch, Why};
use crate::Solver;
use crate::number::{Num, ONE};
use crate::proof::Proof;
use crate::search::Choice;
use crate::solver::Task;

/// How many values inside a value are looked through for a cycle.
const MAX_CYCLE: usize = 16;

impl Solver<'_> {
    /// Proves two values unequal, if their constructors differ.
    pub(super) fn distinct(&self, one: NodeId, other: NodeId) -> Option<Proof> {
        let (data, first) = self.knowledge.constructors.get(&self.graph[one].head)?;
        let (_, second) = self.knowledge.constructors.get(&self.graph[other].head)?;
        let (ty, a, b) = (self.graph[one].ty, self.graph[one].term, self.graph[other].term);
        if first >= second {
            return (first > second)
                .then(|| self.distinct(other, one))
                .flatten()
                .map(|turned| self.lemma("logic.not_symm", &[ty, b, a], [turned]));
        }
        let tag = self.env.call(&data.derived(self.env, "tag"), &self.env.spine(ty).1);
        let [low, high] = [first, second].map(|index| self.syntax.number(&Num::Small(*index as i128)));
        Some(self.lemma(
            "logic.distinct",
            &[ty, tag, a, b],
            [Proof::linear(self.syntax.less(low, high), ONE, Vec::new())],
        ))
    }

    /// Two values with the same constructor are in one class.
    pub(super) fn equate_fields(&mut self, one: NodeId, other: NodeId) {
        let Some((data, index)) = self.knowledge.constructors.get(&self.graph[one].head).cloned() else {
            return;
        };
        let [these, those] = [one, other].map(|node| self.env.spine(self.graph[node].term).1);
        let (skipped, equal) = (data.parameters.len(), self.why_equal(one, other));
        let values = [&these[..], &those[skipped..]].concat();
        for (field, (&this, &that)) in these.iter().zip(&those).skip(skipped).enumerate() {
            let (this, that) = (self.node(this), self.node(that));
            if !self.graph.same(this, that) {
                let proof = self.lemma(&data.injectivity(self.env, index, field), &values, [equal.clone()]);
                self.tasks.push_back(Task::Merge(this, that, Why::Given(this, proof)));
            }
        }
    }

    /// Refutes a value that has come to hold itself.
    pub(super) fn check_cycle(&mut self, start: NodeId) {
        let (env, ty) = (self.env, self.graph[start].ty);
        // Each value that is reached, with the entry whose field it equals, and that field's node and position.
        let mut reached = vec![(start, 0, start, 0)];
        for next in 0..MAX_CYCLE {
            let Some(&(built, ..)) = reached.get(next) else { return };
            let Some((data, index)) = self.knowledge.constructors.get(&self.graph[built].head) else {
                return;
            };
            let fields = &env.spine(self.graph[built].term).1[data.parameters.len()..];
            for position in data.recursive_fields(env, *index) {
                let Some(field) = self.graph.find(fields[position]) else { continue };
                reached.extend(self.graph.value(field).map(|value| (value, next, field, position)));
                if !self.graph.same(field, start) {
                    continue;
                }
                let size = env.call(&data.derived(env, "size"), &env.spine(ty).1);
                let (mut premises, mut link) = (Vec::new(), (start, next, field, position));
                loop {
                    let (value, owner, field, position) = link;
                    let (head, arguments) = env.spine(self.graph[reached[owner].0].term);
                    let lemma = data.smaller(env, self.knowledge.constructors[&head].1, position);
                    let values = [ty, self.syntax.int, size, self.graph[value].term, self.graph[field].term];
                    premises.push((ONE, self.lemma(&lemma, &arguments, [])));
                    premises
                        .push((ONE, self.lemma("logic.congr_arg", &values, [self.why_equal(value, field)])));
                    if owner == 0 {
                        return self.fail(Proof::linear(self.syntax.falsity, ONE, premises));
                    }
                    link = reached[owner];
                }
            }
        }
    }

    pub(super) fn await_constructor(&mut self, case: NodeId) {
        let Some(data) = self.knowledge.cases.get(&self.graph[case].head) else { return };
        let (term, generation) =
            (self.env.spine(self.graph[case].term).1[data.parameters.len() + 1], self.graph[case].generation);
        let value = self.need(term, generation);
        if self.graph.value(value).is_some() {
            return self.tasks.push_back(Task::Reduce(case));
        }
        self.watch(value, Watch::Case(case));
        self.add_split(Choice::Constructor(value), generation);
    }

    pub(super) fn reduce_case(&mut self, case: NodeId) {
        let Some(data) = self.knowledge.cases.get(&self.graph[case].head).cloned() else { return };
        let (env, term) = (self.env, self.graph[case].term);
        let (head, arguments) = env.spine(term);
        let (before, rest) = arguments.split_at(data.parameters.len() + 1);
        let (value, branches) = (self.node(rest[0]), &rest[1..]);
        let Some(built) = self.graph.value(value) else { return };
        let (index, built_term) =
            (self.knowledge.constructors[&self.graph[built].head].1, self.graph[built].term);
        let fields = &env.spine(built_term).1[data.parameters.len()..];
        let result = self.syntax.apply(branches[index], fields);
        let mut proof = self.lemma(&data.case_equation(env, index), &[before, branches, fields].concat(), []);
        if value != built {
            let (from, to, hole) =
                (self.graph[value].ty, self.graph[case].ty, env.fresh(self.graph[value].ty));
            let on = |value| env.app(head, &[before, &[value], branches].concat());
            let values = [from, to, env.lambda(&[hole], on(hole)), rest[0], built_term];
            let replaced = self.lemma("logic.congr_arg", &values, [self.why_equal(value, built)]);
            proof = self.lemma("logic.trans", &[to, term, on(built_term), result], [replaced, proof]);
        }
        self.rewrite(case, result, proof, self.graph[case].generation);
    }

    pub(crate) fn is_data(&self, ty: Term) -> bool {
        self.knowledge.types.contains_key(&self.env.head(ty))
    }

    /// States that a value is built by one of the constructors.
    pub(crate) fn split_by_constructor(&mut self, node: NodeId, generation: u32) {
        let (head, mut values) = self.env.spine(self.graph[node].ty);
        let Some(data) = self.knowledge.types.get(&head) else { return };
        values.push(self.graph[node].term);
        let proof = self.env.call(&data.derived(self.env, "exhaustive"), &values);
        self.assert(self.syntax.normalize(type_of(self.env, proof)), true, Proof::term(proof), generation);
    }

    /// An element of a type, if one is plain to see.
    pub(crate) fn element(&self, ty: Term, depth: u32) -> Option<Term> {
        let env = self.env;
        if ty == self.syntax.int {
            return Some(env.int(0));
        } else if ty == self.syntax.prop {
            return Some(self.syntax.truth);
        }
        let built = || {
            if let Some((from, to)) = self.syntax.arrow(ty) {
                return Some(env.make(Node::Lam(from, self.element(to, depth)?)));
            }
            let (head, parameters) = env.spine(ty);
            let data = self.knowledge.types.get(&head).filter(|_| depth > 0)?;
            data.constructors.iter().find_map(|constructor| {
                let start = env.app(env.make(Node::Const(constructor.name)), &parameters);
                constructor.fields.iter().try_fold(start, |built, &field| {
                    let ty =
                        memproof_logic::substitute(env, env.var_type(field), &data.parameters, &parameters);
                    Some(env.app(built, &[self.element(ty, depth - 1)?]))
                })
            })
        };
        built().or_else(|| {
            self.graph.since(0).find(|&node| self.graph[node].ty == ty).map(|node| self.graph[node].term)
        })
    }
}
