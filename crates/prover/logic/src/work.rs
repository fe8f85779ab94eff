//! A bound on the work for one item of a source, whatever it expands to.
//!
//! Each search has a budget of its own, and fails as a search. This is for the rest: the recursions that a few lines
//! can make exponential. Most of them cannot otherwise fail, so the refusal unwinds the stack to [`bounded`].

use std::cell::Cell;
use std::fmt::{self, Display};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use memproof_kernel::Terms;
use memproof_kernel::limits::{big_stack_is_nearly_full, require_room};

/// The steps for any item, and the further steps for each byte of it.
pub const BASE_STEPS: u64 = 32_000_000;
pub const STEPS_PER_BYTE: u64 = 400;
/// The terms of a file and its imports together.
pub const MAX_TERMS: u32 = 24_000_000;
const STEPS_PER_TERM: u64 = 4;
/// The system is asked whether it has room to spare after this many new terms.
const TERMS_BETWEEN_PROBES: u32 = 1 << 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Steps(u64),
    Terms,
    Stack,
    Memory,
}

#[derive(Clone, Copy, Debug)]
pub struct Exceeded {
    pub limit: Limit,
    /// What was last given to [`begin`].
    pub place: [u32; 2],
}

#[derive(Clone, Copy)]
struct Meter {
    place: [u32; 2],
    allowed: u64,
    spent: u64,
    terms: u32,
}

thread_local! {
    static METER: Cell<Option<Meter>> = const { Cell::new(None) };
}

/// Runs `work`, on a big stack. If it is cut short, whatever it was changing is unfinished.
pub fn bounded<T>(t: &Terms, work: impl FnOnce() -> T) -> Result<T, Exceeded> {
    let meter = Meter { place: [0; 2], allowed: BASE_STEPS, spent: 0, terms: t.count() };
    let outer = METER.replace(Some(meter));
    let outcome = catch_unwind(AssertUnwindSafe(work));
    METER.set(outer);
    outcome
        .map_err(|payload| payload.downcast().map_or_else(|panic| resume_unwind(panic), |exceeded| *exceeded))
}

/// Starts the count again, for the item between these offsets.
pub fn begin(t: &Terms, place @ [start, end]: [u32; 2]) {
    let allowed = BASE_STEPS + STEPS_PER_BYTE * u64::from(end - start);
    METER.set(METER.get().map(|_| Meter { place, allowed, spent: 0, terms: t.count() }));
    spend(t, 0);
}

/// Counts some steps, and the terms that were made since the last call.
pub fn spend(t: &Terms, steps: u64) {
    let Some(mut meter) = METER.get() else { return };
    meter.spent += steps + STEPS_PER_TERM * u64::from(t.count() - meter.terms);
    let is_due = meter.terms / TERMS_BETWEEN_PROBES < t.count() / TERMS_BETWEEN_PROBES;
    meter.terms = t.count();
    let limit = if meter.terms > MAX_TERMS {
        Limit::Terms
    } else if meter.spent > meter.allowed {
        Limit::Steps(meter.allowed)
    } else if big_stack_is_nearly_full() {
        Limit::Stack
    } else if is_due && require_room(meter.terms as usize).is_err() {
        Limit::Memory
    } else {
        return METER.set(Some(meter));
    };
    resume_unwind(Box::new(Exceeded { limit, place: meter.place }))
}

impl Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Steps(allowed) => write!(f, "the work on this is over its limit of {allowed} steps"),
            Self::Terms => write!(f, "the proofs up to here are over the limit of {MAX_TERMS} terms"),
            Self::Memory => write!(f, "the work on this takes more memory than the system will give"),
            Self::Stack => write!(f, "the proof of this nests deeper than the limit of the stack"),
        }
    }
}
