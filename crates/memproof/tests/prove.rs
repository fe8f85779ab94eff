//! The statuses and streams of `memproof prove`.

use std::fs;
use std::process::Command;

/// The status, standard output and standard error.
fn prove(source: Option<&str>, arguments: &[&str]) -> (i32, String, String) {
    let folder = tempfile::tempdir().unwrap();
    source.into_iter().for_each(|text| fs::write(folder.path().join("file.cap"), text).unwrap());
    let output = Command::new(env!("CARGO_BIN_EXE_memproof"))
        .args(["prove", "file.cap"])
        .args(arguments)
        .current_dir(folder.path())
        .env("MEMPROOF_CACHE", env!("CARGO_TARGET_TMPDIR"))
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

#[test]
fn a_file_is_proved_for_one_word_size() {
    let source = Some("lemma wide: W == 8");
    let (status, output, errors) = prove(source, &[]);
    assert!(status == 0 && output.contains("1 lemma") && errors.is_empty(), "{output}{errors}");
    let (status, output, errors) = prove(source, &["--word", "32"]);
    assert!(status == 1 && output.is_empty() && errors.contains("file.cap:1:7"), "{output}{errors}");
}

#[test]
fn a_wrong_call_or_file_has_status_2() {
    for (source, arguments, cause) in [
        (None, &[][..], "cannot read file.cap"),
        (Some("lemma l: 1"), &[], "expected `Prop`, found `Int`"),
        (Some("\0\0\0\x01"), &[], "cannot read file.cap"),
        (Some(""), &["--word", "16"], "32, 64"),
    ] {
        let (status, _, errors) = prove(source, arguments);
        assert!(status == 2 && errors.contains(cause), "{errors}");
    }
}
