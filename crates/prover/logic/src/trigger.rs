//! The marker by which an author says when a quantifier is to be instantiated. It unfolds to its body.

use memproof_kernel::{Env, Term, Terms};

use crate::{Build, type_of};

/// Marks `body`, directly under its quantifiers, to be instantiated wherever all of `patterns` occur.
/// Marking it again adds an alternative.
pub fn with_trigger(env: &Env, patterns: &[Term], body: Term) -> Term {
    let list = patterns.iter().rev().fold(env.constant("True"), |rest, &pattern| {
        env.call("logic.pattern", &[type_of(env, pattern), pattern, rest])
    });
    env.call("logic.trigger", &[list, body])
}

/// The triggers that mark `term`, and what they mark.
pub fn split_triggers(t: &Terms, mut term: Term) -> (Vec<Vec<Term>>, Term) {
    let mut triggers = Vec::new();
    while let Some([mut list, body]) = t.as_app(term, "logic.trigger") {
        let mut patterns = Vec::new();
        while let Some([_, pattern, rest]) = t.as_app(list, "logic.pattern") {
            patterns.push(pattern);
            list = rest;
        }
        triggers.push(patterns);
        term = body;
    }
    (triggers, term)
}
