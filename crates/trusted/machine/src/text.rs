//! Register names, and code as assembly.

use std::collections::HashMap;
use std::fmt::{self, Display, Formatter};

use crate::{End, Instruction, Label, Op, Operand, Program, Reg, Size, Test, WordSize};

/// Indexed by MIPS register number.
const NAMES: [&str; 32] = [
    "zero", "at", "v0", "v1", "a0", "a1", "a2", "a3", "t0", "t1", "t2", "t3", "t4", "t5", "t6", "t7", "s0",
    "s1", "s2", "s3", "s4", "s5", "s6", "s7", "t8", "t9", "k0", "k1", "gp", "sp", "fp", "ra",
];

fn mips_number(text: &str) -> Option<u8> {
    let name = text.strip_prefix('$').unwrap_or(text);
    (0..32u8).find(|&number| {
        name.eq_ignore_ascii_case(NAMES[usize::from(number)])
            || name.len() < text.len() && name == number.to_string()
    })
}

impl Reg {
    pub const ARGUMENTS: [Self; 4] = [Self::A0, Self::A1, Self::A2, Self::A3];

    /// The MIPS register number.
    pub fn number(self) -> u8 {
        match self {
            Self::Zero => 0,
            Self::Sp | Self::Fp | Self::Ra => self as u8 + 4,
            _ => self as u8 + 1,
        }
    }

    /// The name in lower case, with no `$`.
    pub fn name(self) -> &'static str {
        NAMES[usize::from(self.number())]
    }

    /// Reads `t0`, `$t0` or `$8`, in any case.
    pub fn parse(text: &str) -> Option<Self> {
        let number = mips_number(text)?;
        Self::ALL.iter().copied().find(|register| register.number() == number)
    }

    /// Whether `text` names `at`, `k0`, `k1` or `gp`, which programs may not use.
    pub fn is_reserved(text: &str) -> bool {
        mips_number(text).is_some() && Self::parse(text).is_none()
    }
}

impl Display for Reg {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Op {
    pub fn mnemonic(self) -> &'static str {
        [
            "addu", "subu", "mul", "divu", "remu", "div", "rem", "and", "or", "xor", "nor", "sll", "srl",
            "sra", "slt", "sltu",
        ][self as usize]
    }
}

impl Test {
    pub fn mnemonic(self) -> &'static str {
        ["beq", "bne", "blt", "ble", "bgt", "bge", "bltu", "bleu", "bgtu", "bgeu"][self as usize]
    }
}

/// Prints the instructions of one program, with its names for labels.
pub struct Listing<'a> {
    word: WordSize,
    names: HashMap<Label, &'a str>,
}

impl<'a> Listing<'a> {
    pub fn new(program: &'a Program) -> Self {
        let names = program.blocks.iter().map(|block| (block.label, block.name.as_str())).collect();
        Self { word: program.word, names }
    }

    fn label(&self, label: Label) -> String {
        self.names.get(&label).map_or_else(|| format!("L{}", label.0), |name| name.escape_debug().to_string())
    }

    fn operand(&self, operand: Operand) -> String {
        match operand {
            Operand::Register(register) => register.to_string(),
            Operand::Immediate(value) => self.word.signed(value).to_string(),
            Operand::Address(label) => self.label(label),
        }
    }

    pub fn instruction(&self, instruction: Instruction) -> String {
        let at = |base: Reg, offset| format!("{}({base})", self.word.signed(offset));
        let (mnemonic, operands) = match instruction {
            Instruction::Compute { op: Op::Add, result, left: Reg::Zero, right } => {
                let mnemonic = match right {
                    Operand::Register(_) => "move",
                    Operand::Immediate(_) => "li",
                    Operand::Address(_) => "la",
                };
                (mnemonic, format!("{result}, {}", self.operand(right)))
            }
            Instruction::Compute { op, result, left, right } => {
                (op.mnemonic(), format!("{result}, {left}, {}", self.operand(right)))
            }
            Instruction::Load { size, result, base, offset } => {
                (["lw", "lbu", "lb"][size as usize], format!("{result}, {}", at(base, offset)))
            }
            Instruction::Store { size, source, base, offset } => {
                (if size == Size::Word { "sw" } else { "sb" }, format!("{source}, {}", at(base, offset)))
            }
            Instruction::Branch { test, left, right, target } => {
                (test.mnemonic(), format!("{left}, {}, {}", self.operand(right), self.label(target)))
            }
            Instruction::Alloc { result, length } => ("alloc", format!("{result}, {length}")),
            Instruction::Free { start, length } => ("free", format!("{start}, {length}")),
            Instruction::Read { result, start, length } => ("read", format!("{result}, {start}, {length}")),
            Instruction::Write { result, start, length } => ("write", format!("{result}, {start}, {length}")),
        };
        format!("{mnemonic:5} {operands}")
    }

    pub fn end(&self, end: End) -> String {
        match end {
            End::Jump(Operand::Register(target)) => format!("jr    {target}"),
            End::Jump(target) => format!("j     {}", self.operand(target)),
            End::Call { target: Operand::Register(target), back } => {
                format!("jalr  {target}, {}", self.label(back))
            }
            End::Call { target, back } => format!("jal   {}, {}", self.operand(target), self.label(back)),
            End::Exit(status) => format!("exit  {status}"),
        }
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let listing = Listing::new(self);
        for block in &self.blocks {
            writeln!(f, "{}:", listing.label(block.label))?;
            for &instruction in &block.body {
                writeln!(f, "        {}", listing.instruction(instruction))?;
            }
            writeln!(f, "        {}", listing.end(block.end))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Block;

    #[test]
    fn registers_are_read_by_name_and_number() {
        for &register in Reg::ALL {
            assert_eq!(format!("machine.{register}"), register.constructor().to_lowercase());
            assert_eq!(Reg::parse(register.name()), Some(register));
            assert_eq!(Reg::parse(&format!("${}", register.name().to_uppercase())), Some(register));
            assert_eq!(Reg::parse(&format!("${}", register.number())), Some(register));
        }
        assert_eq!([Reg::T0, Reg::T9, Reg::Sp].map(Reg::number), [8, 25, 29]);
        for reserved in ["at", "$K0", "$27", "gp"] {
            assert!(Reg::is_reserved(reserved) && Reg::parse(reserved).is_none());
        }
        for other in ["8", "$32", "$+8", "$$t0", "t10", ""] {
            assert!(!Reg::is_reserved(other) && Reg::parse(other).is_none());
        }
    }

    #[test]
    fn a_program_prints_as_assembly() {
        let body = vec![
            Instruction::Load { size: Size::Byte, result: Reg::T0, base: Reg::A0, offset: 0xffff_fffc },
            Instruction::Branch {
                test: Test::Bne,
                left: Reg::T0,
                right: Operand::Immediate(10),
                target: Label(7),
            },
        ];
        let block =
            Block { label: Label(7), name: "f\n".into(), body, end: End::Jump(Operand::Register(Reg::Ra)) };
        let text = Program { word: WordSize::Bits32, blocks: vec![block] }.to_string();
        assert_eq!(text, "f\\n:\n        lbu   t0, -4(a0)\n        bne   t0, 10, f\\n\n        jr    ra\n");
    }
}
