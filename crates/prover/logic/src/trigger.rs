//! The marker by which an author says when a quantifier is to be instantiated. It unfolds to its body.

use memproof_kernel::{Term, Terms};

use crate::Build;

/// Marks `body`, directly under its quantifiers, to be instantiated wherever all of `patterns` occur. Each
/// comes with its type. Marking it again adds an alternative.
pub fn with_trigger(t: &Terms, patterns: &[(Term, Term)], body: Term) -> Term {
    let link = |rest, &(pattern, ty): &(Term, Term)| t.call("logic.pattern", &[ty, pattern, rest]);
    t.call("logic.trigger", &[patterns.iter().rev().fold(t.constant("True"), link), body])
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
