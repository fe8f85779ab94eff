//! Compiles `match` to nested uses of `T.case`.

use memproof_kernel::{Name, Node, Term};
use memproof_logic::Build;
use memproof_syntax::ast::{Expr, Ident, Pattern};
use memproof_syntax::{Diagnostic, Result, Span};
use num_bigint::BigInt;

use super::{Infer, Typed, check_distinct, count};
use crate::Module;
use crate::limits::MAX_CASES;
use crate::names::{Role, Value};
use crate::walk::{domains, specialize, substitute};

#[derive(Clone)]
enum Shape {
    /// With the variable that it binds.
    Any(Option<Term>),
    Number(Term),
    /// The constructor's place in its type, and its fields.
    Constructor(usize, Vec<Shape>),
}

/// What is left to match of one arm.
#[derive(Clone)]
struct Row {
    shapes: Vec<Shape>,
    bound: Vec<(Term, Term)>,
    arm: usize,
}

struct Arms {
    bodies: Vec<Term>,
    ty: Term,
    used: Vec<bool>,
    cases: usize,
    span: Span,
}

impl Module<'_> {
    /// The constructor that a pattern names, with its type and its place there.
    pub(crate) fn constructor(&self, head: &Ident) -> Result<(Name, Name, usize)> {
        let found = self.find_value(&head.text, head.span)?;
        if let Value::Constant(name) =
            found.ok_or_else(|| self.unknown(&head.text, head.span, [].into_iter()))?
            && let Some(&Role::Constructor(data, place)) = self.role(name)
        {
            return Ok((name, data, place));
        }
        Err(Diagnostic::invalid(head.span, format!("`{}` is not a constructor", head.text)))
    }
}

pub(crate) fn is_variable(pattern: &Pattern) -> bool {
    let text = &pattern.head.text;
    pattern.fields.is_empty()
        && text.starts_with(|first: char| first.is_ascii_lowercase() || first == '_')
        && !text.contains('.')
        && !matches!(&**text, "true" | "false")
}

impl Infer<'_> {
    pub(super) fn match_on(
        &mut self,
        subject: &Expr,
        arms: &[(Pattern, Expr)],
        hint: Option<Term>,
    ) -> Result<Typed> {
        let value = self.expr(subject)?;
        let (mut rows, mut bodies) = (Vec::new(), Vec::new());
        for (arm, (pattern, body)) in arms.iter().enumerate() {
            self.scoped(|it| {
                let mut names = Vec::new();
                rows.push(Row {
                    shapes: vec![it.shape(pattern, value.1, &mut names)?],
                    bound: Vec::new(),
                    arm,
                });
                check_distinct(names)?;
                bodies.push((it.hinted(body, hint)?, body.span));
                Ok(())
            })?;
        }
        let (bodies, ty) = self.join(&bodies)?;
        let mut state = Arms { bodies, ty, used: vec![false; arms.len()], cases: 0, span: subject.span };
        let term = self.decide(&[value], rows, &mut state)?;
        match state.used.iter().position(|used| !used) {
            Some(arm) => {
                Err(Diagnostic::invalid(arms[arm].0.span, "earlier arms leave nothing for this one"))
            }
            None => Ok((term, ty)),
        }
    }

    fn shape<'p>(&mut self, pattern: &'p Pattern, ty: Term, names: &mut Vec<&'p Ident>) -> Result<Shape> {
        let t = self.module.env;
        if is_variable(pattern) {
            let name = &pattern.head.text;
            names.push(&pattern.head);
            return Ok(Shape::Any((name != "_").then(|| self.declare_typed(name, ty))));
        }
        if let Ok(value) = pattern.head.text.parse::<BigInt>() {
            return self.unify(t.int_type(), ty, pattern.span).map(|()| Shape::Number(t.int(value)));
        }
        let (name, _, place) = self.module.constructor(&pattern.head)?;
        let (fields, result) = domains(t, self.instance(t.make(Node::Const(name))).1);
        self.unify(result, ty, pattern.span)?;
        if fields.len() != pattern.fields.len() {
            let has = count(fields.len(), "field");
            let message = format!("`{}` has {has}, not {}", pattern.head.text, pattern.fields.len());
            return Err(Diagnostic::invalid(pattern.span, message));
        }
        let shapes = pattern.fields.iter().zip(fields).map(|(field, ty)| self.shape(field, ty, names));
        Ok(Shape::Constructor(place, shapes.collect::<Result<_>>()?))
    }

    /// The decision tree for `rows`, which is not empty and has one shape for each subject.
    fn decide(&self, subjects: &[Typed], rows: Vec<Row>, arms: &mut Arms) -> Result<Term> {
        let t = self.module.env;
        arms.cases += 1;
        if arms.cases > MAX_CASES {
            let message = format!("this match expands beyond the limit of {MAX_CASES} cases");
            return Err(Diagnostic::invalid(arms.span, message));
        }
        let first = &rows[0];
        let Some(column) = first.shapes.iter().position(|shape| !matches!(shape, Shape::Any(_))) else {
            let mut bound = first.bound.clone();
            for (shape, subject) in first.shapes.iter().zip(subjects) {
                if let Shape::Any(Some(var)) = shape {
                    bound.push((*var, subject.0));
                }
            }
            arms.used[first.arm] = true;
            return Ok(substitute(t, arms.bodies[first.arm], &bound));
        };
        let (subject, ty) = subjects[column];
        if let Shape::Number(value) = first.shapes[column] {
            let mut branch = |equal| {
                let rows: Vec<_> = rows.iter().filter_map(|row| row.test(column, value, equal)).collect();
                if rows.is_empty() {
                    return Err(Diagnostic::invalid(
                        arms.span,
                        "this match has no arm for the other integers",
                    ));
                }
                self.decide(subjects, rows, arms)
            };
            let (yes, no) = (branch(true)?, branch(false)?);
            return Ok(t.call("ite", &[arms.ty, t.eq(ty, subject, value), yes, no]));
        }
        let (data, types) = self.as_data(ty).expect("a constructor pattern fixed this type");
        let mut term = t.call(&format!("{}.case", t.text(data.name)), &types);
        term = t.app(term, &[arms.ty, subject]);
        for (place, (constructor, names)) in data.constructors.iter().enumerate() {
            let rows: Vec<Row> =
                rows.iter().filter_map(|row| row.narrow(column, subject, place, names.len())).collect();
            if rows.is_empty() {
                let name = &self.module.constant(*constructor).expect("it was declared").source_name;
                return Err(Diagnostic::invalid(arms.span, format!("this match has no arm for `{name}`")));
            }
            let signature = t.type_of_constant(*constructor).expect("it was declared");
            let mut fields = Vec::new();
            for (index, ty) in domains(t, specialize(t, signature, &types)).0.into_iter().enumerate() {
                let written = rows.iter().find_map(|row| match row.shapes[column + index] {
                    Shape::Any(Some(var)) => t.hint(var).map(|hint| t.text(hint)),
                    _ => None,
                });
                fields.push((t.var(written.as_deref().unwrap_or(&names[index]), ty), ty));
            }
            let inner = [&subjects[..column], &fields, &subjects[column + 1..]].concat();
            let vars: Vec<_> = fields.iter().map(|field| field.0).collect();
            term = t.app(term, &[t.lambda(&vars, self.decide(&inner, rows, arms)?)]);
        }
        Ok(term)
    }
}

impl Row {
    /// This row, if it can match once it is known whether the subject is `value`.
    fn test(&self, column: usize, value: Term, equal: bool) -> Option<Row> {
        let mut row = self.clone();
        match self.shapes[column] {
            Shape::Number(found) if (found == value) != equal => return None,
            Shape::Number(_) if equal => row.shapes[column] = Shape::Any(None),
            _ => {}
        }
        Some(row)
    }

    /// This row, if it can match when `subject` has the constructor at `place`.
    fn narrow(&self, column: usize, subject: Term, place: usize, fields: usize) -> Option<Row> {
        let mut row = self.clone();
        let inner = match &self.shapes[column] {
            Shape::Constructor(found, inner) => (*found == place).then(|| inner.clone())?,
            Shape::Number(_) => return None,
            Shape::Any(var) => {
                row.bound.extend(var.map(|var| (var, subject)));
                vec![Shape::Any(None); fields]
            }
        };
        row.shapes.splice(column..=column, inner);
        Some(row)
    }
}
