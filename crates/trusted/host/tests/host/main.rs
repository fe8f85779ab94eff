//! Packages made by hand, with no prover. Their code exits at once, and so meets any contract.

mod format;
mod limits;
mod policy;
mod printing;

use memproof_host::{
    Checked, Export, ExportKind, HostCall, Package, Policy, Result, check, model, statement,
};
use memproof_kernel::{Declaration, Env, Node, Term, parse_declarations};
use memproof_machine::{Block, End, Label, Program, Reg, WordSize};

const WORD: WordSize = WordSize::Bits64;

/// Adds declarations in the kernel's notation, where `$x` is the model's `x`, and with its type aliases.
fn add(env: &Env, text: &str) {
    let aliases = [
        ("CONTRACT", "(TRIPLE -> Prop)"),
        ("TRIPLE", "(REGS -> Int -> ASSERTION -> (REGS -> ASSERTION) -> Prop)"),
        ("ASSERTION", "(HEAP -> Prop)"),
        ("HEAP", "(Int -> $Cell)"),
        ("REGS", "($Reg -> Int)"),
        ("$", "machine."),
    ];
    let text = aliases.iter().fold(text.to_owned(), |text, (alias, meaning)| text.replace(alias, meaning));
    parse_declarations(env, &text).unwrap().into_iter().for_each(|declaration| env.add(declaration).unwrap());
}

/// Defines `f.contract`.
fn contract(givens: &str, pre: &str, post: &str) -> String {
    format!(
        "def f.contract : CONTRACT := fun (triple : TRIPLE) =>
           forall (r : REGS) {givens}, triple r 16 ({pre}) (fun (r2 : REGS) => {post})"
    )
}

fn defining(text: &str) -> Env {
    let env = model::env(WORD);
    add(&env, text);
    env
}

const EXIT_IS_SAFE: &str = "
theorem exit_is_safe : forall (code : Int -> $Sequence) (at : Int), $loaded code at ($Exit $A0) ->
    forall (r : REGS) (m : HEAP), $safe code (code at) r m :=
  assume (code : Int -> $Sequence) (at : Int) (loaded : $loaded code at ($Exit $A0)) (r : REGS) (m : HEAP),
  And.ind (And (Int.lt 0 at) (Int.lt at 18446744073709551616)) (Eq $Sequence (code at) ($Exit $A0))
    ($safe code (code at) r m)
    (assume (placed : And (Int.lt 0 at) (Int.lt at 18446744073709551616)) (same : Eq $Sequence (code at) ($Exit $A0)),
      Eq.ind $Sequence (code at) (fun (i : $Sequence) => $safe code i r m -> $safe code (code at) r m)
        (assume (safe : $safe code (code at) r m), safe) ($Exit $A0) same
        ($Steps.ind (fun (n : $Steps) => $safe_for code n ($Exit $A0) r m) True.intro
          (assume (n : $Steps) (fewer : $safe_for code n ($Exit $A0) r m), True.intro)))
    loaded
";

/// A package that exports its one block as `f`.
fn package_of(env: &Env, kind: ExportKind) -> Package {
    let label = Label(7);
    let block = Block { label, name: "f".into(), body: Vec::new(), end: End::Exit(Reg::A0) };
    let (program, exports) =
        (Program { word: WORD, blocks: vec![block] }, vec![Export { name: "f".into(), label, kind }]);
    let statement = statement(env, &program, &exports);

    // Assume all that the statement offers, down to the claim that the code is safe.
    add(env, EXIT_IS_SAFE);
    let (mut vars, mut goal) = (Vec::<Term>::new(), statement);
    while env.head(goal) != env.constant("machine.safe")
        && let Node::Pi(domain, body) = env.node(env.whnf(goal).unwrap())
    {
        vars.push(env.fresh(domain));
        goal = env.instantiate(body, &vars[vars.len() - 1..]);
    }
    let proof = match env.spine(goal).1[..] {
        [code, _, r, m] => env.call("exit_is_safe", &[code, env.app(vars[1], &[env.int(7)]), vars[2], r, m]),
        _ => env.constant("True.intro"),
    };
    let proof = vars.iter().rev().fold(proof, |body, &var| env.make(Node::Assume(var, body)));
    let name = env.name("theorem");
    env.add(Declaration::Theorem { name, statement, proof }).unwrap();
    Package::gather(env, program, exports, name)
}

/// A library whose definitions, `f.contract` among them, are in `text`.
fn library(text: &str) -> Vec<u8> {
    let env = defining(text);
    package_of(&env, ExportKind::Contract(env.name("f.contract"))).encode(&env)
}

/// A whole program, changed after it is proved.
fn program(change: impl FnOnce(&Env, &mut Package)) -> Vec<u8> {
    let env = model::env(WORD);
    let mut package = package_of(&env, ExportKind::WholeProgram { stack: 64 });
    change(&env, &mut package);
    package.encode(&env)
}

fn policy(text: &str, procedures: &[&str], allowed: &[HostCall]) -> Vec<u8> {
    let env = defining(text);
    let contracts = procedures.iter().map(|&name| (name.into(), env.name(&format!("{name}.contract"))));
    Policy::gather(&env, WORD, contracts.collect(), allowed.iter().copied()).encode(&env)
}

#[track_caller]
fn refused(reason: &str, outcome: Result<Checked>) {
    let refusal = outcome.unwrap_err().to_string();
    assert!(refusal.contains(reason), "{refusal}");
}

#[test]
fn a_whole_program_passes_with_no_policy() {
    let checked = check(&program(|_, _| {}), None).unwrap();
    let main = checked.export("f").unwrap();
    assert_eq!((main.label, main.whole_program, main.stack), (Label(7), true, Some(64)));
    assert_eq!(
        checked.to_string(),
        "Proved, of 1 instruction on 64-bit words:\n\n\
         program f\n  never gets stuck, from a start with 64 bytes of stack\n\n\
         Host calls: exit.\n\
         No policy was given: a whole program is held to never getting stuck.\n"
    );
}
