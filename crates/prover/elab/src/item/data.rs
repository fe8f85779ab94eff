//! `data` items.

use memproof_kernel::{Declaration, Name, Node, Term};
use memproof_logic::Build;
use memproof_syntax::ast::{Constructor, Data};
use memproof_syntax::{Diagnostic, Result};
use rustc_hash::FxHashSet;

use crate::infer::check_distinct;
use crate::limits::{MAX_CONSTRUCTORS, MAX_FIELDS};
use crate::names::{DataType, Role, TypeName, Value};
use crate::walk::{arrows, domains, visit};
use crate::{Module, Scope};

impl Module<'_> {
    pub(super) fn add_data(&mut self, data: &Data) -> Result<()> {
        let t = self.env;
        self.reserve_type(&data.name)?;
        data.constructors.iter().try_for_each(|constructor| self.reserve_value(&constructor.name))?;
        if data.constructors.len() > MAX_CONSTRUCTORS
            || data.constructors.iter().any(|it| it.fields.len() > MAX_FIELDS)
        {
            let message =
                format!("a type is limited to {MAX_CONSTRUCTORS} constructors of {MAX_FIELDS} fields");
            return Err(Diagnostic::invalid(data.name.span, message));
        }
        let scope = self.type_scope(&data.params)?;
        let (name, params) = (self.kernel_name(&data.name.text), scope.type_vars());
        let whole = t.app(t.make(Node::Const(name)), &params);
        let meaning = Some(TypeName { arity: params.len(), body: t.abstract_vars(whole, &params) });

        self.set_type(&data.name, meaning);
        let fields: Result<Vec<_>> =
            data.constructors.iter().map(|it| self.fields(&scope, it, whole)).collect();
        self.set_type(&data.name, None);
        let fields = fields?;

        let mut constructors: Vec<(Name, Term)> = Vec::new();
        for (constructor, fields) in data.constructors.iter().zip(&fields) {
            let mut text = constructor.name.text.clone();
            while self.kernel_name(&text) == name
                || constructors.iter().any(|it| it.0 == self.kernel_name(&text))
            {
                text.push('_');
            }
            constructors.push((self.kernel_name(&text), t.forall(&[&params[..], fields].concat(), whole)));
        }
        let ty = arrows(t, &vec![t.type_sort(); params.len()], t.type_sort());
        let parameters = params.len() as u32;
        self.declare(
            Declaration::Inductive { name, parameters, ty, constructors: constructors.clone() },
            data.name.span,
        )?;
        memproof_logic::derive_data(t, name)
            .map_err(|error| Diagnostic::invalid(data.name.span, format!("this type is refused: {error}")))?;
        self.own.lessons.push(memproof_auto::Fact::Data(name));
        self.set_type(&data.name, meaning);

        let mut info =
            DataType { name, arity: params.len(), constructors: Vec::new(), projections: Vec::new() };
        for (place, (constructor, &(kernel_name, _))) in
            data.constructors.iter().zip(&constructors).enumerate()
        {
            self.set_value(&constructor.name, Value::Constant(kernel_name));
            self.set_role(kernel_name, &constructor.name.text, Role::Constructor(name, place));
            let names =
                constructor.fields.iter().map(|it| it.0.as_ref().map_or("x", |name| &name.text).into());
            info.constructors.push((kernel_name, names.collect()));
        }
        if let [only] = &data.constructors[..] {
            self.add_projections(&mut info, only, &params, &fields[0])?;
        }
        self.set_role(name, &data.name.text, Role::Data(info));
        Ok(())
    }

    /// A variable for each field of a constructor of the type `whole`.
    fn fields(&self, scope: &Scope, constructor: &Constructor, whole: Term) -> Result<Vec<Term>> {
        let t = self.env;
        check_distinct(constructor.fields.iter().filter_map(|field| field.0.as_ref()))?;
        let mut vars = Vec::new();
        for (name, ty) in &constructor.fields {
            let ty = self.infer(scope).ty(ty)?;
            let (arguments, result) = domains(t, ty);
            let mut seen = FxHashSet::default();
            for part in arguments.into_iter().chain((result != whole).then_some(result)) {
                visit(t, part, &mut seen, |_| true);
            }
            if seen.contains(&t.spine(whole).0) {
                let message = "a type can hold itself only as a field, or as the result of a function field";
                let help =
                    "for a list of itself, give the type its own constructors for empty and longer lists";
                return Err(Diagnostic::invalid(constructor.name.span, message).help(help));
            }
            vars.push(t.var(name.as_ref().map_or("x", |name| &name.text), ty));
        }
        Ok(vars)
    }

    fn add_projections(
        &mut self,
        data: &mut DataType,
        constructor: &Constructor,
        params: &[Term],
        fields: &[Term],
    ) -> Result<()> {
        let t = self.env;
        let record = t.var("record", t.app(t.make(Node::Const(data.name)), params));
        let (vars, all_fields) = ([params, &[record]].concat(), [params, fields].concat());
        let built = t.app(t.make(Node::Const(data.constructors[0].0)), &all_fields);
        for ((field, _), &var) in constructor.fields.iter().zip(fields) {
            let Some(field) = field else { continue };
            let (name, ty) = (self.derived_name(data.name, &field.text), t.var_type(var));
            let case = t.call(&format!("{}.case", t.text(data.name)), params);
            let value = t.lambda(&vars, t.app(case, &[ty, record, t.lambda(fields, var)]));
            self.declare(Declaration::Definition { name, ty: t.forall(&vars, ty), value }, field.span)?;
            let selected = t.app(t.make(Node::Const(name)), &[params, &[built]].concat());
            let equation = self.derived_name(name, &constructor.name.text);
            self.computed_equation(equation, &all_fields, selected, var, field.span)?;
            self.own.lessons.push(memproof_auto::Fact::Equation(equation));
            self.own.fields.entry(field.text.clone()).or_default().push(data.name);
            self.set_role(name, &field.text, Role::Projection);
            data.projections.push((field.text.clone(), name));
        }
        Ok(())
    }
}
