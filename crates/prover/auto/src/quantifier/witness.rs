//! Naming the witnesses of existentials.
//!
//! Learned clauses outlive the case in which a witness is needed, so it is named outside all cases. That takes
//! an element of its type. If none is known, the goal is proved twice: with one, and for an empty type.

use memproof_kernel::{Node, Term};
use memproof_logic::Build;

use crate::Solver;
use crate::proof::Proof;
use crate::render::{Binder, Origin, Witness};

impl Solver<'_> {
    /// The claim that a type has an element.
    pub(crate) fn inhabited(&self, ty: Term) -> Term {
        self.env.call("Exists", &[ty, self.env.make(Node::Lam(ty, self.syntax.truth))])
    }

    pub(crate) fn introduce_witness(&mut self, ty: Term, predicate: Term, exists: Proof, generation: u32) {
        let Some(index) =
            self.witnesses.get(&predicate).copied().or_else(|| self.name_witness(ty, predicate, &exists))
        else {
            return self.suspect_emptiness(ty, predicate, exists);
        };
        let Binder::Witness(Witness { value, hypothesis, origin, .. }) = self.binders[index].clone() else {
            return;
        };
        let proof = match origin {
            Origin::Proved(_) => Proof::term(hypothesis),
            Origin::Default(_) => Proof::term(hypothesis).on(exists),
        };
        self.need(value, generation);
        self.assert(self.syntax.apply(predicate, &[value]), true, proof, generation);
    }

    fn name_witness(&mut self, ty: Term, predicate: Term, exists: &Proof) -> Option<usize> {
        let value = self.variable_for(predicate, ty);
        let body = self.syntax.apply(predicate, &[value]);
        let (claim, origin) = match self.level() {
            0 => (body, Origin::Proved(exists.clone())),
            _ => (
                self.env.arrow(self.env.call("Exists", &[ty, predicate]), body),
                Origin::Default(self.element(ty, 3)?),
            ),
        };
        self.binders.push(Binder::Witness(Witness {
            ty,
            predicate,
            value,
            hypothesis: self.env.fresh(claim),
            origin,
        }));
        self.witnesses.insert(predicate, self.binders.len() - 1);
        Some(self.binders.len() - 1)
    }

    fn suspect_emptiness(&mut self, ty: Term, predicate: Term, exists: Proof) {
        let inhabited = self.atom(self.inhabited(ty));
        let Some((false, empty)) = self.atoms[inhabited].assigned.clone() else {
            return self.search.maybe_empty = Some(ty);
        };
        let (env, falsity) = (self.env, self.syntax.falsity);
        let value = env.fresh(ty);
        let element = env.call(
            "Exists.intro",
            &[ty, env.make(Node::Lam(ty, self.syntax.truth)), value, env.constant("True.intro")],
        );
        let clash =
            empty.on(Proof::term(element)).assuming(env.fresh(env.app(predicate, &[value]))).assuming(value);
        self.fail(self.lemma("Exists.ind", &[ty, predicate, falsity], [clash, exists]));
    }
}
