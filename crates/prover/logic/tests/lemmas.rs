use memproof_kernel::{Env, parse_declarations, parse_term};
use memproof_logic::{Build, beta, derive_data, free_vars, install, type_of};

fn env() -> Env {
    let env = Env::new();
    install(&env).unwrap();
    env
}

#[test]
fn the_kernel_accepts_what_is_derived_for_data() {
    let env = env();
    let source = "
        inductive Empty 0 : Type
        inductive Colour 0 : Type | Red : Colour | Green : Colour | Blue : Colour
        inductive Tree 1 : forall (A : Type), Type
          | Leaf : forall (A : Type), Tree A
          | Fork : forall (A : Type), Tree A -> A -> Tree A -> Tree A
          | Wide : forall (A : Type), (Int -> Tree A) -> Tree A";
    for declaration in parse_declarations(&env, source).unwrap() {
        let name = declaration.name();
        env.add(declaration).unwrap();
        derive_data(&env, name).unwrap();
    }
    let case = parse_term(&env, "Colour.case Int Green 1 2 3").unwrap();
    assert_eq!(type_of(&env, case), env.int_type());
    assert_eq!(env.whnf(case).unwrap(), env.int(2));
}

#[test]
fn beta_reduces_under_binders_without_capture() {
    let env = env();
    let term = "fun (y : Int) => (fun (x : Int) => fun (z : Int) => Int.add x z) y";
    let expected = "fun (y : Int) => fun (z : Int) => Int.add y z";
    assert_eq!(beta(&env, parse_term(&env, term).unwrap()), parse_term(&env, expected).unwrap());
}

#[test]
fn free_variables_follow_those_of_their_types() {
    let env = env();
    let ty = env.var("A", env.type_sort());
    let x = env.var("x", ty);
    assert_eq!(free_vars(&env, x), [ty, x]);
    assert_eq!(free_vars(&env, env.assume(&[x], env.refl(ty, x))), [ty]);
}
