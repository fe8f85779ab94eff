//! The certified collector: its proof, its behaviour, and its C library.

mod heaps;
mod mutation;

use std::process::Command;

use crate::packages::succeed;

const SOURCE: &str = include_str!("../../../../../library/gc.cap");
const CRATE: &str = env!("CARGO_MANIFEST_DIR");

#[track_caller]
fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn it_is_at_most_600_lines() {
    assert!(SOURCE.lines().filter(|line| !line.trim().is_empty()).count() <= 600);
}

#[test]
fn c_programs_run_on_the_library() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    succeed(&[&"runtime", &folder]);
    let run = |compiler: &str, level: &str, source: &str, arguments: &[&str]| {
        let flags = [level, "-Wall", "-Wextra", "-Werror", "-I.", "-L.", "-lmemproof_gc", "-o", "program"];
        output_of(Command::new(compiler).current_dir(folder).arg(format!("{CRATE}/{source}")).args(flags));
        output_of(Command::new(folder.join("program")).env("LD_LIBRARY_PATH", folder).args(arguments))
    };
    for (compiler, level) in [("gcc", "-O0"), ("gcc", "-O2"), ("clang", "-O2")] {
        run(compiler, level, "tests/proofs/collector/interface.c", &[]);
        // 12 MiB of trees in a heap of 1 MiB.
        let nodes = |depth: u32| (2_u64 << depth) - 1;
        let short_lived: u64 = [4, 8, 12].map(|depth| nodes(depth) << (17 - depth)).iter().sum();
        let total = run(compiler, level, "../../benches/collector/trees.c", &["13", "1"]);
        assert_eq!(total.trim(), (nodes(14) + nodes(13) + short_lived).to_string());
    }
}
