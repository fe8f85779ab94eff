//! No statement prints as something that it is not.

use memproof_host::{ExportKind, Proof, check};
use memproof_kernel::{Declaration, Node, parse_term};

use crate::{contract, defining, library, package_of};

fn printed(text: &str) -> String {
    check(&library(text), None).unwrap().exports()[0].contract.clone()
}

/// How a fact on the givens `x`, `y`, `p` and `q` prints.
fn fact(definitions: &str, fact: &str) -> String {
    let contract = contract("(x y : Int) (p q : Prop)", &format!("$pure ({fact})"), "$emp");
    let text = printed(&format!("{definitions} {contract}"));
    let line = text.lines().find_map(|line| line.strip_prefix("requires pure(")).unwrap();
    line.strip_suffix(')').unwrap().to_owned()
}

#[test]
fn a_contract_reads_as_its_source() {
    let pre = "$star ($points_to (r $A0) x) ($some Int (fun (n : Int) => $block (Int.add (r $A0) 8) n))";
    let post = "$star ($points_to (r $A0) (r2 $V0)) ($pure (Eq REGS r2 r))";
    assert_eq!(
        printed(&contract("(x : Int) (s : Int -> Prop)", pre, post)),
        "given    x, s: (Int -> Prop)\n\
         stack    16\n\
         requires a0 |-> x ** (exists n. block(a0 + 8, n))\n\
         ensures  old(a0) |-> v0 ** pure(final == entry)\n"
    );
}

#[test]
fn parentheses_keep_the_meaning() {
    for (term, text) in [
        ("Eq Int (Int.sub x (Int.sub y 1)) (Int.sub (Int.sub x y) 1)", "x - (y - 1) == x - y - 1"),
        ("Int.le (Int.mul x (Int.div y 2)) (Int.mul (Int.add x y) -2)", "x * (y / 2) <= (x + y) * (-2)"),
        ("Int.lt (Int.add (Int.and x 1) 1) (Int.shl 1 (Int.add y 1))", "(x & 1) + 1 < (1 << (y + 1))"),
        ("And (Or p q) (Or (And p q) p)", "(p || q) && (p && q || p)"),
        ("(p -> q) -> p -> q", "(p ==> q) ==> p ==> q"),
        ("And (Not (And p q)) (Not (Eq Int x y))", "!(p && q) && x != y"),
        ("And (Eq Prop p q) p", "(p <==> q) && p"),
        ("And (forall (z : Int), Int.le x z) p", "(forall z. x <= z) && p"),
        ("Eq Int (Int.add (ite Int p x y) 1) 0", "(if p then x else y) + 1 == 0"),
    ] {
        assert_eq!(fact("", term), text);
    }
}

#[test]
fn a_name_cannot_pass_for_another() {
    for (name, text) in [
        ("true", "\"true\""),
        ("emp", "\"emp\""),
        ("a0", "\"a0\""),
        ("requires", "\"requires\""),
        ("machine.fine", "\"machine.fine\""),
        ("Int.fine", "\"Int.fine\""),
        ("0<1", "\"0\\u{3c}1\""),
        ("\u{1b}c", "\"\\u{1b}c\""),
        ("truе", "\"tru\\u{435}\""),
        ("list.sorted", "list.sorted"),
    ] {
        assert_eq!(fact(&format!("def {name} : Prop := False"), name), text);
    }
}

#[test]
fn a_variable_cannot_pass_for_another() {
    let post = "$emp";
    let named =
        |name: &str| printed(&contract(&format!("({name} : Int)"), &format!("$block {name} (r $A0)"), post));
    assert!(named("a0").contains("block(a0'2, a0)"));
    assert!(named("emp").contains("block(emp'2, a0)"));
    assert!(named("8").contains("block(x'2, a0)"));

    // Two binders with one hint, the outer one used under the inner.
    let env = defining("");
    let inner = parse_term(&env, "forall (x y : Int), Eq Int x y").unwrap();
    let Node::Pi(_, body) = env.node(inner) else { unreachable!() };
    env.set_hint(body, env.name("x"));
    env.add(Declaration::Definition {
        name: env.name("claim"),
        ty: parse_term(&env, "Prop").unwrap(),
        value: inner,
    })
    .unwrap();
    crate::add(&env, &contract("", "$pure claim", post));
    let package = package_of(&env, ExportKind::Contract(env.name("f.contract"))).encode(&env);
    assert!(
        Proof::check(&package, None).unwrap().show().contains("def claim: Prop = forall x, x'1. x == x'1\n")
    );
}

#[test]
fn what_could_make_a_contract_vacuous_is_shown() {
    let text = format!("inductive Void 0 : Type {}", contract("(v : Void) (h : False)", "$emp", "$emp"));
    let report = check(&library(&text), None).unwrap().to_string();
    assert!(report.contains("given    v: Void, h: false\n"), "{report}");
    assert!(
        report.ends_with("these contracts are the package's own.\nSo is the meaning of: Void.\n"),
        "{report}"
    );

    let types = "def inhabited : Type -> Prop := fun (A : Type) => Exists A (fun (a : A) => True)
        def same : forall (A : Type), A -> Prop := fun (A : Type) (a : A) => True";
    assert_eq!(fact(types, "And (inhabited Int) (same Int x)"), "inhabited(Int) && same(x)");
}

#[test]
fn a_huge_shared_term_is_cut_short() {
    let env = defining(
        "def template : Prop -> CONTRACT := fun (claim : Prop) (triple : TRIPLE) =>
           forall (r : REGS), triple r 0 ($pure claim) (fun (r2 : REGS) => $emp)",
    );
    let huge = (0..300).fold(env.constant("True"), |claim, _| env.call("And", &[claim, claim]));
    let value = env.whnf(env.call("template", &[huge])).unwrap();
    let ty = env.infer_open(value).unwrap();
    let name = env.name("f.contract");
    env.add(Declaration::Definition { name, ty, value }).unwrap();
    let proof = Proof::check(&package_of(&env, ExportKind::Contract(name)).encode(&env), None).unwrap();
    for text in [proof.checked().to_string(), proof.show()] {
        assert!(text.len() < 200_000 && text.contains("<too-large-to-print>"), "{} bytes", text.len());
    }
}

#[test]
fn show_prints_the_model_and_the_theorem() {
    let shown = Proof::check(&library(&contract("", "$emp", "$emp")), None).unwrap().show();
    for line in [
        "type Heap = Int -> Cell",
        "def word(x): Prop = 0 <= x && x < 18446744073709551616",
        "  | ReadOnly(Int)",
        "  | Nowhere => false",
        "# No policy was given",
        "   loaded(code, place(7),  # f",
        "     Exit(A0))",
        "   f.contract(meets(code, place(7)))  # f",
    ] {
        assert!(shown.lines().any(|shown| shown == line), "{line}\n{shown}");
    }
}
