//! The files of version 1 keep their meaning, however an editor saves them.

use std::path::{Path, PathBuf};

use crate::support::{Scratch, lines_in};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/version-1").join(name)
}

/// As it is; with a mark, CRLF and tabs; with a Latin-1 comment and no final newline; and in UTF-16.
fn saved_forms(name: &str) -> [Vec<u8>; 4] {
    let clean = std::fs::read_to_string(fixture(name)).unwrap();
    let windows = format!("\u{feff}{}", clean.replace("\n  ", "\n\t").replace('\n', "\r\n"));
    let latin = [b"# caf\xe9 ", clean.trim_end().as_bytes()].concat();
    let wide = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    [clean.into(), windows.into(), latin, wide]
}

#[test]
fn rules() {
    let scratch = Scratch::new();
    let program = scratch.build(&fixture("language.c"), "gcc -O0");
    for contents in saved_forms("language.rules") {
        scratch.write("saved.rules", contents);
        let run = scratch.debug(&["--keep-going", "--rules", "saved.rules"], &program);
        let messages: Vec<_> = run.report().findings.iter().map(|finding| &finding.message).collect();
        let expected = [
            r#"7 3 3 -5 8 11 none {"\}"#,
            "first -2, latest 5, now 6",
            "8 bytes from arena",
            "8 bytes at offset 0 of 24",
            "24 bytes from arena, starting 52",
        ];
        assert_eq!(messages, expected, "{}", run.said);
    }
}

#[test]
fn calculus() {
    let scratch = Scratch::new();
    for contents in saved_forms("language.calc") {
        let file = scratch.write("SAVED.CALC", contents);
        let run = scratch.debug(&[], &file);
        assert_eq!(
            (run.rules(), lines_in(&file, &run.report().findings[0].stack)),
            (vec!["double-free"], vec![5, 13])
        );
    }
}

#[test]
fn suppressions() {
    let scratch = Scratch::new();
    let program = scratch.build(&fixture("shallow-copy.c"), "gcc -O0");
    for contents in saved_forms("known.supp") {
        scratch.write("saved.supp", contents);
        let run = scratch.debug(&["--suppressions", "saved.supp"], &program);
        assert_eq!((run.status(), run.report().suppressed), (Some(0), 1), "{}", run.said);
    }
}
