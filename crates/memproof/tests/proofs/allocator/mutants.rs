//! Wrong allocators and wrong clients do not prove.

use std::fs;
use std::path::Path;

use super::in_checkout;
use crate::packages::memproof;

/// The status of `prove` on a text, and what it reported.
fn attempt(folder: &Path, text: &str) -> (i32, String) {
    let file = folder.join("subject.cap");
    fs::write(&file, text).unwrap();
    let output = memproof(&[&"prove", &file]);
    (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
}

/// Drops each store but those that `is_excused` excuses, then makes each change in turn.
fn refute_mutants(library: &str, is_excused: fn(&str) -> bool, changes: &[(&str, &str)]) -> usize {
    let (folder, text) = (tempfile::tempdir().unwrap(), fs::read_to_string(in_checkout(library)).unwrap());
    assert_eq!(attempt(folder.path(), &text), (0, String::new()));
    let stores =
        text.match_indices("sw    ").map(|(at, _)| (at, text[at..].lines().next().unwrap(), "move  t0, t0"));
    let changes = changes.iter().map(|&(old, new)| (text.find(old).expect(old), old, new));
    let mut mutants: Vec<_> = stores.filter(|store| !is_excused(store.1)).chain(changes).collect();
    // From the end, so that the proofs before each mutant are in the cache; what follows it is cut off.
    mutants.sort_unstable_by_key(|mutant| std::cmp::Reverse(mutant.0));
    for &(at, old, new) in &mutants {
        let end = at + text[at..].find("\n}\n").unwrap() + 3;
        let (status, report) =
            attempt(folder.path(), &[&text[..at], new, &text[at + old.len()..end]].concat());
        let line = text[..at].lines().count();
        assert_eq!(status, 1, "{library}:{line}: with `{new}` for `{old}`\n{report}");
    }
    mutants.len()
}

#[test]
fn no_mutant_of_the_first_fit_library_proves() {
    let changes = [
        ("bgtu  next, a0, upper", "bltu  next, a0, upper"),
        ("bne   t4, next, lower", "bgtu  t4, next, lower"),
        ("addu  size, size, t4\n        lw", "addiu size, size, 16\n        lw"),
        ("bne   high, a0, link", "beq   high, a0, link"),
        ("subu  t4, high, last", "subu  t4, high, a1"),
        ("bgeu  size, a0, found", "bleu  size, a0, found"),
        ("beq   size, a0, unlink", "bltu  size, a0, unlink"),
        ("subu  size, size, a0", "addiu size, size, -16"),
        ("addiu t0, a0, 16", "addiu t0, a0, 15"),
        ("alloc v0, t0\n        beq   v0, zero, out", "alloc v0, t0"),
        ("bgtu  a0, LIMIT, out", "bgtu  a0, -2, out"),
        ("addiu a0, a0, W + 15", "addiu a0, a0, W + 14"),
        ("andi  a0, a0, -16", "andi  a0, a0, -8"),
    ];
    assert_eq!(refute_mutants("library/malloc.cap", |_| false, &changes), 23);
}

#[test]
fn no_mutant_of_the_fast_allocator_proves() {
    // The counters only say when to tidy up, and any value in them is safe.
    let is_counter = |store: &str| {
        ["TAKEN(", "LOOSE(", "PEAK(", "SETTLED(", "HELD("].iter().any(|counter| store.contains(counter))
    };
    let changes = [
        ("bgtu  a0, SMALL - W, miss", "bgtu  a0, SMALL - W + 1, miss"),
        ("bltu  t2, a0, miss", "bltu  size, a0, miss"),
        ("addiu t0, t0, 121", "addiu t0, t0, 122"),
        ("bleu  t1, a0, out", "bltu  t1, a0, out"),
        ("bne   t4, next, link", "bgtu  t4, next, link"),
        ("bltu  size, s5, next", "beq   size, zero, next"),
        ("addiu t3, a1, CLASSES * W", "addiu t3, a1, CLASSES * W + W"),
        ("bleu  size, s5, last", "bltu  size, s5, last"),
        ("bgtu  a0, WORDS / 4, out", "bgtu  a0, -2, out"),
        ("addu  s5, size, a3", "move  s5, size"),
        ("bgtu  a0, t0, out", "beq   a0, t0, out"),
        ("bgeu  t0, usable, copied", "bgtu  t0, usable, copied"),
    ];
    let bins = fs::read_to_string(in_checkout("library/bins.cap")).unwrap();
    let (lower, upper): (Vec<_>, Vec<_>) = changes.into_iter().partition(|change| bins.contains(change.0));
    let refuted = refute_mutants("library/bins.cap", is_counter, &lower);
    assert!(refuted + refute_mutants("library/allocator.cap", is_counter, &upper) > 35);
}

#[test]
fn only_a_careful_client_proves() {
    let folder = tempfile::tempdir().unwrap();
    let client = |body: &str| {
        let body = body.replace("FREE", "move a0, t9; jal free");
        format!(
            "import malloc\nproc client\n  requires free_list(a1)\n  ensures free_list(old(a1))\n{{\n\
             move t8, ra; li a0, 2 * W; jal malloc; move t9, v0\n{body}\nout: jr t8\n}}\n"
        )
    };
    let careful = "beq t9, zero, out; sw t9, W(t9); lb t7, 2 * W - 1(t9); FREE";
    assert_eq!(attempt(folder.path(), &client(careful)), (0, String::new()));
    for (fault, body, line) in [
        ("a double free", "beq t9, zero, out; FREE\nFREE", 8),
        ("a read after free", "beq t9, zero, out; FREE\nlw t0, W(t9)", 8),
        ("a write after free", "beq t9, zero, out; FREE\nsb zero, 0(t9)", 8),
        ("an overrun", "beq t9, zero, out\nsw zero, 3 * W(t9)\nFREE", 8),
        ("a damaged header", "beq t9, zero, out; sw zero, -W(t9)\nFREE", 8),
        ("a free from the middle", "beq t9, zero, out; addiu t9, t9, 16\nFREE", 8),
        ("no test for zero", "sw zero, 0(t9)\nFREE", 7),
        ("a leak", "beq t9, zero, out", 8),
    ] {
        let (status, report) = attempt(folder.path(), &client(body));
        assert!(status == 1 && report.contains(&format!("subject.cap:{line}:")), "{fault}: {report}");
    }
}
