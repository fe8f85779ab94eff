//! What the back ends must know of a procedure's control flow. Every answer errs on the safe side.

use memproof_machine::{End, Instruction, Operand, Reg};

use crate::procedure::{Procedure, index};

/// A set of registers.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Regs(u32);

impl Regs {
    pub fn has(self, register: Reg) -> bool {
        register != Reg::Zero && self.0 >> register as u32 & 1 == 1
    }

    pub fn iter(self) -> impl Iterator<Item = Reg> {
        Reg::ALL.iter().copied().filter(move |&register| self.has(register))
    }

    fn add(&mut self, register: Reg) {
        self.0 |= 1 << register as u32;
    }
}

/// What may be so at a point of the code.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct State {
    unwritten: Regs,
    ra_written: bool,
}

impl State {
    fn write(&mut self, register: Reg) {
        self.unwritten.0 &= !(1 << register as u32);
        self.ra_written |= register == Reg::Ra;
    }

    fn join(self, other: Self) -> Self {
        Self {
            unwritten: Regs(self.unwritten.0 | other.unwritten.0),
            ra_written: self.ra_written | other.ra_written,
        }
    }
}

pub struct Flow {
    /// For each block, whether its address can be in a register. No two such blocks may share one.
    pub address_taken: Vec<bool>,
    /// For each block, whether it ends in a `jr ra` that can only return to the host.
    pub leaves: Vec<bool>,
    /// The registers that need a place.
    pub used: Regs,
    /// Those of them whose value at entry can be seen, so that the wrapper must set it.
    pub inputs: Regs,
}

impl Flow {
    pub fn of(procedure: &Procedure) -> Self {
        let blocks = &procedure.blocks;
        let address_taken = address_taken(procedure);
        let states = states(procedure, &address_taken);
        let results = &[Reg::V0, Reg::V1][..procedure.entry.results];
        let mut flow = Self { address_taken, leaves: Vec::new(), used: Regs(0), inputs: Regs(0) };
        for (block, state) in blocks.iter().zip(states) {
            let mut state = state.unwrap_or_default();
            for instruction in &block.body {
                flow.read(state, &instruction.reads());
                flow.used.add(instruction.writes());
                state.write(instruction.writes());
            }
            let leaves = block.end == End::Jump(Operand::Register(Reg::Ra)) && !state.ra_written;
            flow.leaves.push(leaves);
            match block.end {
                _ if leaves => {}
                End::Jump(target) | End::Call { target, .. } => flow.read(state, &[target.register()]),
                End::Exit(status) => flow.read(state, &[status]),
            }
            if let End::Call { .. } = block.end {
                flow.used.add(Reg::Ra);
            }
            if let End::Jump(Operand::Register(_)) | End::Call { target: Operand::Register(_), .. } =
                block.end
            {
                flow.read(state, results);
            }
        }
        flow
    }

    fn read(&mut self, state: State, registers: &[Reg]) {
        for &register in registers {
            self.used.add(register);
            if state.unwritten.has(register) {
                self.inputs.add(register);
            }
        }
    }
}

fn address_taken(procedure: &Procedure) -> Vec<bool> {
    let mut taken = vec![false; procedure.blocks.len()];
    for block in &procedure.blocks {
        for instruction in &block.body {
            if let Instruction::Compute { right: Operand::Address(label), .. }
            | Instruction::Branch { right: Operand::Address(label), .. } = *instruction
            {
                taken[index(label)] = true;
            }
        }
        if let End::Call { back, .. } = block.end {
            taken[index(back)] = true;
        }
    }
    taken
}

/// The state on entry to each block that can run. Indirect jumps go through one extra node, which leads to
/// every block whose address is taken.
fn states(procedure: &Procedure, address_taken: &[bool]) -> Vec<Option<State>> {
    let indirect = procedure.blocks.len();
    let mut states: Vec<Option<State>> = vec![None; indirect + 1];
    let mut pending = vec![(procedure.start, State { unwritten: Regs(u32::MAX), ra_written: false })];
    while let Some((at, arriving)) = pending.pop() {
        let mut state = states[at].map_or(arriving, |known| known.join(arriving));
        if states[at].replace(state) == Some(state) {
            continue;
        }
        let Some(block) = procedure.blocks.get(at) else {
            pending.extend((0..indirect).filter(|&at| address_taken[at]).map(|at| (at, state)));
            continue;
        };
        for instruction in &block.body {
            state.write(instruction.writes());
            if let Instruction::Branch { target, .. } = *instruction {
                pending.push((index(target), state));
            }
        }
        if let End::Call { .. } = block.end {
            state.write(Reg::Ra);
        }
        match block.end {
            End::Jump(Operand::Register(Reg::Ra)) if !state.ra_written => {}
            End::Jump(target) | End::Call { target, .. } => {
                pending.push((target.label().map_or(indirect, index), state));
            }
            End::Exit(_) => {}
        }
    }
    states
}
