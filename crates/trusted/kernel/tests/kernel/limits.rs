//! Hostile input is refused by an error, and large honest input takes steps in proportion.

use memproof_kernel::limits::MAX_DEPTH;
use memproof_kernel::{Declaration, Env, Fault, Node, Term, Terms, decode, encode, with_big_stack};

use crate::{accept, add, prove, rejected, term};

/// A proof of `True` that binds `length` hypotheses in turn, each from the one before and from an old one.
fn chain(env: &Env, length: usize) -> Term {
    let (truth, first) = (term(env, "True"), term(env, "fun (a b : True) => a"));
    let vars: Vec<_> = (0..=length).map(|_| env.fresh(truth)).collect();
    let have = |var, proof, rest| env.app(env.make(Node::Assume(var, rest)), &[proof]);
    let rest = (0..length)
        .rev()
        .fold(vars[length], |rest, at| have(vars[at + 1], env.app(first, &[vars[at], vars[at / 2]]), rest));
    have(vars[0], term(env, "True.intro"), rest)
}

#[test]
fn steps_grow_in_proportion_to_a_long_proof() {
    let [short, long] = [10_000, 100_000].map(|length| {
        with_big_stack(|| {
            let env = Env::new();
            let before = env.steps_left();
            prove(&env, term(&env, "True"), chain(&env, length)).unwrap();
            before - env.steps_left()
        })
    });
    assert!(long < 13 * short, "{short} steps, and then {long}");
}

#[test]
fn nesting_never_overflows_the_stack() {
    let env = Env::new();
    rejected(Fault::Limit, "stack", prove(&env, term(&env, "True"), chain(&env, 100_000)));
    let nest = |wrap: &dyn Fn(Term) -> Term, core| (0..100_000).fold(core, |inner, _| wrap(inner));
    let sum = nest(&|inner| env.call("Int.add", &[inner, env.int(1)]), env.int(0));
    rejected(Fault::Limit, "stack", env.whnf(sum));
    rejected(Fault::Limit, "stack", env.checker().is_atom(sum));
    let [a, b] =
        ["True", "False"].map(|core| nest(&|inner| env.call("And", &[inner, inner]), term(&env, core)));
    rejected(Fault::Limit, "stack", env.convertible(a, b));
    let body = nest(&|inner| env.call("Not", &[inner]), env.make(Node::Bound(0)));
    rejected(Fault::Limit, "stack", env.infer_open(env.make(Node::Lam(term(&env, "Prop"), body))));
    assert!(env.show(a).len() < 2000);
}

#[test]
fn the_deepest_encoding_is_checked_and_a_deeper_one_refused() {
    with_big_stack(|| {
        let env = Env::new();
        let (name, ty, not) = (env.name("deep"), term(&env, "Prop"), term(&env, "Not"));
        let value = (1..MAX_DEPTH).fold(term(&env, "True"), |inner, _| env.app(not, &[inner]));
        let [deepest, deeper] = [value, env.app(not, &[value])]
            .map(|value| encode(&env, &[Declaration::Definition { name, ty, value }]));
        env.add(decode(&env, &deepest).unwrap().remove(0)).unwrap();
        rejected(Fault::Limit, "nest more than", decode(&Terms::default(), &deeper));
    });
}

#[test]
fn an_endless_computation_is_stopped() {
    let env = accept(
        "def twice : (Int -> Int) -> Int -> Int := fun (f : Int -> Int) (x : Int) => f (f x)
         def often : Nat -> Int -> Int := Nat.rec (fun (n : Nat) => Int -> Int) (Int.add 1) (fun (n : Nat) => twice)",
    );
    let sixty = (0..60).fold("O".to_owned(), |inner, _| format!("(S {inner})"));
    env.limit_steps(200_000);
    let bomb = format!("theorem t : Eq Int (often {sixty} 0) 0 := Eq.refl Int 0");
    assert_eq!(add(&env, &bomb).unwrap_err().fault(), Fault::Limit);
}

#[test]
fn the_step_limit_covers_all_declarations_together() {
    let env = Env::new();
    let (truth, proof) = (term(&env, "True"), chain(&env, 100));
    env.limit_steps(100_000);
    rejected(Fault::Limit, "steps", (0..1000).try_for_each(|_| prove(&env, truth, proof)));
    assert!(env.declarations().len() > 10);
}

#[test]
fn long_names_and_numerals_are_refused() {
    let env = Env::new();
    let define = |name: &str, value| {
        encode(&env, &[Declaration::Definition { name: env.name(name), ty: term(&env, "Int"), value }])
    };
    rejected(Fault::Limit, "longer than", decode(&env, &define(&"n".repeat(1025), env.int(0))));
    let huge = term(&env, &"9".repeat(2000));
    rejected(Fault::Limit, "4096 bits", decode(&env, &define("n", huge)));
    rejected(Fault::Limit, "4096 bits", env.infer_open(huge));
}
