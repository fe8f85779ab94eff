//! No text makes the parser panic, overflow its stack or point outside the file.

use std::{fs, thread};

use memproof_syntax::{MAX_NESTING, parse};

fn on_big_stack(test: impl FnOnce() + Send + 'static) {
    thread::Builder::new().stack_size(64 << 20).spawn(test).unwrap().join().unwrap();
}

#[test]
fn mutated_theories_are_parsed_or_refused_with_a_place() {
    let mut paths: Vec<_> = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../../theory"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    let mut seed = 0x9e37_79b9_7f4a_7c15_u64;
    let mut below = |bound: usize| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) as usize % bound
    };
    let odd: Vec<char> = "(){}[]|.,:;'\"\\$#_0x\né→\0".chars().collect();
    let mut refused = 0;
    for path in paths {
        let source = fs::read_to_string(&path).unwrap();
        assert_eq!(parse(&source).err(), None, "{}", path.display());
        let source: Vec<char> = source.chars().collect();
        for _ in 0..200 {
            let mut text = source.clone();
            for _ in 0..=below(4) {
                let at = below(text.len());
                let end = text.len().min(at + below(30));
                match below(4) {
                    0 => text[at] = odd[below(odd.len())],
                    1 => text.truncate(at + 1),
                    2 => drop(text.drain(at + 1..end.max(at + 1))),
                    _ => drop(text.splice(at..end, source[below(source.len())..].iter().take(20).copied())),
                }
            }
            let text: String = text.into_iter().collect();
            for error in parse(&text).err().unwrap_or_default() {
                assert!(text.get(error.span.range()).is_some(), "{error:?}");
                refused += 1;
            }
        }
    }
    assert!(refused > 100);
}

#[test]
fn every_kind_of_nesting_is_limited() {
    on_big_stack(|| {
        for (start, unit) in [
            ("def f = ", "("),
            ("def f = ", "!"),
            ("def f = ", "-"),
            ("def f = ", "1 + "),
            ("def f = ", "1 < "),
            ("def f = ", "a && "),
            ("def f = ", "forall x. "),
            ("def f = g", "(1)"),
            ("def f = g", ".a"),
            ("def f = ", "[{"),
            ("def f = match x | ", "a :: "),
            ("def f = match x | [", "a, "),
            ("def f(x) = ", "| 1 => 1 "),
            ("type T = ", "Int -> "),
            ("type T = ", "List ("),
            ("data T = ", "A | "),
            ("lemma l: true ", "{ have true "),
            ("lemma l: true {", " cases true "),
        ] {
            let errors = parse(&format!("{start}{}", unit.repeat(50 * MAX_NESTING))).unwrap_err();
            assert!(errors[0].message.contains("limit"), "{unit}: {errors:?}");
        }
    });
}
