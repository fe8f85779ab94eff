//! The separation-logic prover.
//!
//! The heap held is a list of chunks. `add` puts an assertion into it, taking the assertion apart and
//! learning its facts. `take` finds an assertion in it, and infers the frame. When the search is stuck,
//! a repair reshapes the heap, by unfolding a predicate or cutting a block, and the search starts again.

mod access;
mod add;
mod advice;
mod assertion;
mod attempt;
mod entail;
mod explain;
mod facts;
mod held;
mod library;
mod plan;
mod repair;
mod search;
mod settle;
mod slice;
mod take;

pub use access::Access;
pub use assertion::{Assertions, Shape};
pub use entail::prove_entailment;
pub use explain::Site;
pub use facts::Extent;
pub use held::Held;
pub use library::{Lemma, Library, mentions, mentions_any};
pub use repair::Repair;
pub use take::Need;
