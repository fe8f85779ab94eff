//! Proofs of what the graph holds, read off the proof forest.

use std::cell::OnceCell;

use super::{FALSE, NodeId, Shape, TRUE, Why};
use crate::Solver;
use crate::proof::{Proof, Question, Step};

/// From one node to the next, and why they are equal.
type Hop = (NodeId, NodeId, Why);

impl Solver<'_> {
    pub(crate) fn defer(&self, question: Question) -> Proof {
        Proof::at_level(Step::Deferred(question, OnceCell::new()), self.level())
    }

    /// Proves two nodes of one class equal.
    pub(crate) fn why_equal(&self, a: NodeId, b: NodeId) -> Proof {
        match a == b {
            true => self.lemma("Eq.refl", &[self.graph[a].ty, self.graph[a].term], []),
            false => self.defer(Question::Equal(a, b)),
        }
    }

    pub(crate) fn explain(&mut self, question: Question) -> Proof {
        match question {
            Question::Equal(a, b) => self.explain_equal(a, b),
            Question::Truth(node, value) => self.explain_truth(node, if value { TRUE } else { FALSE }),
        }
    }

    fn explain_equal(&mut self, a: NodeId, b: NodeId) -> Proof {
        if let Some(proof) = self.graph.explained.get(&(a, b)) {
            return proof.clone();
        }
        let proof = self.chain(&self.path(a, b));
        self.graph.explained.insert((a, b), proof.clone());
        proof
    }

    fn explain_truth(&mut self, node: NodeId, end: NodeId) -> Proof {
        let mut path = self.path(node, end);
        let (source, proof) = match path.last().cloned() {
            Some((source, _, Why::Truth(proof))) => {
                path.pop();
                (source, proof)
            }
            _ => (end, self.lemma(if end == TRUE { "True.intro" } else { "logic.not_false" }, &[], [])),
        };
        if path.is_empty() {
            return proof;
        }
        let (values, equal) = ([node, source].map(|each| self.graph[each].term), self.chain(&path));
        self.lemma(if end == TRUE { "logic.mpr" } else { "logic.mt" }, &values, [equal, proof])
    }

    fn path(&self, a: NodeId, b: NodeId) -> Vec<Hop> {
        let ascend = |mut node: NodeId| {
            let mut hops = Vec::new();
            while let Some((next, why)) = &self.graph[node].edge {
                hops.push((node, *next, why.clone()));
                node = *next;
            }
            hops
        };
        let (mut up, mut down) = (ascend(a), ascend(b));
        while up.last().is_some_and(|hop| down.last().is_some_and(|other| other.0 == hop.0)) {
            up.pop();
            down.pop();
        }
        up.extend(down.into_iter().rev().map(|(from, to, why)| (to, from, why)));
        up
    }

    /// Joins hops by transitivity, in a balanced tree.
    fn chain(&mut self, path: &[Hop]) -> Proof {
        self.steps += 1;
        if let [hop] = path {
            return self.hop(hop);
        }
        let (first, second) = path.split_at(path.len() / 2);
        let [a, b, c] =
            [first[0].0, second[0].0, second[second.len() - 1].1].map(|node| self.graph[node].term);
        let halves = [self.chain(first), self.chain(second)];
        self.lemma("logic.trans", &[self.graph[first[0].0].ty, a, b, c], halves)
    }

    fn hop(&mut self, &(from, to, ref why): &Hop) -> Proof {
        let (ty, a, b) = (self.graph[from].ty, self.graph[from].term, self.graph[to].term);
        let turn = |proof| self.lemma("logic.symm", &[ty, b, a], [proof]);
        let settle = |end, claim, proof: &Proof| {
            self.lemma(
                if end == TRUE { "logic.eq_true" } else { "logic.eq_false" },
                &[claim],
                [proof.clone()],
            )
        };
        match why {
            Why::Given(left, proof) if *left == from => proof.clone(),
            Why::Given(_, proof) => turn(proof.clone()),
            Why::Truth(proof) if to == TRUE || to == FALSE => settle(to, a, proof),
            Why::Truth(proof) => turn(settle(from, b, proof)),
            Why::Arithmetic => self.explain_same_form(a, b),
            Why::Congruence => self.congruence(from, to),
        }
    }

    fn congruence(&mut self, from: NodeId, to: NodeId) -> Proof {
        let (Shape::App(f, x), Shape::App(g, y)) = (self.graph[from].shape, self.graph[to].shape) else {
            unreachable!("only applications are congruent")
        };
        let (domain, range) = (self.graph[x].ty, self.graph[from].ty);
        let [tf, tg, tx, ty] = [f, g, x, y].map(|node| self.graph[node].term);
        if f == g {
            let arguments = self.explain_equal(x, y);
            return self.lemma("logic.congr_arg", &[domain, range, tf, tx, ty], [arguments]);
        }
        let functions = self.explain_equal(f, g);
        if x == y {
            return self.lemma("logic.congr_fun", &[domain, range, tf, tg, tx], [functions]);
        }
        let arguments = self.explain_equal(x, y);
        self.lemma("logic.congr", &[domain, range, tf, tg, tx, ty], [functions, arguments])
    }
}
