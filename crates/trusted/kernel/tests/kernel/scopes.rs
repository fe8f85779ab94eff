//! `Assume` and `Var`: a variable must not escape, be confused with another, or be bound under its own use.

use memproof_kernel::{Env, Fault, Node, Term, with_big_stack};

use crate::{accept, prove, reject, rejected, term};

fn assume(env: &Env, vars: &[Term], body: Term) -> Term {
    vars.iter().rev().fold(body, |body, &var| env.make(Node::Assume(var, body)))
}

#[test]
fn a_variable_does_not_escape() {
    let env = Env::new();
    let falsehood = term(&env, "False");
    let absurd = env.fresh(falsehood);
    rejected(Fault::Scope, "is not bound", prove(&env, falsehood, absurd));
    // It is met first in its scope, where its type is cached, and then outside.
    let inside = assume(&env, &[absurd], absurd);
    rejected(Fault::Scope, "is not bound", prove(&env, falsehood, env.app(inside, &[absurd])));
    // Nor does an earlier declaration leave it in scope.
    prove(&env, term(&env, "Not False"), inside).unwrap();
    rejected(Fault::Scope, "is not bound", prove(&env, falsehood, absurd));
    // A variable of the same number and another type is another variable.
    let Node::Var(number, _) = env.node(absurd) else { unreachable!() };
    let twin = env.make(Node::Var(number, term(&env, "True")));
    rejected(
        Fault::Scope,
        "is not bound",
        prove(&env, term(&env, "Not True"), assume(&env, &[twin], absurd)),
    );
}

#[test]
fn a_variable_does_not_escape_in_a_type_or_a_statement() {
    let env = accept("inductive Empty 0 : Type");
    let nothing = env.fresh(term(&env, "Empty"));
    let claim = env.call("Eq", &[term(&env, "Empty"), nothing, nothing]);
    rejected(
        Fault::Scope,
        "is not bound",
        prove(&env, claim, env.call("Eq.refl", &[term(&env, "Empty"), nothing])),
    );
    let forgetful = env.app(term(&env, "fun (e : Empty) => True"), &[nothing]);
    let hypothesis = env.fresh(forgetful);
    let proof = assume(&env, &[hypothesis], hypothesis);
    rejected(Fault::Scope, "is not bound", prove(&env, term(&env, "True -> True"), proof));
}

#[test]
fn a_variable_is_not_rebound_under_a_hypothesis_on_it() {
    let env = Env::new();
    let p = env.fresh(term(&env, "Prop"));
    let h = env.fresh(p);
    let proof = assume(&env, &[p, h, p], h);
    let statement = term(&env, "forall (p : Prop), p -> forall (q : Prop), q");
    rejected(Fault::Scope, "mentions it", prove(&env, statement, proof));
    // With the hypothesis bound again too, nothing is wrong.
    let statement = term(&env, "forall (p : Prop), p -> forall (q : Prop), q -> q");
    prove(&env, statement, assume(&env, &[p, h, p, h], h)).unwrap();
}

#[test]
fn each_of_many_variables_must_be_bound() {
    with_big_stack(|| {
        let env = Env::new();
        let truth = term(&env, "True");
        let vars: Vec<_> = (0..700).map(|_| env.fresh(truth)).collect();
        let first = term(&env, "fun (a b : True) => a");
        let all = vars.iter().fold(term(&env, "True.intro"), |rest, &var| env.app(first, &[var, rest]));
        let discharge = |body, &var| env.app(assume(&env, &[var], body), &[env.constant("True.intro")]);
        prove(&env, truth, vars.iter().fold(all, discharge)).unwrap();
        for &left_out in vars.iter().step_by(9) {
            let proof = vars.iter().filter(|&&var| var != left_out).fold(all, discharge);
            rejected(Fault::Scope, &format!("`{} : True`", env.show(left_out)), prove(&env, truth, proof));
        }
    });
}

#[test]
fn the_kernels_own_variables_are_none_of_the_inputs() {
    for number in [0, 1, 2, 1000, u32::MAX - 2] {
        let env = Env::new();
        let (int, bound) = (term(&env, "Int"), env.make(Node::Bound(0)));
        let wrong = term(&env, "forall (x y : Int), Eq Int x y");
        let x = env.make(Node::Var(number, int));
        // Were `y` opened as `x`, `fun y => refl x` would prove `forall y, x = y`.
        let proof = assume(&env, &[x], env.make(Node::Lam(int, env.call("Eq.refl", &[int, x]))));
        rejected(Fault::Type, "wrong type", prove(&env, wrong, proof));
        assert_eq!(env.convertible(env.make(Node::Lam(int, x)), env.make(Node::Lam(int, bound))), Ok(false));
    }
}

#[test]
fn variable_numbers_do_not_wrap() {
    for number in [u32::MAX - 1, u32::MAX] {
        let env = Env::new();
        let int = term(&env, "Int");
        let constant = env.make(Node::Lam(int, env.make(Node::Var(number, int))));
        let identity = env.make(Node::Lam(int, env.make(Node::Bound(0))));
        rejected(Fault::Limit, "32 bits", env.convertible(constant, identity));
        rejected(Fault::Limit, "32 bits", env.infer_open(constant));
    }
}

#[test]
fn assume_stays_out_of_what_is_substituted() {
    let place = "`assume` stands in";
    reject(Fault::Scope, place, "def f : Int -> Int := assume (x : Int), x");
    reject(Fault::Scope, place, "theorem t : (assume (p : Prop), p) True := True.intro");
    reject(Fault::Scope, place, "theorem t : Int -> True -> True := fun (x : Int) => assume (h : True), h");
    reject(Fault::Scope, place, "theorem t : True -> True := assume (h : (assume (p : Prop), p) True), h");
    reject(Fault::Scope, place, "theorem t : True := Eq.refl (Int -> Int) (assume (x : Int), x)");
    reject(Fault::Scope, place, "theorem t : False := Linear ((assume (p : Prop), p) False) 1");
    let env = Env::new();
    let not_a_variable = assume(&env, &[term(&env, "True.intro")], term(&env, "True.intro"));
    rejected(Fault::Scope, "must bind a variable", prove(&env, term(&env, "True -> True"), not_a_variable));
}

#[test]
fn a_proof_shared_between_scopes_is_checked_once() {
    let env = Env::new();
    let (truth, intro) = (term(&env, "True"), term(&env, "True.intro"));
    let (first, outer) = (term(&env, "fun (a b : True) => a"), env.fresh(truth));
    // As a tree it has 2^100 leaves, each under a different list of binders.
    let proof = (0..100).fold(outer, |shared, _| {
        let branch = || env.app(assume(&env, &[env.fresh(truth)], shared), &[intro]);
        env.app(first, &[branch(), branch()])
    });
    env.limit_steps(20_000);
    prove(&env, term(&env, "True -> True"), assume(&env, &[outer], proof)).unwrap();
}
