//! The plain evaluator, which defines what a rule means. Inline checks only decide when to skip it.

use alloc::vec;
use alloc::vec::Vec;

use crate::trace::Trace;
use crate::{
    Argument, Arithmetic, Condition, Event, EventKind, Lookup, Moment, Pattern, Point, Property, Search,
    State, Term, Value, Variable, Width,
};

/// One rule, being tried on one event.
pub(crate) struct Evaluation<'a, S> {
    state: &'a S,
    trace: &'a Trace,
    event: &'a Event<'a>,
    pub variables: Vec<Option<Value>>,
    /// The events that the searches so far have found.
    pub matched: Vec<(EventKind, Moment)>,
}

/// What to try once a condition holds. `true` ends the search.
type Then<'t, 'a, S> = &'t mut dyn FnMut(&mut Evaluation<'a, S>) -> bool;

impl<'a, S: State> Evaluation<'a, S> {
    pub fn new(state: &'a S, trace: &'a Trace, event: &'a Event<'a>, variables: usize) -> Self {
        Evaluation { state, trace, event, variables: vec![None; variables], matched: Vec::new() }
    }

    /// Calls `then` for each way in which `condition` holds, until it returns `true`.
    pub fn solve(&mut self, condition: &Condition, then: Then<'_, 'a, S>) -> bool {
        let holds = match condition {
            Condition::And(left, right) => return self.solve(left, &mut |this| this.solve(right, then)),
            Condition::Or(left, right) => {
                let mut held = false;
                let done = self.solve(left, &mut |this| {
                    held = true;
                    then(this)
                });
                // With nothing bound, what follows would fail again, and a row of `or`s take exponential time.
                return done || ((!held || condition.binds()) && self.solve(right, then));
            }
            Condition::Seen(search) => return self.search(search, then),
            Condition::Exists(variable, domain, body) => {
                let done = self.state.blocks(*domain).into_iter().any(|block| {
                    self.variables[*variable] = Some(Value::block(block));
                    self.solve(body, then)
                });
                self.variables[*variable] = None;
                return done;
            }
            Condition::Constant(holds) => *holds,
            Condition::Not(inner) => !self.solve(inner, &mut |_| true),
            Condition::Compare(comparison, left, right) => (self.value(left).zip(self.value(right)))
                .is_some_and(|(left, right)| comparison.holds(left.number, right.number)),
            Condition::Defined(term) => self.value(term).is_some_and(|value| value.defined),
            Condition::Initialized(address, bytes) => {
                let bytes = self.value(bytes).and_then(|bytes| u64::try_from(bytes.number).ok());
                self.value(address).zip(bytes).is_some_and(|(at, bytes)| self.state.initialized(&at, bytes))
            }
            Condition::Reachable(term) => {
                self.value(term).and_then(|value| value.block).is_some_and(|id| self.state.reachable(id))
            }
        };
        holds && then(self)
    }

    /// Matches the arguments of an event against a pattern, binding its new names.
    pub fn bind(&mut self, pattern: &Pattern, arguments: &[Option<Value>]) -> bool {
        pattern.arguments.iter().enumerate().all(|(position, (argument, width))| {
            let actual = arguments.get(position).copied().flatten().map(|value| narrowed(value, *width));
            match argument {
                Argument::Any => true,
                Argument::Bind(variable) => {
                    self.variables[*variable] = actual;
                    true
                }
                Argument::Match(term) => (self.value(term).zip(actual))
                    .is_some_and(|(wanted, actual)| narrowed(wanted, *width).number == actual.number),
            }
        })
    }

    fn search(&mut self, search: &Search, then: Then<'_, 'a, S>) -> bool {
        let done = self.find(search).is_some_and(|(kind, moment)| {
            self.set_time(search.time, Some(Value::number(moment.time)));
            self.matched.push((kind, moment));
            let done = then(self);
            self.matched.pop();
            done
        });
        self.set_time(search.time, None);
        for (argument, _) in &search.pattern.arguments {
            if let Argument::Bind(variable) = argument {
                self.variables[*variable] = None;
            }
        }
        done
    }

    fn set_time(&mut self, variable: Option<Variable>, time: Option<Value>) {
        if let Some(variable) = variable {
            self.variables[variable] = time;
        }
    }

    fn find(&mut self, Search { pattern, lookup, .. }: &Search) -> Option<(EventKind, Moment)> {
        let mut key = pattern.arguments.iter().filter_map(|(argument, width)| match argument {
            Argument::Match(term) => Some(self.value(term).map(|value| narrowed(value, *width))),
            _ => None,
        });
        if let Lookup::Index(table) = *lookup {
            let key = key.map(|value| Some(value?.number)).collect::<Option<Vec<_>>>()?;
            let found = self.trace.find(table, &key)?;
            return self.bind(pattern, &found.arguments).then_some((found.kind, found.moment));
        }
        let id = key.next_back()??.block?;
        let (block, itself) = (self.state.block(id), Some(Value::block(id)));
        let (kind, first, moment) = match pattern.point {
            Point::Only(EventKind::Free) => block.freed.map(|it| (EventKind::Free, it.pointer, it.moment))?,
            _ if self.event.kind == EventKind::Malloc && self.event.argument(1) == itself => return None,
            _ => (EventKind::Malloc, Value::number(block.size), block.allocated),
        };
        self.bind(pattern, &[Some(first), itself]).then_some((kind, moment))
    }

    pub fn value(&self, term: &Term) -> Option<Value> {
        Some(match term {
            Term::Constant(number) => Value::number(*number),
            Term::Variable(variable) => self.variables[*variable]?,
            Term::Width => Value::number(self.event.width),
            Term::Family => Value::number(self.event.family.0),
            Term::Load(bytes, address) => self.state.load(&self.value(address)?, *bytes)?,
            Term::Property(property, of) => {
                let id = self.value(of)?.block?;
                let block = self.state.block(id);
                let pointer = |number| Value { number, ..Value::block(id) };
                match property {
                    Property::Block => Value::block(id),
                    Property::Begin => pointer(block.begin.into()),
                    Property::End => pointer(i128::from(block.begin) + i128::from(block.size)),
                    Property::Size => Value::number(block.size),
                    Property::Time => Value::number(block.allocated.time),
                    Property::Family => Value::number(block.family.0),
                }
            }
            Term::Arithmetic(operation, left, right) => {
                let (left, right) = (self.value(left)?, self.value(right)?);
                let carrier = match (operation, left.block, right.block) {
                    (Arithmetic::Add, None, Some(_)) => right,
                    (Arithmetic::Add | Arithmetic::Subtract | Arithmetic::And | Arithmetic::Or, _, None) => {
                        left
                    }
                    _ => Value::number(0),
                };
                let number = operation.apply(left.number, right.number)?;
                Value { number, defined: left.defined && right.defined, ..carrier }
            }
        })
    }
}

fn narrowed(value: Value, width: Option<Width>) -> Value {
    match width {
        Some(width) if width.bits < 64 => Value { number: width.apply(value.number), block: None, ..value },
        Some(width) => Value { number: width.apply(value.number), ..value },
        None => value,
    }
}
