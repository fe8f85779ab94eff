//! Faults of typing, of names and of inductive families. Most have broken a real kernel.

use memproof_kernel::{Declaration, Fault, Node, decode, parse_declarations};

use crate::{accept, prove, reject, rejected, term};

#[test]
fn a_wrong_type_is_reported_with_both_types() {
    let env = accept("");
    let error =
        crate::add(&env, "theorem wrong : And True True := And.intro True True True.intro 5").unwrap_err();
    let expected = "in `wrong`: `And.intro` is given a term of the wrong type\n  \
                    expected: True\n     found: Int\n      term: 5";
    assert_eq!(error.to_string(), expected);
}

#[test]
fn substitution_captures_no_variable() {
    // Were the outer `y` captured by the inner one, the left side would be the identity.
    let konst = "(fun (y : Int) => (fun (x y : Int) => x) y)";
    let claim = |right| {
        format!(
            "theorem t : Eq (Int -> Int -> Int) {konst} ({right}) := Eq.refl (Int -> Int -> Int) ({right})"
        )
    };
    accept(&claim("fun (a b : Int) => a"));
    reject(Fault::Type, "wrong type", &claim("fun (a b : Int) => b"));
}

#[test]
fn a_loose_index_is_bound_by_nothing() {
    let env = accept("");
    let (falsehood, loose) = (term(&env, "False"), env.make(Node::Bound(0)));
    rejected(Fault::Scope, "no binder", prove(&env, falsehood, loose));
    let assumed = env.make(Node::Assume(env.fresh(falsehood), loose));
    rejected(Fault::Scope, "no binder", prove(&env, term(&env, "Not False"), assumed));
    // Not even a `fun` around it binds an index in a variable's type.
    let inside = env.make(Node::Lam(term(&env, "Prop"), env.fresh(loose)));
    rejected(Fault::Scope, "no binder", env.infer_open(inside));
}

#[test]
fn no_universe_holds_itself() {
    reject(Fault::Type, "wrong type", "def u : Type := Type");
    reject(Fault::Type, "wrong type", "def u : Prop := Prop");
    reject(Fault::Type, "wrong type", "def u : Type := forall (A : Type), A -> A");
    reject(Fault::Type, "wrong type", "def u : Type := Int -> Type");
    reject(Fault::Type, "wrong type", "def u : Type := List Type");
    reject(Fault::Type, "wrong type", "def u : Type := True");
    reject(Fault::Type, "`Kind` has no type", "def u : Kind := Type");
    reject(Fault::Type, "`Kind` has no type", "inductive U 0 : Kind");
    reject(Fault::Type, "cannot return a kind", "def u : Int := (fun (x : Int) => Type) 0");
    reject(Fault::Inductive, "too large", "inductive U 0 : Type | Code : Type -> U");
    reject(Fault::Inductive, "too large", "inductive U 0 : Type | Code : (Int -> Type) -> U");
    reject(Fault::Inductive, "too large", "inductive U 0 : Type -> Type | Code : forall (A : Type), U A");
    accept("def u : Prop := forall (A : Type) (p : Prop), A -> p");
}

#[test]
fn a_constructor_is_strictly_positive() {
    for field in ["(Bad -> False)", "((Bad -> Prop) -> Prop)", "(Bad -> Bad)", "(List Bad)", "(Same Bad)"] {
        let text = "def Same : Type -> Type := fun (A : Type) => A  inductive Bad 0 : Type | bad :";
        reject(Fault::Inductive, "", &format!("{text} {field} -> Bad"));
    }
    reject(Fault::Inductive, "not the family", "inductive Liar 0 : Prop | liar : Not Liar -> Liar");
    reject(Fault::Inductive, "in an index", "inductive P 0 : Prop -> Prop | p : P (P True)");
    reject(Fault::Inductive, "in an index", "inductive P 0 : Prop -> Prop | p : P (Not (P True)) -> P True");
}

#[test]
fn a_constructor_makes_its_own_family() {
    reject(Fault::Inductive, "not the family", "inductive T 0 : Prop | absurd : False");
    reject(
        Fault::Inductive,
        "own parameters",
        "inductive T 1 : Prop -> Prop | t : forall (p : Prop), T True",
    );
    let irregular = "inductive T 1 : Type -> Type | t : forall (A : Type), T Int -> T A";
    reject(Fault::Inductive, "own parameters", irregular);
    let swapped = "inductive T 2 : Int -> Int -> Prop | t : forall (a b : Int), T b a";
    reject(Fault::Inductive, "own parameters", swapped);
    reject(Fault::Inductive, "does not open", "inductive T 1 : Int -> Prop | t : T 0");
    reject(Fault::Inductive, "does not open", "inductive T 1 : Int -> Prop | t : Prop -> T 0");
    reject(Fault::Inductive, "fewer binders", "inductive T 4294967295 : Int -> Prop");
    reject(Fault::Inductive, "end in a sort", "inductive absurd 0 : False");
    reject(Fault::Type, "not a type", "inductive T 0 : Int -> Prop | t : T");
}

#[test]
fn no_data_comes_out_of_a_proof() {
    let witness = "def witness : Exists Int (Eq Int 0) -> Int :=";
    let arguments = "Int (Eq Int 0) Int (fun (x : Int) (h : Eq Int 0 x) => x)";
    reject(Fault::Name, "not declared", &format!("{witness} Exists.rec {arguments}"));
    reject(Fault::Type, "wrong type", &format!("{witness} Exists.ind {arguments}"));
    let packed = "inductive Packed 0 : Prop | pack : Prop -> Packed
        def unpack : Packed -> Prop := Packed.ind Prop (fun (p : Prop) => p)";
    reject(Fault::Type, "wrong type", packed);
}

#[test]
fn no_recursor_or_axiom_comes_from_the_input() {
    let forged = "def T.rec : Int := 0  inductive T 0 : Type | t : T";
    reject(Fault::Name, "`T.rec` is taken", forged);
    reject(Fault::Name, "`T.ind` is taken", "inductive T 0 : Type | T.ind : T");
    reject(Fault::Name, "`Nat.rec` is taken", "def Nat.rec : Int := 0");
    let env = accept("");
    rejected(Fault::Format, "only the prelude", parse_declarations(&env, "axiom absurd : False"));
    // A theorem's statement with no proof after it.
    let bytes = b"\x09\x05False\x02\x06absurd\x00";
    rejected(Fault::Format, "wrong number of terms", decode(&env, bytes));
}

#[test]
fn a_recursor_computes_only_on_its_own_constructors() {
    let env = accept("inductive Other 0 : Type | Zero : Other | Next : Other -> Other");
    for major in ["Zero", "S", "(S O O)"] {
        let stuck =
            term(&env, &format!("Nat.rec (fun (n : Nat) => Int) 0 (fun (n : Nat) (i : Int) => 1) {major}"));
        assert_eq!(env.whnf(stuck), Ok(stuck));
    }
}

#[test]
fn a_subterm_is_checked_even_if_it_is_discarded() {
    let junk = "(True.intro 5)";
    for text in [
        format!("theorem t : True := (fun (x : Int) => True.intro) {junk}"),
        format!("theorem t : True := (assume (x : Int), True.intro) {junk}"),
        format!("theorem t : (fun (x : Int) => True) {junk} := True.intro"),
        format!("theorem t : Int -> True := fun (x : (fun (y : Int) => Int) {junk}) => True.intro"),
        format!("theorem t : Int -> True := assume (x : (fun (y : Int) => Int) {junk}), True.intro"),
        format!("theorem t : Int.le 0 0 := Linear (Int.le 0 0) 1 0 {junk}"),
        format!("theorem t : Int.le 0 0 := Linear (Int.le 0 (Int.mul 0 {junk})) 1"),
        format!("inductive T 0 : (fun (y : Int) => Int) {junk} -> Prop"),
        format!("inductive T 0 : Int -> Prop | t : T {junk}"),
    ] {
        reject(Fault::Type, "too many arguments", &text);
    }
}

#[test]
fn a_trusted_name_is_not_shadowed() {
    reject(Fault::Name, "taken", "def False : Prop := True");
    reject(Fault::Name, "taken", "def Int.le : Int -> Int -> Prop := fun (a b : Int) => True");
    reject(Fault::Name, "taken", "theorem excluded_middle : True := True.intro");
    reject(Fault::Name, "taken", "inductive False 0 : Prop | absurd : False");
    reject(Fault::Name, "taken", "inductive T 0 : Type | Int.add : T");
    reject(Fault::Name, "taken", "inductive T 0 : Type | a : T | a : T");
    reject(Fault::Name, "taken", "inductive T 0 : Type | T : T");
}

#[test]
fn nothing_is_circular_or_left_behind() {
    reject(Fault::Name, "not declared", "theorem absurd : False := absurd");
    reject(Fault::Name, "not declared", "def liar : Prop := Not liar");
    reject(Fault::Name, "not declared", "inductive T 0 : T -> Prop");
    reject(Fault::Name, "not declared", "inductive T 0 : Type | a : T | b : Eq T a a -> T");
    let env = accept("");
    assert!(crate::add(&env, "inductive T 0 : Prop | good : T | bad : (T -> False) -> T").is_err());
    assert!(["T", "good", "T.ind"].iter().all(|name| env.type_of_constant(env.name(name)).is_none()));
}

#[test]
fn a_theorem_is_a_proposition_and_never_unfolds() {
    reject(Fault::Type, "not a proposition", "theorem five : Int := 5");
    let env = accept("theorem same : True := True.intro");
    assert_eq!(env.convertible(term(&env, "same"), term(&env, "True.intro")), Ok(false));
}

#[test]
fn the_callers_terms_outlive_the_scratch_ones() {
    let env = accept("");
    let (statement, proof) =
        (term(&env, "Eq Int (Int.mul 6 7) (Int.add 40 2)"), term(&env, "Eq.refl Int (Int.add 41 1)"));
    let (name, count) = (env.name("answer"), env.count());
    env.add(Declaration::Theorem { name, statement, proof }).unwrap();
    assert_eq!(env.count(), count + 1, "only the new constant is kept");
    // These take the indices that the scratch terms and literals had.
    let (other, answer) = (env.int(43), env.int(42));
    assert_eq!((env.as_int(other), env.as_int(answer)), (Some(43.into()), Some(42.into())));
    assert_eq!(env.whnf(term(&env, "Int.mul 6 7")), Ok(answer));
    assert_eq!(term(&env, "Eq.refl Int (Int.add 41 1)"), proof);
}
