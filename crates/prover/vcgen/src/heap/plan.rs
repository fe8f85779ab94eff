//! From the plan of a successful attempt to a proof.

use memproof_auto::Effort;
use memproof_kernel::Term;
use memproof_logic::{Build, type_of};

use super::attempt::{Attempt, Step};
use super::library::Argument;
use super::{Assertions, Held};
use crate::context::{Context, Unproved};

pub struct Builder<'c, 'e> {
    pub context: &'c Context<'e>,
    pub attempt: &'c Attempt,
    /// The chunks not taken yet.
    pub held: Held,
    /// Where each of those stood when the search began.
    pub origins: Vec<usize>,
}

impl Builder<'_, '_> {
    /// Takes the part at `place`. Returns it, and a proof that the heap before entails it and the heap after.
    pub fn take(&mut self, place: usize) -> Result<(Term, Term), Unproved> {
        let (c, t, attempt) = (self.context, self.context.env, self.attempt);
        let (part, step) = &attempt.plan[place];
        let (part, before) = (attempt.resolve(t, *part), self.held.term());
        let ((source, taken), entailment) = match step {
            Step::Open => unreachable!("a successful attempt has no open part"),
            Step::Emp => return Ok((part, t.call("separation.take_emp", &[before]))),
            Step::Pure(fact) => {
                let fact = attempt.resolve(t, *fact);
                return Ok((
                    part,
                    t.call("separation.take_pure", &[before, fact, c.prove(fact, Effort::Full)?]),
                ));
            }
            &Step::Star(first, second) => {
                let first = self.take(first)?;
                let middle = self.held.term();
                let second = self.take(second)?;
                return Ok((part, self.both(before, first, middle, second).1));
            }
            &Step::Chunk(origin) => {
                let taken = self.take_chunk(origin);
                (taken, c.congruent(taken.0, part)?)
            }
            &Step::Equal(other) => {
                let taken = self.take(other)?;
                (taken, c.congruent(taken.0, part)?)
            }
            Step::Because { lemma, arguments, from } => {
                (self.take(*from)?, Some(c.instance_proof(attempt, *lemma, arguments)?))
            }
            Step::Remainder => {
                let taken = self.take_remainder();
                (taken, Some(t.call("separation.entails_anything", &[taken.0])))
            }
        };
        let weaken = |entailment| {
            t.call("separation.take_weaker", &[before, source, part, self.held.term(), taken, entailment])
        };
        Ok((part, entailment.map_or(taken, weaken)))
    }

    fn both(&self, before: Term, first: (Term, Term), middle: Term, second: (Term, Term)) -> (Term, Term) {
        let t = self.context.env;
        let arguments = [before, first.0, middle, second.0, self.held.term(), first.1, second.1];
        (t.star(first.0, second.0), t.call("separation.take_star", &arguments))
    }

    fn take_chunk(&mut self, origin: usize) -> (Term, Term) {
        let index = self.origins.iter().position(|&o| o == origin).expect("each chunk is used once");
        let (chunk, (others, proof)) = (self.held[index], self.held.pick(self.context.env, index));
        self.origins.remove(index);
        self.held = others;
        (chunk, proof)
    }

    fn take_remainder(&mut self) -> (Term, Term) {
        let t = self.context.env;
        let before = self.held.term();
        let Some(&origin) = self.origins.iter().rev().find(|origin| !self.attempt.used.contains(origin))
        else {
            return (t.emp(), t.call("separation.take_emp", &[before]));
        };
        let first = self.take_chunk(origin);
        let middle = self.held.term();
        let second = self.take_remainder();
        self.both(before, first, middle, second)
    }
}

impl Context<'_> {
    /// Applies a lemma to the values that an attempt found, and to proofs of its premises.
    pub fn instance_proof(
        &self,
        attempt: &Attempt,
        lemma: Term,
        arguments: &[Argument],
    ) -> Result<Term, Unproved> {
        let t = self.env;
        arguments.iter().try_fold(lemma, |proof, argument| {
            let argument = match *argument {
                Argument::Value(value) => attempt.resolve(t, value),
                Argument::Premise(fact) => self.prove(attempt.resolve(t, fact), Effort::Full)?,
            };
            Ok(t.app(proof, &[argument]))
        })
    }

    /// `from |- to`, for chunks with one head and equal arguments. There is nothing to prove if they are the same.
    fn congruent(&self, from: Term, to: Term) -> Result<Option<Term>, Unproved> {
        let t = self.env;
        let (head, mut arguments) = t.spine(from);
        let mut proof = None;
        for (index, new) in t.spine(to).1.into_iter().enumerate() {
            let old = arguments[index];
            if old != new {
                let equation = self.prove(t.eq(type_of(t, old), old, new), Effort::Full)?;
                let claim = |any| {
                    let mut arguments = arguments.clone();
                    arguments[index] = any;
                    t.entails(from, t.app(head, &arguments))
                };
                proof =
                    Some(self.rewrite(old, new, equation, claim, proof.unwrap_or(t.entails_itself(from))));
                arguments[index] = new;
            }
        }
        Ok(proof)
    }
}
