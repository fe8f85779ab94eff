//! Adding an assertion to the heap held.

use memproof_auto::Effort;
use memproof_kernel::{Term, Terms};
use memproof_logic::{Build, work};

use super::assertion::Shape;
use super::library::Folding;
use super::{Assertions, Held};
use crate::context::{Context, Proof};
use crate::sum::{Sum, equal, linear};

/// What one part of an assertion counts for, in the limit on work.
pub const PART_STEPS: u64 = 64;

/// The rest of a proof: given the heap held, it shows that this entails the goal.
pub type Next<'a> = &'a mut dyn FnMut(Held) -> Proof;

impl Context<'_> {
    /// Proves `assertion ** held |- goal`. `next` is called once for each case of the assertion.
    pub fn add(&self, assertion: Term, held: Held, goal: Term, next: Next) -> Proof {
        let t = self.env;
        let before = held.term();
        let proof = self.add_part(assertion, t.emp(), held, goal, next)?;
        Ok(t.call("separation.add_start", &[assertion, before, goal, proof]))
    }

    /// Proves `held |- goal` by trading the chunk at `index` for `weaker`, which `entailment` says it entails.
    pub fn trade(&self, held: &Held, index: usize, weaker: (Term, Term), goal: Term, next: Next) -> Proof {
        let (others, picked) = held.pick(self.env, index);
        self.trade_taken(held, (held[index], picked), others, weaker, goal, next)
    }

    /// The same for any assertion that was taken, which comes with the proof of `held |- assertion ** others`.
    pub fn trade_taken(
        &self,
        held: &Held,
        taken: (Term, Term),
        others: Held,
        weaker: (Term, Term),
        goal: Term,
        next: Next,
    ) -> Proof {
        let (t, (before, rest)) = (self.env, (held.term(), others.term()));
        let traded = t.call("separation.take_weaker", &[before, taken.0, weaker.0, rest, taken.1, weaker.1]);
        Ok(t.through([before, t.star(weaker.0, rest), goal], traded, self.add(weaker.0, others, goal, next)?))
    }

    /// Proves `todo ** held |- goal`.
    fn add_rest(&self, todo: Term, held: Held, goal: Term, next: Next) -> Proof {
        let t = self.env;
        match t.shape(todo) {
            Shape::Star(part, todo) => self.add_part(part, todo, held, goal, next),
            _ => Ok(t.call("separation.add_done", &[held.term(), goal, next(held)?])),
        }
    }

    /// The same, for a heap that has just grown.
    fn add_grouped(&self, todo: Term, held: Held, goal: Term, next: Next) -> Proof {
        let Some((grouped, [p, q, rest])) = held.grouped(self.env) else {
            return self.add_rest(todo, held, goal, next);
        };
        let proof = self.add_grouped(todo, grouped, goal, next)?;
        Ok(self.env.call("separation.add_grouped", &[todo, p, q, rest, goal, proof]))
    }

    /// Proves `adding(part, todo, held) |- goal`.
    fn add_part(&self, part: Term, todo: Term, held: Held, goal: Term, next: Next) -> Proof {
        work::spend(self.env, PART_STEPS);
        let t = self.env;
        let before = held.term();
        let claim = |part| t.entails(t.call("separation.adding", &[part, todo, before]), goal);
        let rule = |name, subjects: &[Term], proofs: &[Term]| {
            Ok(t.app(t.call(name, subjects), &[&[todo, before, goal], proofs].concat()))
        };
        match t.shape(part) {
            Shape::Emp => rule("separation.add_emp", &[], &[self.add_rest(todo, held, goal, next)?]),
            Shape::Pure(fact) => {
                let rest = self.supposing(fact, || self.add_rest(todo, held, goal, next))?;
                rule("separation.add_pure", &[fact], &[rest])
            }
            Shape::Star(p, q) => {
                rule("separation.add_star", &[p, q], &[self.add_part(p, t.star(q, todo), held, goal, next)?])
            }
            Shape::Some { ty, body } => {
                let mark = self.variable_count();
                let var = self.variable_like(Some(body), ty);
                let rest = self.add_part(self.applied(body, &[var]), todo, held, goal, next);
                self.forget_variables(mark);
                rule("separation.add_some", &[ty, body], &[t.assume(&[var], rest?)])
            }
            Shape::Either(p, q) => {
                let left = self.add_case(p, todo, &held, goal, next)?;
                rule("separation.add_either", &[p, q], &[left, self.add_case(q, todo, &held, goal, next)?])
            }
            Shape::If { condition, yes, no } => {
                let mut case = |fact, part| {
                    self.in_case(fact, claim(part), || self.add_case(part, todo, &held, goal, next))
                };
                let cases = [case(condition, yes)?, case(t.not(condition), no)?];
                rule("separation.add_if", &[condition, yes, no], &cases)
            }
            Shape::Case { head, subject, branches } => {
                let mut case = |form| {
                    let (index, fields) = self.as_constructed(form).expect("a constructor form");
                    self.add_case(self.applied(branches[index], &fields), todo, &held, goal, next)
                };
                if self.as_constructed(subject).is_some() {
                    return case(subject);
                }
                let conclusion = |form| claim(t.app(t.app(head, &[form]), &branches));
                self.by_constructor(subject, &conclusion, &branches, &mut case)
            }
            Shape::Chunk if self.library.folding(t, part) == Some(Folding::Abbreviation) => {
                let (body, _) = self.library.unfold(t, part).expect("an abbreviation has a body");
                self.add_part(body, todo, held, goal, next)
            }
            Shape::Chunk if is_plainly_empty(t, part) => {
                let [start, length] = t.as_app(part, "machine.block").expect("only blocks are plainly empty");
                let vanishes = t.call(
                    "access.block_to_emp",
                    &[start, length, linear(t, equal(t, length, t.int(0)), &[])],
                );
                let rest = self.add_part(t.emp(), todo, held, goal, next)?;
                rule("separation.add_weaker", &[part, t.emp()], &[vanishes, rest])
            }
            Shape::Chunk | Shape::Anything => {
                let (fact, implied) = self.implied(part);
                let rest = self.supposing(fact, || self.add_grouped(todo, held.with(t, part), goal, next))?;
                rule("separation.add_chunk", &[part, fact], &[implied, rest])
            }
        }
    }

    /// One of several cases, which may turn out to be impossible once its facts are in.
    fn add_case(&self, part: Term, todo: Term, held: &Held, goal: Term, next: Next) -> Proof {
        let t = self.env;
        self.add_part(part, todo, held.clone(), goal, &mut |held| {
            self.absurd(t.entails(held.term(), goal), Effort::Quick).map_or_else(|| next(held), Ok)
        })
    }
}

fn is_plainly_empty(t: &Terms, chunk: Term) -> bool {
    t.as_app(chunk, "machine.block").is_some_and(|[_, length]| Sum::of(t, length).is_zero())
}
