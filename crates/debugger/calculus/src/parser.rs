//! Text to [`Program`].

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use crate::syntax::{
    Binary, Block, Expression, Form, Function, Global, MAX_BLOCK, Program, Statement, Unary,
};

/// Bounds the recursion of everything that walks a program.
const MAX_DEPTH: usize = 200;

const RESERVED: [&str; 14] = [
    "var", "fun", "main", "let", "in", "salloc", "malloc", "free", "if0", "then", "else", "ret", "null",
    "NULL",
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SyntaxError {
    /// Byte offsets into the text.
    pub span: Range<usize>,
    pub line: u32,
    pub message: String,
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message)
    }
}

impl std::error::Error for SyntaxError {}

type Parsed<T> = Result<T, SyntaxError>;

#[derive(Clone, Copy)]
struct Token<'a> {
    /// Empty at the end of the file.
    text: &'a str,
    start: usize,
    line: u32,
}

impl Token<'_> {
    fn error<T>(self, message: impl Into<String>) -> Parsed<T> {
        Err(SyntaxError {
            span: self.start..self.start + self.text.len(),
            line: self.line,
            message: message.into(),
        })
    }

    fn unexpected<T>(self, wanted: &str) -> Parsed<T> {
        match self.text {
            "" => self.error(format!("expected {wanted}, but the file ends")),
            found => self.error(format!("expected {wanted}, but found `{found}`")),
        }
    }
}

fn is_name_part(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// Whether a program can give this name to a function.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit())
        && text.chars().all(is_name_part)
        && !RESERVED.contains(&text)
}

fn tokens(source: &str) -> Parsed<Vec<Token<'_>>> {
    let (mut tokens, mut start, mut line) = (Vec::<Token>::new(), 0, 1);
    while let Some(first) = source[start..].chars().next() {
        let rest = &source[start..];
        let run = |within: fn(char) -> bool| rest.find(|next| !within(next)).unwrap_or(rest.len());
        let length = match first {
            '#' => run(|next| next != '\n'),
            _ if is_name_part(first) => run(is_name_part),
            '+' if rest[1..].starts_with('p') && !rest[2..].starts_with(is_name_part) => 2,
            ':' if rest.starts_with(":=") => 2,
            _ => first.len_utf8(),
        };
        let token = Token { text: &rest[..length], start, line };
        if is_name_part(first) || "+-*=;()".contains(first) || token.text == ":=" {
            tokens.push(token);
        } else if !(first.is_whitespace() || "#\u{feff}".contains(first)) {
            return token.error(format!("unexpected character `{}`", first.escape_debug()));
        }
        line += u32::from(first == '\n');
        start += length;
    }
    let (start, line) = tokens.last().map_or((0, 1), |last| (last.start + last.text.len(), last.line));
    tokens.push(Token { text: "", start, line });
    Ok(tokens)
}

impl FromStr for Program {
    type Err = SyntaxError;

    fn from_str(source: &str) -> Parsed<Program> {
        let tokens = tokens(source)?;
        let symbols = symbols(&tokens)?;
        let (scope, function) = (HashMap::new(), Function::new("main"));
        Parser { tokens, at: 0, symbols, scope, function, returns: Vec::new(), depth: 0 }.program()
    }
}

/// The globals and functions, found ahead of time so that their order does not matter.
fn symbols<'a>(tokens: &[Token<'a>]) -> Parsed<HashMap<&'a str, Form>> {
    let (mut symbols, mut globals, mut functions) = (HashMap::new(), 0.., 0..);
    for pair in tokens.windows(2).filter(|pair| is_name(pair[1].text)) {
        let form = match pair[0].text {
            "var" => globals.next().map(Form::Global),
            "fun" => functions.next().map(Form::Function),
            _ => None,
        };
        if form.is_some_and(|form| symbols.insert(pair[1].text, form).is_some()) {
            return pair[1].error(format!("`{}` is defined twice", pair[1].text));
        }
    }
    Ok(symbols)
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    at: usize,
    symbols: HashMap<&'a str, Form>,
    /// The locals of each name, innermost last.
    scope: HashMap<&'a str, Vec<usize>>,
    function: Function,
    /// Each `ret` so far that may yet prove not to end its function.
    returns: Vec<Token<'a>>,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.at]
    }

    fn take(&mut self) -> Token<'a> {
        let token = self.peek();
        self.at += usize::from(!token.text.is_empty());
        token
    }

    fn eat(&mut self, text: &str) -> bool {
        self.peek().text == text && self.take().text == text
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { self.peek().unexpected(&format!("`{text}`")) }
    }

    fn name(&mut self) -> Parsed<Token<'a>> {
        let token = self.take();
        if is_name(token.text) { Ok(token) } else { token.unexpected("a name") }
    }

    fn number(&mut self) -> Parsed<i64> {
        let negative = self.eat("-");
        let token = self.take();
        let magnitude = match token.text.strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16),
            None if matches!(token.text, "null" | "NULL") => Ok(0),
            None if token.text.starts_with(|first: char| first.is_ascii_digit()) => token.text.parse(),
            None => return token.unexpected("a number"),
        };
        let Ok(magnitude) = magnitude else { return token.error("this is not a number that fits 64 bits") };
        Ok(if negative { magnitude.wrapping_neg() } else { magnitude } as i64)
    }

    fn program(mut self) -> Parsed<Program> {
        let mut program = Program { globals: Vec::new(), functions: Vec::new() };
        loop {
            if self.eat("var") {
                let name = self.name()?;
                self.expect("=")?;
                program.globals.push(Global {
                    name: name.text.into(),
                    value: self.number()?,
                    line: name.line,
                });
            } else if self.eat("fun") {
                let name = self.name()?;
                self.function = Function { line: name.line, ..Function::new(name.text) };
                self.expect("(")?;
                if !self.eat(")") {
                    let parameter = self.name()?;
                    self.bind(parameter.text);
                    self.function.has_parameter = true;
                    self.expect(")")?;
                }
                self.expect("=")?;
                program.functions.push(self.body()?);
            } else {
                break;
            }
            self.eat("in");
        }
        self.function.line = self.peek().line;
        if program.functions.is_empty() && program.globals.is_empty() {
            self.eat("main");
        } else if !self.eat("main") {
            return self.peek().unexpected("`;`, `var`, `fun` or `main`");
        }
        program.functions.push(self.body()?);
        match self.peek().text {
            "" => Ok(program),
            "var" | "fun" => self.peek().error("definitions come before `main`"),
            _ => self.peek().unexpected("`;` or the end of the file"),
        }
    }

    fn body(&mut self) -> Parsed<Function> {
        self.function.body = self.block()?;
        self.scope.clear();
        self.returns.clear();
        Ok(std::mem::replace(&mut self.function, Function::new("main")))
    }

    fn bind(&mut self, name: &'a str) -> usize {
        let local = self.function.locals.len();
        self.function.locals.push(name.into());
        self.scope.entry(name).or_default().push(local);
        local
    }

    /// Refuses a `ret` among what was parsed since there were `before` of them.
    fn no_return_since(&self, before: usize) -> Parsed<()> {
        match self.returns.get(before) {
            Some(token) => {
                token.error("`ret` does not jump, so it must be the last thing that its function does")
            }
            None => Ok(()),
        }
    }

    /// Parses something whose value is used, and which therefore cannot return.
    fn operand(&mut self, parse: fn(&mut Self) -> Parsed<Expression>) -> Parsed<Expression> {
        let (before, depth) = (self.returns.len(), self.depth);
        self.deeper()?;
        let operand = parse(self)?;
        self.depth = depth;
        self.no_return_since(before).map(|()| operand)
    }

    fn deeper(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return self.peek().error(format!("this is nested more than {MAX_DEPTH} deep"));
        }
        Ok(())
    }

    fn block(&mut self) -> Parsed<Block> {
        let (mut statements, mut bound, before) = (Vec::new(), Vec::new(), self.returns.len());
        let result = loop {
            if self.eat("let") {
                let name = self.name()?;
                self.expect("=")?;
                statements.push(self.binding(name)?);
                self.expect("in")?;
                bound.push(name.text);
                continue;
            }
            let expression = self.expression()?;
            let ends = |text| matches!(text, "" | ")" | "in" | "var" | "fun" | "main" | "else" | "then");
            if !self.eat(";") || ends(self.peek().text) {
                break expression;
            }
            self.no_return_since(before)?;
            statements.push(Statement::Do(expression));
        };
        for name in bound {
            self.scope.get_mut(name).and_then(Vec::pop);
        }
        Ok(Block { statements, result })
    }

    fn binding(&mut self, name: Token<'a>) -> Parsed<Statement> {
        if !self.eat("salloc") {
            let value = self.operand(Self::expression)?;
            return Ok(Statement::Let(self.bind(name.text), value));
        }
        let (parenthesized, token) = (self.eat("("), self.peek());
        let size = self.number()? as u64;
        if size > MAX_BLOCK {
            return token.error(format!("a block has from 0 to {MAX_BLOCK} cells"));
        }
        if parenthesized {
            self.expect(")")?;
        }
        Ok(Statement::Salloc { local: self.bind(name.text), size, line: name.line })
    }

    fn enclosed(&mut self) -> Parsed<Expression> {
        let (line, block) = (self.peek().line, self.block()?);
        Ok(if block.statements.is_empty() {
            block.result
        } else {
            Expression { form: Form::Block(Box::new(block)), line }
        })
    }

    fn expression(&mut self) -> Parsed<Expression> {
        let (token, depth) = (self.peek(), self.depth);
        self.deeper()?;
        let expression = if token.text == "let" {
            self.enclosed()?
        } else if self.eat("ret") {
            let name = self.take();
            if name.text != self.function.name {
                return name.unexpected(&format!("`{}`, the function that returns", self.function.name));
            }
            let value = self.operand(Self::expression)?;
            self.returns.push(token);
            value
        } else if self.eat("if0") {
            let condition = self.operand(Self::expression)?;
            self.expect("then")?;
            let zero = self.expression()?;
            self.expect("else")?;
            Expression { form: Form::If(Box::new([condition, zero, self.expression()?])), line: token.line }
        } else {
            self.operators()?
        };
        self.depth = depth;
        Ok(expression)
    }

    fn operators(&mut self) -> Parsed<Expression> {
        let before = self.returns.len();
        let mut left = self.unary()?;
        loop {
            let (operation, right): (_, fn(&mut Self) -> _) = match self.peek().text {
                "+" => (Binary::Add, Self::unary),
                "+p" => (Binary::Offset, Self::unary),
                ":=" => (Binary::Write, Self::expression),
                "-" => {
                    return self
                        .peek()
                        .error("there is no subtraction; add a negative number, as in `n + -1`");
                }
                "=" => return self.peek().error("a write is spelled `:=`"),
                _ => return Ok(left),
            };
            self.no_return_since(before)?;
            self.deeper()?;
            let line = self.take().line;
            left = Expression { line, ..Expression::binary(operation, left, self.operand(right)?) };
        }
    }

    fn unary(&mut self) -> Parsed<Expression> {
        let operation = match self.peek().text {
            "*" => Unary::Read,
            "malloc" => Unary::Malloc,
            "free" => Unary::Free,
            _ => return self.calls(),
        };
        let line = self.take().line;
        Ok(Expression { line, ..Expression::unary(operation, self.operand(Self::unary)?) })
    }

    fn calls(&mut self) -> Parsed<Expression> {
        let before = self.returns.len();
        let mut callee = self.atom()?;
        while self.peek().text == "(" {
            self.no_return_since(before)?;
            self.deeper()?;
            let line = self.take().line;
            let argument = match self.peek().text {
                ")" => Expression { form: Form::Number(0), line },
                _ => self.operand(Self::enclosed)?,
            };
            self.expect(")")?;
            callee = Expression { line, ..Expression::binary(Binary::Call, callee, argument) };
        }
        Ok(callee)
    }

    fn atom(&mut self) -> Parsed<Expression> {
        let token = self.peek();
        let form = match token.text {
            "(" => {
                self.take();
                let inner = self.enclosed()?;
                return if self.eat(")") { Ok(inner) } else { self.peek().unexpected("`;` or `)`") };
            }
            "salloc" => return token.error("`salloc` is written `let x = salloc N in …`"),
            "-" | "null" | "NULL" => Form::Number(self.number()?),
            text if text.starts_with(|first: char| first.is_ascii_digit()) => Form::Number(self.number()?),
            name if is_name(name) => {
                self.take();
                let local = self.scope.get(name).and_then(|locals| locals.last()).copied().map(Form::Local);
                let form = local.or_else(|| self.symbols.get(name).cloned());
                form.map_or_else(|| token.error(format!("`{name}` is not defined here")), Ok)?
            }
            _ => return token.unexpected("an expression"),
        };
        Ok(Expression { form, line: token.line })
    }
}
