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
    export_all(env, &[theorem])
}

/// The same, for the axioms that any of `theorems` rests on.
pub fn export_all(env: &Env, theorems: &[Name]) -> Result<String> {
    let mut translator = translate::Translator::new(env);
    let mut commands = translator.prelude()?;
    for declaration in env.closure(theorems) {
        commands.push(translator.declaration(&declaration)?);
    }
    let mut text = include_str!("preamble.v").to_owned();
    write::commands(&mut text, &translator.graph, &commands);

    let mut roots: Vec<_> = theorems.iter().map(|&name| translator.names.of(env, name).to_owned()).collect();
    // Groups of groups mention them all, and nest no deeper than Coq can take.
    let mut groups = 0;
    while roots.len() != 1 {
        let group: String =
            roots.drain(..roots.len().min(100)).map(|root| format!("  let _ := {root} in\n")).collect();
        text += &format!("Definition theorems{groups} :=\n{group}  I.\n");
        roots.push(format!("theorems{groups}"));
        groups += 1;
    }
    Ok(text + &format!("\nPrint Assumptions {}.\n", roots[0]))
}
