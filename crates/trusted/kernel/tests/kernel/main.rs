//! What the kernel must accept, and above all what it must reject.

mod accepted;

use memproof_kernel::{Env, Result, parse_declarations};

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
