//! Random programs, with globals, calls, branches and pointers in memory.
//!
//! Blind choices would go wrong within a few steps. So a program grows a statement at a time, and a statement
//! stays only if the program is still legal with it.

use fastrand::Rng;
use memproof_rules::{Argument, Condition, EventKind, Point, RuleSet, Term};

use crate::memory::ALIGNMENT;
use crate::parser::is_name;
use crate::syntax::{
    Binary, Block, Expression, Form, Function, Global, MAX_BLOCK, Program, Statement, Unary,
};

const MAX_NAMED_FUNCTIONS: usize = 4;

pub struct Generator {
    rng: Rng,
    /// The numbers that the rules mention, where a rule's mistakes are likely to lie.
    numbers: Vec<i64>,
    functions: Vec<String>,
    /// The function being written, and how many others it can call.
    function: Function,
    callable: usize,
    /// Its locals that are in scope, each with the likely size of its block.
    scope: Vec<(usize, i64)>,
}

impl Generator {
    /// The programs use the numbers and the functions that the enabled rules of `set` name.
    pub fn new(seed: u64, set: &RuleSet) -> Generator {
        let (mut numbers, mut functions) = (vec![1, ALIGNMENT as i64], Vec::new());
        for rule in set.rules.iter().filter(|rule| rule.enabled) {
            rule.when.walk(&mut |condition| {
                if let Condition::Compare(_, left, right) | Condition::Initialized(left, right) = condition {
                    [left, right].into_iter().for_each(|term| _ = constants(term, &mut numbers));
                }
            });
            for pattern in rule.patterns() {
                for (argument, _) in &pattern.arguments {
                    if let Argument::Match(term) = argument {
                        constants(term, &mut numbers);
                    }
                }
                if let Point::Only(EventKind::Call(id) | EventKind::Return(id)) = pattern.point {
                    functions.push(set.functions[id.0 as usize].clone());
                }
            }
        }
        numbers.sort_unstable();
        numbers.dedup();
        // The names of locals and globals have one letter, and perhaps a number.
        functions
            .retain(|name| is_name(name) && name.trim_end_matches(|it: char| it.is_ascii_digit()).len() > 1);
        functions.sort_unstable();
        functions.dedup();
        let (rng, function) = (Rng::with_seed(seed), Function::new("main"));
        Generator { rng, numbers, functions, function, callable: 0, scope: Vec::new() }
    }

    /// Grows one program, and shows `keep` each attempt, `most` at most. It says whether the new statement stays.
    pub fn grow(&mut self, most: u64, keep: &mut dyn FnMut(&Program) -> bool) -> Program {
        let mut program = self.definitions();
        let attempts = if self.rng.u8(..16) == 0 { 150 } else { self.rng.u64(8..40) };
        for _ in 0..attempts.min(most) {
            let (scope, locals) = (self.scope.len(), self.function.locals.len());
            let statement = self.statement(2);
            let main = program.main();
            main.locals.extend_from_slice(&self.function.locals[locals..]);
            main.body.statements.push(statement);
            if !keep(&program) {
                program.main().body.statements.pop();
                program.main().locals.truncate(locals);
                self.function.locals.truncate(locals);
                self.scope.truncate(scope);
            }
        }
        program
    }

    fn definitions(&mut self) -> Program {
        let global = |name: &str| Global { name: name.into(), value: 0, line: 0 };
        let mut program = Program { globals: vec![global("g")], functions: Vec::new() };
        self.rng.shuffle(&mut self.functions);
        let mut names: Vec<_> = self.functions.iter().take(MAX_NAMED_FUNCTIONS).cloned().collect();
        names.extend(["f", "h"].into_iter().take(self.rng.usize(..=2)).map(String::from));
        self.callable = 0;
        for name in names {
            self.function =
                Function { has_parameter: true, locals: vec!["x".into()], ..Function::new(&name) };
            let local = self.function.fresh_local();
            self.scope = vec![(local, 2)];
            let mut body = self.block(1);
            body.statements.insert(0, Statement::Let(local, read(Form::Local(0).into())));
            program.functions.push(Function { body, ..self.function.clone() });
            self.callable += 1;
        }
        (self.function, self.scope) = (Function::new("main"), Vec::new());
        program.functions.push(Function::new("main"));
        program
    }

    fn block(&mut self, depth: u8) -> Block {
        let scope = self.scope.len();
        let statements = (0..self.rng.u8(..3)).map(|_| self.statement(depth)).collect();
        let result = self.value(depth);
        self.scope.truncate(scope);
        Block { statements, result }
    }

    fn statement(&mut self, depth: u8) -> Statement {
        let choice = self.rng.u8(..if self.scope.is_empty() { 5 } else { 22 });
        let (value, size) = match choice {
            0..4 => {
                let size = self.size();
                (Some(malloc(size)), size)
            }
            4 => (None, self.rng.i64(1..4)),
            5..7 => (Some(read(self.pointer(depth))), 2),
            7 => (Some(self.value(depth)), 2),
            _ => return Statement::Do(self.effect(depth)),
        };
        let local = self.function.fresh_local();
        self.scope.push((local, size));
        match value {
            Some(value) => Statement::Let(local, value),
            None => Statement::Salloc { local, size: size as u64, line: 0 },
        }
    }

    fn effect(&mut self, depth: u8) -> Expression {
        match self.rng.u8(..14) {
            0..2 => Expression::unary(Unary::Free, self.base(depth).0),
            2 => Expression::unary(Unary::Free, self.pointer(depth)),
            3..6 => read(self.pointer(depth)),
            6..8 if self.callable > 0 => self.call(depth),
            8 if depth > 0 => {
                let condition = self.value(depth - 1);
                let mut branch = || Form::Block(Box::new(self.block(depth - 1))).into();
                Form::If(Box::new([condition, branch(), branch()])).into()
            }
            _ => Expression::binary(Binary::Write, self.pointer(depth), self.value(depth)),
        }
    }

    fn call(&mut self, depth: u8) -> Expression {
        let callee = Form::Function(self.rng.usize(..self.callable)).into();
        Expression::binary(Binary::Call, callee, self.value(depth.saturating_sub(1)))
    }

    fn value(&mut self, depth: u8) -> Expression {
        match self.rng.u8(..12) {
            0..2 => Expression::number(0),
            2..4 => Expression::number(if self.rng.bool() { self.rng.i64(-1..4) } else { self.notable() }),
            4 => malloc(self.size()),
            5..7 if depth > 0 => read(self.pointer(depth - 1)),
            7 if depth > 0 && self.callable > 0 => self.call(depth),
            8 if depth > 0 => {
                Expression::binary(Binary::Add, read(self.pointer(depth - 1)), Expression::number(1))
            }
            9 => self.pointer(depth),
            _ => self.base(depth).0,
        }
    }

    /// Something that may be the start of a block, and the likely size of that.
    fn base(&mut self, depth: u8) -> (Expression, i64) {
        match self.rng.u8(..24) {
            0 => (Expression::number(0), 1),
            1..3 => (Form::Global(0).into(), 1),
            3..7 if depth > 0 => (read(self.pointer(depth - 1)), 2),
            _ if self.scope.is_empty() => (Form::Global(0).into(), 1),
            _ => {
                let recent = if self.rng.bool() { self.scope.len().saturating_sub(2) } else { 0 };
                let (local, size) = self.scope[self.rng.usize(recent..self.scope.len())];
                (Form::Local(local).into(), size)
            }
        }
    }

    fn pointer(&mut self, depth: u8) -> Expression {
        let (base, size) = self.base(depth);
        base.offset(match self.rng.u8(..20) {
            0..8 => 0,
            8..11 => self.rng.i64(..).rem_euclid(size.max(1)),
            11..13 => size - 1,
            13 => size,
            14 => -1,
            15 => self.rng.i64(-3..=3) * ALIGNMENT as i64,
            16 => self.notable().wrapping_neg(),
            17 => self.notable().wrapping_add(size),
            18 => self.notable(),
            _ => self.rng.i64(-8..8) + size,
        })
    }

    fn size(&mut self) -> i64 {
        match self.rng.u8(..10) {
            0 => self.rng.i64(0..40),
            1..3 => self.notable().unsigned_abs().min(MAX_BLOCK) as i64,
            _ => self.rng.i64(1..4),
        }
    }

    /// A number at or next to one in a rule, or a power of two.
    fn notable(&mut self) -> i64 {
        let number = match self.rng.u8(..4) {
            0 => 1 << self.rng.u8(..34),
            _ => self.numbers[self.rng.usize(..self.numbers.len())],
        };
        number.wrapping_add(self.rng.i64(-1..=1))
    }
}

fn read(pointer: Expression) -> Expression {
    Expression::unary(Unary::Read, pointer)
}

fn malloc(size: i64) -> Expression {
    Expression::unary(Unary::Malloc, Expression::number(size))
}

/// Gathers the values of a term's constant parts, and gives its own if it is constant.
fn constants(term: &Term, found: &mut Vec<i64>) -> Option<i128> {
    let value = match term {
        Term::Constant(number) => *number,
        Term::Arithmetic(operation, left, right) => {
            let (left, right) = (constants(left, found), constants(right, found));
            operation.apply(left?, right?)?
        }
        Term::Property(_, inner) | Term::Load(_, inner) => return constants(inner, found).and(None),
        _ => return None,
    };
    found.push(value as i64);
    Some(value)
}
