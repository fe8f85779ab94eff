//! The backtracking search for an assertion among the chunks held. It changes nothing: where the heap
//! would have to be reshaped, it fails and asks for that repair.

mod range;

use memproof_auto::Effort;
use memproof_kernel::{Node, Term};
use memproof_logic::{Build, type_of, work};

use super::add::PART_STEPS;
use super::assertion::Shape;
use super::attempt::{Attempt, Claim, Guard, Part, Step};
use super::library::{Argument, Folding, Lemma, Role};
use super::repair::Repair;
use super::{Assertions, Held};
use crate::context::{Context, Unproved};
use crate::sum::{Sum, equal};

/// Choices tried for one assertion beyond one for each chunk, and how many of them may end in a full proof search that fails.
const MAX_CHOICES: usize = 2000;
const MAX_FAILED_PROOFS: usize = 4;

#[derive(Clone)]
pub enum Obstacle {
    Missing(Term),
    Leftover(Vec<Term>),
    Unproved(Unproved),
    /// A claim whose negation is proved.
    False(Term),
    OutOfBudget,
}

/// Where the attempt that got furthest stopped.
#[derive(Clone)]
pub struct Stop {
    pub obstacle: Obstacle,
    /// The chunks that it had found a use for.
    pub used: Vec<usize>,
    progress: Progress,
}

/// Chunks used, whether all parts were found, and parts planned.
type Progress = (usize, bool, usize);

pub struct Search<'c, 'e> {
    context: &'c Context<'e>,
    held: &'c Held,
    /// Entailments that the author cited, if those and the `auto` ones are to be tried.
    lemmas: Option<&'c [Lemma]>,
    /// No chunk may be left over.
    is_exact: bool,
    choices: usize,
    failed_proofs: usize,
    pub stop: Option<Stop>,
    pub repair: Option<(Progress, Repair)>,
    /// Every chunk that some attempt looked for in vain.
    pub missed: Vec<Term>,
    /// Some `auto` lemma yields a chunk that an attempt did not find.
    has_auto_lemmas: bool,
}

impl<'c, 'e> Search<'c, 'e> {
    pub fn new(
        context: &'c Context<'e>,
        held: &'c Held,
        lemmas: Option<&'c [Lemma]>,
        is_exact: bool,
    ) -> Self {
        let missed = Vec::new();
        Self {
            context,
            held,
            lemmas,
            is_exact,
            choices: 0,
            failed_proofs: 0,
            stop: None,
            repair: None,
            missed,
            has_auto_lemmas: false,
        }
    }

    /// Whether a lemma could yield a chunk that was looked for.
    pub fn could_use_lemmas(&self, cited: &[Lemma]) -> bool {
        !cited.is_empty() || self.has_auto_lemmas
    }

    pub fn run(&mut self, mut attempt: Attempt) -> Option<Attempt> {
        let (c, t) = (self.context, self.context.env);
        self.choices += 1;
        let is_spent = self.choices > MAX_CHOICES + self.held.len();
        if is_spent || self.failed_proofs > MAX_FAILED_PROOFS {
            if is_spent {
                self.stop = Some(Stop {
                    obstacle: Obstacle::OutOfBudget,
                    used: Vec::new(),
                    progress: (usize::MAX, true, 0),
                });
            }
            return None;
        }
        let mut index = 0;
        while let Some(part) = attempt.parts.get(index) {
            match self.is_compound(part.assertion) {
                true => self.take_apart(&mut attempt, index),
                false => index += 1,
            }
        }
        if let Err(fact) = c.settle(&mut attempt) {
            return self.fail(&attempt, Obstacle::False(fact));
        }
        let rank = |index: &usize| self.rank(&attempt, attempt.parts[*index]);
        let indices = 0..attempt.parts.len();
        let Some(index) = indices.clone().find(|index| rank(index) == 0).or_else(|| indices.min_by_key(rank))
        else {
            return self.finish(attempt);
        };
        let part = attempt.parts.remove(index);
        match t.shape(part.assertion) {
            Shape::Either(p, q) => {
                [("separation.entails_left", p), ("separation.entails_right", q)].into_iter().find_map(
                    |(rule, side)| self.run(self.alternative(&attempt, part, t.call(rule, &[p, q]), side)),
                )
            }
            Shape::If { condition, yes, no } => self.find_conditional(&attempt, part, [condition, yes, no]),
            Shape::Case { head, subject, branches } => {
                self.find_case(&attempt, part, head, subject, &branches)
            }
            Shape::Anything => {
                let is_first = !attempt.plan.iter().any(|(_, step)| matches!(step, Step::Remainder));
                let source = if is_first && self.is_exact { None } else { Some(t.emp()) };
                match source {
                    None => attempt.plan[part.place].1 = Step::Remainder,
                    Some(emp) => {
                        attempt.derive(part, t.call("separation.entails_anything", &[emp]), vec![], emp)
                    }
                }
                self.run(attempt)
            }
            _ => match t.as_app(part.assertion, "machine.block") {
                Some([start, length]) => self.find_block(attempt, part, start, length),
                None => self.find_chunk(attempt, part),
            },
        }
    }

    fn is_compound(&self, assertion: Term) -> bool {
        let (c, t) = (self.context, self.context.env);
        matches!(t.shape(assertion), Shape::Emp | Shape::Pure(_) | Shape::Star(..) | Shape::Some { .. })
            || c.library.folding(t, assertion) == Some(Folding::Abbreviation)
    }

    /// Replaces a part by its own parts, in the place where it stood.
    fn take_apart(&self, attempt: &mut Attempt, index: usize) {
        work::spend(self.context.env, PART_STEPS + attempt.parts.len() as u64 / 4);
        let t = self.context.env;
        let part = attempt.parts.remove(index);
        let end = attempt.parts.len();
        match t.shape(part.assertion) {
            Shape::Emp => attempt.plan[part.place].1 = Step::Emp,
            Shape::Pure(fact) => {
                let guard = if part.is_alternative { Guard::Itself } else { Guard::None };
                attempt.claims.push(Claim { fact, guard });
                attempt.plan[part.place].1 = Step::Pure(fact);
            }
            Shape::Star(p, q) => {
                let must_be_held = part.must_be_held && matches!(t.shape(p), Shape::Pure(_));
                let later = Part { must_be_held, ..part };
                attempt.plan[part.place].1 = Step::Star(attempt.want(p, part), attempt.want(q, later));
            }
            Shape::Some { ty, body } => {
                let witness = attempt.unknown_for(t, body, ty);
                let arguments = [ty, body, witness].map(Argument::Value).to_vec();
                let source = self.context.applied(body, &[witness]);
                attempt.derive(part, t.constant("separation.entails_some"), arguments, source);
            }
            _ => self.open_predicate(attempt, part),
        }
        let added = attempt.parts.len() - end;
        attempt.parts[index..].rotate_right(added);
    }

    fn open_predicate(&self, attempt: &mut Attempt, part: Part) {
        let (c, t) = (self.context, self.context.env);
        let (body, equation) = c.library.unfold(t, part.assertion).expect("only predicates are opened");
        let (p, any) = (part.assertion, t.fresh(t.assertion_type()));
        let arguments =
            [t.assertion_type(), p, t.lambda(&[any], t.entails(any, p)), t.entails_itself(p), body, equation];
        attempt.derive(part, t.constant("Eq.ind"), arguments.map(Argument::Value).to_vec(), body);
    }

    /// Parts that leave no choice come first. Blocks come late, since they would swallow what others need.
    fn rank(&self, attempt: &Attempt, part: Part) -> u8 {
        let t = self.context.env;
        let is_known = |term| !attempt.is_open(t, term);
        let is_block = t.as_app::<2>(part.assertion, "machine.block").is_some();
        match t.shape(part.assertion) {
            Shape::Anything => 9,
            Shape::If { condition: subject, .. } | Shape::Case { subject, .. } if is_known(subject) => 2,
            Shape::If { .. } | Shape::Case { .. } | Shape::Either(..) => 4,
            _ if !self.context.key(part.assertion).is_none_or(is_known) => 5 + 3 * u8::from(is_block),
            _ if is_block => 6 + u8::from(!is_known(part.assertion)),
            _ if self.context.library.folding(t, part.assertion).is_none() => 0,
            _ if self.candidates(attempt, part.assertion).next().is_some() => 1,
            _ => 3,
        }
    }

    fn alternative(&self, attempt: &Attempt, part: Part, lemma: Term, source: Term) -> Attempt {
        let (head, arguments) = self.context.env.spine(lemma);
        let (mut attempt, part) = (attempt.clone(), Part { is_alternative: true, ..part });
        attempt.derive(part, head, arguments.into_iter().map(Argument::Value).collect(), source);
        attempt
    }

    fn find_conditional(&mut self, attempt: &Attempt, part: Part, all: [Term; 3]) -> Option<Attempt> {
        let (t, [condition, yes, no]) = (self.context.env, all);
        let cases =
            [("separation.entails_then", condition, yes), ("separation.entails_else", t.not(condition), no)];
        cases.into_iter().find_map(|(rule, fact, source)| {
            let mut attempt = attempt.clone();
            let arguments = all.map(Argument::Value).into_iter().chain([Argument::Premise(fact)]).collect();
            attempt.claims.push(Claim { fact, guard: Guard::Itself });
            attempt.derive(Part { is_alternative: false, ..part }, t.constant(rule), arguments, source);
            self.run(attempt)
        })
    }

    fn find_case(
        &mut self,
        attempt: &Attempt,
        part: Part,
        head: Term,
        subject: Term,
        branches: &[Term],
    ) -> Option<Attempt> {
        let (c, t) = (self.context, self.context.env);
        let ty = attempt.resolve(t, type_of(t, subject));
        let known = c.as_constructed(c.form_of(subject).unwrap_or(subject));
        c.constructors(ty).into_iter().enumerate().find_map(|(index, constructor)| {
            let mut attempt = attempt.clone();
            let fields = match &known {
                Some((found, fields)) => (*found == index).then(|| fields.clone())?,
                None => {
                    let (mut fields, mut binder) = (Vec::new(), branches[index]);
                    while let Node::Pi(domain, _) = t.node(type_of(t, t.app(constructor, &fields))) {
                        fields.push(attempt.unknown_for(t, binder, domain));
                        if let Node::Lam(_, body) = t.node(binder) {
                            binder = body;
                        }
                    }
                    fields
                }
            };
            let (form, any) = (t.app(constructor, &fields), t.fresh(ty));
            let motive = t.lambda(&[any], t.entails(t.app(t.app(head, &[any]), branches), part.assertion));
            let values = [ty, subject, motive, t.entails_itself(part.assertion), form].map(Argument::Value);
            let fact = t.eq(ty, subject, form);
            let arguments = values.into_iter().chain([Argument::Premise(fact)]).collect();
            let guard = if attempt.is_open(t, subject) { Guard::None } else { Guard::ConstructorOf(subject) };
            attempt.claims.push(Claim { fact, guard });
            let source = c.applied(branches[index], &fields);
            attempt.derive(Part { is_alternative: false, ..part }, t.constant("Eq.ind"), arguments, source);
            if attempt.unknowns.contains(&subject) {
                attempt.solve(t, subject, form);
            }
            self.run(attempt)
        })
    }

    fn unused(&self, attempt: &Attempt) -> Vec<usize> {
        let mut is_used = vec![false; self.held.len()];
        attempt.used.iter().for_each(|&index| is_used[index] = true);
        (0..self.held.len()).rev().filter(|&index| !is_used[index]).collect()
    }

    /// A word whose address is written as `address` is.
    fn unused_word_at(&self, attempt: &Attempt, address: Term) -> Option<usize> {
        let t = self.context.env;
        let word = t.call("machine.points_to", &[address]);
        let is_there = |chunk| matches!(t.node(chunk), Node::App(kind, _) if kind == word);
        let found = self
            .held
            .near(t, address)
            .find(|(index, chunk)| is_there(*chunk) && !attempt.used.contains(index));
        found.map(|(index, _)| index)
    }

    /// Unused chunks with the head of `wanted` whose key is its key, those that plainly are first.
    fn candidates(&self, attempt: &Attempt, wanted: Term) -> impl Iterator<Item = usize> + use<'c, 'e> {
        let (c, t, held) = (self.context, self.context.env, self.held);
        let mut indices = self.unused(attempt);
        indices.retain(|&index| t.head(held[index]) == t.head(wanted));
        let key = c.key(wanted).filter(|&key| !attempt.is_open(t, key));
        let keys = move |index: usize| c.key(held[index]).zip(key);
        let is_plain = |index| keys(index).is_some_and(|(a, b)| Sum::between(t, a, b).is_zero());
        let any_plain = indices.iter().any(|&index| is_plain(index));
        indices.sort_by_key(|&index| (held[index] != wanted, !is_plain(index)));
        // Two chunks without a body cannot start at one address, unless one is empty.
        if any_plain && t.as_app::<2>(wanted, "machine.points_to").is_some() {
            indices.truncate(1);
        }
        indices.into_iter().filter(move |&index| keys(index).is_none_or(|(a, b)| c.holds(equal(t, a, b))))
    }

    fn find_chunk(&mut self, mut attempt: Attempt, part: Part) -> Option<Attempt> {
        let (c, t, wanted) = (self.context, self.context.env, part.assertion);
        if let Some([address, value]) = t.as_app(wanted, "machine.points_to")
            && let Some(index) = self.unused_word_at(&attempt, address)
        {
            attempt.equate(t, t.spine(self.held[index]).1[1], value);
            attempt.used.push(index);
            attempt.plan[part.place].1 = Step::Chunk(index);
            return self.run(attempt);
        }
        let (before, attempt) = (&attempt, &attempt);
        let (mut is_held, is_placed) = (false, c.key(wanted).is_some_and(|key| !attempt.is_open(t, key)));
        for index in self.candidates(attempt, wanted) {
            let (mut attempt, chunk) = (attempt.clone(), self.held[index]);
            let pairs: Vec<_> = t.spine(chunk).1.into_iter().zip(t.spine(wanted).1).collect();
            let is_type = |term| type_of(t, term) == t.type_sort();
            if !pairs.iter().all(|&(term, pattern)| !is_type(term) || attempt.match_exactly(t, pattern, term))
            {
                continue;
            }
            let claims = attempt.claims.len();
            pairs.into_iter().for_each(|(term, pattern)| attempt.equate(t, term, pattern));
            // A chunk at the very place, that fits with nothing left to prove, is the one that is meant.
            let is_meant = is_placed && attempt.claims.len() == claims;
            attempt.used.push(index);
            attempt.plan[part.place].1 = Step::Chunk(index);
            let found = self.run(attempt);
            if found.is_some() || chunk == wanted {
                return found;
            } else if is_meant {
                self.ask_for_slice(before, wanted);
                return None;
            }
            is_held = true;
        }
        self.ask_for_slice(attempt, wanted);
        if !is_held {
            self.miss(attempt, wanted);
        }
        let folding = c.library.folding(t, wanted);
        if part.must_be_held || part.depth > self.held.len() {
            return None;
        }
        if let Some(folding) = folding {
            let mut attempt = attempt.clone();
            let depth = part.depth + usize::from(folding == Folding::Recursive);
            self.open_predicate(&mut attempt, Part { depth, is_alternative: false, ..part });
            if let Some(found) = self.run(attempt) {
                return Some(found);
            }
        }
        let automatic = c.library.lemmas(t, Role::Yields, wanted);
        self.has_auto_lemmas |= !automatic.is_empty();
        self.lemmas?.iter().chain(automatic).find_map(|&lemma| self.find_by_lemma(attempt, part, lemma))
    }

    /// Wants the left side of an entailment whose right side is the part.
    fn find_by_lemma(&mut self, attempt: &Attempt, part: Part, lemma: Lemma) -> Option<Attempt> {
        let t = self.context.env;
        let instance = lemma.instance(t);
        let [source, result] = t.as_app(instance.conclusion, "separation.entails")?;
        let ((head, patterns), (wanted_head, terms)) = (t.spine(result), t.spine(part.assertion));
        if head != wanted_head {
            return None;
        }
        let mut attempt = attempt.clone();
        attempt.unknowns.extend(&instance.unknowns);
        let inner = Part { depth: part.depth + 1, must_be_held: true, is_alternative: false, ..part };
        let place = attempt.plan.len();
        attempt.plan.push((result, Step::Open));
        attempt.plan[part.place].1 = Step::Equal(place);
        attempt.derive(Part { place, ..inner }, lemma.proof, instance.arguments, source);
        for (term, pattern) in terms.into_iter().zip(patterns) {
            let (term, pattern) = (attempt.resolve(t, term), attempt.resolve(t, pattern));
            if instance.unknowns.contains(&pattern) && attempt.unknowns.contains(&pattern) {
                attempt.solve(t, pattern, term);
            } else if attempt.unknowns.contains(&term) {
                attempt.solve(t, term, pattern);
            } else if pattern != term {
                attempt.claim(t.eq(type_of(t, term), pattern, term));
            }
        }
        self.run(attempt)
    }

    fn finish(&mut self, mut attempt: Attempt) -> Option<Attempt> {
        let c = self.context;
        let absorbs = attempt.plan.iter().any(|(_, step)| matches!(step, Step::Remainder));
        let unused = self.unused(&attempt);
        if self.is_exact && !absorbs && !unused.is_empty() {
            return self.fail(&attempt, Obstacle::Leftover(unused.iter().map(|&i| self.held[i]).collect()));
        }
        if !attempt.unknowns.is_empty() {
            if c.guess_from_equation(&mut attempt) {
                return self.run(attempt);
            }
            if let Some(value) = attempt.claims.iter().find_map(|claim| c.destructured(&attempt, claim.fact))
            {
                self.ask(&attempt, Repair::Fields(value));
                return self.fail(&attempt, Obstacle::OutOfBudget);
            }
            let mut named = attempt.clone();
            if c.guess_from_names(&mut named)
                && let Some(found) = self.run(named)
            {
                return Some(found);
            }
            if let Some(&claim) =
                attempt.claims.iter().find(|claim| matches!(claim.guard, Guard::ConstructorOf(_)))
            {
                self.split_on(&attempt, claim);
            }
            let mut simplest = attempt.clone();
            if let Err(unproved) = c.choose_unknowns(&mut attempt) {
                self.failed_proofs += 1;
                self.fail(&attempt, Obstacle::Unproved(unproved));
                return c.guess_simplest(&mut simplest).then(|| self.run(simplest))?;
            }
        }
        attempt.deferred.sort_by_key(|claim| matches!(claim.guard, Guard::None));
        for &claim in &attempt.deferred {
            if let Err(unproved) = c.prove(claim.fact, Effort::Full) {
                self.failed_proofs += 1;
                self.split_on(&attempt, claim);
                return self.fail(&attempt, Obstacle::Unproved(unproved));
            }
        }
        Some(attempt)
    }

    fn split_on(&mut self, attempt: &Attempt, claim: Claim) {
        let (c, t) = (self.context, self.context.env);
        match claim.guard {
            Guard::Itself if !attempt.is_open(t, claim.fact) => self.ask(attempt, Repair::Cases(claim.fact)),
            Guard::ConstructorOf(value)
                if c.form_of(value).is_none() && c.as_constructed(value).is_none() =>
            {
                self.ask(attempt, Repair::Constructor(value));
            }
            _ => {}
        }
    }

    fn ask_for_slice(&mut self, attempt: &Attempt, wanted: Term) {
        if let Some(repair) = self.context.slice_for(self.held, &self.unused(attempt), attempt, wanted) {
            self.repair = Some(((usize::MAX, true, 0), repair));
        }
    }

    fn miss(&mut self, attempt: &Attempt, wanted: Term) {
        if let Some(repair) = self.context.cut_for(self.held, &self.unused(attempt), attempt, wanted) {
            self.ask(attempt, repair);
        }
        if !self.missed.contains(&wanted) {
            self.missed.push(wanted);
        }
        self.fail(attempt, Obstacle::Missing(wanted));
    }

    fn ask(&mut self, attempt: &Attempt, repair: Repair) {
        let progress = (attempt.used.len(), false, 0);
        if self.repair.as_ref().is_none_or(|(best, _)| progress > *best) {
            self.repair = Some((progress, repair));
        }
    }

    fn fail(&mut self, attempt: &Attempt, obstacle: Obstacle) -> Option<Attempt> {
        // A refuted guard only shows that another alternative was meant.
        let weight = match obstacle {
            Obstacle::False(_) => 0,
            Obstacle::Missing(_) => 1,
            _ => 2,
        };
        let is_complete = attempt.parts.is_empty() && !matches!(obstacle, Obstacle::Missing(_));
        let progress = (attempt.used.len(), is_complete && weight > 0, weight);
        if self.stop.as_ref().is_none_or(|best| progress > best.progress) {
            self.stop = Some(Stop { obstacle, used: attempt.used.clone(), progress });
        }
        None
    }
}

impl Context<'_> {
    /// The argument that says where a chunk is: its first one after any types, if that is an integer.
    pub fn key(&self, chunk: Term) -> Option<Term> {
        let t = self.env;
        let first = t.spine(chunk).1.into_iter().find(|&argument| type_of(t, argument) != t.type_sort())?;
        (type_of(t, first) == t.int_type()).then_some(first)
    }
}
