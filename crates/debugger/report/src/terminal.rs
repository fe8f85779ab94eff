//! Reports for people. The text carries colour codes, which the caller's stream may strip.

use std::path::{Path, PathBuf};

use anstyle::{AnsiColor, Style};

use crate::{Block, Chain, Ending, Event, Finding, Frame, Report, Signal, Sources, counted};

const ALARM: Style = AnsiColor::Red.on_default().bold();
const CAUTION: Style = AnsiColor::Yellow.on_default().bold();
const STRONG: Style = Style::new().bold();
const FAINT: Style = Style::new().dimmed();
const CODE: Style = AnsiColor::Cyan.on_default();

/// A longer chain shows its first and last steps.
const MOST_STEPS: usize = 16;
const FIRST_STEPS: usize = 5;
const MOST_FRAMES: usize = 16;
const LONGEST_TEXT: usize = 160;

/// Text from a program or its source, with nothing in it that a terminal would act on.
pub fn printable(text: &str) -> String {
    let harmless = |character: char| match character {
        '\t' => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    };
    text.chars().map(harmless).collect()
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(LONGEST_TEXT) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}

pub struct Terminal {
    sources: Sources,
    /// Files under this folder are shown relative to it.
    folder: PathBuf,
}

impl Default for Terminal {
    fn default() -> Self {
        Terminal { sources: Sources::default(), folder: std::env::current_dir().unwrap_or_default() }
    }
}

impl Terminal {
    pub fn finding(&mut self, finding: &Finding) -> String {
        let (rule, message) = (printable(&finding.rule), printable(&finding.message));
        let mut text = format!("{ALARM}memproof: {rule}:{ALARM:#} {STRONG}{message}{STRONG:#}\n");
        if let Some(detail) = finding.detail() {
            text += &format!("{}\n", printable(&detail));
        }
        if finding.thread > 1 && finding.leak.is_none() {
            text += &format!("This is thread {}.\n", finding.thread);
        }
        text += &self.stack(&finding.stack);
        for event in
            finding.events.iter().filter(|event| finding.leak.is_none() || event.stack != finding.stack)
        {
            text += &self.event(event);
        }
        for (position, chain) in finding.chains.iter().enumerate() {
            text += &self.chain(chain, &finding.chains[..position]);
        }
        text + "\n"
    }

    fn event(&mut self, event: &Event) -> String {
        let heading = printable(&event.heading());
        format!("\n{STRONG}{heading}{STRONG:#}\n{}", self.stack(&event.stack))
    }

    /// The source line of the innermost frame in the user's own code is quoted.
    pub fn stack(&mut self, stack: &[Frame]) -> String {
        let quoted = stack.iter().position(|frame| !frame.is_system() && self.sources.line(frame).is_some());
        let shown = stack.len().min(MOST_FRAMES.max(quoted.unwrap_or(0) + 4));
        let mut text = String::new();
        for (depth, frame) in stack[..shown].iter().enumerate() {
            let style = if frame.is_system() { FAINT } else { Style::new() };
            let inlined = if frame.inlined { ", inlined" } else { "" };
            let word = if depth == 0 { "at" } else { "by" };
            text += &format!("    {style}{word} {}{inlined}{style:#}\n", self.place(frame));
            if let Some(line) = self.sources.line(frame).filter(|_| quoted == Some(depth)) {
                text += &format!("         {CODE}{}{CODE:#}\n", shortened(line));
            }
        }
        if shown < stack.len() {
            text += &format!("    and {}\n", counted((stack.len() - shown) as u64, "more caller"));
        }
        text
    }

    fn place(&self, frame: &Frame) -> String {
        let name =
            |path: &str| Path::new(path).file_name().unwrap_or_default().to_string_lossy().into_owned();
        let location = match (&frame.file, frame.line, &frame.module) {
            (Some(file), Some(line), _) if frame.is_system() => format!("{}:{line}", name(file)),
            (Some(file), Some(line), _) => {
                format!(
                    "{}:{line}",
                    Path::new(file).strip_prefix(&self.folder).unwrap_or(file.as_ref()).display()
                )
            }
            (_, _, Some(module)) if frame.is_system() && frame.function.is_some() => name(module),
            (_, _, Some(module)) => format!("{}+{:#x}", name(module), frame.offset.unwrap_or(0)),
            _ => format!("{:#x}", frame.address),
        };
        match &frame.function {
            Some(function) => format!("{} ({})", shortened(function), printable(&location)),
            None => printable(&location),
        }
    }

    /// Steps that it shares with an `earlier` chain are not repeated.
    pub fn chain(&mut self, chain: &Chain, earlier: &[Chain]) -> String {
        let name =
            if chain.name.is_empty() { "the value".into() } else { format!("`{}`", printable(&chain.name)) };
        if chain.steps.is_empty() {
            return format!("\n{STRONG}No store led to {name}:{STRONG:#} it was computed on the spot.\n");
        }
        let mut text = format!("\n{STRONG}How {name} got there{STRONG:#}\n");
        let closest =
            earlier.iter().map(|other| (chain.shared_steps(other), other)).max_by_key(|pair| pair.0);
        let shared = closest.map_or(0, |(shared, _)| shared);
        if let Some((1.., other)) = closest {
            let steps = if shared == 1 { "step 1".into() } else { format!("steps 1 to {shared}") };
            let then = if shared < chain.steps.len() { ", then" } else { "" };
            text += &format!("    as `{}` in {steps}{then}\n", printable(&other.name));
        }
        let hidden = shared + FIRST_STEPS..chain.steps.len().saturating_sub(MOST_STEPS - FIRST_STEPS);
        for (index, step) in
            chain.steps.iter().enumerate().skip(shared).filter(|(at, _)| !hidden.contains(at))
        {
            if step.after_gap || (!hidden.is_empty() && index == hidden.end) {
                text += &format!("        {FAINT}…{FAINT:#}\n");
            }
            text += &format!("  {:>3}. {} in {}\n", index + 1, step.describe(), self.place(&step.frame));
            if let Some(line) = self.sources.line(&step.frame) {
                text += &format!("         {CODE}{}{CODE:#}\n", shortened(line));
            }
        }
        text
    }

    /// What GDB shows for a pointer.
    pub fn block(&mut self, address: u64, block: Option<&Block>, events: &[Event]) -> String {
        let Some(Block { begin, size, family, freed }) = block else {
            return format!("{address:#x} belongs to no heap block.\n");
        };
        let (offset, state) =
            (i128::from(address) - i128::from(*begin), if *freed { "freed" } else { "live" });
        let (size, family) = (counted(*size, "byte"), printable(family));
        let heading = format!(
            "{address:#x} is at offset {offset} of a {state} block of {size} at {begin:#x}, from {family}.\n"
        );
        events.iter().fold(heading, |text, event| text + &self.event(event))
    }

    fn signal(&mut self, Signal { name, address, stack, .. }: &Signal) -> String {
        let at = address.map(|address| format!(", at address {address:#x}")).unwrap_or_default();
        format!(
            "{ALARM}memproof:{ALARM:#} {STRONG}the program was killed by {name}{at}{STRONG:#}\n{}",
            self.stack(stack)
        )
    }

    pub fn warning(message: &str) -> String {
        format!("{CAUTION}memproof: warning:{CAUTION:#} {}\n", printable(message))
    }

    pub fn error(message: &str) -> String {
        let lines: Vec<_> = message.lines().map(printable).collect();
        format!("{ALARM}memproof: error:{ALARM:#} {}\n", lines.join("\n"))
    }

    /// What is left to say when the program has ended. A clean run is mentioned only if `chatty`.
    pub fn ending(&mut self, report: &Report, chatty: bool) -> String {
        const BROKEN_PIPE: i32 = 13;
        let mut text = match &report.ending {
            Ending::Killed(signal) if signal.signal != BROKEN_PIPE => self.signal(signal),
            _ => String::new(),
        };
        text.extend(report.warnings.iter().map(|warning| Self::warning(warning)));
        text.extend(report.error.as_deref().map(Self::error));
        let mut summary = match (report.findings.len(), &report.ending) {
            (0, Ending::Exited { .. }) if chatty && report.error.is_none() && report.heap.is_some() => {
                "no findings".into()
            }
            (0, _) => return text,
            (count, Ending::Stopped) => counted(count as u64, "finding") + "; the program was stopped there",
            (count, _) => counted(count as u64, "finding"),
        };
        if report.suppressed > 0 {
            summary += &format!(", and {} suppressed", report.suppressed);
        }
        if report.heap.is_some_and(|heap| heap.allocations == 0) {
            summary += "; the program never called malloc";
        }
        if !report.unwatched.is_empty() {
            let programs = counted(report.unwatched.len() as u64, "program");
            summary += &format!("; it started {programs} that only --trace-children would watch");
        }
        text + &format!("{STRONG}memproof:{STRONG:#} {summary}\n")
    }
}
