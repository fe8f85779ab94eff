//! Typed assembly: its syntax trees and its grammar. The instructions are those of a procedure.

use crate::ast::{Expr, Ident};
use crate::code::{Line, MAX_LINES};
use crate::parser::is_capitalized;
use crate::{Diagnostic, Parser, Result, Span, TokenKind};

#[derive(Clone, Debug)]
pub struct Program {
    /// How many objects the heap holds.
    pub heap: Option<Expr>,
    pub aliases: Vec<Alias>,
    /// Labels and instructions.
    pub body: Vec<(Line, Span)>,
    pub labels: Vec<(Ident, Type)>,
    /// The word `tal`.
    pub keyword: Span,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Alias {
    pub name: Ident,
    pub params: Vec<Ident>,
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TypeKind {
    /// A built-in type, a variable, or an alias with its arguments.
    Named(Ident, Vec<Type>),
    Pair(Box<[Field; 2]>),
    Union(Box<[Type; 2]>),
    Code(Vec<(Ident, Type)>),
    Rec(Ident, Box<Type>),
    Forall(Vec<Ident>, Box<Type>),
}

#[derive(Clone, Debug)]
pub struct Field {
    pub is_initialized: bool,
    pub ty: Type,
}

const BUILT_IN: &[&str] = &["int", "nonzero", "nul", "any"];

impl Parser<'_> {
    pub(crate) fn typed_program(&mut self) -> Result<Program> {
        let keyword = self.expect("tal")?;
        let heap = self.eat("heap").then(|| self.expr()).transpose()?;
        self.expect("{")?;
        let (mut aliases, mut body, mut labels) = (Vec::new(), Vec::new(), Vec::new());
        while !self.eat("}") {
            let start = self.peek().span;
            if body.len() + aliases.len() == MAX_LINES {
                return Err(Diagnostic::invalid(
                    start,
                    format!("this program is over the limit of {MAX_LINES} lines"),
                ));
            }
            if self.at_name() && self.ahead(1).text == ":" {
                let label = self.name()?;
                self.advance();
                if !self.at_tal_type() && !self.at("forall") && !self.at("rec") {
                    let error = Diagnostic::invalid(start, format!("the label `{}` has no type", label.text));
                    return Err(error.help("say what the registers hold there, as in `{a0: int}` or `{}`"));
                }
                labels.push((label.clone(), self.tal_type()?));
                body.push((Line::Label(label), self.since(start)));
            } else if self.eat("type") {
                aliases.push(self.tal_alias()?);
            } else if self.at_name() {
                body.push((self.instruction()?, self.since(start)));
            } else {
                return Err(self.unexpected("an instruction, a label, `type` or `}`"));
            }
            self.eat(";");
        }
        Ok(Program { heap, aliases, body, labels, keyword, span: self.since(keyword) })
    }

    fn tal_alias(&mut self) -> Result<Alias> {
        let (name, params) = self.type_header()?;
        Ok(Alias { name, params, ty: self.tal_type()? })
    }

    fn tal_type(&mut self) -> Result<Type> {
        self.nested(|p| {
            let start = p.peek().span;
            let kind = if p.eat("forall") {
                let variables =
                    p.separated(|p| p.deepen().and_then(|()| p.capitalized("a type variable")))?;
                p.expect(".")?;
                TypeKind::Forall(variables, Box::new(p.tal_type()?))
            } else if p.eat("rec") {
                let variable = p.capitalized("a type variable")?;
                p.expect(".")?;
                TypeKind::Rec(variable, Box::new(p.tal_type()?))
            } else {
                let first = p.tal_application()?;
                if !p.eat("|") {
                    return Ok(first);
                }
                TypeKind::Union(Box::new([first, p.tal_type()?]))
            };
            Ok(Type { kind, span: p.since(start) })
        })
    }

    fn tal_application(&mut self) -> Result<Type> {
        let takes_arguments = is_capitalized(self.peek().text);
        let mut ty = self.tal_atom()?;
        if let TypeKind::Named(_, arguments) = &mut ty.kind {
            while takes_arguments && !self.peek().starts_line && self.at_tal_type() {
                arguments.push(self.tal_atom()?);
            }
        }
        Ok(Type { span: self.since(ty.span), ..ty })
    }

    fn at_tal_type(&self) -> bool {
        let text = self.peek().text;
        is_capitalized(text) || BUILT_IN.contains(&text) || text == "(" || text == "{"
    }

    fn tal_atom(&mut self) -> Result<Type> {
        let start = self.peek().span;
        if !self.at_tal_type() {
            return Err(self.unexpected("a type, such as `int`, `nul`, `(int, int)` or `{a0: int}`"));
        }
        let kind = if self.peek().kind == TokenKind::Name {
            TypeKind::Named(self.name()?, Vec::new())
        } else if self.eat("{") {
            TypeKind::Code(self.until("}", |p| {
                let register = p.register()?;
                p.expect(":")?;
                Ok((register, p.tal_type()?))
            })?)
        } else {
            self.expect("(")?;
            let first = self.tal_field()?;
            if first.is_initialized && self.eat(")") {
                return Ok(first.ty);
            }
            self.expect(",")?;
            let second = self.tal_field()?;
            if self.at(",") {
                return Err(self.unexpected("`)`").help("an object has two fields: nest pairs for more"));
            }
            self.expect(")")?;
            TypeKind::Pair(Box::new([first, second]))
        };
        Ok(Type { kind, span: self.since(start) })
    }

    fn tal_field(&mut self) -> Result<Field> {
        Ok(Field { is_initialized: !self.eat("uninit"), ty: self.tal_type()? })
    }
}
