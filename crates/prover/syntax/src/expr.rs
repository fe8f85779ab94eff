//! Expressions, by precedence climbing.

use crate::ast::{Binder, Comparison, Expr, ExprKind, Operator, Pattern};
use crate::parser::Stop;
use crate::{Parser, Result, Span, TokenKind};

impl Operator {
    /// Each operator with its symbol and its level. A higher level binds tighter.
    const TABLE: [(Self, &str, u8); 16] = [
        (Self::Iff, "<==>", 1),
        (Self::Implies, "==>", 2),
        (Self::Entails, "|-", 3),
        (Self::Or, "||", 4),
        (Self::Star, "**", 5),
        (Self::And, "&&", 6),
        (Self::Cons, "::", 8),
        (Self::Append, "++", 8),
        (Self::BitAnd, "&", 9),
        (Self::ShiftLeft, "<<", 10),
        (Self::ShiftRight, ">>", 10),
        (Self::Add, "+", 11),
        (Self::Sub, "-", 11),
        (Self::Mul, "*", 12),
        (Self::Div, "/", 12),
        (Self::Mod, "%", 12),
    ];
    /// The level of comparisons and `|->`, which is also that of the operand of `!`.
    pub const COMPARISON: u8 = 7;
    /// The level of the operand of unary minus.
    pub const PREFIX: u8 = 13;

    pub fn symbol(self) -> &'static str {
        Self::TABLE[self as usize].1
    }

    pub fn level(self) -> u8 {
        Self::TABLE[self as usize].2
    }

    /// The least levels that its left and right operands may have without parentheses.
    pub fn operand_levels(self) -> (u8, u8) {
        let level = self.level();
        if level <= Self::Cons.level() { (level + 1, level) } else { (level, level + 1) }
    }
}

impl Parser<'_> {
    pub fn expr(&mut self) -> Result<Expr> {
        self.operand(0)
    }

    /// An expression that stops at a parenthesis after it, as the offset in `2 * W(a0)` does.
    pub fn expr_without_calls(&mut self) -> Result<Expr> {
        self.stopping(Stop::Parenthesis, Self::expr)
    }

    fn finish(&self, start: Span, kind: ExprKind) -> Expr {
        Expr { kind, span: self.since(start) }
    }

    /// An expression whose operators have at least this level.
    fn operand(&mut self, least: u8) -> Result<Expr> {
        self.nested(|p| {
            let start = p.peek().span;
            let mut left = p.prefixed()?;
            loop {
                let operator = Operator::TABLE.iter().find(|entry| p.at(entry.1) && entry.2 >= least);
                let kind = if let Some(&(operator, ..)) = operator {
                    p.advance();
                    let right = p.operand(operator.operand_levels().1)?;
                    ExprKind::Binary(operator, Box::new(left), Box::new(right))
                } else if least > Operator::COMPARISON {
                    return Ok(left);
                } else if p.eat("|->") {
                    ExprKind::PointsTo(Box::new(left), p.separated(|p| p.operand(Operator::COMPARISON + 1))?)
                } else if p.comparison().is_some() {
                    let mut links = Vec::new();
                    while let Some(comparison) = p.comparison() {
                        p.advance();
                        p.deepen()?;
                        links.push((comparison, p.operand(Operator::COMPARISON + 1)?));
                    }
                    ExprKind::Compare(Box::new(left), links)
                } else {
                    return Ok(left);
                };
                p.deepen()?;
                left = p.finish(start, kind);
            }
        })
    }

    fn comparison(&self) -> Option<Comparison> {
        Some(match self.peek().text {
            "==" => Comparison::Equal,
            "!=" => Comparison::Unequal,
            "<" => Comparison::Less,
            "<=" => Comparison::AtMost,
            ">" => Comparison::Greater,
            ">=" => Comparison::AtLeast,
            "in" if self.stop != Stop::In => Comparison::In,
            _ => return None,
        })
    }

    fn prefixed(&mut self) -> Result<Expr> {
        let start = self.peek().span;
        let kind = if self.eat("!") {
            ExprKind::Not(Box::new(self.operand(Operator::COMPARISON)?))
        } else if self.eat("-") {
            ExprKind::Negate(Box::new(self.operand(Operator::PREFIX)?))
        } else if self.eat("forall") {
            self.binder(Binder::Forall, ".")?
        } else if self.eat("exists") {
            self.binder(Binder::Exists, ".")?
        } else if self.eat("fun") {
            self.binder(Binder::Fun, "=>")?
        } else if self.at("each") && matches!(self.ahead(2).text, "in" | ":") && !self.ahead(1).starts_line {
            self.each()?
        } else if self.eat("if") {
            self.conditional()?
        } else if self.eat("match") {
            ExprKind::Match(Box::new(self.expr()?), self.arms()?)
        } else if self.eat("let") {
            self.local_definition()?
        } else {
            return self.postfixed();
        };
        Ok(self.finish(start, kind))
    }

    fn binder(&mut self, binder: Binder, separator: &str) -> Result<ExprKind> {
        let params = self.separated(Self::param)?;
        Ok(ExprKind::Bind(binder, params, Box::new(self.body(separator)?)))
    }

    /// Any triggers, then `separator`, then an expression.
    pub(crate) fn body(&mut self, separator: &str) -> Result<Expr> {
        let mut triggers = Vec::new();
        while separator != "=>" && self.eat("{") {
            self.deepen()?;
            triggers.push(self.separated(Self::expr)?);
            self.expect("}")?;
        }
        self.expect(separator)?;
        let body = self.expr()?;
        let span = body.span;
        Ok(if triggers.is_empty() {
            body
        } else {
            Expr { kind: ExprKind::Triggered(triggers, Box::new(body)), span }
        })
    }

    fn each(&mut self) -> Result<ExprKind> {
        self.advance();
        let param = self.param()?;
        self.expect("in")?;
        let set = self.expr()?;
        self.expect(".")?;
        Ok(ExprKind::Each(Box::new(param), Box::new(set), Box::new(self.expr()?)))
    }

    fn conditional(&mut self) -> Result<ExprKind> {
        let condition = self.enclosed("then")?;
        let yes = self.enclosed("else")?;
        Ok(ExprKind::If(Box::new([condition, yes, self.expr()?])))
    }

    fn local_definition(&mut self) -> Result<ExprKind> {
        let param = self.param()?;
        self.expect("=")?;
        let value = self.stopping(Stop::In, Self::expr)?;
        self.expect("in")?;
        Ok(ExprKind::Let(Box::new(param), Box::new(value), Box::new(self.expr()?)))
    }

    pub(crate) fn arms(&mut self) -> Result<Vec<(Pattern, Expr)>> {
        self.nested(|p| {
            let mut arms = Vec::new();
            while arms.is_empty() || p.at("|") {
                p.deepen()?;
                p.expect("|")?;
                let pattern = p.pattern()?;
                p.expect("=>")?;
                arms.push((pattern, p.expr()?));
            }
            Ok(arms)
        })
    }

    /// An expression, and then `close`.
    fn enclosed(&mut self, close: &str) -> Result<Expr> {
        let inner = self.stopping(Stop::Nothing, Self::expr)?;
        self.expect(close)?;
        Ok(inner)
    }

    /// An atom with its calls, fields and indices. A citation has this form.
    pub fn postfixed(&mut self) -> Result<Expr> {
        self.nested(|p| {
            let start = p.peek().span;
            let mut left = p.atom()?;
            loop {
                let kind = if p.stop != Stop::Parenthesis && p.eat("(") {
                    ExprKind::Call(Box::new(left), p.until(")", Self::expr)?)
                } else if p.is_selector(0) {
                    p.advance();
                    ExprKind::Field(Box::new(left), p.name()?)
                } else if p.eat("[") {
                    let index = p.stopping(Stop::Nothing, Self::expr)?;
                    if p.eat(":=") {
                        ExprKind::Update(Box::new([left, index, p.enclosed("]")?]))
                    } else {
                        p.expect("]")?;
                        ExprKind::Index(Box::new(left), Box::new(index))
                    }
                } else {
                    return Ok(left);
                };
                p.deepen()?;
                left = p.finish(start, kind);
            }
        })
    }

    fn atom(&mut self) -> Result<Expr> {
        let start = self.peek().span;
        let kind = if let TokenKind::Number(value) = self.peek().kind.clone() {
            self.advance();
            ExprKind::Number(value)
        } else if self.eat("_") {
            ExprKind::Hole
        } else if self.at("true") || self.at("false") {
            ExprKind::Bool(self.advance().text == "true")
        } else if self.at_name() || self.peek().kind == TokenKind::Register {
            ExprKind::Name(self.advance().text.into())
        } else if self.eat("(") {
            let inner = self.stopping(Stop::Nothing, Self::expr)?;
            let ty = self.annotation()?;
            self.expect(")")?;
            match ty {
                Some(ty) => ExprKind::Typed(Box::new(inner), ty),
                None => return Ok(inner),
            }
        } else if self.eat("[") {
            ExprKind::List(self.until("]", Self::expr)?)
        } else if self.eat("{") {
            if self.at_name() && matches!(self.ahead(1).text, "|" | ":") {
                let param = self.param()?;
                self.expect("|")?;
                ExprKind::Comprehension(Box::new(param), Box::new(self.enclosed("}")?))
            } else {
                ExprKind::Set(self.until("}", Self::expr)?)
            }
        } else {
            return Err(self.unexpected("an expression"));
        };
        Ok(self.finish(start, kind))
    }
}
