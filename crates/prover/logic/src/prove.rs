//! Applying the `logic.*` lemmas. Each method returns a proof of what its comment says.

use memproof_kernel::{Node, Term};

use crate::Build;

pub trait Prove: Build {
    /// Proves `claim -> P`, given how to prove `P` from a proof of `claim`.
    fn suppose(&self, claim: Term, body: impl FnOnce(Term) -> Term) -> Term {
        let hypothesis = self.terms().fresh(claim);
        self.assume(&[hypothesis], body(hypothesis))
    }

    /// Exactly `claim`, from a proof of something that converts to it.
    fn cast(&self, claim: Term, proof: Term) -> Term {
        self.terms().call("logic.cast", &[claim, proof])
    }

    /// `b = a`, from `a = b`.
    fn symm(&self, ty: Term, a: Term, b: Term, proof: Term) -> Term {
        self.terms().call("logic.symm", &[ty, a, b, proof])
    }

    /// `a = c`, from `a = b` and `b = c`.
    fn trans(&self, ty: Term, [a, b, c]: [Term; 3], first: Term, second: Term) -> Term {
        self.terms().call("logic.trans", &[ty, a, b, c, first, second])
    }

    /// `function a = function b`, from `a = b`.
    fn congr_arg(&self, [from, to]: [Term; 2], function: Term, a: Term, b: Term, proof: Term) -> Term {
        self.terms().call("logic.congr_arg", &[from, to, function, a, b, proof])
    }

    /// `f argument = g argument`, from `f = g`.
    fn congr_fun(&self, [from, to]: [Term; 2], f: Term, g: Term, argument: Term, proof: Term) -> Term {
        self.terms().call("logic.congr_fun", &[from, to, f, g, argument, proof])
    }

    /// `motive b`, from `a = b` and `motive a`.
    fn subst(&self, ty: Term, motive: Term, a: Term, b: Term, equal: Term, proof: Term) -> Term {
        self.terms().call("Eq.ind", &[ty, a, motive, proof, b, equal])
    }

    /// `q`, from `p = q` and `p`.
    fn mp(&self, p: Term, q: Term, equal: Term, proof: Term) -> Term {
        self.terms().call("logic.mp", &[p, q, equal, proof])
    }

    /// `p`, from `p = q` and `q`.
    fn mpr(&self, p: Term, q: Term, equal: Term, proof: Term) -> Term {
        self.terms().call("logic.mpr", &[p, q, equal, proof])
    }

    fn and_intro(&self, p: Term, q: Term, left: Term, right: Term) -> Term {
        self.terms().call("And.intro", &[p, q, left, right])
    }

    /// `p`, from `And p q`.
    fn and_left(&self, p: Term, q: Term, proof: Term) -> Term {
        self.terms().call("logic.and_left", &[p, q, proof])
    }

    /// `q`, from `And p q`.
    fn and_right(&self, p: Term, q: Term, proof: Term) -> Term {
        self.terms().call("logic.and_right", &[p, q, proof])
    }

    /// `goal`, from `False`.
    fn absurd(&self, goal: Term, proof: Term) -> Term {
        self.terms().call("False.ind", &[goal, proof])
    }

    /// `goal`, from `Not goal -> False`.
    fn by_contradiction(&self, goal: Term, proof: Term) -> Term {
        self.terms().call("logic.by_contradiction", &[goal, proof])
    }

    /// `goal`, from `claim -> goal` and `Not claim -> goal`.
    fn by_cases(&self, claim: Term, goal: Term, holds: Term, fails: Term) -> Term {
        let t = self.terms();
        t.call("Or.ind", &[claim, self.not(claim), goal, holds, fails, t.call("excluded_middle", &[claim])])
    }

    /// `goal`, by the kernel's rule of linear arithmetic, from premises with small coefficients.
    fn linear(&self, goal: Term, premises: &[(i64, Term)]) -> Term {
        let t = self.terms();
        let start = t.app(t.make(Node::Linear), &[goal, t.int(1)]);
        premises.iter().fold(start, |rule, &(coefficient, proof)| t.app(rule, &[t.int(coefficient), proof]))
    }
}

impl<T: Build + ?Sized> Prove for T {}
