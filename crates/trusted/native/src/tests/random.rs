//! Random programs that end, are never stuck, and print nothing that depends on where anything is placed.

use fastrand::Rng;
use memproof_machine::{Block, End, Instruction, Label, Op, Operand, Program, Reg, Size, Test, WordSize};

/// The bytes above `sp` that random loads and stores use; the slots of the registers follow them.
const DATA: u64 = 256;
const FRAME: u64 = DATA + 8 * 48;
pub const STACK: u64 = FRAME;
const MAX_DEPTH: u64 = 3;

pub struct Generator {
    rng: Rng,
    word: WordSize,
    /// The registers that hold random data. The others are `sp` and `zero`, or unused.
    registers: Vec<Reg>,
    blocks: Vec<Block>,
    labels: u64,
    current: Label,
    body: Vec<Instruction>,
    /// Subroutines to write: the label, the registers that hold addresses at entry, and the depth.
    pending: Vec<(Label, Vec<Reg>, u64)>,
}

pub fn compute(op: Op, result: Reg, left: Reg, right: Operand) -> Instruction {
    Instruction::Compute { op, result, left, right }
}

/// A program whose entry is label 0. It reads input, computes, and prints its registers and memory.
pub fn program(seed: u64, word: WordSize, length: usize) -> Program {
    let mut rng = Rng::with_seed(seed);
    let mut registers: Vec<Reg> =
        Reg::ALL.iter().copied().filter(|it| !matches!(it, Reg::Zero | Reg::Sp)).collect();
    rng.shuffle(&mut registers);
    registers.truncate(rng.usize(3..40));
    let (blocks, body, pending) = Default::default();
    let mut generator =
        Generator { rng, word, registers, blocks, labels: 0, current: Label(0), body, pending };
    generator.main(length);
    while let Some((label, addresses, depth)) = generator.pending.pop() {
        generator.subroutine(label, &addresses, depth);
    }
    if generator.rng.u8(..4) == 0 {
        generator.rng.shuffle(&mut generator.blocks);
    }
    Program { word, blocks: generator.blocks }
}

impl Generator {
    fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels)
    }

    fn end(&mut self, end: End, next: Label) {
        let label = std::mem::replace(&mut self.current, next);
        self.blocks.push(Block {
            label,
            name: format!("b{}", label.0),
            body: std::mem::take(&mut self.body),
            end,
        });
    }

    fn fall_into(&mut self, next: Label) {
        self.end(End::Jump(Operand::Address(next)), next);
    }

    fn immediate(&self, value: u64) -> Operand {
        Operand::Immediate(value & self.word.max())
    }

    fn add(&mut self, result: Reg, left: Reg, value: u64) {
        self.body.push(compute(Op::Add, result, left, self.immediate(value)));
    }

    fn load(&mut self, result: Reg, offset: u64) {
        self.body.push(Instruction::Load { size: Size::Word, result, base: Reg::Sp, offset });
    }

    fn store(&mut self, source: Reg, offset: u64) {
        self.body.push(Instruction::Store { size: Size::Word, source, base: Reg::Sp, offset });
    }

    fn value(&mut self) -> u64 {
        let power = 1u64 << self.rng.choice([0, 5, 6, 7, 8, 15, 16, 31, 32, 63]).unwrap();
        let near = power.wrapping_add_signed(self.rng.i64(-1..=1));
        [near, near.wrapping_neg(), self.rng.u64(..), self.rng.u64(..70)][self.rng.usize(..4)]
            & self.word.max()
    }

    fn distinct<const N: usize>(&mut self) -> [Reg; N] {
        self.rng.shuffle(&mut self.registers);
        std::array::from_fn(|at| self.registers[at])
    }

    fn any(&mut self) -> Reg {
        if self.rng.u8(..12) == 0 { Reg::Zero } else { self.distinct::<1>()[0] }
    }

    fn operand(&mut self) -> Operand {
        if self.rng.bool() { Operand::Register(self.any()) } else { Operand::Immediate(self.value()) }
    }

    /// Overwrites a register, which may have held an address, with data.
    fn scramble(&mut self, register: Reg) {
        let value = self.value();
        self.add(register, Reg::Zero, value);
    }

    fn main(&mut self, length: usize) {
        self.add(Reg::Sp, Reg::Sp, FRAME.wrapping_neg());
        (0..FRAME).step_by(self.word.bytes() as usize).for_each(|offset| self.store(Reg::Zero, offset));
        self.store(Reg::Ra, FRAME - 8);
        self.registers.clone().into_iter().for_each(|register| self.scramble(register));
        let [count, size] = self.distinct();
        self.add(size, Reg::Zero, DATA);
        self.body.push(Instruction::Read { result: count, start: Reg::Sp, length: size });
        self.statements(length, 0);
        for register in self.registers.clone() {
            self.store(register, DATA + 8 * register as u64);
        }
        self.add(size, Reg::Zero, DATA + 8 * Reg::ALL.len() as u64);
        self.body.push(Instruction::Write { result: size, start: Reg::Sp, length: size });
        self.body.push(compute(Op::BitAnd, Reg::V0, count, Operand::Immediate(63)));
        self.load(Reg::Ra, FRAME - 8);
        self.add(Reg::Sp, Reg::Sp, FRAME);
        let end = if self.rng.bool() { End::Exit(Reg::V0) } else { End::Jump(Operand::Register(Reg::Ra)) };
        self.end(end, Label(0));
    }

    /// Where the loop counter or return address of a statement at this depth is kept.
    fn slot(depth: u64) -> u64 {
        DATA + 8 * (32 + depth)
    }

    fn subroutine(&mut self, label: Label, addresses: &[Reg], depth: u64) {
        self.current = label;
        self.store(Reg::Ra, Self::slot(depth));
        addresses.iter().for_each(|&register| self.scramble(register));
        self.statements(6, depth + 1);
        self.load(Reg::Ra, Self::slot(depth));
        self.end(End::Jump(Operand::Register(Reg::Ra)), Label(0));
    }

    fn statements(&mut self, count: usize, depth: u64) {
        for _ in 0..count {
            match self.rng.u8(..if depth < MAX_DEPTH { 32 } else { 26 }) {
                ..16 => self.arithmetic(),
                16..24 => self.access(),
                24 => self.compare_addresses(),
                25 => self.borrow_memory(),
                26..29 => self.branch(depth),
                29 => self.repeat(depth),
                _ => self.call(depth),
            }
        }
    }

    /// Folds a result into memory, so that it still shows after its register is overwritten.
    fn record(&mut self, register: Reg) {
        let other = self.distinct::<2>().into_iter().find(|&other| other != register).unwrap();
        let offset = 8 * self.rng.u64(..DATA / 8);
        self.load(other, offset);
        self.body.push(compute(Op::Add, other, other, Operand::Register(register)));
        self.store(other, offset);
    }

    fn arithmetic(&mut self) {
        let (op, result, left, right) =
            (*self.rng.choice(Op::ALL).unwrap(), self.any(), self.any(), self.operand());
        let skip = self.label();
        if let Op::Divu | Op::Remu | Op::Div | Op::Rem = op {
            self.body.push(Instruction::Branch { test: Test::Beq, left: Reg::Zero, right, target: skip });
            let right = Operand::Immediate(self.word.max() / 2 + 1);
            self.body.push(Instruction::Branch { test: Test::Beq, left, right, target: skip });
        }
        self.body.push(compute(op, result, left, right));
        if op == Op::BitXor && self.rng.bool() {
            self.body.push(compute(Op::Sltu, result, result, Operand::Immediate(1)));
        }
        self.fall_into(skip);
        self.record(result);
    }

    fn access(&mut self) {
        let (size, [base], offset) = (*self.rng.choice(Size::ALL).unwrap(), self.distinct(), self.value());
        let at = self.rng.u64(..DATA) & !(self.word.width(size) - 1);
        let other = self.any();
        self.add(base, Reg::Sp, at.wrapping_sub(offset));
        if other == base || self.rng.bool() {
            self.body.push(Instruction::Load { size, result: other, base, offset });
        } else {
            self.body.push(Instruction::Store { size, source: other, base, offset });
        }
        if other != base {
            self.scramble(base);
        }
        self.record(other);
    }

    /// Two labels differ even if the first one's block is empty.
    fn compare_addresses(&mut self) {
        let ([register], first, second) = (self.distinct(), self.label(), self.label());
        self.body.push(compute(Op::Add, register, Reg::Zero, Operand::Address(first)));
        self.body.push(compute(Op::BitXor, register, register, Operand::Address(second)));
        if self.rng.bool() {
            self.body.push(compute(Op::BitXor, register, register, Operand::Address(second)));
            self.end(End::Jump(Operand::Register(register)), first);
            self.scramble(register);
        } else {
            self.body.push(compute(Op::Sltu, register, Reg::Zero, Operand::Register(register)));
            self.fall_into(first);
        }
        self.fall_into(second);
        self.record(register);
    }

    fn borrow_memory(&mut self) {
        let ([start, length, data], size) = (self.distinct(), self.rng.u64(1..100));
        self.add(length, Reg::Zero, size);
        self.body.push(Instruction::Alloc { result: start, length });
        self.body.push(Instruction::Store { size: Size::Byte, source: data, base: start, offset: size - 1 });
        self.body.push(Instruction::Load {
            size: Size::SignedByte,
            result: data,
            base: start,
            offset: size - 1,
        });
        self.body.push(Instruction::Free { start, length });
        self.body.push(compute(Op::BitAnd, start, start, Operand::Immediate(15)));
        self.add(length, Reg::Zero, self.word.max() - size);
        self.body.push(Instruction::Alloc { result: length, length });
        [start, length, data].into_iter().for_each(|register| self.record(register));
    }

    fn branch(&mut self, depth: u64) {
        let (test, left, target) = (*self.rng.choice(Test::ALL).unwrap(), self.any(), self.label());
        let right = self.operand();
        if self.rng.u8(..4) == 0 {
            self.body.push(compute(Op::Add, left, Reg::Zero, right));
        }
        self.body.push(Instruction::Branch { test, left, right, target });
        self.statements(3, depth + 1);
        self.fall_into(target);
    }

    fn repeat(&mut self, depth: u64) {
        let ([counter], head, rest) = (self.distinct(), self.label(), self.label());
        self.add(counter, Reg::Zero, 3);
        self.fall_into(head);
        self.store(counter, Self::slot(depth));
        let length = self.rng.usize(..6);
        self.statements(length, depth + 1);
        self.load(counter, Self::slot(depth));
        self.add(counter, counter, u64::MAX);
        self.body.push(Instruction::Branch {
            test: Test::Bne,
            left: counter,
            right: Operand::Immediate(0),
            target: head,
        });
        self.fall_into(rest);
    }

    fn call(&mut self, depth: u64) {
        let (callee, back, [through]) = (self.label(), self.label(), self.distinct());
        let (mut target, mut addresses) = (Operand::Address(callee), vec![Reg::Ra]);
        if self.rng.bool() {
            self.body.push(compute(Op::Add, through, Reg::Zero, target));
            target = Operand::Register(through);
            addresses.push(through);
        }
        self.pending.push((callee, addresses, depth));
        self.end(End::Call { target, back }, back);
        self.body.push(compute(Op::Sub, Reg::Ra, Reg::Ra, Operand::Address(back)));
        self.record(Reg::Ra);
    }
}
