//! The examples: each proves for both word sizes, and does what its contract says when it runs.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use memproof_fuzz::Random;
use memproof_host::{Checked, check};
use memproof_machine::{Machine, Reg};

use crate::packages::{EXAMPLES, example, memproof, source, succeed};

fn checked(name: &'static str) -> [Checked; 2] {
    [32, 64].map(|bits| check(&example(name, bits), None).unwrap())
}

/// Calls an export with exactly the stack that its contract asks for, and gives `v0`.
fn call(machine: &mut Machine, package: &Checked, name: &str, arguments: &[u64]) -> u64 {
    let export = package.export(name).unwrap();
    machine.call(export.label, arguments, export.stack.unwrap()).unwrap();
    machine.get(Reg::V0)
}

/// Seeded lists of words, with repeats and large values.
fn lists() -> impl Iterator<Item = Vec<u64>> {
    (0..200).map(|seed| {
        let mut random = Random::seeded(seed);
        let word = |small: usize| if small == 8 { u32::MAX.into() } else { small as u64 };
        (0..random.below(12)).map(|_| word(random.below(9))).collect()
    })
}

#[test]
fn reverse_reverses() {
    for package in checked("reverse") {
        for values in lists() {
            let mut machine = Machine::new(package.program());
            let list =
                values.iter().fold(0, |next, &value| machine.memory.add_words(&[value, next]).unwrap());
            let (mut node, mut found) = (call(&mut machine, &package, "reverse", &[list]), Vec::new());
            while node != 0 {
                found.push(machine.memory.word(node).unwrap());
                node = machine.memory.word(node + u64::from(package.program().word.bytes())).unwrap();
            }
            assert_eq!(found, values);
        }
    }
}

#[test]
fn search_finds_the_first_place() {
    for package in checked("search") {
        for (mut values, key) in lists().zip((0..9).cycle()) {
            values.sort();
            let mut machine = Machine::new(package.program());
            let array = machine.memory.add_words(&values).unwrap();
            let index = call(&mut machine, &package, "search", &[array, values.len() as u64, key]);
            assert_eq!(index as usize, values.partition_point(|&value| value < key));
            assert_eq!(machine.get(Reg::V1) == 1, values.contains(&key));
        }
    }
}

#[test]
fn the_stack_is_last_in_first_out() {
    const ROOM: usize = 8;
    for package in checked("stack") {
        let word = package.program().word;
        for values in lists() {
            let (mut machine, mut model) = (Machine::new(package.program()), Vec::new());
            let bottom = machine.memory.add_words(&[0; ROOM]).unwrap();
            machine.set(Reg::T2, bottom);
            machine.set(Reg::T3, bottom);
            machine.set(Reg::T4, bottom + ROOM as u64 * u64::from(word.bytes()));
            let mut call = |name, argument| call(&mut machine, &package, name, &[argument]);
            for value in values {
                assert_eq!(call("is_empty", 0) == 1, model.is_empty());
                assert_eq!(call("push", value) == 1, model.len() < ROOM);
                model.extend((model.len() < ROOM).then_some(value));
            }
            if model.len() >= 2 {
                call("swap", 0);
                assert_eq!(call("pop", 0), model.remove(model.len() - 2));
            }
            assert_eq!(call("drain", 0), model.iter().sum::<u64>() & word.max());
            assert_eq!(call("is_empty", 0), 1);
        }
    }
}

#[test]
fn the_filter_takes_tcp_to_its_port_and_nothing_else() {
    let frame = |options: usize| {
        let mut frame = vec![0; 54 + 4 * options];
        (frame[12], frame[14], frame[20], frame[23], frame[37 + 4 * options]) =
            (8, 0x45 + options as u8, 0x40, 6, 80);
        frame
    };
    for package in checked("filter") {
        let takes = |frame: &[u8]| {
            let mut machine = Machine::new(package.program());
            let start = machine.memory.add_bytes(frame).unwrap();
            machine.memory.protect(start, frame.len() as u64).unwrap();
            call(&mut machine, &package, "filter", &[start, frame.len() as u64]) == 1
        };
        for options in 0..=10 {
            let (good, port) = (frame(options), 36 + 4 * options);
            for length in 0..=good.len() {
                assert_eq!(takes(&good[..length]), length >= port + 2);
            }
            for index in 0..good.len() {
                let mut changed = good.clone();
                changed[index] ^= 0x10;
                assert_eq!(
                    takes(&changed),
                    ![12, 13, 14, 20, 21, 23, port, port + 1].contains(&index),
                    "byte {index}"
                );
            }
        }
    }
}

fn output_on(command: &mut Command, input: &[u8]) -> String {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn lines_agrees_with_wc() {
    let megabyte: Vec<_> =
        (0..1u32 << 20).map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
    let inputs = [
        Vec::new(),
        b"no newline".into(),
        vec![b'\n'; 100_000],
        megabyte,
        fs::read(source("lines")).unwrap(),
        fs::read("/bin/sh").unwrap(),
    ];
    let package = tempfile::NamedTempFile::new().unwrap();
    for bits in [32, 64] {
        fs::write(&package, example("lines", bits)).unwrap();
        assert!(succeed(&[&"check", &package.path()]).contains("main"));
        for input in &inputs {
            let expected = output_on(Command::new("wc").arg("-l"), input);
            for flags in [&[][..], &["--interpret"]] {
                let mut run = Command::new(env!("CARGO_BIN_EXE_memproof"));
                assert_eq!(output_on(run.arg("run").arg(package.path()).args(flags), input), expected);
            }
        }
    }
}

#[test]
fn sort_sorts() {
    for package in checked("sort") {
        for mut values in lists() {
            let mut machine = Machine::new(package.program());
            let (array, word) = (machine.memory.add_words(&values).unwrap(), package.program().word.bytes());
            call(&mut machine, &package, "insertion_sort", &[array, values.len() as u64]);
            let found = (array..)
                .step_by(word as usize)
                .take(values.len())
                .map(|at| machine.memory.word(at).unwrap());
            values.sort();
            assert_eq!(Vec::from_iter(found), values);
        }
    }
}

#[test]
fn upper_changes_only_small_letters() {
    let (package, text) = (tempfile::NamedTempFile::new().unwrap(), "`az{ @AZ[ café\n".repeat(100));
    for bits in [32, 64] {
        fs::write(&package, example("upper", bits)).unwrap();
        let mut run = Command::new(env!("CARGO_BIN_EXE_memproof"));
        assert_eq!(output_on(run.arg("run").arg(package.path()), text.as_bytes()), text.to_ascii_uppercase());
    }
}

#[test]
fn copy_keeps_the_sequence_and_exits_0() {
    let package = tempfile::NamedTempFile::new().unwrap();
    for bits in [32, 64] {
        fs::write(&package, example("copy", bits)).unwrap();
        assert_eq!(succeed(&[&"run", &package.path()]), "");
        assert_eq!(succeed(&[&"run", &package.path(), &"--interpret"]), "");
    }
}

#[test]
fn a_package_is_the_same_with_and_without_the_cache() {
    let folder = tempfile::tempdir().unwrap();
    let package = folder.path().join("stack.pcc");
    for _cold_then_warm in 0..2 {
        let mut prove = Command::new(env!("CARGO_BIN_EXE_memproof"));
        prove.env("MEMPROOF_CACHE", folder.path()).arg("prove").arg(source("stack")).arg("-o").arg(&package);
        assert!(prove.output().unwrap().status.success());
        assert!(fs::read(&package).unwrap() == example("stack", 64));
    }
}

#[test]
fn a_wrong_program_gives_status_1_and_no_package() {
    let folder = tempfile::tempdir().unwrap();
    let (wrong, package) = (folder.path().join("wrong.cap"), folder.path().join("wrong.pcc"));
    for (name, right, mistake, line) in [
        ("reverse", "sw    v0, W(a0)", "nop", "j     loop"),
        ("copy", "st    v0(0), t0", "st    v0(0), s1", "jd    free"),
        ("search", "move  high, a1", "addiu high, a1, 1", "loop:"),
        ("search", "bgeu  low, high, done", "bgtu  low, high, done", "lw    t2, 0(t2)"),
        (
            "stack",
            "lw    ra, 0(sp)\n        addiu sp, sp, 3",
            "nop\n        addiu sp, sp, 3",
            "jr    ra\n}\n\n# Pops",
        ),
    ] {
        let text = fs::read_to_string(source(name)).unwrap().replacen(right, mistake, 1);
        fs::write(&wrong, &text).unwrap();
        let output = memproof(&[&"prove", &wrong, &"-o", &package]);
        let report = String::from_utf8(output.stderr).unwrap();
        let number = text[..text.find(line).unwrap()].matches('\n').count() + 1;
        assert_eq!(output.status.code(), Some(1), "{report}");
        for expected in [&format!("wrong.cap:{number}:"), "heap needed: ", "heap held: "] {
            assert!(report.contains(expected), "no `{expected}` in\n{report}");
        }
        assert!(!package.exists());
    }
}

#[test]
fn no_command_writes_over_its_input() {
    let folder = tempfile::tempdir().unwrap();
    let (path, alias) = (folder.path().join("policy.cap"), folder.path().join(".").join("policy.cap"));
    let text = "contract f requires emp\nproc f { ret }\n";
    fs::write(&path, text).unwrap();
    for command in ["prove", "policy", "export"] {
        assert_eq!(memproof(&[&command, &path, &"-o", &alias]).status.code(), Some(2), "{command}");
        assert_eq!(fs::read_to_string(&path).unwrap(), text);
    }
}

#[test]
fn annotation_is_at_most_three_lines_for_each_instruction() {
    let (mut lines, mut instructions) = (0, 0);
    for name in EXAMPLES.into_iter().chain(["filter-policy", "copy"]) {
        let text = fs::read_to_string(source(name)).unwrap();
        let is_instruction = |line: &&str| {
            let word = line.get(8..).and_then(|rest| rest.split(' ').next()).unwrap_or_default();
            let is_aligned =
                line.starts_with("        ") || line.get(..8).is_some_and(|label| label.contains(':'));
            is_aligned
                && (1..=5).contains(&word.len())
                && !["use", "apply", "have", "let", "cases"].contains(&word)
        };
        lines += text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#')).count();
        instructions += text.lines().filter(is_instruction).count();
    }
    assert!(
        instructions > 100 && lines - instructions <= 3 * instructions,
        "{lines} lines, {instructions} instructions"
    );
}
