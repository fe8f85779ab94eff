//! What is said when an assertion cannot be had: the heap needed beside the heap held.

use memproof_elab::Printer;
use memproof_elab::proof::explain;
use memproof_kernel::Term;
use memproof_logic::Build;
use memproof_syntax::{Diagnostic, Span, Verdict};

use super::library::Folding;
use super::search::Obstacle;
use super::{Assertions, Held, Shape};
use crate::context::{Context, Unproved};

/// How many of the latest cases a report lists.
const CASES_LISTED: usize = 8;

/// Where something is needed, and for what.
#[derive(Clone)]
pub struct Site {
    pub span: Span,
    /// What needs it, as the subject of a sentence.
    pub subject: String,
    /// Where the need is written, if that is another place in the same file.
    pub origin: Option<Span>,
    /// The registers worth showing, with their values.
    pub registers: Vec<(String, Term)>,
    /// The caller's part of the heap, which is not shown.
    pub frame: Option<Term>,
}

impl Site {
    pub fn new(span: Span, subject: impl Into<String>) -> Self {
        Self { span, subject: subject.into(), origin: None, registers: Vec::new(), frame: None }
    }
}

impl Context<'_> {
    pub(super) fn explain(&self, site: &Site, needed: Term, obstacle: &Obstacle, held: &Held) -> Diagnostic {
        let (subject, mut printer) = (&site.subject, self.module.printer());
        let state = self.describe(&mut printer, site, Some(needed), held);
        let refuted = |message| Diagnostic::new(Verdict::Refuted, site.span, message);
        let mut diagnostic = match obstacle {
            Obstacle::Missing(chunk) => refuted(format!("{subject} needs `{}`, which is not held", printer.show(*chunk))),
            Obstacle::Leftover(chunks) => {
                let chunks = self.show_heap(&mut printer, site, chunks);
                refuted(format!("{subject} does not account for `{chunks}`"))
                    .help("free it or mention it; to leak it on purpose, add `** anything`")
            }
            Obstacle::False(claim) => refuted(format!("{subject} needs `{}`, which does not hold", printer.show(*claim))),
            Obstacle::Unproved(unproved) => self.unproved(&mut printer, site, unproved),
            Obstacle::OutOfBudget => {
                Diagnostic::new(Verdict::GaveUp, site.span, format!("the search for {subject} gave up: too many ways to match the heap"))
                    .help("it may still be true: fold a part of it first with `assert`, or choose values with `witness`")
            }
        };
        let is_recursive = |chunk: Term| self.library.folding(self.env, chunk) == Some(Folding::Recursive);
        let may_need_lemma = match obstacle {
            Obstacle::Missing(chunk) => is_recursive(*chunk) && held.chunks().into_iter().any(is_recursive),
            Obstacle::Leftover(chunks) => chunks.iter().any(|&chunk| is_recursive(chunk)),
            _ => false,
        };
        if may_need_lemma {
            let note = "predicates are folded a step at a time: to join or convert whole ones, `apply` a lemma that is proved by `induction`";
            diagnostic.notes.push(note.into());
        }
        diagnostic.notes.splice(0..0, state);
        diagnostic.labels.extend(site.origin.map(|origin| (origin, "asked for here".into())));
        diagnostic
    }

    /// For a claim that an instruction needs apart from the heap.
    pub fn explain_claim(&self, site: &Site, unproved: &Unproved, held: &Held) -> Diagnostic {
        self.explain(site, self.env.pure(unproved.claim), &Obstacle::Unproved(unproved.clone()), held)
    }

    fn unproved(&self, printer: &mut Printer, site: &Site, unproved: &Unproved) -> Diagnostic {
        let claim = printer.show(unproved.claim);
        let namings = self.namings_in(unproved.claim);
        let in_full = namings.iter().fold(unproved.claim, |claim, &naming| self.env.and(claim, naming));
        let mut diagnostic = match &unproved.why {
            Some(why) => explain(printer, why, in_full, &[], site.span),
            None => Diagnostic::new(
                Verdict::Refuted,
                site.span,
                "this does not hold, going by what is known here",
            ),
        };
        diagnostic.notes.retain(|note| !note.starts_with("goal:"));
        diagnostic
            .notes
            .splice(0..0, namings.iter().map(|&naming| format!("where:       {}", printer.show(naming))));
        diagnostic.message = if diagnostic.verdict == Verdict::GaveUp {
            format!("{} needs `{claim}`, and {}", site.subject, diagnostic.message)
        } else {
            diagnostic.help = Some(match self.env.as_app(unproved.claim, "Eq") {
                Some([_, left, _]) if self.env.as_app(left, "Int.mod").is_some_and(|[_, by]| by == self.word()) => {
                    "a word must be aligned, and a `block` or `bytes` need not be: say `ADDRESS % W == 0`, or hold the word with `|->`"
                }
                _ => "if it is true, a fact is lacking: strengthen the invariant or the precondition, or `use` a lemma",
            }.into());
            format!("{} needs `{claim}`, {}", site.subject, diagnostic.message.replacen("this", "which", 1))
        };
        if memproof_logic::mentions(self.env, unproved.claim, self.env.constant("machine.wrap")) {
            diagnostic.notes.push(
                "`wrap` stands around a result that is not known to fit in a word: it may overflow".into(),
            );
        }
        diagnostic
    }

    /// The notes that show where a proof stands.
    pub fn describe(
        &self,
        printer: &mut Printer,
        site: &Site,
        needed: Option<Term>,
        held: &Held,
    ) -> Vec<String> {
        let shown = self.show_heap(printer, site, &held.chunks());
        let mut notes =
            Vec::from_iter(needed.map(|it| format!("heap needed: {}", self.show_heap(printer, site, &[it]))));
        notes.push(format!("heap held:   {shown}"));
        if !site.registers.is_empty() {
            let registers =
                site.registers.iter().map(|(name, value)| format!("{name} = {}", printer.show(*value)));
            notes.push(format!("registers:   {}", registers.collect::<Vec<_>>().join(", ")));
        }
        let trail = self.trail.borrow();
        if !trail.is_empty() {
            let cases = trail[trail.len().saturating_sub(CASES_LISTED)..].iter().map(|&case| {
                let denied = |claim| self.env.as_app(claim, "Not").map(|[denied]| denied);
                printer.show(denied(case).and_then(denied).unwrap_or(case))
            });
            notes.push(format!("when:        {}", cases.collect::<Vec<_>>().join(", ")));
        }
        notes
    }

    /// Without the frame, `emp`, and a stack of no bytes.
    fn show_heap(&self, printer: &mut Printer, site: &Site, chunks: &[Term]) -> String {
        let t = self.env;
        let (mut pending, mut parts) = (Vec::from_iter(chunks.iter().rev().copied()), Vec::new());
        while let Some(part) = pending.pop() {
            let no_stack = t.as_app(part, "machine.stack_below").is_some_and(|[_, size]| size == t.int(0));
            match t.shape(part) {
                Shape::Star(p, q) => pending.extend([q, p]),
                Shape::Emp => {}
                _ if no_stack || Some(part) == site.frame => {}
                _ => parts.push(part),
            }
        }
        printer.show(parts.into_iter().rev().reduce(|rest, part| t.star(part, rest)).unwrap_or(t.emp()))
    }
}
