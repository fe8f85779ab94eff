//! The edges of a translation: wrappers, headers, host calls and limits.
#![allow(unsafe_code)]

use std::fs::{self, File};

use memproof_machine::Operand::{Address, Immediate, Register};
use memproof_machine::Reg::*;
use memproof_machine::{Block, End, Instruction, Label, Op, Program, Reg, Size, Streams, Test, WordSize};

use super::random::compute;
use super::{build, run_emitted, run_in_process, succeed, whole_program};
use crate::procedure::{Entry, Procedure};
use crate::{DEFAULT_PREFIX, Error, Library, MAX_STACK, Target, emit_procedures, process};

const RETURN: End = End::Jump(Register(Ra));

fn program(word: WordSize, blocks: Vec<(Vec<Instruction>, End)>) -> Program {
    let block =
        |((body, end), label)| Block { label: Label(label), name: format!("b{label}\n*/"), body, end };
    Program { word, blocks: blocks.into_iter().zip(0..).map(block).collect() }
}

fn entry(name: &str, stack: u64) -> Entry {
    Entry {
        name: name.into(),
        label: Label(0),
        whole_program: false,
        stack,
        arguments: 4,
        results: 2,
        contract: "requires */ a \\\n??/\rb\\".into(),
    }
}

fn li(result: Reg, value: u64) -> Instruction {
    compute(Op::Add, result, Zero, Immediate(value))
}

/// Gives the sum of all registers but `sp` and `ra` in `v0`, and `a0 - a3`, by way of the stack's far end,
/// in `v1`. It changes every register.
fn sum_of_registers(word: WordSize, stack: u64) -> Vec<Procedure> {
    let others = || Reg::ALL.iter().copied().filter(|it| !matches!(it, V0 | Sp | Ra));
    let offset = stack.wrapping_neg() & word.max();
    let mut body: Vec<_> = others().map(|it| compute(Op::Add, V0, V0, Register(it))).collect();
    body.push(compute(Op::Sub, V1, A0, Register(A3)));
    body.push(Instruction::Store { size: Size::Word, source: V1, base: Sp, offset });
    body.extend(others().flat_map(|it| [li(it, 7), compute(Op::Mul, it, it, Register(it))]));
    body.push(Instruction::Load { size: Size::Word, result: V1, base: Sp, offset });
    Procedure::all(&program(word, vec![(body, RETURN)]), vec![entry("lib_sum", stack)]).unwrap()
}

#[test]
fn threads_call_a_library_at_once_and_it_sees_only_their_arguments() {
    for stack in [8, 4096, 100_000] {
        let library = Library::new(&sum_of_registers(WordSize::Bits64, stack)).unwrap();
        assert!(library.procedure("sum").is_none());
        let sum = library.procedure("lib_sum").unwrap();
        let call = move |first: u64| {
            for n in first..first + 20_000 {
                // SAFETY: the procedure touches only its stack.
                let results = unsafe { sum.call([n, 20, 300, 1]) };
                assert_eq!((results.v0, results.v1), (n + 321, n - 1));
            }
        };
        std::thread::scope(|scope| (1..4).for_each(|n| drop(scope.spawn(move || call(n << 40)))));
    }
}

#[test]
fn c_calls_through_the_header_and_keeps_its_registers() {
    let source = r#"
        #include "code.h"
        #include "code.h"
        int check(void) {
            uintptr_t a = 1, b = 2, c = 3, d = 4, e = 5, total = 0;
            for (int i = 0; i < 10; i++, a += b, b += c, c += d, d += e, e += a) {
            #ifdef __x86_64__
                struct memproof_results r = memproof_lib_sum(a, b, c, d);
                total += r.v0 == a + b + c + d && r.v1 == a - d;
            #else
                total += memproof_lib_sum(a, b, c, d) == ((uint64_t)(a - d) << 32 | (a + b + c + d));
            #endif
            }
            return total != 10;
        }
        #ifdef __x86_64__
        int main(void) { return check(); }
        #else
        __asm__(".text\n.globl __start\n__start: la $25, check\njalr $25\nnop\nmove $4, $2\nli $2, 4001\nsyscall");
        #endif
    "#;
    let mips = [
        "clang -target mipsel-linux-gnu -ffreestanding -fno-pic -O2 -Wall -Wextra -c caller.c",
        "mipsel-linux-gnu-ld caller.o code.o -o program",
        "qemu-mipsel ./program",
    ];
    let x86 =
        ["gcc -O2 -Wall -Wextra caller.c code.o -o program", "g++ -fsyntax-only -x c++ code.h", "./program"];
    for (target, commands) in [(Target::X86_64, x86), (Target::Mips32, mips)] {
        let emitted =
            emit_procedures(&sum_of_registers(target.word(), 40_000), target, DEFAULT_PREFIX).unwrap();
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("code.o"), emitted.code).unwrap();
        fs::write(folder.path().join("code.h"), emitted.header.unwrap()).unwrap();
        fs::write(folder.path().join("caller.c"), source).unwrap();
        commands.into_iter().for_each(|command| drop(succeed(folder.path(), command)));
    }
}

#[test]
fn a_c_host_replaces_host_calls_and_a_procedure_sees_no_failure() {
    let body = vec![
        Instruction::Alloc { result: V0, length: A0 },
        Instruction::Write { result: V1, start: V0, length: A0 },
        Instruction::Branch { test: Test::Beq, left: A1, right: Immediate(0), target: Label(1) },
    ];
    let program = program(WordSize::Bits64, vec![(body, End::Exit(A1)), (vec![], RETURN)]);
    let emitted =
        emit_procedures(&Procedure::all(&program, vec![entry("f", 0)]).unwrap(), Target::X86_64, "my_");
    let source = r#"
        #include "code.h"
        static _Alignas(16) char pool[16];
        void *memproof_host_alloc(uintptr_t n) { return n == 5 ? pool : 0; }
        intptr_t memproof_host_write(const void *p, uintptr_t n) { return p == pool && n == 5 ? -1 : 1; }
        int main(void) {
            struct memproof_results r = my_f(5, 0, 0, 0);
            if (r.v0 == (uintptr_t)pool && r.v1 == 0) my_f(5, 42, 0, 0);
            return 1;
        }
    "#;
    let (folder, emitted) = (tempfile::tempdir().unwrap(), emitted.unwrap());
    fs::write(folder.path().join("code.o"), emitted.code).unwrap();
    fs::write(folder.path().join("code.h"), emitted.header.unwrap()).unwrap();
    fs::write(folder.path().join("host.c"), source).unwrap();
    succeed(folder.path(), "gcc host.c code.o -o host");
    assert_eq!(std::process::Command::new(folder.path().join("host")).status().unwrap().code(), Some(42));
}

#[test]
fn freeing_the_middle_of_a_block_keeps_its_ends() {
    for &target in Target::ALL {
        let size = if target == Target::Spim { 700_000 } else { 3_000_000 };
        let byte = |source, offset| Instruction::Store { size: Size::Byte, source, base: S0, offset };
        let body = vec![
            li(T0, size),
            Instruction::Alloc { result: S0, length: T0 },
            li(T1, 20),
            byte(T1, 0),
            byte(T1, size - 1),
            compute(Op::Add, T2, S0, Immediate(1)),
            li(T0, size - 2),
            Instruction::Free { start: T2, length: T0 },
            Instruction::Free { start: Zero, length: Zero },
            Instruction::Write { result: T3, start: Zero, length: Zero },
            Instruction::Alloc { result: T2, length: T0 },
            Instruction::Load { size: Size::Byte, result: T0, base: S0, offset: 0 },
            Instruction::Load { size: Size::Byte, result: T1, base: S0, offset: size - 1 },
            compute(Op::Add, V0, T0, Register(T1)),
        ];
        let program = program(target.word(), vec![(body, RETURN)]);
        assert_eq!(run_emitted(&program, 0, target, b""), (40, vec![]), "{target}");
        if target == Target::X86_64 {
            assert_eq!(run_in_process(&program, 0, b""), (40, vec![]));
        }
    }
}

#[test]
fn spim_runs_out_of_memory_with_a_result_of_zero() {
    let body = vec![
        li(T0, 1001),
        Instruction::Alloc { result: V0, length: T0 },
        Instruction::Branch { test: Test::Bne, left: V0, right: Immediate(0), target: Label(0) },
    ];
    assert_eq!(
        run_emitted(&program(WordSize::Bits32, vec![(body, RETURN)]), 0, Target::Spim, b""),
        (0, vec![])
    );
}

#[test]
fn a_full_disk_ends_a_program_that_would_write_for_ever() {
    let full = || File::options().write(true).open("/dev/full").unwrap();
    let body = vec![
        li(T0, 1),
        compute(Op::Sub, T1, Sp, Immediate(1)),
        Instruction::Write { result: T0, start: T1, length: T0 },
    ];
    let chatter = |word| program(word, vec![(body.clone(), End::Jump(Address(Label(0))))]);
    for target in [Target::X86_64, Target::Mips32] {
        let folder = tempfile::tempdir().unwrap();
        let status =
            build(&chatter(target.word()), 8, target, folder.path()).stdout(full()).status().unwrap();
        assert_eq!(status.code(), Some(2));
    }
    let streams = Streams { input: &mut &b""[..], output: &mut full() };
    let error = process::run(whole_program(&chatter(WordSize::Bits64), 8).remove(0), streams).unwrap_err();
    assert!(error.to_string().starts_with("cannot write the program's output: No space left"));
}

#[test]
fn a_whole_program_may_have_a_large_stack_but_not_any() {
    let offset = (100u64 << 20).wrapping_neg();
    let body = vec![Instruction::Store { size: Size::Word, source: Sp, base: Sp, offset }];
    let program = program(WordSize::Bits64, vec![(body, End::Exit(Zero))]);
    assert_eq!(run_in_process(&program, 100 << 20, b""), (0, vec![]));
    assert_eq!(run_emitted(&program, 100 << 20, Target::X86_64, b""), (0, vec![]));
    let streams = Streams { input: &mut &b""[..], output: &mut Vec::new() };
    let error = process::run(whole_program(&program, 1 << 60).remove(0), streams).unwrap_err();
    assert!(error.to_string().starts_with("there is no room for the program's stack"));
    let refused = Procedure::all(&program, vec![entry("f", MAX_STACK + 1)]);
    assert!(matches!(refused, Err(Error::StackTooLarge { .. })));
}

#[test]
fn names_that_would_clash_or_break_the_header_are_refused() {
    let program = program(WordSize::Bits64, vec![(vec![], RETURN)]);
    for names in [&["host_alloc"][..], &["f", "f"], &["f(void); int g"], &["é"]] {
        let procedures = Procedure::all(&program, names.iter().map(|name| entry(name, 0)).collect()).unwrap();
        assert!(matches!(
            emit_procedures(&procedures, Target::X86_64, DEFAULT_PREFIX),
            Err(Error::BadSymbol(_))
        ));
    }
}
