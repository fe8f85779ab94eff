//! The calculus: its syntax, its semantics, the search, and the generated definitions.

mod generated;
mod search;
mod semantics;
mod syntax;

use memproof_rules::{RuleSet, Source};

/// The bundled rules, then those of a file.
fn rules(text: &str) -> RuleSet {
    RuleSet::compile(&[Source { name: "test.rules".into(), text: text.into() }]).unwrap()
}
