//! What holding a chunk says about its arguments, and which bytes it covers.

use memproof_kernel::{Node, Term};
use memproof_logic::{Build, Prove, beta, type_of, work};

use super::Assertions;
use super::assertion::Shape;
use super::attempt::Attempt;
use super::library::{Lemma, Role, mentions_any};
use crate::context::Context;

/// A fact, and a proof that some assertion implies it.
type Implied = (Term, Term);

/// The range of bytes that a chunk covers, and a proof of that.
#[derive(Clone, Copy)]
pub struct Extent {
    pub start: Term,
    pub length: Term,
    pub proof: Term,
}

impl Context<'_> {
    pub fn implied(&self, chunk: Term) -> Implied {
        let t = self.env;
        let stated = self.library.lemmas(t, Role::Implies, chunk).iter().filter_map(|&lemma| {
            let (conclusion, proof) = self.about(lemma, chunk)?;
            Some((conclusion[1], proof))
        });
        let both = |(a, first), (b, second)| {
            (t.and(a, b), t.call("separation.implies_both", &[chunk, a, b, first, second]))
        };
        stated.chain(self.implied_by_body(chunk)).reduce(both).unwrap_or_else(|| self.nothing(chunk))
    }

    pub fn extent(&self, chunk: Term) -> Option<Extent> {
        *self.extents.borrow_mut().entry(chunk).or_insert_with(|| {
            self.library.lemmas(self.env, Role::Covers, chunk).iter().find_map(|&lemma| {
                let (conclusion, proof) = self.about(lemma, chunk)?;
                Some(Extent { start: conclusion[1], length: conclusion[2], proof })
            })
        })
    }

    /// The arguments of the conclusion of a lemma without premises, where the first is `chunk`.
    fn about(&self, lemma: Lemma, chunk: Term) -> Option<(Vec<Term>, Term)> {
        let t = self.env;
        let instance = lemma.instance(t);
        let mut attempt = Attempt::default();
        attempt.unknowns.extend(&instance.unknowns);
        let fits = attempt.match_exactly(t, t.spine(instance.conclusion).1[0], chunk);
        if !fits || !attempt.unknowns.is_empty() || instance.arguments.len() > instance.unknowns.len() {
            return None;
        }
        let values: Vec<_> = instance.unknowns.iter().map(|&unknown| attempt.resolve(t, unknown)).collect();
        Some((t.spine(attempt.resolve(t, instance.conclusion)).1, t.app(lemma.proof, &values)))
    }

    fn nothing(&self, assertion: Term) -> Implied {
        (self.env.constant("True"), self.env.call("separation.implies_true", &[assertion]))
    }

    /// What a predicate's body says without naming its own variables. It is worked out once, for any arguments.
    fn implied_by_body(&self, chunk: Term) -> Option<Implied> {
        let t = self.env;
        self.library.unfold(t, chunk)?;
        let (name, arguments) = t.as_call(chunk)?;
        if !self.projections.borrow().contains_key(&name) {
            // The entry stays empty while the body is read, so that recursion stops.
            self.projections.borrow_mut().insert(name, None);
            let (mut general, mut vars) = (t.make(Node::Const(name)), Vec::new());
            for _ in &arguments {
                let Node::Pi(domain, _) = t.node(type_of(t, general)) else { return None };
                vars.push(t.fresh(domain));
                general = t.app(general, &vars[vars.len() - 1..]);
            }
            let (body, equation) = self.library.unfold(t, general)?;
            let (fact, proof) = self.project(body, &[]);
            if fact != t.constant("True") {
                let equation = t.symm(t.assertion_type(), general, body, equation);
                let implies = |p| t.call("separation.implies", &[p, fact]);
                let proof = t.assume(&vars, self.rewrite(body, general, equation, implies, proof));
                self.projections.borrow_mut().insert(name, Some((t.abstract_vars(fact, &vars), proof)));
            }
        }
        let (fact, proof) = self.projections.borrow()[&name]?;
        Some((beta(t, t.instantiate(fact, &arguments)), t.app(proof, &arguments)))
    }

    fn project(&self, assertion: Term, hidden: &[Term]) -> Implied {
        work::spend(self.env, 8);
        let t = self.env;
        let (fact, proof) = match t.shape(assertion) {
            Shape::Pure(fact) => (fact, t.call("separation.implies_pure", &[fact])),
            Shape::Star(p, q) => {
                let ((a, first), (b, second)) = (self.project(p, hidden), self.project(q, hidden));
                (t.and(a, b), t.call("separation.implies_star", &[p, q, a, b, first, second]))
            }
            Shape::Either(p, q) => {
                let ((a, first), (b, second)) = (self.project(p, hidden), self.project(q, hidden));
                if [a, b].contains(&t.constant("True")) {
                    return self.nothing(assertion);
                }
                (t.or(a, b), t.call("separation.implies_either", &[p, q, a, b, first, second]))
            }
            Shape::If { condition, yes, no } => {
                let ((a, first), (b, second)) = (self.project(yes, hidden), self.project(no, hidden));
                let proof = t.call("separation.implies_if", &[condition, yes, no, a, b, first, second]);
                (t.call("ite", &[t.prop(), condition, a, b]), proof)
            }
            Shape::Some { ty, body } => {
                let var = t.fresh(ty);
                let (fact, proof) = self.project(self.applied(body, &[var]), &[hidden, &[var]].concat());
                (fact, t.call("separation.implies_some", &[ty, body, fact, t.assume(&[var], proof)]))
            }
            Shape::Case { head, subject, branches } if !mentions_any(t, subject, hidden) => {
                self.project_cases(head, subject, &branches, hidden)
            }
            Shape::Chunk => self.implied(assertion),
            Shape::Emp | Shape::Anything | Shape::Case { .. } => self.nothing(assertion),
        };
        let hypothesis = t.fresh(fact);
        match self.visible_part(fact, hypothesis, hidden) {
            None => self.nothing(assertion),
            Some((part, _)) if part == fact => (fact, proof),
            Some((part, derived)) => {
                let weakening = t.assume(&[hypothesis], derived);
                (part, t.call("separation.implies_weaker", &[assertion, fact, part, proof, weakening]))
            }
        }
    }

    fn project_cases(&self, head: Term, subject: Term, branches: &[Term], hidden: &[Term]) -> Implied {
        let t = self.env;
        let mut facts = Vec::new();
        let mut cases = Vec::new();
        for (mut form, &branch) in self.constructors(type_of(t, subject)).into_iter().zip(branches) {
            let mut fields = Vec::new();
            while let Node::Pi(domain, _) = t.node(type_of(t, form)) {
                fields.push(t.fresh(domain));
                form = t.app(form, &fields[fields.len() - 1..]);
            }
            let (fact, proof) = self.project(self.applied(branch, &fields), hidden);
            facts.push(t.lambda(&fields, fact));
            cases.push(t.assume(&fields, proof));
        }
        let (case, mut types) = t.spine(head);
        types.pop();
        types.push(t.prop());
        let fact = |value| t.app(t.app(t.app(case, &types), &[value]), &facts);
        let any = t.fresh(type_of(t, subject));
        let claim = t.call("separation.implies", &[t.app(t.app(head, &[any]), branches), fact(any)]);
        let proof = self.induction(t.lambda(&[any], claim), subject, &[], &mut |form| {
            let (index, fields) = self.as_constructed(form).expect("a constructor form");
            Ok(t.app(cases[index], &fields))
        });
        (fact(subject), proof.expect("no case fails"))
    }

    /// The conjuncts of `fact` that say something and mention nothing hidden.
    fn visible_part(&self, fact: Term, proof: Term, hidden: &[Term]) -> Option<(Term, Term)> {
        work::spend(self.env, 8);
        let t = self.env;
        let Some([a, b]) = t.as_app(fact, "And") else {
            return (fact != t.constant("True") && !mentions_any(t, fact, hidden)).then_some((fact, proof));
        };
        let left = self.visible_part(a, t.and_left(a, b, proof), hidden);
        let right = self.visible_part(b, t.and_right(a, b, proof), hidden);
        match (left, right) {
            (Some((a, first)), Some((b, second))) => Some((t.and(a, b), t.and_intro(a, b, first, second))),
            (left, right) => left.or(right),
        }
    }
}
