//! Choosing the patterns whose occurrence calls for an instance.

use memproof_kernel::{Node, Term};
use memproof_logic::{Build, Connective, mentions, split_triggers};
use rustc_hash::FxHashSet;

use super::pattern::{Pattern, Reader, Vars, bit, match_syntax};
use super::{Quantifier, Role, Trigger, Unfolding, cost};
use crate::knowledge::Tables;
use crate::syntax::{Formula, Syntax};

const MAX_CANDIDATES: usize = 96;
const MAX_JOINT_TRIGGERS: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Quality {
    Good,
    /// It has arithmetic or a gap, or its own instances match it.
    Loose,
    /// It is an operation of arithmetic.
    Common,
    /// Its head is a variable.
    Headless,
}

struct Candidate {
    term: Term,
    pattern: Pattern,
    binds: Vars,
    quality: Quality,
}

impl Quantifier {
    /// `statement` opens with universal quantifiers, or is a negated existential, or has no variable.
    pub fn compile(syntax: &Syntax, tables: &Tables, statement: Term, role: Role) -> Self {
        let env = syntax.env;
        let (vars, marked, denied) = open(syntax, statement);
        let (written, body) = split_triggers(env, marked);
        let body = syntax.signed(body, !denied);
        let template = env.abstract_vars(body, &vars);
        let mut guards = Vec::new();
        collect_guards(syntax, body, true, &mut guards);
        let mut reader = Reader { syntax, tables, vars: &vars, inner: Vec::new() };
        let all = (0..vars.len()).fold(0, |all, index| all | bit(index));
        let left = sides(syntax, conclusion(syntax, body))
            .map(|(left, _)| left)
            .filter(|&left| !reader.is_interpreted(left))
            .map(|left| reader.pattern(left));
        let left = left.filter(|left| left.key().0.is_some() && reader.bound_by(left) == all);

        let mut unfolding = None;
        let mut triggers: Vec<Trigger> = match left {
            _ if !written.is_empty() => {
                let trigger = |terms: &Vec<Term>| terms.iter().map(|&term| reader.pattern(term)).collect();
                written
                    .iter()
                    .map(|terms| Trigger { patterns: trigger(terms), cost: cost::INSTANCE })
                    .collect()
            }
            Some(left) if role == Role::Equation && sides(syntax, body).is_some() => {
                let found = unfolding.insert(Unfolding::of(syntax, &left, body));
                let cost = match (found.recursive, found.matched.is_empty()) {
                    (false, _) => cost::UNFOLD,
                    (true, false) => cost::EVALUATE,
                    (true, true) => cost::INSTANCE,
                };
                vec![Trigger { patterns: vec![left], cost }]
            }
            Some(left) if role != Role::Hypothesis => {
                vec![Trigger { patterns: vec![left], cost: cost::REWRITE }]
            }
            _ => infer(&mut reader, body, &guards, all, role),
        };
        if role == Role::LateRule {
            triggers.iter_mut().for_each(|trigger| trigger.cost = cost::DOUBTFUL);
        }
        Self { statement, vars, body, template, triggers, guards, unfolding }
    }

    /// The type of its variables, if it has two and concludes that they are equal.
    pub fn equated_type(&self, syntax: &Syntax) -> Option<Term> {
        let (left, right) = sides(syntax, conclusion(syntax, self.body))?;
        (self.vars == [left, right]).then(|| syntax.env.var_type(left))
    }
}

impl Unfolding {
    fn of(syntax: &Syntax, left: &Pattern, body: Term) -> Self {
        let (head, arity) = left.key();
        let head = head.unwrap_or(body);
        let (mut rest, mut matched) = (left, Vec::new());
        while let Pattern::App(function, argument) = rest {
            if !matches!(**argument, Pattern::Var(_)) {
                matched.push(function.key().1);
            }
            rest = function;
        }
        let recursive = sides(syntax, body).is_some_and(|(_, right)| mentions(syntax.env, right, head));
        let transparent =
            !recursive && matched.is_empty() && !has_binder(syntax, body, &mut FxHashSet::default());
        Self { head, arity, recursive, transparent, matched }
    }
}

fn has_binder(syntax: &Syntax, term: Term, seen: &mut FxHashSet<Term>) -> bool {
    match syntax.env.node(term) {
        Node::Lam(..) | Node::Bound(_) => true,
        Node::App(a, b) | Node::Pi(a, b) => {
            seen.insert(term) && (has_binder(syntax, a, seen) || has_binder(syntax, b, seen))
        }
        _ => false,
    }
}

/// Replaces the leading binders by variables. Says whether they were those of a negated existential.
fn open(syntax: &Syntax, mut term: Term) -> (Vec<Term>, Term, bool) {
    let (env, mut vars) = (syntax.env, Vec::new());
    if let Formula::Connective(Connective::Not, mut denied, _) = syntax.formula(term) {
        while let Formula::Exists { ty, predicate } = syntax.formula(denied) {
            vars.push(env.fresh(ty));
            denied = syntax.apply(predicate, &vars[vars.len() - 1..]);
        }
        return (vars, denied, true);
    }
    while let Formula::Forall { ty, body } = syntax.formula(term) {
        vars.push(env.fresh(ty));
        term = env.instantiate(body, &vars[vars.len() - 1..]);
    }
    (vars, term, false)
}

pub(super) fn sides(syntax: &Syntax, claim: Term) -> Option<(Term, Term)> {
    match syntax.formula(claim) {
        Formula::Equal { left, right, .. } | Formula::Connective(Connective::Iff, left, right) => {
            Some((left, right))
        }
        _ => None,
    }
}

fn conclusion(syntax: &Syntax, claim: Term) -> Term {
    match syntax.formula(claim) {
        Formula::Connective(Connective::Implies, _, rest) => conclusion(syntax, rest),
        _ => claim,
    }
}

/// The equations without which `claim` has the truth value `value` anyway.
fn collect_guards(syntax: &Syntax, claim: Term, value: bool, guards: &mut Vec<(Term, Term)>) {
    let mut both = |left, left_value, right| {
        collect_guards(syntax, left, left_value, guards);
        collect_guards(syntax, right, value, guards);
    };
    match (syntax.formula(claim), value) {
        (Formula::Connective(Connective::Or, left, right), true)
        | (Formula::Connective(Connective::And, left, right), false) => {
            both(left, value, right);
        }
        (Formula::Connective(Connective::Implies, left, right), true) => both(left, false, right),
        (Formula::Connective(Connective::Not, inner, _), _) => collect_guards(syntax, inner, !value, guards),
        (Formula::Equal { left, right, .. }, false) => guards.push((left, right)),
        _ => {}
    }
}

/// `known`, and the variables that the guards then solve for.
fn solvable(reader: &Reader, guards: &[(Term, Term)], mut known: Vars) -> Vars {
    loop {
        let solves = |&(left, right): &(Term, Term)| {
            let unknown = (reader.vars_in(left).0 | reader.vars_in(right).0) & !known;
            let var =
                *reader.vars.get(unknown.trailing_zeros() as usize).filter(|_| unknown.count_ones() == 1)?;
            let atoms = || [left, right].into_iter().flat_map(|side| reader.syntax.sum(side).atoms.clone());
            let linear = atoms().all(|(atom, _)| atom == var || !mentions(reader.syntax.env, atom, var));
            linear.then_some(unknown)
        };
        match guards.iter().find_map(solves) {
            Some(solved) => known |= solved,
            None => return known,
        }
    }
}

fn infer(reader: &mut Reader, body: Term, guards: &[(Term, Term)], all: Vars, role: Role) -> Vec<Trigger> {
    let mut candidates = Vec::new();
    collect(reader, body, &mut FxHashSet::default(), &mut candidates);
    // A variable that the body does not mention gets any element of its type.
    let unused = all & !reader.vars_in(body).0;
    let covers = |binds: Vars| solvable(reader, guards, binds | unused) == all;
    if covers(0) {
        return vec![Trigger { patterns: Vec::new(), cost: cost::REWRITE }];
    }
    for index in 0..candidates.len() {
        if candidates[index].quality == Quality::Good
            && candidates.iter().any(|other| feeds(reader, other, &candidates[index]))
        {
            candidates[index].quality = Quality::Loose;
        }
    }
    let env = reader.syntax.env;
    let has_better_part = |whole: &Candidate| {
        let better = |part: &Candidate| part.quality <= whole.quality && part.binds == whole.binds;
        candidates
            .iter()
            .any(|part| part.term != whole.term && better(part) && mentions(env, whole.term, part.term))
    };
    let (single, partial): (Vec<&Candidate>, Vec<&Candidate>) = candidates
        .iter()
        .filter(|candidate| !has_better_part(candidate))
        .partition(|candidate| candidate.quality != Quality::Headless && covers(candidate.binds));

    let mut found: Vec<(Quality, Vec<&Candidate>)> =
        single.into_iter().map(|each| (each.quality, vec![each])).collect();
    let at_best = if found.iter().any(|(quality, _)| *quality <= Quality::Loose) {
        Quality::Common
    } else {
        Quality::Loose
    };
    for group in joint_triggers(&partial, &covers) {
        let common = group.iter().any(|member| member.quality == Quality::Common);
        found.push((if common { Quality::Common } else { at_best }, group));
    }
    let best = found.iter().map(|(quality, _)| *quality).min();
    found.retain(|(quality, _)| role == Role::Hypothesis || Some(*quality) == best);
    let trigger = |(quality, group): (Quality, Vec<&Candidate>)| Trigger {
        patterns: group.iter().map(|member| member.pattern.clone()).collect(),
        cost: if Some(quality) == best { cost::INSTANCE } else { cost::DOUBTFUL },
    };
    found.into_iter().map(trigger).collect()
}

/// Sets of candidates that together bind every variable, with no member to spare. A headless member's
/// head must be bound by another.
fn joint_triggers<'c>(
    candidates: &[&'c Candidate],
    covers: &impl Fn(Vars) -> bool,
) -> Vec<Vec<&'c Candidate>> {
    let binds = |group: &[usize]| group.iter().fold(0, |binds, &member| binds | candidates[member].binds);
    let anchored = |group: &[usize]| {
        let headed: Vec<usize> =
            group.iter().copied().filter(|&member| candidates[member].quality != Quality::Headless).collect();
        group.iter().all(|&member| head_var(&candidates[member].pattern) & !binds(&headed) == 0)
    };
    let mut order: Vec<usize> = (0..candidates.len()).collect();
    order.sort_by_key(|&index| candidates[index].quality);
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (place, &start) in order.iter().enumerate() {
        let mut group = vec![start];
        let turn = order[place + 1..].iter().chain(&order[..place]);
        while !(covers(binds(&group)) && anchored(&group)) {
            let headed: Vec<usize> = group
                .iter()
                .copied()
                .filter(|&member| candidates[member].quality != Quality::Headless)
                .collect();
            let gain = |index: usize| {
                let known = if candidates[index].quality == Quality::Headless || anchored(&group) {
                    binds(&group)
                } else {
                    binds(&headed)
                };
                (candidates[index].binds & !known).count_ones()
            };
            let usable = turn.clone().copied().filter(|&index| gain(index) > 0);
            let Some(next) = usable.min_by_key(|&index| (candidates[index].quality, u32::MAX - gain(index)))
            else {
                break;
            };
            group.push(next);
        }
        for member in group.clone().into_iter().rev() {
            let rest: Vec<usize> = group.iter().copied().filter(|&other| other != member).collect();
            if covers(binds(&rest)) && anchored(&rest) {
                group = rest;
            }
        }
        group.sort_by_key(|&member| (candidates[member].quality, member));
        if covers(binds(&group))
            && anchored(&group)
            && !groups.contains(&group)
            && groups.len() < MAX_JOINT_TRIGGERS
        {
            groups.push(group);
        }
    }
    groups.iter().map(|group| group.iter().map(|&member| candidates[member]).collect()).collect()
}

fn head_var(pattern: &Pattern) -> Vars {
    match pattern {
        Pattern::App(function, _) => head_var(function),
        Pattern::Var(index) => bit(*index),
        _ => 0,
    }
}

/// Whether an instance of `source` is a larger instance of `trigger`.
fn feeds(reader: &Reader, source: &Candidate, trigger: &Candidate) -> bool {
    let mut values = vec![None; reader.vars.len()];
    let grows = |value: &Term| !reader.vars.contains(value) && reader.vars_in(*value).0 != 0;
    match_syntax(reader.syntax, reader.vars, &mut values, trigger.term, source.term)
        && values.iter().flatten().any(grows)
}

fn collect(reader: &mut Reader, term: Term, seen: &mut FxHashSet<Term>, found: &mut Vec<Candidate>) {
    let (syntax, env) = (reader.syntax, reader.syntax.env);
    if !env.has_vars(term) || found.len() >= MAX_CANDIDATES || !seen.insert(term) {
        return;
    }
    let term = split_triggers(env, term).1;
    let parts = match (env.node(term), syntax.formula(term)) {
        (_, Formula::Connective(_, left, right)) => vec![left, right],
        (Node::Pi(ty, body) | Node::Lam(ty, body), _) => {
            reader.inner.push(env.fresh(ty));
            vec![env.instantiate(body, &reader.inner[reader.inner.len() - 1..])]
        }
        _ => {
            let (head, arguments) = env.spine(term);
            arguments.into_iter().skip(syntax.type_arguments(head)).collect()
        }
    };
    parts.into_iter().for_each(|part| collect(reader, part, seen, found));
    if !matches!(env.node(term), Node::App(..)) || reader.is_interpreted(term) {
        return;
    }
    let pattern = reader.pattern(term);
    let binds = reader.bound_by(&pattern);
    let quality = match pattern.key().0 {
        None => Quality::Headless,
        Some(head) if syntax.operator(head).is_some() => Quality::Common,
        _ if pattern.any_part(&mut |part| matches!(part, Pattern::Any | Pattern::Linear(_))) => {
            Quality::Loose
        }
        _ => Quality::Good,
    };
    if binds != 0 {
        found.push(Candidate { term, pattern, binds, quality });
    }
}
