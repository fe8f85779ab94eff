//! The solver, as a context holds it.

use memproof_auto::{Effort, Failure, Solver};
use memproof_elab::proof::{Binding, forward};
use memproof_elab::{Module, Scope};
use memproof_kernel::Term;
use memproof_syntax::Result as Outcome;
use memproof_syntax::ast::Step;

/// A solver, without the lifetime of what it has learnt.
pub trait Tactic {
    fn push(&mut self);
    fn pop(&mut self);
    fn assume(&mut self, claim: Term, proof: Term);
    fn prove(&mut self, claim: Term, effort: Effort) -> Result<Term, Failure>;
    fn forward(&mut self, module: &Module, scope: &mut Scope, step: &Step) -> Outcome<Vec<Binding>>;
}

impl Tactic for Solver<'_> {
    fn push(&mut self) {
        Solver::push(self);
    }

    fn pop(&mut self) {
        Solver::pop(self);
    }

    fn assume(&mut self, claim: Term, proof: Term) {
        Solver::assume(self, claim, proof);
    }

    fn prove(&mut self, claim: Term, effort: Effort) -> Result<Term, Failure> {
        Solver::prove(self, claim, effort)
    }

    fn forward(&mut self, module: &Module, scope: &mut Scope, step: &Step) -> Outcome<Vec<Binding>> {
        forward(module, self, scope, step)
    }
}
