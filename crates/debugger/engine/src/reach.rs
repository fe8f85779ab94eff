//! Which blocks the program can still reach.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use memproof_protocol::Leak;
use memproof_rules::{BlockId, Domain, Family};

use crate::engine::Engine;
use crate::heap::Life;
use crate::meta::Word;
use crate::shadow::{self, HEAP, peek};
use crate::sys::{PAGE, PageMap};
use crate::valgrind::constants::{R12, R15, RAX, RBP, RBX, RSP};
use crate::valgrind::{self, Registers};

const STACK_RED_ZONE: u64 = 128;

/// The best of the paths from the roots to a block.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    Lost,
    /// Some pointer on the way leads into the middle of its block.
    Interior,
    Sure,
}

/// A lost block's part in its structure.
#[derive(Clone, Copy)]
pub enum Loss {
    /// With the bytes that hang from it.
    Root(u64),
    Indirect,
}

struct Search<'a> {
    engine: &'a Engine,
    reached: Vec<Reach>,
    pending: Vec<BlockId>,
    /// Of the memory that is being scanned.
    from: Reach,
    /// Whether a pointer into the middle of a block counts for less.
    minds_interior: bool,
}

impl Engine {
    pub fn reach(&self, id: BlockId) -> Reach {
        let reached = self.reachable.get_or_init(|| self.find_reachable());
        reached.get(id.0 as usize).copied().unwrap_or(Reach::Sure)
    }

    /// One block's share of a finding at exit.
    pub fn leak(&self, id: BlockId, losses: &[Loss]) -> Leak {
        let bytes = self.heap.record(id).size;
        let block = Leak { blocks: 1, bytes, ..Leak::default() };
        match losses[id.0 as usize] {
            _ if self.reach(id) == Reach::Interior => {
                Leak { interior_blocks: 1, interior_bytes: bytes, ..block }
            }
            Loss::Root(held_bytes) => Leak { held_bytes, ..block },
            Loss::Indirect => Leak { indirect_blocks: 1, indirect_bytes: bytes, ..block },
        }
    }

    /// For each block number, how paths of defined words lead to it from the roots.
    pub fn find_reachable(&self) -> Vec<Reach> {
        let reached = vec![Reach::Lost; self.heap.record_count()];
        let mut search =
            Search { engine: self, reached, pending: Vec::new(), from: Reach::Sure, minds_interior: true };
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
            search.from = search.reached[id.0 as usize];
            search.scan_block(id, &pages);
        }
        search.reached
    }

    /// For each block number, its part in the lost structures. Each has one root, even if it is a cycle.
    pub fn find_losses(&self) -> Vec<Loss> {
        let numbers = 0..self.heap.record_count() as u32;
        let is_lost = |number| self.reach(BlockId(number)) == Reach::Lost;
        let reached = numbers.map(|number| if is_lost(number) { Reach::Lost } else { Reach::Sure }).collect();
        let mut search =
            Search { engine: self, reached, pending: Vec::new(), from: Reach::Sure, minds_interior: false };
        let (mut losses, pages) = (vec![Loss::Root(0); search.reached.len()], PageMap::open());
        for root in self.heap.blocks(Domain::Heap) {
            if core::mem::replace(&mut search.reached[root.0 as usize], Reach::Sure) != Reach::Lost {
                continue;
            }
            let mut held = 0;
            search.scan_block(root, &pages);
            while let Some(id) = search.pending.pop() {
                held += self.heap.record(id).size;
                if let Loss::Root(more) = core::mem::replace(&mut losses[id.0 as usize], Loss::Indirect) {
                    held += more;
                }
                search.scan_block(id, &pages);
            }
            losses[root.0 as usize] = Loss::Root(held);
            // A later root may yet turn out to hold this one.
            search.reached[root.0 as usize] = Reach::Lost;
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
                self.reach(Some(id), word.value);
                self.reach(heap.near(word.value).filter(holds), word.value);
            }
            Some(id) => {
                self.reach(Some(id), word.value);
                if !self.engine.shared.is_empty() {
                    self.reach(heap.near(word.value).filter(holds), word.value);
                }
            }
            None => {
                self.reach(heap.near(word.value).filter(holds), word.value);
                let families = self.engine.monitor.set.allocators.iter().map(|allocator| allocator.family);
                families
                    .for_each(|family: Family| self.reach(heap.custom_at(family, word.value), word.value));
            }
        }
    }

    fn reach(&mut self, block: Option<BlockId>, pointer: u64) {
        let Some(id) = block.filter(|id| self.reached[id.0 as usize] < self.from) else { return };
        let record = self.engine.heap.record(id);
        if record.life == Life::Live {
            let is_sure = !self.minds_interior || stands_for_block(pointer, record.range());
            let reach = if is_sure { self.from } else { Reach::Interior };
            if self.reached[id.0 as usize] < reach {
                self.reached[id.0 as usize] = reach;
                self.pending.push(id);
            }
        }
    }
}

/// Whether a pointer leads to the start of a block, or to where a common layout puts its owner's pointer.
fn stands_for_block(pointer: u64, block: Range<u64>) -> bool {
    let (offset, size) = (pointer.wrapping_sub(block.start), block.end - block.start);
    if offset == 0 || offset >= size || offset % 8 != 0 || !valgrind::is_readable(block.start..pointer + 8) {
        return offset == 0;
    }
    let word = |offset| peek::<u64>(block.start + offset);
    let is_vtable =
        |table: u64| valgrind::is_readable(table..table.wrapping_add(8)) && valgrind::is_code(peek(table));
    // An array after its count or its size, a counted `std::string`, and a second base class.
    (offset == 8 && (size - 8).checked_rem(word(0)) == Some(0))
        || (offset == 24 && word(8) == size - 25 && word(0) <= word(8))
        || (is_vtable(word(0)) && is_vtable(word(offset)))
}
