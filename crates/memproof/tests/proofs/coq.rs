//! Coq confirms the theorem of each example, from classical axioms alone.

use std::fs;
use std::path::Path;
use std::process::Command;

use memproof_fuzz::{Random, Theorems};
use memproof_kernel::with_big_stack;

use crate::packages::{example, succeed};

const CLASSICAL: [&str; 4] = [
    "classic",
    "constructive_indefinite_description",
    "functional_extensionality_dep",
    "propositional_extensionality",
];

/// Has `coqc` check an export.
pub fn confirm(file: &Path) {
    let output = Command::new("timeout")
        .args(["600", "coqc", "-noglob"])
        .arg(file)
        .current_dir(file.parent().unwrap())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
    let printed = String::from_utf8(output.stdout).unwrap();
    let Some(axioms) = printed.strip_prefix("Axioms:\n") else {
        return assert_eq!(printed, "Closed under the global context\n");
    };
    for line in axioms.lines().filter(|line| !line.starts_with(' ')) {
        assert!(CLASSICAL.contains(&line.split(' ').next().unwrap()), "{printed}");
    }
}

fn export_and_confirm(name: &'static str, bits: u32) {
    let folder = tempfile::tempdir().unwrap();
    let (package, file) = (folder.path().join("package.pcc"), folder.path().join("proof.v"));
    fs::write(&package, example(name, bits)).unwrap();
    succeed(&[&"export", &package, &"-o", &file]);
    assert!(fs::read_to_string(&file).unwrap().ends_with("\nPrint Assumptions host'theorem.\n"));
    confirm(&file);
}

#[test]
fn reverse() {
    export_and_confirm("reverse", 64);
}

#[test]
fn search() {
    export_and_confirm("search", 64);
}

#[test]
fn stack() {
    export_and_confirm("stack", 64);
}

#[test]
fn filter() {
    export_and_confirm("filter", 32);
}

#[test]
fn lines() {
    export_and_confirm("lines", 64);
}

#[test]
fn chase_with_the_collector() {
    export_and_confirm("chase", 64);
}

#[test]
fn the_lemmas_of_a_source() {
    let folder = tempfile::tempdir().unwrap();
    let (source, file) = (folder.path().join("lemmas.cap"), folder.path().join("lemmas.v"));
    fs::write(&source, "lemma halves(x): x / 2 + x / 2 <= x\nlemma wraps(x): word(wrap(x))\n").unwrap();
    succeed(&[&"export", &source, &"--word", &"32", &"-o", &file]);
    let text = fs::read_to_string(&file).unwrap();
    assert!(text.contains("let _ := halves' in") && text.contains("let _ := wraps' in"));
    confirm(&file);
}

#[test]
fn every_mutant_proof_that_the_kernel_accepts() {
    let text = with_big_stack(|| {
        let (mut theorems, mut random) = (Theorems::of_an_example(), Random::seeded(0));
        let accepted: Vec<_> = (0..8000).filter_map(|_| theorems.add_mutant(&mut random)).collect();
        assert!(accepted.len() > 20, "too few mutants are well typed to test anything");
        memproof_coq::export_all(theorems.env(), &accepted).unwrap()
    });
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("mutants.v"), text).unwrap();
    confirm(&folder.path().join("mutants.v"));
}
