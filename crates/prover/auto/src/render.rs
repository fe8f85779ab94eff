//! Turns a recorded proof into a kernel term, under binders for the witnesses and lessons that it uses.

use std::rc::Rc;

use memproof_kernel::{Node, Term};
use memproof_logic::{Build, Prove};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Solver;
use crate::proof::{Lesson, Proof, Step};

/// Something that the search named. Each may mention those before it.
#[derive(Clone)]
pub(crate) enum Binder {
    Lesson(Rc<Lesson>),
    Witness(Witness),
}

#[derive(Clone)]
pub(crate) struct Witness {
    pub ty: Term,
    pub predicate: Term,
    pub value: Term,
    pub hypothesis: Term,
    pub origin: Origin,
}

#[derive(Clone)]
pub(crate) enum Origin {
    /// The existential holds outright, and the hypothesis is its body.
    Proved(Proof),
    /// The type has this element, and the hypothesis is that the existential implies its body.
    Default(Term),
}

type Rendered = FxHashMap<usize, Term>;

impl Solver<'_> {
    /// A proof of `goal` in which none of the search's own variables is free.
    pub(crate) fn conclude(&mut self, goal: Term, proof: &Proof) -> Term {
        let env = self.env;
        let mut term = self.render(proof, &mut Rendered::default());
        let (mut mentioned, mut unscanned) = (FxHashSet::default(), vec![term]);
        for index in (0..self.binders.len()).rev() {
            match self.binders[index].clone() {
                Binder::Lesson(lesson) => {
                    let Some(&name) = lesson.name.get() else { continue };
                    let proof = self.render_lesson(&lesson);
                    unscanned.push(proof);
                    term = env.have(name, proof, term);
                }
                Binder::Witness(Witness { ty, predicate, value, hypothesis, origin }) => {
                    self.scan(&mut unscanned, &mut mentioned);
                    if !mentioned.contains(&value) && !mentioned.contains(&hypothesis) {
                        continue;
                    }
                    let rest = env.assume(&[value, hypothesis], term);
                    let (source, lemma) = match origin {
                        Origin::Default(default) => {
                            (default, env.call("logic.name_witness", &[ty, default, predicate, goal, rest]))
                        }
                        Origin::Proved(proof) => {
                            let proof = self.render(&proof, &mut Rendered::default());
                            (proof, env.call("Exists.ind", &[ty, predicate, goal, rest, proof]))
                        }
                    };
                    unscanned.extend([source, predicate]);
                    term = lemma;
                }
            }
        }
        term
    }

    /// Collects the subterms that hold variables. The caller's proofs hold none of the search's.
    fn scan(&self, unscanned: &mut Vec<Term>, mentioned: &mut FxHashSet<Term>) {
        while let Some(term) = unscanned.pop() {
            if self.env.has_vars(term) && !self.given.contains(&term) && mentioned.insert(term) {
                unscanned.extend(self.env.node(term).children().into_iter().flatten());
            }
        }
    }

    fn claim_of(&self, assignment: &Proof) -> Term {
        let assignment = assignment.assignment();
        self.syntax.signed(self.atoms[assignment.atom].term, assignment.value)
    }

    fn render_lesson(&mut self, lesson: &Lesson) -> Term {
        let vars: Vec<Term> =
            lesson.assignments.iter().map(|each| self.env.fresh(self.claim_of(each))).collect();
        let mut rendered = lesson.assignments.iter().map(Proof::identity).zip(vars.iter().copied()).collect();
        let refutation = self.render(&lesson.refutation, &mut rendered);
        self.env.assume(&vars, refutation)
    }

    fn render(&mut self, proof: &Proof, rendered: &mut Rendered) -> Term {
        if let Some(term) = proof.rendered().get().or_else(|| rendered.get(&proof.identity()).copied()) {
            return term;
        }
        let env = self.env;
        let term = match proof.step() {
            Step::Term(term) => *term,
            Step::Lemma(lemma, values, premises) => {
                self.render_on(env.app(*lemma, values), premises, rendered)
            }
            Step::Apply(function, values, premises) => {
                let function = env.app(self.render(function, rendered), values);
                self.render_on(function, premises, rendered)
            }
            Step::Assume(var, body) => env.assume(&[*var], self.render(body, rendered)),
            Step::Cast(claim, inner) => {
                let inner = self.render(inner, rendered);
                if self.states(inner, *claim) { inner } else { env.cast(*claim, inner) }
            }
            Step::Linear { goal, scale, premises } => {
                let start = env.app(env.make(Node::Linear), &[*goal, self.syntax.number(scale)]);
                premises.iter().fold(start, |rule, (coefficient, premise)| {
                    env.app(rule, &[self.syntax.number(coefficient), self.render(premise, rendered)])
                })
            }
            Step::Assignment(assignment) => match &assignment.reason {
                Some(reason) => self.render(reason, rendered),
                None => unreachable!("a lesson has every decision that it uses"),
            },
            Step::Learned(lesson, premises) => {
                let name = *lesson.name.get_or_init(|| {
                    let claims = lesson.assignments.iter().rev().map(|each| self.claim_of(each));
                    env.fresh(claims.fold(self.syntax.falsity, |rest, claim| env.arrow(claim, rest)))
                });
                self.render_on(name, premises, rendered)
            }
            Step::Deferred(question, answer) => {
                let answer = answer.get_or_init(|| self.explain(*question));
                self.render(answer, rendered)
            }
        };
        if proof.level() == 0 {
            proof.rendered().set(Some(term));
        } else {
            rendered.insert(proof.identity(), term);
        }
        term
    }

    fn render_on(&mut self, function: Term, premises: &[Proof], rendered: &mut Rendered) -> Term {
        premises
            .iter()
            .fold(function, |function, premise| self.env.app(function, &[self.render(premise, rendered)]))
    }

    /// Whether the kernel will plainly infer `claim`, as written, for `proof`.
    fn states(&self, proof: Term, claim: Term) -> bool {
        let (head, arguments) = self.env.spine(proof);
        let mut ty = match self.env.node(head) {
            Node::Linear => return arguments[0] == claim,
            Node::Var(..) | Node::Const(_) => memproof_logic::type_of(self.env, head),
            _ => return false,
        };
        for _ in &arguments {
            let Node::Pi(_, body) = self.env.node(ty) else { return false };
            ty = body;
        }
        self.env.instantiate(ty, &arguments) == claim
    }
}
