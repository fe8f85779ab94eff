//! A package is held to the host's contracts and calls, whatever it says itself.

use memproof_host::{ExportKind, HostCall, Policy, check};
use memproof_kernel::Terms;
use memproof_machine::{Reg, WordSize};

use crate::{contract, defining, library, package_of, policy, program, refused};

const EXIT: &[HostCall] = &[HostCall::Exit];

fn cell(size: u32, extra: &str) -> String {
    let definition = format!("def cell : Int -> ASSERTION := fun (p : Int) => $block p {size}");
    definition + " " + &contract(extra, "cell (r $A0)", "cell (r2 $V0)")
}

#[test]
fn the_policys_own_contract_passes() {
    let checked = check(&library(&cell(8, "")), Some(&policy(&cell(8, ""), &["f"], EXIT))).unwrap();
    let [f] = checked.exports() else { panic!("one export") };
    assert!(checked.policy_enforced() && !f.whole_program);
    assert_eq!((f.stack, &f.registers), (Some(16), &[Reg::V0, Reg::A0].into()));
    assert_eq!(f.contract, "stack    16\nrequires cell(a0)\nensures  cell(v0)\n");
}

#[test]
fn another_contract_is_refused() {
    let policy = policy(&cell(8, ""), &["f"], EXIT);
    refused(
        "its contract for `f` is not the policy's",
        check(&library(&cell(8, "(h : False)")), Some(&policy)),
    );
    refused("it redefines the policy's `cell`", check(&library(&cell(16, "")), Some(&policy)));
    refused("the policy's contracts", check(&program(|_, _| {}), Some(&policy)));

    // Under another name, the package's contract clashes with nothing, and counts for nothing.
    let env = defining(&contract("", "$pure False", "$emp").replace("f.contract", "mine"));
    let package = package_of(&env, ExportKind::Contract(env.name("mine"))).encode(&env);
    check(&package, None).unwrap();
    refused("the policy's contracts", check(&package, Some(&policy)));
}

#[test]
fn a_contract_must_be_about_the_code() {
    for body in ["True", "forall (r : REGS), True"] {
        let text = format!("def f.contract : CONTRACT := fun (triple : TRIPLE) => {body}");
        refused("no contract with a precondition", check(&library(&text), None));
    }
    let other_registers = contract("(s : REGS)", "$emp", "$emp").replace("triple r", "triple s");
    refused("no contract with a precondition", check(&library(&other_registers), None));
}

#[test]
fn host_calls_are_forbidden_unless_allowed() {
    let others = &HostCall::ALL[..4];
    refused("`f` calls `exit`", check(&library(&cell(8, "")), Some(&policy(&cell(8, ""), &["f"], others))));
    refused("`f` calls `exit`", check(&program(|_, _| {}), Some(&policy("", &[], others))));
    let checked = check(&program(|_, _| {}), Some(&policy("", &[], EXIT))).unwrap();
    assert!(checked.export("f").unwrap().whole_program);
}

#[test]
fn the_package_must_offer_what_the_policy_names() {
    let (package, for_g) = (library(&cell(8, "")), cell(8, "").replace("f.contract", "g.contract"));
    refused("does not export `g`", check(&package, Some(&policy(&for_g, &["g"], EXIT))));
    refused("the policy has no contract for it", check(&package, Some(&policy("", &[], EXIT))));

    let terms = Terms::default();
    let narrow = Policy { word: WordSize::Bits32, ..Policy::decode(&terms, &policy("", &[], EXIT)).unwrap() };
    refused("the policy for 32-bit words", check(&package, Some(&narrow.encode(&terms))));
}

#[test]
fn a_package_cannot_complete_a_broken_policy() {
    let package = library(&cell(8, ""));
    refused("the policy is malformed: it does not define", check(&package, Some(&policy("", &["f"], EXIT))));
    refused("the policy is malformed", check(&package, Some(&package)));
}

#[test]
fn a_contract_that_passes_the_registers_on_names_them_all() {
    let named = |pre: &str, post: &str| {
        let text = "def reads : REGS -> ASSERTION := fun (r : REGS) => $pure (Int.le (r $A2) 1)\n".to_owned();
        check(&library(&(text + &contract("(n : Int)", pre, post))), None).unwrap().exports()[0]
            .registers
            .len()
    };
    assert_eq!(named("$pure (forall (k : Int), Int.le (r $A1) k)", "$pure (Int.le (r2 $V0) (r $A3))"), 3);
    assert_eq!(named("reads r", "$emp"), Reg::ALL.len());
    assert_eq!(named("$emp", "$pure (forall (it : $Reg), Int.le (r2 it) n)"), Reg::ALL.len());
}
