//! Choices that bear on speed alone: which registers live in hardware, and how to make returns predictable.

use std::cmp::Reverse;

use memproof_machine::{Block, End, Instruction, Operand, Reg};

use super::encode::{Hardware, Place, RDI, RDX, RSI, RSP};
use crate::flow::Flow;
use crate::procedure::{Procedure, index};

/// Where C passes `a0` to `a2`. It passes `a3` in `rcx`, which like `rax` is kept for scratch.
pub const ARGUMENT_HOMES: [Hardware; 3] = [RDI, RSI, RDX];
pub const CALLER_SAVED: [Hardware; 7] = [RDI, RSI, RDX, 8, 9, 10, 11];
const CALLEE_SAVED: [Hardware; 6] = [3, 5, 12, 13, 14, 15];
/// A register that is used less than this is not worth a push and a pop.
const WORTH_SAVING: u64 = 4;
const MAX_DEPTH: u32 = 5;

pub struct Plan {
    /// A different place for each register that is used: in hardware, or in a slot above `rsp`.
    pub places: [Option<Place>; Reg::ALL.len()],
    pub slot_bytes: i32,
    pub saved: Vec<Hardware>,
    pub loop_head: Vec<bool>,
    /// For each block, whether a `jal` names it.
    pub called: Vec<bool>,
    /// For each block, whether it seems to be the export's own, and not a callee's.
    pub outermost: Vec<bool>,
}

impl Plan {
    pub fn new(procedure: &Procedure, flow: &Flow) -> Self {
        let count = procedure.blocks.len();
        let mut plan = Self {
            places: [None; Reg::ALL.len()],
            slot_bytes: 0,
            saved: Vec::new(),
            loop_head: vec![false; count],
            called: vec![false; count],
            outermost: vec![false; count],
        };
        let mut pending = vec![procedure.start];
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut plan.outermost[at], true) {
                pending.extend(successors(&procedure.blocks[at]));
            }
        }
        let mut weights = [0; Reg::ALL.len()];
        for (block, depth) in procedure.blocks.iter().zip(plan.depths(&procedure.blocks)) {
            let ends = match block.end {
                End::Call { target, .. } => [target.register(), Reg::Ra],
                End::Jump(target) => [target.register(), Reg::Zero],
                End::Exit(status) => [status, Reg::Zero],
            };
            let body = block.body.iter().flat_map(|it| it.reads().into_iter().chain([it.writes()]));
            body.chain(ends).for_each(|register| weights[register as usize] += 8u64.pow(depth));
        }
        let mut ranked: Vec<Reg> = flow.used.iter().collect();
        ranked.sort_by_key(|&register| Reverse(weights[register as usize]));
        plan.assign(&ranked, &weights);
        plan
    }

    fn assign(&mut self, ranked: &[Reg], weights: &[u64]) {
        let (first, rest) = ranked.split_at(ranked.len().min(CALLER_SAVED.len()));
        let mut free = CALLER_SAVED.to_vec();
        for (register, home) in Reg::ARGUMENTS.into_iter().zip(ARGUMENT_HOMES) {
            if first.contains(&register) {
                self.places[register as usize] = Some(Place::Register(home));
                free.retain(|&other| other != home);
            }
        }
        for &register in first {
            let place = &mut self.places[register as usize];
            *place = place.or_else(|| free.pop().map(Place::Register));
        }
        for &register in rest {
            self.places[register as usize] = Some(match CALLEE_SAVED.get(self.saved.len()) {
                Some(&hardware) if weights[register as usize] >= WORTH_SAVING => {
                    self.saved.push(hardware);
                    Place::Register(hardware)
                }
                _ => {
                    self.slot_bytes += 8;
                    Place::Memory(RSP, self.slot_bytes - 8)
                }
            });
        }
    }

    /// How many loops seem to be around each block: backward jumps over it, and over the calls that reach it.
    fn depths(&mut self, blocks: &[Block]) -> Vec<u32> {
        let mut last = vec![None; blocks.len()];
        for (at, block) in blocks.iter().enumerate() {
            successors(block).filter(|&head| head <= at).for_each(|head| last[head] = Some(at));
        }
        let mut changes = vec![0i32; blocks.len() + 1];
        for (head, last) in last.into_iter().enumerate().filter_map(|(head, last)| Some((head, last?))) {
            self.loop_head[head] = true;
            changes[head] += 1;
            changes[last + 1] -= 1;
        }
        let mut depth = 0;
        let own = changes.into_iter().map(|change| {
            depth += change;
            depth.cast_unsigned()
        });
        let own: Vec<u32> = own.collect();
        let mut inherited = vec![None; blocks.len()];
        let mut pending: Vec<(usize, u32)> = (0..blocks.len()).map(|at| (at, 0)).collect();
        while let Some((at, depth)) = pending.pop() {
            if inherited[at] < Some(depth) {
                inherited[at] = Some(depth);
                pending.extend(successors(&blocks[at]).map(|next| (next, depth)));
                if let End::Call { target: Operand::Address(callee), .. } = blocks[at].end {
                    self.called[index(callee)] = true;
                    pending.push((index(callee), (depth + own[at]).min(MAX_DEPTH)));
                }
            }
        }
        inherited.into_iter().zip(own).map(|(outer, own)| (outer.unwrap_or(0) + own).min(MAX_DEPTH)).collect()
    }
}

/// Where a block leads, stepping over calls.
fn successors(block: &Block) -> impl Iterator<Item = usize> {
    let branches = block.body.iter().filter_map(|instruction| match *instruction {
        Instruction::Branch { target, .. } => Some(target),
        _ => None,
    });
    let end = match block.end {
        End::Jump(target) => target.label(),
        End::Call { back, .. } => Some(back),
        End::Exit(_) => None,
    };
    branches.chain(end).map(index)
}
