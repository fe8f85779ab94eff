//! The steps that do not split the goal.

use memproof_kernel::{Node, Term, Terms};
use memproof_logic::Build;
use memproof_syntax::ast::{Expr, Ident, Param, Step, StepKind};
use memproof_syntax::{Diagnostic, Result, Span};
use rustc_hash::FxHashSet;

use super::cite::{cite, named_definition};
use super::{Binding, Frame, Goal, Prover};
use crate::Fact;
use crate::walk::{open, visit};

impl Prover<'_, '_> {
    pub(super) fn run(&mut self, mut goal: Goal, steps: &[&Step]) -> Result<Term> {
        let (module, t) = (self.module, self.module.env);
        let mut rest = steps;
        let proof = loop {
            goal.introduce_premises(module);
            let Some((step, later)) = rest.split_first() else { break self.close(&mut goal) };
            rest = later;
            match &step.kind {
                StepKind::Fix(names) => names.iter().try_for_each(|name| self.fix(&mut goal, name))?,
                StepKind::Suppose(names) if names.is_empty() => drop(self.suppose(&mut goal, step.span)?),
                StepKind::Suppose(names) => {
                    for name in names {
                        let premise = self.suppose(&mut goal, name.span)?;
                        goal.scope.bind_fact(&name.text, Fact::assumed(t, premise));
                    }
                }
                StepKind::Witness(values) => values.iter().try_for_each(|it| self.witness(&mut goal, it))?,
                StepKind::Unfold(names) => names.iter().try_for_each(|name| self.unfold(&mut goal, name))?,
                StepKind::Show { claim, proof } => {
                    // Citations serve both to show that the claim suffices and to prove it.
                    let cited = proof.iter().take_while(|step| matches!(step.kind, StepKind::Use(_))).count();
                    proof[..cited].iter().try_for_each(|step| self.forward(&mut goal, step))?;
                    self.show(&mut goal, claim, step.span)?;
                    let steps: Vec<_> = proof[cited..].iter().chain(rest.iter().copied()).collect();
                    break self.run(goal.branch(), &steps)?;
                }
                StepKind::Cases(subject, arms) => break self.cases(&mut goal, subject, arms, rest)?,
                StepKind::Induction(subject, arms) => {
                    break self.induction(&mut goal, subject, arms, rest)?;
                }
                _ => self.forward(&mut goal, step)?,
            }
        };
        Ok(unwind(t, &goal.frames, proof))
    }

    pub(super) fn forward(&mut self, goal: &mut Goal, step: &Step) -> Result<()> {
        let (module, t) = (self.module, self.module.env);
        match &step.kind {
            StepKind::Have { name, claim, proof } => {
                let claim = module.expr(&goal.scope, claim, t.prop())?;
                let proof = self.run(goal.side_goal(claim, step.span), &Vec::from_iter(proof))?;
                let hypothesis = goal.add_fact(t, Fact { claim, proof });
                if let Some(name) = name {
                    goal.scope.bind_fact(&name.text, Fact::assumed(t, hypothesis));
                }
            }
            StepKind::Obtain { vars, claim, proof } => self.obtain(goal, vars, claim, proof, step.span)?,
            StepKind::Use(citations) => citations.iter().try_for_each(|it| self.add_citation(goal, it))?,
            StepKind::Let(param, value) => {
                let mut infer = module.infer(&goal.scope);
                let (term, ty) = infer.define(param, value)?;
                goal.scope.bind(&param.name.text, infer.finish(term), infer.finish(ty));
            }
            _ => {
                let message = "only `have`, `obtain`, `use` and `let` can stand here";
                return Err(Diagnostic::invalid(step.span, message));
            }
        }
        Ok(())
    }

    fn add_citation(&self, goal: &mut Goal, citation: &Expr) -> Result<()> {
        let (module, t) = (self.module, self.module.env);
        let is_global = citation.path().is_some_and(|path| goal.scope.citable(&path).is_none());
        if is_global && let Ok(name) = named_definition(module, citation) {
            goal.equations.extend(module.definition(name).iter().flat_map(|it| &it.equations));
            return Ok(());
        }
        for fact in cite(module, &goal.scope, citation)? {
            if !goal.facts.iter().any(|&known| t.var_type(known) == fact.claim) {
                goal.add_fact(t, fact);
            }
        }
        Ok(())
    }

    fn obtain(
        &mut self,
        goal: &mut Goal,
        params: &[Param],
        claim: &Expr,
        steps: &[Step],
        span: Span,
    ) -> Result<()> {
        let (module, t) = (self.module, self.module.env);
        let mut infer = module.infer(&goal.scope);
        let vars = infer.declare_all(params)?;
        let body = infer.check(claim, t.prop())?;
        let mut claim = t.exists(&infer.finish_all(&vars), infer.finish(body));
        let mut proof = self.run(goal.side_goal(claim, span), &Vec::from_iter(steps))?;
        for param in params {
            let [_, predicate] = t.as_app(claim, "Exists").expect("it was just built");
            let (var, body) = open(t, predicate, Some(&param.name.text)).expect("it was just built");
            let hypothesis = t.fresh(body);
            goal.frames.push(Frame::Bound(Binding::Obtain { var, hypothesis, predicate, proof }, goal.claim));
            goal.admit_local(module, var, Some(&param.name.text));
            (claim, proof) = (body, hypothesis);
        }
        goal.admit_local(module, proof, None);
        Ok(())
    }

    fn show(&mut self, goal: &mut Goal, claim: &Expr, span: Span) -> Result<()> {
        let t = self.module.env;
        let claim = self.module.expr(&goal.scope, claim, t.prop())?;
        if claim != goal.claim {
            let suffices = self.run(goal.side_goal(t.arrow(claim, goal.claim), span), &[])?;
            goal.frames.push(Frame::Applied(suffices));
        }
        (goal.claim, goal.span) = (claim, span);
        goal.unnamed.clear();
        Ok(())
    }

    /// Looks one level into a goal that is not yet of the form that a step needs.
    fn expose(&self, goal: &mut Goal, wanted: &str, span: Span) -> Result<()> {
        let t = self.module.env;
        if let Some([claim]) = t.as_app(goal.claim, "Not") {
            goal.claim = t.arrow(claim, t.constant("False"));
        } else if let Some([ty, f, g]) = t.as_app(goal.claim, "Eq")
            && let Node::Pi(from, to) = t.node(ty)
        {
            let x = t.var("x", from);
            goal.frames.push(Frame::Applied(t.call("funext", &[from, to, f, g])));
            goal.claim = self.module.simplify(t.forall(&[x], t.eq(to, t.app(f, &[x]), t.app(g, &[x]))));
        } else if let Some(claim) = self.module.unfold_head(goal.claim) {
            goal.claim = claim;
        } else {
            let error = Diagnostic::invalid(span, format!("the goal does not start with {wanted}"));
            return Err(error.note(format!("goal: {}", self.module.show(goal.claim))));
        }
        Ok(())
    }

    fn fix(&self, goal: &mut Goal, name: &Ident) -> Result<()> {
        loop {
            goal.introduce_premises(self.module);
            if let Node::Pi(..) = self.module.env.node(goal.claim) {
                goal.unnamed.clear();
                goal.introduce(self.module, Some(&name.text));
                return Ok(());
            }
            self.expose(goal, "`forall`", name.span)?;
        }
    }

    fn suppose(&self, goal: &mut Goal, span: Span) -> Result<Term> {
        loop {
            goal.introduce_premises(self.module);
            if let Some(premise) = goal.unnamed.pop_front() {
                return Ok(premise);
            }
            self.expose(goal, "a premise", span)?;
        }
    }

    fn witness(&self, goal: &mut Goal, value: &Expr) -> Result<()> {
        let (module, t) = (self.module, self.module.env);
        loop {
            goal.introduce_premises(module);
            if let Some([ty, predicate]) = t.as_app(goal.claim, "Exists") {
                let value = module.expr(&goal.scope, value, ty)?;
                goal.frames.push(Frame::Applied(t.call("Exists.intro", &[ty, predicate, value])));
                goal.claim = module.simplify(t.app(predicate, &[value]));
                return Ok(());
            }
            self.expose(goal, "`exists`", value.span)?;
        }
    }

    fn unfold(&self, goal: &mut Goal, name: &Expr) -> Result<()> {
        let (module, t) = (self.module, self.module.env);
        let definition = named_definition(module, name)?;
        let claim = module.unfold(goal.claim, definition);
        let mut changed = std::mem::replace(&mut goal.claim, claim) != claim;
        for old in goal.facts.clone() {
            let claim = module.unfold(t.var_type(old), definition);
            if claim != t.var_type(old) {
                let new = goal.add_fact(t, Fact { claim, proof: old });
                goal.forget(old);
                goal.rename(t, &[(old, new)]);
                changed = true;
            }
        }
        // A step after a split runs in every case, and need not apply to each.
        if changed || !goal.trail.is_empty() {
            return Ok(());
        }
        let error = Diagnostic::invalid(name.span, "there is nothing to unfold in the goal or the facts");
        Err(error.help("a recursive definition unfolds at a constructor: try `cases`, or cite it with `use`"))
    }
}

impl Goal<'_> {
    /// The same goal, for a proof that the caller will wrap in the frames so far.
    pub(super) fn branch(&self) -> Self {
        Self { frames: Vec::new(), ..self.clone() }
    }
}

/// Wraps a proof in its frames, leaving out facts that it does not use.
pub(super) fn unwind(t: &Terms, frames: &[Frame], mut proof: Term) -> Term {
    let mut used = FxHashSet::default();
    for frame in frames.iter().rev() {
        proof = match *frame {
            Frame::Introduced(var) => t.assume(&[var], proof),
            Frame::Applied(rule) => t.app(rule, &[proof]),
            Frame::Bound(binding, goal) => {
                visit(t, proof, &mut used, |term| t.has_vars(term));
                match binding {
                    Binding::Have { .. } if !used.contains(&binding.hypothesis()) => proof,
                    _ => binding.discharge(t, goal, proof),
                }
            }
        };
    }
    proof
}
