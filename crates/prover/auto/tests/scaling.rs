//! A context grows as it does along a procedure, and quick questions must not get dearer.

use memproof_auto::{Effort, Knowledge, Solver};
use memproof_kernel::{Env, Term, with_big_stack};
use memproof_logic::{Build, install};

/// The steps for a path of `length` stages, each with a few facts and questions.
fn steps_along(length: usize) -> u64 {
    let env = &Env::new();
    install(env).unwrap();
    let int = env.int_type();
    let (add, rem) =
        (|a, b| env.call("Int.add", &[a, b]), |a, b: i128| env.call("Int.mod", &[a, env.int(b)]));
    let (lt, eq) = (|a, b| env.call("Int.lt", &[a, b]), |a, b| env.eq(int, a, b));
    let (words, zero, eight) = (env.int(1i128 << 64), env.int(0), env.int(8));
    let (memory, end) = (env.fresh(env.arrow(int, int)), env.fresh(int));

    let mut solver = Solver::new(env, &Knowledge::default());
    let assume = |solver: &mut Solver, claim: Term| solver.assume(claim, env.fresh(claim));
    let mut previous = env.fresh(int);
    for claim in [lt(zero, previous), eq(rem(previous, 16), zero), lt(add(end, eight), words)] {
        assume(&mut solver, claim);
    }
    for _ in 0..length {
        let [pointer, flag] = [(); 2].map(|()| env.fresh(int));
        let loaded = env.app(memory, &[pointer]);
        let chosen = env.call("ite", &[int, lt(loaded, eight), env.int(1), zero]);
        let either = env.or(eq(loaded, zero), lt(eight, loaded));
        for claim in [
            lt(zero, pointer),
            lt(previous, pointer),
            lt(pointer, end),
            eq(rem(pointer, 16), zero),
            eq(flag, chosen),
            either,
        ] {
            assume(&mut solver, claim);
        }
        let next = add(pointer, eight);
        for goal in [
            eq(rem(next, 8), zero),
            eq(rem(next, 1 << 64), next),
            lt(add(previous, eight), pointer),
            lt(flag, eight),
        ] {
            assert!(solver.prove(goal, Effort::Quick).is_ok(), "{}", env.show(goal));
        }
        for goal in [eq(pointer, previous), eq(flag, zero), eq(rem(next, 16), zero), env.constant("False")] {
            assert!(solver.prove(goal, Effort::Quick).is_err(), "{}", env.show(goal));
        }
        previous = pointer;
    }
    solver.steps()
}

#[test]
fn ten_times_the_path_costs_about_ten_times_the_steps() {
    let (short, long) = with_big_stack(|| (steps_along(20), steps_along(200)));
    assert!(long < 20 * short, "{short} steps, then {long}");
}
