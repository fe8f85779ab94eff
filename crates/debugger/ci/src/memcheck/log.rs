//! Memcheck's text log. CTest counts the lines that start `==PID==` and hold one of its phrases.

use memproof_report::{Frame, HeapUsage, Signal, printable};

use super::{Error, LeakTotals, grouped};
use crate::text::file_name;

pub struct Log {
    pub pid: u32,
    pub demangle: bool,
    /// Paths are shown from after the first of these that they hold, or whole. With none, only the name is.
    pub full_path_after: Vec<String>,
}

pub fn preamble(command: &[String]) -> [String; 2] {
    let version = env!("CARGO_PKG_VERSION");
    [format!("memproof {version}, standing in for Memcheck"), format!("Command: {}", command.join(" "))]
}

impl Log {
    /// Each on a line of its own, whatever it holds.
    pub fn lines(&self, lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
        lines.into_iter().map(|line| format!("=={}== {}\n", self.pid, printable(line.as_ref()))).collect()
    }

    pub fn error(&self, error: &Error) -> String {
        let mut lines = Vec::new();
        if error.thread > 1 && error.leak.is_none() {
            lines.push(format!("Thread {}:", error.thread));
        }
        lines.push(error.what.clone());
        lines.extend(self.stack(&error.stack));
        for (note, stack) in &error.notes {
            lines.push(format!(" {note}"));
            lines.extend(self.stack(stack));
        }
        lines.push(String::new());
        self.lines(lines) + &error.suppression.as_ref().map(ToString::to_string).unwrap_or_default()
    }

    fn stack(&self, stack: &[Frame]) -> Vec<String> {
        let line = |(depth, frame): (usize, &Frame)| {
            let name = frame.symbol.as_deref().filter(|_| !self.demangle).or(frame.function.as_deref());
            let place = match (&frame.file, frame.line, &frame.module) {
                (Some(file), Some(line), _) => format!(" ({}:{line})", self.path(file)),
                (_, _, Some(module)) => format!(" (in {module})"),
                _ => String::new(),
            };
            let word = if depth == 0 { "at" } else { "by" };
            format!("   {word} {:#X}: {}{place}", frame.address, name.unwrap_or("???"))
        };
        stack.iter().enumerate().map(line).collect()
    }

    fn path<'a>(&self, file: &'a str) -> &'a str {
        let marks = self.full_path_after.iter().filter(|mark| !mark.is_empty());
        match marks.filter_map(|mark| file.split_once(mark.as_str())).next() {
            Some((_, rest)) => rest,
            None if self.full_path_after.is_empty() => file_name(file),
            None => file,
        }
    }

    pub fn signal(&self, signal: &Signal) -> String {
        let Signal { signal: number, name, address, stack } = signal;
        let mut lines = vec![
            String::new(),
            format!("Process terminating with default action of signal {number} ({name})"),
        ];
        lines.extend(address.map(|address| format!(" Faulting address {address:#X}")));
        lines.extend(self.stack(stack));
        self.lines(lines)
    }

    pub fn heap_summary(&self, heap: &HeapUsage) -> String {
        let [allocations, frees, bytes] = [heap.allocations, heap.frees, heap.bytes_allocated].map(grouped);
        self.lines([
            "",
            "HEAP SUMMARY:",
            &format!("    in use at exit: {}", amount((heap.live_bytes, heap.live_blocks))),
            &format!("  total heap usage: {allocations} allocs, {frees} frees, {bytes} bytes allocated"),
            "",
        ])
    }

    pub fn leak_summary(
        &self,
        heap: &HeapUsage,
        LeakTotals { lost, indirect, possible, suppressed }: LeakTotals,
    ) -> String {
        if heap.live_blocks + lost.1 + indirect.1 + suppressed.1 == 0 {
            return self.lines(["All heap blocks were freed -- no leaks are possible", ""]);
        }
        let reachable = (
            heap.live_bytes.saturating_sub(lost.0 + indirect.0 + possible.0 + suppressed.0),
            heap.live_blocks.saturating_sub(lost.1 + indirect.1 + possible.1 + suppressed.1),
        );
        let rows = [
            ("definitely lost", lost),
            ("indirectly lost", indirect),
            ("possibly lost", possible),
            ("still reachable", reachable),
            ("suppressed", suppressed),
        ];
        let rows = rows.map(|(name, total)| format!("{name:>18}: {}", amount(total)));
        self.lines(["LEAK SUMMARY:".into()].into_iter().chain(rows).chain([String::new()]))
    }

    /// Repeats of an error are not counted, so there are as many errors as contexts.
    pub fn error_summary(&self, errors: usize, hidden: usize) -> String {
        self.lines([format!(
            "ERROR SUMMARY: {errors} errors from {errors} contexts (suppressed: {hidden} from {hidden})"
        )])
    }
}

fn amount((bytes, blocks): (u64, u64)) -> String {
    format!("{} bytes in {} blocks", grouped(bytes), grouped(blocks))
}
