//! Translates one procedure, an instruction at a time.
//!
//! Between instructions each machine register is in its place, `rax`, `rcx` and the flags hold nothing, and
//! `rsp` is where the prologue left it: at the slots, which the machine stack follows. A `call` is undone at
//! once by `pop ra`, and `jr ra` may be `push ra; ret`, so the hardware stack only ever helps prediction.

use memproof_host::HostCall;
use memproof_machine::{End, Instruction, Label, Op, Operand, Reg, Size, Test};

use super::encode::{Alu, Assembler, Condition, Hardware, Mark, Place, RAX, RCX, RDX, RSP, Value, reg};
use super::host;
use super::plan::{ARGUMENT_HOMES, Plan};
use crate::FAILURE;
use crate::flow::Flow;
use crate::procedure::{Procedure, index};

const PAGE: i32 = 4096;
const LOOP_ALIGNMENT: usize = 32;

struct Lowering<'a> {
    asm: &'a mut Assembler,
    procedure: &'a Procedure,
    flow: Flow,
    plan: Plan,
    frame: i32,
    blocks: Vec<Mark>,
    /// For each block that is called, a `pop ra` just before it.
    call_entries: Vec<Mark>,
    /// `pop ra; jmp rax`
    indirect_call: Mark,
    /// The host's return address.
    leave: Mark,
    /// Ends a whole program whose input or output has failed.
    give_up: Mark,
    thunks: [Option<Mark>; HostCall::ALL.len()],
}

pub fn function(asm: &mut Assembler, procedure: &Procedure, host_calls: &mut Vec<(usize, HostCall)>) {
    let flow = Flow::of(procedure);
    let plan = Plan::new(procedure, &flow);
    let stack = if flow.inputs.has(Reg::Sp) { procedure.stack.cast_signed() } else { 0 };
    let mut lowering = Lowering {
        frame: plan.slot_bytes + stack,
        blocks: procedure.blocks.iter().map(|_| asm.mark()).collect(),
        call_entries: procedure.blocks.iter().map(|_| asm.mark()).collect(),
        indirect_call: asm.mark(),
        leave: asm.mark(),
        give_up: asm.mark(),
        thunks: Default::default(),
        asm,
        procedure,
        flow,
        plan,
    };
    lowering.prologue();
    lowering.jump(procedure.start, 0);
    let mut returned_to = false;
    for at in 0..procedure.blocks.len() {
        returned_to = lowering.block(at, returned_to);
    }
    lowering.subroutines(host_calls);
}

impl Lowering<'_> {
    fn place(&self, register: Reg) -> Place {
        self.plan.places[register as usize].expect("every register that is used has a place")
    }

    fn value(&self, register: Reg) -> Value {
        if register == Reg::Zero { Value::Small(0) } else { Value::In(self.place(register)) }
    }

    fn set(&mut self, register: Reg, value: Value) {
        if register != Reg::Zero {
            self.asm.mov(self.place(register), value);
        }
    }

    /// May use `rcx`.
    fn operand(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Register(register) => return self.value(register),
            Operand::Immediate(value) => match i32::try_from(value.cast_signed()) {
                Ok(small) => return Value::Small(small),
                Err(_) => self.asm.load_wide(RCX, value),
            },
            Operand::Address(label) => self.asm.load_address(RCX, self.blocks[index(label)]),
        }
        reg(RCX)
    }

    fn in_hardware(&mut self, value: Value, scratch: Hardware) -> Hardware {
        if let Value::In(Place::Register(hardware)) = value {
            return hardware;
        }
        self.asm.load(scratch, value);
        scratch
    }

    /// Where to build a value that is bound for `register`.
    fn workplace(&self, register: Reg) -> Hardware {
        if let Value::In(Place::Register(hardware)) = self.value(register) { hardware } else { RAX }
    }

    fn prologue(&mut self) {
        self.plan.saved.iter().for_each(|&hardware| self.asm.push(Place::Register(hardware)));
        if self.frame >= PAGE {
            // Touch each page in turn, so that a guard page is not skipped.
            self.asm.load(RAX, Value::Small(self.frame / PAGE));
            let again = self.asm.here();
            self.asm.alu(Alu::Sub, RSP, Value::Small(PAGE - 8));
            self.asm.push(Place::Register(RAX));
            self.asm.alu(Alu::Sub, RAX, Value::Small(1));
            self.asm.jump_if(Condition::NotEqual, again);
        }
        if self.frame % PAGE != 0 {
            self.asm.alu(Alu::Sub, RSP, Value::Small(self.frame % PAGE));
        }
        // None of `a0` to `a2` is placed in another's home, and `a3` comes after them.
        let arguments = &Reg::ARGUMENTS[..self.procedure.entry.arguments];
        for (&register, home) in arguments.iter().zip(ARGUMENT_HOMES.into_iter().chain([RCX])) {
            if self.flow.inputs.has(register) {
                self.set(register, reg(home));
            }
        }
        for register in self.flow.inputs.iter().filter(|register| !arguments.contains(register)) {
            let work = self.workplace(register);
            match register {
                Reg::Sp => self.asm.lea(work, RSP, self.frame),
                Reg::Ra => self.asm.load_address(work, self.leave),
                _ => self.asm.load(work, Value::Small(0)),
            }
            self.set(register, reg(work));
        }
    }

    fn return_results(&mut self) {
        for (register, hardware) in
            [(Reg::V0, RAX), (Reg::V1, RDX)].into_iter().take(self.procedure.entry.results)
        {
            let value = if self.flow.used.has(register) { self.value(register) } else { Value::Small(0) };
            self.asm.load(hardware, value);
        }
        self.epilogue();
    }

    fn epilogue(&mut self) {
        if self.frame > 0 {
            self.asm.alu(Alu::Add, RSP, Value::Small(self.frame));
        }
        self.plan.saved.iter().rev().for_each(|&hardware| self.asm.pop(Place::Register(hardware)));
        self.asm.ret();
    }

    fn subroutines(&mut self, host_calls: &mut Vec<(usize, HostCall)>) {
        self.asm.bind(self.leave);
        self.return_results();
        if self.procedure.entry.whole_program {
            self.asm.bind(self.give_up);
            self.asm.load(RAX, Value::Small(FAILURE as i32));
            self.epilogue();
        }
        if self.flow.used.has(Reg::Ra) {
            self.asm.bind(self.indirect_call);
            self.asm.pop(self.place(Reg::Ra));
            self.asm.jump_through(Place::Register(RAX));
        }
        for (thunk, call) in self.thunks.into_iter().zip(HostCall::ALL) {
            if let Some(thunk) = thunk {
                self.asm.bind(thunk);
                host_calls.push((host::thunk(self.asm), call));
            }
        }
    }

    /// Whether code that stands just before block `next` can run on into block `target`.
    fn falls_into(&self, target: usize, next: usize) -> bool {
        target == next && !self.plan.called[next]
    }

    fn jump(&mut self, target: usize, next: usize) {
        if !self.falls_into(target, next) {
            self.asm.jump(self.blocks[target]);
        }
    }

    /// Says whether the block ends in a `call`, in which case nothing may precede the next.
    fn block(&mut self, at: usize, follows_call: bool) -> bool {
        if self.plan.called[at] {
            self.asm.align(16);
            self.asm.bind(self.call_entries[at]);
            self.asm.pop(self.place(Reg::Ra));
        } else if self.plan.loop_head[at] && !follows_call {
            self.asm.align(LOOP_ALIGNMENT);
        }
        self.asm.bind(self.blocks[at]);
        let start = self.asm.bytes.len();
        let block = &self.procedure.blocks[at];
        self.body(&block.body);
        match block.end {
            _ if self.flow.leaves[at] => self.return_results(),
            End::Jump(Operand::Address(target)) => self.jump(index(target), at + 1),
            End::Jump(Operand::Register(Reg::Ra)) if !self.plan.outermost[at] => {
                self.asm.push(self.place(Reg::Ra));
                self.asm.ret();
            }
            End::Jump(target) => {
                let target = self.operand(target);
                let target = self.in_hardware(target, RAX);
                self.asm.jump_through(Place::Register(target));
            }
            End::Call { target, back } => return self.call(target, back, at + 1),
            End::Exit(status) if self.procedure.entry.whole_program => {
                self.asm.load(RAX, self.value(status));
                self.epilogue();
            }
            End::Exit(status) => {
                self.host_call(HostCall::Exit, status, Reg::Zero);
                self.asm.raw(&[0x0f, 0x0b]); // ud2
            }
        }
        if self.flow.address_taken[at] && self.asm.bytes.len() == start {
            self.asm.raw(&[0x90]); // nop
        }
        false
    }

    fn call(&mut self, target: Operand, back: Label, next: usize) -> bool {
        let by_call = self.falls_into(index(back), next);
        if let (true, Operand::Address(target)) = (by_call, target) {
            self.asm.call(self.call_entries[index(target)]);
            return true;
        }
        let target = self.operand(target);
        self.asm.load(RAX, target);
        if by_call {
            self.asm.call(self.indirect_call);
        } else {
            let back = self.operand(Operand::Address(back));
            self.set(Reg::Ra, back);
            self.asm.jump_through(Place::Register(RAX));
        }
        by_call
    }

    /// `xor d, x, y; sltu d, d, 1`, which is how MIPS asks whether `x == y`, becomes one comparison.
    fn body(&mut self, mut rest: &[Instruction]) {
        while let Some(&first) = rest.split_off_first() {
            if let Instruction::Compute { op: Op::BitXor, result, left, right } = first
                && let is_zero = (Instruction::Compute {
                    op: Op::Sltu,
                    result,
                    left: result,
                    right: Operand::Immediate(1),
                })
                && let Some(after) = rest.strip_prefix(&[is_zero])
            {
                let (work, y) = (self.workplace(result), self.operand(right));
                self.flag(Condition::Equal, work, self.value(left), y);
                self.set(result, reg(work));
                rest = after;
            } else {
                self.instruction(first);
            }
        }
    }

    fn instruction(&mut self, instruction: Instruction) {
        match instruction {
            Instruction::Compute { result: Reg::Zero, .. } => {}
            Instruction::Compute { op, result, left, right } => {
                let y = self.operand(right);
                let value = self.compute(op, self.workplace(result), self.value(left), y);
                self.set(result, value);
            }
            Instruction::Load { size, result, base, offset } => {
                let (from, work) = (self.address(base, offset), self.workplace(result));
                let opcode: &[u8] = match size {
                    Size::Word => &[0x8b],             // mov
                    Size::Byte => &[0x0f, 0xb6],       // movzx
                    Size::SignedByte => &[0x0f, 0xbe], // movsx
                };
                self.asm.modrm(opcode, work, from);
                self.set(result, reg(work));
            }
            Instruction::Store { size, source, base, offset } => {
                let to = self.address(base, offset);
                let from = self.in_hardware(self.value(source), RCX);
                self.asm.modrm(&[if size == Size::Word { 0x89 } else { 0x88 }], from, to);
            }
            Instruction::Branch { test, left, right, target } => {
                let (x, y) = (self.in_hardware(self.value(left), RAX), self.operand(right));
                self.asm.alu(Alu::Cmp, x, y);
                self.asm.jump_if(condition(test), self.blocks[index(target)]);
            }
            Instruction::Alloc { result, length } => {
                self.host_call(HostCall::Alloc, length, Reg::Zero);
                self.set(result, reg(RAX));
            }
            Instruction::Free { start, length } => self.host_call(HostCall::Free, start, length),
            Instruction::Read { result, start, length } => {
                self.transfer(HostCall::Read, result, start, length)
            }
            Instruction::Write { result, start, length } => {
                self.transfer(HostCall::Write, result, start, length)
            }
        }
    }

    /// May use `rax` and `rcx`, but leaves `rcx` free.
    fn address(&mut self, base: Reg, offset: u64) -> Place {
        if let Ok(offset) = i32::try_from(offset.cast_signed()) {
            return Place::Memory(self.in_hardware(self.value(base), RAX), offset);
        }
        self.asm.load_wide(RAX, offset);
        self.asm.alu(Alu::Add, RAX, self.value(base));
        Place::Memory(RAX, 0)
    }

    /// Computes `x op y`, in `wanted` if that is convenient. `x` is not in a scratch register.
    fn compute(&mut self, op: Op, wanted: Hardware, x: Value, y: Value) -> Value {
        match (op, x, y) {
            (Op::Add | Op::BitOr, Value::Small(0), value) | (Op::Add | Op::BitOr, value, Value::Small(0)) => {
                return value;
            }
            (Op::Add, Value::In(Place::Register(base)), Value::Small(offset)) if base != wanted => {
                self.asm.lea(wanted, base, offset);
                return reg(wanted);
            }
            _ => {}
        }
        let work = if y == reg(wanted) && x != y { RAX } else { wanted };
        match op {
            Op::Add => self.alu(Alu::Add, work, x, y),
            Op::Sub => self.alu(Alu::Sub, work, x, y),
            Op::BitAnd => self.alu(Alu::And, work, x, y),
            Op::BitOr => self.alu(Alu::Or, work, x, y),
            Op::BitXor => self.alu(Alu::Xor, work, x, y),
            Op::BitNor => {
                self.alu(Alu::Or, work, x, y);
                self.asm.alu(Alu::Xor, work, Value::Small(-1));
            }
            Op::Mul => {
                let y = self.in_hardware(y, RCX);
                self.asm.load(work, x);
                self.asm.modrm(&[0x0f, 0xaf], work, Place::Register(y)); // imul
            }
            Op::Sll => self.shift(4, work, x, y),
            Op::Srl => self.shift(5, work, x, y),
            Op::Sra => self.shift(7, work, x, y),
            Op::Slt => self.flag(Condition::Less, work, x, y),
            Op::Sltu => self.flag(Condition::Below, work, x, y),
            Op::Divu | Op::Remu | Op::Div | Op::Rem => return self.divide(op, x, y),
        }
        reg(work)
    }

    fn alu(&mut self, op: Alu, work: Hardware, x: Value, y: Value) {
        self.asm.load(work, x);
        self.asm.alu(op, work, y);
    }

    fn flag(&mut self, condition: Condition, work: Hardware, x: Value, y: Value) {
        let x = self.in_hardware(x, RAX);
        self.asm.alu(Alu::Cmp, x, y);
        self.asm.modrm(&[0x0f, 0x90 | condition as u8], 0, Place::Register(work)); // setcc
        self.asm.modrm(&[0x0f, 0xb6], work, Place::Register(work)); // movzx
    }

    /// The hardware takes the count modulo 64, as the model does.
    fn shift(&mut self, extension: u8, work: Hardware, x: Value, y: Value) {
        if let Value::Small(count) = y {
            self.asm.load(work, x);
            self.asm.modrm(&[0xc1], extension, Place::Register(work));
            self.asm.raw(&[count as u8 & 63]);
        } else {
            self.asm.load(RCX, y);
            self.asm.load(work, x);
            self.asm.modrm(&[0xd3], extension, Place::Register(work));
        }
    }

    fn divide(&mut self, op: Op, x: Value, y: Value) -> Value {
        self.asm.load(RCX, y);
        self.asm.load(RAX, x);
        self.asm.push(Place::Register(RDX));
        match op {
            Op::Div | Op::Rem => self.asm.raw(&[0x48, 0x99, 0x48, 0xf7, 0xf9]), // cqo; idiv rcx
            _ => self.asm.raw(&[0x31, 0xd2, 0x48, 0xf7, 0xf1]),                 // xor edx, edx; div rcx
        }
        if let Op::Rem | Op::Remu = op {
            self.asm.load(RAX, reg(RDX));
        }
        self.asm.pop(Place::Register(RDX));
        reg(RAX)
    }

    /// Leaves the result in `rax`.
    fn host_call(&mut self, call: HostCall, first: Reg, second: Reg) {
        self.asm.load(RAX, self.value(first));
        self.asm.load(RCX, self.value(second));
        let thunk = *self.thunks[call as usize].get_or_insert_with(|| self.asm.mark());
        self.asm.call(thunk);
    }

    /// A negative count is a failure. It ends a whole program; a procedure sees a count of 0.
    fn transfer(&mut self, call: HostCall, result: Reg, start: Reg, length: Reg) {
        self.host_call(call, start, length);
        self.asm.alu(Alu::Cmp, RAX, Value::Small(0));
        if self.procedure.entry.whole_program {
            self.asm.jump_if(Condition::Less, self.give_up);
        } else {
            self.asm.load(RCX, Value::Small(0));
            self.asm.modrm(&[0x0f, 0x4c], RAX, Place::Register(RCX)); // cmovl
        }
        self.set(result, reg(RAX));
    }
}

fn condition(test: Test) -> Condition {
    match test {
        Test::Beq => Condition::Equal,
        Test::Bne => Condition::NotEqual,
        Test::Blt => Condition::Less,
        Test::Ble => Condition::LessOrEqual,
        Test::Bgt => Condition::Greater,
        Test::Bge => Condition::GreaterOrEqual,
        Test::Bltu => Condition::Below,
        Test::Bleu => Condition::BelowOrEqual,
        Test::Bgtu => Condition::Above,
        Test::Bgeu => Condition::AboveOrEqual,
    }
}
