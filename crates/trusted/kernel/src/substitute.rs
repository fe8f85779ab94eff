//! Opening and closing binders. What is substituted has no loose index, so nothing can be captured.

use foldhash::HashMap;

use crate::limits::Meter;
use crate::{Node, Result, Term, Terms};

/// A term this small is rewritten again sooner than it is looked up.
const SMALL: u16 = 24;

#[derive(Clone, Copy)]
pub(crate) enum Change<'a> {
    /// Loose indices become these values; the last is index 0.
    Instantiate(&'a [Term]),
    /// These variables become loose indices; the last is index 0.
    Abstract(&'a [Term]),
}

pub(crate) struct Rewriter<'a> {
    terms: &'a Terms,
    meter: &'a Meter,
    change: Change<'a>,
    /// No term whose `vars` is lower holds a variable to abstract.
    oldest: u32,
    keep_hints: bool,
    done: Option<HashMap<(Term, u32), Term>>,
}

impl<'a> Rewriter<'a> {
    pub fn new(terms: &'a Terms, meter: &'a Meter, change: Change<'a>) -> Self {
        let vars = if let Change::Abstract(vars) = change { vars } else { &[] };
        let oldest = vars.iter().map(|&var| terms.summary(var).vars).min().unwrap_or(u32::MAX);
        Self { terms, meter, change, oldest, keep_hints: false, done: None }
    }

    /// Rewrites a term that stands under `depth` binders.
    pub fn run(&mut self, term: Term, depth: u32) -> Result<Term> {
        let t = self.terms;
        let summary = t.summary(term);
        match self.change {
            Change::Instantiate(_) if summary.loose <= depth => return Ok(term),
            Change::Abstract(_) if summary.vars < self.oldest => return Ok(term),
            _ => self.meter.step(1)?,
        }
        let large = summary.size > SMALL;
        if large && let Some(&result) = self.done.as_ref().and_then(|done| done.get(&(term, depth))) {
            return Ok(result);
        }
        let node = match (t.node(term), self.change) {
            (Node::Bound(index), Change::Instantiate(values)) => {
                match values.iter().rev().nth((index - depth) as usize) {
                    Some(&value) => return Ok(value),
                    None => Node::Bound(index - narrow(values.len())?),
                }
            }
            (Node::Var(..), Change::Abstract(vars)) => {
                self.meter.step(vars.len() / 16)?;
                let Some(index) = vars.iter().rev().position(|&var| var == term) else { return Ok(term) };
                Node::Bound(narrow(depth as usize + index)?)
            }
            (Node::App(a, b), _) => Node::App(self.run(a, depth)?, self.run(b, depth)?),
            (Node::Lam(a, b), _) => Node::Lam(self.run(a, depth)?, self.run(b, depth + 1)?),
            (Node::Pi(a, b), _) => Node::Pi(self.run(a, depth)?, self.run(b, depth + 1)?),
            _ => return Ok(term),
        };
        let result = t.make_within(node, self.meter)?;
        if self.keep_hints
            && let Node::Lam(..) | Node::Pi(..) = node
            && let Some(hint) = t.hint(term)
        {
            t.set_hint(result, hint);
        }
        if large {
            let done = self.done.get_or_insert_default();
            self.meter.borrow(done.len())?;
            done.insert((term, depth), result);
        }
        Ok(result)
    }
}

pub(crate) fn narrow(count: usize) -> Result<u32> {
    u32::try_from(count).map_err(|_| crate::Error::new(crate::Fault::Limit, "a count does not fit 32 bits"))
}

impl Terms {
    #[inline]
    pub(crate) fn make_within(&self, node: Node, meter: &Meter) -> Result<Term> {
        let next = self.count();
        let term = self.make(node);
        meter.hold(usize::from(term.0 == next))?;
        Ok(term)
    }

    /// Replaces the loose indices of `body` by `values`, which have none; the last value is index 0.
    /// This is for building terms: unlike checking, it heeds no limit.
    pub fn instantiate(&self, body: Term, values: &[Term]) -> Term {
        self.rewrite(body, Change::Instantiate(values))
    }

    /// The inverse of `instantiate`: replaces `vars` by loose indices.
    pub fn abstract_vars(&self, body: Term, vars: &[Term]) -> Term {
        self.rewrite(body, Change::Abstract(vars))
    }

    fn rewrite(&self, body: Term, change: Change) -> Term {
        let meter = Meter::unlimited();
        let mut rewriter = Rewriter { keep_hints: true, ..Rewriter::new(self, &meter, change) };
        rewriter.run(body, 0).expect("an unlimited meter does not run out")
    }
}
