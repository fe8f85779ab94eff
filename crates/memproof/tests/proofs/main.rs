//! The proof commands, end to end.

mod allocator;
mod check;
mod collector;
mod coq;
mod detectors;
mod docs;
mod examples;
mod fuzz;
mod fuzz_sources;
mod model;
mod mutate;
mod native;
mod packages;
mod tal;
mod version_1;
