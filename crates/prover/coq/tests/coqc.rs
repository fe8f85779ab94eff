//! Coq must accept whatever the kernel accepts, in every corner of the logic.

use std::process::Command;

use memproof_kernel::{Declaration, Env, Node, parse_declarations, parse_term, with_big_stack};

const CORNERS: &str = "
inductive Nat 0 : Type | O : Nat | S : Nat -> Nat
inductive Unit 0 : Type | tt : Unit
inductive Empty 0 : Type
inductive Box 1 : Prop -> Type | box : forall (p : Prop), p -> Box p
inductive Tree 1 : Type -> Type
  | Leaf : forall (A : Type), Tree A
  | Fork : forall (A : Type), (Int -> Tree A) -> A -> Tree A
inductive Vector 1 : Type -> Nat -> Type
  | None : forall (A : Type), Vector A O
  | More : forall (A : Type) (n : Nat), A -> Vector A n -> Vector A (S n)
inductive Reach 2 : forall (A : Type), (A -> A -> Prop) -> A -> Prop
  | Reach.step : forall (A : Type) (edge : A -> A -> Prop) (x : A),
      (forall (y : A), edge x y -> Reach A edge y) -> Reach A edge x
inductive Large 0 : Prop | large : forall (A : Type), A -> Large
def count : forall (n : Nat), Vector Prop n -> Int :=
  Vector.rec Prop (fun (n : Nat) (v : Vector Prop n) => Int) 0
    (fun (n : Nat) (x : Prop) (v : Vector Prop n) (below : Int) => Int.add below 1)
def is_even : Nat -> Prop := Nat.rec (fun (n : Nat) => Prop) True (fun (n : Nat) (p : Prop) => Not p)
def a.b : Int := 1
def a'b : Int := 2
def a_b : Int := 3
def match : Int := 4
def Z : Int := 5
def 9*é : Int := 6
theorem names : Eq Int (Int.add (Int.add a.b a'b) (Int.add a_b (Int.add match (Int.add Z 9*é)))) 21 := Eq.refl Int 21
theorem indexed : Eq Int (count (S O) (More Prop O True (None Prop))) 1 := Eq.refl Int 1
theorem large_elimination : Exists Unit (fun (u : Unit) => is_even (S (S O))) :=
  Exists.intro Unit (fun (u : Unit) => Not (Not True)) tt (assume (no : Not True), no True.intro)
theorem infinite_fork : Eq Int 15 (Tree.rec Int (fun (t : Tree Int) => Int) 1
    (fun (f : Int -> Tree Int) (below : Int -> Int) (n : Int) => Int.mul n (below 5))
    (Fork Int (fun (i : Int) => Fork Int (fun (j : Int) => Leaf Int) i) 3)) := Eq.refl Int 15
theorem no_loop : forall (x : Int), Not (Reach Int (Eq Int) x) :=
  Reach.ind Int (Eq Int) (fun (x : Int) => False) (assume (x : Int)
    (next : forall (y : Int), Eq Int x y -> Reach Int (Eq Int) y) (absurd : forall (y : Int), Eq Int x y -> False),
    absurd x (Eq.refl Int x))
theorem small : Box Large -> Empty -> False :=
  assume (b : Box Large) (e : Empty), Empty.ind (fun (e : Empty) => False) e
theorem edges : Eq Int (Int.add (Int.add (Int.div -7 2) (Int.mod 7 -2)) (Int.add (Int.and -6 -3) (Int.shl -1 70)))
  -1180591620717411303437 := Eq.refl Int -1180591620717411303437
theorem eta : forall (f : Int -> Int), Eq (Int -> Int) f (fun (x : Int) => f x) :=
  assume (f : Int -> Int), Eq.refl (Int -> Int) f
theorem cut : forall (x : Int), Int.le 1 (Int.mul x (Int.sub (Int.add x 2) x)) -> Int.lt 0 x :=
  fun (x : Int) (h : Int.le 1 (Int.mul x (Int.sub (Int.add x 2) x))) => Linear (Int.lt 0 x) 2 1 h
theorem halves : forall (x y : Int), Eq Int (Int.mul 2 (Int.mul x y)) (Int.mul 2 y) -> Eq Int y (Int.mul x y) :=
  assume (x y : Int) (h : Eq Int (Int.mul 2 (Int.mul x y)) (Int.mul 2 y)), Linear (Eq Int y (Int.mul x y)) 2 -1 h
theorem absurd : Not (Int.lt 3 2) := assume (h : Int.lt 3 2), Linear False 1 1 h
theorem closed : Int.le 2 3 := Linear (Int.le 2 3) 1
theorem classical : Or (Eq Int (ite Int True 1 2) 1) (Not (Eq Int (ite Int True 1 2) 1)) :=
  excluded_middle (Eq Int (ite Int True 1 2) 1)
";

/// Exports all of an environment, has `coqc` check the file, and gives it with the output.
fn confirm(env: &Env) -> (String, String) {
    let names: Vec<_> = env.declarations().iter().map(Declaration::name).collect();
    let (text, folder) = (memproof_coq::export_all(env, &names).unwrap(), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("proof.v"), &text).unwrap();
    let output =
        Command::new("timeout").args(["100", "coqc", "proof.v"]).current_dir(&folder).output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    (text, String::from_utf8(output.stdout).unwrap())
}

#[test]
fn coq_accepts_each_corner_of_the_logic() {
    let env = Env::new();
    parse_declarations(&env, CORNERS)
        .unwrap()
        .into_iter()
        .for_each(|declaration| env.add(declaration).unwrap());
    let (_, output) = confirm(&env);
    let mut axioms: Vec<_> = output.lines().skip(1).filter(|line| !line.starts_with(' ')).collect();
    axioms.iter_mut().for_each(|line| *line = line.split(' ').next().unwrap());
    axioms.sort_unstable();
    assert_eq!(axioms, ["classic", "constructive_indefinite_description"], "{output}");
}

#[test]
fn a_deep_proof_about_a_huge_shared_term_stays_small() {
    with_big_stack(|| {
        let env = Env::new();
        let (x, f) =
            (env.fresh(env.constant("Int")), env.fresh(parse_term(&env, "Int -> Int -> Int").unwrap()));
        let huge = (0..200).fold(x, |term, _| env.app(f, &[term, term]));
        let claim = env.call("Int.le", &[huge, huge]);
        let hypotheses: Vec<_> = (0..=20_000).map(|_| env.fresh(claim)).collect();
        let chain = hypotheses.windows(2).rev().fold(hypotheses[20_000], |rest, pair| {
            env.app(env.make(Node::Assume(pair[1], rest)), &[pair[0]])
        });
        let proof =
            [hypotheses[0], f, x].into_iter().fold(chain, |body, var| env.make(Node::Assume(var, body)));
        let statement = env.infer_open(proof).unwrap();
        env.add(Declaration::Theorem { name: env.name("deep"), statement, proof }).unwrap();
        let (text, output) = confirm(&env);
        assert!(text.len() < 2_000_000, "{} bytes", text.len());
        assert_eq!(output, "Closed under the global context\n");
    });
}
