use std::{env, fs};

use memproof_calculus::to_logic;
use memproof_rules::RuleSet;

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../theory/bundled_rules.cap");

#[test]
fn the_generated_detectors_are_those_of_the_bundled_rules() {
    let generated = to_logic(&RuleSet::compile(&[]).unwrap()).unwrap();
    if env::var_os("MEMPROOF_GENERATE").is_some() {
        fs::write(FILE, &generated).unwrap();
    }
    assert_eq!(fs::read_to_string(FILE).unwrap(), generated, "a rule has changed; see the file's header");
}

#[test]
fn a_form_that_the_logic_lacks_is_refused() {
    for (at, when, lacked) in [
        ("exit", "true", "a detection point"),
        ("free(0)", "true", "in its detection point"),
        ("free(r: u8)", "r == 0", "in its detection point"),
        ("free(r)", "freed(r, by) and by == r", "from the trace"),
        ("write(r, value)", "value == 0", "a written value"),
        ("free(r)", "seen free(r)", "other than a block"),
        ("free(r)", "seen malloc(8, block(r))", "other than a block"),
        ("free(r)", "exists b in freed: b == block(r)", "a quantifier"),
        ("free(r)", "begin(r - begin(r)) == 0", "a computed number"),
        ("free(r)", "r % 8 == 0", "arithmetic"),
    ] {
        let error = to_logic(&crate::rules(&format!("rule odd \"\" at {at} when {when} catches overflow")));
        let error = error.unwrap_err();
        assert!(error.starts_with("test.rules:1: `odd` uses") && error.contains(lacked), "{when}: {error}");
    }
}
