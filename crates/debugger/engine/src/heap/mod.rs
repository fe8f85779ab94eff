//! Blocks and their identities.
//!
//! A block's record outlives it for as long as any value carries its tag, so a stale pointer is never
//! taken for a pointer to the address's next owner. [`crate::collect`] finds the records that can go.

mod arena;
mod quarantine;

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::ops::Range;

use memproof_protocol::HeapUsage;
use memproof_rules::{Block, BlockId, Domain, Family, Moment, Release, SMALLEST_ORDINARY_ADDRESS, Value};

use self::arena::Arena;
pub use self::arena::RED_ZONE;
use self::quarantine::Quarantine;
use crate::link::give_up;
use crate::meta::{MAX_BLOCKS, Meta, tag_of};
use crate::region::{Home, Region, Zeroable};
use crate::shadow::HEAP;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Life {
    Unused = 0,
    Live,
    /// Freed, and still the last owner of its memory.
    Freed,
    /// Freed, and its memory has had another owner since.
    Replaced,
}

#[derive(Clone, Copy)]
pub struct Record {
    pub begin: u64,
    pub size: u64,
    allocation_time: u64,
    free_time: u64,
    pub allocation_stack: u32,
    free_stack: u32,
    /// The chain of the pointer that freed it.
    free_chain: u32,
    pub family: Family,
    pub life: Life,
}

// SAFETY: integers, and an enum whose zero is `Unused`.
unsafe impl Zeroable for Record {}

impl Record {
    pub fn range(&self) -> Range<u64> {
        self.begin..self.begin + self.size
    }
}

pub struct Heap {
    arena: Arena,
    quarantine: Quarantine,
    /// What inline checks read: words `tag` and `tag + 1` bound the bytes that the tag may touch.
    /// Tag 0 may touch everything between null's page and the heap; a freed block's, nothing.
    bounds: Region<u64>,
    /// Record 0 is never used.
    records: Region<Record>,
    used: u32,
    unused: Vec<u32>,
    /// How many records have become [`Life::Replaced`] since the last sweep.
    pub replaced: usize,
    /// The blocks of custom allocators that last owned each address, by family and begin.
    custom: BTreeMap<(u16, u64), BlockId>,
    pub totals: HeapUsage,
}

impl Heap {
    pub fn new(quarantine: u64) -> Heap {
        // Arithmetic can make any 32-bit tag, and inline checks index by it as it is.
        let mut bounds = Region::new(Home::Bounds, (1 << 32) + 512);
        bounds[..2].copy_from_slice(&[SMALLEST_ORDINARY_ADDRESS, HEAP.start]);
        Heap {
            arena: Arena::new(),
            quarantine: Quarantine::new(quarantine),
            bounds,
            records: Region::new(Home::Records, MAX_BLOCKS),
            used: 1,
            unused: Vec::new(),
            replaced: 0,
            custom: BTreeMap::new(),
            totals: HeapUsage::default(),
        }
    }

    #[inline]
    pub fn record(&self, id: BlockId) -> &Record {
        &self.records[id.0 as usize]
    }

    pub fn record_count(&self) -> usize {
        self.used as usize
    }

    /// The inline check, for the engine's own accesses.
    #[inline]
    pub fn is_ordinary(&self, tag: u32, address: u64, width: u64) -> bool {
        let (begin, end) = (self.bounds[tag as usize], self.bounds[tag as usize + 1]);
        address >= begin && address.checked_add(width).is_some_and(|after| after <= end)
    }

    #[inline]
    pub fn tagged(&self, meta: Meta) -> Option<BlockId> {
        meta.block().filter(|id| id.0 < self.used && self.record(*id).life != Life::Unused)
    }

    /// The block that an address with no tag most likely belongs to: the one that it is in or next to.
    #[inline]
    pub fn near(&self, address: u64) -> Option<BlockId> {
        if !HEAP.contains(&address) {
            return None;
        }
        let owner =
            |address| self.arena.slot_at(address).map(|slot| self.arena.owner(slot)).filter(|id| *id != 0);
        let here = owner(address).map(BlockId);
        if here.is_some_and(|id| address <= self.record(id).range().end) {
            return here;
        }
        let slot_before = || owner(self.arena.slot_at(address)?.start - 1);
        let next =
            owner(address + RED_ZONE / 2).map(BlockId).filter(|id| self.record(*id).life == Life::Live);
        next.or(here).or_else(|| slot_before().map(BlockId))
    }

    /// The block of a custom allocator that holds an address.
    pub fn custom_at(&self, family: Family, address: u64) -> Option<BlockId> {
        let (_, &id) = self.custom.range((family.0, 0)..=(family.0, address)).next_back()?;
        Some(id).filter(|id| address == self.record(*id).begin || self.record(*id).range().contains(&address))
    }

    /// The blocks of a custom allocator that begin in a range.
    pub fn custom_within(&self, family: Family, range: Range<u64>) -> Vec<BlockId> {
        self.custom.range((family.0, range.start)..(family.0, range.end)).map(|(_, id)| *id).collect()
    }

    pub fn allocate(&mut self, size: u64, alignment: u64, family: Family, moment: Moment) -> Option<BlockId> {
        let slot = self.arena.take(size.checked_add(alignment.saturating_sub(16))?)?;
        let id = self.add(slot.start.next_multiple_of(alignment), size, family, moment);
        let previous = self.arena.set_owner(slot, id.0);
        if previous != 0 {
            self.replace(BlockId(previous));
        }
        Some(id)
    }

    /// Takes note of a block that a custom allocator returned. Its blocks that were there are gone.
    pub fn adopt(&mut self, begin: u64, size: u64, family: Family, moment: Moment) -> BlockId {
        let overlapped = self.custom_within(family, begin..begin + size.max(1));
        for old in
            self.custom_at(family, begin).filter(|id| !overlapped.contains(id)).iter().chain(&overlapped)
        {
            if self.record(*old).life == Life::Live {
                self.release(*old, 0, moment);
            }
            self.forget_custom(*old);
        }
        let id = self.add(begin, size, family, moment);
        self.custom.insert((family.0, begin), id);
        id
    }

    /// Takes a freed custom block's memory from it.
    pub fn forget_custom(&mut self, id: BlockId) {
        let Record { family, begin, .. } = *self.record(id);
        self.custom.remove(&(family.0, begin));
        self.replace(id);
    }

    fn replace(&mut self, id: BlockId) {
        self.records[id.0 as usize].life = Life::Replaced;
        self.replaced += 1;
    }

    fn add(&mut self, begin: u64, size: u64, family: Family, moment: Moment) -> BlockId {
        let id = BlockId(self.unused.pop().unwrap_or_else(|| {
            self.used += 1;
            self.used - 1
        }));
        if id.0 as usize >= MAX_BLOCKS {
            give_up("the program holds more than 500 million blocks at once");
        }
        self.records[id.0 as usize] = Record {
            begin,
            size,
            allocation_time: moment.time,
            free_time: 0,
            allocation_stack: moment.stack,
            free_stack: 0,
            free_chain: 0,
            family,
            life: Life::Live,
        };
        self.bounds[tag_of(id) as usize..][..2].copy_from_slice(&[begin, begin + size]);
        self.totals.allocations += 1;
        self.totals.bytes_allocated += size;
        self.totals.live_blocks += 1;
        self.totals.live_bytes += size;
        id
    }

    pub fn release(&mut self, id: BlockId, chain: u32, moment: Moment) {
        let record = &mut self.records[id.0 as usize];
        (record.life, record.free_chain) = (Life::Freed, chain);
        (record.free_time, record.free_stack) = (moment.time, moment.stack);
        self.bounds[tag_of(id) as usize + 1] = 0;
        self.totals.frees += 1;
        self.totals.live_blocks -= 1;
        self.totals.live_bytes -= record.size;
        if let Some(slot) = self.arena.slot_at(record.begin).filter(|_| !record.family.is_custom()) {
            self.arena.vacate(slot);
            self.quarantine.admit(id, record.size);
        }
        while let Some(rested) = self.quarantine.discharge(|id| self.records[id.0 as usize].size) {
            if let Some(slot) = self.arena.slot_at(self.record(rested).begin) {
                self.arena.give_back(slot);
            }
        }
    }

    pub fn block(&self, id: BlockId) -> Block {
        let record = self.record(id);
        let freed = (record.life != Life::Live).then(|| Release {
            pointer: Value { number: record.begin.into(), chain: record.free_chain, ..Value::block(id) },
            moment: Moment { time: record.free_time, stack: record.free_stack },
        });
        let allocated = Moment { time: record.allocation_time, stack: record.allocation_stack };
        Block { begin: record.begin, size: record.size, family: record.family, allocated, freed }
    }

    pub fn blocks(&self, domain: Domain) -> Vec<BlockId> {
        let life = if domain == Domain::Heap { Life::Live } else { Life::Freed };
        (1..self.used).map(BlockId).filter(|id| self.record(*id).life == life).collect()
    }

    /// Recycles the records that are replaced and not `wanted`. Passes on the chains that the rest hold.
    pub fn sweep(&mut self, wanted: &[bool], mut keep_chain: impl FnMut(u32)) {
        self.replaced = 0;
        self.unused.clear();
        for id in (1..self.used).rev() {
            let record = &mut self.records[id as usize];
            if record.life == Life::Unused || (record.life == Life::Replaced && !wanted[id as usize]) {
                record.life = Life::Unused;
                self.unused.push(id);
            } else {
                keep_chain(record.free_chain);
            }
        }
    }
}
