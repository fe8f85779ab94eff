//! The proof commands, end to end.

mod check;
mod collector;
mod coq;
mod fuzz;
mod model;
mod mutate;
mod packages;
