//! Constructors and views for the terms of the kernel's prelude.

use memproof_kernel::{Name, Node, Sort, Term, Terms};

pub trait Build {
    fn terms(&self) -> &Terms;

    fn prop(&self) -> Term {
        self.terms().make(Node::Sort(Sort::Prop))
    }

    fn type_sort(&self) -> Term {
        self.terms().make(Node::Sort(Sort::Type))
    }

    fn int_type(&self) -> Term {
        self.terms().constant("Int")
    }

    /// A fresh variable that prints as `name`.
    fn var(&self, name: &str, ty: Term) -> Term {
        let t = self.terms();
        let var = t.fresh(ty);
        t.set_hint(var, t.name(name));
        var
    }

    fn var_type(&self, var: Term) -> Term {
        match self.terms().node(var) {
            Node::Var(_, ty) => ty,
            other => unreachable!("{other:?} is not a variable"),
        }
    }

    fn arrow(&self, from: Term, to: Term) -> Term {
        self.terms().make(Node::Pi(from, to))
    }

    fn lambda(&self, vars: &[Term], body: Term) -> Term {
        bind(self.terms(), vars, body, Node::Lam)
    }

    fn forall(&self, vars: &[Term], body: Term) -> Term {
        bind(self.terms(), vars, body, Node::Pi)
    }

    fn exists(&self, vars: &[Term], body: Term) -> Term {
        vars.iter().rev().fold(body, |body, &var| {
            self.terms().call("Exists", &[self.var_type(var), self.lambda(&[var], body)])
        })
    }

    /// Proves `forall vars. P` from a proof of `P`, in time that does not depend on that proof.
    fn assume(&self, vars: &[Term], proof: Term) -> Term {
        vars.iter().rev().fold(proof, |proof, &var| self.terms().make(Node::Assume(var, proof)))
    }

    /// Discharges the hypothesis `var` of `body` with `proof`.
    fn have(&self, var: Term, proof: Term, body: Term) -> Term {
        self.terms().app(self.assume(&[var], body), &[proof])
    }

    fn eq(&self, ty: Term, left: Term, right: Term) -> Term {
        self.terms().call("Eq", &[ty, left, right])
    }

    fn refl(&self, ty: Term, value: Term) -> Term {
        self.terms().call("Eq.refl", &[ty, value])
    }

    fn not(&self, claim: Term) -> Term {
        self.terms().call("Not", &[claim])
    }

    fn and(&self, left: Term, right: Term) -> Term {
        self.terms().call("And", &[left, right])
    }

    fn or(&self, left: Term, right: Term) -> Term {
        self.terms().call("Or", &[left, right])
    }

    /// The constant at the head of an application, and its arguments.
    fn as_call(&self, term: Term) -> Option<(Name, Vec<Term>)> {
        let (head, arguments) = self.terms().spine(term);
        let Node::Const(name) = self.terms().node(head) else { return None };
        Some((name, arguments))
    }

    /// The arguments of `term`, if it is the constant `name` applied to exactly `N` of them.
    fn as_app<const N: usize>(&self, term: Term, name: &str) -> Option<[Term; N]> {
        let t = self.terms();
        let (mut head, mut arguments) = (term, [term; N]);
        for slot in arguments.iter_mut().rev() {
            let Node::App(function, argument) = t.node(head) else { return None };
            (head, *slot) = (function, argument);
        }
        matches!(t.node(head), Node::Const(found) if *t.text(found) == *name).then_some(arguments)
    }
}

impl Build for Terms {
    fn terms(&self) -> &Terms {
        self
    }
}

fn bind(t: &Terms, vars: &[Term], body: Term, binder: fn(Term, Term) -> Node) -> Term {
    vars.iter().enumerate().rev().fold(t.abstract_vars(body, vars), |body, (index, &var)| {
        let bound = t.make(binder(t.abstract_vars(t.var_type(var), &vars[..index]), body));
        if let Some(hint) = t.hint(var) {
            t.set_hint(bound, hint);
        }
        bound
    })
}
