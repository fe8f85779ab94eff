//! Checks `name(arguments)`: expands a definition, or else applies a built-in.

use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;

use super::{Binding, Checker, Meaning, term};
use crate::syntax::{Definition, Expression, Name};
use crate::{Checked, Condition, Mistake, Property, Sort, Term, mistake};

const BUILT_IN: [&str; 11] = [
    "block",
    "begin",
    "end",
    "size",
    "time",
    "family",
    "word",
    "byte",
    "defined",
    "initialized",
    "reachable",
];

impl<'a> Checker<'a, '_> {
    /// A definition hides a built-in of its name, so that a new built-in breaks no file.
    pub(super) fn apply(&mut self, name: &Name<'a>, arguments: &'a [Expression<'a>]) -> Checked<Meaning> {
        if let Some((definition, in_prelude)) = self.find_definition(name.text) {
            return self.expand(name, definition, in_prelude, arguments);
        }
        let mut property = |property, sort, of| {
            Ok(term(Term::Property(property, Box::new(self.pointer_or_block(of)?)), sort))
        };
        let condition = |condition| Ok(Meaning::Condition(condition));
        match (name.text, arguments) {
            ("block", [of]) => property(Property::Block, Sort::Block, of),
            ("begin", [of]) => property(Property::Begin, Sort::Address, of),
            ("end", [of]) => property(Property::End, Sort::Address, of),
            ("size", [of]) => property(Property::Size, Sort::Number, of),
            ("time", [of]) => property(Property::Time, Sort::Number, of),
            ("family", [of]) => property(Property::Family, Sort::Family, of),
            ("word", [at]) => Ok(term(Term::Load(8, Box::new(self.number(at)?)), Sort::Word)),
            ("byte", [at]) => Ok(term(Term::Load(1, Box::new(self.number(at)?)), Sort::Number)),
            ("defined", [value]) => condition(Condition::Defined(self.number(value)?)),
            ("reachable", [of]) => condition(Condition::Reachable(self.pointer_or_block(of)?)),
            ("initialized", [at, bytes]) => {
                condition(Condition::Initialized(self.number(at)?, self.number(bytes)?))
            }
            ("initialized", _) => mistake(&name.span, "`initialized` takes an address and a number of bytes"),
            (known, _) if BUILT_IN.contains(&known) => {
                mistake(&name.span, format!("`{known}` takes 1 argument"))
            }
            (event @ ("read" | "write" | "access" | "malloc" | "free"), _) => {
                mistake(&name.span, format!("`{event}` is an event; put `seen` or `last` before it"))
            }
            (unknown, _) => {
                let known = BUILT_IN.join(", ");
                mistake(&name.span, format!("`{unknown}` is neither defined nor built in ({known})"))
            }
        }
    }

    fn expand(
        &mut self,
        name: &Name<'a>,
        definition: &'a Definition<'a>,
        in_prelude: bool,
        arguments: &'a [Expression<'a>],
    ) -> Checked<Meaning> {
        let count = definition.parameters.len();
        if arguments.len() != count {
            let plural = if count == 1 { "" } else { "s" };
            return mistake(&name.span, format!("`{}` takes {count} argument{plural}", name.text));
        }
        if self.expanding.iter().any(|outer| core::ptr::eq(*outer, definition)) {
            return mistake(&name.span, format!("`{}` is defined in terms of itself", name.text));
        }
        let mut scope = Vec::new();
        for (parameter, argument) in definition.parameters.iter().zip(arguments) {
            let before = self.parts;
            let binding = match self.variable_to_bind(argument) {
                Some(variable) => Binding::Variable(variable),
                None => Binding::Term(self.term(argument)?, self.parts - before - 1),
            };
            scope.push((parameter.text, binding));
        }
        let (outer_scope, outer_definitions) = (core::mem::replace(&mut self.scope, scope), self.definitions);
        if in_prelude {
            self.definitions.own = &[];
        }
        self.expanding.push(definition);
        let meaning = self.meaning(&definition.body);
        self.expanding.pop();
        (self.scope, self.definitions) = (outer_scope, outer_definitions);
        // The body may lie in another file, so the error moves to this use of it.
        meaning.map_err(|Mistake { message, .. }| Mistake {
            span: name.span.clone(),
            message: if self.expanding.is_empty() {
                format!("in `{}`: {message}", name.text)
            } else {
                message
            },
        })
    }
}
