use std::ops::ControlFlow;

use memproof_calculus::{Ending, Link, Verdict, watch};
use memproof_rules::ErrorState::*;
use memproof_rules::Monitor;

/// How a program ends, its steps that are not legal, and the rules that fire, each with its line.
fn run(program: &str, rules: &str) -> (Ending, Vec<Verdict>, Vec<(String, u32)>) {
    let set = crate::rules(rules);
    let (mut verdicts, mut alarms) = (Vec::new(), Vec::new());
    let ending = watch(&program.parse().unwrap(), &mut Monitor::new(set.clone()), |step| {
        verdicts.extend(Some(step.verdict).filter(|verdict| *verdict != Verdict::Legal));
        let name = |rule: usize| set.rules[rule].name.clone();
        alarms.extend(step.alarms.iter().map(|alarm| (name(alarm.finding.rule), step.machine.place.line)));
        ControlFlow::Continue(())
    });
    (ending, verdicts, alarms)
}

fn fired(program: &str, rules: &str) -> Vec<String> {
    run(program, rules).2.into_iter().map(|(rule, _)| rule).collect()
}

#[test]
fn legal_programs_compute_and_draw_no_alarm() {
    let list = "
        fun build(n) = if0 *n then 0 else let node = malloc 2 in node := *n; node +p 1 := build(*n + -1); node
        fun drain(list) = if0 *list then 0 else
          let node = *list in let head = *node in let rest = *(node +p 1) in free node; head + drain(rest)
        main drain(build(10))";
    for (program, status) in [
        (list, 55),
        ("free 0; 1 + -1", 0),
        ("var g = 5 fun bump() = g := *g + 1 main bump(); bump(); *g", 7),
        ("var kept = 0 main kept := malloc 1; *kept := malloc 1; 3", 3),
        ("fun twice(f) = (*f)((*f)(1)) fun next(n) = *n + 1 main twice(next)", 3),
        ("let x = 1 in (let x = 2 in x) + x", 3),
        ("let p = malloc 1 in (p +p 100) +p -100 := 9; let v = *p in free p; v", 9),
        ("let p = malloc 0x100000000 in p +p 0xffffffff := 1; free p", 0),
        ("let s = salloc 1 in s := 1; *s + (s := 10) + *s", 21),
    ] {
        assert_eq!(run(program, ""), (Ending::Exited(status), vec![], vec![]), "{program}");
    }
}

#[test]
fn each_error_rule_applies_and_its_detector_fires() {
    for (rest, error, rule) in [
        ("free (p +p 1)", UnmatchedFree, "invalid-free"),
        ("free 8", UnmatchedFree, "invalid-free"),
        ("let s = salloc 1 in free s", UnmatchedFree, "invalid-free"),
        ("free p; free p", DoubleFree, "double-free"),
        ("free p; let q = malloc 2 in free p", DoubleFree, "double-free"),
        ("free p; *(p +p 1)", DanglingDeref, "use-after-free"),
        ("free p; let q = malloc 2 in p := 1", DanglingDeref, "use-after-free"),
        ("*0", NullDeref, "null-dereference"),
        ("p := 0; *p := 1", NullDeref, "null-dereference"),
        ("*(p +p 2)", Overflow, "heap-buffer-overflow"),
        ("p +p -1 := 0", Overflow, "heap-buffer-overflow"),
        ("let q = malloc 2 in p +p 16 := 0", Overflow, "heap-buffer-overflow"),
        ("p := 1; if0 *(p +p 1) then 0 else 0", Uninitialized, "uninitialized-use"),
        ("let s = salloc 1 in p := *s; malloc (1 + *p)", Uninitialized, "uninitialized-use"),
    ] {
        let (_, verdicts, alarms) = run(&format!("let p = malloc 2 in\n{rest}"), "");
        assert_eq!((verdicts[0], &alarms[0]), (Verdict::Error(error), &(rule.into(), 2)), "{rest}");
    }
}

#[test]
fn what_no_error_rule_covers_ends_the_run() {
    for (program, why) in [
        ("*0x20000", "a number is used as a pointer"),
        ("let s = salloc 1 in s +p 1 := 0", "outside its stack block"),
        ("fun f(x) = x main *f(1)", "after its function returned"),
        ("malloc 1 + 1", "`+` is given a pointer"),
        ("malloc -1", "no room"),
        ("7(0)", "not a function"),
        ("fun f() = f() main f()", "the stack is full"),
    ] {
        let (ending, verdicts, alarms) = run(program, "");
        assert_eq!((ending, alarms), (Ending::Crashed, vec![]), "{program}");
        assert!(
            matches!(verdicts[..], [Verdict::Wild(it) | Verdict::Stuck(it)] if it.contains(why)),
            "{program}"
        );
    }
    assert_eq!(fired("*(0 +p 8)", ""), ["null-dereference"]);
}

#[test]
fn leaks_are_what_the_globals_cannot_reach() {
    assert_eq!(fired("let p = malloc 1 in p := p", ""), ["definite-leak"]);
    assert_eq!(fired("var g = 0 main g := malloc 1; *g := malloc 1; free *g", ""), ["definite-leak"]);
    assert_eq!(fired("let p = malloc 1 in free p; malloc 1; malloc 1; 0", "").len(), 2);
}

#[test]
fn rules_about_functions_see_calls_returns_and_time() {
    let rules = [
        include_str!("../../../../../examples/debug/double-close.rules"),
        include_str!("../../../../../examples/debug/transaction-leak.rules"),
    ]
    .concat();
    let files = "fun open() = 3 fun close(fd) = 0 main\nclose(open()); close(open());\nclose(4); close(3)";
    assert_eq!(run(files, &rules).2, [("double-close".into(), 3)]);
    let requests = "var g = 0 fun handle_request(n) = if0 *n then free malloc 1 else g := malloc 1
        main let old = malloc 1 in handle_request(0);
        handle_request(1); free old";
    assert_eq!(run(requests, &rules).2, [("transaction-leak".into(), 3)]);
}

#[test]
fn a_chain_runs_from_the_origin_through_each_store_and_folds_loops() {
    let program = "var g = 0
        fun spin(n) = if0 *n then 0 else (g := *g; spin(*n + -1))
        main let p = malloc 2 in
        g := p +p 1;
        spin(1000);
        free *g";
    let mut chain = Vec::new();
    watch(&program.parse().unwrap(), &mut Monitor::new(crate::rules("")), |step| {
        let Some(alarm) = step.alarms.first() else { return ControlFlow::Continue(()) };
        chain = step.machine.history.chain(alarm.finding.chains[0].1.chain);
        ControlFlow::Break(())
    });
    let [Link::Allocation(made), Link::Store(first), Link::Store(second)] = chain[..] else {
        panic!("{chain:?}")
    };
    assert_eq!([made.line, first.line, second.line], [3, 4, 2]);
}
