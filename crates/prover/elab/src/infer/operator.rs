//! Operators and other notation.

use memproof_kernel::{Node, Term};
use memproof_logic::Build;
use memproof_syntax::ast::{Comparison, Expr, ExprKind, Operator};
use memproof_syntax::{Diagnostic, Result, Span};

use super::{Infer, Typed};
use crate::reduce::arithmetic;
use crate::walk::join_right;

impl Infer<'_> {
    pub(super) fn negate(&mut self, value: &Expr) -> Result<Typed> {
        let t = self.module.env;
        Ok((arithmetic(t, "Int.sub", t.int(0), self.check(value, t.int_type())?), t.int_type()))
    }

    pub(super) fn binary(
        &mut self,
        operator: Operator,
        left: &Expr,
        right: &Expr,
        hint: Option<Term>,
        span: Span,
    ) -> Result<Typed> {
        let t = self.module.env;
        let mut both = |ty| Ok::<_, Diagnostic>((self.check(left, ty)?, self.check(right, ty)?));
        let function = match operator {
            Operator::Entails => "separation.entails",
            Operator::Star => "machine.star",
            Operator::Cons => "list.Cons",
            Operator::Append => "list.append",
            Operator::Or => return self.disjunction(left, right, hint, span),
            Operator::Iff => return both(t.prop()).map(|(a, b)| (t.eq(t.prop(), a, b), t.prop())),
            Operator::Implies => return both(t.prop()).map(|(a, b)| (t.arrow(a, b), t.prop())),
            Operator::And => return both(t.prop()).map(|(a, b)| (t.and(a, b), t.prop())),
            _ => return both(t.int_type()).map(|(a, b)| (self.on_integers(operator, a, b), t.int_type())),
        };
        let function = self.notation(function, span)?;
        self.apply(function, [left, right])
    }

    /// A shift multiplies or divides by a power of two, so that a constant one is linear.
    fn on_integers(&self, operator: Operator, left: Term, right: Term) -> Term {
        let t = self.module.env;
        let power = || arithmetic(t, "Int.shl", t.int(1), right);
        let (operation, right) = match operator {
            Operator::ShiftLeft if left == t.int(1) => return power(),
            Operator::ShiftLeft => ("Int.mul", power()),
            Operator::ShiftRight => ("Int.div", power()),
            Operator::BitAnd => ("Int.and", right),
            Operator::Add => ("Int.add", right),
            Operator::Sub => ("Int.sub", right),
            Operator::Mul => ("Int.mul", right),
            Operator::Div => ("Int.div", right),
            Operator::Mod => ("Int.mod", right),
            _ => unreachable!("{operator:?} is not arithmetic"),
        };
        arithmetic(t, operation, left, right)
    }

    fn disjunction(&mut self, left: &Expr, right: &Expr, hint: Option<Term>, span: Span) -> Result<Typed> {
        let t = self.module.env;
        let (a, b) = (self.hinted(left, hint)?, self.hinted(right, hint)?);
        let (function, ty) = if self.is_spatial(a.1, hint) || self.is_spatial(b.1, hint) {
            (self.module.notation("machine.either", span)?, self.module.assertion())
        } else {
            (t.constant("Or"), t.prop())
        };
        Ok((t.app(function, &[self.coerce(a, ty, left.span)?, self.coerce(b, ty, right.span)?]), ty))
    }

    pub(super) fn compare(&mut self, first: &Expr, links: &[(Comparison, Expr)]) -> Result<Term> {
        let t = self.module.env;
        let (mut left, mut left_span) = (self.expr(first)?, first.span);
        let mut claims = Vec::new();
        for (comparison, next) in links {
            let equality = matches!(comparison, Comparison::Equal | Comparison::Unequal);
            let right = self.hinted(next, equality.then_some(left.1))?;
            claims.push(if equality {
                let (sides, ty) = self.join(&[(left, left_span), (right, next.span)])?;
                let equation = t.eq(ty, sides[0], sides[1]);
                if *comparison == Comparison::Equal { equation } else { t.not(equation) }
            } else if *comparison == Comparison::In {
                self.membership((left, left_span), (right, next.span))?
            } else {
                let a = self.coerce(left, t.int_type(), left_span)?;
                let b = self.coerce(right, t.int_type(), next.span)?;
                match comparison {
                    Comparison::Less => t.call("Int.lt", &[a, b]),
                    Comparison::AtMost => t.call("Int.le", &[a, b]),
                    Comparison::Greater => t.call("Int.lt", &[b, a]),
                    _ => t.call("Int.le", &[b, a]),
                }
            });
            (left, left_span) = (right, next.span);
        }
        Ok(join_right(claims, |a, b| t.and(a, b)))
    }

    fn is_list(&self, ty: Term) -> bool {
        self.module.env.as_app::<1>(self.head(ty), "list.List").is_some()
    }

    fn is_function(&self, ty: Term) -> bool {
        matches!(self.module.env.node(self.head(ty)), Node::Pi(..))
    }

    fn membership(&mut self, element: (Typed, Span), (whole, span): (Typed, Span)) -> Result<Term> {
        let t = self.module.env;
        if self.is_list(whole.1) {
            let member = self.notation("list.member", span)?;
            let member = self.feed(member, element.0, element.1)?;
            return Ok(self.feed(member, whole, span)?.0);
        }
        self.unify(whole.1, t.arrow(element.0.1, t.prop()), span)?;
        Ok(t.app(whole.0, &[element.0.0]))
    }

    pub(super) fn points_to(&mut self, address: &Expr, values: &[Expr], span: Span) -> Result<Typed> {
        let (module, t) = (self.module, self.module.env);
        let (points_to, int) = (module.notation("machine.points_to", span)?, t.int_type());
        let base = self.check(address, int)?;
        let mut cells = Vec::new();
        for (offset, value) in (0..).step_by(module.settings.word_bytes as usize).zip(values) {
            let address = if offset == 0 { base } else { arithmetic(t, "Int.add", base, t.int(offset)) };
            cells.push(if let ExprKind::Hole = value.kind {
                let any = t.var("v", int);
                t.call("machine.some", &[int, t.lambda(&[any], t.app(points_to, &[address, any]))])
            } else {
                t.app(points_to, &[address, self.check(value, int)?])
            });
        }
        Ok((join_right(cells, |a, b| t.call("machine.star", &[a, b])), module.assertion()))
    }

    pub(super) fn index(&mut self, base: &Expr, index: &Expr, span: Span) -> Result<Typed> {
        let mut function = self.expr(base)?;
        if !self.is_function(function.1) {
            let nth = self.notation("list.nth", span)?;
            function = self.feed(nth, function, base.span)?;
        }
        self.apply(function, [index])
    }

    /// `whole[key := value]`, for a list, a record or a map.
    pub(super) fn update(&mut self, [base, key, value]: &[Expr; 3], span: Span) -> Result<Typed> {
        let t = self.module.env;
        let whole = self.expr(base)?;
        if let (Some((data, types)), ExprKind::Name(field)) = (self.as_data(whole.1), &key.kind)
            && let [(constructor, fields)] = &data.constructors[..]
            && fields.len() == data.projections.len()
            && fields.contains(field)
        {
            let mut record = self.instance(t.make(Node::Const(*constructor)));
            for (name, projection) in &data.projections {
                record = if name == field {
                    self.apply(record, [value])?
                } else {
                    let kept = t.app(t.app(t.make(Node::Const(*projection)), &types), &[whole.0]);
                    let kept = (kept, memproof_logic::type_of(t, kept));
                    self.feed(record, kept, span)?
                };
            }
            return self.unify(record.1, whole.1, span).map(|()| record);
        }
        let update =
            self.notation(if self.is_function(whole.1) { "map.update" } else { "list.update" }, span)?;
        let update = self.feed(update, whole, base.span)?;
        self.apply(update, [key, value])
    }
}
