//! The type checker of typed assembly. Nothing here is trusted: each typing rule is a lemma of `theory/tal.cap`,
//! and a program that passes becomes a kernel proof in LOCAP. See `docs/tal.md`.

mod assemble;
mod declare;
mod explain;
mod file;
mod infer;
mod instruction;
mod jump;
mod print;
mod program;
mod runtime;
mod subtype;
mod types;

pub use program::certify;
pub use runtime::RUNTIME_MODULE;
