use memproof_calculus::search::{Effort, Fault, Outcome, check};

const LIVE: &str = "allocated(r) and not freed(r, _)";

fn search(rules: &str, effort: Effort) -> Outcome {
    let set = crate::rules(rules);
    let own: Vec<_> =
        (0..set.rules.len()).filter(|&rule| set.rules[rule].bundled == rules.is_empty()).collect();
    check(&set, &own, effort, &mut |_| {})
}

#[track_caller]
fn refutes(rule: &str, fault: Fault, smallest: &str) {
    let outcome = search(&format!("rule wrong \"\" {rule}"), Effort::default());
    let refutation = outcome.rules[0].refutation.as_ref().unwrap_or_else(|| panic!("{rule} passes"));
    let program = refutation.program.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!((refutation.fault, &*program), (fault, smallest), "{rule}");
}

#[test]
fn the_bundled_rules_pass_and_each_error_state_is_met_often() {
    let outcome = search("", Effort::default());
    assert_eq!(outcome.rules.len(), 6);
    for tested in &outcome.rules {
        assert!(tested.refutation.is_none() && tested.errors > 1000, "{tested:?}");
    }
    assert_eq!(outcome.random, Effort::default().random);
}

#[test]
fn other_sound_rules_pass() {
    let rules = format!(
        "rule a \"\" at access(r) when r == 0 catches null-deref
         rule b \"\" at access(r) when {LIVE} and (r < begin(r) or r >= end(r)) catches overflow
         rule c \"\" at free(r) when exists b in freed: b == block(r) catches double-free
         rule d \"\" at read(r) when not defined(word(r)) catches uninitialized"
    );
    let outcome = search(&rules, Effort { statements: 3, random: 10_000, seed: 7 });
    assert!(outcome.rules.iter().all(|tested| tested.refutation.is_none()), "{outcome:?}");
}

#[test]
fn the_classic_mistakes_are_refuted_by_their_smallest_programs() {
    let overflow = |at, outside| format!("at {at}(r) when {LIVE} and ({outside}) catches overflow");
    refutes(&overflow("access", "r + width > end(r)"), Fault::Missed, "*(malloc 0 +p -1)");
    refutes(&overflow("write", "r < begin(r) or r + width > end(r)"), Fault::Missed, "*malloc 0");
    refutes(&overflow("access", "r <= begin(r) or r + width > end(r)"), Fault::FalseAlarm, "malloc 1 := 0");
    refutes(
        "at access(r) when allocated(r) and freed(r, by) and r == by catches dangling-deref",
        Fault::Missed,
        "let p = malloc 0 in free p; *(p +p 1)",
    );
    refutes("at free(r) when allocated(r) catches double-free", Fault::FalseAlarm, "free malloc 0");
    refutes("at free(r) catches double-free", Fault::FalseAlarm, "free 0");
}

#[test]
fn rules_that_go_by_address_are_refuted_by_its_reuse() {
    refutes(
        "at free(r) when seen free(r) catches double-free",
        Fault::FalseAlarm,
        "free malloc 0; free malloc 0",
    );
    refutes(
        "at read(r) when not seen write(r) catches uninitialized",
        Fault::Missed,
        "let p = malloc 1 in p := 0; free p; *malloc 1",
    );
}

#[test]
fn mistakes_beyond_the_small_programs_are_found_at_random_and_shrunk() {
    let outside = "(r < begin(r) or r >= end(r))";
    let overflow = |also| format!("at access(r) when {LIVE} and {outside} and {also} catches overflow");
    refutes(&overflow("size(r) < 1000"), Fault::Missed, "*(malloc 1000 +p -1)");
    refutes(&overflow("r < end(r) + 4096"), Fault::Missed, "*(malloc 0 +p 4096)");
    refutes(&overflow("size(r) != 7 * 11"), Fault::Missed, "*(malloc 77 +p -1)");
    refutes(
        &overflow("not (exists b in heap: begin(b) <= r and r < end(b))"),
        Fault::Missed,
        "let p = malloc 0 in malloc 1; *(p +p 16)",
    );
    refutes(
        "at access(r) when r == 0 and not seen call setup() catches null-deref",
        Fault::Missed,
        "fun setup(x) = 0 main setup(0); *0",
    );
}
