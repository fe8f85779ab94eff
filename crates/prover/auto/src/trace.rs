//! A log of the search for whoever maintains the solver, in debug builds.
//! `MEMPROOF_TRACE=1` gives a line for each goal, and `2` also its decisions and instances.

use std::sync::LazyLock;

pub(crate) static DETAIL: LazyLock<u8> =
    LazyLock::new(|| std::env::var("MEMPROOF_TRACE").ok().and_then(|text| text.parse().ok()).unwrap_or(0));

macro_rules! trace {
    ($detail:literal, $($message:tt)*) => {
        if cfg!(debug_assertions) && *$crate::trace::DETAIL >= $detail {
            eprintln!($($message)*);
        }
    };
}

pub(crate) use trace;
