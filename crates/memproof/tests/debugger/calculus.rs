//! `memproof debug` on programs of the core calculus, and `memproof rules check`.

use std::path::PathBuf;

use memproof_report::{Ending, EventKind, StepKind};

use crate::support::{Scratch, example, lines_in, memproof, text};

fn calculus_example(name: &str) -> PathBuf {
    example("../calculus").join(name)
}

/// The status and the standard output of `rules check`.
fn check(files: &[PathBuf], options: &[&str]) -> (i32, String) {
    let output = memproof().args(["rules", "check"]).args(files).args(options).output().unwrap();
    (output.status.code().unwrap(), text(&output.stdout))
}

#[test]
fn figure_11_is_traced_to_the_store_of_null() {
    let file = calculus_example("null-dereference.calc");
    let run = Scratch::new().debug(&[], &file);
    run.says(&["null-dereference: a null pointer is dereferenced", "w_addr := ***p_addr", "*p_addr := 0;"]);
    assert_eq!((run.status(), &run.report().ending), (Some(1), &Ending::Stopped));
    let finding = &run.report().findings[0];
    assert_eq!(lines_in(&file, &finding.stack), [8]);
    assert_eq!(lines_in(&file, finding.chains[0].steps.iter().map(|step| &step.frame)), [7]);
    assert_eq!(finding.chains[0].steps[0].kind, StepKind::Constant);
}

#[test]
fn a_report_has_stacks_events_and_chains() {
    let file = calculus_example("double-free.calc");
    let run = Scratch::new().debug(&[], &file);
    let finding = &run.report().findings[0];
    assert_eq!((&*finding.rule, lines_in(&file, &finding.stack)), ("double-free", vec![13, 20]));
    let events: Vec<_> =
        finding.events.iter().map(|event| (event.kind, lines_in(&file, &event.stack))).collect();
    assert_eq!(events, [(EventKind::Malloc, vec![4, 17]), (EventKind::Free, vec![13, 19])]);
    let chain = |at: usize| lines_in(&file, finding.chains[at].steps.iter().map(|step| &step.frame));
    assert_eq!([chain(0), chain(1)], [vec![4, 9], vec![4]]);
}

#[test]
fn the_flags_and_statuses_are_those_of_a_native_run() {
    let scratch = Scratch::new();
    let clean = scratch.debug(&[], scratch.write("clean.calc", "\u{feff}free malloc 1;\r\n7 + 256"));
    assert_eq!((clean.status(), &*clean.said), (Some(7), ""));

    let bugs = "fun spill(n) = if0 *n then 0 else (malloc 1 +p *n := 0; spill(*n + -1))
        fun twice(p) = free *p; free *p
        main spill(1); twice(malloc 1); spill(9)";
    let bugs = scratch.write("bugs.calc", bugs);
    assert_eq!(scratch.debug(&[], &bugs).rules(), ["heap-buffer-overflow"]);
    let run =
        scratch.debug(&["--keep-going", "--disable", "heap-buffer-overflow", "--num-callers", "2"], &bugs);
    assert_eq!(run.rules(), ["double-free", "definite-leak", "definite-leak"]);
    assert_eq!(run.report().findings[2].leak.map(|leak| (leak.blocks, leak.bytes)), Some((8, 8)));

    let junk = scratch.write("junk.calc", "let s = salloc 1 in\n*s; 0");
    let run = scratch.debug(&[], &junk);
    run.says(&["junk.calc:2: this step is the error `uninitialized`"]);
    assert_eq!(run.status(), Some(0));
    assert_eq!(scratch.debug(&["--enable", "uninitialized-read"], &junk).rules(), ["uninitialized-read"]);
}

#[test]
fn what_cannot_run_is_refused_with_its_place() {
    let scratch = Scratch::new();
    let debug = |options: &[&str], program| scratch.debug(options, scratch.write("bad.calc", program));
    debug(&[], "0;\nfree q").refuses(&["`q` is not defined here", "bad.calc:2:6"]);
    debug(&[], "let s = salloc 1 in\n*(s +p 1)").refuses(&["bad.calc:2", "outside its stack block"]);
    debug(&["--no-default-rules"], "*null").refuses(&["bad.calc:1", "null is dereferenced"]);
    debug(&[], "fun f() = f() main f()").refuses(&["the stack is full"]);
    debug(&["--gdb"], "0").refuses(&["GDB cannot attach"]);
    scratch.debug(&[], "missing.calc").refuses(&["cannot read missing.calc"]);
}

#[test]
fn the_bundled_rules_pass_the_check() {
    let (status, output) = check(&[], &[]);
    assert_eq!((status, output.matches(": no counterexample").count()), (0, 6), "{output}");
    for phrase in ["definite-leak: not tested", "and 100000 random programs", "This is testing, not proof."] {
        assert!(output.contains(phrase), "{output}");
    }
    let (status, output) = check(&[example("../../rules/default/double-free.rules")], &["--random", "9"]);
    assert!(status == 0 && output.starts_with("double-free: no") && !output.contains("overflow"), "{output}");
}

#[test]
fn a_refutation_is_a_program_that_the_rule_misses() {
    let (scratch, rules) = (Scratch::new(), calculus_example("no-underflow.rules"));
    let (status, output) = check(std::slice::from_ref(&rules), &[]);
    assert!(status == 1 && output.starts_with("past-the-end: refuted: it misses an error"), "{output}");
    let program = scratch.write("missed.calc", output.split("\n\n").nth(1).unwrap());
    assert_eq!(scratch.debug(&[], &program).rules(), ["heap-buffer-overflow"]);
    let alone = scratch.debug(&["--no-default-rules", "--rules", rules.to_str().unwrap()], &program);
    assert!(alone.rules().is_empty(), "{}", alone.said);
}

#[test]
fn a_file_with_nothing_to_test_passes_and_a_bad_one_does_not() {
    let (status, output) = check(&[example("double-close.rules")], &[]);
    assert!(status == 0 && output.contains("nothing was tested"), "{output}");
    let scratch = Scratch::new();
    assert_eq!(check(&[scratch.write("bad.rules", "rule")], &[]), (2, String::new()));
    assert_eq!(check(&[scratch.path("missing.rules")], &[]), (2, String::new()));
}
