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

/// What another logic needs to make a [`Certified`] routine of its own.
pub mod foreign {
    pub use crate::code::assemble::{Annotated, Assembler, label_of, register_named};
    pub use crate::code::contract::{Contract, jumps_type};
    pub use crate::code::registers::{Values, file_type};
    pub use crate::code::{Entry, code_heap, conjoin, conjuncts, define, loaded, placement};
}
