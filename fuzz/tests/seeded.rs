//! A few fixed rounds of each fuzz target.

use memproof_fuzz::*;

/// How many mutants were accepted.
fn accepted(target: &Target, rounds: u64) -> usize {
    let seeds = (target.seeds)();
    let is_accepted = |&round: &u64| {
        let mut random = Random::seeded(round);
        let seed = &seeds[random.below(seeds.len())];
        let input = (target.mutate)(&mut random, seed);
        std::panic::catch_unwind(|| (target.run)(&input)).unwrap_or_else(|_| panic!("round {round} fails"))
    };
    (0..rounds).filter(is_accepted).count()
}

/// If none or all were accepted, the mutants would reach only half of the code.
#[track_caller]
fn some_are_accepted(target: &Target, rounds: u64) {
    let count = accepted(target, rounds) as u64;
    assert!(0 < count && count < rounds, "{count} of {rounds}");
}

#[test]
fn package() {
    some_are_accepted(&PACKAGE, 300);
}

#[test]
fn kernel() {
    some_are_accepted(&KERNEL, 3000);
}

#[test]
fn false_proof() {
    some_are_accepted(&FALSE_PROOF, 2000);
}

#[test]
fn cap_parser() {
    some_are_accepted(&CAP_PARSER, 500);
}

#[test]
fn rule_parser() {
    some_are_accepted(&RULE_PARSER, 1000);
}

#[test]
fn calculus_parser() {
    some_are_accepted(&CALCULUS_PARSER, 1000);
}

#[test]
fn prover() {
    some_are_accepted(&PROVER, 100);
}

#[test]
fn altered_code() {
    assert_eq!(accepted(&ALTERED_CODE, 50), 0);
}
