//! The tactic: a solver that produces kernel proofs. Nothing here is trusted.
//!
//! It refutes the negated goal by conflict-driven search (`search`) over atoms (`atom`), which it hands to a
//! congruence closure (`graph`) and to integer arithmetic (`arithmetic`). Only terms that matter to the
//! current case are *relevant*: those alone are unfolded, split, and matched against quantifiers
//! (`quantifier`). Every change goes on a trail, so that a question leaves the context as it found it.
//!
//! Results never depend on the index of a term or on the order of a hash table.

mod arithmetic;
mod atom;
mod graph;
mod knowledge;
mod number;
mod proof;
mod quantifier;
mod render;
mod search;
mod solver;
mod syntax;
mod trace;

use memproof_kernel::Term;
use num_bigint::BigInt;

pub use knowledge::{Fact, Knowledge};
pub use solver::Solver;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// For questions whose answer is often no. It looks only near the goal, and fails by giving up.
    Quick,
    Full,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// Nothing was left to try, guesses aside, in a case where the goal is false.
    /// These are its integers, nearest the goal first.
    Refuted { values: Vec<(Term, BigInt)> },
    /// A budget ran out. The culprit is the lemma, as a constant, or the hypothesis that was instantiated
    /// most often, with how often.
    GaveUp { why: String, culprit: Option<(Term, u64)> },
}
