//! What `memproof check` prints, and what it refuses.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Output;

use memproof_fuzz::{Random, reseal};
use memproof_host::{Package, model};
use memproof_kernel::{Declaration, Env, with_big_stack};
use memproof_machine::{Instruction, Operand, WordSize};
use tempfile::tempdir;

use crate::packages::{example, memproof, prove, source, succeed};

fn policy() -> PathBuf {
    source("filter-policy")
}

fn check(package: &[u8], policy: Option<&Path>) -> Output {
    let folder = tempdir().unwrap();
    let path = folder.path().join("package.pcc");
    fs::write(&path, package).unwrap();
    match policy {
        Some(policy) => memproof(&[&"check", &path, &"--policy", &policy]),
        None => memproof(&[&"check", &path]),
    }
}

#[track_caller]
fn accepted(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn refused(status: i32, reason: &str, output: Output) {
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(status) && message.contains(reason), "{}: {message}", output.status);
    assert_eq!(output.stdout, b"");
}

/// The filter's package, changed after it was proved.
fn altered(change: impl FnOnce(&Env, &mut Package) + Send) -> Vec<u8> {
    with_big_stack(|| {
        let env = model::env(WordSize::Bits64);
        let mut package = Package::decode(&env, &example("filter", 64)).unwrap();
        change(&env, &mut package);
        package.encode(&env)
    })
}

/// The filter, honestly proved against a policy in which `old` has become `new`.
fn proved_against(old: &str, new: &str) -> Vec<u8> {
    let (folder, text) = (tempdir().unwrap(), fs::read_to_string(policy()).unwrap());
    assert!(text.contains(old));
    fs::write(folder.path().join("filter-policy.cap"), text.replace(old, new)).unwrap();
    fs::copy(source("filter"), folder.path().join("filter.cap")).unwrap();
    let package = prove(&folder.path().join("filter.cap"), 64);
    accepted(check(&package, None));
    package
}

#[test]
fn the_filter_meets_its_policy_for_both_word_sizes() {
    for bits in [32, 64] {
        let report = accepted(check(&example("filter", bits), Some(&policy())));
        assert!(
            report.contains(&format!("on {bits}-bit words")) && report.contains("proc filter\n"),
            "{report}"
        );
        assert!(report.ends_with("Host calls: none.\nThe policy was enforced.\n"), "{report}");
    }
}

#[test]
fn a_library_with_no_policy_prints_its_own_contracts() {
    let report = accepted(check(&example("reverse", 64), None));
    assert!(
        report.contains("requires list(a0, xs)\n") && report.contains("No policy was enforced"),
        "{report}"
    );
}

#[test]
fn show_prints_the_model_the_policy_and_the_theorem() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("filter.pcc");
    fs::write(&path, example("filter", 64)).unwrap();
    let shown = succeed(&[&"check", &path, &"--policy", &policy(), &"--show"]);
    let parts = ["def safe(", "# The policy", "def wanted(", "# The theorem", "Load(Byte, T0, A0, 12)"];
    assert!(parts.map(|part| shown.find(part).expect(part)).is_sorted(), "{shown}");
}

#[test]
fn a_compiled_policy_serves_as_its_source_does() {
    let folder = tempdir().unwrap();
    let compiled = folder.path().join("filter.policy");
    succeed(&[&"policy", &policy(), &"-o", &compiled]);
    let package = example("filter", 64);
    assert_eq!(accepted(check(&package, Some(&compiled))), accepted(check(&package, Some(&policy()))));
    refused(1, "the policy for 64-bit words", check(&example("filter", 32), Some(&compiled)));
    let bytes = fs::read(&compiled).unwrap();
    assert!(memproof_host::check(&package, Some(&bytes)).unwrap().policy_enforced());
    fs::write(&compiled, &bytes[..bytes.len() - 1]).unwrap();
    refused(2, "the policy is malformed", check(&package, Some(&compiled)));
}

#[test]
fn code_altered_after_proving_is_refused() {
    let no_length_check = altered(|_, package| {
        let Instruction::Branch { right, .. } = &mut package.program.blocks[0].body[1] else { panic!() };
        *right = Operand::Immediate(0);
    });
    for policy in [None, Some(&*policy())] {
        refused(1, "it is not about this code: block `filter` differs", check(&no_length_check, policy));
    }
}

#[test]
fn a_valid_proof_of_other_code_is_refused() {
    let with_other_code = altered(|env, package| {
        package.program = Package::decode(env, &example("reverse", 64)).unwrap().program;
        package.exports[0].label = package.program.blocks[0].label;
    });
    refused(1, "it is not about this code", check(&with_other_code, Some(&policy())));
    refused(1, "it does not export `filter`", check(&example("reverse", 64), Some(&policy())));
}

#[test]
fn a_stronger_precondition_than_the_policys_is_refused() {
    let package = proved_against("a1 == len(packet)", "a1 == len(packet) && a1 >= 100");
    refused(1, "its contract for `filter` is not the policy's", check(&package, Some(&policy())));
}

#[test]
fn a_redefined_policy_predicate_is_refused() {
    let package = proved_against("packet[23] == 6", "packet[23] == 6 && packet[23] != 17");
    refused(1, "it redefines the policy's `wanted`", check(&package, Some(&policy())));
}

#[test]
fn an_added_axiom_is_refused() {
    let with = |declare: fn(&Env) -> Declaration| {
        check(&altered(|env, package| package.declarations.insert(0, declare(env))), None)
    };
    let its_own_proof = with(|env| Declaration::Theorem {
        name: env.name("axiom"),
        statement: env.constant("False"),
        proof: env.constant("axiom"),
    });
    refused(1, "`axiom` is not declared", its_own_proof);
    let as_a_constructor = with(|env| Declaration::Inductive {
        name: env.name("Axioms"),
        parameters: 0,
        ty: env.make(memproof_kernel::Node::Sort(memproof_kernel::Sort::Prop)),
        constructors: vec![(env.name("axiom"), env.constant("False"))],
    });
    refused(1, "`False` is not the family", as_a_constructor);

    // A statement and a name with no proof, before the end of the declarations.
    let mut unproved = example("filter", 64);
    let end = unproved.len() - 9;
    unproved.splice(end..end, *b"\x09\x05False\x02\x05axiom");
    refused(1, "wrong number of terms", check(&reseal(unproved), None));
    let lemma_left_out = altered(|_, package| {
        let is_lemma = |declaration: &Declaration| matches!(declaration, Declaration::Theorem { .. });
        package.declarations.remove(package.declarations.iter().position(is_lemma).unwrap());
    });
    refused(1, "is not declared", check(&lemma_left_out, None));
}

#[test]
fn truncated_and_damaged_packages_are_refused() {
    let (package, mut random) = (example("reverse", 64), Random::seeded(1));
    for length in [0, 5, 20, 30, package.len() / 2, package.len() - 1] {
        refused(1, "malformed", check(&package[..length], None));
    }
    for _ in 0..20 {
        let mut damaged = package.clone();
        damaged[random.below(package.len())] ^= 1 << random.below(8);
        refused(1, "truncated or damaged", check(&damaged, None));
    }
    refused(1, "does not start as a memproof package", check(&fs::read(policy()).unwrap(), None));
}

#[test]
fn unreadable_input_has_status_2() {
    refused(2, "cannot read absent.pcc", memproof(&[&"check", &"absent.pcc"]));
    refused(2, "absent.cap", check(&example("filter", 64), Some(Path::new("absent.cap"))));
}
