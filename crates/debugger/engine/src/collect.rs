//! Recycles the block records and chain nodes that no value refers to, so that memory does not grow
//! with running time. It runs between time slices, when every value is in a register or in memory.

use alloc::vec;

use crate::engine::Engine;
use crate::meta::{Meta, UNDEFINED, chain_of};
use crate::shadow::{METAS, peek};
use crate::sys::PageMap;
use crate::valgrind::{self, Registers};

const FEWEST_RECORDS: usize = 30_000;
const FEWEST_CHAINS: usize = 100_000;

/// When the next collection is due. The limits grow with its cost, which keeps its share of time small.
pub struct Schedule {
    records: usize,
    chains: usize,
}

impl Schedule {
    pub fn new() -> Schedule {
        Schedule { records: FEWEST_RECORDS, chains: FEWEST_CHAINS }
    }
}

impl Engine {
    pub fn collect_if_due(&mut self) {
        if self.heap.replaced < self.schedule.records && self.chains.size() < self.schedule.chains {
            return;
        }
        let mut blocks = vec![false; self.heap.record_count()];
        let mut chains = vec![false; self.chains.node_count()];
        let mark = |table: &mut [bool], index: u32| {
            if let Some(wanted) = table.get_mut(index as usize) {
                *wanted = true;
            }
        };
        for value in self.monitor.remembered() {
            mark(&mut blocks, value.block.map_or(0, |id| id.0));
            mark(&mut chains, value.chain);
        }
        let mut keep = |meta: Meta| {
            mark(&mut chains, chain_of(meta.label()));
            if meta.tag() & UNDEFINED == 0 {
                mark(&mut blocks, meta.tag() / 2);
            } else {
                mark(&mut chains, chain_of(meta.tag()));
            }
        };
        for thread in valgrind::threads() {
            Registers::data_offsets().for_each(|offset| keep(Registers::of(thread).word(offset).meta));
        }
        self.calls.remembered().for_each(&mut keep);
        let (pages, mut words) = (PageMap::open(), 0);
        for segment in valgrind::segments().into_iter().filter(|segment| segment.readable) {
            pages.touched(segment.range.start + METAS..segment.range.end + METAS, |page| {
                let mut previous = Meta::NONE;
                words += 512;
                for meta in page.step_by(8).map(peek) {
                    if core::mem::replace(&mut previous, meta) != meta {
                        keep(meta);
                    }
                }
            });
        }
        self.heap.sweep(&blocks, |chain| mark(&mut chains, chain));
        if self.chains.size() >= self.schedule.chains {
            self.chains.sweep(chains);
            self.schedule.chains = 2 * self.chains.size() + FEWEST_CHAINS.max(words / 64);
        }
        self.schedule.records = FEWEST_RECORDS.max(words / 48);
    }
}
