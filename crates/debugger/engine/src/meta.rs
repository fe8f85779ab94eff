//! What travels beside each 64-bit value: its tag and its chain.
//!
//! The high half is the *tag*, which adds and subtracts as the values do. A block's tag is odd, so that
//! the sum or difference of two is nobody's. The low half is the *label*: flags, a chain and a phase.
//! The flags are ordered so that the larger of two labels is the one that a result should inherit.
//!
//! A narrower value has a label alone. In memory, a word with uninitialized bits holds two labels,
//! one for each half, and no tag.

use memproof_rules::BlockId;

/// The chain is that of uninitialized bits.
pub const UNDEFINED: u32 = 1 << 31;
/// The value derives from a heap pointer.
pub const POINTER: u32 = 1 << 30;
/// The value went through an operation that tags cannot follow. With [`POINTER`], its tag is unknown.
pub const SCRAMBLED: u32 = 1 << 29;
/// The value began as a zero. In `null + index`, its chain is the one to keep.
pub const NULL: u32 = 1 << 28;
/// In memory: where in the word the value starts. In a register: not zero if it was read from elsewhere.
pub const PHASE: u32 = 7;

const CHAIN_SHIFT: u32 = 3;
const CHAIN: u32 = (NULL - 1) & !PHASE;
pub const MAX_CHAINS: usize = (NULL >> CHAIN_SHIFT) as usize;
/// Read as a label, no tag has [`UNDEFINED`] or [`POINTER`] set.
pub const MAX_BLOCKS: usize = (POINTER >> 1) as usize;

#[derive(Clone, Copy, PartialEq, Eq, Default)]
#[repr(transparent)]
pub struct Meta(pub u64);

pub fn label(flags: u32, chain: u32) -> u32 {
    flags | chain << CHAIN_SHIFT
}

pub fn chain_of(label: u32) -> u32 {
    (label & CHAIN) >> CHAIN_SHIFT
}

pub fn tag_of(block: BlockId) -> u32 {
    block.0 * 2 + 1
}

impl Meta {
    pub const NONE: Meta = Meta(0);

    pub fn new(tag: u32, label: u32) -> Meta {
        Meta(u64::from(tag) << 32 | u64::from(label))
    }

    pub fn pointer(block: BlockId, chain: u32) -> Meta {
        Meta::new(tag_of(block), label(POINTER, chain))
    }

    pub fn undefined(chain: u32) -> Meta {
        Meta::new(label(UNDEFINED, chain), label(UNDEFINED, chain))
    }

    pub fn tag(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub fn label(self) -> u32 {
        self.0 as u32
    }

    /// The block that the tag names, which may not exist.
    pub fn block(self) -> Option<BlockId> {
        let exact = self.label() & (UNDEFINED | POINTER | SCRAMBLED | PHASE) == POINTER;
        (exact && self.tag() % 2 == 1).then_some(BlockId(self.tag() / 2))
    }

    /// The chain of a defined value. Arithmetic other than addition makes a new integer.
    pub fn chain(self) -> u32 {
        let label = self.label();
        let new = label & (UNDEFINED | PHASE) != 0 || label & (POINTER | SCRAMBLED) == SCRAMBLED;
        if new { 0 } else { chain_of(label) }
    }

    /// The chain of a value's uninitialized bits.
    pub fn undefined_chain(self, bits: u64) -> u32 {
        let upper = bits as u32 == 0 && self.tag() & UNDEFINED != 0;
        let label = if upper { self.tag() } else { self.label() };
        if label & UNDEFINED == 0 { 0 } else { chain_of(label) }
    }

    /// Of the sum of two values, as the inline code computes it.
    pub fn plus(self, other: Meta) -> Meta {
        Meta::new(self.tag().wrapping_add(other.tag()), self.label().max(other.label()))
    }

    /// Of a value plus an index that has only a label, as the inline code computes it.
    pub fn plus_index(self, index: u32) -> Meta {
        if index < POINTER { self } else { Meta::new(0, index | SCRAMBLED) }
    }
}

/// A 64-bit value with its shadows.
#[derive(Clone, Copy, Default)]
pub struct Word {
    pub value: u64,
    /// A one for each uninitialized bit.
    pub undefined: u64,
    pub meta: Meta,
}

impl Word {
    pub fn plain(value: u64) -> Word {
        Word { value, ..Word::default() }
    }

    pub fn offset(self, bytes: u64) -> Word {
        Word { value: self.value.wrapping_add(bytes), ..self }
    }

    pub fn chain(self) -> u32 {
        if self.undefined == 0 { self.meta.chain() } else { self.meta.undefined_chain(self.undefined) }
    }
}
