//! Typed programs run alike everywhere, on a heap that is far too small without the collector. Programs that
//! must be refused are in `crates/prover/driver/tests/fail/tal_*.cap`.

use std::fs;
use std::io;
use std::path::Path;
use std::process::Command;

use memproof_driver::{Options, Session};
use memproof_kernel::{Env, with_big_stack};
use memproof_machine::{Error, Instruction, Machine, Op, Operand, Program, Reg, Streams, WordSize};

use crate::packages::{example, memproof, prove, source, succeed};

const MUTANTS: usize = 600;

/// Runs a package, and counts the times that it enters a block. The count is kept in a register that the
/// package never writes.
fn entries(package: &[u8], block: &str, max_steps: u64) -> (u64, Result<u64, Error>) {
    let mut program = memproof_host::check(package, None).unwrap().program().clone();
    let written: Vec<_> = program.blocks.iter().flat_map(|it| &it.body).map(|it| it.writes()).collect();
    let counter = [Reg::S6, Reg::S7].into_iter().find(|register| !written.contains(register)).unwrap();
    let count =
        Instruction::Compute { op: Op::Add, result: counter, left: counter, right: Operand::Immediate(1) };
    program.blocks.iter_mut().find(|it| it.name == block).unwrap().body.insert(0, count);
    let mut machine = Machine::new(&program);
    machine.max_steps = max_steps;
    machine.set(counter, 0);
    let outcome = machine.call(program.label("main").unwrap(), &[], 4096).map(|outcome| outcome.status());
    (machine.get(counter), outcome)
}

#[test]
fn chase_runs_through_a_thousand_collections() {
    for bits in [32, 64] {
        let (collections, outcome) = entries(&example("chase", bits), "gc", 1_000_000);
        assert!(matches!(outcome, Err(Error::StepLimit(_))), "{outcome:?}");
        println!("{collections} collections with {bits}-bit words");
        assert!((1000..100_000).contains(&collections), "{collections}");
    }
}

fn on_spim(package: &Path) -> String {
    let assembly = package.with_extension("s");
    succeed(&[&"emit", &package, &"--target", &"spim", &"-o", &assembly]);
    let output = Command::new("timeout").args(["300", "spim", "-file"]).arg(assembly).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    // Its banner comes first or last, as its buffers happen to be flushed.
    let printed = String::from_utf8(output.stdout).unwrap();
    let (before, banner) = printed.split_once("SPIM Version").unwrap();
    format!("{before}{}", banner.split_once("exceptions.s\n").unwrap().1)
}

fn prints_everywhere(name: &'static str, heap: u64, answers: &[u64]) {
    let expected = String::from_iter(answers.iter().map(|answer| format!("{answer}\n")));
    let folder = tempfile::tempdir().unwrap();
    let [narrow, wide] = [32, 64].map(|bits| {
        let package = folder.path().join(format!("{name}{bits}.pcc"));
        fs::write(&package, example(name, bits)).unwrap();
        assert_eq!(succeed(&[&"run", &package, &"--interpret"]), expected);
        package
    });
    assert_eq!(succeed(&[&"run", &wide]), expected);
    assert_eq!(on_spim(&narrow), expected);

    assert!(fs::read_to_string(source(name)).unwrap().contains(&format!("tal heap {heap} {{")));
    let (allocations, outcome) = entries(&example(name, 64), "alloc_pair", u64::MAX);
    println!("{name}: {allocations} allocations in a heap of {heap}");
    assert!(matches!(outcome, Ok(0)) && allocations >= 30 * heap, "{allocations} {outcome:?}");
}

#[test]
fn binary_trees() {
    let nodes = |depth: u32| (2 << depth) - 1;
    prints_everywhere("trees", 1000, &[100 * nodes(6), nodes(7)]);
}

#[test]
fn a_polymorphic_list_function() {
    prints_everywhere("map", 300, &[100 * (1..=50).map(|n| n + n * n).sum::<u64>()]);
}

#[test]
fn a_cyclic_structure() {
    let survivor = |people: u64| (2..=people).fold(0, |place, size| (place + 3) % size) + 1;
    prints_everywhere("josephus", 128, &[survivor(41), (1..=100).map(survivor).sum()]);
}

/// The status and the output of a program, given its text.
fn run(text: &str, bits: u32, input: &[u8]) -> (u64, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("program.cap"), text).unwrap();
    let checked = memproof_host::check(&prove(&folder.path().join("program.cap"), bits), None).unwrap();
    let (program, mut output) = (checked.program(), Vec::new());
    let streams = Streams { input: &mut &*input, output: &mut output };
    let outcome = Machine::new(program).call_with(program.label("main").unwrap(), &[], 4096, streams);
    (outcome.unwrap().status(), String::from_utf8(output).unwrap())
}

#[test]
fn numbers_print_with_their_sign() {
    let calls =
        ["0", "-7", "WORDS / 2 - 1", "WORDS / 2"].map(|number| format!("li a0, {number}; jal print\n"));
    let text = format!("tal {{\nmain: {{}}\n{} exit zero }}", calls.concat());
    assert_eq!(run(&text, 32, b"").1, format!("0\n-7\n{}\n{}\n", i32::MAX, i32::MIN));
    assert_eq!(run(&text, 64, b"").1, format!("0\n-7\n{}\n{}\n", i64::MAX, i64::MIN));
}

#[test]
fn a_heap_full_of_live_objects_ends_the_program() {
    let reverse = "tal heap 5 {
        type Text = nul | (int, Text)
        main:  {}
               li s1, 0
        read:  {s1: Text}
               jal get_byte
               bltz v0, write
               move s0, v0
               jal alloc
               sw s0, 0(v0); sw s1, W(v0); move s1, v0
               j read
        write: {s1: Text}
               beqz s1, done
               lw a0, 0(s1); lw s1, W(s1)
               jal put_byte
               j write
        done:  {}
               exit zero
    }";
    assert_eq!(run(reverse, 64, b"hello"), (0, "olleh".into()));
    assert_eq!(run(reverse, 64, b"hello!"), (3, String::new()));
}

#[test]
fn an_ill_typed_program_gives_no_package() {
    let folder = tempfile::tempdir().unwrap();
    let (path, package) = (folder.path().join("wrong.cap"), folder.path().join("wrong.pcc"));
    fs::write(&path, "tal {\nmain: {}\n  li t0, 8\n  lw t0, 0(t0)\n  exit t0\n}\n").unwrap();
    let output = memproof(&[&"prove", &path, &"-o", &package]);
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("wrong.cap:4:3") && !package.exists());
}

/// Changes one line of a program: drops it, exchanges it with the next, or replaces a word by another of its kind.
fn mutant(text: &str, random: &mut impl FnMut(usize) -> usize) -> String {
    const KINDS: &[&[&str]] = &[
        &["s0", "s1", "s2", "s3", "s5", "s7", "t0", "t1", "v0", "a0", "ra", "zero"],
        &["int", "nul", "any", "nonzero", "(int, int)", "{}", "A", "B", "S"],
        &["0", "W"],
        &["beqz", "bnez"],
        &["lw", "sw"],
    ];
    let mut lines: Vec<_> = text.lines().map(|line| line.split('#').next().unwrap().to_owned()).collect();
    let first = lines.iter().position(|line| line.starts_with("tal")).unwrap() + 1;
    let index = first + random(lines.len() - first - 2);
    let words = lines[index].split_inclusive(|c: char| !c.is_alphanumeric()).map(str::to_owned);
    let mut words: Vec<_> = words.collect();
    let kind_of = |word: &str| {
        let stem = word.trim_end_matches(|c: char| !c.is_alphanumeric());
        KINDS.iter().find(|kind| kind.contains(&stem)).map(|kind| (stem.len(), kind))
    };
    let known: Vec<_> =
        words.iter().enumerate().filter_map(|(at, word)| Some((at, kind_of(word)?))).collect();
    match random(6) {
        0 => lines.swap(index, index + 1),
        2.. if !known.is_empty() => {
            let (at, (length, kind)) = known[random(known.len())];
            words[at].replace_range(..length, kind[random(kind.len())]);
            lines[index] = words.concat();
        }
        _ => lines[index].clear(),
    }
    lines.join("\n")
}

/// The checker's verdict is the kernel's, and the interpreter agrees with both.
#[test]
fn a_changed_program_is_refused_in_terms_of_types_or_never_gets_stuck() {
    let mut state = 0x2545_f491_4f6c_dd1d_u64;
    let mut random = move |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound
    };
    let rules = Path::new(env!("CARGO_MANIFEST_DIR")).join("../prover/driver/tests/pass/tal.cap");
    let texts =
        [source("trees"), source("map"), source("josephus"), rules].map(|it| fs::read_to_string(it).unwrap());
    let folder = tempfile::tempdir().unwrap();
    let (mut accepted, mut refused) = (0, 0);
    with_big_stack(|| {
        let (env, cache) = (Env::new(), Some(Path::new(env!("CARGO_TARGET_TMPDIR")).join("mutants")));
        let mut session = Session::new(&env, Options { word: WordSize::Bits64, cache, fresh: true });
        for number in 0..MUTANTS {
            let (path, text) =
                (folder.path().join(format!("{number}.cap")), mutant(&texts[number % 4], &mut random));
            fs::write(&path, &text).unwrap();
            let Some(unit) = session.prove_file(&path) else {
                let messages =
                    String::from_iter(session.reports.drain(..).map(|report| report.render(false)));
                assert!(!messages.is_empty() && !messages.contains("kernel"), "{messages}\n{text}");
                refused += 1;
                continue;
            };
            let blocks = unit.code.routines.iter().flat_map(|routine| routine.blocks.clone()).collect();
            let program = Program { word: WordSize::Bits64, blocks };
            let mut machine = Machine::new(&program);
            machine.max_steps = 200_000;
            let streams = Streams { input: &mut io::empty(), output: &mut io::sink() };
            let outcome = machine.call_with(program.label("main").unwrap(), &[], 4096, streams);
            assert!(matches!(outcome, Ok(_) | Err(Error::StepLimit(_))), "{outcome:?}\n{text}");
            accepted += 1;
        }
    });
    println!("{accepted} accepted, {refused} refused");
    assert!(accepted > MUTANTS / 10 && refused > MUTANTS / 3, "{accepted} accepted, {refused} refused");
}
