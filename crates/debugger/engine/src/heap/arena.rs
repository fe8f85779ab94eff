//! Where the program's blocks live. All bookkeeping is elsewhere, out of reach of its bad writes.

use alloc::vec::Vec;

use crate::region::{Home, Region};
use crate::shadow::{self, BITS, HEAP, METAS};
use crate::{sys, valgrind};

/// Unused bytes after each block, by which an overflow shows when its pointer has no tag.
pub const RED_ZONE: u64 = 16;
/// A freed slot of this size gives its pages back.
pub const LARGE: u64 = 256 << 10;
/// The arena is dealt out in spans of whole chunks. A span holds slots of one size.
const CHUNK: u64 = 64 << 10;
const SMALLEST_SLOT: u64 = 32;
/// Mapped but unused, so that a small overflow at either end does not fault.
const MARGIN: u64 = 2 << 20;

#[derive(Clone, Copy)]
pub struct Slot {
    pub start: u64,
    pub size: u64,
}

#[derive(Default)]
struct Class {
    free: Vec<u64>,
    next: u64,
    end: u64,
}

pub struct Arena {
    classes: Vec<Class>,
    /// For each chunk, the first slot of its span.
    spans: Vec<Slot>,
    /// The number of the block that last had each slot.
    owners: Region<u32>,
    mapped: u64,
    largest: u64,
}

const FIRST: u64 = HEAP.start + MARGIN;

/// The class for so many bytes, and the size of its slots. Sizes go up by 16 to 256, then by an eighth of each
/// power of two. The red zone comes on top, so that a power of two wastes nothing.
fn class_of(bytes: u64) -> (usize, u64) {
    let last = bytes.max(SMALLEST_SLOT - RED_ZONE) - 1;
    let step = last.ilog2().saturating_sub(3).max(4);
    let steps = (last >> step) + 1;
    ((u64::from(step - 4) * 8 + steps) as usize, (steps << step) + RED_ZONE)
}

impl Arena {
    pub fn new() -> Arena {
        Arena {
            classes: (0..=class_of(HEAP.end).0).map(|_| Class::default()).collect(),
            spans: Vec::new(),
            owners: Region::new(Home::Owners, ((HEAP.end - HEAP.start) / SMALLEST_SLOT) as usize),
            mapped: HEAP.start,
            largest: sys::total_memory().min(HEAP.end - HEAP.start),
        }
    }

    pub fn take(&mut self, bytes: u64) -> Option<Slot> {
        let (class, size) = class_of(Some(bytes).filter(|bytes| *bytes <= self.largest)?);
        if let Some(start) = self.classes[class].free.pop() {
            return Some(Slot { start, size });
        }
        if self.classes[class].next + size > self.classes[class].end {
            let length = if size < CHUNK { 4 * size } else { size }.next_multiple_of(CHUNK);
            let start = self.add_span(size, length)?;
            (self.classes[class].next, self.classes[class].end) = (start, start + length);
        }
        self.classes[class].next += size;
        Some(Slot { start: self.classes[class].next - size, size })
    }

    fn add_span(&mut self, size: u64, length: u64) -> Option<u64> {
        let start = FIRST + self.spans.len() as u64 * CHUNK;
        let needed = start + length + MARGIN;
        if needed > self.mapped {
            let end = Some(needed.next_multiple_of(32 << 20)).filter(|end| *end <= HEAP.end)?;
            sys::reserve(self.mapped..end)?;
            valgrind::give_to_program(self.mapped..end);
            self.mapped = end;
        }
        self.spans.extend((0..length / CHUNK).map(|_| Slot { start, size }));
        Some(start)
    }

    /// The slot's block is freed.
    pub fn vacate(&mut self, slot: Slot) {
        if slot.size >= LARGE {
            for plane in [0, BITS, METAS] {
                shadow::zero(slot.start + plane..slot.start + slot.size + plane);
            }
        }
    }

    /// The slot may be taken again.
    pub fn give_back(&mut self, slot: Slot) {
        self.classes[class_of(slot.size - RED_ZONE).0].free.push(slot.start);
    }

    /// Past the last slot of a span, this is a slot that never has an owner.
    #[inline]
    pub fn slot_at(&self, address: u64) -> Option<Slot> {
        let span = self.spans.get((address.checked_sub(FIRST)? / CHUNK) as usize)?;
        Some(Slot { start: address - (address - span.start) % span.size, size: span.size })
    }

    #[inline]
    pub fn owner(&self, slot: Slot) -> u32 {
        self.owners[((slot.start - HEAP.start) / SMALLEST_SLOT) as usize]
    }

    /// Returns the previous owner.
    pub fn set_owner(&mut self, slot: Slot, block: u32) -> u32 {
        core::mem::replace(&mut self.owners[((slot.start - HEAP.start) / SMALLEST_SLOT) as usize], block)
    }
}
