//! The proof checker: a fragment of the calculus of inductive constructions, with primitive integers.
//!
//! [`Env::add`] is the only way for a constant to join those of the prelude. It rejects by error value, and
//! stays within the [`limits`] on any input.
#![forbid(unsafe_code)]
#![deny(clippy::cast_possible_truncation, clippy::cast_possible_wrap, clippy::cast_sign_loss)]

mod codec;
mod declaration;
mod env;
mod error;
mod inductive;
mod infer;
pub mod limits;
mod linear;
mod notation;
mod reduce;
mod scope;
mod substitute;
mod term;

pub use codec::{Reader, Writer, decode, encode};
pub use declaration::Declaration;
pub use env::{Env, PRELUDE};
pub use error::{Error, Fault, Result};
pub use infer::Checker;
pub use limits::with_big_stack;
pub use notation::{parse_declarations, parse_term};
pub use term::{Name, Node, Sort, Term, Terms};
