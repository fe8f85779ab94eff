//! Closes the goals `P |- Q` of lemmas.

use memproof_auto::Solver;
use memproof_elab::{Fact, Module, Scope};
use memproof_kernel::Term;
use memproof_logic::Build;
use memproof_syntax::{Result, Span};

use super::{Held, Lemma, Need, Site};
use crate::context::Context;

/// Entailments among the `facts`, which include induction hypotheses and citations, are applied where they help.
pub fn prove_entailment(
    module: &Module,
    solver: &mut Solver,
    scope: &Scope,
    facts: &[Fact],
    claim: Term,
    span: Span,
) -> Result<Term> {
    let (context, t) = (Context::new(module, solver), module.env);
    let [left, right] = t.as_app(claim, "separation.entails").expect("the goal is an entailment");
    scope.values().for_each(|(_, value)| context.adopt_variable(value));
    let lemmas =
        facts.iter().map(|&fact| Lemma::from(fact)).filter(|&lemma| context.need_of(lemma).is_some());
    let need = Need { lemmas: lemmas.collect(), is_exact: true, ..Need::new(right) };
    let site = Site::new(span, "the right side");
    let proof = context.add(left, Held::empty(t), right, &mut |held| {
        context.take(&need, held, right, &site, &mut |taken| Ok(taken.exact_proof(&context)))
    })?;
    Ok(t.call("separation.add_only", &[left, right, proof]))
}
