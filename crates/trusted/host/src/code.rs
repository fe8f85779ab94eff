//! A program as bytes, and what must hold of it before a theorem about it is stated.

use std::collections::HashSet;

use memproof_kernel::{Reader, Writer};
use memproof_machine::{Block, End, Instruction, Label, Op, Operand, Program, Reg, Size, Test, WordSize};

use crate::envelope::{read_choice, read_list};
use crate::error::require;
use crate::{Refusal, Result};

/// Instructions in a package, counting the one that ends each block.
pub const MAX_INSTRUCTIONS: usize = 1 << 19;
/// The name of a block or of an export.
pub const MAX_SYMBOL_BYTES: usize = 255;

/// Whether `text` is a C identifier.
pub(crate) fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit()) && text.bytes().all(is_word_byte)
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// Whether `text` is a C identifier, perhaps followed by dotted parts.
pub(crate) fn is_dotted(text: &str) -> bool {
    let mut parts = text.split('.');
    parts.next().is_some_and(is_identifier)
        && parts.all(|part| !part.is_empty() && part.bytes().all(is_word_byte))
}

/// Gives the labels of a program in which each is defined once, and every number is a word.
pub(crate) fn validate(program: &Program) -> Result<HashSet<Label>> {
    let (mut labels, mut names) = (HashSet::new(), HashSet::new());
    for Block { label, name, .. } in &program.blocks {
        let sane = is_dotted(name) && name.len() <= MAX_SYMBOL_BYTES;
        require!(sane, Malformed, "\"{}\" cannot name a block", name.escape_default());
        require!(names.insert(name), Malformed, "two blocks are named `{name}`");
        require!(labels.insert(*label), Malformed, "block `{name}` has the label of an earlier block");
    }
    for block in &program.blocks {
        let (name, mut defined) = (&block.name, true);
        block.relabel(|label| {
            defined &= labels.contains(&label);
            label
        });
        require!(defined, Malformed, "block `{name}` mentions a label that no block has");
        for instruction in &block.body {
            if let Instruction::Compute { right: Operand::Immediate(number), .. }
            | Instruction::Branch { right: Operand::Immediate(number), .. }
            | Instruction::Load { offset: number, .. }
            | Instruction::Store { offset: number, .. } = *instruction
            {
                require!(
                    number <= program.word.max(),
                    Malformed,
                    "{number}, in block `{name}`, is not a word"
                );
            }
        }
        if let End::Jump(target) | End::Call { target, .. } = block.end {
            require!(!matches!(target, Operand::Immediate(_)), Malformed, "block `{name}` jumps to a number");
        }
    }
    Ok(labels)
}

fn operand_numbers(operand: Operand) -> [u64; 2] {
    match operand {
        Operand::Register(register) => [0, register as u64],
        Operand::Immediate(value) => [1, value],
        Operand::Address(label) => [2, label.0],
    }
}

pub(crate) fn write_program(out: &mut Writer, program: &Program) {
    out.number(program.blocks.len() as u64);
    for block in &program.blocks {
        out.number(block.label.0);
        out.bytes(block.name.as_bytes());
        out.number(block.body.len() as u64);
        let mut write = |parts: &[&[u64]]| parts.concat().into_iter().for_each(|number| out.number(number));
        for &instruction in &block.body {
            match instruction {
                Instruction::Compute { op, result, left, right } => {
                    write(&[&[0, op as u64, result as u64, left as u64], &operand_numbers(right)]);
                }
                Instruction::Load { size, result, base, offset } => {
                    write(&[&[1, size as u64, result as u64, base as u64, offset]]);
                }
                Instruction::Store { size, source, base, offset } => {
                    write(&[&[2, size as u64, source as u64, base as u64, offset]]);
                }
                Instruction::Branch { test, left, right, target } => {
                    write(&[&[3, test as u64, left as u64], &operand_numbers(right), &[target.0]]);
                }
                Instruction::Alloc { result, length } => write(&[&[4, result as u64, length as u64]]),
                Instruction::Free { start, length } => write(&[&[5, start as u64, length as u64]]),
                Instruction::Read { result, start, length } => {
                    write(&[&[6, result as u64, start as u64, length as u64]]);
                }
                Instruction::Write { result, start, length } => {
                    write(&[&[7, result as u64, start as u64, length as u64]]);
                }
            }
        }
        match block.end {
            End::Jump(target) => write(&[&[0], &operand_numbers(target)]),
            End::Call { target, back } => write(&[&[1], &operand_numbers(target), &[back.0]]),
            End::Exit(status) => write(&[&[2, status as u64]]),
        }
    }
}

pub(crate) fn read_program(input: &mut Reader, word: WordSize) -> Result<Program> {
    let mut room = MAX_INSTRUCTIONS;
    let blocks = read_list(input, "blocks", MAX_INSTRUCTIONS, |input| {
        let (label, name) = (Label(input.number()?), input.text()?.to_owned());
        let body = read_list(input, "instructions", room, read_instruction)?;
        require!(body.len() < room, OverLimit, "it has more instructions than the limit allows");
        room -= body.len() + 1;
        let end = match input.number::<u64>()? {
            0 => End::Jump(operand(input)?),
            1 => End::Call { target: operand(input)?, back: Label(input.number()?) },
            2 => End::Exit(register(input)?),
            other => return unknown("end of a block", other),
        };
        Ok(Block { label, name, body, end })
    })?;
    Ok(Program { word, blocks })
}

fn read_instruction(input: &mut Reader) -> Result<Instruction> {
    let size = |input: &mut Reader| read_choice(input, "size", Size::ALL);
    Ok(match input.number::<u64>()? {
        0 => Instruction::Compute {
            op: read_choice(input, "operation", Op::ALL)?,
            result: register(input)?,
            left: register(input)?,
            right: operand(input)?,
        },
        1 => Instruction::Load {
            size: size(input)?,
            result: register(input)?,
            base: register(input)?,
            offset: input.number()?,
        },
        2 => Instruction::Store {
            size: size(input)?,
            source: register(input)?,
            base: register(input)?,
            offset: input.number()?,
        },
        3 => Instruction::Branch {
            test: read_choice(input, "test", Test::ALL)?,
            left: register(input)?,
            right: operand(input)?,
            target: Label(input.number()?),
        },
        4 => Instruction::Alloc { result: register(input)?, length: register(input)? },
        5 => Instruction::Free { start: register(input)?, length: register(input)? },
        6 => {
            Instruction::Read { result: register(input)?, start: register(input)?, length: register(input)? }
        }
        7 => {
            Instruction::Write { result: register(input)?, start: register(input)?, length: register(input)? }
        }
        other => return unknown("instruction", other),
    })
}

fn register(input: &mut Reader) -> Result<Reg> {
    read_choice(input, "register", Reg::ALL)
}

fn operand(input: &mut Reader) -> Result<Operand> {
    Ok(match input.number::<u64>()? {
        0 => Operand::Register(register(input)?),
        1 => Operand::Immediate(input.number()?),
        2 => Operand::Address(Label(input.number()?)),
        other => return unknown("kind of operand", other),
    })
}

pub(crate) fn unknown<T>(what: &str, number: u64) -> Result<T> {
    Err(Refusal::Malformed(format!("no {what} has the number {number}")))
}
