//! `cases` and `induction` on a value of a data type, or on a fact that an inductive predicate states.
//!
//! Both apply the recursor. A subject that is a variable becomes the constructor in each case; any other
//! is tied to it by an equation.

use memproof_kernel::{Name, Node, Term};
use memproof_logic::{Build, beta, type_of};
use memproof_syntax::ast::{Arm, Expr, Step};
use memproof_syntax::{Diagnostic, Result, Span};

use super::cite::conjuncts;
use super::{Frame, Goal, Prover};
use crate::Fact;
use crate::infer::{check_distinct, count, is_variable};
use crate::limits::MAX_CASES;
use crate::names::Value;
use crate::scope::Citable;
use crate::walk::{domains, is_var, mentions, open, specialize, substitute};

/// A data type or an inductive predicate, and what of it is taken apart.
struct Target {
    name: Name,
    parameters: Vec<Term>,
    /// The value, or the predicate's other arguments.
    subjects: Vec<Term>,
    /// The hypothesis that states the predicate.
    fact: Option<Term>,
    cases: Vec<Case>,
}

struct Case {
    constructor: Name,
    name: String,
    /// How many of its variables a pattern does not name.
    implicit: usize,
    /// What to call the variables that no pattern names.
    fields: Vec<String>,
}

/// How the goal was generalized for the recursor.
struct Motive {
    function: Term,
    /// The subjects that are variables, each with its place among the subjects.
    replaced: Vec<(Term, usize)>,
    /// The other variables and the hypotheses that each case introduces afresh.
    vars: Vec<Term>,
    hypotheses: Vec<Term>,
    /// A proof of each equation between them.
    equations: Vec<Term>,
}

/// The arms of a split, and the steps after it, which every case runs.
#[derive(Clone, Copy)]
pub(super) struct Continuation<'a> {
    pub arms: &'a [Arm],
    pub rest: &'a [&'a Step],
}

impl<'a> Continuation<'a> {
    /// The arm for each case. `_` serves for the cases that have none of their own.
    fn assign(self, names: &[&str]) -> Result<Vec<Option<&'a Arm>>> {
        let name = |arm: &'a Arm| arm.pattern.head.text.rsplit('.').next().unwrap_or_default();
        for (place, arm) in self.arms.iter().enumerate() {
            let span = arm.pattern.span;
            if name(arm) != "_" && !names.contains(&name(arm)) {
                return Err(Diagnostic::invalid(span, format!("the cases here are {}", names.join(", "))));
            }
            if let Some(first) = self.arms[..place].iter().find(|first| name(first) == name(arm)) {
                let error = Diagnostic::invalid(span, "this case has two arms");
                return Err(error.label(first.pattern.span, "the first is here"));
            }
        }
        let find = |wanted: &str| self.arms.iter().find(|arm| name(arm) == wanted);
        Ok(names.iter().map(|name| find(name).or_else(|| find("_"))).collect())
    }
}

impl Prover<'_, '_> {
    pub(super) fn cases(
        &mut self,
        goal: &mut Goal,
        subject: &Expr,
        arms: &[Arm],
        rest: &[&Step],
    ) -> Result<Term> {
        let (t, next) = (self.module.env, Continuation { arms, rest });
        let (term, ty) = self.subject(goal, subject)?;
        let on_truth = arms.iter().any(|arm| matches!(&*arm.pattern.head.text, "true" | "false"));
        if !on_truth && let Some(target) = self.target(goal, term, ty, subject.span)? {
            return self.split(goal, &target, false, next);
        }
        if ty != t.prop() {
            let message = format!("`cases` needs a formula or a data value, not `{}`", self.module.show(ty));
            return Err(Diagnostic::invalid(subject.span, message));
        }
        let mut proof = t.call("Or.ind", &[term, t.not(term), goal.claim]);
        for (claim, arm) in [term, t.not(term)].into_iter().zip(next.assign(&["true", "false"])?) {
            let mut case = goal.branch();
            case.claim = t.arrow(claim, goal.claim);
            case.introduce(self.module, None);
            case.trail.push(self.module.printer().in_scope(&goal.scope).show(claim));
            proof = t.app(proof, &[self.run_case(case, arm, next)?]);
        }
        Ok(t.app(proof, &[t.call("excluded_middle", &[term])]))
    }

    pub(super) fn induction(
        &mut self,
        goal: &mut Goal,
        subject: &Expr,
        arms: &[Arm],
        rest: &[&Step],
    ) -> Result<Term> {
        let (term, ty) = self.subject(goal, subject)?;
        if let Some(target) = self.target(goal, term, ty, subject.span)? {
            return self.split(goal, &target, true, Continuation { arms, rest });
        }
        if ty != self.module.env.int_type() {
            let message = "`induction` needs a data value, an integer or a fact about an inductive predicate";
            return Err(Diagnostic::invalid(subject.span, message));
        }
        if let Some(arm) = arms.first() {
            let error = Diagnostic::invalid(arm.pattern.span, "induction on an integer has no arms");
            return Err(error.help("follow it with `cases n <= 0`, say"));
        }
        self.integer_induction(goal, term, rest)
    }

    /// A value, or the claim of the fact that `subject` names by its own name or by its predicate's.
    fn subject(&self, goal: &Goal, subject: &Expr) -> Result<(Term, Term)> {
        let (module, t) = (self.module, self.module.env);
        if let Some(path) = subject.path().filter(|path| goal.scope.local(path).is_none()) {
            if let Some([named]) = goal.scope.citable(&path) {
                return Ok((named.fact.claim, t.prop()));
            }
            if let Some(Value::Constant(name)) = module.find_value(&path, subject.span)?
                && module.family(name).is_some()
            {
                let wanted = |claim| t.as_call(claim).is_some_and(|call| call.0 == name);
                let facts = goal.locals.iter().filter(|local| goal.facts.contains(local)).chain(&goal.facts);
                let found =
                    facts.flat_map(|&it| self.parts(Fact::assumed(t, it))).find(|it| wanted(it.claim));
                let message = format!("no fact here states `{path}`");
                return found
                    .map(|it| (it.claim, t.prop()))
                    .ok_or(Diagnostic::invalid(subject.span, message));
            }
        }
        let mut infer = module.infer(&goal.scope);
        let (term, ty) = infer.expr(subject)?;
        Ok((infer.finish(term), infer.finish(ty)))
    }

    fn parts(&self, fact: Fact) -> Vec<Fact> {
        match self.module.env.as_app(fact.claim, "And") {
            Some([a, b]) => conjuncts(self.module, a, b, fact.proof).map(|half| self.parts(half)).concat(),
            None => vec![fact],
        }
    }

    fn target(&mut self, goal: &mut Goal, term: Term, ty: Term, span: Span) -> Result<Option<Target>> {
        let (module, t) = (self.module, self.module.env);
        if let Some((name, parameters)) = t.as_call(ty)
            && let Some(data) = module.data_type(name)
        {
            let case = |(constructor, fields): &(Name, Vec<String>)| {
                let name = module.constant(*constructor).expect("it was declared").source_name.clone();
                Case { constructor: *constructor, name, implicit: 0, fields: fields.clone() }
            };
            let cases = data.constructors.iter().map(case).collect();
            return Ok(Some(Target { name, parameters, subjects: vec![term], fact: None, cases }));
        }
        let Some((name, mut parameters)) = t.as_call(term).filter(|_| ty == t.prop()) else {
            return Ok(None);
        };
        let Some(family) = module.family(name) else { return Ok(None) };
        let cases = family.rules.iter().map(|rule| {
            let name = rule.source_name.clone();
            Case { constructor: rule.name, name, implicit: rule.implicit, fields: rule.variables.clone() }
        });
        let (subjects, fact) = (parameters.split_off(family.parameters), self.isolate(goal, term, span)?);
        Ok(Some(Target { name, parameters, subjects, fact: Some(fact), cases: cases.collect() }))
    }

    /// A hypothesis that states `claim` and no more. A conjunction that holds it is taken apart.
    fn isolate(&mut self, goal: &mut Goal, claim: Term, span: Span) -> Result<Term> {
        let t = self.module.env;
        for whole in goal.facts.clone() {
            let parts = self.parts(Fact::assumed(t, whole));
            match parts.iter().position(|part| part.claim == claim) {
                Some(_) if parts.len() == 1 => return Ok(whole),
                Some(place) => {
                    goal.forget(whole);
                    return Ok(
                        parts.into_iter().map(|part| goal.add_fact(t, part)).collect::<Vec<_>>()[place]
                    );
                }
                None => {}
            }
        }
        let proof = self.run(goal.side_goal(claim, span), &[])?;
        Ok(goal.add_fact(t, Fact { claim, proof }))
    }

    fn motive(&self, goal: &Goal, target: &Target, induction: bool) -> Motive {
        let t = self.module.env;
        let frozen = |var| target.parameters.iter().any(|&parameter| mentions(t, parameter, &[var]));
        let (mut binders, mut replaced, mut equations, mut proofs) = (vec![], vec![], vec![], vec![]);
        let mut claim = goal.claim;
        for (place, &subject) in target.subjects.iter().enumerate() {
            // Facts from outside may speak of a variable that is not local, so `cases` keeps that one.
            let replaceable = if induction { is_var(t, subject) } else { goal.locals.contains(&subject) };
            if replaceable && !frozen(subject) && !binders.contains(&subject) {
                replaced.push((subject, place));
                binders.push(subject);
                continue;
            }
            let ty = type_of(t, subject);
            let index = t.fresh(ty);
            if !induction && target.fact.is_none() && is_var(t, subject) {
                claim = substitute(t, claim, &[(subject, index)]);
            }
            binders.push(index);
            equations.push(t.fresh(t.eq(ty, subject, index)));
            proofs.push(t.refl(ty, subject));
        }
        let general = |&var: &Term| induction && !frozen(var) && !binders.contains(&var);
        let vars: Vec<_> = goal.variables(self.module).filter(general).collect();
        let mut hypotheses = goal.hypotheses_about(t, &[&binders[..], &vars].concat());
        hypotheses.retain(|&hypothesis| Some(hypothesis) != target.fact);
        let function = t.lambda(&binders, t.forall(&[&vars[..], &equations, &hypotheses].concat(), claim));
        Motive { function, replaced, vars, hypotheses, equations: proofs }
    }

    fn split(&mut self, goal: &Goal, target: &Target, induction: bool, next: Continuation) -> Result<Term> {
        let t = self.module.env;
        let motive = self.motive(goal, target, induction);
        let recursor = t.call(&format!("{}.ind", t.text(target.name)), &target.parameters);
        // A variable in the motive's place shows which binders of a case are induction hypotheses.
        let (marker, signature) = open(t, type_of(t, recursor), None).expect("a recursor takes a motive");
        let real = |term| beta(t, substitute(t, term, &[(marker, motive.function)]));
        let arms = next.assign(&Vec::from_iter(target.cases.iter().map(|case| &*case.name)))?;
        let mut proof = t.app(recursor, &[motive.function]);
        for ((case, arm), mut shape) in target.cases.iter().zip(arms).zip(domains(t, signature).0) {
            let mut names = self.field_names(case, shape, arm)?.into_iter();
            let mut inner = goal.branch();
            let (mut fields, mut named, mut hypotheses) = (Vec::new(), Vec::new(), Vec::new());
            while let Node::Pi(domain, _) = t.node(shape) {
                let is_field = self.module.is_type(domain);
                let (name, written) = if is_field { names.next().unwrap_or_default() } else { (None, false) };
                let var = t.var(name.unwrap_or("h"), real(domain));
                shape = specialize(t, shape, &[var]);
                inner.frames.push(Frame::Introduced(var));
                if mentions(t, domain, &[marker]) {
                    hypotheses.push((var, domain));
                } else {
                    fields.push(var);
                    named.push((var, name.filter(|_| written)));
                }
            }
            let values = t.spine(shape).1;
            inner.claim = real(shape);
            self.reintroduce(&mut inner, &motive, &values, target.fact);
            for (var, name) in named {
                inner.admit_local(self.module, var, name);
            }
            if induction {
                let cited = hypotheses.iter().map(|&(var, shape)| self.citable(goal, &motive, var, shape));
                inner.admit_induction_hypotheses(cited.collect());
            }
            let built =
                t.app(t.make(Node::Const(case.constructor)), &[&target.parameters[..], &fields].concat());
            if target.fact.is_some() {
                inner.add_fact(t, Fact { claim: type_of(t, built), proof: built });
            }
            let shown = || self.module.printer().in_scope(&inner.scope).show(built);
            inner.trail.push(if target.fact.is_some() { case.name.clone() } else { shown() });
            proof = t.app(proof, &[self.run_case(inner, arm, next)?]);
        }
        let Motive { vars, equations, hypotheses, .. } = motive;
        let fact = Vec::from_iter(target.fact);
        Ok(t.app(proof, &[target.subjects.clone(), fact, vars, equations, hypotheses].concat()))
    }

    /// For each variable of a case, its name if it has one, and whether the author wrote it.
    fn field_names<'n>(
        &self,
        case: &'n Case,
        shape: Term,
        arm: Option<&'n Arm>,
    ) -> Result<Vec<(Option<&'n str>, bool)>> {
        let total =
            domains(self.module.env, shape).0.into_iter().filter(|&it| self.module.is_type(it)).count();
        let mut names: Vec<_> =
            (0..total).map(|place| (case.fields.get(place).map(|it| &**it), false)).collect();
        let Some(pattern) = arm.map(|arm| &arm.pattern).filter(|it| !it.fields.is_empty()) else {
            return Ok(names);
        };
        if pattern.fields.len() != total - case.implicit {
            let has = count(total - case.implicit, "variable");
            let message = format!("`{}` has {has}, not {}", case.name, pattern.fields.len());
            return Err(Diagnostic::invalid(pattern.span, message));
        }
        for (slot, field) in names[case.implicit..].iter_mut().zip(&pattern.fields) {
            if !is_variable(field) {
                let error = Diagnostic::invalid(field.span, "patterns do not nest in a proof");
                return Err(error.help("name this field, and use `cases` on it"));
            }
            if field.head.text != "_" {
                *slot = (Some(&field.head.text), true);
            }
        }
        check_distinct(pattern.fields.iter().map(|field| &field.head)).map(|()| names)
    }

    /// Introduces what the motive generalized, and lets the old names mean the new variables.
    fn reintroduce(&self, goal: &mut Goal, motive: &Motive, values: &[Term], spent: Option<Term>) {
        let t = self.module.env;
        let mut pairs: Vec<_> = motive.replaced.iter().map(|&(var, place)| (var, values[place])).collect();
        let gone = pairs.iter().map(|pair| pair.0).chain(spent.filter(|fact| goal.locals.contains(fact)));
        for old in gone.collect::<Vec<_>>() {
            goal.forget(old);
        }
        pairs.extend(goal.renew(self.module, &motive.vars));
        for _ in &motive.equations {
            goal.introduce(self.module, None);
        }
        pairs.extend(goal.renew(self.module, &motive.hypotheses));
        goal.rename(t, &pairs);
    }

    /// An induction hypothesis, made to take the arguments that the whole claim does.
    fn citable(&self, goal: &Goal, motive: &Motive, hypothesis: Term, shape: Term) -> Citable {
        let t = self.module.env;
        let (head, values) = t.spine(shape);
        let value = |var| motive.replaced.iter().find(|entry| entry.0 == var).map_or(var, |it| values[it.1]);
        let fixed = goal
            .variables(self.module)
            .enumerate()
            .filter(|(_, var)| is_var(t, head) && !motive.vars.contains(var))
            .map(|(place, var)| (place, value(var)));
        Citable { fact: Fact::assumed(t, hypothesis), fixed: fixed.collect() }
    }

    fn run_case(&mut self, mut goal: Goal, arm: Option<&Arm>, next: Continuation) -> Result<Term> {
        self.cases += 1;
        if self.cases > MAX_CASES {
            let message = format!("this proof is over the limit of {MAX_CASES} cases");
            return Err(Diagnostic::invalid(goal.span, message));
        }
        goal.span = arm.map_or(goal.span, |arm| arm.pattern.span);
        let steps: Vec<_> = arm.iter().flat_map(|arm| &arm.steps).chain(next.rest.iter().copied()).collect();
        self.run(goal, &steps)
    }
}
