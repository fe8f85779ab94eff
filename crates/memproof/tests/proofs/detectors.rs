//! The theorems about the bundled detectors, and that they depend on what the rules say.

use std::fs;
use std::path::Path;

use memproof_calculus::to_logic;
use memproof_rules::{RuleSet, Source};

use crate::packages::{memproof, succeed};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

#[test]
fn the_theorems_are_proved_and_coq_confirms_them() {
    let (source, folder) = (Path::new(ROOT).join("theory/detectors.cap"), tempfile::tempdir().unwrap());
    succeed(&[&"prove", &source, &"--fresh"]);
    let file = folder.path().join("detectors.v");
    succeed(&[&"export", &source, &"-o", &file]);
    let text = fs::read_to_string(&file).unwrap();
    for theorem in ["detectors_are_sound", "detectors_fire_only_on_errors", "every_error_can_happen"] {
        assert!(text.lines().any(|line| line.contains("let _ := ") && line.contains(theorem)), "{theorem}");
    }
    crate::coq::confirm(&file);
}

/// Proves `detectors.cap` in a copy of the theories, after an edit to a bundled rule. Gives the lemmas that fail.
fn prove_with(rule: &str, old: &str, new: &str) -> Vec<String> {
    let bundled = RuleSet::compile(&[]).unwrap();
    let text = &bundled.rules[bundled.position(rule).unwrap()].text;
    assert!(text.contains(old), "{text}");
    let edited = RuleSet::compile(&[Source { name: rule.into(), text: text.replace(old, new) }]).unwrap();

    let checkout = tempfile::tempdir().unwrap();
    let theory = checkout.path().join("theory");
    fs::create_dir(&theory).unwrap();
    for file in fs::read_dir(Path::new(ROOT).join("theory")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), theory.join(file.file_name())).unwrap();
    }
    fs::write(theory.join("bundled_rules.cap"), to_logic(&edited).unwrap()).unwrap();
    let output = memproof(&[&"prove", &theory.join("detectors.cap")]);
    let errors = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(i32::from(!errors.is_empty())), "{errors}");
    let source = fs::read_to_string(theory.join("detectors.cap")).unwrap();
    let lemma_at = |place: &str| {
        let above = source.lines().take(place.split(':').next().unwrap().parse().unwrap());
        let header = above.filter_map(|line| line.strip_prefix("lemma ")).last().unwrap();
        header.split('(').next().unwrap().to_owned()
    };
    errors.split("detectors.cap:").skip(1).map(lemma_at).collect()
}

#[test]
fn a_rule_that_misses_an_error_or_fires_too_often_breaks_the_proof() {
    for (rule, old, new, lemma) in [
        ("heap-buffer-overflow", "r < begin(r) or ", "", "heap_buffer_overflow_is_exact"),
        ("heap-buffer-overflow", "access(r)", "write(r)", "heap_buffer_overflow_is_exact"),
        ("heap-buffer-overflow", "r < begin(r)", "r <= begin(r)", "heap_buffer_overflow_is_exact"),
        ("use-after-free", "freed(r, by)", "freed(r, by) and r == begin(r)", "use_after_free_is_exact"),
        ("double-free", "freed(r, first)", "freed(r, first) and size(r) < 4096", "double_free_is_sound"),
        ("double-free", "freed(r, first)", "(freed(r, first) or true)", "double_free_is_precise"),
        ("invalid-free", " or r != begin(r)", "", "invalid_free_is_exact"),
        ("null-dereference", "access(r)", "read(r)", "null_dereference_is_sound"),
        ("null-dereference", "r < 0x10000", "r <= 0x10000", "null_dereference_is_precise"),
        ("uninitialized-read", "not init", "allocated(r) and not init", "uninitialized_read_is_sound"),
        ("uninitialized-read", "(r, width)", "(r, 2)", "uninitialized_read_is_precise"),
    ] {
        let failed = prove_with(rule, old, new);
        assert!(failed.contains(&lemma.into()), "{rule} with `{new}`: {failed:?}");
    }
}

#[test]
fn a_rule_that_is_only_reworded_still_proves() {
    assert_eq!(prove_with("heap-buffer-overflow", "r + width > end(r)", "r - begin(r) >= size(r)"), [""; 0]);
}
