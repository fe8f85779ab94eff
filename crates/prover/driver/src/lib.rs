//! Proves a `.cap` file and what it imports: finds the sources, keeps proofs between runs, and words failures.
//!
//! Run a [`Session`] inside [`memproof_kernel::with_big_stack`].

mod cache;
mod report;
mod session;
mod source;

pub use report::Report;
pub use session::{MAX_IMPORT_DEPTH, Options, Session, Unit};
pub use source::{Source, bundled_modules, bundled_source};
