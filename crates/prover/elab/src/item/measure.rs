//! Recursion on an integer that decreases, by way of `theory/recursion.cap`.
//!
//! The equation of such a definition needs a proof that its body gives the same result for any two functions
//! that agree where the measure is smaller. That proof follows the body's structure, and asks the tactic at each
//! recursive call whether the measure has decreased.

use memproof_auto::{Effort, Solver};
use memproof_kernel::{Name, Node, Term};
use memproof_logic::{Build, Prove, beta, type_of};
use memproof_syntax::{Diagnostic, Result};
use rustc_hash::{FxHashMap, FxHashSet};

use super::def::Function;
use crate::Module;
use crate::proof::explain;
use crate::walk::{domains, is_var, join_right, mentions, open, specialize, substitute, var_types, visit};

impl Module<'_> {
    /// The first parameter that a recursive call lessens by a subtraction or a division; or else the length of
    /// the list that the body matches on.
    pub(super) fn evident_measure(&self, function: &Function) -> Option<Term> {
        let (t, mut lessened) = (self.env, Vec::new());
        visit(t, function.body, &mut FxHashSet::default(), |term| {
            let (head, arguments) = t.spine(term);
            for (argument, &param) in arguments.into_iter().zip(&function.params) {
                let parts = t.as_app(argument, "Int.sub").or(t.as_app(argument, "Int.div"));
                lessened
                    .extend(parts.filter(|&[left, _]| head == function.this && left == param).map(|_| param));
            }
            true
        });
        function.params.iter().copied().find(|param| lessened.contains(param)).or_else(|| {
            let [element, _, list, _, _] = t.as_app(function.body, "list.List.case")?;
            let len = self.notation("list.len", function.span).ok()?;
            function.params.contains(&list).then(|| t.app(len, &[element, list]))
        })
    }

    /// Declares the function and its equation `unfolding`.
    pub(super) fn define_measured(
        &mut self,
        function: &Function,
        measure: Term,
        unfolding: Name,
    ) -> Result<()> {
        let (t, span) = (self.env, function.span);
        let fixpoint = self.notation("recursion.fixpoint", span)?;
        if function.params.is_empty() {
            return Err(Diagnostic::invalid(span, "a definition without parameters cannot use itself"));
        }
        let start = self.inhabitant(function.result, &function.params, &mut Vec::new()).ok_or_else(|| {
            Diagnostic::invalid(
                span,
                "no value of the result type is in sight, so the recursion has no start",
            )
        })?;
        let whole = self.tuple(&function.params);
        let (tuple, result) = (type_of(t, whole), function.result);
        let (x, f) = (t.var("x", tuple), t.var("f", t.arrow(tuple, result)));
        let unpacked =
            Vec::from_iter(function.params.iter().copied().zip(self.components(x, &function.params)));
        let body = substitute(t, self.calling(function, f, function.body), &unpacked);
        let on_tuple = |term| t.lambda(&[x], substitute(t, term, &unpacked));
        let parts = [tuple, result, on_tuple(measure), t.lambda(&[f, x], body), on_tuple(start)];
        self.define(function, t.app(t.app(fixpoint, &parts), &[whole]))?;

        let vars = function.vars();
        let applied = t.app(t.make(Node::Const(function.name)), &vars);
        let statement = t.forall(&vars, t.eq(result, applied, self.tie(function, function.body)));
        let fact = self.theorem(unfolding, statement, function.extent, |module| {
            let descent = module.with_solver(|solver| module.descent(solver, function, measure, [f, x]));
            let descent = descent.map_err(|error| vec![error])?;
            Ok(t.assume(
                &vars,
                t.call("recursion.fixpoint_unfolds", &[&parts[..], &[whole, descent]].concat()),
            ))
        });
        // The failure is reported, so this error has no text.
        if is_var(t, fact.proof) { Err(Diagnostic::invalid(span, "")) } else { Ok(()) }
    }

    /// A proof of `recursion.descends` for the function.
    fn descent(
        &self,
        solver: &mut Solver,
        function: &Function,
        measure: Term,
        [f, x]: [Term; 2],
    ) -> Result<Term> {
        let t = self.env;
        let (g, y, params) = (t.fresh(t.var_type(f)), t.fresh(t.var_type(x)), &function.params);
        let unpacked = Vec::from_iter(params.iter().copied().zip(self.components(y, params)));
        let same = t.eq(function.result, t.app(f, &[y]), t.app(g, &[y]));
        let agree =
            t.fresh(t.forall(&[y], t.arrow(smaller(self, substitute(t, measure, &unpacked), measure), same)));
        let mut congruence = Congruence {
            module: self,
            solver,
            function,
            measure,
            sides: [f, g],
            agree,
            conditions: Vec::new(),
            done: FxHashMap::default(),
        };
        let proof = congruence.prove(function.body)?;
        let proof = t.app(t.assume(&[&params[..], &[agree]].concat(), proof), &self.components(x, params));
        Ok(t.assume(&[f, g, x], proof))
    }

    /// `term`, with its recursive calls going to a function on tuples.
    fn calling(&self, function: &Function, on_tuples: Term, term: Term) -> Term {
        let t = self.env;
        let curried = t.lambda(&function.params, t.app(on_tuples, &[self.tuple(&function.params)]));
        beta(t, substitute(t, term, &[(function.this, curried)]))
    }

    fn tuple(&self, values: &[Term]) -> Term {
        let t = self.env;
        join_right(values.to_vec(), |a, b| t.call("recursion.Pair_", &[type_of(t, a), type_of(t, b), a, b]))
    }

    /// The parts of a tuple of the same types as `like`.
    fn components(&self, mut tuple: Term, like: &[Term]) -> Vec<Term> {
        let (t, mut parts) = (self.env, Vec::new());
        for _ in 1..like.len() {
            let arguments = [t.spine(type_of(t, tuple)).1, vec![tuple]].concat();
            parts.push(t.call("recursion.Pair.first", &arguments));
            tuple = t.call("recursion.Pair.second", &arguments);
        }
        [parts, vec![tuple]].concat()
    }

    /// Some value of a type. `tried` holds the data types that are being built or have failed.
    fn inhabitant(&self, ty: Term, vars: &[Term], tried: &mut Vec<Term>) -> Option<Term> {
        let t = self.env;
        if let Some(place) = var_types(t, vars).iter().position(|&it| it == ty) {
            return Some(vars[place]);
        } else if ty == t.int_type() || ty == t.prop() {
            return Some(if ty == t.prop() { t.constant("True") } else { t.int(0) });
        } else if let Some((var, result)) = open(t, ty, None) {
            return Some(t.lambda(&[var], self.inhabitant(result, &[vars, &[var]].concat(), tried)?));
        }
        let (name, types) = t.as_call(ty).filter(|_| !tried.contains(&ty))?;
        tried.push(ty);
        let value = self.data_type(name)?.constructors.iter().find_map(|&(constructor, _)| {
            let fields = domains(t, specialize(t, t.type_of_constant(constructor)?, &types)).0;
            let fields: Option<Vec<_>> =
                fields.into_iter().map(|it| self.inhabitant(it, vars, tried)).collect();
            Some(t.app(t.make(Node::Const(constructor)), &[types.clone(), fields?].concat()))
        })?;
        tried.retain(|&it| it != ty);
        Some(value)
    }
}

fn smaller(module: &Module, next: Term, now: Term) -> Term {
    let t = module.env;
    t.and(t.call("Int.le", &[t.int(0), now]), t.call("Int.lt", &[next, now]))
}

struct Congruence<'a, 's> {
    module: &'a Module<'a>,
    solver: &'a mut Solver<'s>,
    function: &'a Function,
    measure: Term,
    /// The two functions on tuples, and the hypothesis that they agree where the measure is smaller.
    sides: [Term; 2],
    agree: Term,
    /// What the enclosing `if`s and `match`es tell.
    conditions: Vec<Term>,
    /// By the term and the innermost condition.
    done: FxHashMap<(Term, Option<Term>), Term>,
}

impl Congruence<'_, '_> {
    fn both(&self, term: Term) -> [Term; 2] {
        self.sides.map(|side| self.module.calling(self.function, side, term))
    }

    fn is_recursive(&self, term: Term) -> bool {
        mentions(self.module.env, term, &[self.function.this])
    }

    /// That `term` is the same whichever side its recursive calls go to.
    fn prove(&mut self, term: Term) -> Result<Term> {
        let key = (term, self.conditions.last().copied());
        if !self.done.contains_key(&key) {
            let proof = self.by_structure(term)?;
            self.done.insert(key, proof);
        }
        Ok(self.done[&key])
    }

    fn by_structure(&mut self, term: Term) -> Result<Term> {
        let t = self.module.env;
        let (ty, (head, arguments)) = (type_of(t, term), t.spine(term));
        if !self.is_recursive(term) {
            return Ok(t.refl(ty, term));
        } else if head == self.function.this && arguments.len() <= self.function.params.len() {
            return self.call(&arguments);
        } else if let Some(proof) = self.branches(term, ty)? {
            return Ok(proof);
        }
        match (t.node(term), open(t, term, None)) {
            (Node::App(function, argument), _) => self.application(function, argument),
            (Node::Lam(domain, _), Some((var, body))) => {
                let ([left, right], pointwise) = (self.both(term), t.assume(&[var], self.prove(body)?));
                Ok(t.call("funext", &[domain, type_of(t, body), left, right, pointwise]))
            }
            // A quantifier or an implication, as a function applied to its parts.
            (Node::Pi(domain, _), Some((var, body))) if self.module.is_type(domain) => {
                let family = t.fresh(t.arrow(domain, ty));
                let all = t.lambda(&[family], t.forall(&[var], t.app(family, &[var])));
                self.application(all, t.lambda(&[var], body))
            }
            (Node::Pi(premise, conclusion), _) => {
                let parts = [t.fresh(ty), t.fresh(ty)];
                self.application(t.app(t.lambda(&parts, t.arrow(parts[0], parts[1])), &[premise]), conclusion)
            }
            (other, _) => unreachable!("{other:?} holds no recursive call"),
        }
    }

    fn application(&mut self, function: Term, argument: Term) -> Result<Term> {
        let t = self.module.env;
        let types = [type_of(t, argument), type_of(t, t.app(function, &[argument]))];
        let ([f, g], [a, b]) = (self.both(function), self.both(argument));
        let first = t.congr_fun(types, f, g, a, self.prove(function)?);
        let second = t.congr_arg(types, g, a, b, self.prove(argument)?);
        Ok(t.trans(types[1], [t.app(f, &[a]), t.app(g, &[a]), t.app(g, &[b])], first, second))
    }

    fn call(&mut self, arguments: &[Term]) -> Result<Term> {
        let (module, function, t) = (self.module, self.function, self.module.env);
        if arguments.len() < function.params.len() || arguments.iter().any(|&it| self.is_recursive(it)) {
            let message = "a recursive call needs all its arguments, and no other such call among them";
            return Err(Diagnostic::invalid(function.span, message));
        }
        let pairs = Vec::from_iter(function.params.iter().copied().zip(arguments.to_vec()));
        let goal = smaller(module, substitute(t, self.measure, &pairs), self.measure);
        let decrease = self.solver.prove(goal, Effort::Full).map_err(|failure| {
            let known = var_types(t, &self.conditions);
            let mut error = explain(&mut module.printer(), &failure, goal, &known, function.span);
            error.message = "this recursion is not known to end".into();
            error.help(
                "before the `=`, write `decreases` and an integer that is not negative at a recursive call, \
                 and smaller for its arguments",
            )
        })?;
        Ok(t.app(self.agree, &[module.tuple(arguments), decrease]))
    }

    /// Proves `body` under a new hypothesis, which is also returned.
    fn given(&mut self, claim: Term, body: Term) -> Result<(Term, Term)> {
        let hypothesis = self.module.env.fresh(claim);
        self.solver.push();
        self.solver.assume(claim, hypothesis);
        self.conditions.push(hypothesis);
        let proof = self.prove(body);
        self.conditions.pop();
        self.solver.pop();
        Ok((hypothesis, proof?))
    }

    /// The proof for an `if` or a `match`, in each branch of which more is known.
    fn branches(&mut self, term: Term, ty: Term) -> Result<Option<Term>> {
        let (module, t) = (self.module, self.module.env);
        let Some((name, arguments)) = t.as_call(term) else { return Ok(None) };
        if let Some([_, condition, yes, no]) = t.as_app(term, "ite").filter(|it| !self.is_recursive(it[1])) {
            let mut proof = t.call("recursion.same_branches", &[ty, condition]);
            proof = t.app(proof, &[self.both(yes), self.both(no)].concat());
            for (claim, branch) in [(condition, yes), (t.not(condition), no)] {
                let (hypothesis, inner) = self.given(claim, branch)?;
                proof = t.app(proof, &[t.assume(&[hypothesis], inner)]);
            }
            return Ok(Some(proof));
        }
        let Some(data) = module.case_of(name) else { return Ok(None) };
        let (types, [_, subject, arms @ ..]) = arguments.split_at(data.arity) else { return Ok(None) };
        if arms.len() != data.constructors.len() || self.is_recursive(*subject) {
            return Ok(None);
        }
        let subject_type = type_of(t, *subject);
        let value = t.fresh(subject_type);
        let [left, right] =
            self.both(t.app(t.make(Node::Const(name)), &[types, &[ty, value], arms].concat()));
        let motive = t.lambda(&[value], t.arrow(t.eq(subject_type, *subject, value), t.eq(ty, left, right)));
        let mut proof = t.call(&format!("{}.ind", t.text(data.name)), &[types, &[motive]].concat());
        for branch in module.open_arms(data, types, arms).expect("`match` made these arms") {
            let (vars, _) = module.with_hypotheses(&branch, subject_type, |it| specialize(t, motive, &[it]));
            let (hypothesis, inner) = self.given(t.eq(subject_type, *subject, branch.value), branch.body)?;
            proof = t.app(proof, &[t.assume(&[vars, vec![hypothesis]].concat(), inner)]);
        }
        Ok(Some(t.app(proof, &[*subject, t.refl(subject_type, *subject)])))
    }
}
