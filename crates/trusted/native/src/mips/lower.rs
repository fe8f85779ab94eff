//! Translates one procedure, an instruction at a time. Machine registers are the hardware's, and `at` is
//! scratch. One register points at the function's frame throughout. On Linux that is `sp`, since a signal
//! may overwrite what lies below it, and the machine's `sp` is kept in `gp`; on SPIM the two change places.

use memproof_machine::{End, Instruction, Op, Operand, Reg, Size, Test};

use super::encode::*;
use super::host::{self, Routine};
use crate::FAILURE;
use crate::flow::Flow;
use crate::procedure::{Procedure, index};

/// Slots of the frame, after the assembler's: a host call's arguments, and `ra` during the call.
pub const ARGUMENT_SLOTS: [i16; 2] = [32, 36];
const LINK_SLOT: i16 = 40;
/// The frame has two slots for each register: for the host's value, and for the machine's in a host call.
const HOST_SLOTS: i16 = 48;
pub const MACHINE_SLOTS: i16 = HOST_SLOTS + 128;
const FRAME: u32 = MACHINE_SLOTS as u32 + 128;
const PAGE: u32 = 4096;

struct Lowering<'a> {
    asm: Assembler,
    procedure: &'a Procedure,
    flow: Flow,
    frame: Hardware,
    blocks: Vec<Mark>,
    /// The host's return address.
    leave: Mark,
    /// Ends a whole program whose input or output has failed.
    give_up: Mark,
    routines: [Option<Mark>; Routine::ALL.len()],
}

pub fn function(mut asm: Assembler, procedure: &Procedure) -> Assembler {
    let mut lowering = Lowering {
        flow: Flow::of(procedure),
        frame: if asm.system == System::Linux { SP } else { GP },
        blocks: procedure.blocks.iter().map(|_| asm.mark()).collect(),
        leave: asm.mark(),
        give_up: asm.mark(),
        routines: Default::default(),
        asm,
        procedure,
    };
    lowering.prologue();
    (0..procedure.blocks.len()).for_each(|at| lowering.block(at));
    lowering.epilogue();
    for (mark, routine) in lowering.routines.into_iter().zip(Routine::ALL) {
        if let Some(mark) = mark {
            lowering.asm.bind(mark);
            host::routine(&mut lowering.asm, routine, lowering.frame);
        }
    }
    lowering.asm.resolve();
    lowering.asm
}

impl Lowering<'_> {
    fn hardware(&self, register: Reg) -> Hardware {
        if register == Reg::Sp { SP + GP - self.frame } else { register.number() }
    }

    /// Stores or loads the registers that the host expects to be kept.
    fn host_registers(&mut self, op: Opcode) {
        let used = self.flow.used.iter().map(Reg::number).filter(|number| matches!(number, 16..24 | 30));
        for register in used.chain([GP, RA]) {
            self.asm.memory(op, register, HOST_SLOTS + 4 * i16::from(register), SP);
        }
    }

    fn prologue(&mut self) {
        let size = FRAME + self.procedure.stack;
        for _ in 0..size / PAGE {
            // Touch each page in turn, so that a guard page is not skipped.
            self.asm.immediate(ADDIU, SP, SP, -PAGE.cast_signed());
            self.asm.memory(SW, ZERO, 0, SP);
        }
        self.asm.immediate(ADDIU, SP, SP, -(size % PAGE).cast_signed());
        self.host_registers(SW);
        self.asm.find_origin();
        self.asm.mov(GP, SP);
        let arguments = &Reg::ARGUMENTS[..self.procedure.entry.arguments];
        for register in self.flow.inputs.iter().filter(|register| !arguments.contains(register)) {
            match register {
                Reg::Sp => {
                    self.asm.constant(AT, size);
                    self.asm.three(ADDU, self.hardware(register), self.frame, AT);
                }
                Reg::Ra => {
                    self.asm.address(self.leave);
                    self.asm.mov(RA, AT);
                }
                _ => self.asm.mov(self.hardware(register), ZERO),
            }
        }
        self.jump(self.procedure.start, 0);
    }

    fn epilogue(&mut self) {
        self.asm.bind(self.give_up);
        self.asm.constant(V0, FAILURE as u32);
        self.asm.bind(self.leave);
        if self.procedure.entry.whole_program && self.asm.system == System::Spim {
            return host::exit(&mut self.asm, V0);
        }
        self.asm.mov(SP, self.frame);
        self.host_registers(LW);
        self.asm.constant(AT, FRAME + self.procedure.stack);
        self.asm.three(ADDU, SP, SP, AT);
        self.asm.jump_through(RA);
    }

    fn jump(&mut self, target: usize, next: usize) {
        if target != next {
            self.asm.jump(self.blocks[target]);
        }
    }

    fn block(&mut self, at: usize) {
        let block = &self.procedure.blocks[at];
        self.asm.line(format_args!("# {}", block.name.escape_default()));
        self.asm.bind(self.blocks[at]);
        let start = self.asm.words.len();
        block.body.iter().for_each(|&instruction| self.instruction(instruction));
        match block.end {
            _ if self.flow.leaves[at] => self.asm.jump(self.leave),
            End::Jump(Operand::Address(target)) => self.jump(index(target), at + 1),
            End::Jump(target) => {
                let target = self.operand(target);
                self.asm.jump_through(target);
            }
            End::Call { target: Operand::Address(target), back } if index(back) == at + 1 => {
                self.asm.call(self.blocks[index(target)]);
            }
            End::Call { target, back } => {
                let target = self.operand(target);
                self.asm.memory(SW, target, LINK_SLOT, self.frame);
                self.asm.address(self.blocks[index(back)]);
                self.asm.mov(RA, AT);
                self.asm.memory(LW, AT, LINK_SLOT, self.frame);
                self.asm.jump_through(AT);
            }
            End::Exit(status) if self.procedure.entry.whole_program => {
                self.asm.mov(V0, self.hardware(status));
                self.asm.jump(self.leave);
            }
            End::Exit(status) => {
                let status = self.hardware(status);
                host::exit(&mut self.asm, status);
            }
        }
        if self.flow.address_taken[at] && self.asm.words.len() == start {
            self.asm.nop();
        }
    }

    /// May use `at`.
    fn operand(&mut self, operand: Operand) -> Hardware {
        match operand {
            Operand::Register(register) => return self.hardware(register),
            Operand::Immediate(0) => return ZERO,
            Operand::Immediate(value) => self.asm.constant(AT, value as u32),
            Operand::Address(label) => self.asm.address(self.blocks[index(label)]),
        }
        AT
    }

    fn instruction(&mut self, instruction: Instruction) {
        match instruction {
            Instruction::Compute { op, result, left, right } => {
                self.compute(op, self.hardware(result), self.hardware(left), right);
            }
            Instruction::Load { size, result, base, offset } => {
                self.access([LW, LBU, LB][size as usize], result, base, offset as u32);
            }
            Instruction::Store { size, source, base, offset } => {
                self.access(if size == Size::Word { SW } else { SB }, source, base, offset as u32);
            }
            Instruction::Branch { test, left, right, target } => {
                let (x, y, target) = (self.hardware(left), self.operand(right), self.blocks[index(target)]);
                let (op, lesser, greater, negated) = match test {
                    Test::Beq | Test::Bne => return self.asm.branch(test == Test::Beq, x, y, target),
                    Test::Blt | Test::Bge => (SLT, x, y, test == Test::Bge),
                    Test::Bgt | Test::Ble => (SLT, y, x, test == Test::Ble),
                    Test::Bltu | Test::Bgeu => (SLTU, x, y, test == Test::Bgeu),
                    Test::Bgtu | Test::Bleu => (SLTU, y, x, test == Test::Bleu),
                };
                self.asm.three(op, AT, lesser, greater);
                self.asm.branch(negated, AT, ZERO, target);
            }
            Instruction::Alloc { result, length } => {
                self.host_call(Routine::Alloc, result, [Reg::Zero, length])
            }
            Instruction::Free { start, length } => self.host_call(Routine::Free, Reg::Zero, [start, length]),
            Instruction::Read { result, start, length } => {
                self.host_call(Routine::Read, result, [start, length])
            }
            Instruction::Write { result, start, length } => {
                self.host_call(Routine::Write, result, [start, length])
            }
        }
    }

    fn compute(&mut self, op: Op, d: Hardware, x: Hardware, right: Operand) {
        if let Operand::Immediate(value) = right {
            let (value, count) = ((value as u32).cast_signed(), value as u32 & 31);
            match (op, value) {
                (Op::Add, -0x8000..0x8000) => return self.asm.immediate(ADDIU, d, x, value),
                (Op::BitAnd, 0..0x10000) => return self.asm.immediate(ANDI, d, x, value),
                (Op::BitOr, 0..0x10000) => return self.asm.immediate(ORI, d, x, value),
                (Op::BitXor, 0..0x10000) => return self.asm.immediate(XORI, d, x, value),
                (Op::Sll, _) => return self.asm.shift(SLL, d, x, count),
                (Op::Srl, _) => return self.asm.shift(SRL, d, x, count),
                (Op::Sra, _) => return self.asm.shift(SRA, d, x, count),
                _ => {}
            }
        }
        let y = self.operand(right);
        match op {
            Op::Add => self.asm.three(ADDU, d, x, y),
            Op::Sub => self.asm.three(SUBU, d, x, y),
            Op::Mul => self.asm.three(MUL, d, x, y),
            Op::Divu => self.asm.divide(DIVU, MFLO, d, x, y),
            Op::Remu => self.asm.divide(DIVU, MFHI, d, x, y),
            Op::Div => self.asm.divide(DIV, MFLO, d, x, y),
            Op::Rem => self.asm.divide(DIV, MFHI, d, x, y),
            Op::BitAnd => self.asm.three(AND, d, x, y),
            Op::BitOr => self.asm.three(OR, d, x, y),
            Op::BitXor => self.asm.three(XOR, d, x, y),
            Op::BitNor => self.asm.three(NOR, d, x, y),
            Op::Sll => self.asm.shift_by(SLLV, d, x, y),
            Op::Srl => self.asm.shift_by(SRLV, d, x, y),
            Op::Sra => self.asm.shift_by(SRAV, d, x, y),
            Op::Slt => self.asm.three(SLT, d, x, y),
            Op::Sltu => self.asm.three(SLTU, d, x, y),
        }
    }

    fn access(&mut self, op: Opcode, register: Reg, base: Reg, offset: u32) {
        let (register, base) = (self.hardware(register), self.hardware(base));
        if let Ok(offset) = i16::try_from(offset.cast_signed()) {
            return self.asm.memory(op, register, offset, base);
        }
        self.asm.constant(AT, offset);
        self.asm.three(ADDU, AT, AT, base);
        self.asm.memory(op, register, 0, AT);
    }

    fn host_call(&mut self, routine: Routine, result: Reg, arguments: [Reg; 2]) {
        for (register, slot) in arguments.into_iter().zip(ARGUMENT_SLOTS).chain([(Reg::Ra, LINK_SLOT)]) {
            self.asm.memory(SW, self.hardware(register), slot, self.frame);
        }
        let mark = *self.routines[routine as usize].get_or_insert_with(|| self.asm.mark());
        self.asm.call(mark);
        self.asm.memory(LW, RA, LINK_SLOT, self.frame);
        if let Routine::Read | Routine::Write = routine {
            // A negative count is a failure. It ends a whole program; a procedure sees a count of 0.
            let done = self.asm.mark();
            self.asm.mov(self.hardware(result), AT);
            self.asm.three(SLT, AT, AT, ZERO);
            self.asm.skip(BEQ, AT, ZERO, done);
            match self.procedure.entry.whole_program {
                true => self.asm.jump(self.give_up),
                false => self.asm.mov(self.hardware(result), ZERO),
            }
            self.asm.bind(done);
        } else {
            self.asm.mov(self.hardware(result), AT);
        }
    }
}
