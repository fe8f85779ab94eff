//! Cutting and joining the chunks whose contents are a list, so that the contents are kept.

use memproof_elab::walk::rewrite;
use memproof_kernel::{Term, Terms};
use memproof_logic::{Build, Prove, type_of};
use num_traits::Signed;

use super::Held;
use super::attempt::Attempt;
use super::library::Lemma;
use super::repair::{Repair, View};
use crate::context::Context;
use crate::sum::{Sum, at_most, below, equal, minus, plus};

const ARRAY: &str = "memory.array";
const BYTES: &str = "memory.bytes";
/// Each has the lemmas `…_split`, `…_join` and `…_empty`.
const KINDS: [&str; 3] = [ARRAY, BYTES, "memory.readonly"];

/// A chunk of one of those kinds.
#[derive(Clone, Copy)]
struct Slice {
    start: Term,
    contents: Term,
    count: Term,
}

/// The chunks that are free to be made into one of some kind.
struct Slicer<'a, 'e> {
    c: &'a Context<'e>,
    kind: &'static str,
    held: &'a Held,
    unused: &'a [usize],
}

impl Context<'_> {
    /// One step toward holding `wanted` as a single chunk.
    pub fn slice_for(
        &self,
        held: &Held,
        unused: &[usize],
        attempt: &Attempt,
        wanted: Term,
    ) -> Option<Repair> {
        let t = self.env;
        let slicer = |kind| Slicer { c: self, kind, held, unused };
        if let Some([address, _]) = t.as_app(wanted, "machine.points_to") {
            return (!attempt.is_open(t, address)).then(|| slicer(ARRAY).element(address))?;
        }
        let (kind, [start, contents]) =
            KINDS.into_iter().find_map(|kind| Some((kind, t.as_app(wanted, kind)?)))?;
        let (slicer, is_known) = (slicer(kind), !attempt.is_open(t, contents));
        let count =
            if is_known { Some(self.length_of(contents)) } else { self.stated_length(attempt, contents) };
        if attempt.is_open(t, start) {
            None
        } else if count.is_some_and(|count| self.holds(equal(t, count, t.int(0)))) {
            let is_held =
                slicer.slices().any(|it| slicer.is_empty(it) && self.holds(equal(t, it.start, start)));
            let contents = if is_known { contents } else { t.call("list.Nil", &[t.int_type()]) };
            (!is_held).then(|| slicer.by("empty", &[start, contents]))
        } else if let Some(first) = slicer.starting_at(start) {
            slicer.resize(first, count?)
        } else {
            slicer.open_at(start).or_else(|| slicer.word_as_array(start))
        }
    }

    /// Its length, in a form that a quick search can compare however the list was put together.
    fn length_of(&self, list: Term) -> Term {
        let t = self.env;
        let within = |whole, count| {
            let length = self.length_of(whole);
            self.holds(t.and(at_most(t, t.int(0), count), at_most(t, count, length))).then_some(length)
        };
        let known = t.as_call(list).and_then(|(head, arguments)| match (&*t.text(head), &arguments[..]) {
            ("list.Nil", _) => Some(t.int(0)),
            ("list.Cons", &[_, _, tail]) => Some(plus(t, self.length_of(tail), t.int(1))),
            ("list.append", &[_, front, back]) => Some(plus(t, self.length_of(front), self.length_of(back))),
            ("list.update", &[_, whole, _, _]) => Some(self.length_of(whole)),
            ("list.take", &[_, whole, count]) => within(whole, count).map(|_| count),
            ("list.drop", &[_, whole, count]) => within(whole, count).map(|length| minus(t, length, count)),
            _ => None,
        });
        known.unwrap_or(t.call("list.len", &[t.int_type(), list]))
    }

    /// What a linear equation among the claims says that the length of a list must be.
    pub fn stated_length(&self, attempt: &Attempt, list: Term) -> Option<Term> {
        let t = self.env;
        let length = t.call("list.len", &[t.int_type(), list]);
        let mut equations = attempt.claims.iter().filter_map(|claim| t.as_app(claim.fact, "Eq"));
        equations.find_map(|[_, a, b]| {
            let mut rest = Sum::between(t, a, b);
            let (_, factor) = rest.parts.remove(rest.parts.iter().position(|part| part.0 == length)?);
            let (rest, factor) = (Sum::default().plus(&rest, &-factor.signum()), factor.abs());
            let rounded = || t.call("Int.div", &[rest.term(t), t.int(factor.clone())]);
            Some(rest.divided(&factor).map_or_else(rounded, |count| count.term(t)))
                .filter(|&count| !attempt.is_open(t, count))
        })
    }
}

impl Slicer<'_, '_> {
    fn slices(&self) -> impl Iterator<Item = Slice> {
        self.unused.iter().filter_map(|&index| {
            let [start, contents] = self.c.env.as_app(self.held[index], self.kind)?;
            Some(Slice { start, contents, count: self.c.length_of(contents) })
        })
    }

    fn is_empty(&self, slice: Slice) -> bool {
        self.c.holds(equal(self.c.env, slice.count, self.c.env.int(0)))
    }

    fn starting_at(&self, start: Term) -> Option<Slice> {
        self.slices().find(|&it| self.c.holds(equal(self.c.env, it.start, start)) && !self.is_empty(it))
    }

    fn element_bytes(&self) -> u32 {
        if self.kind == ARRAY { self.c.module.settings.word_bytes } else { 1 }
    }

    fn size(&self, count: Term) -> Term {
        let t = self.c.env;
        Sum::default().plus(&Sum::of(t, count), &self.element_bytes().into()).term(t)
    }

    /// How many elements fill these bytes, if a whole number do.
    fn count_in(&self, bytes: Term) -> Option<Term> {
        let t = self.c.env;
        let quotient = t.call("Int.div", &[bytes, t.int(self.element_bytes())]);
        let exact = Sum::of(t, bytes).divided(&self.element_bytes().into()).map(|count| count.term(t));
        exact.or_else(|| self.c.holds(equal(t, self.size(quotient), bytes)).then_some(quotient))
    }

    fn by(&self, action: &str, arguments: &[Term]) -> Repair {
        self.by_lemma(&format!("{}_{action}", self.kind), arguments)
    }

    fn by_lemma(&self, name: &str, arguments: &[Term]) -> Repair {
        let proof = self.c.env.call(name, arguments);
        Repair::Slice(Lemma { statement: type_of(self.c.env, proof), proof })
    }

    /// A slice that `address` lies in, with its index there. It may be the slice's end unless `is_element`.
    fn around(&self, address: Term, is_element: bool) -> Option<(Slice, Term)> {
        let (c, t) = (self.c, self.c.env);
        self.slices().find_map(|slice| {
            let index = self.count_in(minus(t, address, slice.start))?;
            let is_before_end =
                if is_element { below(t, index, slice.count) } else { at_most(t, index, slice.count) };
            let is_inside = c.holds(at_most(t, t.int(0), index)) && c.holds(is_before_end);
            (is_inside && (is_element || !c.holds(equal(t, index, slice.count)))).then_some((slice, index))
        })
    }

    fn element(&self, address: Term) -> Option<Repair> {
        let (slice, index) = self.around(address, true)?;
        Some(self.by("element", &[slice.start, slice.contents, index]))
    }

    fn open_at(&self, address: Term) -> Option<Repair> {
        let (slice, index) = self.around(address, false)?;
        Some(self.by("split", &[slice.start, slice.contents, index]))
    }

    fn word_as_array(&self, start: Term) -> Option<Repair> {
        let t = self.c.env;
        let words =
            self.unused.iter().filter_map(|&index| t.as_app::<2>(self.held[index], "machine.points_to"));
        let word =
            words.filter(|_| self.kind == ARRAY).find(|word| self.c.holds(equal(t, word[0], start)))?;
        Some(self.by_lemma("memory.word_to_array", &word))
    }

    /// Shortens `first` to `count` elements, or lengthens it by what follows it.
    fn resize(&self, first: Slice, count: Term) -> Option<Repair> {
        let (c, t) = (self.c, self.c.env);
        if c.holds(at_most(t, count, first.count)) {
            let is_shorter = !c.holds(equal(t, count, first.count)) && c.holds(at_most(t, t.int(0), count));
            return is_shorter.then(|| self.by("split", &[first.start, first.contents, count]));
        }
        c.quick(at_most(t, first.count, count))?;
        let end = plus(t, first.start, self.size(first.count));
        match self.starting_at(end) {
            Some(next) => Some(self.join(first, next)),
            None => self.word_as_array(end).or_else(|| self.raw_bytes(end, minus(t, count, first.count))),
        }
    }

    /// Contents that are written out stay so.
    fn join(&self, first: Slice, next: Slice) -> Repair {
        let t = self.c.env;
        let proof =
            t.call(&format!("{}_join", self.kind), &[first.start, first.contents, next.start, next.contents]);
        let appended = t.call("list.append", &[t.int_type(), first.contents, next.contents]);
        let joined = prepended(t, first.contents, next.contents).unwrap_or(appended);
        let statement = rewrite(t, type_of(t, proof), |_, term| (term == appended).then_some(joined));
        Repair::Slice(Lemma { statement, proof: t.cast(statement, proof) })
    }

    /// Views up to `most` elements of any other chunk that begins at `start`.
    fn raw_bytes(&self, start: Term, most: Term) -> Option<Repair> {
        let (c, t) = (self.c, self.c.env);
        let others =
            self.unused.iter().filter(|&&index| t.as_app::<2>(self.held[index], self.kind).is_none());
        others.copied().find_map(|index| {
            let extent =
                c.extent(self.held[index]).filter(|extent| c.holds(equal(t, extent.start, start)))?;
            let length = match self.size(most) {
                needed if c.holds(at_most(t, needed, extent.length)) => needed,
                needed => c.holds(at_most(t, extent.length, needed)).then_some(extent.length)?,
            };
            let view = match self.kind {
                ARRAY => View::Array { count: self.count_in(length)? },
                BYTES => View::Bytes,
                _ => return None,
            };
            (!c.holds(equal(t, length, t.int(0)))).then_some(Repair::Cut { index, start, length, view })
        })
    }
}

/// `front ++ back` as the kernel computes it, if `front` is written out.
fn prepended(t: &Terms, front: Term, back: Term) -> Option<Term> {
    let Some([ty, head, tail]) = t.as_app(front, "list.Cons") else {
        return t.as_app::<1>(front, "list.Nil").map(|_| back);
    };
    Some(t.call("list.Cons", &[ty, head, prepended(t, tail, back)?]))
}
