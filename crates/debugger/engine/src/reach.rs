//! Which blocks the program can still reach.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use memproof_protocol::Loss;
use memproof_rules::{BlockId, Domain, Family, State};

use crate::engine::Engine;
use crate::heap::Life;
use crate::meta::Word;
use crate::shadow::{self, HEAP};
use crate::sys::{PAGE, PageMap};
use crate::valgrind::constants::{R12, R15, RAX, RBP, RBX, RSP};
use crate::valgrind::{self, Registers};

const STACK_RED_ZONE: u64 = 128;

struct Search<'a> {
    engine: &'a Engine,
    reached: Vec<bool>,
    pending: Vec<BlockId>,
}

impl Engine {
    /// For each block number, whether a path of defined words leads to it from a root.
    pub fn find_reachable(&self) -> Vec<bool> {
        let reached = vec![false; self.heap.record_count()];
        let mut search = Search { engine: self, reached, pending: Vec::new() };
        let mut dead_stacks = Vec::new();
        for thread in valgrind::threads() {
            let registers = Registers::of(thread);
            // On the way out, only what the callers saved can still matter.
            let leaving = self.exiting && thread == valgrind::running_thread();
            let live = |offset: &usize| !leaving || matches!(*offset, RBX | RBP | R12..=R15);
            (RAX..=R15).step_by(8).filter(live).for_each(|offset| search.follow(registers.word(offset)));
            let in_use = if leaving { 0 } else { STACK_RED_ZONE };
            dead_stacks
                .extend(valgrind::unused_stack(thread).map(|unused| unused.start..unused.end - in_use));
            search.follow(Word::plain(registers.get(RSP)));
        }
        let pages = PageMap::open();
        for segment in valgrind::segments().into_iter().filter(|segment| segment.readable) {
            if !HEAP.contains(&segment.range.start) && (segment.writable || !segment.is_file) {
                pages.touched(segment.range, |page| {
                    let dead = dead_stacks.iter().find(|dead| dead.contains(&page.start));
                    search.scan(dead.map_or(page.start, |dead| dead.end)..page.end);
                });
            }
        }
        while let Some(id) = search.pending.pop() {
            search.scan_block(id, &pages);
        }
        search.reached
    }

    /// For each block number, its part in the lost structures. Each has one root, even if it is a cycle.
    pub fn find_losses(&self) -> Vec<Loss> {
        let numbers = 0..self.heap.record_count() as u32;
        let reached = numbers.map(|number| self.reachable(BlockId(number))).collect();
        let mut search = Search { engine: self, reached, pending: Vec::new() };
        let (mut losses, pages) = (vec![Loss::default(); search.reached.len()], PageMap::open());
        for root in self.heap.blocks(Domain::Heap) {
            if core::mem::replace(&mut search.reached[root.0 as usize], true) {
                continue;
            }
            search.scan_block(root, &pages);
            while let Some(id) = search.pending.pop() {
                let size = self.heap.block(id).size;
                let indirect = Loss { indirect_blocks: 1, indirect_bytes: size, held_bytes: 0 };
                let held = core::mem::replace(&mut losses[id.0 as usize], indirect).held_bytes;
                losses[root.0 as usize].held_bytes += size + held;
                search.scan_block(id, &pages);
            }
            // A later root may yet turn out to hold this one.
            search.reached[root.0 as usize] = false;
        }
        losses
    }
}

impl Search<'_> {
    fn scan_block(&mut self, id: BlockId, pages: &PageMap) {
        let range = self.engine.heap.record(id).range();
        if range.end - range.start < PAGE {
            self.scan(range);
        } else {
            // The program may have made a guard page of part of it.
            pages.touched(range, |page| {
                if valgrind::is_readable(page.clone()) {
                    self.scan(page);
                }
            });
        }
    }

    fn scan(&mut self, range: Range<u64>) {
        for address in (range.start.div_ceil(8)..range.end / 8).map(|word| word * 8) {
            let start = address + u64::from(shadow::meta(address).label() & crate::meta::PHASE);
            self.follow(shadow::load(address, 8));
            if start != address && start + 8 <= range.end {
                self.follow(shadow::load(start, 8));
            }
        }
    }

    fn follow(&mut self, word: Word) {
        if word.undefined != 0 || word.value == 0 {
            return;
        }
        let heap = &self.engine.heap;
        let holds = |id: &BlockId| {
            heap.record(*id).range().contains(&word.value) || heap.record(*id).begin == word.value
        };
        match heap.tagged(word.meta) {
            Some(id) if heap.record(id).family.is_custom() => {
                self.reach(Some(id));
                self.reach(heap.near(word.value).filter(holds));
            }
            Some(id) => self.reach(Some(id)),
            None => {
                self.reach(heap.near(word.value).filter(holds));
                let families = self.engine.monitor.set.allocators.iter().map(|allocator| allocator.family);
                families.for_each(|family: Family| self.reach(heap.custom_at(family, word.value)));
            }
        }
    }

    fn reach(&mut self, block: Option<BlockId>) {
        let live = block.filter(|id| self.engine.heap.record(*id).life == Life::Live);
        self.pending.extend(live.filter(|id| !core::mem::replace(&mut self.reached[id.0 as usize], true)));
    }
}
