//! Random programs of the core calculus, built as C, have the same first bug natively as in the interpreter.

use std::ops::ControlFlow;
use std::path::Path;

use memproof_calculus::search::Generator;
use memproof_calculus::{Ending, Program, Redex, Verdict, to_c, watch};
use memproof_report::{EventKind, Finding, StepKind};
use memproof_rules::{Monitor, RuleSet};

use crate::support::{Scratch, lines_in};

/// A cell is this many bytes in C.
const CELL: i64 = 8;
const MOST_CELLS: u64 = 5000;

/// The rule that fires first. The outer `None` is for a program whose C form need not behave like it.
fn first_bug(program: &Program, monitor: &mut Monitor) -> Option<Option<usize>> {
    let mut first = None;
    let ending = watch(program, monitor, |step| {
        let translates = match step.redex {
            Redex::Malloc(size) => size.number <= MOST_CELLS,
            Redex::Offset(pointer, _) => pointer.is_pointer(),
            _ => !matches!(step.verdict, Verdict::Wild(_) | Verdict::Stuck(_)),
        };
        first = step.alarms.first().filter(|_| translates).map(|alarm| alarm.finding.rule);
        if translates && first.is_none() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    (first.is_some() || matches!(ending, Ending::Exited(_))).then_some(first)
}

/// `each` programs whose first bug is found by each of the `rules`, and as many with no bug.
fn programs(seed: u64, set: &RuleSet, rules: &[&str], each: usize) -> Vec<Program> {
    let (mut generator, mut monitor) = (Generator::new(seed, set), Monitor::new(set.clone()));
    let leak = set.position("definite-leak");
    let mut draw = |wanted| loop {
        let mut longest = None;
        generator.grow(u64::MAX, &mut |program| {
            let bug = first_bug(program, &mut monitor);
            if bug == Some(wanted) {
                longest = Some(program.to_string());
            }
            bug == Some(None) || (bug == Some(leak) && wanted.is_some())
        });
        if let Some(text) = longest {
            break text.parse().unwrap();
        }
    };
    let wanted = rules.iter().map(|rule| Some(set.position(rule).unwrap())).chain([None]);
    wanted.flat_map(|wanted| vec![wanted; each]).map(&mut draw).collect()
}

/// One C program that runs each of them in a process of its own.
fn in_c(programs: &[Program]) -> String {
    let mut text = String::from("#include <sys/wait.h>\n#include <unistd.h>\n");
    let mut calls = String::new();
    for (number, program) in programs.iter().enumerate() {
        text += &to_c(program, &format!("case{number}"));
        calls += &format!("if (fork() == 0) {{ case{number}_main(0); return 0; }} wait(0);\n");
    }
    text + &format!("#line 1 \"driver.c\"\nint main(void) {{\n{calls}return 0;\n}}\n")
}

#[derive(Debug, PartialEq)]
struct Essence {
    rule: String,
    operation: EventKind,
    lines: Vec<u32>,
    /// The size of the block, and the pointer's offset in it.
    place: Option<(i64, Option<i64>)>,
    frees: Vec<Vec<u32>>,
}

fn essence(finding: &Finding, file: &Path, scale: i64) -> Essence {
    let place = finding.block.as_ref().map(|block| {
        let offset =
            finding.operation.address.map(|address| address.wrapping_sub(block.begin) as i64 * scale);
        (block.size as i64 * scale, offset)
    });
    let frees = finding.events.iter().filter(|event| event.kind == EventKind::Free);
    Essence {
        rule: finding.rule.clone(),
        operation: finding.operation.kind,
        lines: lines_in(file, &finding.stack),
        place,
        frees: frees.map(|event| lines_in(file, &event.stack)).collect(),
    }
}

fn compare(seed: u64, how: &str, enable: Option<&str>, rules: &[&str], each: usize) {
    let mut set = RuleSet::compile(&[]).unwrap();
    set.rules.iter_mut().for_each(|rule| rule.enabled |= enable == Some(&rule.name));
    let options = enable.map_or(Vec::new(), |rule| vec!["--enable", rule]);
    let (scratch, programs) = (Scratch::new(), programs(seed, &set, rules, each));
    let native = scratch.debug(&options, scratch.build(&scratch.write("cases.c", in_c(&programs)), how));
    assert_eq!(native.report().error, None);

    let (mut explained, mut differences) = (0, Vec::new());
    for (number, program) in programs.iter().enumerate() {
        let file = scratch.write(&format!("case{number}.calc"), program.to_string());
        let interpreted = scratch.debug(&options, &file);
        let expected = interpreted.report().findings.first();
        assert_eq!(expected.map(|finding| &*finding.rule), rules.get(number / each).copied(), "{program}");
        let own = |finding: &&Finding| !lines_in(&file, &finding.stack).is_empty();
        let found = native.report().findings.iter().find(own);
        explained += native.report().findings.iter().filter(own).count();

        let essences = (expected.map(|it| essence(it, &file, CELL)), found.map(|it| essence(it, &file, 1)));
        let chains = expected.zip(found).map(|(expected, found)| expected.chains.iter().zip(&found.chains));
        // The C form also stores each value in temporaries, so its chains have more steps.
        let same_chains = chains.into_iter().flatten().all(|(expected, found)| {
            let lines = lines_in(&file, found.steps.iter().map(|step| &step.frame));
            let from_malloc =
                expected.steps.first().is_some_and(|origin| origin.kind == StepKind::Allocation);
            !from_malloc
                || (lines.first() == expected.steps[0].frame.line.as_ref()
                    && expected.steps.iter().all(|step| lines.contains(&step.frame.line.unwrap())))
        });
        if essences.0 != essences.1 || !same_chains {
            let chains = [expected, found].map(|it| {
                it.map(|finding| {
                    let lines = |chain: &memproof_report::Chain| {
                        lines_in(&file, chain.steps.iter().map(|it| &it.frame))
                    };
                    finding.chains.iter().map(lines).collect::<Vec<_>>()
                })
            });
            differences.push(format!(
                "{program}interpreted: {:?}\nnative: {:?}\nchains: {chains:?}\n",
                essences.0, essences.1
            ));
        }
    }
    differences.sort_by_key(String::len);
    assert!(
        differences.is_empty(),
        "{} differ, such as:\n{}",
        differences.len(),
        differences[..differences.len().min(5)].join("\n")
    );
    assert_eq!(explained, native.report().findings.len(), "{}", native.said);
}

const DEFAULT: [&str; 7] = [
    "invalid-free",
    "double-free",
    "use-after-free",
    "null-dereference",
    "heap-buffer-overflow",
    "uninitialized-use",
    "definite-leak",
];

#[test]
fn unoptimized() {
    compare(1, "gcc -O0", None, &DEFAULT, 25);
}

#[test]
fn optimized() {
    compare(2, "gcc -O2 -fno-optimize-sibling-calls", None, &DEFAULT, 10);
}

#[test]
fn with_the_strict_rule_for_junk() {
    compare(3, "gcc -O0", Some("uninitialized-read"), &["uninitialized-read"], 20);
}
