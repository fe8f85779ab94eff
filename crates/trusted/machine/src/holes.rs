//! The book-keeping behind the `alloc` and `free` host calls. A program may free any range that it owns.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// A set of unused addresses, kept as maximal ranges.
#[derive(Clone, Debug, Default)]
pub struct Holes {
    ends: BTreeMap<u64, u64>,
    by_length: BTreeSet<(u64, u64)>,
}

impl Holes {
    pub const fn new() -> Self {
        Self { ends: BTreeMap::new(), by_length: BTreeSet::new() }
    }

    /// Adds a range that is not in the set.
    pub fn give(&mut self, Range { mut start, mut end }: Range<u64>) {
        if let Some((&before, _)) = self.ends.range(..start).next_back().filter(|&(_, &stop)| stop == start) {
            self.remove(before);
            start = before;
        }
        end = self.remove(end).unwrap_or(end);
        self.insert(start, end);
    }

    /// Takes `length` bytes, 16-aligned, from the smallest hole that surely fits. An unused byte stays on
    /// either side, so that the interpreter notices an overrun.
    pub fn take(&mut self, length: u64) -> Option<u64> {
        let &(_, start) = self.by_length.range((length.checked_add(17)?, 0)..).next()?;
        let end = self.remove(start)?;
        let address = (start + 1).next_multiple_of(16);
        self.insert(start, address);
        self.give(address + length..end);
        Some(address)
    }

    fn insert(&mut self, start: u64, end: u64) {
        if start < end {
            self.ends.insert(start, end);
            self.by_length.insert((end - start, start));
        }
    }

    fn remove(&mut self, start: u64) -> Option<u64> {
        let end = self.ends.remove(&start)?;
        self.by_length.remove(&(end - start, start));
        Some(end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_freed_piecemeal_join_again() {
        let mut holes = Holes::new();
        holes.give(1000..2000);
        assert_eq!([holes.take(0), holes.take(500), holes.take(500)], [Some(1008), Some(1008), None]);
        for piece in [1100..1200, 1008..1100, 1300..1300, 1200..1508] {
            holes.give(piece);
        }
        assert_eq!(holes.ends, BTreeMap::from([(1000, 2000)]));
        assert_eq!(holes.take(u64::MAX), None);
    }
}
