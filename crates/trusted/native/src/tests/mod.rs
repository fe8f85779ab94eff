//! The back ends against the interpreter, on code that no proof covers.

mod calling;
mod random;

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Output};

use memproof_machine::{Label, Machine, Program, Streams, WordSize};

use crate::procedure::{Entry, Procedure};
use crate::{DEFAULT_PREFIX, Target, emit_procedures, process};

/// An exit status, and what was printed.
type Behaviour = (u64, Vec<u8>);

fn whole_program(program: &Program, stack: u64) -> Vec<Procedure> {
    let entry = Entry {
        name: "main".into(),
        label: Label(0),
        whole_program: true,
        stack,
        arguments: 0,
        results: 1,
        contract: String::new(),
    };
    Procedure::all(program, vec![entry]).unwrap()
}

fn succeed(folder: &Path, command: &str) -> Output {
    let mut words = command.split(' ');
    let output = Command::new(words.next().unwrap()).args(words).current_dir(folder).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{command}: {output:?}");
    output
}

/// Emits and links a whole program, and gives the command that runs it.
fn build(program: &Program, stack: u64, target: Target, folder: &Path) -> Command {
    let emitted = emit_procedures(&whole_program(program, stack), target, DEFAULT_PREFIX).unwrap();
    fs::write(folder.join("code.o"), emitted.code).unwrap();
    let mut command = Command::new("timeout");
    command.arg("60").current_dir(folder);
    match target {
        Target::X86_64 => {
            succeed(folder, "gcc code.o -o program");
            command.arg("./program")
        }
        Target::Mips32 => {
            let start = ".globl __start\n__start: jal main\nmove $4, $2\nli $2, 4001\nsyscall\n";
            fs::write(folder.join("start.s"), start).unwrap();
            succeed(folder, "mipsel-linux-gnu-as -call_nonpic start.s -o start.o");
            succeed(folder, "mipsel-linux-gnu-ld start.o code.o -o program");
            command.args(["qemu-mipsel", "./program"])
        }
        Target::Spim => command.args(["spim", "-stext", "4000000", "-file", "code.o"]),
    };
    command
}

fn run_emitted(program: &Program, stack: u64, target: Target, input: &[u8]) -> Behaviour {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("input"), input).unwrap();
    let input = File::open(folder.path().join("input")).unwrap();
    let mut output = build(program, stack, target, folder.path()).stdin(input).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    if target == Target::Spim {
        // Its banner stays in a buffer until the end, or comes first if that is flushed.
        let find = |text: &[u8]| output.stdout.windows(text.len()).position(|window| window == text).unwrap();
        output.stdout.drain(find(b"SPIM Version")..find(b"exceptions.s\n") + b"exceptions.s\n".len());
    }
    (output.status.code().unwrap() as u64, output.stdout)
}

fn run_in_process(program: &Program, stack: u64, mut input: &[u8]) -> Behaviour {
    let mut output = Vec::new();
    let streams = Streams { input: &mut input, output: &mut output };
    (process::run(whole_program(program, stack).remove(0), streams).unwrap(), output)
}

/// Programs of the given lengths behave under `run` as they do on the interpreter.
fn agree(word: WordSize, lengths: impl Iterator<Item = usize>, run: impl Fn(&Program, &[u8]) -> Behaviour) {
    for (seed, length) in (0..).zip(lengths) {
        let program = random::program(seed, word, length);
        let mut rng = fastrand::Rng::with_seed(seed);
        let input: Vec<u8> = (0..rng.usize(200..256)).map(|_| rng.u8(..)).collect();
        let mut output = Vec::new();
        let streams = Streams { input: &mut &input[..], output: &mut output };
        let status =
            Machine::new(&program).call_with(Label(0), &[], random::STACK, streams).unwrap().status();
        assert!(output.len() > 256);
        assert!(run(&program, &input) == (status, output), "seed {seed}, length {length}");
    }
}

/// Short and long programs in turn; the last needs far branches on MIPS.
fn lengths(count: usize) -> impl Iterator<Item = usize> {
    [30, 100, 200].into_iter().cycle().take(count).chain([3000])
}

#[test]
fn random_programs_agree_in_process() {
    let tiny = (1..8).cycle().take(1500);
    agree(WordSize::Bits64, lengths(1000).chain(tiny), |program, input| {
        run_in_process(program, random::STACK, input)
    });
}

#[test]
fn random_programs_agree_as_x86_objects() {
    agree(WordSize::Bits64, lengths(15), |program, input| {
        run_emitted(program, random::STACK, Target::X86_64, input)
    });
}

#[test]
fn random_programs_agree_under_qemu() {
    agree(WordSize::Bits32, lengths(90), |program, input| {
        run_emitted(program, random::STACK, Target::Mips32, input)
    });
}

#[test]
fn random_programs_agree_on_spim() {
    agree(WordSize::Bits32, lengths(90), |program, input| {
        run_emitted(program, random::STACK, Target::Spim, input)
    });
}
