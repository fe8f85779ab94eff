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
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let ignored = status
            .lines()
            .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
        let relayed = [SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2].into_iter();
        let caught = relayed.filter(|signal| ignored.unwrap_or(0) >> (signal - 1) & 1 == 0).chain([SIGCHLD]);
        let (read, write) = UnixStream::pair()?;
        SignalDelivery::with_pipe(read, write, WithRawSiginfo, caught).map(Relay)
    }

    /// Becomes readable when a signal has come, or a child has ended.
    pub fn alarm(&self) -> &UnixStream {
        self.0.get_read()
    }

    /// The terminal signals the whole process group, so only what another process sent is passed on.
    pub fn pass_on(&mut self, child: &Child) {
        for received in
            self.0.pending().filter(|received| received.si_code <= 0 && received.si_signo != SIGCHLD)
        {
            if let Some(signal) = Signal::from_named_raw(received.si_signo) {
                // It may have just ended.
                let _ = kill_process(Pid::from_child(child), signal);
            }
        }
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
