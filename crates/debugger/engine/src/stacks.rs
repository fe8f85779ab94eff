//! Call stacks, each kept once.

use alloc::vec::Vec;
use core::hash::BuildHasher;
use core::ops::Range;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::unwind::Unwinder;
use crate::valgrind;

pub const DEEPEST: usize = 256;

struct Stack {
    frames: Range<u32>,
    /// The chains that start with a block allocated here: of its pointer, and of its contents.
    origins: Option<(u32, u32)>,
}

pub struct Stacks {
    pub unwinder: Unwinder,
    depth: usize,
    frames: Vec<u64>,
    stacks: Vec<Stack>,
    numbers: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Stacks {
    pub fn new(depth: usize) -> Stacks {
        let (frames, stacks, numbers, hasher) = Default::default();
        Stacks { unwinder: Unwinder::new(), depth: depth.clamp(2, DEEPEST), frames, stacks, numbers, hasher }
    }

    /// The running thread's stack, at least `depth` deep if there is that much.
    pub fn unwind(&self, depth: usize) -> Vec<u64> {
        valgrind::unwind(&mut [0; DEEPEST][..depth.max(self.depth)]).into()
    }

    /// The number of the running thread's stack.
    pub fn capture(&mut self) -> u32 {
        let start = self.frames.len();
        self.frames.resize(start + self.depth, 0);
        let end = start + self.unwinder.unwind(&mut self.frames[start..]);
        let Stacks { frames, stacks, numbers, hasher, .. } = self;
        let frames_of = |number: &u32| {
            let Range { start, end } = stacks[*number as usize].frames;
            &frames[start as usize..end as usize]
        };
        let (new, hash) = (&frames[start..end], hasher.hash_one(&frames[start..end]));
        if let Some(&known) = numbers.find(hash, |number| frames_of(number) == new) {
            frames.truncate(start);
            return known;
        }
        let number = stacks.len() as u32;
        numbers.insert_unique(hash, number, |number| hasher.hash_one(frames_of(number)));
        frames.truncate(end);
        stacks.push(Stack { frames: start as u32..end as u32, origins: None });
        number
    }

    pub fn frames(&self, number: u32) -> &[u64] {
        let Range { start, end } = self.stacks[number as usize].frames;
        &self.frames[start as usize..end as usize]
    }

    pub fn origins(&mut self, number: u32, make: impl FnOnce(&[u64]) -> (u32, u32)) -> (u32, u32) {
        let origins = self.stacks[number as usize].origins.unwrap_or_else(|| make(self.frames(number)));
        self.stacks[number as usize].origins = Some(origins);
        origins
    }
}
