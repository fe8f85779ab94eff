//! What the debugger found. The types in [`model`] are the JSON report; [`Terminal`] writes them for people.

mod model;
mod sources;
mod terminal;

pub use model::*;
pub use sources::Sources;
pub use terminal::{Terminal, printable};
