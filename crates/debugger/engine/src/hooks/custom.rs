//! Allocators that rule files declare. Their functions run as they are, and the engine takes notes.

use alloc::vec::Vec;
use core::ops::Range;

use hashbrown::HashMap;
use memproof_rules::{AllocatorFunction, BlockId, Family, Moment, Role};

use crate::engine::Engine;
use crate::events::Context;
use crate::heap::Life;
use crate::meta::Word;
use crate::valgrind::Registers;
use crate::valgrind::constants::RAX;

/// The `pool` argument that each live block was allocated with.
pub type Pools = HashMap<BlockId, u64>;

/// A call of an allocator's function that has not returned yet.
pub struct Request {
    family: Family,
    role: Role,
    size: u64,
    pool: Option<u64>,
    pub pointer: Word,
    /// The block that `realloc` replaces.
    old: Option<BlockId>,
    moment: Moment,
}

impl Engine {
    pub fn request(&mut self, registers: Registers, family: Family, function: AllocatorFunction) -> Request {
        let argument = |position: Option<usize>| position.map(|position| registers.argument(position));
        let number = |position| argument(position).map(|word| word.value);
        // An allocator's functions call one another, and only the outer call counts. A collector, though,
        // frees while it allocates.
        let covers = |outer: &Request| match outer.role {
            Role::Malloc | Role::Calloc => !matches!(function.role, Role::Free | Role::Reset),
            Role::Realloc | Role::Free | Role::Reset => true,
            Role::Internal => false,
        };
        let nested = self.calls.requests().any(|outer| outer.family == family && covers(outer));
        let mut request = Request {
            family,
            role: if nested { Role::Internal } else { function.role },
            size: number(function.size).unwrap_or(0).saturating_mul(number(function.count).unwrap_or(1)),
            pool: number(function.pool),
            pointer: argument(function.block).unwrap_or_default(),
            old: None,
            moment: Moment::default(),
        };
        if request.role == Role::Internal {
            return request;
        }
        if function.block.is_some() {
            let pointer = request.pointer;
            let own = self.heap.tagged(pointer.meta).filter(|id| self.heap.record(*id).family == family);
            let block =
                own.or_else(|| self.heap.custom_at(family, pointer.value)).or_else(|| self.block_of(pointer));
            request.old = self.freeing(pointer, block, family);
        }
        request.moment = self.now();
        let freed = match request.role {
            Role::Free => request.old.into_iter().collect(),
            Role::Reset => {
                let mut blocks = self.heap.custom_within(family, 0..u64::MAX);
                blocks
                    .retain(|id| request.pool.is_none() || self.calls.pools.get(id).copied() == request.pool);
                blocks
            }
            _ => Vec::new(),
        };
        freed.into_iter().for_each(|id| self.release_custom(id, request.pointer.chain(), request.moment));
        request
    }

    pub fn fulfil(&mut self, registers: Registers, request: Request, context: &Context) {
        let (begin, Request { family, role, size, .. }) = (registers.get(RAX), &request);
        if !matches!(role, Role::Malloc | Role::Calloc | Role::Realloc) {
            return;
        }
        let kept = request.old.map_or(0, |id| self.heap.record(id).size);
        if let Some(id) = request.old.filter(|_| begin != 0 || *size == 0) {
            self.release_custom(id, request.pointer.chain(), request.moment);
        }
        if begin != 0 && crate::valgrind::is_readable(begin..begin.saturating_add(*size)) {
            let moment = Moment { time: self.tick(), ..request.moment };
            let id = self.heap.adopt(begin, *size, *family, moment);
            match request.pool {
                Some(pool) => self.calls.pools.insert(id, pool),
                None => self.calls.pools.remove(&id),
            };
            registers.set_word(RAX, self.hand_out(id, if *role == Role::Calloc { *size } else { kept }));
            self.allocated(id, context);
        }
    }

    fn release_custom(&mut self, id: BlockId, chain: u32, moment: Moment) {
        if self.heap.record(id).life == Life::Live {
            self.calls.pools.remove(&id);
            self.heap.release(id, chain, moment);
        }
    }

    /// Memory that goes back to the system takes the custom blocks in it along.
    pub fn release_custom_within(&mut self, range: Range<u64>) {
        let families = self.monitor.set.allocators.iter().map(|allocator| allocator.family);
        let blocks: Vec<_> =
            families.flat_map(|family| self.heap.custom_within(family, range.clone())).collect();
        if !blocks.is_empty() {
            let moment = self.now();
            for id in blocks {
                self.release_custom(id, 0, moment);
                self.heap.forget_custom(id);
            }
        }
    }
}
