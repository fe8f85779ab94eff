//! The proof commands, end to end.

mod model;
