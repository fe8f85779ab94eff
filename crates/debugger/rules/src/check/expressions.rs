//! Checks conditions and terms, and follows which names are bound where.

use alloc::boxed::Box;
use alloc::format;
use core::ops::Range;

use super::{Binding, Checker, Meaning, Sorted, term};
use crate::limits::{MAX_DEPTH, MAX_PARTS};
use crate::syntax::{Expression, Form, Name, Operator};
use crate::{Arithmetic, Checked, Comparison, Condition, Sort, Term, mistake};

impl<'a> Checker<'a, '_> {
    pub(super) fn condition(&mut self, written: &'a Expression<'a>) -> Checked<Condition> {
        match self.meaning(written)? {
            Meaning::Condition(condition) => Ok(condition),
            Meaning::Term(_) => {
                mistake(&written.span, "this is a value, but a condition is needed; compare it")
            }
        }
    }

    /// A condition whose bindings stay inside it.
    fn enclosed(&mut self, check: impl FnOnce(&mut Self) -> Checked<Condition>) -> Checked<Condition> {
        let before = self.variables.clone();
        let condition = check(self)?;
        self.restore(&before);
        Ok(condition)
    }

    fn restore(&mut self, variables: &[Option<Sort>]) {
        self.variables.fill(None);
        self.variables[..variables.len()].copy_from_slice(variables);
    }

    pub(super) fn term(&mut self, written: &'a Expression<'a>) -> Checked<Sorted> {
        match self.meaning(written)? {
            Meaning::Term(sorted) => Ok(sorted),
            Meaning::Condition(_) => mistake(&written.span, "this is a condition, but a value is needed"),
        }
    }

    pub(super) fn term_like(&mut self, written: &'a Expression<'a>, wanted: Option<Sort>) -> Checked<Sorted> {
        let (term, sort) = self.term(written)?;
        match sort.map(noun).zip(wanted.map(noun)) {
            Some((found, needed)) if found != needed => {
                let hint =
                    if wanted == Some(Sort::Block) { "; `block(r)` is the block of a pointer" } else { "" };
                mistake(&written.span, format!("this is {found}, but {needed} is needed{hint}"))
            }
            _ => Ok((term, sort)),
        }
    }

    pub(super) fn number(&mut self, written: &'a Expression<'a>) -> Checked<Term> {
        Ok(self.term_like(written, Some(Sort::Number))?.0)
    }

    pub(super) fn pointer_or_block(&mut self, written: &'a Expression<'a>) -> Checked<Term> {
        match self.term(written)? {
            (_, Some(Sort::Family)) => mistake(&written.span, "a pointer or a block is needed here"),
            (term, _) => Ok(term),
        }
    }

    pub(super) fn meaning(&mut self, written: &'a Expression<'a>) -> Checked<Meaning> {
        self.parts += 1;
        self.depth += 1;
        if self.parts > MAX_PARTS || self.depth > MAX_DEPTH {
            let limits = format!("{MAX_PARTS} parts, nested {MAX_DEPTH} deep");
            return mistake(&written.span, format!("with its definitions expanded, this is past {limits}"));
        }
        let meaning = match &written.form {
            Form::Number(number) => term(Term::Constant((*number).into()), Sort::Number),
            Form::Text(name) => self.family(name, &written.span)?,
            Form::Name(name) => self.name(&Name { text: name, span: written.span.clone() })?,
            Form::Apply(name, arguments) => self.apply(name, arguments)?,
            Form::Negate(inner) => {
                let zero = Box::new(Term::Constant(0));
                term(
                    Term::Arithmetic(Arithmetic::Subtract, zero, Box::new(self.number(inner)?)),
                    Sort::Number,
                )
            }
            Form::Not(inner) => Meaning::Condition(not(self.enclosed(|checker| checker.condition(inner))?)),
            Form::Binary(operator, left, right) => self.binary(*operator, left, right)?,
            Form::Search { latest, event, time } => Meaning::Condition(self.search(*latest, event, time)?),
            Form::Quantifier { universal, variable, domain, body } => {
                let quantify = |checker: &mut Self| {
                    let variable = checker.bind_new(variable, Sort::Block)?;
                    let body = checker.condition(body)?;
                    Ok(Condition::Exists(
                        variable,
                        *domain,
                        Box::new(if *universal { not(body) } else { body }),
                    ))
                };
                Meaning::Condition(if *universal { not(self.enclosed(quantify)?) } else { quantify(self)? })
            }
        };
        self.depth -= 1;
        Ok(meaning)
    }

    fn family(&self, name: &str, span: &Range<usize>) -> Checked<Meaning> {
        match self.set.families.iter().position(|known| known == name) {
            Some(family) => Ok(term(Term::Constant(family as i128), Sort::Family)),
            None => {
                let known = self.set.families.join("\", \"");
                mistake(span, format!("no allocator is called \"{name}\"; there are \"{known}\""))
            }
        }
    }

    fn name(&mut self, name: &Name<'a>) -> Checked<Meaning> {
        let Name { text, span } = name;
        match self.find(text).cloned() {
            _ if *text == "_" => mistake(span, "`_` can only be an argument of an event or a definition"),
            Some(Binding::Term(sorted, parts)) => {
                self.parts += parts;
                Ok(Meaning::Term(sorted))
            }
            Some(Binding::Variable(variable)) => match self.variables[variable] {
                Some(sort) => Ok(term(Term::Variable(variable), sort)),
                None => mistake(span, format!("`{text}` has no value here; no event before this binds it")),
            },
            None => match (self.constant(text), *text) {
                (Some(meaning), _) => Ok(meaning),
                _ if self.find_definition(text).is_some() => self.apply(name, &[]),
                (_, "width") => mistake(span, "`width` exists only at `read`, `write` and `access`"),
                (_, "family") => mistake(span, "`family` alone exists only at `malloc` and `free`"),
                _ => {
                    mistake(span, format!("`{text}` is not known here; bind it in an event or a quantifier"))
                }
            },
        }
    }

    fn binary(
        &mut self,
        operator: Operator,
        left: &'a Expression,
        right: &'a Expression,
    ) -> Checked<Meaning> {
        let both = |left, right| Condition::And(Box::new(left), Box::new(right));
        Ok(Meaning::Condition(match operator {
            Operator::And => both(self.condition(left)?, self.condition(right)?),
            Operator::Implies => {
                not(self
                    .enclosed(|checker| Ok(both(checker.condition(left)?, not(checker.condition(right)?))))?)
            }
            Operator::Or => self.either(left, right)?,
            Operator::Compare(comparison) => {
                let ordered = !matches!(comparison, Comparison::Equal | Comparison::NotEqual);
                let (left, sort) = self.term_like(left, ordered.then_some(Sort::Number))?;
                Condition::Compare(comparison, left, self.term_like(right, sort)?.0)
            }
            Operator::Arithmetic(operation) => {
                let (left, left_sort) = self.term_like(left, Some(Sort::Number))?;
                let (right, right_sort) = self.term_like(right, Some(Sort::Number))?;
                let moves = matches!(operation, Arithmetic::Add | Arithmetic::Subtract);
                let sort = if moves && right_sort == Some(Sort::Number) { left_sort } else { None };
                let result = Term::Arithmetic(operation, Box::new(left), Box::new(right));
                return Ok(term(result, sort.unwrap_or(Sort::Word)));
            }
        }))
    }

    /// Each side of `or` binds its own names. After it, those of the side that did not hold have no value.
    fn either(&mut self, left: &'a Expression, right: &'a Expression) -> Checked<Condition> {
        let before = self.variables.clone();
        let first = self.condition(left)?;
        let after_first = self.variables.clone();
        self.restore(&before);
        let second = self.condition(right)?;
        for (sort, earlier) in self.variables.iter_mut().zip(after_first) {
            if sort.zip(earlier).is_some_and(|(one, other)| noun(one) != noun(other)) {
                return mistake(
                    &right.span,
                    "the two sides of `or` bind one name to different kinds of value",
                );
            }
            *sort = sort.or(earlier);
        }
        Ok(Condition::Or(Box::new(first), Box::new(second)))
    }
}

fn not(condition: Condition) -> Condition {
    Condition::Not(Box::new(condition))
}

fn noun(sort: Sort) -> &'static str {
    match sort {
        Sort::Number | Sort::Address | Sort::Word => "a number or pointer",
        Sort::Block => "a block",
        Sort::Family => "an allocator",
    }
}
