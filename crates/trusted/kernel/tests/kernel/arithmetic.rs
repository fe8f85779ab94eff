//! Computation on literals, and the rule `Linear`.

use memproof_kernel::{Env, Fault};

use crate::{accept, add, reject, rejected, term};

#[test]
fn operations_agree_with_machine_integers_at_the_edges() {
    let env = Env::new();
    let edges = [0, 1, 2, 7, 255, 1 << 31, (1 << 32) - 1, 1 << 32, (1 << 63) - 1, 1 << 63];
    let values: Vec<i128> = edges.into_iter().flat_map(|value| [value, -value]).collect();
    for (&a, &b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
        let floor = a.checked_div(b).map(|q| if a % b != 0 && (a < 0) != (b < 0) { q - 1 } else { q });
        let mut cases = vec![("add", Some(a + b)), ("sub", Some(a - b)), ("mul", Some(a * b))];
        cases.extend([("div", floor), ("mod", floor.map(|q| a - q * b)), ("and", Some(a & b))]);
        cases.extend((b < 60).then(|| ("shl", (b >= 0).then(|| a << b))));
        for (operation, expected) in cases {
            let applied = env.call(&format!("Int.{operation}"), &[env.int(a), env.int(b)]);
            assert_eq!(
                env.whnf(applied),
                Ok(expected.map_or(applied, |value| env.int(value))),
                "{operation} {a} {b}"
            );
        }
    }
}

#[test]
fn a_wrong_result_is_rejected() {
    for (computed, wrong) in [
        ("Int.div 1 0", "0"),
        ("Int.mod 1 0", "0"),
        ("Int.div -7 2", "-3"),
        ("Int.mod -7 2", "-1"),
        ("Int.and -1 -2", "0"),
        ("Int.shl 1 64", "1"),
        ("Int.shl 1 64", "0"),
        ("Int.shl 4 -1", "8"),
        ("Int.add 18446744073709551615 1", "0"),
    ] {
        reject(
            Fault::Type,
            "wrong type",
            &format!("theorem t : Eq Int ({computed}) {wrong} := Eq.refl Int {wrong}"),
        );
    }
}

#[test]
fn integers_have_a_limit() {
    let env = Env::new();
    for shift in ["4096", "4294967296", "18446744073709551616"] {
        rejected(Fault::Limit, "4096 bits", env.whnf(term(&env, &format!("Int.shl 1 {shift}"))));
    }
    let squares = (0..100).fold(env.int(3), |base, _| env.call("Int.mul", &[base, base]));
    rejected(Fault::Limit, "4096 bits", env.whnf(squares));
    let goal = env.call("Int.le", &[env.int(0), squares]);
    rejected(Fault::Limit, "4096 bits", env.infer_open(env.app(term(&env, "Linear"), &[goal, env.int(1)])));
}

/// A theorem on `x` and `y` from the hypotheses `g` and `h`.
fn theorem(g: &str, h: &str, goal: &str, certificate: &str) -> String {
    format!(
        "theorem t : forall (x y : Int), {g} -> {h} -> {goal} :=
           assume (x y : Int) (g : {g}) (h : {h}), Linear ({goal}) {certificate}"
    )
}

#[test]
fn linear_proves_what_follows() {
    accept(&theorem("Int.lt x y", "Int.le y x", "False", "1 1 g 1 h"));
    accept(&theorem("Eq Int x y", "Int.le 3 x", "Int.lt 2 y", "1 1 g 1 h"));
    accept(&theorem("Eq Int (Int.mul 3 x) (Int.mul y 3)", "True", "Eq Int y x", "3 -1 g"));
    accept(&theorem("Int.le 1 (Int.mul 3 x)", "True", "Int.le 1 x", "3 1 g"));
    accept(&theorem("True", "True", "Eq Int (Int.mul (Int.sub x x) y) 0", "1"));
}

#[test]
fn linear_rejects_what_does_not() {
    let (at_most, equal) = ("Int.le x y", "Eq Int x y");
    for (g, h, goal, certificate, reason) in [
        (at_most, "True", "Int.le y x", "1 -1 g", "cannot use"),
        (at_most, "True", "Int.le y x", "-1 1 g", "not positive"),
        ("True", "True", at_most, "0", "not positive"),
        ("True", "True", equal, "0", "not positive"),
        (at_most, "Int.le y x", "False", "1 1 g 1 h", "left over: 0"),
        ("Int.le 0 1", "True", "False", "1 1 g", "does not prove"),
        (at_most, "True", "Int.lt x y", "1 1 g", "left over: -1"),
        // The cut rounds up, and by less than one.
        ("Int.le 0 (Int.mul 3 x)", "True", "Int.le 1 x", "3 1 g", "left over: -3"),
        ("Int.le 1 (Int.mul 3 x)", "True", "Int.le 2 x", "3 1 g", "left over: -5"),
        (at_most, "True", equal, "1 1 g", "does not prove"),
        ("Eq Int (Int.mul 2 x) 1", "True", "Eq Int x 1", "2 1 g", "does not prove"),
        ("True", "True", "Int.le 0 (Int.mul x y)", "1", "does not prove"),
        ("True", "True", "Eq Int (Int.mul x y) (Int.mul x x)", "1", "does not prove"),
        ("True", "True", "Eq Int (Int.mul 2 (Int.div x 2)) x", "1", "does not prove"),
        ("Not (Int.le 0 0) -> Int.lt 0 0", "True", "False", "1 1 g", "does not compare"),
        ("Eq Prop True True", "True", "False", "1 1 g", "does not compare"),
        ("Int.lt 0 0", "True", "True", "1 1 g", "does not compare"),
        ("Int.lt 0 0", "True", "False", "1 x g", "not a literal"),
        ("Int.lt 0 0", "True", "False", "1 1", "without a proof"),
        ("Int.lt 0 0", "True", "False", "", "lacks"),
        // A proposition is not its own proof.
        ("True", "True", "False", "1 1 (Int.lt 0 0)", "does not compare"),
    ] {
        reject(Fault::Linear, reason, &theorem(g, h, goal, certificate));
    }
    rejected(Fault::Linear, "lacks", add(&Env::new(), "theorem t : False := Linear"));
    rejected(Fault::Linear, "not a proposition", add(&Env::new(), "def t : Int := Linear Int 1"));
}
