//! The machine model, `theory/machine.cap`, pinned as kernel terms so that a host need not run the elaborator.
//!
//! A test holds these files equal to what the source elaborates to. A released version never changes. To pin a
//! new one: `MEMPROOF_PIN_MODEL=1 cargo test -p memproof --test proofs model`.

use std::collections::HashSet;

use memproof_kernel::{Declaration, Env, Name, Terms, decode};
use memproof_machine::WordSize;

pub const VERSION: u64 = 1;

/// The model's declarations, encoded.
pub fn pinned(word: WordSize) -> &'static [u8] {
    match word {
        WordSize::Bits32 => include_bytes!("../model/v1-32.bin"),
        WordSize::Bits64 => include_bytes!("../model/v1-64.bin"),
    }
}

fn declarations(terms: &Terms, word: WordSize) -> Vec<Declaration> {
    decode(terms, pinned(word)).expect("the pinned model decodes")
}

/// An environment that holds the prelude and the model, which the kernel has checked like anything else.
pub fn env(word: WordSize) -> Env {
    let env = Env::new();
    for declaration in declarations(&env, word) {
        env.add(declaration).expect("the pinned model is well typed");
    }
    env
}

/// The declarations that `names` need, less the model's. One that only bears a name of the model's is kept,
/// for the host to refuse.
pub(crate) fn closure_beyond(env: &Env, word: WordSize, names: &[Name]) -> Vec<Declaration> {
    let is_held =
        |declaration: &Declaration| env.declaration(declaration.name()).as_ref() == Some(declaration);
    let model: HashSet<_> = declarations(env, word).into_iter().filter(is_held).map(|d| d.name()).collect();
    env.closure(names).into_iter().filter(|declaration| !model.contains(&declaration.name())).collect()
}
