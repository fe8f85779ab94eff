//! Writes a theorem and its proof as one file for Coq, which checks it again and shares no code with the kernel.
//!
//! Terms map one to one. The kernel's connectives become Coq's, its integers become `Z`, and its axioms on them
//! are proved in `preamble.v`. A subterm that is shared, or deep, becomes a definition over its free variables.

mod graph;
mod linear;
mod names;
mod translate;
mod write;

use memproof_kernel::{Env, Name, Result};

/// The text of the file, which ends by printing the axioms that `theorem` rests on.
/// Call it under [`memproof_kernel::with_big_stack`].
pub fn export(env: &Env, theorem: Name) -> Result<String> {
    let mut translator = translate::Translator::new(env);
    let mut commands = translator.prelude()?;
    for declaration in env.closure(&[theorem]) {
        commands.push(translator.declaration(&declaration)?);
    }
    let mut text = include_str!("preamble.v").to_owned();
    write::commands(&mut text, &translator.graph, &commands);
    Ok(text + &format!("\nPrint Assumptions {}.\n", translator.names.of(env, theorem)))
}
