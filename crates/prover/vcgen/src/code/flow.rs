//! What can be read off a routine's control flow: its loops, the registers that it writes, and its stack.

use std::collections::BTreeMap;

use memproof_kernel::Terms;
use memproof_logic::work;
use memproof_machine::{Block, End, Instruction, Label, Op, Operand, Reg, WordSize};
use rustc_hash::{FxHashMap, FxHashSet};

use super::assemble::Annotated;
use super::registers::RegSet;

pub struct Flow<'s> {
    pub blocks: Vec<Annotated<'s>>,
    pub indices: FxHashMap<Label, usize>,
    /// The labels that a register may hold.
    pub taken: Vec<Label>,
    /// For each block, where control may leave it.
    exits: Vec<Vec<Exit>>,
    entrances: Vec<Vec<usize>>,
    /// For each block, how many paths lead from it down the page.
    paths: Vec<usize>,
}

/// Up to this many paths through a routine are each followed alone, which keeps the most known.
const MAX_SEPARATE_PATHS: usize = 256;

/// How many of a block's later branches, beside its end, are followed in search of the place where two paths meet.
const MAX_EXITS_AHEAD: usize = 64;

/// What an exit counts for, in the limit on work. Each indirect jump has one for every label that is taken.
const EXIT_STEPS: u64 = 32;

#[derive(Clone, Copy)]
struct Exit {
    /// How many instructions of the block have run.
    after: usize,
    /// A block of this routine. Before it, `callee` runs.
    to: Option<usize>,
    callee: Option<Label>,
}

/// Every label that a block mentions, its own aside.
pub fn mentioned(block: &Block) -> Vec<Label> {
    let mut labels = Vec::new();
    block.relabel(|label| {
        labels.push(label);
        label
    });
    labels.split_off(1)
}

impl<'s> Flow<'s> {
    /// `named` are the labels that its contract speaks of.
    pub fn new(t: &Terms, blocks: Vec<Annotated<'s>>, named: &[Label]) -> Self {
        // A jump to the entry is a call.
        let indices: FxHashMap<_, _> =
            blocks.iter().enumerate().skip(1).map(|(i, it)| (it.block.label, i)).collect();
        let mut taken = named.to_vec();
        for Annotated { block, .. } in &blocks {
            taken.extend(block.body.iter().filter_map(|instruction| match instruction {
                Instruction::Compute { right, .. } => right.label(),
                _ => None,
            }));
            if let End::Call { target, back } = block.end
                && target.label().is_some_and(|label| indices.contains_key(&label))
            {
                taken.push(back);
            }
        }
        let mut seen = FxHashSet::default();
        taken.retain(|&label| seen.insert(label));
        let mut flow =
            Self { blocks, indices, taken, exits: Vec::new(), entrances: Vec::new(), paths: Vec::new() };
        flow.exits = flow.blocks.iter().map(|annotated| flow.exits_of(t, &annotated.block)).collect();
        flow.entrances = vec![Vec::new(); flow.blocks.len()];
        for (from, exits) in flow.exits.iter().enumerate() {
            exits.iter().filter_map(|exit| exit.to).for_each(|to| flow.entrances[to].push(from));
        }
        flow.paths = vec![0; flow.blocks.len()];
        for from in (0..flow.blocks.len()).rev() {
            let onward = flow.exits[from]
                .iter()
                .map(|exit| exit.to.filter(|&to| to > from).map_or(1, |to| flow.paths[to]));
            flow.paths[from] = onward.fold(0, usize::saturating_add).max(1);
        }
        flow
    }

    /// The block at which the two ways out of a branch first meet, if paths are to be merged there.
    pub fn join_after(&self, block: usize, instruction: usize) -> Option<usize> {
        const TAKEN: u8 = 1;
        const PASSED: u8 = 2;
        let is_branch = matches!(self.blocks[block].block.body[instruction], Instruction::Branch { .. });
        if !is_branch || self.paths[0] <= MAX_SEPARATE_PATHS {
            return None;
        }
        let mut reached = BTreeMap::<usize, u8>::new();
        let later = &self.exits[block][self.exits[block].partition_point(|exit| exit.after < instruction)..];
        for exit in later.iter().take(MAX_EXITS_AHEAD).chain(later.last()) {
            let side = if exit.after == instruction { TAKEN } else { PASSED };
            exit.to
                .filter(|&to| to > block)
                .into_iter()
                .for_each(|to| *reached.entry(to).or_default() |= side);
        }
        loop {
            let (from, sides) = reached.pop_first()?;
            if sides == TAKEN | PASSED {
                return (self.paths[from] > 1).then_some(from);
            }
            // Where only one side still has a way on, there is nothing left for it to meet.
            reached.values().any(|&other| other != sides).then_some(())?;
            let onward = self.exits[from].iter().filter_map(|exit| exit.to.filter(|&to| to > from));
            onward.for_each(|to| *reached.entry(to).or_default() |= sides);
        }
    }

    fn exits_of(&self, t: &Terms, block: &Block) -> Vec<Exit> {
        let mut exits = Vec::new();
        let mut leave = |after, target: Operand, back: Option<Label>| {
            for label in target.label().map_or(self.taken.clone(), |label| vec![label]) {
                work::spend(t, EXIT_STEPS);
                let Some(&to) = self.indices.get(&label) else {
                    // A callee goes on at `back`, or else at whatever its link register holds.
                    let ends = back.map_or(&self.taken[..], |_| back.as_slice());
                    exits.extend(back.is_none().then_some(Exit { after, to: None, callee: Some(label) }));
                    for end in ends {
                        work::spend(t, EXIT_STEPS);
                        let to = self.indices.get(end).copied();
                        exits.push(Exit { after, to, callee: Some(label) });
                        exits.extend(to.is_none().then_some(Exit { after, to, callee: Some(*end) }));
                    }
                    continue;
                };
                exits.push(Exit { after, to: Some(to), callee: None });
            }
        };
        for (index, instruction) in block.body.iter().enumerate() {
            if let &Instruction::Branch { target, .. } = instruction {
                leave(index, Operand::Address(target), None);
            }
        }
        match block.end {
            End::Jump(target) => leave(block.body.len(), target, None),
            End::Call { target, back } => leave(block.body.len(), target, Some(back)),
            End::Exit(_) => {}
        }
        exits
    }

    /// Whether control can come to a block in more than one way, as it can to the head of any loop.
    pub fn is_revisitable(&self, index: usize) -> bool {
        self.entrances[index].len() > 1
    }

    /// The other routines that it may call or name, in order of first mention.
    pub fn callees(&self) -> Vec<Label> {
        let mut seen = FxHashSet::default();
        let labels = self
            .blocks
            .iter()
            .flat_map(|annotated| mentioned(&annotated.block))
            .chain(self.taken.iter().copied());
        labels.filter(|label| !self.indices.contains_key(label) && seen.insert(*label)).collect()
    }

    fn written_by(&self, index: usize, count: usize) -> RegSet {
        let block = &self.blocks[index].block;
        let links = count == block.body.len() && matches!(block.end, End::Call { .. });
        block.body[..count]
            .iter()
            .map(|instruction| instruction.writes())
            .chain(links.then_some(Reg::Ra))
            .collect()
    }

    /// The registers that it or a callee may write.
    pub fn written(&self, clobbers: &dyn Fn(Label) -> RegSet) -> RegSet {
        let own =
            self.blocks.iter().enumerate().map(|(index, it)| self.written_by(index, it.block.body.len()));
        let called = self.exits.iter().flatten().filter_map(|exit| exit.callee).map(clobbers);
        own.chain(called).fold(RegSet::default(), RegSet::with)
    }

    /// The registers written on the way round from `head` to itself, if there is one that avoids `outer` heads.
    pub fn written_in_loop(
        &self,
        head: usize,
        outer: &dyn Fn(usize) -> bool,
        clobbers: &dyn Fn(Label) -> RegSet,
    ) -> Option<RegSet> {
        let reach = |step: &dyn Fn(usize) -> Vec<usize>| {
            let (mut pending, mut seen) = (vec![head], FxHashSet::default());
            while let Some(index) = pending.pop() {
                pending.extend(step(index).into_iter().filter(|&next| !outer(next) && seen.insert(next)));
            }
            seen
        };
        let leading = reach(&|index| self.entrances[index].clone());
        let onward = |index: usize| {
            self.exits[index].iter().filter(|exit| exit.to.is_some_and(|to| leading.contains(&to)))
        };
        let body = reach(&|index| onward(index).filter_map(|exit| exit.to).collect());
        let written = body.iter().flat_map(|&index| {
            onward(index).map(move |exit| {
                self.written_by(index, exit.after).with(exit.callee.map(clobbers).unwrap_or_default())
            })
        });
        body.contains(&head).then(|| written.fold(RegSet::default(), RegSet::with))
    }

    /// How far below its first `sp` the routine reaches, if the need of each callee is known.
    pub fn stack_depth(&self, word: WordSize, need: &dyn Fn(Label) -> Option<i128>) -> Option<i128> {
        let signed = |value| i128::from(word.signed(value));
        let (mut pending, mut seen, mut deepest) = (vec![(0, 0)], FxHashSet::default(), 0);
        while let Some((index, mut depth)) = pending.pop() {
            let (body, mut exits) = (&self.blocks[index].block.body, self.exits[index].iter().peekable());
            for count in 0..=body.len() {
                while let Some(exit) = exits.next_if(|exit| exit.after == count) {
                    deepest = deepest.max(depth + exit.callee.map_or(Some(0), need)?);
                    pending.extend(exit.to.filter(|&to| seen.insert(to)).map(|to| (to, depth)));
                }
                match body.get(count) {
                    Some(&Instruction::Compute {
                        op,
                        result: Reg::Sp,
                        left: Reg::Sp,
                        right: Operand::Immediate(value),
                    }) => {
                        depth += signed(value) * (i128::from(op == Op::Sub) - i128::from(op == Op::Add));
                    }
                    Some(
                        &(Instruction::Load { base: Reg::Sp, offset, .. }
                        | Instruction::Store { base: Reg::Sp, offset, .. }),
                    ) => {
                        deepest = deepest.max(depth - signed(offset));
                    }
                    _ => {}
                }
                deepest = deepest.max(depth);
            }
        }
        Some(deepest)
    }
}
