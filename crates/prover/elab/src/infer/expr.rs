//! Names, calls, binders and branches.

use memproof_kernel::{Node, Term};
use memproof_logic::Build;
use memproof_syntax::ast::{Binder, Expr, ExprKind, Ident, Param};
use memproof_syntax::{Diagnostic, Result, Span};

use super::{Infer, Typed, count};
use crate::limits::{MAX_TERM_DEPTH, MAX_TYPE_DEPTH};
use crate::names::{DataType, Value};
use crate::walk::{arrows, domains, var_types};

impl<'m> Infer<'m> {
    /// Elaborates an expression of type `ty`. Where that is `Assertion`, a `Prop` is wrapped in `pure`.
    pub fn check(&mut self, expr: &Expr, ty: Term) -> Result<Term> {
        let typed = self.hinted(expr, Some(ty))?;
        self.coerce(typed, ty, expr.span)
    }

    /// Elaborates an expression, and gives its type.
    pub fn expr(&mut self, expr: &Expr) -> Result<(Term, Term)> {
        self.hinted(expr, None)
    }

    pub(super) fn coerce(&mut self, (term, ty): Typed, expected: Term, span: Span) -> Result<Term> {
        let t = self.module.env;
        if self.head(ty) == t.prop() && self.is_assertion(expected) {
            return Ok(t.app(self.module.notation("machine.pure", span)?, &[term]));
        }
        self.unify(ty, expected, span).map(|()| term)
    }

    /// Gives alternatives one type: `Assertion` if any has it. So a formula becomes one `pure`, not many.
    pub(super) fn join(&mut self, branches: &[(Typed, Span)]) -> Result<(Vec<Term>, Term)> {
        let mut types = branches.iter().map(|branch| branch.0.1);
        let ty = types.find(|&ty| self.is_assertion(ty)).unwrap_or(branches[0].0.1);
        let terms = branches.iter().map(|&(typed, span)| self.coerce(typed, ty, span));
        Ok((terms.collect::<Result<_>>()?, ty))
    }

    /// `hint` is the type that the context will ask for. The result need not have it.
    pub(super) fn hinted(&mut self, expr: &Expr, hint: Option<Term>) -> Result<Typed> {
        let (t, span) = (self.module.env, expr.span);
        Ok(match &expr.kind {
            ExprKind::Name(name) => self.name(name, span)?,
            ExprKind::Number(value) => (t.int(value.clone()), t.int_type()),
            ExprKind::Bool(value) => (t.constant(if *value { "True" } else { "False" }), t.prop()),
            ExprKind::Hole => {
                let message = "`_` can stand only after `|->`, or as an argument of a citation";
                return Err(Diagnostic::invalid(span, message));
            }
            ExprKind::Call(function, arguments) => self.call(function, arguments)?,
            ExprKind::Field(base, field) => self.field(base, field, span)?,
            ExprKind::Index(base, index) => self.index(base, index, span)?,
            ExprKind::Update(parts) => self.update(parts, span)?,
            ExprKind::Not(claim) => (t.not(self.check(claim, t.prop())?), t.prop()),
            ExprKind::Negate(value) => self.negate(value)?,
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right, hint, span)?,
            ExprKind::Compare(first, links) => (self.compare(first, links)?, t.prop()),
            ExprKind::PointsTo(address, values) => self.points_to(address, values, span)?,
            ExprKind::Bind(binder, params, body) => self.scoped(|it| it.bind(*binder, params, body, hint))?,
            ExprKind::Triggered(triggers, body) => self.triggered(triggers, body)?,
            ExprKind::Each(param, set, body) => self.scoped(|it| it.each(param, set, body, span))?,
            ExprKind::If(parts) => self.conditional(parts, hint)?,
            ExprKind::Match(subject, arms) => self.match_on(subject, arms, hint)?,
            ExprKind::Let(param, value, body) => self.scoped(|it| {
                it.define(param, value)?;
                it.hinted(body, hint)
            })?,
            ExprKind::List(elements) => self.collection(elements, "list.Nil", "list.Cons", span)?,
            ExprKind::Set(elements) => self.collection(elements, "set.empty", "set.insert", span)?,
            ExprKind::Comprehension(param, claim) => self.scoped(|it| {
                let var = it.declare(param)?;
                Ok((t.lambda(&[var], it.check(claim, t.prop())?), t.arrow(t.var_type(var), t.prop())))
            })?,
            ExprKind::Typed(inner, ty) => {
                let ty = self.ty(ty)?;
                (self.check(inner, ty)?, ty)
            }
        })
    }

    /// `let`: the name stands for the value itself.
    pub(crate) fn define(&mut self, param: &Param, value: &Expr) -> Result<Typed> {
        let ty = self.annotation(param.ty.as_ref())?;
        let term = self.check(value, ty)?;
        self.module.check_depth(term, MAX_TERM_DEPTH, value.span)?;
        self.module.check_depth(self.resolve(ty), MAX_TYPE_DEPTH, value.span)?;
        self.scope.bind(&param.name.text, term, ty);
        Ok((term, ty))
    }

    fn name(&mut self, path: &str, span: Span) -> Result<Typed> {
        match self.scope.local(path) {
            Some(local) => Ok((local.old.filter(|_| self.in_old).unwrap_or(local.term), local.ty)),
            None => self.global(path, span),
        }
    }

    fn global(&mut self, path: &str, span: Span) -> Result<Typed> {
        let t = self.module.env;
        match (self.module.find_value(path, span)?, path) {
            (Some(Value::Expansion(term, ty)), _) => Ok((term, ty)),
            (Some(Value::Constant(name)), _) => Ok(self.instance(t.make(Node::Const(name)))),
            (Some(Value::Lemma(_)), _) => {
                let error = Diagnostic::invalid(span, format!("`{path}` is a lemma, not a value"));
                Err(error.help("cite it after `by` or `use`"))
            }
            (None, "W") => Ok((t.int(self.module.settings.word_bytes), t.int_type())),
            (None, "choose") => Ok(self.instance(t.constant("choose"))),
            (None, _) => Err(self.module.unknown(path, span, self.scope.values().map(|value| value.0))),
        }
    }

    fn call(&mut self, function: &Expr, arguments: &[Expr]) -> Result<Typed> {
        if let (ExprKind::Name(name), [inner]) = (&function.kind, arguments)
            && name == "old"
            && self.scope.local(name).is_none_or(|local| local.is_label)
            && self.scope.values.iter().any(|local| local.old.is_some())
        {
            let outer = std::mem::replace(&mut self.in_old, true);
            let result = self.expr(inner);
            self.in_old = outer;
            return result;
        }
        let function = match &function.kind {
            ExprKind::Name(name) if self.scope.local(name).is_some_and(|local| local.is_label) => {
                self.global(name, function.span)?
            }
            _ => self.expr(function)?,
        };
        self.apply(function, arguments)
    }

    pub(super) fn apply<'a>(
        &mut self,
        (mut term, mut ty): Typed,
        arguments: impl IntoIterator<Item = &'a Expr>,
    ) -> Result<Typed> {
        let (t, whole) = (self.module.env, ty);
        for argument in arguments {
            let Some((domain, result)) = self.function_type(ty) else {
                let takes = count(domains(t, self.resolve(whole)).0.len(), "argument");
                let message = format!("one argument too many: a `{}` takes {takes}", self.show(whole));
                return Err(Diagnostic::invalid(argument.span, message));
            };
            let is_redex = matches!(t.node(term), Node::Lam(..));
            (term, ty) = (t.app(term, &[self.check(argument, domain)?]), result);
            if is_redex {
                term = memproof_logic::beta(t, term);
                self.module.check_depth(term, MAX_TERM_DEPTH, argument.span)?;
            }
        }
        Ok((term, ty))
    }

    /// Applies to an argument that is already elaborated.
    pub(super) fn feed(&mut self, (term, ty): Typed, argument: Typed, span: Span) -> Result<Typed> {
        let t = self.module.env;
        let (domain, result) = self.function_type(ty).unwrap_or_else(|| (argument.1, self.unknown()));
        self.unify(ty, t.arrow(domain, result), span)?;
        Ok((t.app(term, &[self.coerce(argument, domain, span)?]), result))
    }

    fn function_type(&mut self, ty: Term) -> Option<(Term, Term)> {
        let t = self.module.env;
        if self.is_unknown(ty) {
            let arrow = t.arrow(self.unknown(), self.unknown());
            self.try_unify(ty, arrow);
        }
        if let Node::Pi(domain, result) = t.node(self.head(ty)) { Some((domain, result)) } else { None }
    }

    pub(super) fn notation(&mut self, path: &str, span: Span) -> Result<Typed> {
        Ok(self.instance(self.module.notation(path, span)?))
    }

    /// The data type that `ty` is known to be, and its arguments.
    pub(super) fn as_data(&self, ty: Term) -> Option<(&'m DataType, Vec<Term>)> {
        let (name, arguments) = self.module.env.as_call(self.head(ty))?;
        Some((self.module.data_type(name)?, arguments))
    }

    fn field(&mut self, base: &Expr, field: &Ident, span: Span) -> Result<Typed> {
        let (module, t) = (self.module, self.module.env);
        if let ExprKind::Name(name) = &base.kind
            && self.scope.local(name).is_none_or(|local| local.is_label)
            && module.interfaces().any(|interface| interface.name == *name)
        {
            let path = format!("{name}.{}", field.text);
            if module.find_value(&path, span)?.is_some() || module.find_value(name, span)?.is_none() {
                return self.name(&path, span);
            }
        }
        let value = self.expr(base)?;
        let owners = module.nearest(|it| it.fields.get(&field.text).cloned().unwrap_or_default());
        let data = match (self.as_data(value.1), &owners[..]) {
            (Some((data, _)), _) => Some(data),
            (None, [owner]) => module.data_type(*owner),
            (None, _) => None,
        };
        let Some((_, projection)) =
            data.and_then(|data| data.projections.iter().find(|it| it.0 == field.text))
        else {
            let message = format!("`{}` has no field `{}`", self.show(value.1), field.text);
            return Err(Diagnostic::invalid(field.span, message).help(if self.is_unknown(value.1) {
                "write the type of the variable where it is bound"
            } else {
                "only a type with one constructor has fields; use `match` for the others"
            }));
        };
        let projection = self.instance(t.make(Node::Const(*projection)));
        self.feed(projection, value, base.span)
    }

    fn bind(&mut self, binder: Binder, params: &[Param], body: &Expr, hint: Option<Term>) -> Result<Typed> {
        let t = self.module.env;
        let vars = self.declare_all(params)?;
        match binder {
            Binder::Forall => Ok((t.forall(&vars, self.check(body, t.prop())?), t.prop())),
            Binder::Exists => {
                let typed = self.hinted(body, hint)?;
                if !self.is_spatial(typed.1, hint) {
                    return Ok((t.exists(&vars, self.coerce(typed, t.prop(), body.span)?), t.prop()));
                }
                let some = self.module.notation("machine.some", body.span)?;
                let body = self.coerce(typed, self.module.assertion(), body.span)?;
                let wrap = |body, &var| t.app(some, &[t.var_type(var), t.lambda(&[var], body)]);
                Ok((vars.iter().rev().fold(body, wrap), self.module.assertion()))
            }
            Binder::Fun => {
                let mut rest = hint;
                for (&var, param) in vars.iter().zip(params) {
                    let expected = rest.and_then(|ty| self.function_type(ty));
                    if let Some((domain, _)) = expected {
                        self.unify(t.var_type(var), domain, param.name.span)?;
                    }
                    rest = expected.map(|expected| expected.1);
                }
                let result = rest.unwrap_or_else(|| self.unknown());
                Ok((t.lambda(&vars, self.check(body, result)?), arrows(t, &var_types(t, &vars), result)))
            }
        }
    }

    fn triggered(&mut self, triggers: &[Vec<Expr>], body: &Expr) -> Result<Typed> {
        let t = self.module.env;
        let mut body = self.check(body, t.prop())?;
        for trigger in triggers.iter().rev() {
            let patterns: Vec<_> = trigger.iter().map(|pattern| self.expr(pattern)).collect::<Result<_>>()?;
            body = memproof_logic::with_trigger(t, &patterns, body);
        }
        Ok((body, t.prop()))
    }

    /// Whether a formula of this type is to be read as an assertion.
    pub(super) fn is_spatial(&self, ty: Term, hint: Option<Term>) -> bool {
        self.is_assertion(hint.filter(|_| self.is_unknown(ty)).unwrap_or(ty))
    }

    fn each(&mut self, param: &Param, set: &Expr, body: &Expr, span: Span) -> Result<Typed> {
        let (t, assertion) = (self.module.env, self.module.assertion());
        let element = self.annotation(param.ty.as_ref())?;
        let set_type = t.arrow(element, t.prop());
        let members = (self.check(set, set_type)?, set_type);
        let each = self.notation("separation.each", span)?;
        let each = self.feed(each, members, set.span)?;
        let var = self.declare_typed(&param.name.text, element);
        let family = (t.lambda(&[var], self.check(body, assertion)?), t.arrow(element, assertion));
        self.feed(each, family, body.span)
    }

    fn conditional(&mut self, [condition, yes, no]: &[Expr; 3], hint: Option<Term>) -> Result<Typed> {
        let t = self.module.env;
        let condition = self.check(condition, t.prop())?;
        let branches = [(self.hinted(yes, hint)?, yes.span), (self.hinted(no, hint)?, no.span)];
        let (terms, ty) = self.join(&branches)?;
        // A test such as `W == 4` is settled here.
        let literals = t.as_app(condition, "Eq").and_then(|[_, a, b]| t.as_int(a).zip(t.as_int(b)));
        Ok(match literals {
            Some((a, b)) => (terms[usize::from(a != b)], ty),
            None => (t.call("ite", &[ty, condition, terms[0], terms[1]]), ty),
        })
    }

    fn collection(&mut self, elements: &[Expr], empty: &str, insert: &str, span: Span) -> Result<Typed> {
        let t = self.module.env;
        let (empty, ty) = self.notation(empty, span)?;
        let element = t.spine(empty).1[0];
        let terms: Vec<_> = elements.iter().map(|it| self.check(it, element)).collect::<Result<_>>()?;
        let mut whole = empty;
        for term in terms.into_iter().rev() {
            whole = t.app(self.module.notation(insert, span)?, &[element, term, whole]);
        }
        Ok((whole, ty))
    }
}
