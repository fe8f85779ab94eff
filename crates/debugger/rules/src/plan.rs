//! What a machine must watch so that the enabled rules miss nothing.

use alloc::vec::Vec;

use crate::quiet::{Situation, guard};
use crate::{Argument, Condition, EventKind, FunctionId, Guard, Lookup, Point, Rule, RuleSet};

/// Each guard says which *ordinary* events must still reach the evaluator, and is `None` if no rule
/// wants any event of the kind. [`crate::quiet`] says what is ordinary.
#[derive(Debug, Clone)]
pub struct Plan {
    pub reads: Option<Guard>,
    pub writes: Option<Guard>,
    pub uses: Option<Guard>,
    pub mallocs: Option<Guard>,
    pub frees: Option<Guard>,
    /// Whether a rule looks at the value that a write stores.
    pub written_values: bool,
    pub definedness: bool,
    /// Whether a rule at `exit` can object to blocks that are still reachable, such as libc's buffers.
    pub minds_reachable_blocks: bool,
    /// The functions whose calls matter, each with the number of arguments that do.
    pub calls: Vec<(FunctionId, usize)>,
    pub returns: Vec<FunctionId>,
}

impl Plan {
    pub fn new(set: &RuleSet) -> Plan {
        let rules: Vec<_> = set.rules.iter().filter(|rule| rule.enabled).collect();
        let watch = |kind, situations: &[Situation]| {
            let mut searches = rules.iter().flat_map(|rule| rule.searches());
            if searches.any(|search| search.lookup != Lookup::Block && search.pattern.point.covers(kind)) {
                return Some(Guard::Always);
            }
            let detecting = rules.iter().filter(|rule| rule.at.point.covers(kind));
            detecting
                .flat_map(|rule| situations.iter().map(|situation| guard(rule, *situation)))
                .map(Guard::limited)
                .reduce(|all, next| all.or(next).limited())
        };
        let accesses = [Situation::InsideBlock, Situation::OutsideHeap];
        let mut plan = Plan {
            reads: watch(EventKind::Read, &accesses),
            writes: watch(EventKind::Write, &accesses),
            uses: watch(EventKind::Use, &[Situation::DefinedUse]),
            mallocs: watch(EventKind::Malloc, &[Situation::Any]),
            frees: watch(EventKind::Free, &[Situation::ProperFree, Situation::NullFree]),
            written_values: false,
            definedness: rules.iter().any(|rule| mentions(rule, needs_definedness)),
            minds_reachable_blocks: rules.iter().any(|rule| {
                rule.at.point.covers(EventKind::Exit)
                    && mentions(rule, |part| matches!(part, Condition::Exists(..)))
                    && !mentions(rule, |part| matches!(part, Condition::Reachable(_)))
            }),
            calls: Vec::new(),
            returns: Vec::new(),
        };
        for pattern in rules.iter().flat_map(|rule| rule.patterns()) {
            let named =
                pattern.arguments.iter().rposition(|(argument, _)| !matches!(argument, Argument::Any));
            let arguments = named.map_or(0, |last| last + 1);
            match pattern.point {
                Point::Only(EventKind::Write) => plan.written_values |= arguments > 1,
                Point::Only(EventKind::Call(function)) => {
                    match plan.calls.iter_mut().find(|it| it.0 == function) {
                        Some((_, most)) => *most = arguments.max(*most),
                        None => plan.calls.push((function, arguments)),
                    }
                }
                Point::Only(EventKind::Return(function)) if !plan.returns.contains(&function) => {
                    plan.returns.push(function);
                }
                _ => {}
            }
        }
        plan
    }

    /// Sends every event that a rule names to the evaluator. Tests compare this with the inline checks.
    pub fn without_shortcuts(mut self) -> Plan {
        for guard in [&mut self.reads, &mut self.writes, &mut self.uses, &mut self.mallocs, &mut self.frees] {
            *guard = guard.take().map(|_| Guard::Always);
        }
        self
    }
}

/// Reachability counts, because stale pointers in uninitialized memory must not keep a block alive.
fn needs_definedness(condition: &Condition) -> bool {
    matches!(condition, Condition::Defined(_) | Condition::Initialized(..) | Condition::Reachable(_))
}

fn mentions(rule: &Rule, wanted: impl Fn(&Condition) -> bool) -> bool {
    let mut found = false;
    rule.when.walk(&mut |part| found |= wanted(part));
    found
}
