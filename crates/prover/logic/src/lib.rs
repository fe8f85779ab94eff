//! Building and taking apart kernel terms, and the basic lemmas of logic. Nothing here is trusted.

mod build;
mod connective;
mod data;
mod lemmas;
mod prove;
mod rewrite;
mod trigger;
mod typing;
pub mod work;

pub use build::Build;
pub use connective::{Connective, Slot};
pub use data::{Constructor, Data, derive_data};
pub use lemmas::install;
pub use prove::Prove;
pub use rewrite::{Normalizer, beta, free_vars, mentions, substitute};
pub use trigger::{split_triggers, with_trigger};
pub use typing::{is_proposition, type_of};
