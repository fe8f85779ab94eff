//! Resolves names, expands definitions and checks sorts: [`crate::syntax`] to [`crate::rule`].

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::ops::Range;

use crate::parser::MAX_DEPTH;
use crate::syntax::{self, Definition, Expression, Form, Name, Operator};
use crate::{
    Argument, Arithmetic, Checked, Comparison, Condition, ErrorState, EventKind, Index, Lookup,
    MAX_ARGUMENTS, MessagePart, Mistake, Pattern, Point, Property, Rule, RuleSet, Search, Sort, Term,
    Variable, Width, mistake,
};

/// Bounds a rule with its definitions expanded, and with it the evaluator's recursion.
const MAX_PARTS: usize = 1000;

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
    parts: usize,
    depth: usize,
}

impl<'a, 'set> Checker<'a, 'set> {
    pub fn new(set: &'set mut RuleSet, definitions: Definitions<'a>) -> Self {
        let (scope, variables, expanding) = Default::default();
        Checker { set, definitions, scope, variables, point: None, expanding, parts: 0, depth: 0 }
    }

    pub fn definition(mut self, definition: &'a Definition<'a>) -> Checked<()> {
        if BUILT_IN.contains(&definition.name.text) {
            return mistake(&definition.name.span, format!("`{}` is built in", definition.name.text));
        }
        for Name { text, span } in &definition.parameters {
            if self.find(text).is_some() {
                return mistake(span, format!("`{text}` is named twice"));
            }
            self.scope.push((text, Binding::Term((Term::Constant(0), None), 1)));
        }
        self.expanding.push(definition);
        self.meaning(&definition.body).map(drop)
    }

    pub fn rule(mut self, written: &'a syntax::Rule<'a>, source: &str) -> Checked<Rule> {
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
            line: source[..written.span.start].matches('\n').count() + 1,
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

    fn condition(&mut self, written: &'a Expression<'a>) -> Checked<Condition> {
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

    fn term(&mut self, written: &'a Expression<'a>) -> Checked<Sorted> {
        match self.meaning(written)? {
            Meaning::Term(sorted) => Ok(sorted),
            Meaning::Condition(_) => mistake(&written.span, "this is a condition, but a value is needed"),
        }
    }

    fn term_like(&mut self, written: &'a Expression<'a>, wanted: Option<Sort>) -> Checked<Sorted> {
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

    fn number(&mut self, written: &'a Expression<'a>) -> Checked<Term> {
        Ok(self.term_like(written, Some(Sort::Number))?.0)
    }

    fn pointer_or_block(&mut self, written: &'a Expression<'a>) -> Checked<Term> {
        match self.term(written)? {
            (_, Some(Sort::Family)) => mistake(&written.span, "a pointer or a block is needed here"),
            (term, _) => Ok(term),
        }
    }

    fn meaning(&mut self, written: &'a Expression<'a>) -> Checked<Meaning> {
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

    fn apply(&mut self, name: &Name<'a>, arguments: &'a [Expression<'a>]) -> Checked<Meaning> {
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

    fn variable_to_bind(&mut self, argument: &Expression<'a>) -> Option<Variable> {
        if let Form::Name(name) = argument.form { self.unbound(name) } else { None }
    }

    fn point_of(&mut self, event: &syntax::Event) -> Checked<(Point, Vec<Sort>)> {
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

    fn pattern(&mut self, event: &'a syntax::Event<'a>, detects: bool) -> Checked<Pattern> {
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

    fn search(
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

fn term(term: Term, sort: Sort) -> Meaning {
    Meaning::Term((term, Some(sort)))
}

fn not(condition: Condition) -> Condition {
    Condition::Not(Box::new(condition))
}

fn is_constant((definition, _): (&Definition, bool)) -> bool {
    definition.parameters.is_empty()
}

fn noun(sort: Sort) -> &'static str {
    match sort {
        Sort::Number | Sort::Address | Sort::Word => "a number or pointer",
        Sort::Block => "a block",
        Sort::Family => "an allocator",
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
