//! The cursor over tokens, and the small phrases that the rest of the grammar shares.

use crate::ast::{Ident, Param, Pattern, Type};
use crate::lexer::tokenize;
use crate::{Diagnostic, Result, Span, Token, TokenKind};

/// How deep a syntax tree may be. Each operator of a chain and each step of a proof is a level.
pub const MAX_NESTING: usize = 1000;

const RESERVED: &[&str] =
    &["forall", "exists", "fun", "if", "then", "else", "match", "let", "in", "true", "false"];

pub struct Parser<'s> {
    tokens: Vec<Token<'s>>,
    pub(crate) position: usize,
    pub(crate) depth: usize,
    pub(crate) stop: Stop,
}

/// What ends the present expression, though it would otherwise continue it. Brackets lift this.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stop {
    Nothing,
    In,
    Parenthesis,
}

impl<'s> Parser<'s> {
    pub fn new(source: &'s str) -> Result<Self> {
        Ok(Self { tokens: tokenize(source)?, position: 0, depth: 0, stop: Stop::Nothing })
    }

    pub fn peek(&self) -> &Token<'s> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> &Token<'s> {
        &self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    pub fn advance(&mut self) -> Token<'s> {
        let token = self.peek().clone();
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        token
    }

    /// From `start` to the end of the last token that was taken.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.position.saturating_sub(1)].span)
    }

    /// The distinct names among the tokens taken since `position`, in order.
    pub(crate) fn names_since(&self, position: usize) -> Vec<String> {
        let mut seen = std::collections::HashSet::new();
        let names = self.tokens[position..self.position].iter().filter(|token| token.kind == TokenKind::Name);
        names.filter(|token| seen.insert(token.text)).map(|token| token.text.into()).collect()
    }

    pub fn at_end(&self) -> bool {
        self.peek().kind == TokenKind::End
    }

    /// Whether the next token is this symbol or word.
    pub fn at(&self, text: &str) -> bool {
        self.peek().text == text
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        self.position += usize::from(found);
        found
    }

    pub fn expect(&mut self, text: &str) -> Result<Span> {
        if self.at(text) { Ok(self.advance().span) } else { Err(self.unexpected(&format!("`{text}`"))) }
    }

    /// "Expected `wanted`", at the next token.
    pub fn unexpected(&self, wanted: &str) -> Diagnostic {
        let token = self.peek();
        let found = if self.at_end() { "the end of the file".into() } else { format!("`{}`", token.text) };
        Diagnostic::invalid(token.span, format!("expected {wanted}, found {found}"))
    }

    pub fn at_name(&self) -> bool {
        self.peek().kind == TokenKind::Name && !RESERVED.contains(&self.peek().text)
    }

    pub fn name(&mut self) -> Result<Ident> {
        if !self.at_name() {
            return Err(self.unexpected("a name"));
        }
        let token = self.advance();
        Ok(Ident { text: token.text.into(), span: token.span })
    }

    /// One or more, between commas.
    pub fn separated<T>(&mut self, mut element: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut elements = vec![element(self)?];
        while self.eat(",") {
            elements.push(element(self)?);
        }
        if elements.len() > MAX_NESTING {
            let message = format!("this list is over the limit of {MAX_NESTING} elements");
            return Err(Diagnostic::invalid(self.since(self.tokens[self.position - 1].span), message));
        }
        Ok(elements)
    }

    /// Any number, between commas, and then the bracket `close`.
    pub fn until<T>(&mut self, close: &str, element: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let elements =
            if self.at(close) { Vec::new() } else { self.stopping(Stop::Nothing, |p| p.separated(element))? };
        if self.eat(close) { Ok(elements) } else { Err(self.unexpected(&format!("`,` or `{close}`"))) }
    }

    pub(crate) fn stopping<T>(&mut self, stop: Stop, parse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.stop, stop);
        let result = parse(self);
        self.stop = outer;
        result
    }

    /// Parses one level further down the tree.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.depth;
        let result = self.deepen().and_then(|()| parse(self));
        self.depth = outer;
        result
    }

    /// Counts a level until the enclosing `nested` ends.
    pub(crate) fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            let message = format!("this is nested deeper than the limit of {MAX_NESTING} levels");
            return Err(Diagnostic::invalid(self.peek().span, message));
        }
        Ok(())
    }

    /// Whether the token at `distance` is the dot of `a.b`. The dot after a binder has a space beside it.
    pub(crate) fn is_selector(&self, distance: usize) -> bool {
        let (dot, after) = (self.ahead(distance), self.ahead(distance + 1));
        dot.text == "."
            && after.kind == TokenKind::Name
            && after.span.start == dot.span.end
            && self.tokens[self.position + distance - 1].span.end == dot.span.start
    }

    fn at_qualified(&self) -> bool {
        self.at_name() && !is_capitalized(self.peek().text) && self.is_selector(1)
    }

    /// `name` or `module.name`.
    fn path(&mut self) -> Result<Ident> {
        let qualified = self.at_qualified();
        let first = self.name()?;
        if !qualified {
            return Ok(first);
        }
        self.advance();
        let last = self.name()?;
        Ok(Ident { text: format!("{}.{}", first.text, last.text), span: first.span.to(last.span) })
    }

    /// `x` or `x: T`.
    pub fn param(&mut self) -> Result<Param> {
        Ok(Param { name: self.name()?, ty: self.annotation()? })
    }

    pub(crate) fn annotation(&mut self) -> Result<Option<Type>> {
        self.eat(":").then(|| self.ty()).transpose()
    }

    /// `(x, y: T)`, or nothing.
    pub fn params(&mut self) -> Result<Vec<Param>> {
        if self.eat("(") { self.until(")", Self::param) } else { Ok(Vec::new()) }
    }

    pub fn ty(&mut self) -> Result<Type> {
        self.nested(|p| {
            let mut ty = p.type_atom()?;
            if let Type::Apply(_, arguments) = &mut ty {
                while !p.peek().starts_line && p.at_type_atom() {
                    arguments.push(p.type_atom()?);
                }
            }
            Ok(if p.eat("->") { Type::Function(Box::new(ty), Box::new(p.ty()?)) } else { ty })
        })
    }

    fn at_type_atom(&self) -> bool {
        self.at("(") || is_capitalized(self.ahead(if self.at_qualified() { 2 } else { 0 }).text)
    }

    fn type_atom(&mut self) -> Result<Type> {
        if !self.at_type_atom() {
            return Err(self.unexpected("a type, such as `Int` or `List Int`"));
        }
        if !self.eat("(") {
            return Ok(Type::Apply(self.path()?, Vec::new()));
        }
        let ty = self.ty()?;
        self.expect(")")?;
        Ok(ty)
    }

    pub fn pattern(&mut self) -> Result<Pattern> {
        self.nested(|p| {
            let start = p.peek().span;
            let head = p.pattern_atom()?;
            if !p.eat("::") {
                return Ok(head);
            }
            let tail = p.pattern()?;
            Ok(pattern("list.Cons", vec![head, tail], p.since(start)))
        })
    }

    fn pattern_atom(&mut self) -> Result<Pattern> {
        let start = self.peek().span;
        if self.eat("(") {
            let inner = self.pattern()?;
            self.expect(")")?;
            Ok(inner)
        } else if self.eat("[") {
            let elements = self.until("]", |p| p.deepen().and_then(|()| p.pattern()))?;
            let span = self.since(start);
            let cons = |tail, head| pattern("list.Cons", vec![head, tail], span);
            Ok(elements.into_iter().rev().fold(pattern("list.Nil", Vec::new(), span), cons))
        } else if self.at("true") || self.at("false") {
            Ok(pattern(self.advance().text, Vec::new(), start))
        } else if let TokenKind::Number(value) = self.ahead(usize::from(self.at("-"))).kind.clone() {
            let value = if self.eat("-") { -value } else { value };
            self.advance();
            Ok(pattern(&value.to_string(), Vec::new(), self.since(start)))
        } else if self.at_name() {
            let head = self.path()?;
            let fields = if self.eat("(") { self.until(")", Self::pattern)? } else { Vec::new() };
            Ok(Pattern { head, fields, span: self.since(start) })
        } else {
            Err(self.unexpected("a pattern"))
        }
    }
}

fn pattern(head: &str, fields: Vec<Pattern>, span: Span) -> Pattern {
    Pattern { head: Ident { text: head.into(), span }, fields, span }
}

pub(crate) fn is_capitalized(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_uppercase())
}
