//! Assertions as terms: building them and telling their shapes apart.

use memproof_kernel::{Term, Terms};
use memproof_logic::Build;

pub enum Shape {
    Emp,
    Anything,
    Pure(Term),
    Star(Term, Term),
    Either(Term, Term),
    Some {
        ty: Term,
        body: Term,
    },
    If {
        condition: Term,
        yes: Term,
        no: Term,
    },
    /// A match. `head` is the case function before its subject.
    Case {
        head: Term,
        subject: Term,
        branches: Vec<Term>,
    },
    Chunk,
}

pub trait Assertions: Build {
    fn shape(&self, assertion: Term) -> Shape {
        let t = self.terms();
        let Some((head, arguments)) = t.as_call(assertion) else { return Shape::Chunk };
        match (&*t.text(head), arguments.as_slice()) {
            ("machine.emp", []) => Shape::Emp,
            ("machine.anything", []) => Shape::Anything,
            ("machine.pure", &[fact]) => Shape::Pure(fact),
            ("machine.star", &[p, q]) => Shape::Star(p, q),
            ("machine.either", &[p, q]) => Shape::Either(p, q),
            ("machine.some", &[ty, body]) => Shape::Some { ty, body },
            ("ite", &[_, condition, yes, no]) => Shape::If { condition, yes, no },
            (name, _) if name.ends_with(".case") => {
                // The type of the result is the last type argument, and the subject follows it.
                let result = self.assertion_type();
                let Some(last) = arguments.iter().rposition(|&argument| argument == result) else {
                    return Shape::Chunk;
                };
                let (types, rest) = arguments.split_at(last + 1);
                let Some((&subject, branches)) = rest.split_first() else { return Shape::Chunk };
                Shape::Case { head: t.call(name, types), subject, branches: branches.to_vec() }
            }
            _ => Shape::Chunk,
        }
    }

    fn assertion_type(&self) -> Term {
        let t = self.terms();
        t.arrow(t.arrow(t.int_type(), t.constant("machine.Cell")), t.prop())
    }

    fn emp(&self) -> Term {
        self.terms().constant("machine.emp")
    }

    fn pure(&self, fact: Term) -> Term {
        self.terms().call("machine.pure", &[fact])
    }

    fn star(&self, p: Term, q: Term) -> Term {
        self.terms().call("machine.star", &[p, q])
    }

    fn some(&self, vars: &[Term], body: Term) -> Term {
        let t = self.terms();
        let bind = |body, &var| t.call("machine.some", &[t.var_type(var), t.lambda(&[var], body)]);
        vars.iter().rev().fold(body, bind)
    }

    /// `address |-> _`
    fn some_word(&self, address: Term) -> Term {
        let t = self.terms();
        let any = t.var("_", t.int_type());
        self.some(&[any], t.call("machine.points_to", &[address, any]))
    }

    fn block(&self, start: Term, length: Term) -> Term {
        self.terms().call("machine.block", &[start, length])
    }

    fn entails(&self, p: Term, q: Term) -> Term {
        self.terms().call("separation.entails", &[p, q])
    }

    fn entails_itself(&self, p: Term) -> Term {
        self.terms().call("separation.entails_itself", &[p])
    }

    /// From `p |- q` and `q |- r`, proves `p |- r`.
    fn through(&self, [p, q, r]: [Term; 3], first: Term, second: Term) -> Term {
        self.terms().call("separation.entails_through", &[p, q, r, first, second])
    }
}

impl Assertions for Terms {}
