//! Reshaping the heap held so that a search can succeed.

use memproof_auto::Effort;
use memproof_kernel::Term;
use memproof_logic::{Build, type_of};

use super::add::Next;
use super::facts::Extent;
use super::library::Lemma;
use super::search::Obstacle;
use super::{Assertions, Held, Site};
use crate::context::{Context, Proof};
use crate::sum::{at_most, equal, minus, plus};

#[derive(Clone)]
pub enum Repair {
    Cases(Term),
    Constructor(Term),
    /// Name the fields of a value whose constructor is known.
    Fields(Term),
    Unfold(usize),
    /// Cut a range out of a chunk, whose contents are forgotten.
    Cut {
        index: usize,
        start: Term,
        length: Term,
        view: View,
    },
    DropEmpty(usize),
    /// Make one of two adjacent blocks.
    Join(usize, usize),
    /// Learn that these pairs of chunks do not overlap.
    Apart(Vec<(usize, usize)>),
    Apply(Lemma),
    /// The same, with a lemma that cuts or joins lists of contents.
    Slice(Lemma),
}

/// What raw bytes are to be held as.
#[derive(Clone, Copy)]
pub enum View {
    Block,
    Word,
    Byte,
    Bytes,
    Array { count: Term },
}

impl Context<'_> {
    /// Proves `held |- goal` by way of a repair.
    pub fn repair(&self, repair: Repair, held: Held, goal: Term, site: &Site, next: Next) -> Proof {
        let t = self.env;
        let conclusion = t.entails(held.term(), goal);
        let premise = |claim, wanted| {
            let fail = |unproved| self.explain(site, wanted, &Obstacle::Unproved(unproved), &held);
            self.prove(claim, Effort::Full).map_err(fail)
        };
        match repair {
            Repair::Cases(claim) => self.by_cases(claim, conclusion, &mut || next(held.clone())),
            Repair::Constructor(value) | Repair::Fields(value) => {
                self.by_constructor(value, &|_| conclusion, &[], &mut |_| next(held.clone()))
            }
            Repair::Apply(lemma) | Repair::Slice(lemma) => {
                self.apply(lemma, &[], held, goal, site, &mut |held, _| next(held))
            }
            Repair::Apart(pairs) => self.learn_apart(&pairs, &held, goal, next),
            Repair::Join(first, second) => {
                let range =
                    |index: usize| t.as_app(held[index], "machine.block").expect("only blocks are joined");
                let ([start, length], [middle, more]) = (range(first), range(second));
                let (total, sum) = (plus(t, length, more), |a, b| t.call("Int.add", &[a, b]));
                let adds_up = t.and(equal(t, middle, sum(start, length)), equal(t, total, sum(length, more)));
                let (whole, (both, others, taken)) = (t.block(start, total), held.pick_two(t, first, second));
                let joining = t.call(
                    "access.block_join",
                    &[start, total, length, middle, more, premise(adds_up, whole)?],
                );
                self.trade_taken(&held, (both, taken), others, (whole, joining), goal, next)
            }
            Repair::Unfold(index) => {
                let chunk = held[index];
                let (body, equation) = self.library.unfold(t, chunk).expect("only predicates are unfolded");
                let entailment =
                    self.rewrite(chunk, body, equation, |any| t.entails(chunk, any), t.entails_itself(chunk));
                self.trade(&held, index, (body, entailment), goal, next)
            }
            Repair::DropEmpty(index) => {
                let (chunk, (Extent { start, length, .. }, covering)) =
                    (held[index], self.as_block(held[index]));
                let is_empty = premise(equal(t, length, t.int(0)), t.emp())?;
                let vanishes = t.call("access.block_to_emp", &[start, length, is_empty]);
                let entailment = t.through([chunk, t.block(start, length), t.emp()], covering, vanishes);
                self.trade(&held, index, (t.emp(), entailment), goal, next)
            }
            Repair::Cut { index, start, length, view } => {
                let (chunk, (extent, covering)) = (held[index], self.as_block(held[index]));
                let wanted = t.block(start, length);
                let tidy = |size| if self.holds(equal(t, size, t.int(0))) { t.int(0) } else { size };
                let front = tidy(minus(t, start, extent.start));
                let (tail, end) = (minus(t, extent.length, front), plus(t, start, length));
                let back = tidy(minus(t, tail, length));
                let split = |[p, n, first, q, second]: [Term; 5]| -> Proof {
                    let sum = |a, b| t.call("Int.add", &[a, b]);
                    let adds_up = t.and(equal(t, q, sum(p, first)), equal(t, n, sum(first, second)));
                    let claim =
                        t.and(at_most(t, t.int(0), first), t.and(at_most(t, t.int(0), second), adds_up));
                    Ok(t.call("access.block_split", &[p, n, first, q, second, premise(claim, wanted)?]))
                };
                let viewing = match view {
                    View::Block => t.entails_itself(wanted),
                    View::Byte => t.call("memory.block_to_byte", &[start]),
                    View::Bytes => t.call("memory.block_to_bytes", &[start, length]),
                    View::Word => t.call(
                        "access.block_to_word",
                        &[start, premise(self.aligned(start), t.some_word(start))?],
                    ),
                    View::Array { count } => {
                        let claim = t.and(
                            self.aligned(start),
                            equal(t, length, t.call("Int.mul", &[self.word(), count])),
                        );
                        t.call("memory.block_to_array", &[start, length, count, premise(claim, wanted)?])
                    }
                };
                let [_, viewed] =
                    t.as_app(type_of(t, viewing), "separation.entails").expect("a view is an entailment");
                let [whole, first, rest, last] =
                    [(extent.start, extent.length), (extent.start, front), (start, tail), (end, back)]
                        .map(|(start, length)| t.block(start, length));
                let both = |p, q, r, s, pq, rs| t.call("separation.star_monotone", &[p, q, r, s, pq, rs]);
                let (pieces, after) = (t.star(wanted, last), t.star(viewed, last));
                let viewing = both(wanted, viewed, last, last, viewing, t.entails_itself(last));
                let second_cut =
                    t.through([rest, pieces, after], split([start, tail, length, end, back])?, viewing);
                let second_cut = both(first, first, rest, after, t.entails_itself(first), second_cut);
                let (first_cut, result) =
                    (split([extent.start, extent.length, front, start, tail])?, t.star(first, after));
                let cuts = t.through([whole, t.star(first, rest), result], first_cut, second_cut);
                self.trade(
                    &held,
                    index,
                    (result, t.through([chunk, whole, result], covering, cuts)),
                    goal,
                    next,
                )
            }
        }
    }

    fn aligned(&self, address: Term) -> Term {
        equal(self.env, self.env.call("Int.mod", &[address, self.word()]), self.env.int(0))
    }

    /// The extent of a chunk that has one, and a proof that the chunk entails that block.
    fn as_block(&self, chunk: Term) -> (Extent, Term) {
        let extent = self.extent(chunk).expect("only a chunk with an extent is taken for a block");
        (extent, self.env.call("access.covers_entails", &[chunk, extent.start, extent.length, extent.proof]))
    }

    fn learn_apart(&self, pairs: &[(usize, usize)], held: &Held, goal: Term, next: Next) -> Proof {
        let t = self.env;
        let Some((&(later, earlier), pairs)) = pairs.split_first() else { return next(held.clone()) };
        let (c, d) = (held[later], held[earlier]);
        let ((a, _), (b, _)) = (self.as_block(c), self.as_block(d));
        let apart = t
            .call("access.blocks_are_apart", &[c, a.start, a.length, d, b.start, b.length, a.proof, b.proof]);
        let [both, fact] =
            t.as_app(type_of(t, apart), "separation.implies").expect("the lemma states a fact");
        let (_, rest, taken) = held.pick_two(t, later, earlier);
        let (before, rest) = (held.term(), rest.term());
        let proof = self.supposing(fact, || self.learn_apart(pairs, held, goal, next))?;
        Ok(t.call("separation.use_implied", &[before, both, rest, fact, goal, taken, apart, proof]))
    }
}
