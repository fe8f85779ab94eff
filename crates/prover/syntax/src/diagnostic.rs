//! Places in a source file, and what went wrong there.

use std::ops::Range;

/// Byte offsets into one file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.start) }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The source cannot be read, parsed or typed.
    Invalid,
    /// A goal does not follow from what is known at that place.
    Refuted,
    /// The same, but the goal speaks of something that the tactic knows only in part.
    Doubted,
    /// The prover ran out of budget on a goal.
    GaveUp,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub verdict: Verdict,
    pub span: Span,
    pub message: String,
    /// Other places in the same file that bear on it.
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
    /// What to try.
    pub help: Option<String>,
}

pub type Result<T> = std::result::Result<T, Diagnostic>;

impl Diagnostic {
    pub fn new(verdict: Verdict, span: Span, message: impl Into<String>) -> Self {
        Self { verdict, span, message: message.into(), labels: Vec::new(), notes: Vec::new(), help: None }
    }

    pub fn invalid(span: Span, message: impl Into<String>) -> Self {
        Self::new(Verdict::Invalid, span, message)
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push((span, text.into()));
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.notes.push(text.into());
        self
    }

    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.help = Some(text.into());
        self
    }
}
