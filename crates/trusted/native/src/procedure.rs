//! One export with the code that it can reach, ready for a back end.
//!
//! Each export is translated on its own. That is sound because the theorem holds for every placement and a
//! contract cannot mention one: code can only jump to the host, or to a label that it names.

use std::collections::HashMap;

use memproof_host::Callable;
use memproof_machine::{Block, End, Instruction, Label, Op, Operand, Program, Reg, Test};

use crate::{Error, FAILURE, MAX_INSTRUCTIONS, MAX_STACK};

/// How a host calls an export.
#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    pub label: Label,
    pub whole_program: bool,
    pub stack: u64,
    /// How many of `a0` to `a3` the caller passes.
    pub arguments: usize,
    /// How many of `v0` and `v1` it gets back.
    pub results: usize,
    /// The contract, printed.
    pub contract: String,
}

impl Entry {
    pub fn of(export: &Callable) -> Result<Self, Error> {
        let count = |registers: &[Reg]| {
            registers.iter().rposition(|it| export.registers.contains(it)).map_or(0, |last| last + 1)
        };
        Ok(Self {
            name: export.name.clone(),
            label: export.label,
            whole_program: export.whole_program,
            stack: export.stack.ok_or_else(|| Error::StackUnknown(export.name.clone()))?,
            arguments: count(&Reg::ARGUMENTS),
            results: if export.whole_program { 1 } else { count(&[Reg::V0, Reg::V1]) },
            contract: export.contract.clone(),
        })
    }
}

pub struct Procedure {
    pub entry: Entry,
    /// In source order from the entry on, and then those before it. Each label is its block's index.
    pub blocks: Vec<Block>,
    pub start: usize,
    /// The bytes of machine stack that the wrapper lends: a multiple of 16.
    pub stack: u32,
}

pub fn index(label: Label) -> usize {
    label.0 as usize
}

impl Procedure {
    pub fn all(program: &Program, entries: Vec<Entry>) -> Result<Vec<Self>, Error> {
        let positions: HashMap<Label, usize> =
            program.blocks.iter().map(|block| block.label).zip(0..).collect();
        let mut size = 0;
        let extract = |entry| {
            let procedure = Self::new(program, &positions, entry)?;
            size += procedure.blocks.iter().map(|block| block.body.len() + 1).sum::<usize>();
            if size > MAX_INSTRUCTIONS { Err(Error::TooLarge) } else { Ok(procedure) }
        };
        entries.into_iter().map(extract).collect()
    }

    fn new(program: &Program, positions: &HashMap<Label, usize>, entry: Entry) -> Result<Self, Error> {
        let (mut reached, mut pending) = (HashMap::new(), vec![entry.label]);
        while let Some(label) = pending.pop() {
            let &position = positions.get(&label).ok_or(Error::NoSuchLabel(label.0))?;
            if reached.insert(label, position).is_none() {
                program.blocks[position].relabel(|label| {
                    pending.push(label);
                    label
                });
            }
        }
        let rank = |position: usize| (position < positions[&entry.label], position);
        let mut order: Vec<_> = reached.values().copied().map(rank).collect();
        order.sort_unstable();
        let renumber = |label| Label(order.partition_point(|&other| other < rank(reached[&label])) as u64);
        let mut blocks: Vec<Block> =
            order.iter().map(|&(_, at)| program.blocks[at].relabel(renumber)).collect();
        let mut start = 0;
        let limit = if entry.whole_program { program.word.max() / 2 } else { MAX_STACK };
        if entry.stack > limit {
            return Err(Error::StackTooLarge { name: entry.name, limit });
        }
        let mut stack = entry.stack.next_multiple_of(16);
        if entry.whole_program {
            let main = std::mem::replace(&mut start, blocks.len());
            blocks.push(start_up(Label(start as u64), Label(main as u64), std::mem::take(&mut stack)));
            blocks.push(give_up(Label(start as u64 + 1)));
        }
        Ok(Self { entry, blocks, start, stack: stack as u32 })
    }
}

fn add(result: Reg, left: Reg, value: u64) -> Instruction {
    Instruction::Compute { op: Op::Add, result, left, right: Operand::Immediate(value) }
}

/// A whole program takes its stack from `alloc`, so that the C stack does not limit it.
fn start_up(label: Label, main: Label, stack: u64) -> Block {
    let body = vec![
        add(Reg::Sp, Reg::Zero, stack.max(16)),
        Instruction::Alloc { result: Reg::Sp, length: Reg::Sp },
        Instruction::Branch {
            test: Test::Beq,
            left: Reg::Sp,
            right: Operand::Immediate(0),
            target: Label(label.0 + 1),
        },
        add(Reg::Sp, Reg::Sp, stack),
    ];
    Block { label, name: "start-up".into(), body, end: End::Jump(Operand::Address(main)) }
}

fn give_up(label: Label) -> Block {
    Block {
        label,
        name: "no stack".into(),
        body: vec![add(Reg::V0, Reg::Zero, FAILURE)],
        end: End::Exit(Reg::V0),
    }
}
