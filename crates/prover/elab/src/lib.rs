//! From `.cap` syntax to kernel declarations. Nothing here is trusted: the kernel checks all that it makes.
//!
//! A [`Module`] takes a file's items one by one. [`Infer`] types expressions in a [`Scope`], [`proof`] runs
//! structured proofs, and [`Printer`] turns kernel terms back into source.

mod infer;
mod item;
pub mod limits;
mod module;
mod names;
mod print;
pub mod proof;
mod reduce;
mod scope;
pub mod walk;

pub use infer::Infer;
pub use module::{Entailment, Module, Saved, Settings, install};
pub use names::{Definition, Interface};
pub use print::Printer;
pub use scope::{Fact, Scope};
