//! Which repair to make when a search is stuck.

use memproof_auto::Effort;
use memproof_kernel::Term;
use memproof_logic::{Build, free_vars, type_of, work};

use super::attempt::Attempt;
use super::facts::Extent;
use super::library::{Folding, Lemma, mentions_any};
use super::search::{Obstacle, Search};
use super::take::History;
use super::{Assertions, Held, Need, Shape};
use crate::context::{Context, Unproved};
use crate::sum::{Sum, at_most, below, equal, minus, plus};

use super::repair::{Repair, View};

/// Guessed repairs on the way to one assertion.
const MAX_GUESSES: usize = 6;
/// How many predicates deep to look for a chunk that is wanted.
const LOOK_AHEAD: usize = 4;

/// How likely it is that unfolding a predicate brings up what is wanted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Promise {
    /// It holds something of the kind, at an address that it hides.
    Hidden,
    /// It holds something at an address that is worked out from the same variables.
    Near,
    Sure,
}

impl Context<'_> {
    /// A repair that is plainly called for.
    pub fn sure_repair(&self, search: &Search, held: &Held, history: &History) -> Option<Repair> {
        let (t, stop) = (self.env, search.stop.as_ref()?);
        let unused = Vec::from_iter((0..held.len()).filter(|index| !stop.used.contains(index)));
        if let Some((_, repair @ (Repair::Cut { .. } | Repair::Slice(_) | Repair::Fields(_)))) =
            &search.repair
        {
            return Some(repair.clone());
        }
        if let Obstacle::Leftover(_) = stop.obstacle {
            let is_empty = |&&index: &&usize| {
                self.extent(held[index]).is_some_and(|extent| self.holds(equal(t, extent.length, t.int(0))))
            };
            if let Some(&index) = unused.iter().find(is_empty) {
                return Some(Repair::DropEmpty(index));
            }
            if let Some(&index) = unused.iter().find(|&&index| self.may_vanish(held[index], 0)) {
                return Some(Repair::Unfold(index));
            }
        }
        // What came out of a recursive predicate may unfold for ever, so to go on with it is a guess.
        let is_finite = |&index: &usize| {
            let chunk = held[index];
            self.library.folding(t, chunk) != Some(Folding::Recursive) || history.original.contains(&chunk)
        };
        let finite = Vec::from_iter(unused.iter().copied().filter(is_finite));
        if let Some((Promise::Sure, index)) = self.most_promising(search, held, &finite) {
            return Some(Repair::Unfold(index));
        }
        let misses_bytes =
            matches!(stop.obstacle, Obstacle::Missing(wanted) if self.extent(wanted).is_some());
        misses_bytes.then(|| self.join_among(held, &unused)).flatten()
    }

    /// A repair that may help, and may as well only split the proof to no purpose.
    pub fn guess_repair(
        &self,
        search: &Search,
        held: &Held,
        need: &Need,
        history: &mut History,
    ) -> Option<Repair> {
        let (t, stop) = (self.env, search.stop.as_ref().filter(|_| history.guesses <= MAX_GUESSES)?);
        let unused = Vec::from_iter((0..held.len()).filter(|index| !stop.used.contains(index)));
        let fits =
            |lemma: &&Lemma| self.need_of(**lemma).is_some_and(|(need, ..)| self.is_at_hand(&need, held));
        if history.applied < 2 * need.lemmas.len()
            && let Some(&lemma) = need.lemmas.iter().find(fits)
        {
            history.applied += 1;
            return Some(Repair::Apply(lemma));
        }
        if let Some((_, index)) = self.most_promising(search, held, &unused) {
            return Some(Repair::Unfold(index));
        }
        if let Obstacle::Unproved(Unproved { claim, .. }) = stop.obstacle
            && !std::mem::replace(&mut history.knows_apart, true)
            && let Some(repair) = self.apart_for(held, claim)
        {
            return Some(repair);
        }
        if let Some((_, split)) = &search.repair {
            return Some(split.clone());
        }
        let index = match &stop.obstacle {
            Obstacle::Unproved(unproved) => held.chunks().into_iter().position(|chunk| {
                self.library.folding(t, chunk) == Some(Folding::Predicate)
                    && self.are_related(chunk, unproved.claim)
            }),
            Obstacle::Leftover(_) => {
                unused.into_iter().find(|&index| self.library.folding(t, held[index]).is_some())
            }
            _ => None,
        };
        index.or_else(|| Some(self.most_promising(search, held, &stop.used)?.1)).map(Repair::Unfold)
    }

    /// Of some chunks, the one most likely to hold what the search missed.
    fn most_promising(&self, search: &Search, held: &Held, indices: &[usize]) -> Option<(Promise, usize)> {
        let promise = |&index: &usize| {
            let of = |&wanted: &Term| self.promise(held[index], self.key(wanted), Some(wanted));
            Some((search.missed.iter().filter_map(of).max()?, index))
        };
        indices.iter().filter_map(promise).max()
    }

    /// Two blocks of which the second starts where the first ends.
    pub fn join_among(&self, held: &Held, indices: &[usize]) -> Option<Repair> {
        let t = self.env;
        let blocks: Vec<_> =
            indices.iter().filter_map(|&i| Some((i, t.as_app::<2>(held[i], "machine.block")?))).collect();
        blocks.iter().find_map(|&(first, [start, length])| {
            let end = plus(t, start, length);
            let second = blocks
                .iter()
                .find(|&&(other, [next, _])| other != first && self.holds(equal(t, next, end)))?;
            Some(Repair::Join(first, second.0))
        })
    }

    /// Whether a predicate can only be in a case that holds no memory.
    fn may_vanish(&self, assertion: Term, depth: usize) -> bool {
        work::spend(self.env, 8);
        let t = self.env;
        let is_ruled_out = |case| self.facts_of(case).into_iter().any(|fact| self.cannot_hold(fact));
        let each =
            |cases: &[Term]| cases.iter().all(|&case| self.may_vanish(case, depth) || is_ruled_out(case));
        match t.shape(assertion) {
            Shape::Emp | Shape::Pure(_) => true,
            Shape::Star(p, q) => self.may_vanish(p, depth) && self.may_vanish(q, depth),
            Shape::Some { ty, body } => self.may_vanish(self.applied(body, &[t.fresh(ty)]), depth),
            Shape::Either(p, q) => each(&[p, q]),
            Shape::If { condition, yes, no } => {
                each(&[t.star(t.pure(condition), yes), t.star(t.pure(t.not(condition)), no)])
            }
            Shape::Case { subject, branches, .. } => {
                let case = |(constructor, branch): (Term, &Term)| {
                    let fields = self.fresh_arguments(constructor);
                    self.may_vanish(self.applied(*branch, &fields), depth)
                        || self.is_not_made_with(subject, constructor)
                };
                self.constructors(type_of(t, subject)).into_iter().zip(&branches).all(case)
            }
            Shape::Anything => false,
            Shape::Chunk => match self.library.unfold(t, assertion) {
                Some((body, _)) => depth < 2 && self.may_vanish(body, depth + 1),
                None => {
                    self.extent(assertion).is_some_and(|extent| self.holds(equal(t, extent.length, t.int(0))))
                }
            },
        }
    }

    /// The facts that stand at the top of an assertion.
    fn facts_of(&self, assertion: Term) -> Vec<Term> {
        work::spend(self.env, 8);
        match self.env.shape(assertion) {
            Shape::Pure(fact) => vec![fact],
            Shape::Star(p, q) => [self.facts_of(p), self.facts_of(q)].concat(),
            Shape::Some { ty, body } => self.facts_of(self.applied(body, &[self.env.fresh(ty)])),
            _ => Vec::new(),
        }
    }

    /// Whether to unfold `chunk` to get at `address`, or at a chunk like `wanted`.
    pub fn promise(&self, chunk: Term, address: Option<Term>, wanted: Option<Term>) -> Option<Promise> {
        let t = self.env;
        let (mut inside, mut hidden) = (Vec::new(), Vec::new());
        self.look_inside(self.library.unfold(t, chunk)?.0, 1, &mut inside, &mut hidden);
        let wants_bytes = wanted.is_none_or(|wanted| self.extent(wanted).is_some());
        let judge = |part: Term| {
            let extent = self.extent(part).filter(|_| wants_bytes);
            let is_alike = wanted.is_some_and(|wanted| t.spine(wanted).0 == t.spine(part).0);
            if extent.is_none() && !is_alike {
                return None;
            }
            let (Some(key), Some(address)) = (extent.map(|it| it.start).or(self.key(part)), address) else {
                return Some(Promise::Near);
            };
            if mentions_any(t, key, &hidden) {
                return (self.library.folding(t, chunk) != Some(Folding::Recursive))
                    .then_some(Promise::Hidden);
            }
            let is_inside = |extent: Extent| {
                !mentions_any(t, extent.length, &hidden)
                    && self.contains(extent, address, t.int(1), Effort::Quick)
            };
            if self.holds(equal(t, key, address)) || extent.is_some_and(is_inside) {
                return Some(Promise::Sure);
            }
            let is_word = t.as_app::<2>(part, "machine.points_to").is_some();
            let is_elsewhere = is_word && Sum::between(t, key, address).as_constant().is_some();
            (!is_elsewhere && self.are_related(key, address)).then_some(Promise::Near)
        };
        inside.into_iter().filter_map(judge).max()
    }

    pub fn are_related(&self, a: Term, b: Term) -> bool {
        mentions_any(self.env, a, &free_vars(self.env, b))
    }

    /// Collects the chunks of every case of an assertion, and the variables that it binds.
    fn look_inside(&self, assertion: Term, depth: usize, chunks: &mut Vec<Term>, hidden: &mut Vec<Term>) {
        work::spend(self.env, 8);
        let t = self.env;
        let parts = match t.shape(assertion) {
            Shape::Emp | Shape::Anything | Shape::Pure(_) => Vec::new(),
            Shape::Star(p, q) | Shape::Either(p, q) | Shape::If { yes: p, no: q, .. } => vec![p, q],
            Shape::Some { ty, body } => {
                hidden.push(t.fresh(ty));
                vec![self.applied(body, &hidden[hidden.len() - 1..])]
            }
            Shape::Case { subject, branches, .. } => {
                let case = |(constructor, &branch): (Term, &Term)| {
                    let fields = self.fresh_arguments(constructor);
                    hidden.extend(&fields);
                    self.applied(branch, &fields)
                };
                self.constructors(type_of(t, subject)).into_iter().zip(&branches).map(case).collect()
            }
            Shape::Chunk => {
                chunks.push(assertion);
                let cost = if self.library.folding(t, assertion) == Some(Folding::Recursive) { 2 } else { 1 };
                if let Some((body, _)) =
                    self.library.unfold(t, assertion).filter(|_| depth + cost <= LOOK_AHEAD)
                {
                    self.look_inside(body, depth + cost, chunks, hidden);
                }
                Vec::new()
            }
        };
        parts.into_iter().for_each(|part| self.look_inside(part, depth, chunks, hidden));
    }

    pub fn contains(&self, extent: Extent, start: Term, length: Term, effort: Effort) -> bool {
        let t = self.env;
        let ends_within = at_most(t, plus(t, start, length), plus(t, extent.start, extent.length));
        self.prove(t.and(at_most(t, extent.start, start), ends_within), effort).is_ok()
    }

    /// A cut that brings up `wanted`, or its beginning.
    pub fn cut_for(&self, held: &Held, unused: &[usize], attempt: &Attempt, wanted: Term) -> Option<Repair> {
        let t = self.env;
        let (head, arguments) = t.as_call(wanted)?;
        let &[start, second] = arguments.as_slice() else { return None };
        let (view, length) = match &*t.text(head) {
            _ if attempt.is_open(t, start) => return None,
            "machine.block" => (View::Block, Some(second)),
            "machine.points_to" if attempt.is_open(t, second) => (View::Word, Some(self.word())),
            "memory.bytes" if attempt.is_open(t, second) => {
                (View::Bytes, self.stated_length(attempt, second))
            }
            "memory.array" if attempt.is_open(t, second) => {
                let count = self.stated_length(attempt, second)?;
                (View::Array { count }, Some(t.call("Int.mul", &[self.word(), count])))
            }
            _ => return None,
        };
        let length = length.filter(|&length| !attempt.is_open(t, length));
        let mut extents: Vec<_> = unused.iter().filter_map(|&i| Some((i, self.extent(held[i])?))).collect();
        extents.sort_by_key(|(_, extent)| !self.are_related(extent.start, start));
        extents.into_iter().find_map(|(index, extent)| {
            let remainder = minus(t, plus(t, extent.start, extent.length), start);
            let is_inside = |length| self.contains(extent, start, length, Effort::Quick);
            let length = match length {
                Some(length) if is_inside(length) && self.holds(at_most(t, t.int(0), length)) => length,
                Some(length) => {
                    let starts_later = !Sum::between(t, extent.start, start).is_zero();
                    let overhangs = matches!(view, View::Block) && starts_later && is_inside(t.int(1));
                    (overhangs && self.holds(below(t, remainder, length))).then_some(remainder)?
                }
                None => is_inside(t.int(0)).then_some(remainder)?,
            };
            Some(Repair::Cut { index, start, length, view })
        })
    }

    fn apart_for(&self, held: &Held, claim: Term) -> Option<Repair> {
        let is_concerned = |&index: &usize| {
            self.extent(held[index]).is_some_and(|extent| self.are_related(extent.start, claim))
        };
        let indices: Vec<_> = (0..held.len()).filter(is_concerned).collect();
        let is_news = |&(a, b): &(usize, usize)| {
            let [a, b] = [a, b].map(|index| self.extent(held[index]).map(|extent| extent.start));
            a.zip(b).is_some_and(|(a, b)| Sum::between(self.env, a, b).as_constant().is_none())
        };
        let pairs =
            indices.iter().flat_map(|&a| indices.iter().filter(move |&&b| b < a).map(move |&b| (a, b)));
        Some(pairs.filter(is_news).collect::<Vec<_>>()).filter(|pairs| !pairs.is_empty()).map(Repair::Apart)
    }
}
