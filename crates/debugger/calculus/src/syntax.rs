//! Programs, with every name resolved.

/// The most cells in one block.
pub(crate) const MAX_BLOCK: u64 = 1 << 32;

/// A program of the calculus. It parses from text, and displays as text that parses again.
#[derive(Debug, Clone)]
pub struct Program {
    pub(crate) globals: Vec<Global>,
    /// `main` is the last.
    pub(crate) functions: Vec<Function>,
}

#[derive(Debug, Clone)]
pub(crate) struct Global {
    pub name: String,
    pub value: i64,
    pub line: u32,
}

#[derive(Debug, Clone)]
pub(crate) struct Function {
    pub name: String,
    /// One for each binding in the body, after the parameter if there is one. No binding runs twice in one
    /// call, so a slot for each does the work of substitution.
    pub locals: Vec<String>,
    pub has_parameter: bool,
    pub body: Block,
    pub line: u32,
}

/// A chain of `let` and `;`, kept flat so that a long program is not a deep one.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    pub statements: Vec<Statement>,
    pub result: Expression,
}

#[derive(Debug, Clone)]
pub(crate) enum Statement {
    Let(usize, Expression),
    Salloc { local: usize, size: u64, line: u32 },
    Do(Expression),
}

#[derive(Debug, Clone)]
pub(crate) struct Expression {
    pub form: Form,
    pub line: u32,
}

#[derive(Debug, Clone)]
pub(crate) enum Form {
    Number(i64),
    Local(usize),
    Global(usize),
    Function(usize),
    Block(Box<Block>),
    /// The condition, then the branches for zero and for anything else.
    If(Box<[Expression; 3]>),
    Unary(Unary, Box<Expression>),
    Binary(Binary, Box<[Expression; 2]>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unary {
    Malloc,
    Free,
    Read,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Binary {
    Call,
    Write,
    Add,
    Offset,
}

impl Program {
    pub(crate) fn of_main(main: Function) -> Program {
        Program { globals: Vec::new(), functions: vec![main] }
    }

    pub(crate) fn main(&mut self) -> &mut Function {
        self.functions.last_mut().expect("every program has a main")
    }

    pub fn function_name(&self, function: usize) -> &str {
        &self.functions[function].name
    }

    pub fn defines(&self, function: &str) -> bool {
        self.functions.iter().any(|known| known.name == function)
    }

    /// Orders programs from the simplest: by their number of parts, then by the magnitude of their numbers,
    /// with a positive number before its negative.
    pub(crate) fn size(&self) -> (usize, u128) {
        let (mut parts, mut magnitude) = (self.globals.len(), 0);
        let mut count = |number: Option<u64>| {
            parts += 1;
            magnitude += u128::from(number.unwrap_or(0));
        };
        for function in &self.functions {
            function.body.walk(&mut |part| match part {
                Part::Statement(Statement::Salloc { size, .. }) => (0..2).for_each(|_| count(Some(*size))),
                Part::Expression(Expression { form: Form::Number(number), .. }) => {
                    count(Some(number.unsigned_abs().saturating_mul(2) | u64::from(*number < 0)));
                }
                Part::Statement(Statement::Let(..)) => (0..2).for_each(|_| count(None)),
                _ => count(None),
            });
        }
        (parts, magnitude)
    }
}

impl Function {
    pub fn new(name: &str) -> Function {
        let body = Block { statements: Vec::new(), result: Expression::number(0) };
        Function { name: name.into(), locals: Vec::new(), has_parameter: false, body, line: 0 }
    }

    /// A new local, with a name that no other has.
    pub fn fresh_local(&mut self) -> usize {
        let local = self.locals.len();
        self.locals
            .push(["p", "q", "r", "s"].get(local).map_or_else(|| format!("p{local}"), |&it| it.into()));
        local
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Part<'a> {
    Statement(&'a Statement),
    Expression(&'a Expression),
}

impl Block {
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        for statement in &self.statements {
            visit(Part::Statement(statement));
            if let Statement::Let(_, expression) | Statement::Do(expression) = statement {
                expression.walk(visit);
            }
        }
        self.result.walk(visit);
    }
}

impl From<Form> for Expression {
    fn from(form: Form) -> Self {
        Expression { form, line: 0 }
    }
}

impl Expression {
    pub fn number(number: i64) -> Expression {
        Form::Number(number).into()
    }

    pub fn unary(operation: Unary, operand: Expression) -> Expression {
        Form::Unary(operation, Box::new(operand)).into()
    }

    pub fn binary(operation: Binary, left: Expression, right: Expression) -> Expression {
        Form::Binary(operation, Box::new([left, right])).into()
    }

    pub fn offset(self, by: i64) -> Expression {
        if by == 0 { self } else { Expression::binary(Binary::Offset, self, Expression::number(by)) }
    }

    /// Its direct parts, unless it is a block.
    pub fn operands(&self) -> &[Expression] {
        match &self.form {
            Form::If(parts) => &parts[..],
            Form::Unary(_, operand) => std::slice::from_ref(operand),
            Form::Binary(_, operands) => &operands[..],
            _ => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Expression] {
        match &mut self.form {
            Form::If(parts) => &mut parts[..],
            Form::Unary(_, operand) => std::slice::from_mut(operand),
            Form::Binary(_, operands) => &mut operands[..],
            _ => &mut [],
        }
    }

    fn walk<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        visit(Part::Expression(self));
        match &self.form {
            Form::Block(block) => block.walk(visit),
            _ => self.operands().iter().for_each(|operand| operand.walk(visit)),
        }
    }
}
