//! The registers and labels that code mentions.

use crate::{Block, End, Instruction, Label, Operand, Program, Reg};

impl Operand {
    /// The register read: `Zero` if there is none.
    pub fn register(self) -> Reg {
        if let Self::Register(register) = self { register } else { Reg::Zero }
    }

    pub fn label(self) -> Option<Label> {
        if let Self::Address(label) = self { Some(label) } else { None }
    }
}

impl Instruction {
    /// The registers read, padded with `Zero`.
    pub fn reads(self) -> [Reg; 2] {
        match self {
            Self::Compute { left, right, .. } | Self::Branch { left, right, .. } => [left, right.register()],
            Self::Load { base, .. } => [base, Reg::Zero],
            Self::Store { source, base, .. } => [source, base],
            Self::Alloc { length, .. } => [length, Reg::Zero],
            Self::Free { start, length }
            | Self::Read { start, length, .. }
            | Self::Write { start, length, .. } => [start, length],
        }
    }

    /// The register written: `Zero` if there is none.
    pub fn writes(self) -> Reg {
        match self {
            Self::Compute { result, .. }
            | Self::Load { result, .. }
            | Self::Alloc { result, .. }
            | Self::Read { result, .. }
            | Self::Write { result, .. } => result,
            Self::Store { .. } | Self::Branch { .. } | Self::Free { .. } => Reg::Zero,
        }
    }
}

impl Block {
    /// The same block with `rename` applied to every label, its own included.
    pub fn relabel(&self, mut rename: impl FnMut(Label) -> Label) -> Self {
        let mut block = self.clone();
        let mut visit = |label: &mut Label| *label = rename(*label);
        visit(&mut block.label);
        for instruction in &mut block.body {
            if let Instruction::Compute { right: Operand::Address(label), .. }
            | Instruction::Branch { right: Operand::Address(label), .. } = instruction
            {
                visit(label);
            }
            if let Instruction::Branch { target, .. } = instruction {
                visit(target);
            }
        }
        if let End::Jump(Operand::Address(label)) | End::Call { target: Operand::Address(label), .. } =
            &mut block.end
        {
            visit(label);
        }
        if let End::Call { back, .. } = &mut block.end {
            visit(back);
        }
        block
    }
}

impl Program {
    /// The label of the block that bears `name`.
    pub fn label(&self, name: &str) -> Option<Label> {
        self.blocks.iter().find(|block| block.name == name).map(|block| block.label)
    }
}
