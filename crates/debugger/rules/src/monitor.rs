//! Runs a rule set over a stream of events.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use crate::eval::Evaluation;
use crate::trace::Trace;
use crate::{
    BlockId, Event, EventKind, Family, Lookup, MessagePart, Moment, Rule, RuleSet, Sort, State, Value,
};

/// A rule that holds of an event.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    /// A position in [`RuleSet::rules`].
    pub rule: usize,
    pub message: String,
    /// The values of the `chain` clause, by name.
    pub chains: Vec<(String, Value)>,
    /// The events that the rule's searches found.
    pub events: Vec<(EventKind, Moment)>,
    /// The block of the rule's first variable that has one.
    pub block: Option<BlockId>,
}

/// A rule set and its trace. For each event, call [`Monitor::check`] and then [`Monitor::record`].
#[derive(Debug, Clone)]
pub struct Monitor {
    /// Only `enabled` may change. A rule that was off at the start has no trace to search.
    pub set: RuleSet,
    trace: Trace,
    /// The positions in `set.indexes` that are kept up.
    indexes: Vec<usize>,
}

impl Monitor {
    pub fn new(set: RuleSet) -> Self {
        let searches = set.rules.iter().filter(|rule| rule.enabled).flat_map(Rule::searches);
        let mut indexes: Vec<_> = searches
            .filter_map(|search| if let Lookup::Index(index) = search.lookup { Some(index) } else { None })
            .collect();
        indexes.sort_unstable();
        indexes.dedup();
        Monitor { trace: Trace::new(set.indexes.len()), set, indexes }
    }

    /// One finding for each enabled rule that holds; at `exit`, one for each block that it holds of.
    pub fn check(&self, state: &impl State, event: &Event) -> Vec<Finding> {
        let mut findings = Vec::new();
        self.check_each(state, event, |finding| findings.push(finding));
        findings
    }

    /// As [`Monitor::check`], without keeping the findings.
    pub fn check_each(&self, state: &impl State, event: &Event, mut found: impl FnMut(Finding)) {
        for (position, rule) in self.set.rules.iter().enumerate() {
            if !rule.enabled || !rule.at.point.covers(event.kind) {
                continue;
            }
            let mut evaluation = Evaluation::new(state, &self.trace, event, rule.variables);
            if !evaluation.bind(&rule.at, event.arguments) {
                continue;
            }
            let mut previous = None;
            evaluation.solve(&rule.when, &mut |solved| {
                let block = solved.variables.iter().flatten().find_map(|value| value.block);
                if previous.replace(block) != Some(block) {
                    found(self.finding(position, state, solved, block));
                }
                event.kind != EventKind::Exit || block.is_none()
            });
        }
    }

    /// Adds an event to the trace. `moment` is called only if some rule may look the event up.
    pub fn record(&mut self, event: &Event, mut moment: impl FnMut() -> Moment) {
        let mut known = None;
        for &table in &self.indexes {
            let index = &self.set.indexes[table];
            if index.point.covers(event.kind) {
                self.trace.record(table, index, event, &mut || *known.get_or_insert_with(&mut moment));
            }
        }
    }

    /// Empties the trace, for another run.
    pub fn forget(&mut self) {
        self.trace = Trace::new(self.set.indexes.len());
    }

    /// The values in the trace, whose blocks and chains the machine must not forget.
    pub fn remembered(&self) -> impl Iterator<Item = &Value> {
        self.trace.values()
    }

    fn finding<S: State>(
        &self,
        position: usize,
        state: &S,
        solved: &Evaluation<S>,
        block: Option<BlockId>,
    ) -> Finding {
        let rule = &self.set.rules[position];
        let message = rule.message.iter().map(|part| match part {
            MessagePart::Text(text) => text.clone(),
            MessagePart::Value(term, sort) => {
                solved.value(term).map_or_else(|| "none".into(), |value| self.show(state, value, *sort))
            }
        });
        let chains = rule.chains.iter().filter_map(|(name, term)| Some((name.clone(), solved.value(term)?)));
        let mut events = solved.matched.clone();
        events.sort_by_key(|(_, moment)| moment.time);
        events.dedup();
        Finding { rule: position, message: message.collect(), chains: chains.collect(), events, block }
    }

    fn show(&self, state: &impl State, Value { number, block, .. }: Value, sort: Sort) -> String {
        match (sort, block.map(|id| state.block(id))) {
            (Sort::Block, Some(block)) => format!("the {}-byte block at {:#x}", block.size, block.begin),
            (Sort::Family, _) => self.set.family_name(Family(number as u16)).into(),
            (Sort::Address, _) | (Sort::Word, Some(_)) if number >= 0 => format!("{number:#x}"),
            (Sort::Word, None) if number >= 1 << 20 => format!("{number:#x}"),
            _ => number.to_string(),
        }
    }
}
