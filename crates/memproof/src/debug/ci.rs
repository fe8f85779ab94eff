//! The flags of `memproof debug` for continuous integration: SARIF, HTML and suppressions.

use std::path::{Path, PathBuf};

use memproof_ci::suppression::Suppressions;
use memproof_ci::{html, sarif};
use memproof_files::{read_text, write_whole};
use memproof_launcher::{Error, Options};
use memproof_report::{Report, counted, printable};

/// A suppression has to see past a library's frames to the program's, however many the next version has.
const SUPPRESSION_DEPTH: u32 = 48;

#[derive(clap::Args)]
#[group(id = "ci")]
pub struct Arguments {
    /// Also write the report as SARIF, for code-scanning services
    #[arg(long, value_name = "FILE")]
    pub sarif: Option<PathBuf>,
    /// Also write the report as one web page, with the chains drawn beside the source
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Pass over the findings that this file lists; Valgrind's suppression files work too
    #[arg(long, value_name = "FILE")]
    pub suppressions: Vec<PathBuf>,
    /// Go on after findings, and add a suppression for each to this file
    #[arg(long, value_name = "FILE")]
    pub write_suppressions: Option<PathBuf>,
}

impl Arguments {
    /// Does all that can fail before the program starts.
    pub fn prepare(&self, options: &mut Options) -> Result<Suppressions, Error> {
        self.write_suppressions.as_deref().map(present_suppressions).transpose()?;
        if self.write_suppressions.is_some() || !self.suppressions.is_empty() {
            options.stack_depth = options.stack_depth.max(SUPPRESSION_DEPTH);
        }
        Suppressions::load(&self.suppressions).map_err(Error)
    }

    pub fn write(&self, report: &Report, options: &Options) -> Result<(), Error> {
        let enabled = options.rules.set().rules.iter().filter(|rule| rule.enabled);
        let rules: Vec<_> = enabled.map(|rule| sarif::Rule { name: &rule.name, text: &rule.text }).collect();
        let outcomes = [
            self.sarif.as_ref().map(|path| Ok(write_whole(path, sarif::render(report, &rules))?)),
            self.html.as_ref().map(|path| Ok(write_whole(path, html::render(report))?)),
            self.write_suppressions.as_ref().map(|path| add_suppressions(path, report)),
        ];
        outcomes.into_iter().flatten().collect()
    }
}

/// What the file holds already. A device such as `/dev/stdout` is not read.
fn present_suppressions(path: &Path) -> Result<(String, Suppressions), Error> {
    if !path.is_file() || path.starts_with("/dev/stdout") || path.starts_with("/dev/stderr") {
        return Ok(Default::default());
    }
    Ok((read_text(path)?, Suppressions::load(&[path]).map_err(Error)?))
}

fn add_suppressions(path: &Path, report: &Report) -> Result<(), Error> {
    let (mut text, mut known) = present_suppressions(path)?;
    let added = known.cover(&report.findings);
    if !text.is_empty() && !text.ends_with('\n') {
        text.push('\n');
    }
    if !added.is_empty() || !path.exists() {
        write_whole(path, text + &added.concat())?;
    }
    let (count, path) = (counted(added.len() as u64, "suppression"), printable(&path.to_string_lossy()));
    super::say(&format!("memproof: added {count} to {path}\n"));
    Ok(())
}
