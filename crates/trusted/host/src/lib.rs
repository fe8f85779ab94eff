//! What a host embeds: it checks a package against the host's own policy, and links no prover code.
//!
//! [`check`] builds the theorem by itself, from the pinned machine model, the package's code and the policy, and
//! has the kernel check the package's proof of it. Only then is there a [`Checked`] to run or to compile.
//! `examples/embed.rs` is a whole host.
#![forbid(unsafe_code)]

mod checked;
mod code;
mod contract;
mod envelope;
mod error;
#[doc(hidden)]
pub mod model;
mod package;
mod policy;
mod print;
mod proof;
mod statement;

pub use checked::{Callable, Checked, check};
pub use code::{MAX_INSTRUCTIONS, MAX_SYMBOL_BYTES};
pub use envelope::MAX_FILE_BYTES;
pub use error::{Refusal, Result};
/// The code of a checked package, and its interpreter.
pub use memproof_machine as machine;
pub use policy::HostCall;
// For memproof's own prover and command line. These speak of kernel terms, and may change in any release.
#[doc(hidden)]
pub use {
    package::{Export, ExportKind, Package},
    policy::Policy,
    proof::{Proof, step_budget},
    statement::{all, contract, sequence, statement},
};
