//! Generalizing a goal, and induction on an integer.

use memproof_kernel::{Declaration, Node, Term, Terms, parse_declarations};
use memproof_logic::Build;
use memproof_syntax::Result;
use memproof_syntax::ast::Step;

use super::{Frame, Goal, Prover};
use crate::scope::Citable;
use crate::walk::{is_var, mentions, substitute};
use crate::{Fact, Module};

const STRONG_INDUCTION: &str = "
theorem logic.strong_induction : forall (p : Int -> Prop),
    (forall (n : Int), (forall (m : Int), Int.le 0 m -> Int.lt m n -> p m) -> p n) -> forall (n : Int), p n :=
  fun (p : Int -> Prop)
      (step : forall (n : Int), (forall (m : Int), Int.le 0 m -> Int.lt m n -> p m) -> p n) (n : Int) =>
    step n (fun (m : Int) (low : Int.le 0 m) (high : Int.lt m n) =>
      Int.induction (fun (k : Int) => forall (i : Int), Int.le 0 i -> Int.lt i k -> p i)
        (fun (i : Int) (a : Int.le 0 i) (b : Int.lt i 0) => False.ind (p i) (Linear False 1 1 a 1 b))
        (fun (k : Int) (natural : Int.le 0 k) (below : forall (i : Int), Int.le 0 i -> Int.lt i k -> p i)
             (i : Int) (a : Int.le 0 i) (b : Int.lt i (Int.add k 1)) =>
          step i (fun (j : Int) (c : Int.le 0 j) (d : Int.lt j i) => below j c (Linear (Int.lt j k) 1 1 d 1 b)))
        n (Linear (Int.le 0 n) 1 1 low 1 high) m low high)";

pub(crate) fn strong_induction(t: &Terms) -> Declaration {
    parse_declarations(t, STRONG_INDUCTION).expect("the text is well formed").remove(0)
}

impl Goal<'_> {
    /// The locals that are values, in the order that `ih` takes its arguments.
    pub(super) fn variables(&self, module: &Module) -> impl Iterator<Item = Term> {
        self.locals.iter().copied().filter(|&local| module.is_type(module.env.var_type(local)))
    }

    pub(super) fn hypotheses_about(&self, t: &Terms, vars: &[Term]) -> Vec<Term> {
        let about = |local: &Term| self.facts.contains(local) && mentions(t, t.var_type(*local), vars);
        self.locals.iter().copied().filter(about).collect()
    }

    /// Introduces a new local in place of each old one. Gives the pairs.
    pub(super) fn renew(&mut self, module: &Module, locals: &[Term]) -> Vec<(Term, Term)> {
        let t = module.env;
        let renew = |&old: &Term| {
            self.forget(old);
            let new = self.introduce(module, None);
            t.hint(old).into_iter().for_each(|hint| t.set_hint(new, hint));
            (old, new)
        };
        locals.iter().map(renew).collect()
    }

    pub(super) fn admit_induction_hypotheses(&mut self, hypotheses: Vec<Citable>) {
        self.facts.extend(hypotheses.iter().map(|it| it.fact.proof));
        self.locals.extend(hypotheses.iter().map(|it| it.fact.proof));
        if !hypotheses.is_empty() {
            for name in self.own_name.take().into_iter().chain(["ih"]) {
                self.scope.facts.push((name.into(), hypotheses.clone()));
            }
        }
    }
}

impl Prover<'_, '_> {
    /// The goal may be taken to hold wherever `measure` is smaller and not negative.
    pub(super) fn integer_induction(&mut self, goal: &Goal, measure: Term, rest: &[&Step]) -> Result<Term> {
        let (module, t) = (self.module, self.module.env);
        let int = t.int_type();
        let mut vars: Vec<_> = goal.variables(module).collect();
        if is_var(t, measure) && !vars.contains(&measure) {
            vars.push(measure);
        }
        let hypotheses = goal.hypotheses_about(t, &vars);
        let claim = t.forall(&hypotheses, goal.claim);
        let (n, m) = (t.var("n", int), t.var("m", int));
        let at = |value| t.forall(&vars, t.arrow(t.eq(int, measure, value), claim));
        let bounds = |value, limit| [t.call("Int.le", &[t.int(0), value]), t.call("Int.lt", &[value, limit])];
        let below = t.fresh(t.forall(&[&[m][..], &bounds(m, n).map(|it| t.fresh(it))].concat(), at(m)));

        let mut inner = goal.branch();
        inner.frames.extend([n, below].map(Frame::Introduced));
        inner.claim = at(n);
        let mut pairs = inner.renew(module, &vars);
        let equation = inner.introduce(module, None);
        inner.forget(equation);
        let present = substitute(t, measure, &pairs);
        pairs.extend(inner.renew(module, &hypotheses));
        inner.rename(t, &pairs);

        // The old variables are free for the hypothesis to bind again.
        let [low, high] = bounds(measure, present).map(|it| t.fresh(it));
        let one = t.int(1);
        let smaller = t.app(t.make(Node::Linear), &[bounds(measure, n)[1], one, one, high, one, equation]);
        let proof = t.app(below, &[&[measure, low, smaller], &vars[..], &[t.refl(int, measure)]].concat());
        let binders = [&vars[..], &[low, high]].concat();
        let fact = Fact { claim: t.forall(&binders, claim), proof: t.lambda(&binders, proof) };
        let hypothesis = inner.add_fact(t, fact);
        inner.forget(hypothesis);
        inner.admit_induction_hypotheses(vec![Fact::assumed(t, hypothesis).into()]);

        let proof =
            t.call("logic.strong_induction", &[t.lambda(&[n], at(n)), self.run(inner, rest)?, measure]);
        Ok(t.app(proof, &[vars, vec![t.refl(int, measure)], hypotheses].concat()))
    }
}
