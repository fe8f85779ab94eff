//! Ties the interpreter to the pinned model. From one state, it runs one instruction and evaluates
//! `machine.step`. Both are stuck or neither is, and the model allows the state that the interpreter reached:
//! only that one, unless the instruction is a host call.

mod evaluate;

use std::ops::Range;
use std::rc::Rc;

use evaluate::{Evaluator, Thunk, Value};
use fastrand::Rng;
use memproof_kernel::Node;
use memproof_machine::Operand::{Address, Immediate, Register};
use memproof_machine::{
    Block, End, Error, Fault, Instruction, Label, Machine, Memory, Op, Outcome, Program, Reg, Size, Streams,
    Test, WordSize,
};

const WINDOW: u64 = 96;

#[derive(Clone, Copy, Debug)]
enum Subject {
    Instruction(Instruction),
    End(End),
}

#[derive(Clone, Debug)]
struct State {
    registers: Vec<u64>,
    memory: Memory,
}

/// Where the interpreter went.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Next {
    Rest,
    Address(u64),
    Exited,
    Stuck,
}

struct Bench {
    model: &'static Evaluator,
    word: WordSize,
    rng: Rng,
    window: Range<u64>,
    /// 32 bytes: writable, but that 12 to 19 are read-only and 26 is absent.
    block: u64,
    memory: Memory,
    stuck: usize,
}

fn int(value: u64) -> Value {
    Value::Int(value.into())
}

/// Whether the byte is writable, and its value.
fn cell(memory: &Memory, address: &Value) -> Option<(bool, u8)> {
    let address = u64::try_from(address.int()).ok()?;
    let byte = memory.bytes(address, 1).ok()?[0];
    Some((memory.clone().bytes_mut(address, 1).is_ok(), byte))
}

impl Bench {
    /// For each word size, a heap at the bottom of the address space and one at its top.
    fn all() -> Vec<Self> {
        let mut benches = Vec::new();
        for word in [WordSize::Bits32, WordSize::Bits64] {
            let model = Evaluator::new(memproof_host::model::env(word));
            for window in [0..WINDOW, word.max() - WINDOW..word.max()] {
                let (mut rng, mut memory) =
                    (Rng::with_seed(window.end), Memory::within(word, window.clone()));
                let mut bytes = vec![0, 127, 128, 255];
                bytes.resize_with(32, || rng.u8(..));
                let block = memory.add_bytes(&bytes).unwrap();
                memory.protect(block + 12, 8).and(memory.free(block + 26, 1)).unwrap();
                benches.push(Self { model, word, rng, window, block, memory, stuck: 0 });
            }
        }
        benches
    }

    fn edges(&mut self) -> Vec<u64> {
        let (bits, max) = (u64::from(self.word.bits()), self.word.max());
        let sign = max / 2 + 1;
        let fixed =
            [0, 1, 2, 7, bits - 1, bits, bits + 1, 1 << (bits / 2), sign - 1, sign, sign + 1, max - 6, max];
        fixed.into_iter().chain([self.rng.u64(..=max)]).collect()
    }

    fn registers<const N: usize>(&mut self) -> [Reg; N] {
        let mut all = Reg::ALL[1..].to_vec();
        self.rng.shuffle(&mut all);
        std::array::from_fn(|at| all[at])
    }

    /// Any register: often `zero`, or one that is also an operand.
    fn result(&mut self, operands: [Reg; 2]) -> Reg {
        [Reg::Zero, operands[0], operands[1], self.registers::<1>()[0]][self.rng.usize(..8).min(3)]
    }

    /// Block 0 holds the subject. Each block ends in an exit, after a number of steps that tells them apart.
    fn program(&self, subject: Subject) -> Program {
        let pause =
            Instruction::Compute { op: Op::Add, result: Reg::Zero, left: Reg::Zero, right: Immediate(0) };
        let block = |label, body, end| Block { label: Label(label), name: format!("b{label}"), body, end };
        let exit = End::Exit(Reg::Zero);
        let first = match subject {
            Subject::Instruction(instruction) => block(0, vec![instruction], exit),
            Subject::End(end) => block(0, vec![], end),
        };
        Program {
            word: self.word,
            blocks: vec![first, block(1, vec![pause], exit), block(2, vec![pause; 2], exit)],
        }
    }

    fn check(&mut self, subject: Subject, values: &[(Reg, u64)]) {
        let program = self.program(subject);
        let mut machine = Machine::new(&program);
        machine.memory = self.memory.clone();
        Reg::ALL.iter().for_each(|&register| machine.set(register, self.rng.u64(..)));
        values.iter().for_each(|&(register, value)| machine.set(register, value));
        let state = |machine: &Machine| {
            let registers = Reg::ALL.iter().map(|&register| machine.get(register)).collect();
            Rc::new(State { registers, memory: machine.memory.clone() })
        };
        let before = state(&machine);
        let streams = Streams { input: &mut &b"input"[..], output: &mut Vec::new() };
        let next = match (machine.run(Label(0), streams), machine.steps) {
            (Ok(Outcome::Returned(_)), _) => Next::Address(Machine::HOST),
            (Ok(_), 1) => Next::Exited,
            (Ok(_), 2) => Next::Rest,
            (Ok(_), steps) => Next::Address(machine.address(Label(steps - 2))),
            (Err(Error::Stuck { fault: Fault::NoLabel(address), .. }), _) => Next::Address(address),
            (Err(Error::Stuck { .. }), _) => Next::Stuck,
            (Err(error), _) => panic!("{error}"),
        };
        let after = state(&machine);
        self.set_domains(values, &after);
        let places = [0, 1, 2].map(|label| machine.address(Label(label)));
        let step = self.step(&program.blocks[0], places, &before);
        let allows = |holds: fn(bool) -> bool| {
            let reached = self.is_state(next, after.clone());
            step.apply([Value::function(3, move |state| Value::Truth(holds(reached(state))))]).truth()
        };
        let context = format!("{:?}: {subject:x?} with {values:x?} gave {next:x?}", self.word);
        assert_eq!(allows(|_| true), next != Next::Stuck, "the model differs on being stuck; {context}");
        match next {
            Next::Stuck => return self.stuck += 1,
            Next::Exited => return assert!(allows(|_| false), "the model goes on; {context}"),
            _ => assert!(!allows(|reached| !reached), "the model does not allow the outcome; {context}"),
        }
        use Instruction::{Alloc, Read, Write};
        if !matches!(subject, Subject::Instruction(Alloc { .. } | Read { .. } | Write { .. })) {
            assert!(allows(|reached| reached), "the model allows another outcome; {context}");
        }
    }

    fn addresses(&self) -> Vec<Value> {
        (-8..WINDOW as i128 + 8)
            .map(|offset| Value::Int((i128::from(self.window.start) + offset).into()))
            .collect()
    }

    /// Every range that is not within the window has its start or a neighbour of the window outside it, so
    /// these integers decide the model's quantifiers over addresses. The small ones serve for counts.
    fn set_domains(&self, values: &[(Reg, u64)], after: &Rc<State>) {
        let (env, after) = (&self.model.env, after.clone());
        let mut integers = self.addresses();
        integers.extend(values.iter().map(|pair| pair.1).chain(0..8).map(int));
        let bytes =
            Value::function(1, move |x| int(cell(&after.memory, x[0].force()).map_or(0, |it| it.1.into())));
        let ty = env.constant("Int");
        self.model.domains.replace([(ty, integers), (env.make(Node::Pi(ty, ty)), vec![bytes])].into());
    }

    /// `machine.step` applied to all but its last argument. The code at each address is just that address.
    fn step(&self, block: &Block, places: [u64; 3], state: &Rc<State>) -> Value {
        let (model, env) = (self.model, &self.model.env);
        let place = Value::function(1, move |x| int(places[usize::try_from(x[0].force().int()).unwrap()]));
        let sequence = memproof_host::sequence(env, env.make(Node::Bound(0)), &block.body, block.end);
        let (for_registers, for_heap) = (state.clone(), state.clone());
        let registers = Value::function(1, move |x| {
            let is_it = |register: &Reg| model.named(register.constructor()).equals(x[0].force());
            int(for_registers.registers[Reg::ALL.iter().position(is_it).unwrap()])
        });
        let heap = Value::function(1, move |x| match cell(&for_heap.memory, x[0].force()) {
            None => model.named("machine.Absent"),
            Some((false, byte)) => model.named("machine.ReadOnly").apply([int(byte.into())]),
            Some((true, byte)) => model.named("machine.Writable").apply([int(byte.into())]),
        });
        let code = Value::function(1, |x| x[0].force().clone());
        model.named("machine.step").apply([code, model.open(sequence, place), registers, heap])
    }

    /// Whether a sequence, registers and a heap of the model are the interpreter's.
    fn is_state(&self, next: Next, state: Rc<State>) -> impl Fn(&[Thunk]) -> bool + 'static {
        let (model, addresses) = (self.model, self.addresses());
        move |parts| {
            let [sequence, registers, heap] = [0, 1, 2].map(|at| parts[at].force());
            let went = match sequence {
                Value::Int(address) => Next::Address(address.try_into().unwrap()),
                _ => Next::Rest,
            };
            let same_register = |(register, &value): (&Reg, &u64)| {
                registers.apply([model.named(register.constructor())]).equals(&int(value))
            };
            let same_cell = |address: &Value| {
                let held = heap.apply([address.clone()]);
                let ask = |question| model.named(question).apply([held.clone()]);
                let byte =
                    || (ask("machine.is_writable").truth(), ask("machine.byte_in").int().try_into().unwrap());
                (!held.equals(&model.named("machine.Absent"))).then(byte) == cell(&state.memory, address)
            };
            went == next
                && Reg::ALL.iter().zip(&state.registers).all(same_register)
                && addresses.iter().all(same_cell)
        }
    }

    /// Checks an instruction on every pair of edge values, the second in a register or as an immediate.
    fn check_pairs(&mut self, make: impl Fn(Reg, Reg, memproof_machine::Operand) -> Instruction) {
        for x in self.edges() {
            for y in self.edges() {
                let [left, other] = self.registers();
                let right = if self.rng.bool() { Register(other) } else { Immediate(y) };
                let instruction = make(self.result([left, other]), left, right);
                self.check(Subject::Instruction(instruction), &[(left, x), (other, y)]);
            }
        }
        self.check(Subject::Instruction(make(Reg::V0, Reg::Zero, Address(Label(2)))), &[]);
    }
}

#[test]
fn operations_agree() {
    for mut bench in Bench::all().into_iter().step_by(2) {
        for &op in Op::ALL {
            let stuck = bench.stuck;
            bench.check_pairs(|result, left, right| Instruction::Compute { op, result, left, right });
            assert_eq!(bench.stuck > stuck, matches!(op, Op::Div | Op::Divu | Op::Rem | Op::Remu));
        }
    }
}

#[test]
fn branches_agree() {
    for mut bench in Bench::all().into_iter().step_by(2) {
        for &test in Test::ALL {
            bench.check_pairs(|_, left, right| Instruction::Branch { test, left, right, target: Label(1) });
        }
    }
}

#[test]
fn loads_and_stores_agree() {
    for mut bench in Bench::all() {
        let edges = bench.edges();
        for (at, &size) in
            (bench.block - 9..bench.block + 34).flat_map(|at| Size::ALL.iter().map(move |it| (at, it)))
        {
            let ([base, source], offset) = (bench.registers(), *bench.rng.choice(&edges).unwrap());
            let values = [
                (base, at.wrapping_sub(offset)),
                (source, *bench.rng.choice(&edges).unwrap()),
                (Reg::Zero, at),
            ];
            let result = bench.result([base, source]);
            bench.check(Subject::Instruction(Instruction::Load { size, result, base, offset }), &values);
            bench.check(Subject::Instruction(Instruction::Store { size, source, base, offset }), &values);
        }
        assert!((100..200).contains(&bench.stuck), "{} are stuck", bench.stuck);
    }
}

#[test]
fn host_calls_agree() {
    for mut bench in Bench::all() {
        let (block, max) = (bench.block, bench.word.max());
        for from in [0, block - 1, block, block + 11, block + 12, block + 20, block + 27, block + 32, max] {
            for count in [0, 1, 5, 6, 12, 13, 26, 27, max / 2 + 1, max] {
                let [start, length] = bench.registers();
                let result = bench.result([start, length]);
                for instruction in [
                    Instruction::Free { start, length },
                    Instruction::Read { result, start, length },
                    Instruction::Write { result, start, length },
                ] {
                    bench.check(Subject::Instruction(instruction), &[(start, from), (length, count)]);
                }
            }
        }
        assert!((150..220).contains(&bench.stuck), "{} are stuck", bench.stuck);
        for count in [0, 1, 16, 30, 31, 32, 33, WINDOW, max] {
            let [length, other] = bench.registers();
            let result = bench.result([length, other]);
            bench.check(Subject::Instruction(Instruction::Alloc { result, length }), &[(length, count)]);
        }
    }
}

#[test]
fn jumps_calls_and_exits_agree() {
    for mut bench in Bench::all().into_iter().step_by(2) {
        let program = bench.program(Subject::End(End::Exit(Reg::Zero)));
        let second = Machine::new(&program).address(Label(1));
        for &register in Reg::ALL {
            for address in [second, second + 1, Machine::HOST, 0, bench.word.max()] {
                for target in [Register(register), Address(Label(1))] {
                    bench.check(Subject::End(End::Jump(target)), &[(register, address)]);
                    bench.check(Subject::End(End::Call { target, back: Label(2) }), &[(register, address)]);
                }
            }
            bench.check(Subject::End(End::Exit(register)), &[]);
        }
        // The interpreter stops at a jump to no label; the model takes the jump and is stuck there.
        let anything = || Value::function(3, |_| Value::Truth(true));
        let nowhere = [anything(), bench.model.named("machine.Nowhere"), anything(), anything(), anything()];
        assert!(!bench.model.named("machine.step").apply(nowhere).truth());
    }
}
