//! Finding the chunk that serves a load, a store or a host call.

use memproof_auto::Effort;
use memproof_kernel::{Node, Term};
use memproof_logic::{Build, Prove, type_of};
use memproof_machine::Size;

use super::add::Next;
use super::advice::Promise;
use super::attempt::Attempt;
use super::library::{Argument, Folding, Role};
use super::repair::{Repair, View};
use super::search::Obstacle;
use super::take::MAX_REPAIRS;
use super::{Assertions, Held, Site};
use crate::context::{Context, Proof, Unproved};
use crate::sum::{Sum, at_most, below, decide, equal, plus};

#[derive(Clone, Copy)]
pub enum Access {
    Load(Size),
    Store(Size, Term),
    /// This many bytes are read by the host.
    Expose(Term),
}

pub struct Served {
    /// The heap that was held, after any repairs.
    pub before: Held,
    pub chunk: Term,
    pub others: Held,
    /// Of `before |- chunk ** others`.
    pub picked: Term,
    /// Of `reads`, `writes` or `exposes`.
    pub proof: Term,
    /// The value loaded, or the chunk after the store.
    pub result: Term,
}

enum Way {
    Serve(Served),
    Repair(Repair),
}

impl Context<'_> {
    /// Proves `held |- goal`, where `rest` proves `served.before |- goal`.
    pub fn access(
        &self,
        access: Access,
        address: Term,
        held: Held,
        goal: Term,
        site: &Site,
        rest: &mut dyn FnMut(Served) -> Proof,
    ) -> Proof {
        self.access_after(0, (access, address), held, goal, site, rest)
    }

    fn access_after(
        &self,
        repairs: usize,
        at: (Access, Term),
        held: Held,
        goal: Term,
        site: &Site,
        rest: &mut dyn FnMut(Served) -> Proof,
    ) -> Proof {
        let (t, (access, address)) = (self.env, at);
        let mut nearest = None;
        match self.find_way(access, address, &held, &mut nearest) {
            Some(Way::Serve(served)) => rest(served),
            Some(Way::Repair(repair)) if repairs < MAX_REPAIRS => {
                self.repair(repair, held, goal, site, &mut |held| {
                    self.access_after(repairs + 1, at, held, goal, site, rest)
                })
            }
            _ => self.absurd(t.entails(held.term(), goal), Effort::Full).ok_or_else(|| {
                let wanted = match access {
                    Access::Load(Size::Word) | Access::Store(Size::Word, _) => t.some_word(address),
                    Access::Load(_) | Access::Store(..) => t.block(address, t.int(1)),
                    Access::Expose(length) => t.block(address, length),
                };
                self.explain(
                    site,
                    wanted,
                    &nearest.map_or(Obstacle::Missing(wanted), Obstacle::Unproved),
                    &held,
                )
            }),
        }
    }

    /// As `add`, for the chunk after a store. Contents that have been updated many times over get a name.
    pub fn add_stored(&self, chunk: Term, others: Held, goal: Term, next: Next) -> Proof {
        const MAX_UPDATES: usize = 16;
        let t = self.env;
        let Node::App(kind, contents) = t.node(chunk) else { return self.add(chunk, others, goal, next) };
        let before = |&contents: &Term| {
            let (head, arguments) = t.as_call(contents)?;
            arguments.iter().rev().nth(2).copied().filter(|_| t.text(head).ends_with(".update"))
        };
        let Some(earlier) = std::iter::successors(Some(contents), before).nth(MAX_UPDATES) else {
            return self.add(chunk, others, goal, next);
        };
        let ty = type_of(t, contents);
        let length =
            |contents| self.extent(t.app(kind, &[contents])).map_or(t.int(0), |extent| extent.length);
        let same_length = |contents| equal(t, length(contents), length(earlier));
        let Ok(is_as_long) = self.prove(same_length(contents), Effort::Full) else {
            return self.add(chunk, others, goal, next);
        };
        let name = t.var("contents", ty);
        let named = self.supposing_in_reserve(t.eq(ty, contents, name), |equation| {
            let fact = (same_length(name), self.rewrite(contents, name, equation, same_length, is_as_long));
            self.knowing(&[(fact.0, t.cast(fact.0, fact.1))], || {
                self.add(t.app(kind, &[name]), others, goal, next)
            })
        })?;
        Ok(t.app(t.assume(&[name], named), &[contents, t.refl(ty, contents)]))
    }

    /// A chunk that serves as it stands.
    pub fn served(&self, access: Access, address: Term, held: &Held) -> Option<Served> {
        (0..held.len()).find_map(|index| self.serve(access, address, held, index, Effort::Quick).ok())
    }

    /// `nearest` is left with what kept the likeliest chunk from serving.
    fn find_way(
        &self,
        access: Access,
        address: Term,
        held: &Held,
        nearest: &mut Option<Unproved>,
    ) -> Option<Way> {
        let t = self.env;
        let is_block = |chunk| t.as_app::<2>(chunk, "machine.block").is_some();
        let mut direct = |index: usize, effort| {
            if is_block(held[index]) {
                return self.cut_around(access, address, held, index, effort);
            }
            let served = self.serve(access, address, held, index, effort);
            served.map(Way::Serve).map_err(|unproved| *nearest = nearest.take().or(unproved)).ok()
        };
        let mut plain = held.near(t, address).filter(|&(_, chunk)| self.plainly_holds(chunk, address));
        if let Some(way) = plain.find_map(|(index, _)| direct(index, Effort::Quick)) {
            return Some(way);
        }
        let distance = |index: usize| match self.key(held[index]) {
            Some(key) if Sum::between(t, key, address).is_zero() => 0,
            Some(key) if self.are_related(key, address) => 1,
            _ => 2,
        };
        let mut order: Vec<_> = (0..held.len()).rev().map(|index| (distance(index), index)).collect();
        order.sort_by_key(|&(distance, _)| distance);
        let (related, unrelated) = order.split_at(order.partition_point(|&(distance, _)| distance < 2));
        let mut directly =
            |chunks: &[(u8, usize)], effort| chunks.iter().find_map(|&(_, index)| direct(index, effort));
        let promise = |chunks: &[(u8, usize)]| {
            let of =
                |&(_, index): &(u8, usize)| Some((self.promise(held[index], Some(address), None)?, index));
            chunks.iter().rev().filter_map(of).max_by_key(|&(promise, _)| promise)
        };
        let unfold = |index| Some(Way::Repair(Repair::Unfold(index)));
        let mut best = None;
        for chunks in [related, unrelated] {
            if let Some(way) = directly(chunks, Effort::Quick) {
                return Some(way);
            }
            best = best.max(promise(chunks));
            if let Some((Promise::Sure, index)) = best {
                return unfold(index);
            }
        }
        let is_plain = |index: usize| self.library.folding(t, held[index]) == Some(Folding::Predicate);
        if let Some((Promise::Near, index)) = best.filter(|&(_, index)| is_plain(index)) {
            return unfold(index);
        }
        directly(related, Effort::Full)
            .or_else(|| self.join_among(held, &Vec::from_iter(0..held.len())).map(Way::Repair))
            .or_else(|| best.and_then(|(_, index)| unfold(index)))
            .or_else(|| directly(unrelated, Effort::Full))
            .or_else(|| {
                order
                    .iter()
                    .find_map(|&(_, index)| self.cut_around(access, address, held, index, Effort::Quick))
            })
    }

    /// Whether a chunk starts at `address` to the letter, or is a block that has it at a fixed distance. This is
    /// quick to tell, as it must be where a stack frame has thousands of words.
    fn plainly_holds(&self, chunk: Term, address: Term) -> bool {
        let t = self.env;
        let Node::App(kind, length) = t.node(chunk) else { return false };
        let Node::App(head, start) = t.node(kind) else { return false };
        let is_inside = |claim| decide(t, claim) == Some(true);
        start == address
            || head == self.library.block
                && is_inside(at_most(t, start, address))
                && is_inside(below(t, address, plus(t, start, length)))
    }

    /// Brings up the bytes at `address`, if the chunk covers them.
    fn cut_around(
        &self,
        access: Access,
        address: Term,
        held: &Held,
        index: usize,
        effort: Effort,
    ) -> Option<Way> {
        let t = self.env;
        let (Access::Load(size) | Access::Store(size, _)) = access else { return None };
        let extent = self.extent(held[index])?;
        let width = if size == Size::Word { self.word() } else { t.int(1) };
        self.contains(extent, address, width, effort).then_some(())?;
        // A byte at a fixed distance from an end is a variable of its own. Any other is part of a buffer.
        let ends = [extent.start, plus(t, extent.start, extent.length)];
        let (start, length, view) = match size {
            Size::Word => (address, width, View::Word),
            _ if ends.iter().any(|&end| Sum::between(t, end, address).as_constant().is_some()) => {
                (address, width, View::Byte)
            }
            _ => (extent.start, extent.length, View::Bytes),
        };
        Some(Way::Repair(Repair::Cut { index, start, length, view }))
    }

    fn serve(
        &self,
        access: Access,
        address: Term,
        held: &Held,
        index: usize,
        effort: Effort,
    ) -> Result<Served, Option<Unproved>> {
        let (t, chunk) = (self.env, held[index]);
        let unsigned = |size| t.constant(if size == Size::Word { size } else { Size::Byte }.constructor());
        let (role, size, given) = match access {
            Access::Load(size) => (Role::Reads, size, vec![chunk, unsigned(size), address]),
            Access::Store(size, value) => (Role::Writes, size, vec![chunk, unsigned(size), address, value]),
            Access::Expose(length) => (Role::Exposes, Size::Byte, vec![chunk, address, length]),
        };
        let mut failure = None;
        for lemma in self.library.lemmas(t, role, chunk) {
            let instance = lemma.instance(t);
            let patterns = t.spine(instance.conclusion).1;
            let mut attempt = Attempt::default();
            attempt.unknowns.extend(&instance.unknowns);
            for &argument in &instance.arguments {
                if let Argument::Premise(claim) = argument {
                    attempt.claim(claim);
                }
            }
            if !patterns.iter().zip(&given).all(|(&pattern, &term)| attempt.match_exactly(t, pattern, term)) {
                continue;
            }
            let mut settled = self.settle(&mut attempt);
            while settled.is_ok() && self.guess_from_equation(&mut attempt) {
                settled = self.settle(&mut attempt);
            }
            let is_word = t.as_app::<2>(chunk, "machine.points_to").is_some();
            if let Err(claim) = settled {
                failure = failure.or((!is_word).then_some(Unproved { claim, why: None }));
                continue;
            }
            if !attempt.unknowns.is_empty() || effort == Effort::Quick && !attempt.deferred.is_empty() {
                continue;
            }
            match self.instance_proof(&attempt, lemma.proof, &instance.arguments) {
                Err(unproved) => failure = failure.or((!is_word).then_some(unproved)),
                Ok(proof) => {
                    let result = attempt.resolve(t, patterns[patterns.len() - 1]);
                    let (proof, result) = match access {
                        _ if size != Size::SignedByte => (proof, result),
                        Access::Store(_, value) => {
                            (t.call("access.signed_writes", &[chunk, address, value, result, proof]), result)
                        }
                        _ => {
                            let proof = t.call("access.signed_reads", &[chunk, address, result, proof]);
                            (proof, t.spine(type_of(t, proof)).1[3])
                        }
                    };
                    let (others, picked) = held.pick(t, index);
                    return Ok(Served { before: held.clone(), chunk, others, picked, proof, result });
                }
            }
        }
        Err(failure)
    }
}
