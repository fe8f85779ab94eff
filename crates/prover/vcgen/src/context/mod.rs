//! What is known along one path of a proof. Each method that adds to it takes the rest of the proof as a
//! closure, and withdraws the addition when that returns.

mod data;
mod tactic;

use std::cell::RefCell;

use memproof_auto::{Effort, Failure, Solver};
use memproof_elab::proof::Binding;
use memproof_elab::{Module, Scope};
use memproof_kernel::{Env, Name, Term};
use memproof_logic::{Build, Prove, beta, mentions, type_of, work};
use memproof_syntax::Diagnostic;
use memproof_syntax::ast::{Step, StepKind};
use rustc_hash::FxHashMap;

use self::tactic::Tactic;
use crate::heap::{Extent, Library};
use crate::sum::{decide, linear};

pub type Proof = Result<Term, Diagnostic>;

pub struct Context<'e> {
    pub env: &'e Env,
    pub module: &'e Module<'e>,
    pub library: Library<'e>,
    solver: RefCell<&'e mut dyn Tactic>,
    /// What the solver was told, with the proofs.
    assumptions: RefCell<Vec<(Term, Term)>>,
    /// Hypotheses that are costly and seldom needed. The solver is told only when it fails without them.
    reserve: RefCell<Vec<Term>>,
    proved: RefCell<Proved>,
    /// Claims that were not proved from the present facts, and why if that took a full search.
    unproved: RefCell<FxHashMap<Term, Option<Failure>>>,
    /// The cases and branches that led here.
    pub trail: RefCell<Vec<Term>>,
    /// Variables in order of introduction, each with the name that its binder had.
    variables: RefCell<Vec<(Name, Term)>>,
    /// The constructor form of each value that has been split on.
    forms: RefCell<Vec<(Term, Term)>>,
    /// For each predicate, what holding it implies, and the proof.
    pub projections: RefCell<FxHashMap<Name, Option<(Term, Term)>>>,
    pub extents: RefCell<FxHashMap<Term, Option<Extent>>>,
}

#[derive(Default)]
struct Proved {
    proofs: FxHashMap<Term, Term>,
    order: Vec<Term>,
}

impl<'e> Context<'e> {
    pub fn new(module: &'e Module<'e>, solver: &'e mut Solver) -> Self {
        Self {
            env: module.env,
            module,
            library: Library::new(module),
            solver: RefCell::new(solver),
            assumptions: RefCell::default(),
            reserve: RefCell::default(),
            proved: RefCell::default(),
            unproved: RefCell::default(),
            trail: RefCell::default(),
            variables: RefCell::default(),
            forms: RefCell::default(),
            projections: RefCell::default(),
            extents: RefCell::default(),
        }
    }

    pub fn word(&self) -> Term {
        self.env.int(self.module.settings.word_bytes)
    }

    /// Withdraws afterwards whatever `rest` comes to know.
    fn scoped<T>(&self, rest: impl FnOnce() -> T) -> T {
        let (mark, assumed) = (self.fact_count(), self.assumption_count());
        self.solver.borrow_mut().push();
        self.unproved.borrow_mut().clear();
        let result = rest();
        self.solver.borrow_mut().pop();
        self.assumptions.borrow_mut().truncate(assumed);
        let proved = &mut *self.proved.borrow_mut();
        for claim in proved.order.drain(mark..) {
            proved.proofs.remove(&claim);
        }
        result
    }

    /// Goes on knowing each claim, with its proof.
    pub fn knowing<T>(&self, facts: &[(Term, Term)], rest: impl FnOnce() -> T) -> T {
        if facts.iter().all(|(claim, _)| self.proved.borrow().proofs.contains_key(claim)) {
            return rest();
        }
        self.scoped(|| {
            for &(claim, proof) in facts {
                self.solver.borrow_mut().assume(claim, proof);
                self.note(claim, proof);
            }
            rest()
        })
    }

    /// Runs a `have`, `obtain`, `use` or `let` on the way to `conclusion`.
    pub fn after_step(
        &self,
        step: &Step,
        mut scope: Scope,
        conclusion: Term,
        rest: impl FnOnce(Scope) -> Proof,
    ) -> Proof {
        self.scoped(|| {
            if matches!(step.kind, StepKind::Have { .. } | StepKind::Obtain { .. }) {
                self.call_up_reserve();
            }
            let bindings = self.solver.borrow_mut().forward(self.module, &mut scope, step)?;
            let mark = self.variable_count();
            for binding in &bindings {
                let (Binding::Have { hypothesis, .. } | Binding::Obtain { hypothesis, .. }) = *binding;
                self.note(self.env.var_type(hypothesis), hypothesis);
                if let Binding::Obtain { var, .. } = *binding {
                    self.adopt_variable(var);
                }
            }
            let proof = rest(scope);
            self.forget_variables(mark);
            Ok(bindings
                .iter()
                .rev()
                .fold(proof?, |body, binding| binding.discharge(self.env, conclusion, body)))
        })
    }

    fn note(&self, claim: Term, proof: Term) {
        self.assumptions.borrow_mut().push((claim, proof));
        self.remember(claim, proof);
    }

    pub fn assumption_count(&self) -> usize {
        self.assumptions.borrow().len()
    }

    pub fn assumptions_since(&self, mark: usize) -> Vec<(Term, Term)> {
        self.assumptions.borrow()[mark..].to_vec()
    }

    pub fn fact_count(&self) -> usize {
        self.proved.borrow().order.len()
    }

    pub fn facts_since(&self, mark: usize) -> Vec<Term> {
        self.proved.borrow().order[mark..].to_vec()
    }

    /// Records a proof, so that its claim and the conjuncts of that need no search.
    pub fn remember(&self, claim: Term, proof: Term) {
        work::spend(self.env, 8);
        let t = self.env;
        if let Some([a, b]) = t.as_app(claim, "And") {
            self.remember(a, t.and_left(a, b, proof));
            self.remember(b, t.and_right(a, b, proof));
        }
        let proved = &mut *self.proved.borrow_mut();
        if let std::collections::hash_map::Entry::Vacant(e) = proved.proofs.entry(claim) {
            e.insert(proof);
            proved.order.push(claim);
        }
    }

    /// Proves `claim ==> conclusion` from a proof of the conclusion.
    pub fn supposing(&self, claim: Term, rest: impl FnOnce() -> Proof) -> Proof {
        let hypothesis = self.env.fresh(claim);
        Ok(self.env.assume(&[hypothesis], self.knowing(&[(claim, hypothesis)], rest)?))
    }

    /// As `supposing`, for a claim that only full searches may draw on. `rest` is given its hypothesis.
    pub fn supposing_in_reserve(&self, claim: Term, rest: impl FnOnce(Term) -> Proof) -> Proof {
        let hypothesis = self.env.fresh(claim);
        self.reserve.borrow_mut().push(hypothesis);
        let proof = self.scoped(|| {
            self.assumptions.borrow_mut().push((claim, hypothesis));
            rest(hypothesis)
        });
        self.reserve.borrow_mut().pop();
        Ok(self.env.assume(&[hypothesis], proof?))
    }

    /// The equations in reserve that give a name to a value in `claim`, latest first.
    pub fn namings_in(&self, claim: Term) -> Vec<Term> {
        let t = self.env;
        let is_used =
            |&fact: &Term| t.as_app(fact, "Eq").is_some_and(|[_, _, name]| mentions(t, claim, name));
        self.reserve.borrow().iter().rev().map(|&hypothesis| t.var_type(hypothesis)).filter(is_used).collect()
    }

    fn call_up_reserve(&self) {
        for &hypothesis in self.reserve.borrow().iter() {
            self.solver.borrow_mut().assume(self.env.var_type(hypothesis), hypothesis);
        }
    }

    fn search(&self, claim: Term, effort: Effort) -> Result<Term, Failure> {
        let attempt = |effort| self.solver.borrow_mut().prove(claim, effort);
        if effort == Effort::Quick || self.reserve.borrow().is_empty() {
            return attempt(effort);
        }
        attempt(effort).or_else(|_| {
            self.solver.borrow_mut().push();
            self.call_up_reserve();
            let result = attempt(effort);
            self.solver.borrow_mut().pop();
            result
        })
    }

    /// As `supposing`, but a case that cannot arise is closed at once.
    pub fn in_case(&self, claim: Term, conclusion: Term, rest: impl FnOnce() -> Proof) -> Proof {
        self.trail.borrow_mut().push(claim);
        let proof = self.supposing(claim, || self.absurd(conclusion, Effort::Quick).map_or_else(rest, Ok));
        self.trail.borrow_mut().pop();
        proof
    }

    pub fn by_cases(&self, claim: Term, conclusion: Term, rest: &mut dyn FnMut() -> Proof) -> Proof {
        let t = self.env;
        let yes = self.in_case(claim, conclusion, &mut *rest)?;
        let no = self.in_case(t.not(claim), conclusion, rest)?;
        Ok(t.by_cases(claim, conclusion, yes, no))
    }

    /// A new variable in scope.
    pub fn variable(&self, name: &str, ty: Term) -> Term {
        let var = self.env.var(name, ty);
        self.adopt_variable(var);
        var
    }

    /// A new variable, named after the parameter of `binder`.
    pub fn variable_like(&self, binder: Option<Term>, ty: Term) -> Term {
        let hint = binder.and_then(|binder| self.env.hint(binder));
        self.variable(hint.map(|name| self.env.text(name)).as_deref().unwrap_or("x"), ty)
    }

    /// Puts a variable that is bound elsewhere in scope.
    pub fn adopt_variable(&self, var: Term) {
        self.variables.borrow_mut().extend(self.env.hint(var).map(|name| (name, var)));
    }

    pub fn variable_count(&self) -> usize {
        self.variables.borrow().len()
    }

    pub fn variables_since(&self, mark: usize) -> Vec<(Name, Term)> {
        self.variables.borrow()[mark..].to_vec()
    }

    pub fn forget_variables(&self, mark: usize) {
        self.variables.borrow_mut().truncate(mark);
    }

    /// The latest variable of this name and type.
    pub fn variable_named(&self, name: Name, ty: Term) -> Option<Term> {
        let fits = |&&(known, var): &&(Name, Term)| known == name && self.env.var_type(var) == ty;
        self.variables.borrow().iter().rev().find(fits).map(|&(_, var)| var)
    }

    pub fn prove(&self, claim: Term, effort: Effort) -> Result<Term, Unproved> {
        work::spend(self.env, 8);
        let t = self.env;
        if let Some(&proof) = self.proved.borrow().proofs.get(&claim) {
            return Ok(proof);
        }
        if let Some([a, b]) = t.as_app(claim, "And") {
            return Ok(t.and_intro(a, b, self.prove(a, effort)?, self.prove(b, effort)?));
        }
        if let Some([ty, a, b]) = t.as_app(claim, "Eq")
            && a == b
        {
            return Ok(t.refl(ty, a));
        }
        let (decided, is_quick) = (decide(t, claim), matches!(effort, Effort::Quick));
        if decided == Some(true) {
            return Ok(linear(t, claim, &[]));
        }
        match self.unproved.borrow().get(&claim) {
            Some(why) if is_quick || why.is_some() => return Err(Unproved { claim, why: why.clone() }),
            _ if is_quick && decided == Some(false) => return Err(Unproved { claim, why: None }),
            _ => {}
        }
        let result = self.search(claim, effort);
        match &result {
            Ok(proof) => self.remember(claim, *proof),
            Err(why) => drop(self.unproved.borrow_mut().insert(claim, (!is_quick).then(|| why.clone()))),
        }
        result.map_err(|why| Unproved { claim, why: Some(why) })
    }

    pub fn quick(&self, claim: Term) -> Option<Term> {
        self.prove(claim, Effort::Quick).ok()
    }

    pub fn holds(&self, claim: Term) -> bool {
        self.quick(claim).is_some()
    }

    pub fn cannot_hold(&self, claim: Term) -> bool {
        decide(self.env, claim).map_or_else(|| self.holds(self.env.not(claim)), |truth| !truth)
    }

    /// Any conclusion, if the facts contradict each other.
    pub fn absurd(&self, conclusion: Term, effort: Effort) -> Option<Term> {
        let contradiction = self.prove(self.env.constant("False"), effort).ok()?;
        Some(self.env.absurd(conclusion, contradiction))
    }

    /// From `from == to` and `claim(from)`, proves `claim(to)`.
    pub fn rewrite(
        &self,
        from: Term,
        to: Term,
        equation: Term,
        claim: impl Fn(Term) -> Term,
        proof: Term,
    ) -> Term {
        let t = self.env;
        let ty = type_of(t, from);
        let any = t.fresh(ty);
        t.call("Eq.ind", &[ty, from, t.lambda(&[any], claim(any)), proof, to, equation])
    }

    pub fn applied(&self, function: Term, arguments: &[Term]) -> Term {
        beta(self.env, self.env.app(function, arguments))
    }
}

#[derive(Clone)]
pub struct Unproved {
    pub claim: Term,
    pub why: Option<Failure>,
}
