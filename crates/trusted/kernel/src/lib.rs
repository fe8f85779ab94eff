//! The proof checker: a fragment of the calculus of inductive constructions, with primitive integers.
#![forbid(unsafe_code)]

mod declaration;
mod term;

pub use declaration::Declaration;
pub use term::{Name, Node, Sort, Term, Terms};
