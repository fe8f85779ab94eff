//! Runs a file of the core calculus in place of a native program, with the same report.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::path::Path;

use memproof_calculus::{
    self as calculus, Alarm, EXTENSION, Link, MAX_FILE_BYTES, MAX_MEGABYTES, MAX_STEPS, Machine, Place,
    Program, Redex, SyntaxError, Usage, Verdict,
};
use memproof_protocol::{DISTINGUISHING_FRAMES, FINDING_DEPTH};
use memproof_report::{
    Block, Chain, Ending, Event, EventKind, Finding, Frame, HeapUsage, Operation, Report, Step, StepKind,
};
use memproof_rules::{self as rules, Domain, Moment, Monitor, RuleSet, Source};

use crate::rules::read_text;
use crate::translate::condensed;
use crate::{Decision, Error, Options, render_rule_error};

pub fn is_calculus(options: &Options) -> bool {
    options
        .command
        .first()
        .is_some_and(|file| Path::new(file).extension().is_some_and(|it| it.eq_ignore_ascii_case(EXTENSION)))
}

pub fn run(options: &Options, decide: &mut dyn FnMut(&Finding) -> Decision) -> Result<Report, Error> {
    let command: Vec<String> = options.command.iter().map(|word| word.to_string_lossy().into()).collect();
    let name = command[0].clone();
    if command.len() > 1 || options.gdb {
        let what = if options.gdb { "GDB cannot attach to it" } else { "it takes no arguments" };
        return Err(Error(format!("{name} is a program of the core calculus, so {what}")));
    }
    let text = read_text(options.command[0].as_ref(), MAX_FILE_BYTES)?;
    let program: Program = text.parse().map_err(|SyntaxError { span, message, .. }| {
        Error(render_rule_error(&rules::Error {
            source: Source { name: name.clone(), text: text.clone() },
            span,
            message,
        }))
    })?;

    let set = options.rules.set();
    let file =
        std::path::absolute(&options.command[0]).map_or(name.clone(), |path| path.to_string_lossy().into());
    let (mut report, mut seen, mut unreported) = (Report::new(command), HashSet::new(), None);
    let ending = calculus::watch(&program, &mut Monitor::new(set.clone()), |step| {
        let calculus::Step { machine, redex, verdict, alarms } = *step;
        let describer = Describer { set, machine, file: &file, depth: options.stack_depth as usize };
        let (mut stop, before) = (false, report.findings.len());
        let is_new = |alarm: &&Alarm| {
            let places: Vec<_> = machine.stack().take(DISTINGUISHING_FRAMES).collect();
            alarm.event == rules::EventKind::Exit || seen.insert((alarm.finding.rule, places))
        };
        for finding in describer.findings(alarms.iter().filter(is_new), redex) {
            let decision = decide(&finding);
            if decision == Decision::Suppress {
                report.suppressed += 1;
                continue;
            }
            report.findings.push(finding);
            stop = decision == Decision::Stop && !matches!(redex, Redex::Exit(_));
            if stop {
                break;
            }
        }
        let (line, is_silent) = (machine.place.line, report.findings.len() == before);
        match verdict {
            Verdict::Wild(why) | Verdict::Stuck(why) if is_silent => {
                report.error = Some(format!("{name}:{line}: the program cannot go on: {why}"));
            }
            Verdict::Error(rules::ErrorState::NullDeref) if is_silent => {
                report.error = Some(format!("{name}:{line}: the program cannot go on: null is dereferenced"));
            }
            Verdict::Error(state) if alarms.is_empty() => _ = unreported.get_or_insert((line, state.name())),
            _ if matches!(redex, Redex::Exit(_)) => report.heap = Some(describer.heap_usage()),
            _ => {}
        }
        if stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });

    match ending {
        calculus::Ending::Exited(status) => report.ending = Ending::Exited { status: status as u8 },
        calculus::Ending::TooLong => {
            report.error = Some(format!("{name} is still running after {MAX_STEPS} steps"))
        }
        calculus::Ending::TooLarge => {
            report.error = Some(format!("{name} is still running, and has filled {MAX_MEGABYTES} MiB"))
        }
        calculus::Ending::Stopped | calculus::Ending::Crashed => {}
    }
    report.warnings.extend(unreported.filter(|_| report.findings.is_empty()).map(|(line, state)| {
        format!("{name}:{line}: this step is the error `{state}`, but no rule that is on fired")
    }));
    let plan = rules::Plan::new(set);
    let named = plan.calls.iter().map(|call| call.0).chain(plan.returns.iter().copied());
    let mut missing: Vec<_> =
        named.map(|id| &set.functions[id.0 as usize]).filter(|it| !program.defines(it)).collect();
    missing.sort();
    missing.dedup();
    let warn = |function| format!("a rule names the function `{function}`, which {name} does not define");
    report.warnings.extend(missing.into_iter().map(warn));
    Ok(report)
}

struct Describer<'a> {
    set: &'a RuleSet,
    machine: &'a Machine<'a>,
    file: &'a str,
    /// Of the stack of a past event.
    depth: usize,
}

impl Describer<'_> {
    /// At exit, the blocks from one stack make one finding.
    fn findings<'a>(&self, alarms: impl Iterator<Item = &'a Alarm>, redex: Redex) -> Vec<Finding> {
        let (mut findings, mut groups) = (Vec::<Finding>::new(), HashMap::new());
        for alarm in alarms {
            let block = alarm.finding.block.map(|id| self.machine.memory.describe(id));
            let Some(block) = block.filter(|_| alarm.event == rules::EventKind::Exit) else {
                findings.push(self.finding(alarm, redex));
                continue;
            };
            let places: Vec<_> = self.machine.history.stack(block.allocated.stack).take(self.depth).collect();
            let position = *groups.entry((alarm.finding.rule, places)).or_insert_with(|| {
                findings.push(Finding { stack: self.stack(block.allocated), ..self.finding(alarm, redex) });
                findings.len() - 1
            });
            let leak = findings[position].leak.get_or_insert_default();
            (leak.blocks, leak.bytes) = (leak.blocks + 1, leak.bytes + block.size);
        }
        findings
    }

    fn finding(&self, Alarm { finding, event, usage }: &Alarm, redex: Redex) -> Finding {
        let block = finding.block.map(|id| self.machine.memory.describe(id));
        let mut past = finding.events.clone();
        past.extend(block.map(|block| (rules::EventKind::Malloc, block.allocated)));
        past.extend(
            block.and_then(|block| block.freed).map(|release| (rules::EventKind::Free, release.moment)),
        );
        past.sort_by_key(|(_, moment)| moment.time);
        past.dedup_by_key(|(_, moment)| moment.time);

        let (kind, name) = self.kind_and_name(*event, *usage);
        let (address, width) = match redex {
            _ if usage.is_some() => (None, None),
            Redex::Read(pointer) | Redex::Write(pointer, _) => (Some(pointer.number), Some(1)),
            Redex::Free(pointer) => (Some(pointer.number), None),
            _ => (None, None),
        };
        let event = |(event, moment)| {
            let (kind, name) = self.kind_and_name(event, None);
            Event { kind, name, stack: self.stack(moment) }
        };
        Finding {
            rule: self.set.rules[finding.rule].name.clone(),
            message: finding.message.clone(),
            operation: Operation { kind, address, width, name },
            stack: self.machine.stack().take(FINDING_DEPTH).map(|place| self.frame(place)).collect(),
            chains: finding.chains.iter().map(|(name, value)| self.chain(name, value.chain)).collect(),
            events: past.into_iter().map(event).collect(),
            block: block.map(|rules::Block { begin, size, family, freed, .. }| Block {
                begin,
                size,
                family: self.set.family_name(family).into(),
                freed: freed.is_some(),
            }),
            pid: std::process::id(),
            thread: 1,
            ..Finding::default()
        }
    }

    fn kind_and_name(&self, event: rules::EventKind, usage: Option<Usage>) -> (EventKind, Option<String>) {
        let function = |id: rules::FunctionId| Some(self.set.functions[id.0 as usize].clone());
        let family = Some(self.set.family_name(rules::Family::MALLOC).into());
        match (event, usage) {
            (rules::EventKind::Read, _) => (EventKind::Read, None),
            (rules::EventKind::Write, _) => (EventKind::Write, None),
            (rules::EventKind::Use, Some(Usage::Address)) => (EventKind::Address, None),
            (rules::EventKind::Use, Some(Usage::Argument)) => (EventKind::Argument, None),
            (rules::EventKind::Use, _) => (EventKind::Branch, None),
            (rules::EventKind::Malloc, _) => (EventKind::Malloc, family),
            (rules::EventKind::Free, _) => (EventKind::Free, family),
            (rules::EventKind::Call(id), _) => (EventKind::Call, function(id)),
            (rules::EventKind::Return(id), _) => (EventKind::Return, function(id)),
            (rules::EventKind::Exit, _) => (EventKind::Exit, None),
        }
    }

    fn chain(&self, name: &str, chain: u32) -> Chain {
        let (mut steps, mut after_gap) = (Vec::new(), false);
        for link in self.machine.history.chain(chain) {
            let (kind, place) = match link {
                Link::Constant(place) => (StepKind::Constant, place),
                Link::Allocation(place) => (StepKind::Allocation, place),
                Link::UninitializedBlock(place) => (StepKind::UninitializedBlock, place),
                Link::UninitializedFrame(place) => (StepKind::UninitializedFrame, place),
                Link::Store(place) => (StepKind::Store, place),
                Link::Gap => {
                    after_gap = true;
                    continue;
                }
            };
            steps.push(Step { frame: self.frame(place), kind, after_gap: std::mem::take(&mut after_gap) });
        }
        Chain { name: name.into(), steps: condensed(steps) }
    }

    fn stack(&self, moment: Moment) -> Vec<Frame> {
        self.machine.history.stack(moment.stack).take(self.depth).map(|place| self.frame(place)).collect()
    }

    fn frame(&self, Place { function, line }: Place) -> Frame {
        let function = Some(self.machine.program.function_name(function as usize).into());
        Frame { function, file: Some(self.file.into()), line: Some(line), ..Frame::default() }
    }

    fn heap_usage(&self) -> HeapUsage {
        let memory = &self.machine.memory;
        let [(live_blocks, live_bytes), (frees, freed_bytes)] = [Domain::Heap, Domain::Freed].map(|domain| {
            let blocks = memory.blocks(domain);
            (blocks.len() as u64, blocks.into_iter().map(|id| memory.describe(id).size).sum::<u64>())
        });
        let (allocations, bytes_allocated) = (live_blocks + frees, live_bytes + freed_bytes);
        HeapUsage { allocations, frees, bytes_allocated, live_blocks, live_bytes }
    }
}
