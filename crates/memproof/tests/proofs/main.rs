//! The proof commands, end to end.

mod check;
mod collector;
mod coq;
mod docs;
mod examples;
mod fuzz;
mod fuzz_sources;
mod model;
mod mutate;
mod packages;
mod version_1;
