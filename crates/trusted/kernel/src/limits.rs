//! Bounds on the size of input, and on the time, memory and stack that checking it may take.

use std::cell::Cell;
use std::thread;

use num_bigint::BigInt;

use crate::Result;
use crate::error::require;

/// Distinct terms in one encoding.
pub const MAX_TERMS: usize = 1 << 24;
/// Nesting of a term in an encoding.
pub const MAX_DEPTH: u32 = 1_000_000;
pub const MAX_NAME_BYTES: usize = 1024;
/// The size of an integer, written or computed.
pub const MAX_INTEGER_BITS: u64 = 4096;
/// Steps to check one declaration.
pub const MAX_STEPS: u64 = 1 << 30;
/// Terms and cache entries made while one declaration is checked.
pub const MAX_CELLS: u64 = 1 << 25;
/// The stack that [`with_big_stack`] reserves. Only the part that is used takes memory.
pub const BIG_STACK_BYTES: usize = 1 << 29;
/// The stack that the kernel uses on any other thread.
pub const SMALL_STACK_BYTES: usize = 1 << 20;

/// What the tables may ask for at once as they grow, for each cell that they hold.
const GROWTH_BYTES: usize = 48;
/// How many cells are made between two looks at the memory that is left.
const STRIDE: usize = 1 << 15;

fn has_room(bytes: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    let granted = probe.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(probe);
    granted
}

/// Refuses unless the system would let tables of this many cells grow. One that cannot would abort the process.
pub fn require_room(cells: usize) -> Result<()> {
    let room = has_room(cells.saturating_add(8 * STRIDE).saturating_mul(GROWTH_BYTES));
    require!(room, Limit, "checking takes more memory than the system will give");
    Ok(())
}

/// The same, now and then, for tables that go from one size to another.
#[inline]
pub(crate) fn grow(from: usize, to: usize) -> Result<()> {
    if from / STRIDE < to / STRIDE { require_room(to) } else { Ok(()) }
}

thread_local! {
    /// Where this thread's big stack starts, and how much of it may be used.
    static BIG_STACK: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
}

#[inline(always)]
fn stack_position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(&marker).addr()
}

/// Runs `work` on a thread whose stack suits deep proofs. Under a cap on address space it takes a quarter of
/// what is left, and the kernel then refuses what would not fit.
pub fn with_big_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let mut work = Some(work);
    let mut bytes = BIG_STACK_BYTES;
    while bytes > 8 * SMALL_STACK_BYTES && !has_room(4 * bytes) {
        bytes /= 2;
    }
    while BIG_STACK.get().is_none() && bytes > 2 * SMALL_STACK_BYTES {
        let outcome = thread::scope(|scope| {
            let run = || {
                BIG_STACK.set(Some((stack_position(), bytes - SMALL_STACK_BYTES)));
                work.take().map(|work| work())
            };
            thread::Builder::new().stack_size(bytes).spawn_scoped(scope, run).map(|thread| thread.join())
        });
        match outcome {
            Ok(Ok(Some(result))) => return result,
            Ok(Err(panic)) => std::panic::resume_unwind(panic),
            _ => bytes /= 4,
        }
    }
    work.expect("no thread took the work")()
}

/// For other deep recursions under [`with_big_stack`], which must stop in time too.
pub fn big_stack_is_nearly_full() -> bool {
    BIG_STACK.get().is_some_and(|(start, bytes)| stack_position().abs_diff(start) > bytes / 8 * 7)
}

/// What is left to spend. Every loop and recursion in the checker calls [`Meter::step`].
pub(crate) struct Meter {
    pub steps: Cell<u64>,
    pub cells: Cell<u64>,
    /// The cells held so far, with the terms that were there before.
    held: Cell<usize>,
    stack_start: usize,
    stack_bytes: usize,
}

impl Meter {
    pub fn new(steps: u64, cells: u64, terms: u32) -> Self {
        let (stack_start, stack_bytes) = BIG_STACK.get().unwrap_or((stack_position(), SMALL_STACK_BYTES));
        Self {
            steps: steps.into(),
            cells: cells.into(),
            held: Cell::new(terms as usize),
            stack_start,
            stack_bytes,
        }
    }

    /// For building terms, which is the caller's own work. Its counts are saturated, so it never refuses.
    pub fn unlimited() -> Self {
        Self { stack_bytes: usize::MAX, held: Cell::new(usize::MAX), ..Self::new(u64::MAX, u64::MAX, 0) }
    }

    #[inline]
    pub fn step(&self, count: usize) -> Result<()> {
        self.steps.set(self.steps.get().saturating_sub(count as u64));
        require!(self.steps.get() > 0, Limit, "checking takes more steps than the limit allows");
        let depth = stack_position().abs_diff(self.stack_start);
        require!(depth < self.stack_bytes, Limit, "terms nest deeper than the stack allows");
        Ok(())
    }

    /// Accounts for memory that is held until the declaration is checked.
    #[inline]
    pub fn hold(&self, cells: usize) -> Result<()> {
        self.cells.set(self.cells.get().saturating_sub(cells as u64));
        require!(self.cells.get() > 0, Limit, "checking takes more memory than the limit allows");
        let held = self.held.get().saturating_add(cells);
        grow(self.held.replace(held), held)?;
        self.step(cells)
    }

    /// Accounts for one more entry in a table of `length`, which is dropped again soon.
    pub fn borrow(&self, length: usize) -> Result<()> {
        require!(
            (length as u64) < self.cells.get(),
            Limit,
            "checking takes more memory than the limit allows"
        );
        let held = self.held.get().saturating_add(length);
        grow(held, held.saturating_add(1))
    }

    /// Accounts for an integer, by the square of its length, as multiplication costs.
    pub fn integer(&self, value: &BigInt) -> Result<()> {
        require!(value.bits() <= MAX_INTEGER_BITS, Limit, "an integer has more than {MAX_INTEGER_BITS} bits");
        let length = value.iter_u64_digits().len() / 4;
        self.hold(length * length)
    }
}
