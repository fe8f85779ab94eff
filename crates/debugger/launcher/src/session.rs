//! One run: serves the engine's requests until the program ends.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsStr;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, ExitStatus};

use memproof_protocol::{
    self as wire, DISTINGUISHING_FRAMES, Inspection, Instruction, Module, Notice, RuleFile, Setup, Totals,
    Verdict,
};
use memproof_report::{Ending, Finding, Frame, Report, Signal, Terminal, counted};
use memproof_rules::Plan;
use rustix::event::{PollFd, PollFlags, poll};
use signal_hook::consts::{SIGILL, SIGKILL};

use crate::connection::{Connection, Listener};
use crate::gdb::Gdb;
use crate::hooks::HookFinder;
use crate::signals::{self, Relay};
use crate::sweeper::Sweeper;
use crate::symbolize::Symbolizer;
use crate::{Decision, Error, Options, engine, failed, program, translate};

/// What one connection has said of its process.
#[derive(Default)]
struct Process {
    pid: u32,
    is_fork: bool,
    executing: Option<String>,
    /// What is wrong with the program that it is executing.
    unwatchable: Option<Error>,
    signal: Option<Signal>,
    /// The message for the latest instruction that Valgrind could not decode.
    undecodable: Option<String>,
    totals: Option<Totals>,
    stopped: bool,
}

struct Session<'a> {
    options: &'a Options,
    decide: &'a mut dyn FnMut(&Finding) -> Decision,
    first_pid: u32,
    hooks: HookFinder,
    modules: HashMap<Vec<u8>, Module>,
    symbols: Symbolizer,
    /// For each distinct finding, its position in the report unless it was suppressed, and what was done.
    seen: HashMap<String, (Option<usize>, Verdict)>,
    /// The first process, once its connection has closed.
    first: Option<Process>,
    log: String,
    report: Report,
}

pub fn run(options: &Options, decide: &mut dyn FnMut(&Finding) -> Decision) -> Result<Report, Error> {
    let name = options.command.first().ok_or_else(|| Error("no program was given".into()))?;
    let executable = program::check(name)?;
    let valgrind_folder = engine::check_valgrind()?;
    let mut relay = Relay::new().map_err(failed("handle signals"))?;
    let gdb = options.gdb.then(|| Gdb::prepare(&valgrind_folder)).transpose()?;
    let listener = Listener::open().map_err(failed("open a socket for the engine"))?;
    let mut sweeper = Sweeper::start(gdb.as_ref().map(Gdb::folder)).map_err(failed("run /bin/sh"))?;

    let mut program =
        Reaped(engine::start(options, &listener.name, gdb.as_ref().map(Gdb::pipe_prefix).as_deref())?);
    sweeper.watch([program.0.id()]);
    relay.pass_on_earlier(&program.0);
    let mut debugger =
        gdb.as_ref().map(|gdb| gdb.start(&executable, program.0.id())).transpose()?.map(Reaped);
    let mut session = Session::new(options, decide, program.0.id());
    let mut connections: Vec<(Connection, Process)> = Vec::new();
    let mut request_to_end = None;
    let status = loop {
        // Whatever a process said before it ended is heard in the pass that follows.
        let status = program.0.try_wait().map_err(failed("wait for the program"))?;
        let gdb_ended = debugger.as_mut().map(|gdb| !matches!(gdb.0.try_wait(), Ok(None)));
        connections.extend(listener.accept().map(|connection| (connection, Process::default())));
        connections.retain_mut(|(connection, process)| session.serve(connection, process));
        let watched = connections.iter().map(|(_, process)| process.pid).filter(|pid| *pid != 0);
        let gdb_pid = debugger.as_ref().filter(|_| gdb_ended == Some(false)).map(|gdb| gdb.0.id());
        sweeper.watch(watched.chain(gdb_pid).chain(status.is_none().then(|| program.0.id())));
        if gdb_ended.unwrap_or(status.is_some()) {
            // GDB takes the signal, and ends the program in its own way.
            break request_to_end.filter(|_| options.gdb).map(ExitStatus::from_raw).or(status);
        }
        let sockets = connections.iter().map(|(connection, _)| connection.stream.as_fd());
        let sockets = sockets.chain([listener.socket.as_fd(), relay.alarm().as_fd()]);
        let mut waiting: Vec<_> =
            sockets.map(|socket| PollFd::from_borrowed_fd(socket, PollFlags::IN)).collect();
        match poll(&mut waiting, None) {
            Ok(_) | Err(rustix::io::Errno::INTR) => {
                request_to_end = relay.pass_on(&debugger.as_ref().unwrap_or(&program).0).or(request_to_end);
            }
            Err(error) => return Err(failed("wait for the program")(error.into())),
        }
    };
    let report = session.finish(status, &mut connections);
    // A program that ends by itself may mean its forks to go on, as a daemon does.
    if matches!(report.ending, Ending::Exited { .. }) {
        sweeper.watch([]);
    }
    drop(sweeper);
    Ok(report)
}

/// A child that does not outlive the run.
struct Reaped(Child);

impl Drop for Reaped {
    fn drop(&mut self) {
        // Both fail only if it has already been waited for.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl<'a> Session<'a> {
    fn new(options: &'a Options, decide: &'a mut dyn FnMut(&Finding) -> Decision, first_pid: u32) -> Self {
        let mut set = options.rules.set().clone();
        set.rules.iter_mut().for_each(|rule| rule.enabled |= options.gdb);
        Session {
            options,
            decide,
            first_pid,
            hooks: HookFinder::new(&set, &Plan::new(&set)),
            modules: HashMap::new(),
            symbols: Symbolizer::default(),
            seen: HashMap::new(),
            first: None,
            log: String::new(),
            report: Report::new(options.command.iter().map(|word| word.to_string_lossy().into()).collect()),
        }
    }

    /// Returns whether the connection is still open.
    fn serve(&mut self, connection: &mut Connection, process: &mut Process) -> bool {
        connection.fill();
        while let Some(notice) = connection.next_notice() {
            self.hear(notice, connection, process);
        }
        if connection.is_closed {
            self.close(connection, std::mem::take(process));
        }
        !connection.is_closed
    }

    fn hear(&mut self, notice: Notice, connection: &mut Connection, process: &mut Process) {
        match notice {
            Notice::Log => {}
            Notice::Started(pid) => {
                process.pid = pid;
                connection.reply(&self.setup());
            }
            Notice::Forked(pid) => (process.pid, process.is_fork) = (pid, true),
            Notice::Mapped(path) => {
                let read = |path: &Vec<u8>| self.hooks.module(Path::new(OsStr::from_bytes(path)));
                connection.reply(self.modules.entry(path).or_insert_with_key(read));
            }
            Notice::Found(_) if process.is_fork && self.options.silent_forks => {
                connection.reply(&Verdict::Continue);
            }
            Notice::Found(found) => {
                let verdict = self.judge(found, process.pid);
                process.stopped = verdict == Verdict::Stop;
                connection.reply(&verdict);
            }
            Notice::Killed(wire::Signal { number, address, stack, mappings }) => {
                let (signal, stack) = (number as i32, self.symbols.stack(&stack, &mappings));
                process.signal = Some(Signal { signal, name: signals::name(signal), address, stack });
            }
            Notice::Undecodable(instruction) => process.undecodable = self.explain(&instruction),
            Notice::Executing(path) => {
                let file = Path::new(&format!("/proc/{}/cwd", process.pid)).join(OsStr::from_bytes(&path));
                let followed = file.canonicalize().ok().filter(|_| self.options.trace_children);
                process.unwatchable = followed.and_then(|file| program::check(file.as_os_str()).err());
                process.executing = Some(String::from_utf8_lossy(&path).into());
            }
            Notice::ExecFailed => process.executing = None,
            Notice::GaveUp(reason) => {
                process.stopped = true;
                self.report.error.get_or_insert(reason);
            }
            Notice::Inspecting(inspection) => connection.reply(&self.describe(inspection)),
            Notice::Finished(totals) => (process.totals, process.stopped) = (Some(totals), false),
        }
    }

    fn setup(&self) -> Setup {
        let Options { rules, plain, gdb, stack_depth, quarantine, .. } = self.options;
        Setup {
            files: rules
                .files
                .iter()
                .map(|file| RuleFile { name: file.name.clone(), text: file.text.clone() })
                .collect(),
            enabled: rules.set().rules.iter().map(|rule| rule.enabled).collect(),
            plain: *plain,
            gdb: *gdb,
            stack_depth: *stack_depth,
            quarantine: *quarantine,
        }
    }

    fn judge(&mut self, found: wire::Finding, pid: u32) -> Verdict {
        let Some(rule) = self.options.rules.set().rules.get(found.rule as usize) else {
            return Verdict::Continue;
        };
        let finding = translate::finding(&mut self.symbols, found, &rule.name, pid);
        let frames = if finding.leak.is_some() { usize::MAX } else { DISTINGUISHING_FRAMES };
        let places: Vec<_> = finding.stack.iter().take(frames).map(Frame::place).collect();
        let key = format!("{} {places:?}", rule.name);
        if let Some(&(position, verdict)) = self.seen.get(&key) {
            let total = position.and_then(|position| self.report.findings[position].leak.as_mut());
            if let Some((total, more)) = total.zip(finding.leak) {
                total.add(more);
            }
            return if verdict == Verdict::Stop { verdict } else { Verdict::Continue };
        }
        let decision = (self.decide)(&finding);
        let verdict = match decision {
            Decision::Suppress => Verdict::Continue,
            _ if self.options.gdb && pid == self.first_pid => Verdict::Pause,
            Decision::Stop => Verdict::Stop,
            Decision::Continue => Verdict::Continue,
        };
        let position = (decision != Decision::Suppress).then_some(self.report.findings.len());
        self.seen.insert(key, (position, verdict));
        match position {
            Some(_) => self.report.findings.push(finding),
            None => self.report.suppressed += 1,
        }
        verdict
    }

    /// `None` for an instruction that is meant to be illegal.
    fn explain(&mut self, Instruction { bytes, stack, mappings }: &Instruction) -> Option<String> {
        const PREFIXES: [u8; 5] = [0x2e, 0x3e, 0x64, 0x65, 0x67];
        let frame = self.symbols.stack(stack, mappings).into_iter().next().unwrap_or_default();
        let place = match (&frame.file, frame.line, &frame.module) {
            (Some(file), Some(line), _) => format!("{file}:{line}"),
            (_, _, Some(module)) => format!("{module}+{:#x}", frame.offset.unwrap_or(0)),
            _ => return None,
        };
        let hex: Vec<_> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        let is_mask_instruction = |opcode: &u8| matches!(opcode, 0x41..=0x4b | 0x90..=0x93 | 0x98 | 0x99);
        let what = match &bytes[bytes.iter().take_while(|byte| PREFIXES.contains(byte)).count()..] {
            [0x0f, 0x0b | 0xb9 | 0xff, ..] => return None,
            [0x62, ..] => "an AVX-512 instruction",
            [0xc5, _, opcode, ..] | [0xc4, _, _, opcode, ..] if is_mask_instruction(opcode) => {
                "an AVX-512 instruction"
            }
            _ => "an instruction",
        };
        Some(format!(
            "the program reached {what} that Valgrind cannot run (bytes {}) at {place}; \
             rebuild it without -march=native and -mavx512f, for instance with -march=x86-64-v3",
            hex.join(" "),
        ))
    }

    fn describe(
        &mut self,
        Inspection { value, defined, block, events, chain, mappings }: Inspection,
    ) -> String {
        let mut terminal = Terminal::default();
        let text = match chain {
            Some(chain) => {
                let state = if defined { "" } else { ", and is uninitialized" };
                let steps = terminal.chain(&translate::chain(&mut self.symbols, chain, &mappings), &[]);
                format!("The value is {value:#x}{state}.{steps}")
            }
            None => {
                let events: Vec<_> =
                    events.into_iter().map(|it| translate::event(&mut self.symbols, it, &mappings)).collect();
                terminal.block(value, block.as_ref(), &events)
            }
        };
        anstream::adapter::strip_str(&text).to_string()
    }

    fn close(&mut self, connection: &Connection, process: Process) {
        if connection.is_log {
            self.log += &String::from_utf8_lossy(&connection.received);
        }
        if let Some(problem) = &process.undecodable {
            if process.signal.as_ref().is_some_and(|signal| signal.signal == SIGILL) {
                self.report.error.get_or_insert_with(|| problem.clone());
            } else {
                self.report.warnings.push(problem.clone());
            }
        }
        if !self.options.trace_children {
            self.report.unwatched.extend(process.executing.clone());
        } else if let Some(problem) = process.unwatchable.as_ref().filter(|_| process.executing.is_some()) {
            self.report.error.get_or_insert(format!("a child could not be watched: {problem}"));
        }
        if process.pid == self.first_pid {
            self.first = Some(process);
        }
    }

    /// There is no `status` if GDB left before the program did.
    fn finish(mut self, status: Option<ExitStatus>, open: &mut [(Connection, Process)]) -> Report {
        let is_running =
            |process: &Process| process.totals.is_none() && process.executing.is_none() && !process.stopped;
        let is_other = |process: &Process| ![0, self.first_pid].contains(&process.pid);
        let others = open.iter().filter(|(_, process)| is_other(process) && is_running(process)).count();
        open.iter_mut().for_each(|(connection, process)| self.close(connection, std::mem::take(process)));
        let first = self.first.take().unwrap_or_default();
        self.report.ending =
            match status.filter(|_| !first.stopped).map(|status| (status.code(), status.signal())) {
                Some((Some(status), _)) => Ending::Exited { status: status as u8 },
                Some((_, Some(signal))) => {
                    let caught = first.signal.clone().map(|caught| (caught.address, caught.stack));
                    let (address, stack) = caught.unwrap_or_default();
                    Ending::Killed(Signal { signal, name: signals::name(signal), address, stack })
                }
                _ => Ending::Stopped,
            };
        if others > 0 && matches!(self.report.ending, Ending::Exited { .. }) {
            let forks = counted(others as u64, "fork");
            self.report
                .warnings
                .push(format!("{forks} of the program outlived it, and will go on unwatched"));
        }
        self.report.heap = first.totals.map(|totals| totals.heap);
        if let Some(problem) = self.what_went_unwatched(&first) {
            self.report.error.get_or_insert(problem);
        }
        if let Some(path) = first.executing.filter(|_| !self.options.trace_children) {
            let warning = format!(
                "the program replaced itself with {path}, which was not watched; add --trace-children"
            );
            self.report.warnings.push(warning);
        }
        let unknown_calls =
            self.log.lines().filter_map(|line| Some(line.split_once("unhandled amd64-linux syscall: ")?.1));
        for number in unknown_calls.collect::<BTreeSet<_>>() {
            self.report
                .warnings
                .push(format!("Valgrind does not know system call {number}, which failed with ENOSYS"));
        }
        self.report.warnings.extend(self.hooks.missing().map(|name| {
            format!("a rule names the function `{name}`, which never appeared; it may be misspelt, inlined or stripped")
        }));
        self.report
    }

    fn what_went_unwatched(&self, first: &Process) -> Option<String> {
        let was_killed =
            matches!(&self.report.ending, Ending::Killed(it) if it.signal == SIGKILL || self.log.is_empty());
        let left_early = was_killed || self.options.gdb || self.report.ending == Ending::Stopped;
        match first.totals {
            Some(totals) if !totals.allocator_hooked && self.options.rules.set().allocators.is_empty() => Some(
                "no allocator could be hooked, so the heap was not watched: neither the program nor a library \
                 that it loaded has `malloc`; link it with the C library, or declare its allocator in a rule file"
                    .into(),
            ),
            None if first.executing.is_none() && !left_early => {
                Some(format!("Valgrind gave up before the program ended. It said:\n{}", self.log.trim()))
            }
            _ => None,
        }
    }
}
