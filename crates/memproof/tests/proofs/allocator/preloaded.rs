//! Real programs on `libmemproof_malloc.so`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use super::in_checkout;
use crate::packages::{memproof, succeed};

static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("allocator/runtime");
    succeed(&[&"runtime", &folder]);
    folder.join("libmemproof_malloc.so")
});

/// What a command printed. The loader would complain if it could not preload the library.
#[track_caller]
fn output_of(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    let complaints = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && complaints.is_empty(), "{command:?}: {}\n{complaints}", output.status);
    output.stdout
}

/// Builds one of the C programs beside this file, and gives what runs it on the library.
fn c_program(name: &str) -> impl Fn(&str) -> Vec<u8> {
    let (folder, source) =
        (tempfile::tempdir().unwrap(), format!("crates/memproof/tests/proofs/allocator/{name}.c"));
    let flags = ["-O1", "-w", "-fno-builtin", "-pthread", "-o", "program"];
    output_of(Command::new("cc").args(flags).arg(in_checkout(&source)).current_dir(&folder));
    move |argument| {
        let mut command = Command::new("timeout");
        // The loader splits `LD_PRELOAD` at spaces, which the checkout's path may have.
        command.env("LD_LIBRARY_PATH", LIBRARY.parent().unwrap());
        command.env("LD_PRELOAD", LIBRARY.file_name().unwrap());
        output_of(command.args(["120", "./program", argument]).current_dir(&folder))
    }
}

#[test]
fn programs_print_what_they_do_on_glibc() {
    let folder = tempfile::tempdir().unwrap();
    let run = |name, preload: &Path| {
        let mut command = Command::new("timeout");
        command.arg("120").arg(in_checkout("benches/allocator/workloads.sh"));
        output_of(command.arg(name).arg(folder.path()).arg("1").env("PRELOAD", preload))
    };
    run("prepare", Path::new(""));
    for name in ["sqlite3", "python3", "tidy", "git", "stress"] {
        let expected = run(name, Path::new(""));
        assert!(!expected.is_empty() && run(name, &LIBRARY) == expected, "{name}");
    }
}

#[test]
fn it_keeps_the_promises_of_the_c_library() {
    c_program("interface")("");
}

#[test]
fn freed_memory_is_reused_across_sizes_and_threads() {
    let run = c_program("reuse");
    let limits = [
        ("growing", 64),
        ("shrinking", 48),
        ("passing", 32),
        ("threads", 8),
        ("appending", 40),
        ("sparse", 8),
    ];
    for (pattern, limit) in limits {
        let peak: u32 = String::from_utf8(run(pattern)).unwrap().trim().parse().unwrap();
        assert!(peak <= limit, "{pattern}: {peak} MiB");
    }
}

#[test]
fn runtime_says_why_it_cannot_write() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let output = memproof(&[&"runtime", &file.path().join("folder")]);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).starts_with("error: cannot make the folder"));
}
