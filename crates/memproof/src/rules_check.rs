//! `memproof rules check`.

use std::path::PathBuf;

use memproof_calculus::Redex;
use memproof_calculus::search::{self, Effort, Fault, Outcome, Refutation, Tested};
use memproof_launcher::{Error, Rules};
use memproof_report::{counted, printable};
use memproof_rules::Rule;

use crate::prove::delayed_spinner;

#[derive(clap::Args)]
pub struct Arguments {
    /// The rule files; without any, the bundled rules are tested
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Try every program of up to this many statements; each one more takes about 15 times as long
    #[arg(long, value_name = "N", default_value_t = Effort::default().statements, value_parser = clap::value_parser!(u8).range(1..=7))]
    statements: u8,
    /// Then try this many random programs
    #[arg(long, value_name = "N", default_value_t = Effort::default().random)]
    random: u64,
    /// Choose other random programs
    #[arg(long, value_name = "N", default_value_t = Effort::default().seed)]
    seed: u64,
}

/// What to print, and whether every rule stood.
pub fn check(arguments: &Arguments) -> Result<(String, bool), Error> {
    let Arguments { ref files, statements, random, seed } = *arguments;
    let loaded = Rules::load(files)?;
    let rules = &loaded.set().rules;
    let chosen: Vec<_> = (0..rules.len()).filter(|&rule| rules[rule].bundled == files.is_empty()).collect();

    let spinner = delayed_spinner();
    let mut progress = |programs| spinner.set_message(format!("searching: {programs} programs"));
    let outcome = search::check(loaded.set(), &chosen, Effort { statements, random, seed }, &mut progress);
    spinner.finish_and_clear();

    let mut text: String = outcome.rules.iter().map(|tested| verdict(&rules[tested.rule], tested)).collect();
    for rule in chosen.iter().map(|&rule| &rules[rule]).filter(|rule| rule.catches.is_none()) {
        text += &format!("{}: not tested, as it has no `catches` clause\n", printable(&rule.name));
    }
    let refuted = outcome.rules.iter().filter(|tested| tested.refutation.is_some()).count();
    Ok((
        format!("{}\n\n{}", text.trim_end(), summary(&outcome, refuted, arguments)).trim_start().into(),
        refuted == 0,
    ))
}

fn verdict(rule: &Rule, tested: &Tested) -> String {
    let (name, error) = (printable(&rule.name), tested.catches.name());
    let Some(Refutation { fault, program, line, redex, trace }) = &tested.refutation else {
        let errors = counted(tested.errors, &format!("`{error}` error"));
        return format!("{name}: no counterexample; it caught {errors}, and fired on no legal step\n");
    };
    let (what, how) = match fault {
        Fault::Missed => {
            ("it misses an error", format!("is the error `{error}`, but the rule does not fire"))
        }
        Fault::FalseAlarm => ("it raises a false alarm", "is legal, but the rule fires".into()),
    };
    let mut text = format!("{name}: refuted: {what} ({}:{})\n\n", printable(&rule.file), rule.line);
    // With the mark in a comment, these lines are a program that `memproof debug` runs.
    for (number, code) in (1..).zip(program.to_string().lines()) {
        text += &format!("    {code}{}\n", if number == *line { "    # here" } else { "" });
    }
    text += &format!("\n  On line {line}, {} {how}.\n", step(*redex));
    if !trace.is_empty() {
        text += "  The trace so far:\n";
        text.extend(trace.iter().map(|(line, event)| format!("    line {line}: {event}\n")));
    }
    text + "\n"
}

fn step(redex: Redex) -> String {
    match redex {
        Redex::Read(pointer) => format!("the read of {pointer}"),
        Redex::Write(pointer, _) => format!("the write to {pointer}"),
        Redex::Free(pointer) => format!("the free of {pointer}"),
        Redex::Malloc(_) => "the malloc".into(),
        Redex::Branch(_) => "the branch".into(),
        Redex::Call(..) => "the call".into(),
        Redex::Return(_) => "the return".into(),
        Redex::Exit(_) => "the exit".into(),
        Redex::Let(..) | Redex::Salloc(..) | Redex::Add(..) | Redex::Offset(..) => "the step".into(),
    }
}

fn summary(outcome: &Outcome, refuted: usize, Arguments { statements, seed, .. }: &Arguments) -> String {
    let tested = outcome.rules.len();
    if tested == 0 {
        return "No rule has a `catches` clause, so nothing was tested.\n".into();
    }
    let mut text = match refuted {
        0 => String::new(),
        _ => format!("Refuted {refuted} of {}.\n", counted(tested as u64, "rule")),
    };
    if refuted < tested {
        text += &format!(
            "Searched all {} small programs of up to {}, and {} (seed {seed}).\nThis is testing, not proof.\n",
            outcome.exhaustive,
            counted((*statements).into(), "statement"),
            counted(outcome.random, "random program"),
        );
    }
    text
}
