//! Shared mappings, whose contents another process or another view can change without their shadows.

use alloc::vec::Vec;
use core::ops::Range;

use crate::engine::Engine;
use crate::meta::{Meta, Word};
use crate::shadow::{METAS, peek};
use crate::sys::PageMap;

/// Those that the program can write, and so leave tags in.
#[derive(Default)]
pub struct Shared(Vec<Range<u64>>);

impl Shared {
    pub fn add(&mut self, range: Range<u64>) {
        self.0.push(range);
    }

    pub fn remove(&mut self, range: &Range<u64>) {
        self.0.retain(|known| known.start < range.start || range.end < known.end);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn holds(&self, tag: u32) -> bool {
        let (pages, mut found) = (PageMap::open(), false);
        for range in &self.0 {
            pages.touched(range.start + METAS..range.end + METAS, |page| {
                found = found || page.step_by(8).any(|word| peek::<Meta>(word).tag() == tag);
            });
        }
        found
    }
}

impl Engine {
    /// A pointer that is amiss only by its tag loses the tag, if it may have picked it up in shared memory.
    #[inline]
    pub fn trusted(&self, pointer: Word, width: u64) -> Word {
        if !self.shared.is_empty() && self.has_doubtful_tag(pointer, width) {
            return Word { meta: Meta::NONE, ..pointer };
        }
        pointer
    }

    #[cold]
    fn has_doubtful_tag(&self, pointer: Word, width: u64) -> bool {
        self.heap.tagged(pointer.meta).is_some_and(|id| !self.heap.record(id).family.is_custom())
            && !self.is_ordinary_by_address(pointer, width)
            && self.is_ordinary_by_address(Word::plain(pointer.value), width)
            && self.shared.holds(pointer.meta.tag())
    }
}
