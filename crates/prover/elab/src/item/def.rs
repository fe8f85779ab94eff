//! `def` and `predicate` items. Structural recursion becomes a use of the type's recursor.

use memproof_kernel::{Declaration, Name, Node, Term};
use memproof_logic::{Build, beta};
use memproof_syntax::ast::{Def, DefKind};
use memproof_syntax::{Diagnostic, Result, Span};

use crate::limits::MAX_TYPE_DEPTH;
use crate::names::{DataType, Role, Value};
use crate::walk::{arrows, domains, mentions, open, rewrite, specialize, substitute, var_types};
use crate::{Definition, Module, Scope};

/// A definition with its types inferred.
pub(super) struct Function {
    pub name: Name,
    pub types: Vec<Term>,
    pub params: Vec<Term>,
    pub result: Term,
    /// The variable that stands for the function in its body.
    pub this: Term,
    pub body: Term,
    pub measure: Option<Term>,
    /// Of its name, and of all of it.
    pub span: Span,
    pub extent: Span,
}

/// One arm of a match.
pub(super) struct Branch {
    fields: Vec<Term>,
    /// The constructor applied to them.
    pub value: Term,
    pub body: Term,
}

fn unfounded(span: Span) -> Diagnostic {
    Diagnostic::invalid(span, "this recursion is not known to end").help(
        "start the body with a `match` on a parameter, and pass a field of it in each recursive call; \
         or, before the `=`, write `decreases` and an integer that each call lessens",
    )
}

impl Function {
    pub fn vars(&self) -> Vec<Term> {
        [&self.types[..], &self.params].concat()
    }
}

impl Module<'_> {
    pub(super) fn add_def(&mut self, def: &Def) -> Result<()> {
        let t = self.env;
        self.reserve_value(&def.name)?;
        let function = self.infer_function(def)?;
        let (name, vars) = (function.name, function.vars());
        let body = self.tie(&function, function.body);
        let unfolding = self.derived_name(name, "def");
        let recursive = mentions(t, function.body, &[function.this]);
        let (recursion, equations) = if !recursive {
            self.define(&function, body)?;
            let applied = t.app(t.make(Node::Const(name)), &vars);
            (None, vec![self.computed_equation(unfolding, &vars, applied, body, function.span)?])
        } else if function.measure.is_none()
            && let Some((place, equations)) = self.define_structural(&function, unfolding)?
        {
            (Some(function.types.len() + place), equations)
        } else {
            let measure = function.measure.or_else(|| self.evident_measure(&function));
            self.define_measured(&function, measure.ok_or_else(|| unfounded(function.span))?, unfolding)?;
            (None, vec![unfolding])
        };
        if def.kind == DefKind::Plain {
            self.own.lessons.extend(equations.iter().map(|&name| memproof_auto::Fact::Equation(name)));
        }
        let measured = recursive && recursion.is_none();
        let (arity, body) = (vars.len(), t.lambda(&vars, body));
        let definition =
            Definition { kind: def.kind, arity, recursion, measured, unfolding, body, equations };
        self.set_role(name, &def.name.text, Role::Definition(definition));
        self.set_value(&def.name, Value::Constant(name));
        Ok(())
    }

    fn infer_function(&self, def: &Def) -> Result<Function> {
        let t = self.env;
        let mut infer = self.infer(&Scope::default()).with_type_vars();
        let signature = infer.unknown();
        let this = infer.declare_typed(&def.name.text, signature);
        let params = infer.declare_all(&def.params)?;
        let result = match def.kind {
            DefKind::Predicate => self.assertion(),
            _ => infer.annotation(def.result.as_ref())?,
        };
        infer.unify(signature, arrows(t, &var_types(t, &params), result), def.name.span)?;
        let body = infer.check(&def.body, result)?;
        self.check_depth(infer.resolve(result), MAX_TYPE_DEPTH, def.name.span)?;
        // The function's own name is out of the measure's sight.
        infer.scope.values.remove(0);
        let measure = def.measure.as_ref().map(|measure| infer.check(measure, t.int_type())).transpose()?;
        Ok(Function {
            name: self.kernel_name(&def.name.text),
            types: infer.scope.type_vars(),
            params: infer.finish_all(&params),
            result: infer.finish(result),
            this: infer.finish(this),
            body: infer.finish(body),
            measure: measure.map(|measure| infer.finish(measure)),
            span: def.name.span,
            extent: def.span,
        })
    }

    /// Puts the defined constant for the variable that stood for it.
    pub(super) fn tie(&self, function: &Function, term: Term) -> Term {
        let t = self.env;
        substitute(t, term, &[(function.this, t.app(t.make(Node::Const(function.name)), &function.types))])
    }

    pub(super) fn define(&self, function: &Function, value: Term) -> Result<()> {
        let (t, vars) = (self.env, function.vars());
        let (ty, value) = (t.forall(&vars, function.result), t.lambda(&vars, value));
        self.declare(Declaration::Definition { name: function.name, ty, value }, function.span)
    }

    /// The parameter that the body matches on first, its type and that type's arguments, and the arms.
    fn top_match(&self, function: &Function) -> Option<(usize, &DataType, Vec<Term>, Vec<Branch>)> {
        let t = self.env;
        let (case, arguments) = t.as_call(function.body)?;
        let data = self.case_of(case)?;
        let (types, [_, subject, arms @ ..]) = arguments.split_at(data.arity) else { return None };
        let place = function.params.iter().position(|param| param == subject)?;
        let mut branches = self.open_arms(data, types, arms)?;
        for branch in &mut branches {
            branch.body = substitute(t, branch.body, &[(*subject, branch.value)]);
        }
        (arms.len() == branches.len()).then(|| (place, data, types.to_vec(), branches))
    }

    pub(super) fn open_arms(&self, data: &DataType, types: &[Term], arms: &[Term]) -> Option<Vec<Branch>> {
        let (t, mut branches) = (self.env, Vec::new());
        for ((constructor, names), &arm) in data.constructors.iter().zip(arms) {
            let (mut fields, mut body) = (Vec::new(), arm);
            for _ in names {
                let (field, rest) = open(t, body, None)?;
                fields.push(field);
                body = rest;
            }
            let value = t.app(t.make(Node::Const(*constructor)), &[types, &fields].concat());
            branches.push(Branch { fields, value, body });
        }
        Some(branches)
    }

    /// Declares the function, an equation for each constructor, and `unfolding`, if the recursion is structural.
    fn define_structural(&self, function: &Function, unfolding: Name) -> Result<Option<(usize, Vec<Name>)>> {
        let t = self.env;
        let Some((place, data, types, branches)) = self.top_match(function) else { return Ok(None) };
        let subject = function.params[place];
        let others = [&function.params[..place], &function.params[place + 1..]].concat();
        let remainder = arrows(t, &var_types(t, &others), function.result);
        let eliminator = |suffix| t.call(&format!("{}.{suffix}", t.text(data.name)), &types);

        let mut value = t.app(eliminator("rec"), &[t.lambda(&[subject], remainder)]);
        for branch in &branches {
            let (vars, results) = self.with_hypotheses(branch, t.var_type(subject), |_| remainder);
            let body = rewrite(t, branch.body, |walk, term| {
                let (head, mut arguments) = t.spine(term);
                if head != function.this || arguments.len() < function.params.len() {
                    return None;
                }
                let (field, indices) = t.spine(arguments.remove(place));
                let result = results.iter().find(|pair| pair.0 == field)?.1;
                Some(t.app(result, &walk.each(&[indices, arguments].concat())))
            });
            if mentions(t, body, &[function.this]) {
                return Ok(None);
            }
            value = t.app(value, &[t.lambda(&[vars, others.clone()].concat(), body)]);
        }
        self.define(function, t.app(t.app(value, &[subject]), &others))?;

        let vars = function.vars();
        let applied = t.app(t.make(Node::Const(function.name)), &vars);
        let claim = t.eq(function.result, applied, self.tie(function, function.body));
        let motive = t.lambda(&[subject], claim);
        let mut proof = t.app(eliminator("ind"), &[motive]);
        let mut equations = Vec::new();
        for (branch, (constructor, _)) in branches.iter().zip(&data.constructors) {
            let source_name = &self.constant(*constructor).expect("it was declared").source_name;
            let name = self.derived_name(function.name, source_name);
            let mut vars = vars.clone();
            vars.splice(function.types.len() + place..=function.types.len() + place, branch.fields.clone());
            let (left, right) =
                (substitute(t, applied, &[(subject, branch.value)]), self.tie(function, branch.body));
            equations.push(self.computed_equation(name, &vars, left, right, function.span)?);
            let (vars, _) =
                self.with_hypotheses(branch, t.var_type(subject), |it| specialize(t, motive, &[it]));
            proof = t.app(proof, &[t.lambda(&vars, t.refl(function.result, left))]);
        }
        let (statement, proof) = (t.forall(&vars, claim), t.lambda(&vars, t.app(proof, &[subject])));
        self.declare(Declaration::Theorem { name: unfolding, statement, proof }, function.span)?;
        Ok(Some((place, equations)))
    }

    /// The binders of a recursor's case, and each recursive field with its hypothesis.
    pub(super) fn with_hypotheses(
        &self,
        branch: &Branch,
        data: Term,
        motive: impl Fn(Term) -> Term,
    ) -> (Vec<Term>, Vec<(Term, Term)>) {
        let t = self.env;
        let (mut vars, mut pairs) = (Vec::new(), Vec::new());
        for &field in &branch.fields {
            vars.push(field);
            let (indices, result) = domains(t, t.var_type(field));
            if result == data {
                let indices: Vec<_> = indices.into_iter().map(|ty| t.var("i", ty)).collect();
                let hypothesis = t.var("rec", t.forall(&indices, beta(t, motive(t.app(field, &indices)))));
                vars.push(hypothesis);
                pairs.push((field, hypothesis));
            }
        }
        (vars, pairs)
    }
}
