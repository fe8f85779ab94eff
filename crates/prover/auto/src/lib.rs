//! The tactic: a solver that produces kernel proofs. Nothing here is trusted.

use memproof_kernel::{Env, Name, Term};
use num_bigint::BigInt;

/// What a module teaches the solver. Replaying a module's facts restores its part of the [`Knowledge`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fact {
    /// A data type, after `derive_data`.
    Data(Name),
    /// A lemma to instantiate without being cited.
    Rule(Name),
    /// A theorem `forall types arguments. f arguments = body`, by which `f` unfolds.
    Equation(Name),
}

#[derive(Clone, Default)]
pub struct Knowledge(Vec<Fact>);

impl Knowledge {
    pub fn learn(&mut self, _env: &Env, fact: Fact) {
        self.0.push(fact);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// For questions whose answer is often no.
    Quick,
    Full,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// Nothing was left to try in a case where the goal is false. These are its integers.
    Refuted { values: Vec<(Term, BigInt)> },
    /// A budget ran out.
    GaveUp { why: String },
}

pub struct Solver<'a> {
    _env: &'a Env,
    facts: Vec<(Term, Term)>,
    scopes: Vec<usize>,
}

impl<'a> Solver<'a> {
    pub fn new(env: &'a Env, _knowledge: &Knowledge) -> Self {
        Self { _env: env, facts: Vec::new(), scopes: Vec::new() }
    }

    pub fn push(&mut self) {
        self.scopes.push(self.facts.len());
    }

    /// Forgets what was assumed since the matching `push`.
    pub fn pop(&mut self) {
        self.facts.truncate(self.scopes.pop().unwrap_or(0));
    }

    pub fn assume(&mut self, proposition: Term, proof: Term) {
        self.facts.push((proposition, proof));
    }

    pub fn prove(&mut self, goal: Term, _effort: Effort) -> Result<Term, Failure> {
        let found = self.facts.iter().find(|fact| fact.0 == goal);
        found.map(|fact| fact.1).ok_or_else(|| Failure::GaveUp { why: "the goal is not a hypothesis".into() })
    }
}
