//! The end of every proof: the tactic, and what is said when it fails.

use memproof_auto::{Effort, Failure};
use memproof_kernel::{Node, Term};
use memproof_logic::Build;
use memproof_syntax::ast::DefKind;
use memproof_syntax::{Diagnostic, Result, Span, Verdict};
use rustc_hash::FxHashSet;

use super::{Goal, Prover};
use crate::walk::{is_var, visit};
use crate::{Fact, Module, Printer};

/// How many facts and values a report lists.
const LISTED: usize = 12;

impl Prover<'_, '_> {
    /// On failure the result is a placeholder, and the lemma fails with it.
    pub(super) fn close(&mut self, goal: &mut Goal) -> Term {
        let t = self.module.env;
        while let Node::Pi(..) = t.node(goal.claim) {
            goal.introduce(self.module, None);
        }
        if let Some(&known) = goal.facts.iter().find(|&&fact| t.var_type(fact) == goal.claim) {
            return known;
        }
        self.solver.push();
        goal.inform(t, self.solver);
        let outcome = self.tactic(goal);
        self.solver.pop();
        outcome.unwrap_or_else(|mut failure| {
            if !goal.trail.is_empty() {
                failure.notes.insert(0, format!("case: {}", goal.trail.join(", ")));
            }
            self.failures.push(failure);
            t.fresh(goal.claim)
        })
    }

    fn tactic(&mut self, goal: &Goal) -> Result<Term> {
        let (module, t) = (self.module, self.module.env);
        if let Some(entailment) = module.settings.entailment
            && t.as_app::<2>(goal.claim, "separation.entails").is_some()
        {
            let facts: Vec<_> = goal.facts.iter().map(|&fact| Fact::assumed(t, fact)).collect();
            return entailment(module, self.solver, &goal.scope, &facts, goal.claim, goal.span);
        }
        self.solver.prove(goal.claim, Effort::Full).map_err(|failure| {
            let facts: Vec<_> = goal.facts.iter().map(|&fact| t.var_type(fact)).collect();
            explain(&mut module.printer().in_scope(&goal.scope), &failure, goal.claim, &facts, goal.span)
        })
    }
}

/// The report for a goal that the solver did not prove from `facts`.
pub fn explain(
    printer: &mut Printer,
    failure: &Failure,
    goal: Term,
    facts: &[Term],
    span: Span,
) -> Diagnostic {
    let mut notes = vec![format!("goal: {}", printer.show(goal))];
    let earlier = facts.len().saturating_sub(LISTED);
    if !facts.is_empty() {
        let mut lines: Vec<_> = facts[earlier..].iter().map(|&fact| printer.show(fact)).collect();
        lines.extend((earlier > 0).then(|| format!("and {earlier} earlier facts")));
        notes.push(format!("known: {}", lines.join("\n       ")));
    }
    let diagnostic = match failure {
        Failure::Refuted { values, .. } => {
            let shown: Vec<_> =
                values.iter().filter(|value| printer.is_familiar(value.0)).take(LISTED).cloned().collect();
            let shown: Vec<_> =
                shown.iter().map(|(term, it)| format!("{} = {it}", printer.show(*term))).collect();
            let partial: Vec<_> =
                partly_known(printer.module, goal).iter().map(|it| format!("`{it}`")).collect();
            let (verdict, caveat) = match partial.is_empty() {
                true => (Verdict::Refuted, "going by what is known here".into()),
                false => (
                    Verdict::Doubted,
                    format!("unless by a fact about {} that the tactic lacks", partial.join(" or ")),
                ),
            };
            let fails = if partial.is_empty() { "fails" } else { "may fail" };
            notes.extend((!shown.is_empty()).then(|| format!("it {fails} when: {}", shown.join(", "))));
            Diagnostic::new(verdict, span, format!("this does not hold, {caveat}"))
                .help("if it is true, cite a lemma or an opaque definition with `by`, or use `induction`")
        }
        Failure::GaveUp { why, culprit } => {
            notes.extend(culprit.map(|(fact, count)| format!("used {count} times: {}", printer.show(fact))));
            Diagnostic::new(Verdict::GaveUp, span, format!("the tactic gave up: {why}")).help(
                "it may still be true: prove it in smaller steps with `have` or `cases`, \
                 or give arguments to the lemmas that you cite",
            )
        }
    };
    Diagnostic { notes, ..diagnostic }
}

/// What a goal speaks of that the tactic cannot know in full, so that a case which it fails to rule out may be
/// no real one: recursion, opaque definitions, inductive predicates, and arithmetic that is not linear.
fn partly_known(module: &Module, goal: Term) -> Vec<String> {
    /// Any lengths and elements that the `auto` lemmas allow are those of some lists.
    const WHOLLY_KNOWN: &[&str] = &["list.len", "list.nth", "list.update"];
    const MAX_NAMED: usize = 3;
    let (t, mut found, mut seen, mut pending) = (module.env, Vec::new(), FxHashSet::default(), vec![goal]);
    while let Some(term) = pending.pop() {
        visit(t, term, &mut seen, |term| {
            let Some((name, arguments)) = t.as_call(term) else { return !is_var(t, term) };
            let varies = |operand| t.as_int(operand).is_none();
            let is_partial = match (&*t.text(name), &arguments[..], module.definition(name)) {
                (known, ..) if WHOLLY_KNOWN.contains(&known) => false,
                ("Int.mul" | "Int.and", &[a, b], _) => varies(a) && varies(b),
                ("Int.div" | "Int.mod" | "Int.shl", &[_, b], _) => varies(b),
                (_, [], Some(it)) if it.kind == DefKind::Plain && it.recursion.is_none() && !it.measured => {
                    pending.push(it.body);
                    false
                }
                (_, rest, definition) => {
                    rest.is_empty() && (definition.is_some() || module.family(name).is_some())
                }
            };
            found.extend(is_partial.then_some(name).filter(|name| !found.contains(name)));
            true
        });
    }
    let written = |name| match &*t.text(name) {
        "Int.mul" => "*".into(),
        "Int.and" => "&".into(),
        "Int.div" => "/".into(),
        "Int.mod" => "%".into(),
        "Int.shl" => "<<".into(),
        "list.append" => "++".into(),
        "list.member" => "in".into(),
        other => module.constant(name).map_or(other.into(), |it| it.source_name.clone()),
    };
    found.into_iter().take(MAX_NAMED).map(written).collect()
}
