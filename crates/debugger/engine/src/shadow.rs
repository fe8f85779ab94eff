//! The address space, and raw access to the program's memory and its two shadows.
//!
//! Byte `a` has its undefined bits at `a + BITS`. The aligned word at `a` has its [`Meta`] at `a + METAS`.
//! Zeros mean "defined, no past", so untouched shadow costs nothing.
//!
//! The accessors take any address. If one faults while the program's code runs, Valgrind delivers the
//! fault to the program, as the access itself would have. Other callers check the address first.

use alloc::vec::Vec;
use alloc::{format, vec};
use core::ops::Range;

use crate::link::give_up;
use crate::meta::{Meta, PHASE, UNDEFINED, Word};
use crate::sys::{self, File, PAGE};

/// Valgrind places the program below this. With the heap above it, one comparison clears all else.
pub const HEAP: Range<u64> = 0x21_0000_0000..0x80_0000_0000;
/// Inline code keeps this in a register, and reaches the bounds table and both shadows by scaling it.
pub const SCALE: u64 = 0x88_0000_0000;
pub const BITS: u64 = 2 * SCALE;
pub const METAS: u64 = 4 * SCALE;

/// From this size, whole pages are replaced rather than written.
const LARGE: u64 = 256 << 10;
const HUGE: u64 = 16 << 20;

pub fn reserve(range: Range<u64>) {
    if sys::reserve(range.clone()).is_none() {
        give_up(
            "cannot reserve address space for shadow memory; lift any limit on virtual memory \
             (ulimit -v unlimited), and see that vm.overcommit_memory is not 2",
        );
    }
    sys::use_huge_pages(range, false);
}

/// The addresses that have a shadow: all up to the heap's end, and any that the program maps above it.
pub struct Coverage {
    high: Vec<Range<u64>>,
}

impl Coverage {
    pub fn new() -> Coverage {
        reserve(BITS..BITS + HEAP.end);
        reserve(METAS..METAS + HEAP.end);
        Coverage { high: Vec::new() }
    }

    /// Whether the program can have a mapping here, without landing on the engine's memory.
    pub fn allows(&self, range: &Range<u64>) -> bool {
        let apart = |other: Range<u64>| range.end <= other.start || other.end <= range.start;
        let ours = [HEAP, SCALE..SCALE + (6 << 35), BITS..BITS + HEAP.end, METAS..METAS + HEAP.end];
        let shadows =
            self.high.iter().flat_map(|high| [BITS, METAS].map(|by| high.start + by..high.end + by));
        ours.into_iter().chain(shadows).all(apart)
    }

    pub fn cover(&mut self, range: Range<u64>) {
        if range.end <= HEAP.end {
            return;
        }
        let mut next = range.start;
        let mut missing = Vec::new();
        for known in self.high.iter().filter(|known| known.start < range.end && range.start < known.end) {
            missing.push(next..known.start);
            next = known.end;
        }
        missing.push(next..range.end);
        for part in missing.into_iter().filter(|part| !part.is_empty()) {
            if [BITS, METAS].iter().any(|by| sys::reserve(part.start + by..part.end + by).is_none()) {
                refuse(part.start);
            }
            self.high.push(part);
        }
        self.high.sort_by_key(|known| known.start);
    }
}

pub fn refuse(address: u64) -> ! {
    give_up(format!(
        "the program maps memory at the fixed address {address:#x}, which collides with memproof's own; \
         let the kernel choose the address. A build with -fsanitize does this, and cannot be watched"
    ))
}

pub fn peek<T: Copy>(address: u64) -> T {
    // SAFETY: the memory is the program's or a shadow, never a Rust object; see the module's note on faults.
    unsafe { (address as *const T).read_unaligned() }
}

pub fn poke<T>(address: u64, value: T) {
    // SAFETY: as for `peek`.
    unsafe { (address as *mut T).write_unaligned(value) }
}

pub fn move_bytes(to: u64, from: u64, length: u64) {
    // SAFETY: as for `peek`.
    unsafe { core::ptr::copy(from as *const u8, to as *mut u8, length as usize) }
}

pub fn fill_bytes(address: u64, length: u64, byte: u8) {
    // SAFETY: as for `peek`.
    unsafe { core::ptr::write_bytes(address as *mut u8, byte, length as usize) }
}

pub fn bits<T: Copy>(address: u64) -> T {
    peek(address + BITS)
}

/// Of the aligned word that holds `address`.
pub fn meta(address: u64) -> Meta {
    peek((address & !7) + METAS)
}

/// Leaves a page that holds only zeros untouched, so that it takes no memory.
pub fn set_meta(address: u64, new: Meta) {
    if meta(address) != new {
        poke((address & !7) + METAS, new);
    }
}

/// The `length` bytes at an address, at most 8, as a load would see them.
pub fn load(address: u64, length: u64) -> Word {
    if length == 8 {
        let meta = Meta(meta(address).0 ^ (address & u64::from(PHASE)));
        return Word { value: peek(address), undefined: bits(address), meta };
    }
    let gather = |from| (0..length).fold(0, |sum, at| sum | u64::from(peek::<u8>(from + at)) << (8 * at));
    let (undefined, label) = (gather(address + BITS), peek((address & !3) + METAS));
    Word { value: gather(address), undefined, meta: Meta::new(0, if undefined == 0 { 0 } else { label }) }
}

/// The first of these bytes that has an uninitialized bit.
#[inline]
pub fn first_undefined(range: Range<u64>) -> Option<u64> {
    let mut at = range.start;
    while at < range.end {
        // Aligned words never cross into a page that has no shadow.
        let word = bits::<u64>(at & !7) >> (8 * (at & 7));
        if word != 0 {
            return Some(at + u64::from(word.trailing_zeros() / 8)).filter(|byte| *byte < range.end);
        }
        at = (at & !7) + 8;
    }
    None
}

/// Zeroes a range of the heap or of a shadow. A large one gives its pages back.
pub fn zero(range: Range<u64>) {
    let pages = range.start.next_multiple_of(PAGE)..range.end & !(PAGE - 1);
    // SAFETY: no reference points into the heap or a shadow.
    if range.end - range.start >= LARGE && unsafe { sys::overlay(pages.clone(), None) }.is_some() {
        fill_bytes(range.start, pages.start - range.start, 0);
        fill_bytes(pages.end, range.end - pages.end, 0);
    } else {
        fill_bytes(range.start, range.end - range.start, 0);
    }
}

/// Marks bytes as defined, with no past.
pub fn define(range: Range<u64>) {
    if range.is_empty() {
        return;
    }
    zero(range.start + BITS..range.end + BITS);
    let words = range.start.next_multiple_of(8)..range.end & !7;
    if !words.is_empty() {
        zero(words.start + METAS..words.end + METAS);
    }
    for edge in [range.start, range.end].into_iter().filter(|edge| edge % 8 != 0) {
        if meta(edge).label() & UNDEFINED == 0 || bits::<u64>(edge & !7) == 0 {
            set_meta(edge, Meta::NONE);
        }
    }
}

/// Marks bytes as uninitialized since the origin `chain`.
pub fn undefine(range: Range<u64>, chain: u32) {
    let pattern = Meta::undefined(chain);
    let fill = |range: Range<u64>| {
        fill_bytes(range.start + BITS, range.end - range.start, 0xff);
        for word in range.start / 8..range.end.div_ceil(8) {
            poke(word * 8 + METAS, pattern);
        }
    };
    let pages = range.start.next_multiple_of(PAGE)..range.end & !(PAGE - 1);
    if range.end - range.start >= HUGE
        && map_pattern(pages.start + BITS..pages.end + BITS, u64::MAX).is_some()
        && map_pattern(pages.start + METAS..pages.end + METAS, pattern.0).is_some()
    {
        fill(range.start..pages.start);
        fill(pages.end..range.end);
    } else if !range.is_empty() {
        fill(range);
    }
}

/// Fills pages by mapping one small file over and over, so that a huge block costs only what is used of it.
fn map_pattern(range: Range<u64>, pattern: u64) -> Option<()> {
    const PIECE: u64 = 64 << 10;
    let tile = ((range.end - range.start) / 512).next_multiple_of(4 * PIECE);
    let (file, piece) =
        (File::in_memory().filter(|_| tile <= sys::largest_file())?, vec![pattern; PIECE as usize / 8]);
    (0..tile / PIECE).try_for_each(|_| file.append(&piece))?;
    range.clone().step_by(tile as usize).try_for_each(|start| {
        // SAFETY: no reference points into a shadow.
        unsafe { sys::overlay(start..range.end.min(start + tile), Some(&file)) }
    })
}
