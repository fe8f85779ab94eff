//! The reference interpreter: `step` of the model, with one choice made wherever the model allows several.

use std::collections::HashMap;
use std::io;

use crate::{
    End, Error, Fault, Instruction, Label, Listing, Memory, Operand, Program, Reg, Size, Streams, WordSize,
};

/// Block `i` is placed at `FIRST_BLOCK + SPACING * i`.
const FIRST_BLOCK: u64 = 0x40_0000;
const SPACING: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The code jumped to `Machine::HOST`. This is `v0`.
    Returned(u64),
    Exited(u64),
}

impl Outcome {
    /// The exit status of a whole program.
    pub fn status(self) -> u64 {
        let (Self::Returned(status) | Self::Exited(status)) = self;
        status
    }
}

/// ```
/// use memproof_machine::*;
///
/// let body = vec![Instruction::Load { size: Size::Word, result: Reg::V0, base: Reg::A0, offset: 8 }];
/// let end = End::Jump(Operand::Register(Reg::Ra));
/// let block = Block { label: Label(0), name: "second".into(), body, end };
/// let program = Program { word: WordSize::Bits64, blocks: vec![block] };
///
/// let mut machine = Machine::new(&program);
/// let pair = machine.memory.add_words(&[3, 4]).unwrap();
/// assert_eq!(machine.call(Label(0), &[pair], 0).unwrap(), Outcome::Returned(4));
/// assert!(machine.call(Label(0), &[pair + 8], 0).is_err());
/// ```
pub struct Machine<'a> {
    program: &'a Program,
    addresses: HashMap<Label, u64>,
    /// Each block with its labels replaced by their addresses.
    placed: Vec<(Vec<Instruction>, End)>,
    registers: [u64; 32],
    pub memory: Memory,
    /// Instructions run so far, over all calls.
    pub steps: u64,
    pub max_steps: u64,
}

enum Stop {
    Fault(Fault),
    Error(Error),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl<'a> Machine<'a> {
    /// The return address that the host passes in `ra`.
    pub const HOST: u64 = FIRST_BLOCK - SPACING;

    pub fn new(program: &'a Program) -> Self {
        let addresses =
            program.blocks.iter().zip(0..).map(|(block, i)| (block.label, FIRST_BLOCK + SPACING * i));
        let mut machine = Self {
            program,
            addresses: addresses.collect(),
            placed: Vec::new(),
            registers: [0; 32],
            memory: Memory::new(program.word),
            steps: 0,
            max_steps: u64::MAX,
        };
        let place = |label| Label(machine.address(label));
        let blocks = program.blocks.iter().map(|block| block.relabel(place));
        machine.placed = blocks.map(|block| (block.body, block.end)).collect();
        machine
    }

    /// Where a block is placed; 0, at which there is no code, for a label that the program lacks.
    pub fn address(&self, label: Label) -> u64 {
        self.addresses.get(&label).copied().unwrap_or(0)
    }

    #[inline(always)]
    pub fn get(&self, register: Reg) -> u64 {
        self.registers[register as usize]
    }

    #[inline(always)]
    pub fn set(&mut self, register: Reg, value: u64) {
        self.registers[register as usize] = value & self.program.word.max();
        self.registers[Reg::Zero as usize] = 0;
    }

    /// `call_with`, on an empty input, dropping any output.
    pub fn call(&mut self, entry: Label, arguments: &[u64], stack: u64) -> Result<Outcome, Error> {
        self.call_with(entry, arguments, stack, Streams { input: &mut io::empty(), output: &mut io::sink() })
    }

    /// Runs a procedure with up to four arguments, lending it exactly `stack` bytes below `sp`.
    pub fn call_with(
        &mut self,
        entry: Label,
        arguments: &[u64],
        stack: u64,
        streams: Streams,
    ) -> Result<Outcome, Error> {
        let padded = stack.checked_next_multiple_of(16).ok_or(Error::NoStack(stack))?;
        let base = self.memory.alloc(padded).ok_or(Error::NoStack(stack))?;
        self.memory.free(base, padded - stack).map_err(|_| Error::NoStack(stack))?;
        for (register, &value) in Reg::ARGUMENTS.into_iter().zip(arguments) {
            self.set(register, value);
        }
        self.set(Reg::Sp, base + padded);
        self.set(Reg::Ra, Self::HOST);
        let outcome = self.run(entry, streams);
        // This fails only if the program freed its own stack, which then needs no freeing.
        self.memory.free(base + padded - stack, stack).ok();
        outcome
    }

    /// Runs from a label, with the registers and memory as they are.
    pub fn run(&mut self, entry: Label, mut streams: Streams) -> Result<Outcome, Error> {
        let mut place = None;
        let outcome = self.steps_from(self.address(entry), &mut streams, &mut place);
        streams.flush()?;
        outcome.map_err(|stop| match stop {
            Stop::Error(error) => error,
            Stop::Fault(fault) => self.stuck(fault, place),
        })
    }

    fn stuck(&self, fault: Fault, place: Option<(usize, usize)>) -> Error {
        let Some((block, index)) = place else {
            return Error::Stuck { fault, block: "the host".into(), instruction: "call".into() };
        };
        let (listing, block) = (Listing::new(self.program), &self.program.blocks[block]);
        let text =
            block.body.get(index).map_or_else(|| listing.end(block.end), |&at| listing.instruction(at));
        let instruction = text.split_whitespace().collect::<Vec<_>>().join(" ");
        Error::Stuck { fault, block: block.name.clone(), instruction }
    }

    /// Leaves in `place` the block and index of the last instruction begun.
    fn steps_from(
        &mut self,
        mut address: u64,
        streams: &mut Streams,
        place: &mut Option<(usize, usize)>,
    ) -> Result<Outcome, Stop> {
        let placed = std::mem::take(&mut self.placed);
        let mut run = || 'blocks: loop {
            let offset = address.wrapping_sub(FIRST_BLOCK);
            if offset & (SPACING - 1) != 0 || offset / SPACING >= placed.len() as u64 {
                return match address {
                    Self::HOST => Ok(Outcome::Returned(self.get(Reg::V0))),
                    _ => Err(Fault::NoLabel(address).into()),
                };
            }
            let block = (offset / SPACING) as usize;
            let (body, end) = &placed[block];
            let mut index = 0;
            loop {
                if self.steps >= self.max_steps {
                    return Err(Stop::Error(Error::StepLimit(self.steps)));
                }
                self.steps += 1;
                *place = Some((block, index));
                if index == body.len() {
                    break;
                }
                if let Some(target) = self.execute(&body[index], streams)? {
                    address = target;
                    continue 'blocks;
                }
                index += 1;
            }
            match *end {
                End::Jump(target) => address = self.operand(target),
                End::Call { target, back } => {
                    address = self.operand(target);
                    self.set(Reg::Ra, back.0);
                }
                End::Exit(status) => return Ok(Outcome::Exited(self.get(status))),
            }
        };
        let outcome = run();
        self.placed = placed;
        outcome
    }

    #[inline(always)]
    fn operand(&self, operand: Operand) -> u64 {
        match operand {
            Operand::Register(register) => self.get(register),
            Operand::Immediate(value) | Operand::Address(Label(value)) => value,
        }
    }

    /// Gives the target of a branch that is taken.
    #[inline(always)]
    fn execute(&mut self, instruction: &Instruction, streams: &mut Streams) -> Result<Option<u64>, Stop> {
        let word = self.program.word;
        let (result, value) = match *instruction {
            Instruction::Compute { op, result, left, right } => {
                let (x, y) = (self.get(left), self.operand(right));
                let Some(value) = op.apply(word, x, y) else {
                    return Err(Stop::Fault(Fault::Division { dividend: x, divisor: y }));
                };
                (result, value)
            }
            Instruction::Load { size, result, base, offset } => {
                let address = self.get(base).wrapping_add(offset) & word.max();
                let value = match (size, word) {
                    (Size::Word, WordSize::Bits32) => self.memory.load::<4>(address)?,
                    (Size::Word, WordSize::Bits64) => self.memory.load::<8>(address)?,
                    (Size::Byte, _) => self.memory.load::<1>(address)?,
                    (Size::SignedByte, _) => (self.memory.load::<1>(address)? ^ 128).wrapping_sub(128),
                };
                (result, value)
            }
            Instruction::Store { size, source, base, offset } => {
                let (address, value) = (self.get(base).wrapping_add(offset) & word.max(), self.get(source));
                match (size, word) {
                    (Size::Word, WordSize::Bits32) => self.memory.store::<4>(address, value)?,
                    (Size::Word, WordSize::Bits64) => self.memory.store::<8>(address, value)?,
                    _ => self.memory.store::<1>(address, value)?,
                }
                return Ok(None);
            }
            Instruction::Branch { test, left, right, target } => {
                return Ok(if test.holds(word, self.get(left), self.operand(right)) {
                    Some(target.0)
                } else {
                    None
                });
            }
            Instruction::Alloc { result, length } => {
                (result, self.memory.alloc(self.get(length)).unwrap_or(0))
            }
            Instruction::Free { start, length } => {
                self.memory.free(self.get(start), self.get(length))?;
                return Ok(None);
            }
            Instruction::Read { result, start, length } => {
                let buffer = self.memory.bytes_mut(self.get(start), self.get(length))?;
                (result, streams.read(buffer).map_err(Stop::Error)?)
            }
            Instruction::Write { result, start, length } => {
                let bytes = self.memory.bytes(self.get(start), self.get(length))?;
                (result, streams.write(bytes).map_err(Stop::Error)?)
            }
        };
        self.set(result, value);
        Ok(None)
    }
}
