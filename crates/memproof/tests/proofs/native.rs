//! `run` and `emit` on certified code, and the host that calls it natively.

#[allow(dead_code)]
#[path = "../../../trusted/native/examples/filter.rs"]
mod filter;

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Output, Stdio};

use memproof_fuzz::Random;
use tempfile::TempDir;

use crate::packages::{example, prove, source, succeed};

fn folder_with(files: &[(&str, &[u8])]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    folder
}

/// A folder with the package `p.pcc` of a whole program.
fn program(body: &str) -> TempDir {
    let folder = folder_with(&[("p.cap", format!("proc main\n{{\n{body}\n}}\n").as_bytes())]);
    fs::write(folder.path().join("p.pcc"), prove(&folder.path().join("p.cap"), 64)).unwrap();
    folder
}

fn command(folder: impl AsRef<Path>, words: &str) -> Command {
    let mut command = Command::new("timeout");
    let words =
        words.split(' ').map(|word| if word == "memproof" { env!("CARGO_BIN_EXE_memproof") } else { word });
    command.arg("60").args(words).current_dir(folder).stdin(Stdio::null());
    command
}

#[track_caller]
fn expect(command: &mut Command, status: i32, complaint: &str) -> String {
    let Output { status: found, stdout, stderr } = command.output().unwrap();
    let stderr = String::from_utf8(stderr).unwrap();
    assert_eq!(found.code(), Some(status), "{command:?}: {stderr}");
    assert!(stderr.contains(complaint) && stderr.is_empty() == complaint.is_empty(), "{command:?}: {stderr}");
    String::from_utf8(stdout).unwrap()
}

#[test]
fn lines_counts_alike_on_every_target() {
    let text = "a line\n\n".repeat(30_000) + "and no newline";
    let start = b".globl __start\n__start: jal main\nmove $4, $2\nli $2, 4001\nsyscall\n";
    let (wide, narrow) = (example("lines", 64), example("lines", 32));
    let folder =
        folder_with(&[("64.pcc", &wide), ("32.pcc", &narrow), ("text", text.as_bytes()), ("start.s", start)]);
    for step in [
        "memproof emit 64.pcc --target x86-64 -o x86.o",
        "gcc x86.o -o x86",
        "memproof emit 32.pcc --target mips32 -o mips.o",
        "mipsel-linux-gnu-as -call_nonpic start.s -o start.o",
        "mipsel-linux-gnu-ld start.o mips.o -o mips",
        "memproof emit 32.pcc --target spim -o lines.s",
    ] {
        expect(&mut command(&folder, step), 0, "");
    }
    let exists = |name| folder.path().join(name).exists();
    assert!(exists("x86.h") && exists("mips.h") && !exists("lines.h"));
    for run in [
        "memproof run 64.pcc",
        "memproof run 64.pcc --interpret",
        "memproof run 32.pcc",
        "./x86",
        "qemu-mipsel mips",
        "spim -file lines.s",
    ] {
        let printed =
            expect(command(&folder, run).stdin(File::open(folder.path().join("text")).unwrap()), 0, "");
        assert!(printed.lines().any(|line| line == "60000"), "{run}: {printed}");
    }
}

#[test]
fn run_passes_on_the_status_and_stops_what_it_must() {
    let (returns, exits) = (program("li v0, 256 + 7\njr ra"), program("li t0, 9\nexit t0"));
    let chatter =
        program("loop: invariant emp\nli t0, 1\naddiu t1, sp, -1\nsb t0, -1(sp)\nwrite t0, t1, t0\nj loop");
    for run in ["memproof run p.pcc", "memproof run p.pcc --interpret"] {
        expect(&mut command(&returns, run), 7, "");
        expect(&mut command(&exits, run), 9, "");
        let full = File::options().write(true).open("/dev/full").unwrap();
        expect(command(&chatter, run).stdout(full), 2, "cannot write the output: No space left on device");
        let (_, closed) = std::io::pipe().unwrap();
        expect(command(&chatter, run).stdout(closed), 141, "");
    }
    let limited = expect(&mut command(&chatter, "memproof run p.pcc --max-steps 52"), 124, "after 52 steps");
    assert_eq!(limited.len(), 10);
    fs::write(chatter.path().join("quiet.cap"), "allow read\n").unwrap();
    expect(&mut command(&chatter, "memproof run p.pcc --policy quiet.cap"), 1, "write");
}

#[test]
fn run_and_emit_refuse_and_leave_nothing() {
    let package = example("filter", 64);
    let folder = folder_with(&[("filter.pcc", &package), ("cut.pcc", &package[..package.len() / 2])]);
    for (words, status, complaint) in [
        ("run filter.pcc", 2, "a library, not a whole program"),
        ("run cut.pcc", 1, "cut.pcc"),
        ("emit cut.pcc --target x86-64 -o out.o", 1, "cut.pcc"),
        ("emit filter.pcc --target mips32 -o out.o", 2, "prove --word 32"),
        ("emit filter.pcc --target x86-64 -o out.h", 2, "already an input or an output"),
        ("emit filter.pcc --target x86-64 -o ./filter.pcc", 2, "already an input or an output"),
        ("emit filter.pcc --target x86-64 -o missing/out.o", 2, "cannot write missing/out.o"),
        ("emit filter.pcc --target x86-64 -o out.o --prefix 1", 2, "`1filter` cannot name a function"),
    ] {
        expect(&mut command(&folder, &format!("memproof {words}")), status, complaint);
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
}

#[test]
fn c_calls_binary_search_through_its_header() {
    let caller = br#"
        #include "search.h"
        int main(void) {
            uintptr_t words[] = {2, 3, 5, 7};
            struct memproof_results five = search((uintptr_t)words, 4, 5), six = search((uintptr_t)words, 4, 6);
            return !(five.v0 == 2 && five.v1 == 1 && six.v0 == 3 && six.v1 == 0);
        }
    "#;
    let folder = folder_with(&[("search.pcc", &example("search", 64)), ("caller.c", caller)]);
    for step in [
        "memproof emit search.pcc --target x86-64 -o search.o --prefix=",
        "gcc -Wall caller.c search.o",
        "./a.out",
    ] {
        expect(&mut command(&folder, step), 0, "");
    }
}

#[test]
fn the_example_host_filters_natively() {
    let policy = tempfile::NamedTempFile::new().unwrap();
    succeed(&[&"policy", &source("filter-policy"), &"-o", &policy.path()]);
    let policy = fs::read(policy.path()).unwrap();
    assert!(filter::Filter::load(&example("reverse", 64), &policy).is_err());
    let native = filter::Filter::load(&example("filter", 64), &policy).unwrap();
    let (mut random, mut accepted) = (Random::seeded(1), 0);
    for _ in 0..20_000 {
        let mut frame = filter::tcp_frame(random.pick(&[80, 80, 443])).to_vec();
        frame[random.below(54)] ^= 1 << random.below(8);
        frame.truncate(30 + random.below(25));
        let wanted = frame.len() >= 34
            && (frame[12..14] == [8, 0] && frame[23] == 6 && frame[20] & 0x1f == 0 && frame[21] == 0)
            && (0x45..0x50).contains(&frame[14])
            && frame
                .get(16 + 4 * usize::from(frame[14] & 15)..)
                .is_some_and(|port| port.starts_with(&[0, 80]));
        assert_eq!(native.accepts(&frame), wanted, "{frame:?}");
        accepted += usize::from(wanted);
    }
    assert!(accepted > 5000);
}
