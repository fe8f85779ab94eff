//! The small-step semantics: which redex is next, whether it is legal, and what it reduces to.
//!
//! Nothing here knows of rules. `theory/calculus.cap` says the same in the logic.

use memproof_rules::{ErrorState, Moment, Release};

use crate::history::{Action, History, LONGEST_TRACE, Link, Place};
use crate::memory::{ALIGNMENT, Life, Memory, Value};
use crate::syntax::{Binary, Block, Expression, Form, Program, Statement, Unary};

/// A function's name stands for its address. The first function is here.
const CODE: u64 = 0x40_0000;
const MAX_CALL_DEPTH: usize = 100_000;
/// Bounds the locals and the unfinished expressions of all calls in progress.
const MAX_HELD: usize = 1_000_000;
const LOCALS_IN_A_STEP: u64 = 32;

/// What the machine is about to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Redex {
    Let(usize, Value),
    Salloc(usize, u64),
    Malloc(Value),
    Free(Value),
    Read(Value),
    Write(Value, Value),
    Add(Value, Value),
    Offset(Value, Value),
    Branch(Value),
    Call(Value, Value),
    Return(Value),
    /// `main` has returned this.
    Exit(Value),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Legal,
    Error(ErrorState),
    /// A bad access that none of the six error states covers.
    Wild(&'static str),
    /// No rule applies.
    Stuck(&'static str),
}

/// A layer of the evaluation context.
#[derive(Clone, Copy)]
enum Pending<'p> {
    Evaluate(&'p Expression),
    /// The rest of a block, from this statement on.
    Continue(&'p Block, usize),
    /// An expression whose operands will be the last values.
    Apply(&'p Expression),
    Bind(usize),
    Discard,
    /// The cell for the parameter, which the last value goes into.
    Parameter,
    PassArgument,
    Return(u32),
}

struct Frame {
    function: usize,
    /// Where its locals and its stack blocks start.
    locals: usize,
    blocks: usize,
    /// The stack of its call.
    callers: u32,
    call: Place,
}

pub struct Machine<'p> {
    pub program: &'p Program,
    pub memory: Memory,
    pub history: History<'p>,
    /// How many steps it has taken.
    pub time: u64,
    /// What it has done besides: values discarded, and locals made.
    pub(crate) chores: u64,
    /// Where the redex is written.
    pub place: Place,
    context: Vec<Pending<'p>>,
    values: Vec<Value>,
    globals: Vec<Value>,
    locals: Vec<Value>,
    frames: Vec<Frame>,
    /// The branches of the redex, if it is an `if0`.
    branches: &'p [Expression],
}

impl<'p> Machine<'p> {
    pub fn new(program: &'p Program) -> Self {
        let main = program.functions.len() - 1;
        let mut machine = Machine {
            program,
            memory: Memory::default(),
            history: History::new(),
            time: 0,
            chores: 0,
            place: Place { function: main as u32, line: 0 },
            context: Vec::with_capacity(16),
            values: Vec::new(),
            globals: Vec::new(),
            locals: Vec::new(),
            frames: Vec::new(),
            branches: &[],
        };
        for global in &program.globals {
            machine.place.line = global.line;
            let (cell, value) = (machine.salloc(1), machine.constant(global.value as u64));
            machine.memory.store(cell.number, value);
            machine.globals.push(cell);
        }
        machine.place.line = program.functions[main].line;
        machine.values.extend([Value { number: CODE + ALIGNMENT * main as u64, ..Value::ZERO }, Value::ZERO]);
        machine
    }

    /// The stores that give the globals their first values.
    pub(crate) fn initializers(&self) -> impl Iterator<Item = (Value, Value)> {
        self.globals.iter().filter_map(|cell| Some((*cell, self.memory.load(cell.number)?)))
    }

    /// Finds the next redex, which [`Machine::reduce`] must be given before this is called again.
    pub fn next_redex(&mut self) -> Redex {
        while let Some(pending) = self.context.pop() {
            if let Some(redex) = self.resume(pending) {
                return redex;
            }
        }
        let last = self.pop();
        self.values.pop().map_or(Redex::Exit(last), |main| Redex::Call(main, last))
    }

    fn resume(&mut self, pending: Pending<'p>) -> Option<Redex> {
        match pending {
            Pending::Evaluate(expression) => self.evaluate(expression),
            Pending::Continue(block, next) => {
                let Some(statement) = block.statements.get(next) else {
                    self.evaluate(&block.result);
                    return None;
                };
                self.context.push(Pending::Continue(block, next + 1));
                match *statement {
                    Statement::Let(local, ref value) => {
                        self.context.extend([Pending::Bind(local), Pending::Evaluate(value)]);
                    }
                    Statement::Do(ref effect) => {
                        self.context.extend([Pending::Discard, Pending::Evaluate(effect)])
                    }
                    Statement::Salloc { local, size, line } => {
                        self.place.line = line;
                        return Some(Redex::Salloc(local, size));
                    }
                }
            }
            Pending::Apply(expression) => return Some(self.apply(expression)),
            Pending::Bind(local) => return Some(Redex::Let(local, self.pop())),
            Pending::Discard => {
                self.pop();
                self.chores += 1;
            }
            Pending::Parameter => return Some(Redex::Salloc(0, 1)),
            Pending::PassArgument => return Some(Redex::Write(*self.local(0), self.pop())),
            Pending::Return(line) => {
                self.place.line = line;
                return Some(Redex::Return(self.pop()));
            }
        }
        None
    }

    fn evaluate(&mut self, expression: &'p Expression) {
        self.place.line = expression.line;
        let value = match &expression.form {
            Form::Number(number) => self.constant(*number as u64),
            Form::Function(function) => self.constant(CODE + ALIGNMENT * *function as u64),
            Form::Local(local) => *self.local(*local),
            Form::Global(global) => self.globals[*global],
            Form::Block(block) => return self.context.push(Pending::Continue(block, 0)),
            Form::If(parts) => {
                return self.context.extend([Pending::Apply(expression), Pending::Evaluate(&parts[0])]);
            }
            Form::Unary(..) | Form::Binary(..) => {
                self.context.push(Pending::Apply(expression));
                return self.context.extend(expression.operands().iter().rev().map(Pending::Evaluate));
            }
        };
        self.values.push(value);
    }

    fn apply(&mut self, expression: &'p Expression) -> Redex {
        self.place.line = expression.line;
        let last = self.pop();
        match expression.form {
            Form::Unary(Unary::Malloc, _) => Redex::Malloc(last),
            Form::Unary(Unary::Free, _) => Redex::Free(last),
            Form::Unary(Unary::Read, _) => Redex::Read(last),
            Form::Binary(Binary::Call, _) => Redex::Call(self.pop(), last),
            Form::Binary(Binary::Write, _) => Redex::Write(self.pop(), last),
            Form::Binary(Binary::Add, _) => Redex::Add(self.pop(), last),
            Form::Binary(Binary::Offset, _) => Redex::Offset(self.pop(), last),
            _ => {
                self.branches = &expression.operands()[1..];
                Redex::Branch(last)
            }
        }
    }

    /// The error rules, and the premises of the others.
    pub fn verdict(&self, redex: Redex) -> Verdict {
        match redex {
            Redex::Free(pointer) => match pointer.block.map(|id| self.memory.block(id)) {
                None if pointer.number == 0 => Verdict::Legal,
                Some(block) if block.range.start == pointer.number => match block.life {
                    Life::Heap => Verdict::Legal,
                    Life::Freed(_) => Verdict::Error(ErrorState::DoubleFree),
                    Life::Stack | Life::Popped => Verdict::Error(ErrorState::UnmatchedFree),
                },
                _ => Verdict::Error(ErrorState::UnmatchedFree),
            },
            Redex::Read(pointer) => match self.access(pointer) {
                Verdict::Legal if self.memory.load(pointer.number).is_some_and(|value| !value.defined) => {
                    Verdict::Error(ErrorState::Uninitialized)
                }
                verdict => verdict,
            },
            Redex::Write(pointer, _) => self.access(pointer),
            Redex::Add(left, right) if left.block.or(right.block).is_some() => {
                Verdict::Stuck("`+` is given a pointer; `+p` moves one")
            }
            Redex::Offset(_, by) if by.block.is_some() => Verdict::Stuck("`+p` has a pointer on its right"),
            Redex::Malloc(size) if size.block.is_some() => Verdict::Stuck("`malloc` is given a pointer"),
            Redex::Malloc(size) if self.memory.heap_address(size.number).is_none() => {
                Verdict::Stuck("`malloc` has no room for a block of this size")
            }
            Redex::Salloc(_, size) if self.memory.stack_address(size).is_none() => {
                Verdict::Stuck("the stack is full")
            }
            Redex::Call(callee, _) if self.function_at(callee).is_none() => {
                Verdict::Stuck("what is called is not a function")
            }
            Redex::Call(..) if self.frames.len() >= MAX_CALL_DEPTH || self.held() > MAX_HELD => {
                Verdict::Stuck("the stack is full")
            }
            _ => Verdict::Legal,
        }
    }

    fn access(&self, pointer: Value) -> Verdict {
        let Some(block) = pointer.block.map(|id| self.memory.block(id)) else {
            return match pointer.number {
                0 => Verdict::Error(ErrorState::NullDeref),
                _ => Verdict::Wild("a number is used as a pointer"),
            };
        };
        match (block.life, block.range.contains(&pointer.number)) {
            (Life::Heap | Life::Stack, true) => Verdict::Legal,
            (Life::Heap, false) => Verdict::Error(ErrorState::Overflow),
            (Life::Freed(_), _) => Verdict::Error(ErrorState::DanglingDeref),
            (Life::Stack, false) => Verdict::Wild("a pointer is outside its stack block"),
            (Life::Popped, _) => Verdict::Wild("a stack block is used after its function returned"),
        }
    }

    /// Takes a step that is not stuck. The semantics ends at an error, but a debugger may go on: then a bad
    /// write or free does nothing, a read of junk gives junk, and any other bad read gives 0.
    pub fn reduce(&mut self, redex: Redex) {
        let verdict = self.verdict(redex);
        self.time += 1;
        let result = match redex {
            Redex::Let(local, value) => return *self.local(local) = value,
            Redex::Salloc(local, size) => return *self.local(local) = self.salloc(size),
            Redex::Branch(value) => {
                self.note(Action::Branch(value));
                return self.context.push(Pending::Evaluate(&self.branches[usize::from(value.number != 0)]));
            }
            Redex::Call(callee, argument) => return self.call(callee, argument),
            Redex::Return(result) => self.leave(result),
            Redex::Malloc(size) => self.malloc(size.number),
            Redex::Free(pointer) => {
                if let (Verdict::Legal, Some(id)) = (verdict, pointer.block) {
                    let release = Release { pointer: self.memory.for_rules(pointer), moment: self.now() };
                    self.memory.free(id, release);
                    self.note(Action::Free(pointer));
                }
                Value::ZERO
            }
            Redex::Read(pointer) => {
                let inside = matches!(verdict, Verdict::Legal | Verdict::Error(ErrorState::Uninitialized));
                self.memory.load(pointer.number).filter(|_| inside).unwrap_or(Value::ZERO)
            }
            Redex::Write(to, value) => {
                if verdict == Verdict::Legal {
                    let chain = self.history.extend_chain(value.chain, Link::Store(self.place));
                    self.memory.store(to.number, Value { chain, ..value });
                    self.note(Action::Write { to, value });
                }
                value
            }
            Redex::Add(left, right) | Redex::Offset(left, right) => {
                let number = left.number.wrapping_add(right.number);
                let carrier = if left.defined && !right.defined { right } else { left };
                Value { number, block: left.block.filter(|_| number != 0), ..carrier }
            }
            Redex::Exit(status) => status,
        };
        self.values.push(result);
    }

    fn malloc(&mut self, size: u64) -> Value {
        let begin = self.memory.heap_address(size).expect("the step is not stuck");
        let (now, junk) = (self.now(), self.history.extend_chain(0, Link::UninitializedBlock(self.place)));
        let chain = self.history.extend_chain(0, Link::Allocation(self.place));
        let pointer = Value { chain, ..self.memory.allocate(begin, size, now, junk) };
        self.note(Action::Malloc { size, pointer });
        pointer
    }

    fn salloc(&mut self, size: u64) -> Value {
        let begin = self.memory.stack_address(size).expect("the step is not stuck");
        let junk = self.history.extend_chain(0, Link::UninitializedFrame(self.place));
        self.memory.allocate(begin, size, Moment { time: self.time, stack: 0 }, junk)
    }

    fn call(&mut self, callee: Value, argument: Value) {
        let number = self.function_at(callee).expect("the step is not stuck");
        let function = &self.program.functions[number];
        self.note(Action::Call(&function.name, argument));
        let callers = if self.frames.is_empty() { 0 } else { self.now().stack };
        let (locals, blocks) = (self.locals.len(), self.memory.stack_height());
        self.frames.push(Frame { function: number, locals, blocks, callers, call: self.place });
        self.chores += function.locals.len() as u64 / LOCALS_IN_A_STEP;
        self.locals.resize(locals + function.locals.len(), Value::ZERO);
        self.place = Place { function: number as u32, line: function.line };
        self.context
            .extend([Pending::Return(function.body.result.line), Pending::Continue(&function.body, 0)]);
        if function.has_parameter {
            self.values.push(argument);
            self.context.extend([Pending::Discard, Pending::PassArgument, Pending::Parameter]);
        }
    }

    fn leave(&mut self, result: Value) -> Value {
        let frame = self.frames.pop().expect("a call is in progress");
        self.note(Action::Return(&self.program.functions[frame.function].name, result));
        self.locals.truncate(frame.locals);
        self.memory.pop_to(frame.blocks);
        self.place = frame.call;
        result
    }

    pub(crate) fn function_at(&self, address: Value) -> Option<usize> {
        let offset = address.number.checked_sub(CODE).filter(|offset| offset % ALIGNMENT == 0)?;
        Some((offset / ALIGNMENT) as usize)
            .filter(|it| *it < self.program.functions.len() && address.block.is_none())
    }

    pub(crate) fn now(&mut self) -> Moment {
        let callers = self.frames.last().map_or(0, |frame| frame.callers);
        Moment { time: self.time, stack: self.history.extend_stack(callers, self.place) }
    }

    /// The calls in progress, innermost first.
    pub fn stack(&self) -> impl Iterator<Item = Place> {
        let callers = self.frames.last().map_or(0, |frame| frame.callers);
        std::iter::once(self.place).chain(self.history.stack(callers))
    }

    /// The values in the rest of the program, which a native program would have in registers.
    pub(crate) fn roots(&self) -> impl Iterator<Item = Value> {
        self.values.iter().chain(&self.locals).copied().filter(|_| !self.frames.is_empty())
    }

    /// What the step just taken gave.
    pub(crate) fn last_value(&self) -> Value {
        *self.values.last().expect("the step gave a value")
    }

    /// About how many bytes it holds in what grows with time. The same run always gives the same.
    pub(crate) fn footprint(&self) -> usize {
        16 * self.history.size() + self.memory.footprint()
    }

    fn held(&self) -> usize {
        self.locals.len() + self.context.len()
    }

    fn constant(&mut self, number: u64) -> Value {
        Value { number, chain: self.history.extend_chain(0, Link::Constant(self.place)), ..Value::ZERO }
    }

    fn note(&mut self, action: Action<'p>) {
        if self.history.trace.len() < LONGEST_TRACE {
            self.history.trace.push((self.place, action));
        }
    }

    fn local(&mut self, local: usize) -> &mut Value {
        let base = self.frames.last().map_or(0, |frame| frame.locals);
        &mut self.locals[base + local]
    }

    fn pop(&mut self) -> Value {
        self.values.pop().expect("each operand leaves a value")
    }
}
