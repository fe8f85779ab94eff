//! What version 1 of each format looks like. Every release must accept the files in `tests/version-1` as they
//! are, and write every field of its report. Add files there; never change one.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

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
