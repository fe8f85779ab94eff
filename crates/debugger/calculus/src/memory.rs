//! The heap, the freed set and the stack, and the view that rules have of them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Range;

use memproof_rules::{self as rules, BlockId, Domain, Family, Moment, Release};

use crate::syntax::MAX_BLOCK;

const HEAP: Range<u64> = 0x100_0000..1 << 46;
const STACK: Range<u64> = 1 << 46..0x7fff_0000_0000;
pub(crate) const ALIGNMENT: u64 = 16;

/// A number or a pointer. A pointer's entry in the pointer map never changes, so it travels in the value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Value {
    pub number: u64,
    /// The heap or stack block that a pointer came from.
    pub(crate) block: Option<BlockId>,
    pub(crate) chain: u32,
    /// False for junk, which a program gets only by going on past an error.
    pub(crate) defined: bool,
}

impl Value {
    pub(crate) const ZERO: Value = Value { number: 0, block: None, chain: 0, defined: true };

    pub fn is_pointer(self) -> bool {
        self.block.is_some()
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.block {
            _ if !self.defined => f.write_str("junk"),
            Some(_) => write!(f, "{:#x}", self.number),
            None => write!(f, "{}", self.number as i64),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Life {
    Heap,
    /// With its position among the releases.
    Freed(u32),
    Stack,
    Popped,
}

#[derive(Debug)]
pub(crate) struct Block {
    pub life: Life,
    pub range: Range<u64>,
    allocated: Moment,
    /// The chain of a cell that was never written.
    junk: u32,
}

impl Block {
    fn is_from_malloc(&self) -> bool {
        matches!(self.life, Life::Heap | Life::Freed(_))
    }
}

#[derive(Debug, Default)]
pub struct Memory {
    blocks: Vec<Block>,
    releases: Vec<Release>,
    /// The live blocks, by their first address.
    live: BTreeMap<u64, BlockId>,
    /// The written cells of the live blocks.
    cells: BTreeMap<u64, Value>,
    /// The live stack blocks, oldest first.
    stack: Vec<BlockId>,
    heap_used: u64,
    /// The room and address of each freed block that has no new owner.
    holes: BTreeSet<(u64, u64)>,
}

/// Blocks of no cells have addresses of their own too.
fn room(size: u64) -> u64 {
    size.max(1).next_multiple_of(ALIGNMENT)
}

impl Memory {
    pub(crate) fn block(&self, id: BlockId) -> &Block {
        &self.blocks[id.0 as usize]
    }

    /// Where `malloc` would put a block. It reuses addresses at once, which shows up rules that go by address.
    pub(crate) fn heap_address(&self, size: u64) -> Option<u64> {
        let room = room(Some(size).filter(|size| *size <= MAX_BLOCK)?);
        let hole = self.holes.range((room, 0)..(room + 1, 0)).next().map(|(_, address)| *address);
        hole.or(Some(HEAP.start + self.heap_used).filter(|begin| begin + room <= HEAP.end))
    }

    pub(crate) fn stack_address(&self, size: u64) -> Option<u64> {
        let top = self.stack.last().map_or(STACK.end, |id| self.block(*id).range.start);
        Some(top - room(size)).filter(|begin| STACK.contains(begin))
    }

    /// Makes a block at an address that [`Self::heap_address`] or [`Self::stack_address`] gave.
    pub(crate) fn allocate(&mut self, begin: u64, size: u64, allocated: Moment, junk: u32) -> Value {
        let id = BlockId(self.blocks.len() as u32);
        let life = if HEAP.contains(&begin) { Life::Heap } else { Life::Stack };
        if life == Life::Stack {
            self.stack.push(id);
        } else if !self.holes.remove(&(room(size), begin)) {
            self.heap_used += room(size);
        }
        self.blocks.push(Block { life, range: begin..begin + size, allocated, junk });
        self.live.insert(begin, id);
        Value { number: begin, block: Some(id), ..Value::ZERO }
    }

    pub(crate) fn free(&mut self, id: BlockId, release: Release) {
        let Range { start, end } = self.block(id).range;
        self.holes.insert((room(end - start), start));
        self.end_life(id, Life::Freed(self.releases.len() as u32));
        self.releases.push(release);
    }

    pub(crate) fn block_count(&self) -> usize {
        self.blocks.len()
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.cells.len()
    }

    pub(crate) fn footprint(&self) -> usize {
        let trees = 40 * (self.live.len() + self.holes.len()) + 64 * self.cells.len();
        size_of_val(&self.blocks[..]) + size_of_val(&self.releases[..]) + trees
    }

    pub(crate) fn stack_height(&self) -> usize {
        self.stack.len()
    }

    pub(crate) fn pop_to(&mut self, height: usize) {
        for id in self.stack.split_off(height) {
            self.end_life(id, Life::Popped);
        }
    }

    fn end_life(&mut self, id: BlockId, life: Life) {
        let range = self.block(id).range.clone();
        self.blocks[id.0 as usize].life = life;
        self.live.remove(&range.start);
        while let Some((&address, _)) = self.cells.range(range.clone()).next() {
            self.cells.remove(&address);
        }
    }

    /// What is at an address, if a live block holds it.
    pub(crate) fn load(&self, address: u64) -> Option<Value> {
        self.cells.get(&address).copied().or_else(|| {
            let block = self.block(*self.live.range(..=address).next_back()?.1);
            block.range.contains(&address).then_some(Value {
                chain: block.junk,
                defined: false,
                ..Value::ZERO
            })
        })
    }

    pub(crate) fn store(&mut self, address: u64, value: Value) {
        self.cells.insert(address, value);
    }

    /// Whether no live block has junk in this range.
    pub(crate) fn initialized(&self, range: Range<u64>) -> bool {
        let candidates = self.live.range(..range.end).rev().map(|(_, id)| &self.block(*id).range);
        candidates.take_while(|block| block.end > range.start).all(|block| {
            let shared = block.start.max(range.start)..block.end.min(range.end);
            let written = self.cells.range(shared.clone()).filter(|(_, value)| value.defined).count();
            written as u64 == shared.end - shared.start
        })
    }

    /// The live blocks that the stack or `roots` lead to.
    pub(crate) fn reachable(&self, roots: impl Iterator<Item = Value>) -> BTreeSet<BlockId> {
        let mut pending: Vec<_> = roots.filter_map(|value| value.block).chain(self.stack.clone()).collect();
        let mut reached = BTreeSet::new();
        while let Some(id) = pending.pop() {
            let block = self.block(id);
            if matches!(block.life, Life::Heap | Life::Stack) && reached.insert(id) {
                pending.extend(self.cells.range(block.range.clone()).filter_map(|(_, value)| value.block));
            }
        }
        reached
    }

    /// A value as rules see it. As in a native program, a pointer to the stack has no block.
    pub(crate) fn for_rules(&self, Value { number, block, chain, defined }: Value) -> rules::Value {
        let block = block.filter(|id| self.block(*id).is_from_malloc());
        rules::Value { number: number.into(), block, chain, defined }
    }

    /// A heap block as rules see it.
    pub fn describe(&self, id: BlockId) -> rules::Block {
        let &Block { life, range: Range { start, end }, allocated, .. } = self.block(id);
        let freed = if let Life::Freed(at) = life { Some(self.releases[at as usize]) } else { None };
        rules::Block { begin: start, size: end - start, family: Family::MALLOC, allocated, freed }
    }

    pub fn blocks(&self, domain: Domain) -> Vec<BlockId> {
        let wanted = |life| match domain {
            Domain::Heap => life == Life::Heap,
            Domain::Freed => matches!(life, Life::Freed(_)),
        };
        (0..self.blocks.len() as u32).map(BlockId).filter(|id| wanted(self.block(*id).life)).collect()
    }
}
