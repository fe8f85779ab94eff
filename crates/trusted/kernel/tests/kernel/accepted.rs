use memproof_kernel::{Env, decode, encode, parse_term};

use crate::accept;

const PROOFS: &str = "
theorem swap : forall (a b : Prop), And a b -> And b a :=
  assume (a b : Prop) (h : And a b), And.ind a b (And b a) (assume (x : a) (y : b), And.intro b a y x) h
theorem two : Eq Int (length Nat (Cons Nat O (Cons Nat O (Nil Nat)))) 2 := Eq.refl Int 2
theorem length_nonneg : forall (A : Type) (l : List A), Int.le 0 (length A l) :=
  assume (A : Type), List.ind A (fun (l : List A) => Int.le 0 (length A l)) (Linear (Int.le 0 0) 1)
    (assume (x : A) (l : List A) (h : Int.le 0 (length A l)), Linear (Int.le 0 (Int.add (length A l) 1)) 1 1 h)
theorem cut : forall (x : Int), Int.le 1 (Int.mul 2 x) -> Int.lt 0 x :=
  fun (x : Int) (h : Int.le 1 (Int.mul 2 x)) => Linear (Int.lt 0 x) 2 1 h
theorem eta : forall (f : Int -> Int), Eq (Int -> Int) f (fun (x : Int) => f x) :=
  assume (f : Int -> Int), Eq.refl (Int -> Int) f
";

#[test]
fn proofs_survive_encoding() {
    let env = accept(PROOFS);
    let bytes = encode(&env, &env.declarations());
    let other = Env::new();
    parse_term(&other, "fun (unrelated : Int) => Int.add unrelated 7").unwrap();
    decode(&other, &bytes).unwrap().into_iter().for_each(|declaration| other.add(declaration).unwrap());
    assert_eq!(encode(&other, &other.declarations()), bytes);
}

#[test]
fn a_closure_holds_what_is_needed_in_order() {
    let env = accept(PROOFS);
    let closure = env.closure(&[env.name("two")]);
    let names: Vec<_> = closure.iter().map(|declaration| env.text(declaration.name()).to_string()).collect();
    assert_eq!(names, ["List", "length", "Nat", "two"]);
}

#[test]
fn recursors_have_coqs_types() {
    let env = accept(
        "inductive Tree 0 : Type | Leaf : Tree | Fork : (Int -> Tree) -> Int -> Tree
         inductive Even 0 : Nat -> Prop | Even.O : Even O | Even.S : forall (n : Nat), Even n -> Even (S (S n))",
    );
    for (name, ty) in [
        ("False.ind", "forall (g : Prop), False -> g"),
        ("Eq.ind", "forall (A : Type) (x : A) (p : A -> Prop), p x -> forall (y : A), Eq A x y -> p y"),
        (
            "Exists.ind",
            "forall (A : Type) (p : A -> Prop) (g : Prop), (forall (x : A), p x -> g) -> Exists A p -> g",
        ),
        (
            "Even.ind",
            "forall (p : Nat -> Prop), p O -> (forall (n : Nat), Even n -> p n -> p (S (S n))) ->
               forall (n : Nat), Even n -> p n",
        ),
        (
            "Tree.rec",
            "forall (p : Tree -> Type), p Leaf ->
               (forall (f : Int -> Tree), (forall (i : Int), p (f i)) -> forall (n : Int), p (Fork f n)) ->
               forall (t : Tree), p t",
        ),
    ] {
        assert_eq!(env.type_of_constant(env.name(name)), Some(parse_term(&env, ty).unwrap()), "{name}");
    }
    let leftmost = "Tree.rec (fun (t : Tree) => Int) 1
        (fun (f : Int -> Tree) (below : Int -> Int) (n : Int) => Int.mul n (below 5))
        (Fork (fun (i : Int) => Fork (fun (j : Int) => Leaf) i) 3)";
    assert_eq!(env.whnf(parse_term(&env, leftmost).unwrap()), Ok(env.int(15)));
}
