//! Items to declarations.

mod data;
mod def;
mod inductive;
mod measure;

use memproof_kernel::{Declaration, Name, Term};
use memproof_logic::Build;
use memproof_syntax::ast::{Expr, Ident, Item, Lemma, LemmaKind, Type};
use memproof_syntax::{Result, Span};

use crate::infer::check_distinct;
use crate::limits::{MAX_ERRORS, MAX_TERM_DEPTH};
use crate::names::{TypeName, Value};
use crate::walk::{domains, is_var};
use crate::{Module, Scope, proof};

impl Module<'_> {
    /// Adds an item of the logic, or reports why not. Other items are the caller's.
    pub fn add(&mut self, item: &Item) {
        let outcome = match item {
            _ if self.diagnostics.len() >= MAX_ERRORS => return,
            Item::Const(name, value) => self.add_const(name, value),
            Item::Alias { name, params, ty } => self.add_alias(name, params, ty),
            Item::Data(data) => self.add_data(data),
            Item::Def(def) => self.add_def(def),
            Item::Inductive(inductive) => self.add_inductive(inductive),
            Item::Lemma(lemma) => self.add_lemma(lemma),
            _ => Ok(()),
        };
        self.present = None;
        if let Err(diagnostic) = outcome {
            self.report(diagnostic);
        }
    }

    fn add_const(&mut self, name: &Ident, value: &Expr) -> Result<()> {
        self.reserve_value(name)?;
        let mut infer = self.infer(&Scope::default());
        let (term, ty) = infer.expr(value)?;
        let (term, ty) = (infer.finish(term), infer.finish(ty));
        self.check_depth(term, MAX_TERM_DEPTH, value.span)?;
        self.set_value(name, Value::Expansion(term, ty));
        Ok(())
    }

    /// A scope of type parameters alone.
    fn type_scope(&self, params: &[Ident]) -> Result<Scope> {
        check_distinct(params)?;
        let mut scope = Scope::default();
        for param in params {
            scope.bind_type(&param.text, self.env.var(&param.text, self.env.type_sort()));
        }
        Ok(scope)
    }

    fn add_alias(&mut self, name: &Ident, params: &[Ident], ty: &Type) -> Result<()> {
        self.reserve_type(name)?;
        let scope = self.type_scope(params)?;
        let body = self.env.abstract_vars(self.infer(&scope).ty(ty)?, &scope.type_vars());
        self.set_type(name, Some(TypeName { arity: params.len(), body }));
        if params.is_empty() && !domains(self.env, body).0.is_empty() {
            self.own.aliases.entry(body).or_insert_with(|| name.text.clone());
        }
        Ok(())
    }

    fn add_lemma(&mut self, lemma: &Lemma) -> Result<()> {
        let t = self.env;
        self.reserve_value(&lemma.name)?;
        let mut infer = self.infer(&Scope::default()).with_type_vars();
        let params = infer.declare_all(&lemma.params)?;
        let claim = infer.check(&lemma.claim, t.prop())?;
        let vars = [infer.scope.type_vars(), infer.finish_all(&params)].concat();
        let statement = t.forall(&vars, infer.finish(claim));
        let name = self.kernel_name(&lemma.name.text);
        let fact =
            self.theorem(name, statement, lemma.span, |module| proof::lemma(module, lemma, statement, &vars));
        self.set_value(&lemma.name, Value::Lemma(fact));
        self.own.lemmas.push((fact, lemma.kind != LemmaKind::Cited));
        match lemma.kind {
            LemmaKind::Cited => {}
            _ if is_var(t, fact.proof) => self.own.unproved_rules.push(fact),
            LemmaKind::Auto => self.own.lessons.push(memproof_auto::Fact::Rule(name)),
            LemmaKind::Late => self.own.lessons.push(memproof_auto::Fact::LateRule(name)),
        }
        Ok(())
    }

    /// Declares `forall vars. left = right`, where both sides compute to the same.
    fn computed_equation(
        &self,
        name: Name,
        vars: &[Term],
        left: Term,
        right: Term,
        span: Span,
    ) -> Result<Name> {
        let t = self.env;
        let ty = memproof_logic::type_of(t, left);
        let (statement, proof) = (t.forall(vars, t.eq(ty, left, right)), t.lambda(vars, t.refl(ty, left)));
        self.declare(Declaration::Theorem { name, statement, proof }, span).map(|()| name)
    }
}
