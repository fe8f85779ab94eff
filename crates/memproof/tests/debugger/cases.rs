//! The programs in `cases/`, each with its expectation written in it.
//!
//! `// BUG rule` marks the line of the first finding, and `// CHAIN` a line that its chains must include.
//! `OPTIONS` in a comment gives flags, and `NAME.rules` beside a case is loaded. A case with no bug must
//! exit with 0 and no finding. A bug that includes `opaque.h` survives optimization, and is built with it too.

use std::path::Path;

use crate::support::{EVALUATORS, Run, Scratch, case, lines_in};

const READABLE_STEPS: usize = 16;

fn problem(path: &Path, source: &str, run: &Run, is_exact: bool) -> Option<String> {
    let marked = |mark: &'static str| {
        (1..).zip(source.lines()).filter_map(move |(at, line)| Some((at, line.split_once(mark)?.1)))
    };
    let findings = run.report.as_ref().map(|report| &report.findings[..]);
    let Some((line, rules)) = marked("// BUG ").next() else {
        return (findings != Some(&[]) || run.status() != Some(0))
            .then(|| format!("not clean: {}", run.output.status));
    };
    let (Some([finding, ..]), Some(1)) = (findings, run.status()) else { return Some("missed".into()) };
    // An optimizing gcc gives the load of a returned value to the closing brace.
    let brace = (!is_exact && source.lines().nth(line as usize) == Some("}")).then_some(line + 1);
    let found = lines_in(path, &finding.stack).first().copied();
    if !rules.split('|').any(|rule| rule == finding.rule)
        || (found != Some(line) && found.is_none_or(|_| found != brace))
    {
        return Some(format!("expected {rules} at line {line}"));
    }
    let steps = lines_in(path, finding.chains.iter().flat_map(|chain| &chain.steps).map(|step| &step.frame));
    if let Some((missing, _)) = marked("// CHAIN").find(|(line, _)| is_exact && !steps.contains(line)) {
        return Some(format!("the chains lack line {missing}"));
    }
    let is_step = |line: &&str| {
        line.trim_start().split_once(". ").is_some_and(|(number, _)| number.parse::<u8>().is_ok())
    };
    (run.said.lines().filter(is_step).count() > READABLE_STEPS).then(|| "too many steps to read".into())
}

fn check_all(how: &str) {
    let (scratch, mut failures, mut count) = (Scratch::new(), Vec::new(), 0);
    for path in std::fs::read_dir(case("")).unwrap().map(|entry| entry.unwrap().path()) {
        let source = std::fs::read_to_string(&path).unwrap();
        let is_program = path.extension().is_some_and(|extension| extension == "c" || extension == "cpp");
        let is_fragile = source.contains("// BUG") && !source.contains("opaque.h");
        if !is_program || (is_fragile && how != "gcc -O0") {
            continue;
        }
        let (program, rules) = (scratch.build(&path, how), path.with_extension("rules"));
        let written = source.lines().find_map(|line| line.split_once("OPTIONS ")).map(|(_, options)| options);
        let mut options: Vec<_> = written.into_iter().flat_map(str::split_whitespace).collect();
        // These wait for an address to be reused.
        options.extend(["--quarantine", "200000"].into_iter().filter(|_| source.contains("reuse(")));
        options.extend(["--rules", rules.to_str().unwrap()].into_iter().filter(|_| rules.exists()));
        for evaluator in EVALUATORS {
            let run = scratch
                .finish(scratch.command(&[&options, evaluator].concat(), &program).current_dir(case("")));
            let problem = problem(&path, &source, &run, how == "gcc -O0");
            failures.extend(
                problem.map(|problem| format!("{} {evaluator:?}: {problem}\n{}", path.display(), run.said)),
            );
        }
        count += 1;
    }
    assert!(
        count > 40 && failures.is_empty(),
        "{} failures with {how}:\n{}",
        failures.len(),
        failures.join("\n")
    );
}

#[test]
fn built_by_gcc() {
    check_all("gcc -O0");
}

#[test]
fn optimized_by_gcc() {
    check_all("gcc -O2");
}

#[test]
fn built_by_clang() {
    check_all("clang -O0");
}

#[test]
fn optimized_by_clang() {
    check_all("clang -O2");
}
