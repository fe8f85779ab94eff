//! The signals that would end a command in the middle of a file.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::flag;

/// Such a signal gets no handler, so that it stays ignored here and in the programs that are started.
pub fn is_ignored(signal: i32) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.unwrap_or(0) >> (signal - 1) & 1 == 1
}

/// Makes a write past `ulimit -f` fail as on a full disk, where it would kill the process.
pub fn survive_size_limit() {
    if !is_ignored(SIGXFSZ) {
        flag::register(SIGXFSZ, Arc::default()).ok();
    }
}

/// Lets `work` end and clean up before Ctrl-C, or another request to stop, takes effect.
pub fn holding_signals<T>(work: impl FnOnce() -> T) -> T {
    let (received, is_over) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
    for signal in [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|&signal| !is_ignored(signal)) {
        flag::register_usize(signal, received.clone(), signal as usize).ok();
        flag::register_conditional_default(signal, is_over.clone()).ok();
    }
    let result = work();
    is_over.store(true, Ordering::SeqCst);
    if let signal @ 1.. = received.load(Ordering::SeqCst) {
        signal_hook::low_level::raise(signal as i32).ok();
    }
    result
}
