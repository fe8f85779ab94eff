//! Loading and choosing rules.

use std::path::Path;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use memproof_report::printable;
use memproof_rules::{MAX_FILE_BYTES, RuleSet, Source};

use crate::Error;

/// The bundled rules and the user's, each switched on or off.
#[derive(Debug, Clone)]
pub struct Rules {
    pub(crate) files: Vec<Source>,
    set: RuleSet,
}

impl Rules {
    pub fn load(paths: &[impl AsRef<Path>]) -> Result<Rules, Error> {
        let mut files = Vec::new();
        for path in paths.iter().map(AsRef::as_ref) {
            let source = Source { name: path.display().to_string(), text: read_text(path, MAX_FILE_BYTES)? };
            if !files.contains(&source) {
                files.push(source);
            }
        }
        Rules::from_sources(files)
    }

    pub fn from_sources(files: Vec<Source>) -> Result<Rules, Error> {
        let set = RuleSet::compile(&files).map_err(|error| Error(render_rule_error(&error)))?;
        Ok(Rules { files, set })
    }

    pub fn set(&self) -> &RuleSet {
        &self.set
    }

    /// Switches off every bundled rule that the user has not replaced.
    pub fn disable_bundled(&mut self) {
        self.set.rules.iter_mut().filter(|rule| rule.bundled).for_each(|rule| rule.enabled = false);
    }

    pub fn switch(&mut self, name: &str, enabled: bool) -> Result<(), Error> {
        let position = self.find(name)?;
        self.set.rules[position].enabled = enabled;
        Ok(())
    }

    /// The position of a rule in the set.
    pub fn find(&self, name: &str) -> Result<usize, Error> {
        self.set.position(name).ok_or_else(|| {
            let known: Vec<_> = self.set.rules.iter().map(|rule| &*rule.name).collect();
            Error(format!("no rule is called `{name}`; there are {}", known.join(", ")))
        })
    }
}

pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String, Error> {
    let text = memproof_files::decode_text(&memproof_files::read_bytes(path, limit)?);
    text.map_err(|error| Error(format!("cannot read {}: {error}", path.display())))
}

/// The message, then the line with the fault marked.
pub fn render_rule_error(error: &memproof_rules::Error) -> String {
    let path = printable(&error.source.name);
    let snippet = Snippet::source(&error.source.text)
        .path(&path)
        .annotation(AnnotationKind::Primary.span(error.span.clone()));
    Renderer::plain().render(&[Level::ERROR.no_name().primary_title(&error.message).element(snippet)])
}
