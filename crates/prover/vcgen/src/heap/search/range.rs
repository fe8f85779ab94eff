//! The search for raw bytes, which any chunks with an extent can supply.

use memproof_kernel::Term;
use memproof_logic::Build;

use crate::heap::attempt::{Attempt, Part, Step};
use crate::heap::library::Argument;
use crate::heap::{Assertions, Extent};
use crate::sum::{Sum, at_most, equal, minus, plus};

use super::Search;

impl Search<'_, '_> {
    /// Covers a range with whole chunks, from its start on.
    pub(super) fn find_block(
        &mut self,
        mut attempt: Attempt,
        part: Part,
        start: Term,
        length: Term,
    ) -> Option<Attempt> {
        let (c, t) = (self.context, self.context.env);
        let empty = |search: &mut Self, mut attempt: Attempt| {
            let fact = equal(t, length, t.int(0));
            let arguments = vec![Argument::Value(start), Argument::Value(length), Argument::Premise(fact)];
            attempt.derive(part, t.constant("access.block_from_emp"), arguments, t.emp());
            search.run(attempt)
        };
        let (start_is_open, length_is_open) = (attempt.is_open(t, start), attempt.is_open(t, length));
        if !length_is_open && Sum::of(t, length).is_zero() {
            return empty(self, attempt);
        }
        let fits = |extent: Extent| {
            let is_whole = length_is_open || c.holds(equal(t, extent.length, length));
            [is_whole, length_is_open || !is_whole && c.holds(at_most(t, extent.length, length))]
        };
        // A word at the very start leaves no choice, and a large frame is mostly words.
        if !start_is_open
            && !length_is_open
            && let Some(index) = self.unused_word_at(&attempt, start)
            && let Some(extent) = c.extent(self.held[index])
            && let Some(way) = fits(extent).into_iter().position(|fits| fits)
        {
            self.cover(&mut attempt, part, [start, length], (index, extent), way == 1);
            return self.run(attempt);
        }
        let mut extents: Vec<_> =
            self.unused(&attempt).into_iter().filter_map(|i| Some((i, c.extent(self.held[i])?))).collect();
        extents.sort_by_cached_key(|(_, extent)| {
            (
                !Sum::between(t, extent.start, start).is_zero(),
                !Sum::between(t, extent.length, length).is_zero(),
            )
        });
        let mut is_held = false;
        for (index, extent) in extents {
            if !start_is_open && !c.holds(equal(t, extent.start, start)) {
                continue;
            }
            for (_, has_rest) in fits(extent).into_iter().zip([false, true]).filter(|way| way.0) {
                let mut attempt = attempt.clone();
                self.cover(&mut attempt, part, [start, length], (index, extent), has_rest);
                is_held = true;
                if let Some(found) = self.run(attempt) {
                    return Some(found);
                }
            }
            if is_held && !start_is_open && !length_is_open {
                return None;
            }
        }
        if (!length_is_open && c.holds(equal(t, length, t.int(0))) || length_is_open && !is_held)
            && let Some(found) = empty(self, attempt.clone())
        {
            return Some(found);
        }
        if !is_held {
            self.miss(&attempt, part.assertion);
        }
        None
    }

    /// Plans to take the range, or its beginning if it `has_rest`, from one chunk.
    fn cover(
        &self,
        attempt: &mut Attempt,
        part: Part,
        [start, length]: [Term; 2],
        (index, extent): (usize, Extent),
        has_rest: bool,
    ) {
        let t = self.context.env;
        let (chunk, first) = (self.held[index], t.block(extent.start, extent.length));
        let covering = t.call("access.covers_entails", &[chunk, extent.start, extent.length, extent.proof]);
        let place = attempt.plan.len();
        attempt.plan.push((chunk, Step::Chunk(index)));
        attempt.plan.push((first, Step::Because { lemma: covering, arguments: Vec::new(), from: place }));
        attempt.used.push(index);
        if has_rest {
            let (next, rest) = (plus(t, extent.start, extent.length), minus(t, length, extent.length));
            let fact = t.and(
                equal(t, next, t.call("Int.add", &[extent.start, extent.length])),
                equal(t, length, t.call("Int.add", &[extent.length, rest])),
            );
            let values = [extent.start, length, extent.length, next, rest].map(Argument::Value);
            let arguments = values.into_iter().chain([Argument::Premise(fact)]).collect();
            let second = attempt.want(t.block(next, rest), part);
            attempt.plan.push((t.star(first, t.block(next, rest)), Step::Star(place + 1, second)));
            let joined =
                Step::Because { lemma: t.constant("access.block_join"), arguments, from: second + 1 };
            attempt.plan.push((t.block(extent.start, length), joined));
        } else {
            attempt.equate(t, extent.length, length);
        }
        attempt.plan[part.place].1 = Step::Equal(attempt.plan.len() - 1);
        attempt.equate(t, extent.start, start);
    }
}
