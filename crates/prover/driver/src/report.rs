//! Diagnostics as the user sees them.

use std::rc::Rc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use memproof_syntax::{Diagnostic, Span, Verdict};

use crate::Source;

#[derive(Debug)]
pub struct Report {
    /// `None` if the file to be proved could not be read.
    pub source: Option<Rc<Source>>,
    pub diagnostic: Diagnostic,
}

impl Report {
    /// The exit status that it calls for.
    pub fn status(&self) -> u8 {
        if self.diagnostic.verdict == Verdict::Invalid { 2 } else { 1 }
    }

    /// The line that it points at, counting from 1.
    pub fn line(&self) -> Option<usize> {
        let before = self.source.as_ref()?.text.get(..self.diagnostic.span.start as usize)?;
        Some(before.matches('\n').count() + 1)
    }

    pub fn render(&self, color: bool) -> String {
        let Diagnostic { span, message, labels, notes, help, .. } = &self.diagnostic;
        let mut group = Group::with_title(Level::ERROR.primary_title(message));
        if let Some(source) = &self.source {
            let range = |span: &Span| Some(span.range()).filter(|it| source.text.get(it.clone()).is_some());
            let marks = labels.iter().filter_map(|(span, text)| {
                range(span).map(|range| AnnotationKind::Context.span(range).label(text))
            });
            let primary = AnnotationKind::Primary.span(range(span).unwrap_or_default());
            let snippet = Snippet::source(&source.text).path(source.path.to_string_lossy());
            group = group.element(snippet.annotation(primary).annotations(marks));
        }
        let plain = |text: &str| text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}");
        let notes = notes.iter().map(|note| Level::NOTE.no_name().message(plain(note)));
        let group = group.elements(notes).elements(help.iter().map(|help| Level::HELP.message(plain(help))));
        (if color { Renderer::styled() } else { Renderer::plain() }).render(&[group])
    }
}
