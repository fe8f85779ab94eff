//! The proof commands, end to end.

mod allocator;
mod check;
mod collector;
mod coq;
mod detectors;
mod docs;
mod examples;
mod installed;
mod interrupted;
mod limits;
mod model;
mod native;
mod packages;
mod programs;
mod tal;
mod version_1;
