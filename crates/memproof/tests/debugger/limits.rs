//! Files past a limit are refused quickly, in little memory, and those within it work.

use crate::support::{Scratch, text};

const RULE: &str = "rule r \"m\" at free(r) when ";

fn repeated(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

/// `command` names the file as `$file`.
fn refused(command: &str, name: &str, cases: &[(String, &str)]) {
    let scratch = Scratch::new();
    scratch.write("search.rules", "rule q \"\" at access(r) when exists b in heap: size(b) == 9");
    for (contents, cause) in cases {
        scratch.write(name, contents);
        let script = format!(r#"ulimit -v 500000; ulimit -t 20; file={name}; "$0" {command}"#);
        let output = scratch.shell(&script).output().unwrap();
        let said = text(&output.stderr);
        assert!(output.status.code() == Some(2) && said.len() < 1000, "{cause}: {said:.999}");
        assert!(said.contains(cause) && said.contains(name), "{cause}: {said}");
    }
}

#[test]
fn rule_files() {
    let doubling = |count| {
        "define d0 = 1 ".to_owned() + &repeated(count, |n| format!("define d{} = d{n} + d{n}\n", n + 1))
    };
    let searches = |rule| repeated(50, |n| format!("seen call f{rule}_{n} and "));
    refused(
        "rules check $file",
        "big.rules",
        &[
            ("#\n".repeat(600_000), "over the limit of 1048576 bytes"),
            (RULE.to_owned() + &"(".repeat(1_000_000), "nested more than 200 deep"),
            (format!("define f({}z) = 1", repeated(100_000, |n| format!("a{n},"))), "at most 100 things"),
            (repeated(2001, |n| format!("define d{n} = 1\n")), "at most 2000 rules and definitions"),
            (doubling(99), "past 1000 parts"),
            (
                doubling(7) + &repeated(1000, |n| format!("rule r{n} \"{{d7}}\" at exit\n")),
                "past 200000 parts",
            ),
            (
                repeated(99, |n| format!("rule r{n} \"\" at exit when {}true\n", searches(n))),
                "at most 4000 functions",
            ),
            (RULE.to_owned() + &"exists b in heap: ".repeat(5) + "false", "over 1000000 tests"),
            (
                RULE.to_owned()
                    + &repeated(40, |n| format!("(seen free(a{n}) or last free(a{n})) and "))
                    + "false",
                "over 1000000 tests",
            ),
        ],
    );
}

#[test]
fn large_rules_within_the_limits_run() {
    let scratch = Scratch::new();
    let program = scratch
        .program("writes", "int main(void) { long *cell = malloc(8); *cell = 987654321; free(cell); }");
    let many = repeated(40, |n| {
        format!("rule r{n} \"\" at write(r, v) when v == {} and r % 8 == 0\n", 987654300 + n)
    });
    let choices = format!("{RULE}{}false\n", "(r > 0 or r > 1) and ".repeat(70));
    let long = repeated(4, |_| format!("({}true) and ", "true and ".repeat(120)));
    scratch.write("large.rules", format!("{many}{choices}rule long \"\" at free(r) when {long}size(r) == 8"));
    assert_eq!(scratch.debug(&["--keep-going", "--rules", "large.rules"], program).rules(), ["r21", "long"]);
}

#[test]
fn calculus_programs() {
    let endless =
        |body: String| format!("fun f(n) = {body}; if0 *n then 0 else (f(*n + -1); f(*n + -1)) main f(60)");
    refused(
        "debug $file",
        "big.calc",
        &[
            ("0;\n".repeat(700_000), "over the limit of 2097152 bytes"),
            ("(".repeat(2_000_000), "nested more than 200 deep"),
            (endless("0;".repeat(500_000) + "0"), "has filled 128 MiB"),
            (endless("malloc 1 := 1;".repeat(30) + "0"), "has filled 128 MiB"),
            (endless("n;".repeat(500_000) + "0"), "after 10000000 steps"),
            (
                endless(format!("if0 0 then 0 else ({}0)", "let a = 0 in ".repeat(9000))),
                "after 10000000 steps",
            ),
        ],
    );
    refused(
        "debug --rules search.rules $file",
        "big.calc",
        &[(endless("malloc 1 := 1".into()), "after 10000000 steps")],
    );
}

#[test]
fn suppression_files() {
    let entry = |frames: String| format!("{{\nname\nmemproof:*\n{frames}\n}}");
    refused(
        "debug --suppressions $file true",
        "big.supp",
        &[
            ("#\n".repeat(4_200_000), "over the limit of 8388608 bytes"),
            (entry("...\n".repeat(2_000_000)), "1 to 500 frames"),
            (entry(format!("fun:{}", "*a".repeat(40_000))), "longer than 65536 bytes"),
        ],
    );
}
