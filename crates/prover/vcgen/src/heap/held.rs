//! The heap held: a sequence of chunks, oldest first, which paths share.
//!
//! Its term is a tree of `**` with the newest chunk leftmost and `emp` rightmost. While the chunks are few, that is
//! a plain list. Beyond that they are grouped, so that the proof for taking one out grows with their logarithm.

use std::ops::Index;
use std::rc::Rc;

use memproof_kernel::{Term, Terms};
use memproof_logic::Build;

use super::Assertions;
use crate::sum::Sum;

/// A list of up to this many chunks or groups stays as it is.
const MAX_UNGROUPED: usize = 16;

#[derive(Clone)]
pub struct Held {
    term: Term,
    count: usize,
    /// The least and the greatest `offset` at which one of the chunks starts. A block counts as having all.
    offsets: [i64; 2],
    /// The newer chunks and the older. A single chunk has none, nor has `emp`.
    parts: Option<Rc<[Held; 2]>>,
}

impl Held {
    pub fn empty(t: &Terms) -> Self {
        Self { term: t.emp(), count: 0, offsets: [i64::MAX, i64::MIN], parts: None }
    }

    fn single(t: &Terms, chunk: Term) -> Self {
        let offsets = match t.spine(chunk).1[..] {
            [start, _] if t.as_app::<2>(chunk, "machine.block").is_none() => [offset(t, start); 2],
            _ => [i64::MIN, i64::MAX],
        };
        Self { term: chunk, count: 1, offsets, parts: None }
    }

    fn both(t: &Terms, newer: Self, older: Self) -> Self {
        let (term, count) = (t.star(newer.term, older.term), newer.count + older.count);
        let offsets = [newer.offsets[0].min(older.offsets[0]), newer.offsets[1].max(older.offsets[1])];
        Self { term, count, offsets, parts: Some(Rc::new([newer, older])) }
    }

    /// `chunk ** self`
    pub fn with(self, t: &Terms, chunk: Term) -> Self {
        Self::both(t, Self::single(t, chunk), self)
    }

    pub fn term(&self) -> Term {
        self.term
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// The chunks with their indices.
    pub fn newest_first(&self) -> impl Iterator<Item = (usize, Term)> {
        let mut pending = vec![self];
        (0..self.count).rev().map(move |index| {
            loop {
                let next = pending.pop().expect("there is a chunk for each index");
                match next.parts.as_deref() {
                    Some([newer, older]) => pending.extend([older, newer]),
                    None => return (index, next.term),
                }
            }
        })
    }

    /// Some of the same, among them every block and every chunk whose start is written as `address` is.
    pub fn near(&self, t: &Terms, address: Term) -> impl Iterator<Item = (usize, Term)> {
        let (offset, mut pending) = (offset(t, address), vec![(0, self)]);
        std::iter::from_fn(move || {
            loop {
                let (first, next) = pending.pop()?;
                match next.parts.as_deref() {
                    _ if offset < next.offsets[0] || next.offsets[1] < offset => {}
                    Some([newer, older]) => pending.extend([(first, older), (first + older.count, newer)]),
                    None => return Some((first, next.term)),
                }
            }
        })
    }

    pub fn chunks(&self) -> Vec<Term> {
        let mut chunks: Vec<_> = self.newest_first().map(|(_, chunk)| chunk).collect();
        chunks.reverse();
        chunks
    }

    /// Makes `p ** q ** rest` into `(p ** q) ** rest` if that is due, and gives the three with it.
    pub fn grouped(&self, t: &Terms) -> Option<(Self, [Term; 3])> {
        let mut list = std::iter::successors(self.parts.as_deref(), |[_, older]| older.parts.as_deref());
        let ([p, _], [q, rest]) = (list.next()?, list.next()?);
        (2 * p.count > q.count && list.nth(MAX_UNGROUPED - 2).is_some()).then(|| {
            (Self::both(t, Self::both(t, p.clone(), q.clone()), rest.clone()), [p.term, q.term, rest.term])
        })
    }

    /// The other chunks, and a proof of `self |- chunk ** others`.
    pub fn pick(&self, t: &Terms, index: usize) -> (Self, Term) {
        let [newer, older] = self.parts.as_deref().expect("a chunk stands beside something");
        match index.checked_sub(older.count) {
            Some(_) if newer.parts.is_none() => (older.clone(), t.entails_itself(self.term)),
            None if older.parts.is_none() => {
                (newer.clone(), t.call("separation.take_last", &[newer.term, older.term]))
            }
            Some(inner) => {
                let (rest, proof) = newer.pick(t, inner);
                let arguments = [newer.term, older.term, newer[inner], rest.term, proof];
                (Self::both(t, rest, older.clone()), t.call("separation.take_earlier", &arguments))
            }
            None => {
                let (rest, proof) = older.pick(t, index);
                let arguments = [newer.term, older.term, older[index], rest.term, proof];
                (Self::both(t, newer.clone(), rest), t.call("separation.take_later", &arguments))
            }
        }
    }

    /// Two chunks together, the others, and a proof of `self |- both ** others`.
    pub fn pick_two(&self, t: &Terms, first: usize, second: usize) -> (Term, Self, Term) {
        let ((middle, one), (p, q)) = (self.pick(t, first), (self[first], self[second]));
        let (others, two) = middle.pick(t, second - usize::from(second > first));
        let proof = t.call("separation.take_star", &[self.term, p, middle.term, q, others.term, one, two]);
        (t.star(p, q), others, proof)
    }

    /// A heap that is grouped as this one is, of as many other chunks.
    pub fn filled_with(&self, t: &Terms, chunks: &[Term]) -> Self {
        match self.parts.as_deref() {
            None => chunks.first().map_or(self.clone(), |&chunk| Self::single(t, chunk)),
            Some([newer, older]) => {
                let (old, new) = chunks.split_at(older.count);
                Self::both(t, newer.filled_with(t, new), older.filled_with(t, old))
            }
        }
    }

    /// Proves `self |- other`, which has the same chunks.
    pub fn rearranged(&self, t: &Terms, other: &Self) -> Term {
        if self.term == other.term {
            return t.entails_itself(self.term);
        }
        t.call("separation.take_all", &[self.term, other.term, self.without(t, other).1])
    }

    /// The chunks that are not in `part`, and a proof of `self |- part ** others`.
    fn without(&self, t: &Terms, part: &Self) -> (Self, Term) {
        match part.parts.as_deref() {
            None if part.count == 0 => (self.clone(), t.call("separation.take_emp", &[self.term])),
            None => {
                let found = self.newest_first().find(|&(_, chunk)| chunk == part.term);
                self.pick(t, found.expect("both heaps have the chunk").0)
            }
            Some([newer, older]) => {
                let (middle, one) = self.without(t, newer);
                let (others, two) = middle.without(t, older);
                let arguments = [self.term, newer.term, middle.term, older.term, others.term, one, two];
                (others, t.call("separation.take_star", &arguments))
            }
        }
    }
}

/// The constant part of an address.
fn offset(t: &Terms, address: Term) -> i64 {
    Sum::of(t, address).constant.try_into().unwrap_or(0)
}

impl Index<usize> for Held {
    type Output = Term;

    fn index(&self, index: usize) -> &Term {
        match self.parts.as_deref() {
            None => &self.term,
            Some([_, older]) if index < older.count => &older[index],
            Some([newer, older]) => &newer[index - older.count],
        }
    }
}
