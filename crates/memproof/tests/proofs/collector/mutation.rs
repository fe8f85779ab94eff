//! A collector with one mistake does not prove.

use std::cmp::Reverse;
use std::fs;

use super::SOURCE;
use crate::packages::memproof;

/// In this procedure, this text becomes that.
const MISTAKES: &[(&str, &str, &str)] = &[
    // A field or a root is not traced.
    ("mark_field", "lw    v1, W(a1)", "li    v1, 0"),
    ("mark_field", "lw    a1, 0(a1)", "li    a1, 0"),
    ("mark", "jal   mark_field", "nop"),
    ("gc", "move  a1, s7; jal mark_field", ""),
    ("gc", "lw    record, 2 * W(record)", "li    record, 0"),
    // A mark is not cleared, or garbage is kept.
    ("sweep", "srl   v0, v0, 1", "nop"),
    ("sweep", "srl   v0, v0, 1", "sltu  v0, zero, v0"),
    ("alloc", "jal   gc", "nop"),
    // A bound is off by one.
    ("init", "addu  last, next, a1", "addu  last, next, a1; subu last, last, 1"),
    ("take_free", "beq   cursor, room, none", "bgtu  cursor, room, none"),
    ("mark_field", "bgeu  v0, size, pop", "bgtu  v0, size, pop"),
    ("mark_field", "move  top, bottom", "addu  top, bottom, W"),
    ("mark", "beqz  a2, done", "bleu  a2, 1, done"),
    ("sweep", "addu  last, last, next", "addu  last, last, next; addu last, last, 1"),
    // An object is misjudged.
    ("mark_field", "and   v1, v0, PAIR - 1", "and   v1, v0, W - 1"),
    ("mark_field", "bgeu  v0, cursor, pop", "bgtu  v0, cursor, pop"),
    ("mark_field", "beq   v1, BLACK, pop", "nop"),
    ("take_free", "bne   v0, WHITE, scan", "nop"),
];

/// The source before a procedure, and the procedure. It needs nothing that comes after it.
fn around(name: &str) -> (&'static str, &'static str) {
    let start = SOURCE.find(&format!("\nproc {name}\n")).unwrap() + 1;
    let length = SOURCE[start..].find("\n}\n").unwrap() + 3;
    (&SOURCE[..start], &SOURCE[start..start + length])
}

fn dropped_stores() -> Vec<(&'static str, &'static str, &'static str)> {
    let (mut stores, mut procedure) = (Vec::new(), "");
    for line in SOURCE.lines() {
        procedure = line.strip_prefix("proc ").unwrap_or(procedure);
        if line.split_whitespace().any(|word| word == "sw" || word == "sb") {
            stores.push((procedure, line.rsplit(':').next().unwrap().trim(), "nop"));
        }
    }
    stores
}

#[test]
fn no_mistake_proves() {
    let stores = dropped_stores();
    assert!(stores.len() >= 10);
    // From the end of the file, so that each run finds the proofs before its procedure in the cache.
    let mut mistakes = [MISTAKES, &stores].concat();
    mistakes.sort_by_key(|(name, ..)| Reverse(around(name).0.len()));

    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("mutant.cap");
    let prove = |source: String| {
        fs::write(&file, source).unwrap();
        memproof(&[&"prove", &file])
    };
    assert!(prove(SOURCE.into()).status.success(), "the copy proves as it stands");
    for (name, right, wrong) in mistakes {
        let (before, procedure) = around(name);
        assert_eq!(procedure.matches(right).count(), 1, "`{right}` in {name}");
        let output = prove(format!("{before}{}", procedure.replace(right, wrong)));
        let report = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "`{wrong}` for `{right}` in {name}:\n{report}");
        let place = report.split_once("mutant.cap:").and_then(|(_, place)| place.split(':').next());
        let line: usize = place.unwrap().parse().unwrap();
        assert!(line > before.lines().count(), "`{wrong}` for `{right}` fails outside {name}:\n{report}");
    }
}
