//! A fast unwinder for the stacks of allocations and frees. It remembers the size of each frame that
//! Valgrind's unwinder has stepped over, and leaves to that one whatever it has not seen.

use alloc::vec;
use alloc::vec::Vec;

use crate::shadow::peek;
use crate::stacks::DEEPEST;
use crate::valgrind::constants::{RBP, RIP, RSP};
use crate::valgrind::{self, Registers};

const ENTRIES: usize = 1 << 13;

#[derive(Clone, Copy)]
enum Shape {
    Unknown,
    Outermost,
    /// The caller's stack pointer is `size` above this one, and its frame pointer is `saved` below that,
    /// or still in its register.
    Fixed {
        size: u32,
        saved: Option<u8>,
    },
    /// The frame pointer leads to the caller. The frame had this size once, but it may vary.
    Linked(u32),
}

pub struct Unwinder {
    shapes: Vec<(u64, Shape)>,
}

fn index(instruction: u64) -> usize {
    (instruction.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize % ENTRIES
}

impl Unwinder {
    pub fn new() -> Unwinder {
        Unwinder { shapes: vec![(0, Shape::Unknown); ENTRIES] }
    }

    /// New code may lie where other code did.
    pub fn forget(&mut self) {
        self.shapes.fill((0, Shape::Unknown));
    }

    /// Fills in the running thread's stack, as [`valgrind::unwind`] does, and returns its depth.
    pub fn unwind(&mut self, frames: &mut [u64]) -> usize {
        self.recall(frames).unwrap_or_else(|| self.learn(frames))
    }

    fn recall(&self, frames: &mut [u64]) -> Option<usize> {
        let registers = Registers::running();
        let (mut instruction, mut stack) = (registers.get(RIP), registers.get(RSP));
        let mut link = registers.get(RBP);
        let last = frames.len() - 1;
        for (depth, frame) in frames.iter_mut().enumerate() {
            *frame = instruction;
            let (known, shape) = self.shapes[index(instruction)];
            match shape {
                _ if depth == last => break,
                _ if known != instruction => return None,
                Shape::Unknown => return None,
                Shape::Outermost => return Some(depth + 1),
                Shape::Fixed { size, saved } => {
                    stack += u64::from(size);
                    link = saved.map_or(link, |below| peek(stack - u64::from(below)));
                }
                // A smashed stack can hold any link, so only one to a nearby frame is followed.
                Shape::Linked(size) if link.wrapping_sub(stack) > u64::from(size) + 256 => return None,
                Shape::Linked(_) => (stack, link) = (link + 16, peek(link)),
            }
            instruction = peek::<u64>(stack - 8).wrapping_sub(1);
        }
        Some(frames.len())
    }

    #[inline(never)]
    fn learn(&mut self, frames: &mut [u64]) -> usize {
        let mut pointers = [[0; DEEPEST]; 2];
        let found = valgrind::unwind_with_pointers(frames, &mut pointers);
        // Below a thread's first frame, Valgrind guesses.
        let depth = (1..found).find(|at| !valgrind::is_code(frames[*at])).unwrap_or(found);
        let [stacks, links] = &pointers;
        for at in 0..depth.min(frames.len() - 1) {
            let above = stacks[at + 1];
            let is_call =
                || valgrind::is_readable(above - 8..above) && peek::<u64>(above - 8) == frames[at + 1] + 1;
            let shape = match u32::try_from(above.wrapping_sub(stacks[at])) {
                _ if at + 1 == depth => Shape::Outermost,
                Ok(size @ 8..) if is_call() && above == links[at].wrapping_add(16) => Shape::Linked(size),
                Ok(size @ 8..) if is_call() && !is_realigned(stacks[at]..above, links[at]) => {
                    let mut pushes = (16..=56).step_by(8).filter(|below| u32::from(*below) <= size);
                    Shape::Fixed {
                        size,
                        saved: pushes.find(|below| peek::<u64>(above - u64::from(*below)) == links[at + 1]),
                    }
                }
                _ => Shape::Unknown,
            };
            self.shapes[index(frames[at])] = (frames[at], shape);
        }
        depth
    }
}

/// A frame that realigns the stack varies in size. It has a second copy of its return address, just above where its frame pointer points.
fn is_realigned(frame: core::ops::Range<u64>, link: u64) -> bool {
    (frame.start..frame.end - 16).contains(&link) && peek::<u64>(link + 8) == peek::<u64>(frame.end - 8)
}
