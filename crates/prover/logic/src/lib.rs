//! Building and taking apart kernel terms. Nothing here is trusted.

mod build;

pub use build::Build;
