//! The truth tables of the connectives, as lemmas that propagate a value from the others.

use memproof_kernel::{Env, Error, Term, Terms};

use crate::lemmas::theorem;
use crate::{Build, Prove};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connective {
    Not,
    And,
    Or,
    Implies,
    Iff,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    Whole,
    Left,
    Right,
}

use Slot::{Left, Right, Whole};

impl Connective {
    pub const ALL: [Self; 5] = [Self::Not, Self::And, Self::Or, Self::Implies, Self::Iff];

    /// The combinations of truth values that cannot occur.
    pub fn conflicts(self) -> &'static [&'static [(Slot, bool)]] {
        match self {
            Self::Not => &[&[(Whole, true), (Left, true)], &[(Whole, false), (Left, false)]],
            Self::And => &[
                &[(Whole, true), (Left, false)],
                &[(Whole, true), (Right, false)],
                &[(Whole, false), (Left, true), (Right, true)],
            ],
            Self::Or => &[
                &[(Whole, false), (Left, true)],
                &[(Whole, false), (Right, true)],
                &[(Whole, true), (Left, false), (Right, false)],
            ],
            Self::Implies => &[
                &[(Whole, false), (Left, false)],
                &[(Whole, false), (Right, true)],
                &[(Whole, true), (Left, true), (Right, false)],
            ],
            Self::Iff => &[
                &[(Whole, true), (Left, true), (Right, false)],
                &[(Whole, true), (Left, false), (Right, true)],
                &[(Whole, false), (Left, true), (Right, true)],
                &[(Whole, false), (Left, false), (Right, false)],
            ],
        }
    }

    /// Names the lemma that takes the operands, and proofs of all the entries of a conflict but one,
    /// to the opposite of that one.
    pub fn lemma(self, conflict: usize, entry: usize) -> String {
        format!("logic.{self:?}.rule{conflict}_{entry}")
    }

    fn apply(self, t: &Terms, p: Term, q: Term) -> Term {
        match self {
            Self::Not => t.not(p),
            Self::And => t.and(p, q),
            Self::Or => t.or(p, q),
            Self::Implies => t.arrow(p, q),
            Self::Iff => t.eq(t.prop(), p, q),
        }
    }

    /// Proves `False` from proofs of the entries of a conflict.
    fn refute(self, t: &Terms, conflict: usize, p: Term, q: Term, proofs: &[Term]) -> Term {
        let (whole, first, last) = (proofs[0], proofs[1], proofs[proofs.len() - 1]);
        let on = |function, argument| t.app(function, &[argument]);
        let vacuous = |from, to, denial| t.suppose(from, |h| t.absurd(to, on(denial, h)));
        let constant = |from, proof| t.suppose(from, |_| proof);
        match (self, conflict) {
            (Self::Not, _) => on(whole, first),
            (Self::And, 0) => on(first, t.and_left(p, q, whole)),
            (Self::And, 1) => on(first, t.and_right(p, q, whole)),
            (Self::And, _) => on(whole, t.and_intro(p, q, first, last)),
            (Self::Or, 0) => on(whole, t.call("Or.left", &[p, q, first])),
            (Self::Or, 1) => on(whole, t.call("Or.right", &[p, q, first])),
            (Self::Or, _) => t.call("Or.ind", &[p, q, t.constant("False"), first, last, whole]),
            (Self::Implies, 0) => on(whole, vacuous(p, q, first)),
            (Self::Implies, 1) => on(whole, constant(p, first)),
            (Self::Implies, _) => on(last, on(whole, first)),
            (Self::Iff, 0) => on(last, t.mp(p, q, whole, first)),
            (Self::Iff, 1) => on(first, t.mpr(p, q, whole, last)),
            (Self::Iff, 2) => on(whole, t.call("propext", &[p, q, constant(p, last), constant(q, first)])),
            (Self::Iff, _) => {
                on(whole, t.call("propext", &[p, q, vacuous(p, q, first), vacuous(q, p, last)]))
            }
        }
    }

    pub(crate) fn install(self, env: &Env) -> Result<(), Error> {
        let (p, q) = (env.var("p", env.prop()), env.var("q", env.prop()));
        let operands = if self == Self::Not { vec![p] } else { vec![p, q] };
        let claim = |slot: Slot, value: bool| {
            let part = [self.apply(env, p, q), p, q][slot as usize];
            if value { part } else { env.not(part) }
        };
        for (index, conflict) in self.conflicts().iter().enumerate() {
            let proofs: Vec<Term> =
                conflict.iter().map(|&(slot, value)| env.fresh(claim(slot, value))).collect();
            let refutation = self.refute(env, index, p, q, &proofs);
            for (entry, &(slot, value)) in conflict.iter().enumerate() {
                let mut vars = [&operands[..], &proofs].concat();
                let denial = env.assume(&[vars.remove(operands.len() + entry)], refutation);
                let goal = claim(slot, !value);
                let proof = if value { denial } else { env.by_contradiction(goal, denial) };
                theorem(env, &self.lemma(index, entry), &vars, goal, proof)?;
            }
        }
        Ok(())
    }
}
