//! The claims of an attempt: proving them, and reading the values of unknowns off them.

use memproof_auto::Effort;
use memproof_kernel::{Node, Term};
use memproof_logic::{Build, Prove, type_of};
use num_bigint::BigInt;
use num_traits::Signed;

use super::attempt::{Attempt, Claim, Guard};
use super::library::mentions_any;
use crate::context::{Context, Unproved};
use crate::sum::Sum;

impl Context<'_> {
    /// Solves what equations force, and takes a quick look at each claim that has no unknowns left.
    /// Fails with a claim that is false.
    pub fn settle(&self, attempt: &mut Attempt) -> Result<(), Term> {
        let t = self.env;
        let mut index = 0;
        while let Some(&Claim { fact, guard }) = attempt.claims.get(index) {
            if let Some([a, b]) = t.as_app(fact, "And") {
                let halves = [Claim { fact: a, guard }, Claim { fact: b, guard: Guard::None }];
                attempt.claims.splice(index..=index, halves);
            } else if !attempt.is_open(t, fact) {
                attempt.claims.remove(index);
                if !self.holds(fact) {
                    if self.cannot_hold(fact) {
                        return Err(fact);
                    }
                    attempt.deferred.push(Claim { fact, guard });
                }
            } else if self.solve_equation(attempt, fact, false) {
                index = 0;
            } else {
                index += 1;
            }
        }
        Ok(())
    }

    /// Solves an unknown by an equation that suggests its value without forcing it.
    pub fn guess_from_equation(&self, attempt: &mut Attempt) -> bool {
        (0..attempt.claims.len()).any(|index| self.solve_equation(attempt, attempt.claims[index].fact, true))
    }

    fn solve_equation(&self, attempt: &mut Attempt, fact: Term, may_guess: bool) -> bool {
        self.env.as_app(fact, "Eq").is_some_and(|[_, a, b]| self.solve_sides(attempt, a, b, may_guess))
    }

    fn solve_sides(&self, attempt: &mut Attempt, a: Term, b: Term, may_guess: bool) -> bool {
        let t = self.env;
        for (unknown, value) in [(a, b), (b, a)] {
            if attempt.unknowns.contains(&unknown) && !attempt.is_open(t, value) {
                let ty = attempt.resolve(t, t.var_type(unknown));
                let fits = attempt.match_exactly(t, ty, type_of(t, value));
                if fits {
                    attempt.solve(t, unknown, value);
                }
                return fits;
            }
        }
        if let Some((unknown, value)) = self.isolate(attempt, a, b, may_guess) {
            attempt.solve(t, unknown, value);
            return true;
        }
        let [a, b] = [a, b].map(|side| self.form_of(side).unwrap_or(side));
        let ((f, xs), (g, ys)) = (t.spine(a), t.spine(b));
        let known_side = if attempt.is_open(t, a) { b } else { a };
        let is_forced = || !attempt.is_open(t, known_side) && self.as_constructed(known_side).is_some();
        f == g
            && xs.len() == ys.len()
            && (may_guess || is_forced())
            && xs.into_iter().zip(ys).any(|(x, y)| x != y && self.solve_sides(attempt, x, y, may_guess))
    }

    /// Solves a linear equation for its one unknown. A guess may round.
    fn isolate(&self, attempt: &Attempt, a: Term, b: Term, may_guess: bool) -> Option<(Term, Term)> {
        let t = self.env;
        let mut rest = Sum::between(t, a, b);
        let index = rest.parts.iter().position(|(atom, _)| attempt.unknowns.contains(atom))?;
        let (unknown, coefficient) = rest.parts.remove(index);
        if t.var_type(unknown) != t.int_type() || rest.parts.iter().any(|&(atom, _)| attempt.is_open(t, atom))
        {
            return None;
        }
        let (rest, divisor) = (Sum::default().plus(&rest, &-coefficient.signum()), coefficient.abs());
        match rest.divided(&divisor) {
            Some(quotient) => Some((unknown, quotient.term(t))),
            None => may_guess.then(|| (unknown, t.call("Int.div", &[rest.term(t), t.int(divisor)]))),
        }
    }

    /// The value in a claim `value == C(unknowns)`, if it can have no other constructor and has no form yet.
    pub fn destructured(&self, attempt: &Attempt, fact: Term) -> Option<Term> {
        let t = self.env;
        let [ty, a, b] = t.as_app(fact, "Eq")?;
        let (value, pattern) = if attempt.is_open(t, a) { (b, a) } else { (a, b) };
        let is_plain = !attempt.is_open(t, value)
            && self.form_of(value).or(self.as_constructed(value).map(|_| value)).is_none();
        let (index, _) = self.as_constructed(pattern).filter(|_| is_plain)?;
        let mut others = self.constructors(ty).into_iter().enumerate().filter(|&(other, _)| other != index);
        others.all(|(_, constructor)| self.is_not_made_with(value, constructor)).then_some(value)
    }

    pub fn is_not_made_with(&self, value: Term, constructor: Term) -> bool {
        let (t, fields) = (self.env, self.fresh_arguments(constructor));
        self.holds(t.not(t.exists(&fields, t.eq(type_of(t, value), value, t.app(constructor, &fields)))))
    }

    /// Solves each unknown that has a namesake in scope. Says whether there was any.
    pub fn guess_from_names(&self, attempt: &mut Attempt) -> bool {
        let t = self.env;
        let before = attempt.unknowns.len();
        for unknown in attempt.unknowns.clone() {
            let ty = attempt.resolve(t, t.var_type(unknown));
            if let Some(namesake) = t.hint(unknown).and_then(|name| self.variable_named(name, ty)) {
                attempt.solve(t, unknown, namesake);
            }
        }
        attempt.unknowns.len() < before
    }

    /// Solves one unknown of a data type as its simplest value, such as `[]`. Says whether there was any.
    pub fn guess_simplest(&self, attempt: &mut Attempt) -> bool {
        let t = self.env;
        let guess = attempt.unknowns.iter().find_map(|&unknown| {
            let ty = attempt.resolve(t, t.var_type(unknown));
            Some((unknown, self.constructors(ty).into_iter().find(|&value| type_of(t, value) == ty)?))
        });
        guess.map(|(unknown, value)| attempt.solve(t, unknown, value)).is_some()
    }

    /// Has the solver show that values exist for the remaining unknowns, and chooses such values.
    pub fn choose_unknowns(&self, attempt: &mut Attempt) -> Result<(), Unproved> {
        let t = self.env;
        let claims = attempt.claims.drain(..).map(|claim| claim.fact).rev();
        let mut claim = claims.reduce(|rest, fact| t.and(fact, rest)).unwrap_or(t.constant("True"));
        let (constrained, free): (Vec<_>, Vec<_>) =
            attempt.unknowns.iter().partition(|&&unknown| mentions_any(t, claim, &[unknown]));
        claim = t.exists(&constrained, claim);
        let default = |attempt: &Attempt, unknown| {
            let ty = attempt.resolve(t, t.var_type(unknown));
            self.inhabitant(ty, 0)
                .ok_or(Unproved { claim: t.exists(&[unknown], t.constant("True")), why: None })
        };
        for unknown in free {
            attempt.solve(t, unknown, default(attempt, unknown)?);
        }
        if constrained.is_empty() {
            return Ok(());
        }
        let mut proof = self.prove(claim, Effort::Full)?;
        for unknown in constrained {
            let [ty, property] = t.as_app(claim, "Exists").expect("one quantifier for each unknown");
            let choice = [ty, default(attempt, unknown)?, property];
            let value = t.call("choose", &choice);
            (claim, proof) =
                (self.applied(property, &[value]), t.app(t.call("choose_spec", &choice), &[proof]));
            attempt.solve(t, unknown, value);
        }
        attempt.chosen.push((claim, t.cast(claim, proof)));
        Ok(())
    }

    fn inhabitant(&self, ty: Term, depth: usize) -> Option<Term> {
        const MAX_DEPTH: usize = 4;
        let t = self.env;
        match t.node(ty) {
            _ if depth > MAX_DEPTH => None,
            _ if ty == t.int_type() => Some(t.int(BigInt::ZERO)),
            _ if ty == t.prop() => Some(t.constant("False")),
            _ if ty == t.type_sort() => Some(t.int_type()),
            Node::Pi(domain, range) => Some(t.make(Node::Lam(domain, self.inhabitant(range, depth)?))),
            _ => self.constructors(ty).into_iter().find_map(|mut value| {
                while let Node::Pi(domain, _) = t.node(type_of(t, value)) {
                    value = t.app(value, &[self.inhabitant(domain, depth + 1)?]);
                }
                Some(value)
            }),
        }
    }
}
