//! Type inference. Types are kernel terms; an unknown one is a `Var` that `finish` replaces.

mod expr;
mod operator;
mod pattern;

use memproof_kernel::{Node, Term};
use memproof_logic::Build;
use memproof_syntax::ast::{Ident, Param, Type};
use memproof_syntax::{Diagnostic, Result, Span};
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use self::pattern::is_variable;
use crate::limits::MAX_TYPE_DEPTH;
use crate::walk::{mentions, rewrite};
use crate::{Module, Scope};

/// A term and its type.
pub(crate) type Typed = (Term, Term);

/// Elaborates expressions that share their unknown types. The terms that it returns hold those unknowns:
/// pass each through [`Infer::finish`] after the last expression.
pub struct Infer<'m> {
    pub(crate) module: &'m Module<'m>,
    pub scope: Scope,
    unknowns: FxHashMap<Term, Option<Term>>,
    /// Whether an unknown type name declares a type variable.
    open_types: bool,
    in_old: bool,
}

impl<'m> Infer<'m> {
    pub(crate) fn new(module: &'m Module<'m>, scope: Scope) -> Self {
        Self { module, scope, unknowns: FxHashMap::default(), open_types: false, in_old: false }
    }

    /// Lets unknown capitalized names be type variables. `scope.type_vars()` lists them afterwards.
    pub fn with_type_vars(self) -> Self {
        Self { open_types: true, ..self }
    }

    pub fn unknown(&mut self) -> Term {
        let t = self.module.env;
        let unknown = t.var("_", t.type_sort());
        self.unknowns.insert(unknown, None);
        unknown
    }

    /// A fresh variable for a parameter, which enters the scope.
    pub fn declare(&mut self, param: &Param) -> Result<Term> {
        let ty = self.annotation(param.ty.as_ref())?;
        Ok(self.declare_typed(&param.name.text, ty))
    }

    pub fn declare_all(&mut self, params: &[Param]) -> Result<Vec<Term>> {
        check_distinct(params.iter().map(|param| &param.name))?;
        params.iter().map(|param| self.declare(param)).collect()
    }

    pub(crate) fn declare_typed(&mut self, name: &str, ty: Term) -> Term {
        let var = self.module.env.var(name, ty);
        self.scope.bind(name, var, ty);
        var
    }

    /// Runs `work`, and drops the values that it brought into scope.
    pub(crate) fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.values.len();
        let result = work(self);
        self.scope.values.truncate(outer);
        result
    }

    pub(crate) fn annotation(&mut self, ty: Option<&Type>) -> Result<Term> {
        match ty {
            Some(ty) => self.ty(ty),
            None => Ok(self.unknown()),
        }
    }

    pub fn ty(&mut self, ty: &Type) -> Result<Term> {
        let t = self.module.env;
        let (name, arguments) = match ty {
            Type::Function(from, to) => return Ok(t.arrow(self.ty(from)?, self.ty(to)?)),
            Type::Apply(name, arguments) => (name, arguments),
        };
        let variable = self.scope.types.iter().rev().find(|entry| *entry.0 == name.text);
        let (arity, body) = match (&*name.text, variable) {
            ("Int", _) => (0, t.int_type()),
            ("Prop", _) => (0, t.prop()),
            (_, Some(entry)) => (0, entry.1),
            (text, None) => match self.module.find_type(text, name.span)? {
                Some(found) => (found.arity, found.body),
                None if self.open_types && arguments.is_empty() && !text.contains('.') => {
                    let var = t.var(text, t.type_sort());
                    self.scope.bind_type(text, var);
                    (0, var)
                }
                None => return Err(Diagnostic::invalid(name.span, format!("unknown type `{text}`"))),
            },
        };
        if arguments.len() != arity {
            let message = format!("`{}` takes {}, not {}", name.text, count(arity, "type"), arguments.len());
            return Err(Diagnostic::invalid(name.span, message));
        }
        let arguments: Vec<_> = arguments.iter().map(|argument| self.ty(argument)).collect::<Result<_>>()?;
        let ty = t.instantiate(body, &arguments);
        self.module.check_depth(ty, MAX_TYPE_DEPTH, name.span)?;
        Ok(ty)
    }

    /// Follows solved unknowns at the top of a type.
    pub(crate) fn head(&self, mut ty: Term) -> Term {
        while let Some(&Some(solution)) = self.unknowns.get(&ty) {
            ty = solution;
        }
        ty
    }

    pub(crate) fn is_unknown(&self, ty: Term) -> bool {
        self.unknowns.contains_key(&self.head(ty))
    }

    /// Replaces solved unknowns, and the others by `default` if there is one.
    fn fill(&self, term: Term, default: Option<Term>) -> Term {
        let t = self.module.env;
        rewrite(t, term, |walk, term| match t.node(term) {
            _ if !t.has_vars(term) => Some(term),
            Node::Var(number, ty) => Some(match self.unknowns.get(&term) {
                Some(&Some(solution)) => walk.go(solution),
                Some(None) => default.unwrap_or(term),
                None => walk.remake(term, Node::Var(number, walk.go(ty))),
            }),
            _ => None,
        })
    }

    pub(crate) fn resolve(&self, ty: Term) -> Term {
        self.fill(ty, None)
    }

    /// The final form of a term, a type or a variable. A type that is still unknown is `Int`.
    pub fn finish(&self, term: Term) -> Term {
        memproof_logic::beta(self.module.env, self.settle(term))
    }

    /// Like `finish`, but reduces nothing, so it also suits proofs.
    pub(crate) fn settle(&self, term: Term) -> Term {
        self.fill(term, Some(self.module.env.int_type()))
    }

    pub fn finish_all(&self, terms: &[Term]) -> Vec<Term> {
        terms.iter().map(|&term| self.finish(term)).collect()
    }

    /// Makes an unknown type a type variable, if it is still unknown.
    pub(crate) fn generalize(&mut self, unknown: Term) -> Option<Term> {
        let var = self.head(unknown);
        self.unknowns.remove(&var).map(|_| var)
    }

    pub(crate) fn try_unify(&mut self, a: Term, b: Term) -> bool {
        let t = self.module.env;
        let (mut pending, mut seen) = (vec![(a, b)], FxHashSet::default());
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (self.head(a), self.head(b));
            if a == b || !seen.insert((a, b)) {
                continue;
            }
            let (unknown, solution) = match (t.node(a), t.node(b)) {
                (Node::App(f, x), Node::App(g, y)) | (Node::Pi(f, x), Node::Pi(g, y)) => {
                    pending.extend([(x, y), (f, g)]);
                    continue;
                }
                // The older of two unknowns survives, so a variable's type stays older than the variable.
                (Node::Var(m, _), Node::Var(n, _)) if m < n && self.is_unknown(b) => (b, a),
                _ if self.is_unknown(a) => (a, b),
                _ if self.is_unknown(b) => (b, a),
                _ => return false,
            };
            if mentions(t, self.resolve(solution), &[unknown]) {
                return false;
            }
            self.unknowns.insert(unknown, Some(solution));
        }
        true
    }

    pub fn unify(&mut self, found: Term, expected: Term, span: Span) -> Result<()> {
        if self.try_unify(found, expected) {
            return Ok(());
        }
        let message = format!("expected `{}`, found `{}`", self.show(expected), self.show(found));
        let error = Diagnostic::invalid(span, message);
        Err(match self.module.env.node(self.head(found)) {
            _ if self.is_assertion(found) => {
                error.help("assertions are joined by `**`, and compared by `|-`")
            }
            Node::Pi(..) => error.help("an argument may be missing"),
            _ => error,
        })
    }

    pub(crate) fn show(&self, ty: Term) -> String {
        self.module.show(self.resolve(ty))
    }

    pub(crate) fn is_assertion(&self, ty: Term) -> bool {
        matches!(self.module.env.node(self.head(ty)), Node::Pi(..))
            && self.resolve(ty) == self.module.assertion()
    }

    /// A constant, applied to an unknown for each of its type parameters.
    pub(crate) fn instance(&mut self, constant: Term) -> Typed {
        let t = self.module.env;
        let mut ty = memproof_logic::type_of(t, constant);
        let mut arguments = Vec::new();
        while let Node::Pi(domain, rest) = t.node(ty)
            && domain == t.type_sort()
        {
            arguments.push(self.unknown());
            ty = rest;
        }
        (t.app(constant, &arguments), t.instantiate(ty, &arguments))
    }
}

pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub(crate) fn check_distinct<'a>(names: impl IntoIterator<Item = &'a Ident>) -> Result<()> {
    let mut seen = FxHashSet::default();
    match names.into_iter().find(|name| name.text != "_" && !seen.insert(&name.text)) {
        Some(name) => Err(Diagnostic::invalid(name.span, format!("`{}` is named twice here", name.text))),
        None => Ok(()),
    }
}
