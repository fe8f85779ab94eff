//! Structured proofs. Steps reshape a goal and add facts; the tactic closes whatever is left.

mod cite;
mod close;
mod induction;
mod split;
mod steps;
mod trial;

use std::collections::VecDeque;

use memproof_auto::Solver;
use memproof_kernel::{Name, Node, Term, Terms};
use memproof_logic::{Build, split_triggers};
use memproof_syntax::ast::{Expr, Lemma, Step};
use memproof_syntax::{Diagnostic, Result, Span};

pub use self::close::explain;
pub(crate) use self::induction::strong_induction;
use crate::walk::open;
use crate::{Fact, Module, Scope};

/// A variable that a forward step brought in, and that the final proof must discharge.
#[derive(Clone, Copy, Debug)]
pub enum Binding {
    Have {
        hypothesis: Term,
        proof: Term,
    },
    /// `proof` proves `Exists _ predicate`, and `hypothesis` is the predicate at `var`.
    Obtain {
        var: Term,
        hypothesis: Term,
        predicate: Term,
        proof: Term,
    },
}

impl Binding {
    /// From a proof of `goal` that uses the variables to one that does not. `goal` must not mention them.
    pub fn discharge(self, t: &Terms, goal: Term, body: Term) -> Term {
        match self {
            Self::Have { hypothesis, proof } => t.have(hypothesis, proof, body),
            Self::Obtain { var, hypothesis, predicate, proof } => {
                let case = t.assume(&[var, hypothesis], body);
                t.call("Exists.ind", &[t.var_type(var), predicate, goal, case, proof])
            }
        }
    }

    fn hypothesis(self) -> Term {
        let (Self::Have { hypothesis, .. } | Self::Obtain { hypothesis, .. }) = self;
        hypothesis
    }
}

/// Runs a `have`, `obtain`, `use` or `let` on what `solver` knows. The step's names enter `scope`, and its
/// facts enter `solver`. Discharge the bindings last first.
pub fn forward(module: &Module, solver: &mut Solver, scope: &mut Scope, step: &Step) -> Result<Vec<Binding>> {
    let mut goal = Goal::new(scope.clone(), module.env.constant("True"), step.span);
    let mut prover = Prover::new(module, solver);
    let outcome = prover.forward(&mut goal, step);
    prover.verdict(outcome).map_err(|mut failures| failures.swap_remove(0))?;
    goal.inform(module.env, solver);
    *scope = goal.scope;
    let bindings = goal.frames.into_iter().filter_map(|frame| match frame {
        Frame::Bound(binding, _) => Some(binding),
        _ => None,
    });
    Ok(bindings.collect())
}

/// Proves `claim` by `steps`, from what `solver` knows.
pub fn prove(
    module: &Module,
    solver: &mut Solver,
    scope: &Scope,
    claim: Term,
    steps: &[Step],
    span: Span,
) -> std::result::Result<Term, Vec<Diagnostic>> {
    let mut prover = Prover::new(module, solver);
    let outcome = prover.run(Goal::new(scope.clone(), claim, span), &Vec::from_iter(steps));
    prover.verdict(outcome)
}

/// What a citation such as `lemma(x, _)` gives. A definition or an inductive predicate may give several facts.
pub fn cite(module: &Module, scope: &Scope, citation: &Expr) -> Result<Vec<Fact>> {
    cite::cite(module, scope, citation)
}

/// `vars` are those of the statement's leading binders, and serve for their names.
pub(crate) fn lemma(
    module: &Module,
    lemma: &Lemma,
    statement: Term,
    vars: &[Term],
) -> std::result::Result<Term, Vec<Diagnostic>> {
    let t = module.env;
    let mut goal = Goal::new(Scope::default(), statement, lemma.name.span);
    goal.own_name = Some(&lemma.name.text);
    for &var in vars {
        goal.introduce(module, t.hint(var).map(|hint| t.text(hint)).as_deref());
    }
    let mut outcome = module.with_solver(|solver| {
        let mut prover = Prover::new(module, solver);
        let outcome = prover.run(goal, &Vec::from_iter(&lemma.proof));
        prover.verdict(outcome)
    });
    if let Err(reports) = &mut outcome {
        trial::review(module, statement, vars, lemma.name.span, reports);
    }
    outcome
}

/// How to get a proof of an earlier goal from one of the goal after it.
#[derive(Clone, Copy)]
enum Frame {
    Introduced(Term),
    Applied(Term),
    /// With the goal at that point.
    Bound(Binding, Term),
}

#[derive(Clone)]
struct Goal<'a> {
    claim: Term,
    scope: Scope,
    /// The hypothesis variables that the tactic may use.
    facts: Vec<Term>,
    /// The equations of the definitions that were cited.
    equations: Vec<Name>,
    /// The variables and hypotheses since the enclosing lemma or `have` began. Induction generalizes these.
    locals: Vec<Term>,
    /// Premises that were introduced as soon as they appeared, and that `suppose` has yet to name.
    unnamed: VecDeque<Term>,
    frames: Vec<Frame>,
    /// The lemma's name, by which an induction hypothesis may be cited.
    own_name: Option<&'a str>,
    span: Span,
    /// The cases that led here.
    trail: Vec<String>,
}

impl Goal<'_> {
    fn new(scope: Scope, claim: Term, span: Span) -> Self {
        let (facts, equations, locals, unnamed, frames, trail) = Default::default();
        Self { claim, scope, facts, equations, locals, unnamed, frames, own_name: None, span, trail }
    }

    /// The start of a proof of another claim from the same facts.
    fn side_goal(&self, claim: Term, span: Span) -> Self {
        let (facts, equations, trail) = (self.facts.clone(), self.equations.clone(), self.trail.clone());
        Self { facts, equations, trail, ..Self::new(self.scope.clone(), claim, span) }
    }

    /// Moves the claim's outer `forall` or premise into the context. A variable enters the scope if named.
    fn introduce(&mut self, module: &Module, name: Option<&str>) -> Term {
        let t = module.env;
        let (var, rest) = open(t, self.claim, name).expect("the claim is a product");
        self.claim = split_triggers(t, rest).1;
        self.frames.push(Frame::Introduced(var));
        self.admit_local(module, var, name);
        var
    }

    fn admit_local(&mut self, module: &Module, var: Term, name: Option<&str>) {
        let ty = module.env.var_type(var);
        if ty == module.env.type_sort() {
            return name.into_iter().for_each(|name| self.scope.bind_type(name, var));
        }
        self.locals.push(var);
        if !module.is_type(ty) {
            self.facts.push(var);
        } else if let Some(name) = name {
            self.scope.bind(name, var, ty);
        }
    }

    /// Premises are facts at once, so that steps can use them without a `suppose`.
    fn introduce_premises(&mut self, module: &Module) {
        self.claim = split_triggers(module.env, self.claim).1;
        while matches!(module.env.node(self.claim), Node::Pi(premise, _) if !module.is_type(premise)) {
            let premise = self.introduce(module, None);
            self.unnamed.push_back(premise);
        }
    }

    fn add_fact(&mut self, t: &Terms, fact: Fact) -> Term {
        let hypothesis = t.fresh(fact.claim);
        self.frames.push(Frame::Bound(Binding::Have { hypothesis, proof: fact.proof }, self.claim));
        self.facts.push(hypothesis);
        self.locals.push(hypothesis);
        hypothesis
    }

    fn inform(&self, t: &Terms, solver: &mut Solver) {
        self.equations.iter().for_each(|&equation| solver.unfold(equation));
        self.facts.iter().for_each(|&fact| solver.assume(t.var_type(fact), fact));
    }

    fn forget(&mut self, hypothesis: Term) {
        self.facts.retain(|&fact| fact != hypothesis);
        self.locals.retain(|&local| local != hypothesis);
    }

    fn rename(&mut self, t: &Terms, pairs: &[(Term, Term)]) {
        self.scope.rename(t, pairs);
        for premise in &mut self.unnamed {
            *premise = pairs.iter().find(|pair| pair.0 == *premise).map_or(*premise, |pair| pair.1);
        }
    }
}

struct Prover<'a, 's> {
    module: &'a Module<'a>,
    solver: &'a mut Solver<'s>,
    /// Goals that the tactic did not close. The proof goes on, to find them all.
    failures: Vec<Diagnostic>,
    cases: usize,
}

impl<'a, 's> Prover<'a, 's> {
    fn new(module: &'a Module<'a>, solver: &'a mut Solver<'s>) -> Self {
        Self { module, solver, failures: Vec::new(), cases: 0 }
    }

    fn verdict<T>(mut self, outcome: Result<T>) -> std::result::Result<T, Vec<Diagnostic>> {
        match outcome {
            Ok(value) if self.failures.is_empty() => return Ok(value),
            Ok(_) => {}
            Err(error) => self.failures.push(error),
        }
        Err(self.failures)
    }
}
