//! Resolves names, expands definitions and checks sorts: [`crate::syntax`] to [`crate::rule`].

mod applications;
mod events;
mod expressions;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use crate::syntax::{self, Definition, Expression, Form, Name};
use crate::{
    Checked, Condition, ErrorState, EventKind, MessagePart, Point, Rule, RuleSet, Sort, Term, Variable,
    mistake,
};

#[derive(Clone, Copy)]
pub(crate) struct Definitions<'a> {
    pub own: &'a [Definition<'a>],
    pub prelude: &'a [Definition<'a>],
}

/// `None` is the sort of a parameter while its definition is checked alone: it fits anywhere.
type Sorted = (Term, Option<Sort>);

enum Meaning {
    Condition(Condition),
    Term(Sorted),
}

#[derive(Clone)]
enum Binding {
    Variable(Variable),
    /// An argument of a definition, and how many parts it has.
    Term(Sorted, usize),
}

pub(crate) struct Checker<'a, 'set> {
    set: &'set mut RuleSet,
    definitions: Definitions<'a>,
    scope: Vec<(&'a str, Binding)>,
    /// The sort of each variable that is bound at this point of the condition.
    variables: Vec<Option<Sort>>,
    /// `None` while a definition is checked alone.
    point: Option<Point>,
    expanding: Vec<&'a Definition<'a>>,
    /// How many it has checked, with definitions expanded.
    pub parts: usize,
    depth: usize,
}

impl<'a, 'set> Checker<'a, 'set> {
    pub fn new(set: &'set mut RuleSet, definitions: Definitions<'a>) -> Self {
        let (scope, variables, expanding) = Default::default();
        Checker { set, definitions, scope, variables, point: None, expanding, parts: 0, depth: 0 }
    }

    pub fn definition(&mut self, definition: &'a Definition<'a>) -> Checked<()> {
        for Name { text, span } in &definition.parameters {
            if self.find(text).is_some() {
                return mistake(span, format!("`{text}` is named twice"));
            }
            self.scope.push((text, Binding::Term((Term::Constant(0), None), 1)));
        }
        self.expanding.push(definition);
        self.meaning(&definition.body).map(drop)
    }

    pub fn rule(&mut self, written: &'a syntax::Rule<'a>, source: &str) -> Checked<Rule> {
        self.point = Some(self.point_of(&written.at)?.0);
        let at = self.pattern(&written.at, true)?;
        let when =
            written.when.as_ref().map_or(Ok(Condition::Constant(true)), |when| self.condition(when))?;
        let mut message = Vec::new();
        for part in &written.message {
            message.push(match part {
                syntax::MessagePart::Text(text) => MessagePart::Text(text.clone()),
                syntax::MessagePart::Value(value) => {
                    let (term, sort) = self.term(value)?;
                    MessagePart::Value(term, sort.unwrap_or(Sort::Word))
                }
            });
        }
        let mut chains = Vec::new();
        for chain in &written.chains {
            chains.push((source[chain.span.clone()].into(), self.pointer_or_block(chain)?));
        }
        Ok(Rule {
            name: written.name.text.into(),
            text: with_comment(source, &written.span).into(),
            file: String::new(),
            line: 0,
            bundled: false,
            enabled: true,
            message,
            at,
            when,
            chains,
            catches: written.catches.as_ref().map(error_state).transpose()?,
            variables: self.variables.len(),
        })
    }

    fn find(&self, name: &str) -> Option<&Binding> {
        self.scope.iter().rev().find(|(known, _)| *known == name).map(|(_, binding)| binding)
    }

    fn find_definition(&self, name: &str) -> Option<(&'a Definition<'a>, bool)> {
        let among = |all: &'a [Definition<'a>]| all.iter().find(|known| known.name.text == name);
        let Definitions { own, prelude } = self.definitions;
        among(own).map(|found| (found, false)).or_else(|| among(prelude).map(|found| (found, true)))
    }

    fn fresh(&mut self, name: &'a str) -> Variable {
        self.variables.push(None);
        let variable = self.variables.len() - 1;
        self.scope.push((name, Binding::Variable(variable)));
        variable
    }

    /// The variable that a name stands for, if it has no value yet and so can take one.
    fn unbound(&mut self, name: &'a str) -> Option<Variable> {
        match self.find(name) {
            _ if name == "_" => Some(self.fresh(name)),
            Some(&Binding::Variable(variable)) if self.variables[variable].is_none() => Some(variable),
            Some(_) => None,
            None if self.constant(name).is_some() || self.find_definition(name).is_some_and(is_constant) => {
                None
            }
            None => Some(self.fresh(name)),
        }
    }

    fn constant(&self, name: &str) -> Option<Meaning> {
        let at = |kinds: [EventKind; 2]| {
            self.point.is_none_or(|point| kinds.iter().any(|&kind| point.covers(kind)))
        };
        Some(match name {
            "true" | "false" => Meaning::Condition(Condition::Constant(name == "true")),
            "null" | "NULL" => term(Term::Constant(0), Sort::Address),
            "width" if at([EventKind::Read, EventKind::Write]) => term(Term::Width, Sort::Number),
            "family" if at([EventKind::Malloc, EventKind::Free]) => term(Term::Family, Sort::Family),
            _ => return None,
        })
    }

    fn bind_new(&mut self, name: &Name<'a>, sort: Sort) -> Checked<Variable> {
        let variable = match self.unbound(name.text) {
            Some(variable) => variable,
            // A parameter may be meant for the result; only a use of the definition can tell.
            None if self.point.is_none() => self.fresh(name.text),
            None if sort == Sort::Block => self.fresh(name.text),
            None => {
                return mistake(
                    &name.span,
                    format!("`{}` already has a value; choose a new name", name.text),
                );
            }
        };
        self.variables[variable] = Some(sort);
        Ok(variable)
    }

    fn variable_to_bind(&mut self, argument: &Expression<'a>) -> Option<Variable> {
        if let Form::Name(name) = argument.form { self.unbound(name) } else { None }
    }
}

fn term(term: Term, sort: Sort) -> Meaning {
    Meaning::Term((term, Some(sort)))
}

fn is_constant((definition, _): (&Definition, bool)) -> bool {
    definition.parameters.is_empty()
}

fn error_state(name: &Name) -> Checked<ErrorState> {
    match ErrorState::ALL.into_iter().find(|state| state.name() == name.text) {
        Some(state) => Ok(state),
        None => {
            let known = ErrorState::ALL.map(ErrorState::name).join(", ");
            mistake(&name.span, format!("`{}` is not an error state; there are {known}", name.text))
        }
    }
}

/// The text of `span`, with the comment lines directly above it.
fn with_comment<'a>(source: &'a str, span: &Range<usize>) -> &'a str {
    let above = source[..span.start].split_inclusive('\n').rev();
    let comment: usize = above.take_while(|line| line.starts_with('#')).map(str::len).sum();
    &source[span.start - comment..span.end]
}
