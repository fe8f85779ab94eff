//! The verification-condition generator: symbolic execution, procedure by procedure, that emits kernel
//! proofs in LOCAP. Nothing here is trusted.
//!
//! [`Code`] takes the routines of one file, and [`link`] makes a package of them. The separation-logic
//! prover beneath them also closes the entailments of lemmas, through [`prove_entailment`].

mod code;
mod context;
mod execute;
mod heap;
mod sum;

pub use code::{Certified, Code, link};
pub use heap::prove_entailment;
