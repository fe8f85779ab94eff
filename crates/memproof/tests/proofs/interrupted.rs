//! Pipes, full disks and Ctrl-C: nothing is left half done.

use std::fs;
use std::process::Command;

use crate::packages::{example, source};

/// What a script prints, in a folder that holds `lines.cap` and `lines.pcc`. `left` lists what else is there.
#[track_caller]
fn shell(script: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(source("lines"), folder.path().join("lines.cap")).unwrap();
    fs::write(folder.path().join("lines.pcc"), example("lines", 64)).unwrap();
    let prelude = r#"exec 2>&1; left() { find . -type f ! -name lines.cap ! -name lines.pcc | sort | xargs echo left:; }"#;
    let output = Command::new("timeout")
        .args(["300", "bash", "-c", &format!("{prelude}\n{script}")])
        .current_dir(&folder)
        .env("memproof", env!("CARGO_BIN_EXE_memproof"))
        .env("MEMPROOF_CACHE", concat!(env!("CARGO_TARGET_TMPDIR"), "/cache"))
        .env("TMPDIR", folder.path())
        .output()
        .unwrap();
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn an_output_that_does_not_fit_leaves_the_old_one() {
    for command in ["prove lines.cap", "export lines.pcc", "emit lines.pcc --target x86-64"] {
        let printed = shell(&format!(
            r#"echo old >out; ulimit -f 1; "$memproof" {command} -o out; echo $?; cat out; left"#
        ));
        assert_eq!(printed, "error: cannot write out: File too large\n2\nold\nleft: ./out\n");
    }
}

#[test]
fn an_object_is_not_written_without_its_header() {
    let printed =
        shell(r#""$memproof" emit lines.pcc --target x86-64 -o out.o --header /dev/full; echo $?; left"#);
    assert_eq!(printed, "error: cannot write /dev/full: No space left on device\n2\nleft:\n");
}

const PRINTERS: [&str; 4] =
    ["prove lines.cap", "check lines.pcc --show", "run lines.pcc", "completions bash"];

#[test]
fn a_full_standard_output_is_an_error() {
    for command in PRINTERS {
        let printed = shell(&format!(r#""$memproof" {command} >/dev/full; echo $?"#));
        assert!(printed.ends_with("output: No space left on device\n2\n"), "{command}: {printed}");
    }
}

#[test]
fn a_closed_pipe_is_met_in_silence() {
    for (command, status) in PRINTERS.into_iter().zip(["0\n", "0\n", "141\n", "0\n"]) {
        let script = format!(r#"exec 3> >(:); wait $!; "$memproof" {command} >&3; echo $?"#);
        assert_eq!(shell(&script), status, "{command}");
    }
}

#[test]
fn a_package_on_standard_output_is_all_that_is_there() {
    assert_eq!(shell(r#""$memproof" prove lines.cap -o /dev/stdout | cmp - lines.pcc; echo $?"#), "0\n");
}

#[test]
fn a_package_and_a_policy_may_come_through_pipes() {
    let script =
        r#""$memproof" check <(cat lines.pcc) --policy <(echo allow alloc, free, read, write) | tail -n 1"#;
    assert_eq!(shell(script), "The policy was enforced.\n");
}

#[test]
fn an_output_never_replaces_a_source() {
    let script = r#"echo 'import "lines.cap"' >top.cap; "$memproof" prove top.cap -o ./lines.cap; echo $?"#;
    assert_eq!(shell(script), "error: ./lines.cap is already an input or an output of this command\n2\n");
}

#[test]
fn ctrl_c_during_the_runtimes_build_leaves_no_file() {
    // This compiler presses Ctrl-C, which signals the whole of the new process group.
    let script = r#"echo 'kill -INT 0; sleep 100' >cc.sh
        CC="sh $PWD/cc.sh" env --default-signal=INT setsid "$memproof" runtime lib & wait $!; echo $?; left"#;
    assert_eq!(shell(script), "130\nleft: ./cc.sh\n");
}
