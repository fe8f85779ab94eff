//! The model that hosts trust is the one that `theory/machine.cap` states.

use std::path::Path;

use memproof_driver::{Options, Session};
use memproof_host::model;
use memproof_kernel::{Declaration, Env, encode, with_big_stack};
use memproof_machine::WordSize;

/// What the source itself defines, with whatever that mentions, and none of the lemmas derived from it.
fn elaborated(word: WordSize) -> Vec<u8> {
    let env = Env::new();
    let mut session = Session::new(&env, Options { word, cache: None, fresh: true });
    session.prove_bundled("machine").expect("the model elaborates");
    let mut declarations = env.declarations();
    declarations.retain(|declaration| !matches!(declaration, Declaration::Theorem { .. }));
    let mut names: Vec<_> = declarations.iter().map(Declaration::name).collect();
    names.retain(|&name| env.text(name).strip_prefix("machine.").is_some_and(|rest| !rest.contains('.')));
    encode(&env, &env.closure(&names))
}

#[test]
fn the_source_elaborates_to_the_pinned_model() {
    for word in [WordSize::Bits32, WordSize::Bits64] {
        let bytes = with_big_stack(|| elaborated(word));
        if std::env::var_os("MEMPROOF_PIN_MODEL").is_some() {
            let file = format!("../trusted/host/model/v{}-{}.bin", model::VERSION, word.bits());
            std::fs::write(Path::new(env!("CARGO_MANIFEST_DIR")).join(file), bytes).unwrap();
        } else {
            assert!(
                bytes == model::pinned(word),
                "the model has changed: see crates/trusted/host/src/model.rs"
            );
        }
    }
}
