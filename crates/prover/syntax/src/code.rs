//! Procedures, blocks and contracts: their syntax trees and their grammar.

use crate::ast::{Expr, Ident, Param, Step};
use crate::{Diagnostic, MAX_NESTING, Parser, Result, Span, TokenKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RoutineKind {
    /// Called, and returns through `ra`.
    Proc,
    /// Jumped to, in the continuation-passing style of CAP.
    Block,
    /// A procedure's contract alone, as a policy states it.
    Contract,
}

#[derive(Clone, Debug)]
pub struct Routine {
    pub kind: RoutineKind,
    pub name: Ident,
    pub given: Vec<Param>,
    pub requires: Vec<Expr>,
    pub ensures: Vec<Expr>,
    /// The register that holds a block's continuation.
    pub link: Option<Ident>,
    pub stack: Option<Expr>,
    pub modifies: Vec<Ident>,
    /// The author's names for registers.
    pub aliases: Vec<(Ident, Ident)>,
    pub body: Vec<(Line, Span)>,
    /// Every name in it, among them the routines that it refers to.
    pub names: Vec<String>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Line {
    Label(Ident),
    Instruction(Ident, Vec<Operand>),
    Invariant(Expr),
    Hint(Hint),
}

/// A proof step that stands between instructions.
#[derive(Clone, Debug)]
pub enum Hint {
    Assert(Expr),
    Apply(Expr),
    Unfold(Expr),
    Cases(Expr),
    Witness(Vec<(Ident, Expr)>),
    Step(Step),
}

/// `value`, or `value(inner)` as in `8(a0)`.
#[derive(Clone, Debug)]
pub struct Operand {
    pub value: Expr,
    pub inner: Option<Expr>,
}

/// Instructions, labels and annotations in one routine.
pub const MAX_LINES: usize = 20_000;
/// `requires` and `ensures` in one contract.
const MAX_CLAUSES: usize = 10_000;

impl Routine {
    /// With no clauses and no body.
    pub fn new(kind: RoutineKind, name: Ident) -> Self {
        Self {
            kind,
            span: name.span,
            name,
            given: Vec::new(),
            requires: Vec::new(),
            ensures: Vec::new(),
            link: None,
            stack: None,
            modifies: Vec::new(),
            aliases: Vec::new(),
            body: Vec::new(),
            names: Vec::new(),
        }
    }
}

const CLAUSES: &str = "`given`, `requires`, `ensures`, `stack`, `modifies`, `registers` or `{`";

impl Parser<'_> {
    pub(crate) fn routine(&mut self, kind: RoutineKind) -> Result<Routine> {
        let (first, span) = (self.position, self.peek().span);
        let mut routine = Routine::new(kind, self.name()?);
        while self.clause(&mut routine)? {
            let names = routine.given.len() + routine.aliases.len() + routine.modifies.len();
            if names > MAX_NESTING || routine.requires.len() + routine.ensures.len() > MAX_CLAUSES {
                let message = format!(
                    "this contract is over the limit of {MAX_NESTING} names or of {MAX_CLAUSES} clauses"
                );
                return Err(Diagnostic::invalid(span, message));
            }
        }
        if kind == RoutineKind::Contract {
            return Ok(Routine { span: self.since(span), ..routine });
        }
        if !self.eat("{") {
            return Err(self.unexpected(CLAUSES));
        }
        while !self.eat("}") {
            let start = self.peek().span;
            if routine.body.len() == MAX_LINES {
                let message = format!("`{}` is over the limit of {MAX_LINES} lines", routine.name.text);
                return Err(Diagnostic::invalid(start, message).help("split it into several"));
            }
            let line = self.line()?;
            routine.body.push((line, self.since(start)));
            self.eat(";");
        }
        Ok(Routine { names: self.names_since(first), span: self.since(span), ..routine })
    }

    fn clause(&mut self, routine: &mut Routine) -> Result<bool> {
        let (start, is_block) = (self.peek().span, routine.kind == RoutineKind::Block);
        let refuse = |message: &str| Err(Diagnostic::invalid(start, message));
        if self.eat("given") {
            routine.given.extend(self.separated(Self::param)?);
        } else if self.eat("requires") {
            routine.requires.push(self.expr()?);
        } else if self.eat("ensures") {
            if is_block {
                return refuse("a block does not return: say `continues REGISTER with ASSERTION`");
            }
            routine.ensures.push(self.expr()?);
        } else if self.eat("continues") {
            if !is_block || routine.link.is_some() {
                return refuse("only a `block` has a continuation, and only one");
            }
            routine.link = Some(self.register()?);
            self.expect("with")?;
            routine.ensures.push(self.expr()?);
        } else if self.eat("stack") {
            if is_block || routine.stack.is_some() {
                return refuse("only a procedure has a `stack` clause, and only one");
            }
            routine.stack = Some(self.expr()?);
        } else if self.eat("modifies") {
            routine.modifies.extend(self.separated(Self::register)?);
        } else if self.eat("registers") {
            routine.aliases.extend(self.separated(|p| p.binding(Self::register))?);
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    pub(crate) fn register(&mut self) -> Result<Ident> {
        if !self.at_name() && self.peek().kind != TokenKind::Register {
            return Err(self.unexpected("a register"));
        }
        let token = self.advance();
        Ok(Ident { text: token.text.into(), span: token.span })
    }

    /// `name = value`
    fn binding<T>(&mut self, value: impl FnOnce(&mut Self) -> Result<T>) -> Result<(Ident, T)> {
        let name = self.name()?;
        self.expect("=")?;
        Ok((name, value(self)?))
    }

    fn line(&mut self) -> Result<Line> {
        if self.at_name() && self.ahead(1).text == ":" {
            let label = self.name()?;
            self.advance();
            return Ok(Line::Label(label));
        }
        Ok(Line::Hint(match self.peek().text {
            "invariant" => return self.after_word(Self::expr).map(Line::Invariant),
            "assert" => Hint::Assert(self.after_word(Self::expr)?),
            "apply" => Hint::Apply(self.after_word(Self::postfixed)?),
            "unfold" => Hint::Unfold(self.after_word(Self::postfixed)?),
            "cases" => Hint::Cases(self.after_word(Self::expr)?),
            "witness" => Hint::Witness(self.after_word(|p| p.separated(|p| p.binding(Self::expr)))?),
            "have" | "obtain" | "use" | "let" => Hint::Step(self.step()?),
            _ => return self.instruction(),
        }))
    }

    fn after_word<T>(&mut self, parse: impl FnOnce(&mut Self) -> T) -> T {
        self.advance();
        parse(self)
    }

    fn at_end_of_instruction(&self) -> bool {
        self.peek().starts_line || self.at(";") || self.at("}")
    }

    pub(crate) fn instruction(&mut self) -> Result<Line> {
        if !self.at_name() {
            return Err(self.unexpected("an instruction, a label, an annotation or `}`"));
        }
        let mnemonic = self.name()?;
        let operands =
            if self.at_end_of_instruction() { Vec::new() } else { self.separated(Self::argument)? };
        if !self.at_end_of_instruction() {
            return Err(self.unexpected("`,` or the end of the line"));
        }
        Ok(Line::Instruction(mnemonic, operands))
    }

    fn argument(&mut self) -> Result<Operand> {
        let value = self.expr_without_calls()?;
        if !self.eat("(") {
            return Ok(Operand { value, inner: None });
        }
        let inner = Some(self.expr()?);
        self.expect(")")?;
        Ok(Operand { value, inner })
    }
}
