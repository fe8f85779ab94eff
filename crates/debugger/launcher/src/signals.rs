//! Signals: those that are passed on to the program, and the one that killed it.

use std::io;
use std::os::unix::net::UnixStream;
use std::process::Child;

use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, setrlimit};
use signal_hook::consts::*;
use signal_hook::iterator::backend::SignalDelivery;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;

pub struct Relay(SignalDelivery<UnixStream, WithRawSiginfo>);

impl Relay {
    /// A signal that is ignored stays so, for the program to inherit that.
    pub fn new() -> io::Result<Relay> {
        let relayed = [SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2].into_iter();
        let caught = relayed.filter(|signal| !memproof_files::is_ignored(*signal)).chain([SIGCHLD]);
        let (read, write) = UnixStream::pair()?;
        SignalDelivery::with_pipe(read, write, WithRawSiginfo, caught).map(Relay)
    }

    /// Becomes readable when a signal has come, or a child has ended.
    pub fn alarm(&self) -> &UnixStream {
        self.0.get_read()
    }

    /// The terminal signals the whole process group, so only what another process sent is passed on.
    /// A hang-up is the exception: it goes to the session's leader alone.
    /// Returns the signal that asks this process to end, if one came.
    pub fn pass_on(&mut self, child: &Child) -> Option<i32> {
        let sent = self.0.pending().filter(|it| it.si_code <= 0 || it.si_signo == SIGHUP);
        let numbers: Vec<_> = sent.map(|received| received.si_signo).collect();
        numbers.iter().for_each(|number| send(*number, child));
        numbers.into_iter().find(|number| [SIGTERM, SIGHUP].contains(number))
    }

    /// What came before the child existed did not reach it, whoever sent it.
    pub fn pass_on_earlier(&mut self, child: &Child) {
        self.0.pending().for_each(|received| send(received.si_signo, child));
    }
}

fn send(number: i32, child: &Child) {
    if let Some(signal) = Signal::from_named_raw(number).filter(|_| number != SIGCHLD) {
        // It may have just ended.
        let _ = kill_process(Pid::from_child(child), signal);
    }
}

pub fn name(signal: i32) -> String {
    signal_hook::low_level::signal_name(signal).map_or_else(|| format!("signal {signal}"), String::from)
}

/// Ends this process as the program ended, so that its parent sees the same status.
pub fn die_by_signal(signal: i32) -> ! {
    // A core file of this process would mislead. If either call fails, the shell's convention serves.
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}
