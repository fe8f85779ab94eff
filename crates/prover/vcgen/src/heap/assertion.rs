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

/// The heap held. The last chunk is the first of its term.
#[derive(Clone, Default)]
pub struct Held {
    pub chunks: Vec<Term>,
}

impl Held {
    pub fn term(&self, t: &Terms) -> Term {
        self.chunks.iter().fold(t.emp(), |rest, &chunk| t.star(chunk, rest))
    }

    /// The other chunks, and a proof of `self |- chunk ** others`.
    pub fn pick(&self, t: &Terms, index: usize) -> (Self, Term) {
        let chunk = self.chunks[index];
        let mut others = Self { chunks: self.chunks[..index].to_vec() };
        let mut rest = others.term(t);
        let mut all = t.star(chunk, rest);
        let mut proof = t.entails_itself(all);
        for &first in &self.chunks[index + 1..] {
            proof = t.call("separation.take_later", &[first, all, chunk, rest, proof]);
            (all, rest) = (t.star(first, all), t.star(first, rest));
            others.chunks.push(first);
        }
        (others, proof)
    }

    /// Two chunks together, the others, and a proof of `self |- both ** others`.
    pub fn pick_two(&self, t: &Terms, first: usize, second: usize) -> (Term, Self, Term) {
        let ((middle, one), (p, q)) = (self.pick(t, first), (self.chunks[first], self.chunks[second]));
        let (others, two) = middle.pick(t, second - usize::from(second > first));
        let proof =
            t.call("separation.take_star", &[self.term(t), p, middle.term(t), q, others.term(t), one, two]);
        (t.star(p, q), others, proof)
    }

    /// The heap of the chunks at `order`, which names each once, and a proof that this one entails it.
    pub fn reordered(&self, t: &Terms, order: &[usize]) -> (Term, Term) {
        let Some((&last, earlier)) = order.split_last() else { return (t.emp(), t.entails_itself(t.emp())) };
        let (chunk, (others, picked)) = (self.chunks[last], self.pick(t, last));
        let (rest, proof) = others
            .reordered(t, &Vec::from_iter(earlier.iter().map(|&index| index - usize::from(index > last))));
        let proof = t.call(
            "separation.star_monotone",
            &[chunk, chunk, others.term(t), rest, t.entails_itself(chunk), proof],
        );
        (
            t.star(chunk, rest),
            t.through([self.term(t), t.star(chunk, others.term(t)), t.star(chunk, rest)], picked, proof),
        )
    }
}
