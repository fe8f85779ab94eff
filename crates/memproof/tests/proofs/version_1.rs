//! What version 1 of each format looks like. Every release must accept the files in `tests/version-1` as they
//! are, and write every field of its report. Add files there; never change one.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use memproof_driver::{Options, Session};
use memproof_kernel::{Env, decode, with_big_stack};
use memproof_machine::WordSize;
use serde_json::Value;

use crate::packages::{memproof, succeed};

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/version-1").join(name)
}

#[test]
fn its_packages_check_and_run() {
    for policy in ["filter.policy", "filter-policy.cap"] {
        let printed = succeed(&[&"check", &stored("filter.pcc"), &"--policy", &stored(policy)]);
        assert!(printed.contains("The policy was enforced"), "{printed}");
    }
    assert_eq!(succeed(&[&"run", &stored("lines-32.pcc")]), "0\n");
}

#[test]
fn its_sources_prove_and_meet_its_compiled_policy() {
    let package = tempfile::NamedTempFile::new().unwrap();
    for name in ["lines.cap", "copy.cap", "trees.cap", "filter.cap"] {
        succeed(&[&"prove", &stored(name), &"-o", &package.path()]);
    }
    succeed(&[&"check", &package.path(), &"--policy", &stored("filter.policy")]);
}

/// A policy that was compiled with them must still agree with a package that is proved today.
#[test]
fn its_standard_definitions_are_unchanged() {
    with_big_stack(|| {
        let env = Env::new();
        let mut session = Session::new(&env, Options { word: WordSize::Bits64, cache: None, fresh: true });
        session.prove_text(Path::new("empty.cap"), String::new()).unwrap();
        for old in decode(&env, &fs::read(stored("standard-definitions.bin")).unwrap()).unwrap() {
            assert!(
                env.declaration(old.name()).as_ref() == Some(&old),
                "`{}` has changed",
                env.text(old.name())
            );
        }
    });
}

/// Addresses, paths and the C library's own frames differ between machines.
fn assert_has_all_of(new: &Value, old: &Value, path: &str) {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            for (key, old) in old {
                let new = new.get(key).unwrap_or_else(|| panic!("the report lacks {path}.{key}"));
                if ["version", "rule", "name", "kind"].contains(&&**key) {
                    assert_eq!(new, old, "{path}.{key}");
                }
                assert_has_all_of(new, old, &format!("{path}.{key}"));
            }
        }
        (Value::Array(new), Value::Array(old)) => {
            assert!(new.len() >= old.len().min(1), "{path} is empty");
            new.iter().zip(old).for_each(|(new, old)| assert_has_all_of(new, old, path));
        }
        (Value::Null, _) | (_, Value::Null) => {}
        _ => assert_eq!(std::mem::discriminant(new), std::mem::discriminant(old), "{path}"),
    }
}

#[test]
fn its_rules_load_and_its_report_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let (program, report) = (folder.path().join("shallow-copy"), folder.path().join("report.json"));
    assert!(
        Command::new("cc")
            .arg("-g")
            .arg(stored("shallow-copy.c"))
            .arg("-o")
            .arg(&program)
            .status()
            .unwrap()
            .success()
    );
    let (first, second) = (stored("double-close.rules"), stored("transaction-leak.rules"));
    let output =
        memproof(&[&"debug", &"--rules", &first, &"--rules", &second, &"--json", &report, &"--", &program]);
    assert_eq!(output.status.code(), Some(1), "{}", String::from_utf8_lossy(&output.stderr));
    let [new, old] = [report, stored("shallow-copy.json")]
        .map(|path| serde_json::from_slice::<Value>(&fs::read(path).unwrap()).unwrap());
    assert_has_all_of(&new, &old, "report");
    assert_eq!(new["findings"][0]["chains"][0]["steps"][1]["line"], 10);
}
