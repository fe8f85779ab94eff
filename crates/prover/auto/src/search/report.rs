//! What a failed search tells the author.

use memproof_kernel::{Node, Term};
use num_bigint::BigInt;

use super::Stop;

use crate::graph::NodeId;
use crate::proof::Step;
use crate::quantifier::Held;
use crate::{Failure, Solver};

const MAX_VALUES: usize = 24;
/// Fewer instances than this are not worth naming as a cause.
const MANY_INSTANCES: u64 = 10;

impl Solver<'_> {
    pub(super) fn give_up(&self, why: &str) -> Stop {
        if let Some(values) = self.search.suspected.clone() {
            return Stop::Failure(Failure::Refuted { values });
        }
        let busiest = self.search.instances.iter().rev().max_by_key(|(_, count)| *count);
        let culprit = busiest
            .filter(|(_, count)| *count >= MANY_INSTANCES)
            .map(|(held, count)| (self.source(held), *count));
        Stop::Failure(Failure::GaveUp { why: why.to_owned(), culprit })
    }

    fn source(&self, held: &Held) -> Term {
        let mut proof = &held.proof;
        while let Step::Assignment(assignment) = proof.step()
            && let Some(reason) = &assignment.reason
        {
            proof = reason;
        }
        match *proof.step() {
            Step::Term(term) if matches!(self.env.node(term), Node::Const(_)) => term,
            _ => held.quantifier.statement,
        }
    }

    /// The values of the integers in the goal, and then of the others that no instance made, latest first.
    pub(super) fn counterexample(&self) -> Vec<(Term, BigInt)> {
        let in_goal = self.goal_terms().into_iter().filter_map(|key| self.graph.find(key));
        let is_original = |&node: &NodeId| self.graph[node].relevant && self.graph[node].generation == 0;
        let mut values: Vec<(Term, BigInt)> = Vec::new();
        for node in in_goal.chain(self.graph.since(0).rev().filter(is_original)) {
            let (term, head) = (self.graph[node].term, self.graph[node].head);
            let is_named = self.graph[node].unknown.is_some()
                && self.syntax.operator(head).is_none()
                && head != self.syntax.ite;
            if let Some((value, _)) = self.node_value(node).filter(|(_, under)| is_named && under.is_one())
                && values.len() < MAX_VALUES
                && values.iter().all(|known| known.0 != term)
            {
                values.push((term, value.big()));
            }
        }
        values
    }
}
