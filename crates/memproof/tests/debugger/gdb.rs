//! `--gdb`, with a real GDB.

use crate::support::{EVALUATORS, Scratch, text};

const PROGRAM: &str = "int main(void) {
    int *numbers = calloc(4, sizeof *numbers), *alias = numbers;
    int answer = 42;
    int peeked = numbers[4];
    free(numbers);
    *alias = answer;
    int *fresh = malloc(sizeof *fresh);
    answer = *fresh;
    free(fresh);
}";

const COMMANDS: &str = "monitor disable heap-buffer-overflow
monitor rules
continue
print answer
print *alias
block alias
chain alias
monitor enable uninitialized-read
continue
monitor enable no-such-rule
continue
";

#[test]
fn gdb_stops_before_the_fault_and_answers_monitor_commands() {
    let scratch = Scratch::new();
    let (program, commands) = (scratch.program("bugs", PROGRAM), scratch.write("commands", COMMANDS));
    for evaluator in EVALUATORS {
        let mut command = scratch.command(&[&["--gdb"], evaluator].concat(), &program);
        let run =
            scratch.finish(command.stdin(std::fs::File::open(&commands).unwrap()).env("DEBUGINFOD_URLS", ""));
        let shown = text(&run.output.stdout) + &run.said;
        assert_eq!(run.rules(), ["use-after-free", "uninitialized-read"], "{shown}");
        for expected in [
            "off  heap-buffer-overflow",
            "memproof: use-after-free",
            "6\t    *alias = answer;",
            "$1 = 42",
            "$2 = 0",
            "at offset 0 of a freed block of 16 bytes",
            "1. allocated in main (bugs.c:2)",
            "no rule is called `no-such-rule`",
            "exited normally",
        ] {
            assert!(shown.contains(expected), "`{expected}` is not in:\n{shown}");
        }
    }
}

#[test]
fn the_program_does_not_outlive_gdb() {
    let scratch = Scratch::new();
    let program = scratch.program("waits", "int main(void) { pause(); }");
    let run = scratch.finish(scratch.command(&["--gdb"], &program).env("DEBUGINFOD_URLS", ""));
    assert!(run.rules().is_empty() && run.report().heap.is_none(), "{}", run.said);
}
