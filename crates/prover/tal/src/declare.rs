//! From types as they are written to terms.

use memproof_kernel::{Term, Terms};
use memproof_logic::Build;
use memproof_machine::Reg;
use memproof_syntax::ast::Ident;
use memproof_syntax::tal::{self, Type, TypeKind};
use memproof_syntax::{Diagnostic, Result, Span};
use memproof_vcgen::foreign::register_named;

use crate::types::{Field, Shape, Types};

/// Distinct subterms of a type, once its aliases are expanded.
pub const MAX_TYPE_SIZE: usize = 10_000;

pub struct Alias {
    pub name: String,
    pub params: Vec<Term>,
    pub ty: Term,
}

/// What a type may name.
pub struct Names<'a> {
    t: &'a Terms,
    aliases: &'a [Alias],
    /// The innermost is last.
    variables: Vec<(&'a str, Term)>,
    /// The alias being defined, with a variable in place of its type.
    own: Option<&'a Alias>,
}

pub fn aliases(t: &Terms, written: &[tal::Alias]) -> Result<Vec<Alias>> {
    let mut aliases: Vec<Alias> = Vec::new();
    for tal::Alias { name, params, ty } in written {
        if aliases.iter().any(|alias| alias.name == name.text) {
            return Err(Diagnostic::invalid(name.span, format!("the type `{}` is defined twice", name.text)));
        }
        let variable = |name: &Ident| t.var(&name.text, t.ty());
        let own = Alias {
            name: name.text.clone(),
            params: params.iter().map(variable).collect(),
            ty: variable(name),
        };
        let variables = params.iter().map(|param| &*param.text).zip(own.params.iter().copied()).collect();
        let body = Names { t, aliases: &aliases, variables, own: Some(&own) }.ty(ty)?;
        let is_recursive = t.subterms(&[body]).contains(&own.ty);
        let ty = if is_recursive { recursive(t, own.ty, body, name.span)? } else { body };
        aliases.push(Alias { ty, ..own });
    }
    Ok(aliases)
}

/// Unfolding a recursive type must come to a pair or a code type before it comes round.
fn recursive(t: &Terms, variable: Term, body: Term, span: Span) -> Result<Term> {
    let (mut pending, mut seen) = (vec![body], rustc_hash::FxHashSet::default());
    while let Some(ty) = pending.pop() {
        match t.shape(ty) {
            _ if ty == variable => {
                let error = Diagnostic::invalid(span, "this type is defined as itself");
                return Err(error.help("a type may recur only inside a pair or a code type"));
            }
            _ if !seen.insert(ty) => {}
            Shape::Union(left, right) => pending.extend([left, right]),
            Shape::Rec(inner) | Shape::All(inner) => pending.push(t.instance(inner, t.any())),
            _ => {}
        }
    }
    Ok(t.bind("Rec", variable, body))
}

impl<'a> Names<'a> {
    pub fn new(t: &'a Terms, aliases: &'a [Alias]) -> Self {
        Self { t, aliases, variables: Vec::new(), own: None }
    }

    pub fn ty(&mut self, written: &'a Type) -> Result<Term> {
        let t = self.t;
        let ty = match &written.kind {
            TypeKind::Named(name, arguments) => self.named(name, arguments, written.span)?,
            TypeKind::Pair(fields) => t.pair([self.field(&fields[0])?, self.field(&fields[1])?]),
            TypeKind::Union(sides) => t.union(self.ty(&sides[0])?, self.ty(&sides[1])?),
            TypeKind::Code(entries) => t.code(self.file(entries)?),
            TypeKind::Rec(name, body) => {
                let (variables, body) = self.under(std::slice::from_ref(name), body)?;
                recursive(t, variables[0], body, written.span)?
            }
            TypeKind::Forall(names, body) => {
                let (variables, body) = self.under(names, body)?;
                let bind = |body, &variable| self.bounded(t.bind("All", variable, body), written.span);
                variables.iter().rev().try_fold(body, bind)?
            }
        };
        self.bounded(ty, written.span)
    }

    fn bounded(&self, ty: Term, span: Span) -> Result<Term> {
        if self.t.subterms(&[ty]).len() > MAX_TYPE_SIZE {
            return Err(Diagnostic::invalid(
                span,
                format!("this type expands beyond the limit of {MAX_TYPE_SIZE} terms"),
            ));
        }
        Ok(ty)
    }

    fn under(&mut self, names: &'a [Ident], body: &'a Type) -> Result<(Vec<Term>, Term)> {
        let (t, outer) = (self.t, self.variables.len());
        self.variables.extend(names.iter().map(|name| (&*name.text, t.var(&name.text, t.ty()))));
        let body = self.ty(body)?;
        Ok((self.variables.drain(outer..).map(|(_, variable)| variable).collect(), body))
    }

    fn field(&mut self, field: &'a tal::Field) -> Result<Field> {
        Ok(Field { is_initialized: field.is_initialized, ty: self.ty(&field.ty)? })
    }

    fn file(&mut self, written: &'a [(Ident, Type)]) -> Result<Term> {
        let mut entries = Vec::new();
        for (name, ty) in written {
            let register = register_named(name, &[])?;
            let refuse = |why: &str| Err(Diagnostic::invalid(name.span, format!("`{register}` {why}")));
            match register {
                Reg::Zero => return refuse("always has the type `nul`, so leave it out"),
                Reg::Sp | Reg::Fp => return refuse("belongs to the runtime, and has no type"),
                _ if entries.iter().any(|&(other, _)| other == register) => {
                    return refuse("has a type already");
                }
                _ => entries.push((register, self.ty(ty)?)),
            }
        }
        entries.sort_by_key(|&(register, _)| register);
        Ok(self.t.file(&entries))
    }

    fn named(&mut self, name: &Ident, arguments: &'a [Type], span: Span) -> Result<Term> {
        let (t, text) = (self.t, &*name.text);
        let arguments = arguments.iter().map(|argument| self.ty(argument)).collect::<Result<Vec<_>>>()?;
        let variable =
            self.variables.iter().rfind(|(other, _)| *other == text).map(|&(_, variable)| variable);
        let own = self.own.filter(|own| own.name == text && variable.is_none());
        let (params, ty): (&[Term], _) = match (text, variable) {
            ("int", _) => (&[], t.number()),
            ("nonzero", _) => (&[], t.nonzero()),
            ("nul", _) => (&[], t.nul()),
            ("any", _) => (&[], t.any()),
            (_, Some(variable)) => (&[], variable),
            _ => {
                let alias = own.or_else(|| self.aliases.iter().find(|alias| alias.name == text));
                let alias = alias.ok_or_else(|| {
                    Diagnostic::invalid(name.span, format!("no type is named `{text}`")).help(
                        "`forall` binds a type variable, and a `type` may use only itself and those before it",
                    )
                })?;
                (&alias.params, alias.ty)
            }
        };
        if arguments.len() != params.len() {
            let (count, plural) = (params.len(), if params.len() == 1 { "" } else { "s" });
            let message =
                format!("`{text}` takes {count} argument{plural}, and is given {}", arguments.len());
            return Err(Diagnostic::invalid(span, message));
        }
        if own.is_some() {
            let error =
                || Diagnostic::invalid(span, format!("`{text}` may recur only with its own parameters"));
            return Some(ty).filter(|_| arguments == params).ok_or_else(error);
        }
        Ok(t.replace(ty, &params.iter().copied().zip(arguments).collect()))
    }
}
