//! Tests rules against the semantics: looks for a program on which a rule misses the error that it claims to
//! catch, or fires on a legal step.

mod exhaustive;
mod random;
mod shrink;

use std::ops::ControlFlow;

use memproof_rules::{ErrorState, Monitor, RuleSet};

pub use random::Generator;

use crate::{Ending, Program, Redex, Step, Verdict, watch};

/// How much to search. The same effort always gives the same result.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// Every program of up to this many statements is tried.
    pub statements: u8,
    /// How many random programs are tried after those.
    pub random: u64,
    pub seed: u64,
}

impl Default for Effort {
    fn default() -> Self {
        Effort { statements: 5, random: 100_000, seed: 0 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// The machine enters the rule's error state, and the rule is silent.
    Missed,
    FalseAlarm,
}

#[derive(Debug, Clone)]
pub struct Refutation {
    pub fault: Fault,
    pub program: Program,
    /// The line of the step, in the program as it displays.
    pub line: u32,
    pub redex: Redex,
    /// The events before the step, each with its line.
    pub trace: Vec<(u32, String)>,
}

#[derive(Debug, Clone)]
pub struct Tested {
    /// A position in [`RuleSet::rules`].
    pub rule: usize,
    pub catches: ErrorState,
    /// How many of the programs entered that error state.
    pub errors: u64,
    pub refutation: Option<Refutation>,
}

#[derive(Debug, Clone)]
pub struct Outcome {
    pub rules: Vec<Tested>,
    pub exhaustive: u64,
    pub random: u64,
}

/// Tests those of `rules` that have a `catches` clause. `progress` hears how many programs have run.
pub fn check(set: &RuleSet, rules: &[usize], effort: Effort, progress: &mut dyn FnMut(u64)) -> Outcome {
    let claim =
        |&rule: &usize| Some(Claim { rule, catches: set.rules[rule].catches?, errors: 0, worst: None });
    let claims: Vec<_> = rules.iter().filter_map(claim).collect();
    let mut set = set.clone();
    for (position, rule) in set.rules.iter_mut().enumerate() {
        rule.enabled = claims.iter().any(|claim| claim.rule == position);
    }
    let mut generator = Generator::new(effort.seed, &set);
    let mut trial = Trial { monitor: Monitor::new(set), claims, programs: 0, progress };

    for statements in 1..=effort.statements.into() {
        if trial.is_open() {
            exhaustive::each_program(statements, &mut |program| trial.run(program));
            trial.close_refuted();
        }
    }
    let exhaustive = trial.programs;
    while trial.is_open() && trial.programs - exhaustive < effort.random {
        let most = effort.random - (trial.programs - exhaustive);
        generator.grow(most, &mut |program| trial.run(program));
        trial.close_refuted();
    }

    let Trial { mut monitor, claims, programs, .. } = trial;
    let conclude = |Claim { rule, catches, errors, worst }| {
        monitor.set.rules.iter_mut().enumerate().for_each(|(position, it)| it.enabled = position == rule);
        let mut refute = |program: &Program| refute(program, &mut monitor, rule, catches);
        let smallest = worst.map(|program| shrink::shrink(&program, &mut |it| refute(it).is_some()));
        Tested { rule, catches, errors, refutation: smallest.as_ref().and_then(refute) }
    };
    Outcome { rules: claims.into_iter().map(conclude).collect(), exhaustive, random: programs - exhaustive }
}

struct Claim {
    rule: usize,
    catches: ErrorState,
    errors: u64,
    /// The smallest program so far that refutes it.
    worst: Option<Program>,
}

struct Trial<'a> {
    monitor: Monitor,
    claims: Vec<Claim>,
    programs: u64,
    progress: &'a mut dyn FnMut(u64),
}

impl Trial<'_> {
    /// Holds each open claim to a program, and tells whether all the program's steps were legal.
    fn run(&mut self, program: &Program) -> bool {
        self.programs += 1;
        if self.programs.is_multiple_of(1024) {
            (self.progress)(self.programs);
        }
        let open: Vec<_> =
            self.claims.iter().map(|claim| self.monitor.set.rules[claim.rule].enabled).collect();
        let ending = watch(program, &mut self.monitor, |step| {
            if step.verdict == Verdict::Legal && step.alarms.is_empty() {
                return ControlFlow::Continue(());
            }
            for (claim, _) in self.claims.iter_mut().zip(&open).filter(|(_, open)| **open) {
                claim.errors += u64::from(step.verdict == Verdict::Error(claim.catches));
                let refuted = fault(step, claim.rule, claim.catches).is_some();
                if refuted && claim.worst.as_ref().is_none_or(|worst| program.size() < worst.size()) {
                    claim.worst = Some(program.clone());
                }
            }
            while_legal(step)
        });
        matches!(ending, Ending::Exited(_))
    }

    fn close_refuted(&mut self) {
        for claim in self.claims.iter().filter(|claim| claim.worst.is_some()) {
            self.monitor.set.rules[claim.rule].enabled = false;
        }
    }

    fn is_open(&self) -> bool {
        self.claims.iter().any(|claim| claim.worst.is_none())
    }
}

fn while_legal(step: &Step) -> ControlFlow<()> {
    if step.verdict == Verdict::Legal { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
}

/// A rule may fire or not on an error of another kind than its own.
fn fault(step: &Step, rule: usize, catches: ErrorState) -> Option<Fault> {
    match (step.verdict, step.alarms.iter().any(|alarm| alarm.finding.rule == rule)) {
        (Verdict::Legal, true) => Some(Fault::FalseAlarm),
        (Verdict::Error(state), false) if state == catches => Some(Fault::Missed),
        _ => None,
    }
}

fn refute(program: &Program, monitor: &mut Monitor, rule: usize, catches: ErrorState) -> Option<Refutation> {
    let mut refutation = None;
    watch(program, monitor, |step| {
        let Some(fault) = fault(step, rule, catches) else { return while_legal(step) };
        // The first event is the call of `main`.
        let events = step.machine.history.trace.iter().skip(1);
        let trace = events.map(|(place, action)| (place.line, action.to_string())).collect();
        let line = step.machine.place.line;
        refutation = Some(Refutation { fault, program: program.clone(), line, redex: step.redex, trace });
        ControlFlow::Break(())
    });
    refutation
}
