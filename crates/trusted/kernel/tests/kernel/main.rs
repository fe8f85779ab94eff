//! What the kernel must accept, and above all what it must reject.

mod accepted;
mod arithmetic;
mod encoding;
mod limits;
mod rejected;
mod scopes;

use memproof_kernel::{Declaration, Env, Fault, Result, Term, parse_declarations, parse_term};

const LISTS: &str = "
inductive Nat 0 : Type | O : Nat | S : Nat -> Nat
inductive List 1 : Type -> Type
  | Nil : forall (A : Type), List A
  | Cons : forall (A : Type), A -> List A -> List A
def length : forall (A : Type), List A -> Int := fun (A : Type) =>
  List.rec A (fun (l : List A) => Int) 0 (fun (x : A) (rest : List A) (n : Int) => Int.add n 1)
";

fn add(env: &Env, text: &str) -> Result<()> {
    parse_declarations(env, text).unwrap().into_iter().try_for_each(|declaration| env.add(declaration))
}

/// An environment with lists and the given declarations.
#[track_caller]
fn accept(text: &str) -> Env {
    let env = Env::new();
    add(&env, LISTS).unwrap();
    add(&env, text).unwrap();
    env
}

/// All but the last declaration must pass, and the last must fail for the stated reason and add nothing.
#[track_caller]
fn reject(fault: Fault, reason: &str, text: &str) {
    let env = accept("");
    let mut declarations = parse_declarations(&env, text).unwrap();
    let last = declarations.pop().unwrap();
    declarations.into_iter().for_each(|declaration| env.add(declaration).unwrap());
    let before = (env.declarations(), env.type_of_constant(last.name()));
    rejected(fault, reason, env.add(last.clone()));
    assert_eq!((env.declarations(), env.type_of_constant(last.name())), before);
}

#[track_caller]
fn rejected<T: std::fmt::Debug>(fault: Fault, reason: &str, outcome: Result<T>) {
    let error = outcome.unwrap_err();
    assert!(error.fault() == fault && error.to_string().contains(reason), "{error:?}");
}

fn term(env: &Env, text: &str) -> Term {
    parse_term(env, text).unwrap()
}

/// Adds a theorem under a new name.
fn prove(env: &Env, statement: Term, proof: Term) -> Result<()> {
    let name = env.name(&format!("theorem{}", env.declarations().len()));
    env.add(Declaration::Theorem { name, statement, proof })
}
