//! The items of a file.

use crate::ast::{
    Constructor, Data, Def, DefKind, Expr, ExprKind, Ident, Import, Inductive, Item, Lemma, LemmaKind,
};
use crate::code::RoutineKind;
use crate::parser::is_capitalized;
use crate::{Diagnostic, Parser, Result, TokenKind};

const ITEM_WORDS: &[&str] = &[
    "import",
    "const",
    "type",
    "data",
    "def",
    "opaque",
    "predicate",
    "inductive",
    "lemma",
    "auto",
    "late",
    "proc",
    "block",
    "contract",
    "allow",
    "tal",
];

const MAX_ERRORS: usize = 20;
pub const MAX_ITEMS: usize = 20_000;

/// Parses a file. After an error it resumes at the next item, so that one run reports several.
pub fn parse(source: &str) -> std::result::Result<Vec<Item>, Vec<Diagnostic>> {
    let mut parser = Parser::new(source).map_err(|error| vec![error])?;
    let (mut items, mut errors) = (Vec::new(), Vec::new());
    while !parser.at_end() && errors.len() < MAX_ERRORS {
        let start = parser.position;
        if items.len() == MAX_ITEMS {
            let message = format!("this file is over the limit of {MAX_ITEMS} items");
            errors.push(
                Diagnostic::invalid(parser.peek().span, message).help("move some to a file that it imports"),
            );
            break;
        }
        match parser.item() {
            Ok(item) => items.push(item),
            Err(error) => {
                errors.push(error);
                parser.position = parser.position.max(start + 1);
                while !parser.at_end() && !parser.at_item_in_margin(source) {
                    parser.advance();
                }
            }
        }
    }
    if errors.is_empty() { Ok(items) } else { Err(errors) }
}

impl Parser<'_> {
    fn at_item_in_margin(&self, source: &str) -> bool {
        let token = self.peek();
        ITEM_WORDS.contains(&token.text) && source[..token.span.start as usize].ends_with('\n')
    }

    fn item(&mut self) -> Result<Item> {
        if self.eat("import") {
            self.import()
        } else if self.eat("const") {
            let name = self.name()?;
            self.expect("=")?;
            Ok(Item::Const(name, self.expr()?))
        } else if self.eat("type") {
            let (name, params) = self.type_header()?;
            Ok(Item::Alias { name, params, ty: self.ty()? })
        } else if self.eat("data") {
            self.data()
        } else if self.eat("def") {
            self.def(DefKind::Plain)
        } else if self.eat("opaque") {
            self.expect("def")?;
            self.def(DefKind::Opaque)
        } else if self.eat("predicate") {
            self.def(DefKind::Predicate)
        } else if self.eat("inductive") {
            self.inductive()
        } else if self.at("auto") || self.at("late") || self.at("lemma") {
            self.lemma()
        } else if self.eat("proc") {
            self.routine(RoutineKind::Proc).map(Item::Routine)
        } else if self.eat("block") {
            self.routine(RoutineKind::Block).map(Item::Routine)
        } else if self.eat("contract") {
            self.routine(RoutineKind::Contract).map(Item::Routine)
        } else if self.at("tal") {
            self.typed_program().map(Item::Typed)
        } else if self.eat("allow") {
            self.separated(Self::name).map(Item::Allow)
        } else {
            let error = self.unexpected("an item");
            Err(match self.peek().text {
                "=" => error.help("equality is written `==`"),
                _ => error.help(format!("an item starts with one of: {}", ITEM_WORDS.join(", "))),
            })
        }
    }

    fn import(&mut self) -> Result<Item> {
        Ok(Item::Import(match self.peek().kind.clone() {
            TokenKind::Text(text) => Import::File(Ident { text, span: self.advance().span }),
            TokenKind::Name => Import::Bundled(self.name()?),
            _ => return Err(self.unexpected("the name of a bundled module, or a path in quotes")),
        }))
    }

    pub(crate) fn capitalized(&mut self, what: &str) -> Result<Ident> {
        if !is_capitalized(self.peek().text) {
            return Err(self.unexpected(&format!("{what}, which starts with a capital")));
        }
        self.name()
    }

    /// `List A =`
    pub(crate) fn type_header(&mut self) -> Result<(Ident, Vec<Ident>)> {
        let name = self.capitalized("the name of a type")?;
        let params = self.nested(|p| {
            let mut params = Vec::new();
            while !p.eat("=") {
                p.deepen()?;
                params.push(p.capitalized("`=` or a type variable")?);
            }
            Ok(params)
        })?;
        Ok((name, params))
    }

    /// One or more, each after a bar. The first bar may be left out.
    fn alternatives<T>(&mut self, mut element: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.eat("|");
        self.nested(|p| {
            let mut elements = vec![element(p)?];
            while p.eat("|") {
                p.deepen()?;
                elements.push(element(p)?);
            }
            Ok(elements)
        })
    }

    fn data(&mut self) -> Result<Item> {
        let (name, params) = self.type_header()?;
        let field = |p: &mut Self| {
            let name = (p.ahead(1).text == ":").then(|| p.name()).transpose()?;
            p.eat(":");
            Ok((name, p.ty()?))
        };
        let constructors = self.alternatives(|p| {
            let name = p.capitalized("a constructor")?;
            Ok(Constructor { name, fields: if p.eat("(") { p.until(")", field)? } else { Vec::new() } })
        })?;
        Ok(Item::Data(Data { name, params, constructors }))
    }

    fn def(&mut self, kind: DefKind) -> Result<Item> {
        let (name, params) = (self.name()?, self.params()?);
        let result = if kind == DefKind::Predicate { None } else { self.annotation()? };
        let measure = self.eat("decreases").then(|| self.expr()).transpose()?;
        self.expect("=")?;
        let start = self.peek().span;
        let body = match params.last() {
            Some(last) if self.at("|") => {
                let subject = Expr { kind: ExprKind::Name(last.name.text.clone()), span: last.name.span };
                Expr { kind: ExprKind::Match(Box::new(subject), self.arms()?), span: self.since(start) }
            }
            _ => self.expr()?,
        };
        Ok(Item::Def(Def { kind, span: self.since(name.span), name, params, result, measure, body }))
    }

    fn inductive(&mut self) -> Result<Item> {
        let (name, params) = (self.name()?, self.params()?);
        self.expect("=")?;
        let rules = self.alternatives(|p| {
            let name = p.name()?;
            p.expect(":")?;
            Ok((name, p.expr()?))
        })?;
        Ok(Item::Inductive(Inductive { name, params, rules }))
    }

    fn lemma(&mut self) -> Result<Item> {
        let kind = if self.eat("auto") {
            LemmaKind::Auto
        } else if self.eat("late") {
            LemmaKind::Late
        } else {
            LemmaKind::Cited
        };
        self.expect("lemma")?;
        let (name, params) = (self.name()?, self.params()?);
        let (claim, proof) = (self.nested(|p| p.body(":"))?, self.proof()?);
        Ok(Item::Lemma(Lemma { kind, span: self.since(name.span), name, params, claim, proof }))
    }
}
