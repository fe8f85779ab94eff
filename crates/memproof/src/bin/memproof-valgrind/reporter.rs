//! Decides which findings are shown and which are counted, and writes them in Memcheck's order.

use std::collections::BTreeMap;
use std::time::Instant;

use memproof_ci::memcheck::log::{self, Log};
use memproof_ci::memcheck::{Error, Kind, LeakTotals, loss_records, xml};
use memproof_ci::suppression::{self, Suppressions};
use memproof_launcher::Decision;
use memproof_report::{Ending, Finding, Report};

use crate::flags::{Flags, LeakCheck};
use crate::sink::Sink;

pub struct Reporter<'a> {
    flags: &'a Flags,
    suppressions: Suppressions,
    style: Log,
    log: Sink<'a>,
    /// If there is XML, errors go there and not to the log.
    xml: Option<Sink<'a>>,
    started: Instant,
    shown: usize,
    errors: usize,
    /// How many findings each suppression hid.
    used: BTreeMap<String, usize>,
}

impl<'a> Reporter<'a> {
    pub fn start(flags: &'a Flags, suppressions: Suppressions) -> Result<Reporter<'a>, String> {
        let mut reporter = Reporter {
            flags,
            suppressions,
            style: Log {
                pid: std::process::id(),
                demangle: flags.demangle,
                full_path_after: flags.full_path_after.clone(),
            },
            xml: flags.xml_destination.as_ref().map(Sink::document).transpose()?,
            log: Sink::log(&flags.log)?,
            started: Instant::now(),
            shown: 0,
            errors: 0,
            used: BTreeMap::new(),
        };
        let command: Vec<String> = flags.command.iter().map(|word| word.to_string_lossy().into()).collect();
        if let Some(sink) = &mut reporter.xml {
            let executable = std::env::current_exe().unwrap_or_default().to_string_lossy().into();
            let invocation = [&[executable], &flags.words[..]].concat();
            sink.put(&xml::opening(&invocation, &command, flags.xml_comment.as_deref()));
        }
        reporter.chat(|style| style.lines(log::preamble(&command)) + &style.lines([""]));
        reporter.warn(&flags.warnings);
        Ok(reporter)
    }

    /// What `-q` and XML leave out of the log.
    fn chat(&mut self, text: impl FnOnce(&Log) -> String) {
        if self.flags.verbosity > 0 && self.xml.is_none() {
            self.log.put(&text(&self.style));
        }
    }

    fn warn(&mut self, warnings: &[String]) {
        self.log.put(&self.style.lines(warnings.iter().map(|warning| format!("Warning: {warning}"))));
    }

    /// Leaks wait for the end, when their totals are known.
    pub fn hear(&mut self, finding: &Finding) -> Decision {
        let Some(kind) = Kind::of(finding).filter(|_| finding.leak.is_none()) else {
            return Decision::Continue;
        };
        if self.is_suppressed(finding) {
            return Decision::Suppress;
        }
        self.errors += 1;
        self.show(finding, Error::new(finding, kind, self.flags.callers));
        if self.flags.exit_on_first_error { Decision::Stop } else { Decision::Continue }
    }

    fn is_suppressed(&mut self, finding: &Finding) -> bool {
        let Some(suppression) = self.suppressions.find(finding) else { return false };
        *self.used.entry(suppression.name.clone()).or_default() += 1;
        true
    }

    fn show(&mut self, finding: &Finding, mut error: Error) {
        if self.flags.generate_suppressions {
            error.suppression = Some(suppression::for_memcheck(finding, &error.kind, self.flags.callers));
        }
        if let Some(sink) = &mut self.xml {
            sink.put(&xml::error(&error, self.shown));
        } else {
            let [begin, end] = self.flags.error_markers.each_ref().map(|marker| self.style.lines(marker));
            self.log.put(&(begin + &self.style.error(&error) + &end));
        }
        self.shown += 1;
    }

    fn leaks(&mut self, report: &Report) -> LeakTotals {
        if self.flags.leak_check == LeakCheck::No {
            return LeakTotals::default();
        }
        let (records, mut totals) = (loss_records(&report.findings), LeakTotals::default());
        let add = |total: &mut (u64, u64), finding: &Finding| {
            *total = finding.leak.map_or(*total, |leak| (total.0 + leak.bytes, total.1 + leak.blocks));
        };
        for (number, (finding, kind)) in (1..).zip(&records) {
            if self.is_suppressed(finding) {
                add(&mut totals.suppressed, finding);
                continue;
            }
            match kind {
                Kind::Lost => add(&mut totals.lost, finding),
                Kind::Indirect => add(&mut totals.indirect, finding),
                Kind::Possible => add(&mut totals.possible, finding),
                _ => {}
            }
            if self.flags.leak_check == LeakCheck::Full {
                self.errors += usize::from(self.flags.counted_leaks.contains(kind));
                if self.flags.shown_leaks.contains(kind) {
                    let error = Error::new(finding, kind.clone(), self.flags.callers);
                    self.show(finding, error.numbered(number, records.len()));
                }
            }
        }
        totals
    }

    /// Returns the number of errors.
    pub fn finish(mut self, report: &Report) -> Result<usize, String> {
        const BROKEN_PIPE: i32 = 13;
        match (&report.ending, &mut self.xml) {
            (Ending::Killed(signal), Some(sink)) => sink.put(&xml::signal(signal)),
            (Ending::Killed(signal), None) if signal.signal != BROKEN_PIPE => {
                self.log.put(&self.style.signal(signal));
            }
            _ => {}
        }
        self.xml.iter_mut().for_each(|sink| sink.put(&xml::finished(self.started.elapsed())));
        let before_leaks = self.shown;
        report.heap.iter().for_each(|heap| self.chat(|style| style.heap_summary(heap)));
        let totals = self.leaks(report);
        if let Some(heap) = report.heap.filter(|_| self.flags.leak_check != LeakCheck::No) {
            self.chat(|style| style.leak_summary(&heap, totals));
        }
        self.warn(&report.warnings);
        if let Some(error) = &report.error {
            self.log.put(&self.style.lines(format!("The run was not fully watched: {error}").lines()));
        }
        if let Some(sink) = &mut self.xml {
            sink.put(&xml::closing(before_leaks, &self.used));
        } else {
            self.summarize();
        }
        [self.xml.map_or(Ok(()), Sink::close), self.log.close()].into_iter().collect::<Result<(), _>>()?;
        Ok(self.errors)
    }

    fn summarize(&mut self) {
        if self.flags.list_suppressions || self.flags.verbosity > 1 {
            let used = self.used.iter().map(|(name, count)| format!("used_suppression: {count:6} {name}"));
            self.log.put(&self.style.lines(used));
        }
        if self.flags.list_suppressions || self.flags.verbosity > 0 {
            self.log.put(&self.style.error_summary(self.errors, self.used.values().sum()));
        }
    }
}
