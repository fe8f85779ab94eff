//! Freed blocks rest before their addresses are reused, so that a stale pointer shows even if it has no tag.

use alloc::collections::VecDeque;

use memproof_rules::BlockId;

use super::arena::{LARGE, RED_ZONE};

pub struct Quarantine {
    blocks: VecDeque<BlockId>,
    /// What those weigh, and the most that they may.
    resting: u64,
    capacity: u64,
}

/// A large block holds no memory while it rests, and must not flush the small ones out.
fn weight(bytes: u64) -> u64 {
    if bytes >= LARGE { LARGE / 4 } else { bytes.max(RED_ZONE) }
}

impl Quarantine {
    pub fn new(capacity: u64) -> Quarantine {
        // Growing by doubling would leave as much again unused.
        let most = (capacity / RED_ZONE).min(1 << 21) as usize + 1;
        Quarantine { blocks: VecDeque::with_capacity(most), resting: 0, capacity }
    }

    pub fn admit(&mut self, block: BlockId, bytes: u64) {
        self.blocks.push_back(block);
        self.resting += weight(bytes);
    }

    /// The oldest block, if it has rested enough.
    pub fn discharge(&mut self, size_of: impl Fn(BlockId) -> u64) -> Option<BlockId> {
        let oldest = (self.resting > self.capacity).then(|| self.blocks.pop_front())??;
        self.resting -= weight(size_of(oldest));
        Some(oldest)
    }
}
