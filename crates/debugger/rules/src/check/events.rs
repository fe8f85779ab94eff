//! Checks the events of detection points and searches, and finds each search its index.

use alloc::vec::Vec;
use alloc::{format, vec};

use super::Checker;
use crate::syntax::{self, Form, Name};
use crate::{
    Argument, Checked, Condition, EventKind, Index, Lookup, MAX_ARGUMENTS, Pattern, Point, Search, Sort,
    Width, mistake,
};

impl<'a> Checker<'a, '_> {
    pub(super) fn point_of(&mut self, event: &syntax::Event) -> Checked<(Point, Vec<Sort>)> {
        let function = event.function.as_ref().map(|name| self.set.intern_function(name.text));
        let (kind, sorts) = match (event.kind.text, function) {
            ("access", _) => return Ok((Point::Access, vec![Sort::Address])),
            ("read", _) => (EventKind::Read, vec![Sort::Address]),
            ("write", _) => (EventKind::Write, vec![Sort::Address, Sort::Word]),
            ("use", _) => (EventKind::Use, vec![Sort::Word]),
            ("malloc", _) => (EventKind::Malloc, vec![Sort::Number, Sort::Block]),
            ("free", _) => (EventKind::Free, vec![Sort::Address, Sort::Block]),
            ("exit", _) => (EventKind::Exit, vec![]),
            ("call", Some(function)) => (EventKind::Call(function), vec![Sort::Word; MAX_ARGUMENTS]),
            ("return", Some(function)) => (EventKind::Return(function), vec![Sort::Word]),
            (unknown, _) => {
                let known = "read, write, access, use, malloc, free, call F, return F and exit";
                return mistake(&event.kind.span, format!("`{unknown}` is not an event; there are {known}"));
            }
        };
        Ok((Point::Only(kind), sorts))
    }

    pub(super) fn pattern(&mut self, event: &'a syntax::Event<'a>, detects: bool) -> Checked<Pattern> {
        let (point, sorts) = self.point_of(event)?;
        if let Some((extra, _)) = event.arguments.get(sorts.len()) {
            let message = format!("too many arguments: `{}` has {}", event.kind.text, sorts.len());
            return mistake(&extra.span, message);
        }
        let (mut arguments, mut bound) = (Vec::new(), Vec::new());
        for ((written, type_name), sort) in event.arguments.iter().zip(sorts) {
            let (width, sort) = match type_name {
                Some(name) if sort == Sort::Block => {
                    return mistake(&name.span, "a block has no integer type");
                }
                Some(name) => argument_type(name)?,
                None => (None, sort),
            };
            let argument = match self.variable_to_bind(written) {
                _ if matches!(written.form, Form::Name("_")) => Argument::Any,
                Some(variable) if bound.iter().any(|&(earlier, _)| earlier == variable) => {
                    return mistake(
                        &written.span,
                        "this event binds that name twice; use two, and compare them",
                    );
                }
                Some(variable) => {
                    // A search looks its key up first, so its own bindings cannot be part of the key.
                    self.variables[variable] = detects.then_some(sort);
                    bound.extend((!detects).then_some((variable, sort)));
                    Argument::Bind(variable)
                }
                None => Argument::Match(self.term_like(written, Some(sort))?.0),
            };
            arguments.push((argument, width));
        }
        bound.into_iter().for_each(|(variable, sort)| self.variables[variable] = Some(sort));
        Ok(Pattern { point, arguments })
    }

    pub(super) fn search(
        &mut self,
        latest: bool,
        event: &'a syntax::Event,
        time: &Option<Name<'a>>,
    ) -> Checked<Condition> {
        let pattern = self.pattern(event, false)?;
        let matched =
            pattern.arguments.iter().enumerate().filter(|(_, it)| matches!(it.0, Argument::Match(_)));
        let key: Vec<_> = matched.map(|(position, (_, width))| (position, *width)).collect();
        let lookup = match pattern.point {
            Point::Only(EventKind::Use | EventKind::Exit) => {
                return mistake(&event.kind.span, format!("the trace does not hold `{}`", event.kind.text));
            }
            Point::Only(EventKind::Malloc | EventKind::Free) if key.contains(&(1, None)) => Lookup::Block,
            point => {
                let index = Index { point, latest, key };
                Lookup::Index(self.set.indexes.iter().position(|known| *known == index).unwrap_or_else(
                    || {
                        self.set.indexes.push(index);
                        self.set.indexes.len() - 1
                    },
                ))
            }
        };
        let time = time.as_ref().map(|name| self.bind_new(name, Sort::Number)).transpose()?;
        Ok(Condition::Seen(Search { pattern, lookup, time }))
    }
}

fn argument_type(name: &Name) -> Checked<(Option<Width>, Sort)> {
    match name.text.split_at_checked(1).map(|(sign, bits)| (sign, bits.parse())) {
        _ if name.text == "ptr" => Ok((None, Sort::Address)),
        Some((sign @ ("i" | "u"), Ok(bits @ (8 | 16 | 32 | 64)))) => {
            Ok((Some(Width { bits, signed: sign == "i" }), Sort::Number))
        }
        _ => mistake(
            &name.span,
            format!("`{}` is not a type; there are i8 to i64, u8 to u64, and ptr", name.text),
        ),
    }
}
