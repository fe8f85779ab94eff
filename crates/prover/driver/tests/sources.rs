//! Each file in `pass/` proves. Each in `fail/` starts with its status, and marks its failing lines with `#!`
//! and the text to expect there, in which `…` skips. A mark alone on a line is for the line of the mark above.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use memproof_driver::{Options, Session, bundled_modules};
use memproof_kernel::{Env, with_big_stack};
use memproof_machine::WordSize;

fn with_session(word: WordSize, test: impl FnOnce(&mut Session) + Send) {
    with_big_stack(|| {
        let cache = Some(Path::new(env!("CARGO_TARGET_TMPDIR")).to_owned());
        test(&mut Session::new(&Env::new(), Options { word, cache, fresh: true }));
    });
}

fn files(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(folder)).unwrap();
    let files: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect();
    assert!(!files.is_empty());
    files
}

fn rendered(session: &Session) -> String {
    session.reports.iter().map(|report| report.render(false) + "\n\n").collect()
}

#[test]
fn bundled_modules_prove_for_both_word_sizes() {
    for word in [WordSize::Bits32, WordSize::Bits64] {
        with_session(word, |session| {
            for name in bundled_modules() {
                assert!(session.prove_bundled(name).is_some(), "{}", rendered(session));
            }
        });
    }
}

#[test]
fn right_sources_prove() {
    for path in files("pass") {
        let is_for_both = path.file_name().unwrap().to_string_lossy().starts_with("programs_");
        for word in [WordSize::Bits64].into_iter().chain(is_for_both.then_some(WordSize::Bits32)) {
            with_session(word, |session| {
                assert!(session.prove_file(&path).is_some(), "{}", rendered(session));
            });
        }
    }
}

#[test]
fn every_shape_of_the_benchmark_proves() {
    let (folder, script) = (tempfile::tempdir().unwrap(), "../../../benches/proofs/generate.sh");
    let shapes = Command::new(script).arg("--shapes").output().unwrap().stdout;
    assert!(!shapes.is_empty());
    for shape in String::from_utf8(shapes).unwrap().split_whitespace() {
        let path = folder.path().join(format!("{shape}.cap"));
        fs::write(&path, Command::new(script).args([shape, "1", "400"]).output().unwrap().stdout).unwrap();
        with_session(WordSize::Bits64, |session| {
            let unit = session.prove_file(&path).unwrap_or_else(|| panic!("{}", rendered(session)));
            session.package(&unit).unwrap();
        });
    }
}

/// An unknown capitalized name is a type variable, so a new type in sight could change what a source means.
#[test]
fn the_bundled_modules_keep_their_types() {
    let mut types = Vec::new();
    for folder in ["../../../theory", "../../../library"] {
        for entry in fs::read_dir(folder).unwrap() {
            let text = fs::read_to_string(entry.unwrap().path()).unwrap();
            let declared =
                text.lines().filter_map(|line| line.strip_prefix("data ").or(line.strip_prefix("type ")));
            types.extend(declared.filter_map(|rest| rest.split(' ').next()).map(str::to_owned));
        }
    }
    types.sort();
    assert_eq!(types, Vec::from_iter(include_str!("bundled_types.txt").lines()));
}

#[test]
fn wrong_sources_fail_where_they_say() {
    for path in files("fail") {
        let text = fs::read_to_string(&path).unwrap();
        let mut marks: Vec<(usize, &str)> = Vec::new();
        for (index, line) in text.lines().enumerate() {
            if let Some((code, expected)) = line.split_once("#! ") {
                marks.push((
                    if code.trim().is_empty() { marks[marks.len() - 1].0 } else { index + 1 },
                    expected,
                ));
            }
        }
        with_session(WordSize::Bits64, |session| {
            assert!(session.prove_file(&path).is_none(), "{} proves", path.display());
            let all = rendered(session);
            assert!(text.starts_with(&format!("# status: {}\n", session.status())), "{all}");
            let lines: Vec<_> = session.reports.iter().map(|report| report.line().unwrap()).collect();
            assert_eq!(lines, Vec::from_iter(marks.iter().map(|mark| mark.0)), "{all}");
            for (report, (_, expected)) in session.reports.iter().zip(&marks) {
                // The report quotes the mark itself, which must not count as a match.
                let shown = report.render(false);
                let shown = String::from_iter(shown.lines().flat_map(|line| line.split("#!").next()));
                let rest =
                    expected.split(" … ").try_fold(&*shown, |rest, part| Some(rest.split_once(part)?.1));
                assert!(rest.is_some(), "expected `{expected}` in\n{}", report.render(false));
            }
        });
    }
}
