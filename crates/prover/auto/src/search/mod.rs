//! The search: propagate, split, learn from conflicts, and reach further when a case seems consistent.

mod decide;
mod focus;
mod last_resort;
mod learn;
mod report;

use std::rc::Rc;

use memproof_kernel::Term;
use num_bigint::BigInt;
use rustc_hash::FxHashMap;

pub(crate) use self::decide::{Choice, Split};
pub(crate) use self::focus::Focus;
use self::learn::Clause;
use crate::atom::AtomId;
use crate::proof::Proof;
use crate::quantifier::{Action, Held, cost};
use crate::solver::{Mark, Task};
use crate::trace::trace;
use crate::{Effort, Failure, Solver};

/// The generation up to which the context draws its consequences, and at which a search starts.
const FIRST_LIMIT: u32 = 2 * cost::INSTANCE + cost::REWRITE;
const LAST_LIMIT: u32 = 16 * cost::INSTANCE + cost::REWRITE;
/// What new hypotheses may cost before a goal is given. The rest waits for a full search.
const CONTEXT_INSTANCES: u32 = 400;
const CONTEXT_STEPS: u64 = 2_000_000;
/// What guesses may cost, once a case has withstood everything else.
const SPECULATION_STEPS: u64 = 400_000;

struct Budget {
    steps: u64,
    decisions: u64,
    /// How many splits of the context are looked at, at first.
    focus: usize,
    /// Branches on integers within one case.
    branches: u32,
}

const QUICK: Budget = Budget { steps: 20_000, decisions: 32, focus: 6, branches: 8 };
const FULL: Budget = Budget { steps: 4_000_000, decisions: u64::MAX, focus: 24, branches: 200 };

pub(crate) enum Stop {
    Failure(Failure),
    /// A witness is needed in a type that may have no element.
    MaybeEmpty(Term),
}

#[derive(Default)]
pub(crate) struct Search {
    effort: Option<Effort>,
    /// The state of the context.
    start: Mark,
    goals: Vec<Term>,
    limit: u32,
    last_step: u64,
    instances_left: u32,
    decisions: u64,
    conflicts: u64,
    /// The splits of the context that are looked at, once they have been chosen.
    near: Option<Vec<usize>>,
    reach: usize,
    /// The values of the last case that withstood everything but guesses.
    suspected: Option<Vec<(Term, BigInt)>>,
    /// How far apart the last two arguments were moved in the model.
    spread: i128,
    /// Guesses are due before the next decision, so that every case shares them.
    should_guess: bool,
    /// The levels of the branches on integers in the current case.
    branches: Vec<u32>,
    clauses: Vec<Clause>,
    bumped: Vec<AtomId>,
    bump: f64,
    /// How often each quantifier was instantiated, in order of first use.
    instances: Vec<(Rc<Held>, u64)>,
    instance_places: FxHashMap<Term, usize>,
    pub maybe_empty: Option<Term>,
}

impl Search {
    pub fn is_running(&self) -> bool {
        self.effort.is_some()
    }

    /// The nodes from this one on were made for the goal.
    pub fn first_node(&self) -> usize {
        self.start.nodes
    }

    fn is_full(&self) -> bool {
        self.effort == Some(Effort::Full)
    }

    fn budget(&self) -> &'static Budget {
        if self.is_full() { &FULL } else { &QUICK }
    }

    pub fn summary(&self) -> String {
        format!("{} decisions, {} conflicts, limit {}", self.decisions, self.conflicts, self.limit)
    }

    pub fn count_instance(&mut self, held: &Rc<Held>) {
        if self.is_full() {
            let place =
                *self.instance_places.entry(held.quantifier.statement).or_insert(self.instances.len());
            if place == self.instances.len() {
                self.instances.push((held.clone(), 0));
            }
            self.instances[place].1 += 1;
        }
    }
}

impl Solver<'_> {
    /// Draws the consequences of new hypotheses that take no case split.
    pub(crate) fn settle(&mut self) {
        self.search.limit = FIRST_LIMIT;
        self.search.last_step = self.steps() + CONTEXT_STEPS;
        self.search.instances_left = CONTEXT_INSTANCES;
        self.propagate(true);
        self.index_splits();
    }

    pub(crate) fn begin(&mut self, effort: Effort, goals: Vec<Term>) {
        self.search =
            Search { effort: Some(effort), start: self.mark(), goals, bump: 1.0, ..Search::default() };
        let budget = self.search.budget();
        self.search.limit = FIRST_LIMIT;
        self.search.last_step = self.steps() + budget.steps;
        self.search.instances_left = u32::MAX;
        self.search.reach = budget.focus;
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.steps() > self.search.last_step
    }

    /// Works until there is a conflict, or nothing is left but to split.
    fn propagate(&mut self, with_instances: bool) {
        // Instances are made in rounds, each after all the matching and unfolding that the last gave rise to.
        let mut round_end = 0;
        while self.refutation.is_none() && !self.is_spent() {
            self.steps += 1;
            let [unfoldings, instances] = self.next_pending;
            if let Some(event) = self.arithmetic.events.pop_front() {
                self.handle_event(event);
            } else if let Some(task) = self.tasks.pop_front() {
                self.perform(task);
            } else if let Err(refutation) = self.arithmetic.check(!self.search.is_running()) {
                self.fail(refutation);
            } else if let Some(atom) = self.undecided.pop() {
                if self.atoms.value(atom).is_none() {
                    self.probe_comparison(atom, &[true, false]);
                }
            } else if unfoldings < self.pending.len() {
                self.admit(false);
            } else if instances < round_end {
                self.admit(true);
            } else if !self.unmatched.is_empty() {
                while let Some(node) = self.unmatched.pop_front() {
                    self.examine(node);
                }
            } else if with_instances && instances < self.pending.len() {
                round_end = self.pending.len();
            } else {
                break;
            }
        }
    }

    /// Looks at the next pending action, as an instance or as an unfolding.
    fn admit(&mut self, as_instance: bool) {
        let index = self.next_pending[usize::from(as_instance)];
        self.next_pending[usize::from(as_instance)] += 1;
        let pending = &self.pending[index];
        let is_instance =
            matches!(&pending.action, Action::Instantiate(held, _) if held.quantifier.unfolding.is_none());
        let is_allowed =
            pending.generation <= self.search.limit && !(is_instance && self.search.instances_left == 0);
        if is_instance == as_instance && is_allowed && !pending.fired {
            self.search.instances_left -= u32::from(is_instance);
            self.fire(index);
        }
    }

    fn perform(&mut self, task: Task) {
        match task {
            Task::Clauses(atom) => self.propagate_clauses(atom),
            Task::Inform(atom) => self.inform(atom),
            Task::Revisit(atom) => self.revisit(atom),
            Task::Merge(a, b, why) => self.merge(a, b, why),
            Task::Reduce(node) => self.reduce(node),
            Task::Divide(a, b) => self.define_division(a, b),
            Task::Describe(node) => self.describe_operation(node),
        }
    }

    /// The proof of a goal that propagation alone gives, which is shorter than a refutation.
    pub(crate) fn prove_outright(&mut self, goal: Term) -> Option<Proof> {
        if self.refutation.is_some() {
            return None;
        }
        let atom = self.atom(goal);
        self.graph.generation = 0;
        self.activate(atom);
        self.propagate(false);
        while self.refutation.is_none()
            && self.atoms.value(atom).is_none()
            && !self.is_spent()
            && self.probe(atom, 8)
        {
            self.propagate(false);
        }
        (self.atoms.value(atom) == Some(true)).then(|| self.atoms.proof(atom))
    }

    pub(crate) fn refute(&mut self) -> Result<Proof, Stop> {
        let mut next_restart = 100;
        loop {
            self.propagate(true);
            if let Some(refutation) = self.refutation.take() {
                self.search.conflicts += 1;
                trace!(2, "conflict at level {}", self.level());
                if let Some(outright) = self.learn(refutation) {
                    return Ok(outright);
                }
            } else if let Some(ty) = self.search.maybe_empty {
                return Err(Stop::MaybeEmpty(ty));
            } else if self.is_spent() || self.search.decisions > self.search.budget().decisions {
                return Err(self.give_up("the search took more steps than its budget"));
            } else if self.search.conflicts >= next_restart {
                next_restart += next_restart / 2;
                self.backjump(0);
            } else if !self.advance() {
                if !self.search.is_full() {
                    return Err(self.give_up("it does not follow at once"));
                }
                self.deepen()?;
            }
        }
    }

    /// Does one thing more in a case that is consistent so far. Says whether there was one.
    fn advance(&mut self) -> bool {
        (std::mem::take(&mut self.search.should_guess) && self.guess_instances())
            || self.split(false)
            || self.branch_on_integer(self.search.start.arithmetic)
            || self.probe_operands(self.search.start.operations)
            || self.probe_arguments(self.search.start.nodes)
            || (self.search.near.is_none() && self.choose_focus())
            || (self.search.is_full() && self.last_resort())
    }

    /// Admits more instances and more of the context, or reports that none are left.
    fn deepen(&mut self) -> Result<(), Stop> {
        let waiting = self.pending.iter().filter(|pending| !pending.fired).map(|pending| pending.generation);
        let cheapest = waiting.chain(self.cheapest_last_split()).min();
        self.steps += (self.pending.len() + self.splits.len()) as u64 / 8;
        let widened = self.widen_focus();
        let is_whole = self.search.branches.len() < FULL.branches as usize;
        if !widened && is_whole && self.pending.iter().all(|pending| pending.fired || pending.speculative) {
            self.search.last_step = self.search.last_step.min(self.steps() + SPECULATION_STEPS);
            self.search.suspected = Some(self.counterexample());
        }
        match cheapest {
            Some(cheapest) if cheapest <= LAST_LIMIT => {
                self.backjump(0);
                self.next_pending = [0; 2];
                trace!(2, "deepen past {}", self.search.limit);
                while self.search.limit < cheapest {
                    self.search.limit += cost::INSTANCE;
                }
                self.search.should_guess = self.search.limit >= cost::GUESS;
                Ok(())
            }
            _ if widened => Ok(()),
            Some(_) => Err(self.give_up("instances and unfoldings kept leading to new ones")),
            None if self.arithmetic.branch(0).is_some() => {
                Err(self.give_up("integer arithmetic took too many branches"))
            }
            None => Err(Stop::Failure(Failure::Refuted { values: self.counterexample() })),
        }
    }
}
