//! Taking an assertion out of the heap held: search, repair, and search again.

use memproof_auto::Effort;
use memproof_kernel::{Name, Term};
use memproof_logic::Build;
use memproof_syntax::Diagnostic;

use super::attempt::{Attempt, Part};
use super::library::{Argument, Lemma};
use super::plan::Builder;
use super::search::{Obstacle, Search};
use super::{Assertions, Held, Site};
use crate::context::{Context, Proof};

/// Repairs on the way to one assertion, beyond two for each chunk.
pub const MAX_REPAIRS: usize = 64;

#[derive(Clone)]
pub struct Need {
    pub assertion: Term,
    /// Variables of the assertion for which values are to be found.
    pub unknowns: Vec<Term>,
    /// Claims that those values must meet.
    pub premises: Vec<Term>,
    /// The author's choices for unknowns and existential variables, by name.
    pub witnesses: Vec<(Name, Term)>,
    /// Entailments that may help.
    pub lemmas: Vec<Lemma>,
    /// No chunk may be left over.
    pub is_exact: bool,
}

impl Need {
    pub fn new(assertion: Term) -> Self {
        let (unknowns, premises, witnesses, lemmas) = Default::default();
        Self { assertion, unknowns, premises, witnesses, lemmas, is_exact: false }
    }

    fn attempt(&self, context: &Context) -> Attempt {
        let mut attempt = Attempt::default();
        attempt.witnesses.clone_from(&self.witnesses);
        let root = Part {
            place: 0,
            assertion: self.assertion,
            depth: 0,
            must_be_held: false,
            is_alternative: false,
        };
        attempt.want(self.assertion, root);
        self.premises.iter().for_each(|&premise| attempt.claim(premise));
        self.unknowns.iter().for_each(|&unknown| attempt.add_unknown(context.env, unknown));
        attempt
    }
}

pub struct Taken {
    /// The heap that was held, after any repairs, and its term.
    pub held: Held,
    pub before: Term,
    /// The assertion, with values for its unknowns.
    pub assertion: Term,
    pub rest: Held,
    /// Of `before |- assertion ** rest`.
    pub proof: Term,
    attempt: Attempt,
}

impl Taken {
    pub fn resolve(&self, context: &Context, term: Term) -> Term {
        self.attempt.resolve(context.env, term)
    }

    /// Of `before |- assertion`, when nothing is left.
    pub fn exact_proof(&self, context: &Context) -> Term {
        context.env.call("separation.take_all", &[self.before, self.assertion, self.proof])
    }
}

/// The repairs made so far for one assertion.
#[derive(Clone, Default)]
pub struct History {
    /// The chunks that were held before any repair.
    pub original: Vec<Term>,
    pub repairs: usize,
    /// Repairs that were only guesses.
    pub guesses: usize,
    pub knows_apart: bool,
    /// Cited lemmas that were applied from left to right.
    pub applied: usize,
    /// What was in the way before the first guess. If guessing leads nowhere, this is what to report.
    blame: Option<Diagnostic>,
}

/// Proves `taken.before |- goal`.
pub type Rest<'a> = &'a mut dyn FnMut(Taken) -> Proof;

impl Context<'_> {
    /// Proves `held |- goal`. If a repair splits into cases, `rest` is called for each.
    pub fn take(&self, need: &Need, held: Held, goal: Term, site: &Site, rest: Rest) -> Proof {
        self.take_after(
            &History { original: held.chunks(), ..History::default() },
            need,
            held,
            goal,
            site,
            rest,
        )
    }

    /// Whether the need is met without any repair.
    pub fn is_at_hand(&self, need: &Need, held: &Held) -> bool {
        let found = Search::new(self, held, None, need.is_exact).run(need.attempt(self));
        found.is_some_and(|attempt| !attempt.used.is_empty())
    }

    fn take_after(
        &self,
        history: &History,
        need: &Need,
        held: Held,
        goal: Term,
        site: &Site,
        rest: Rest,
    ) -> Proof {
        let t = self.env;
        let (mut history, mut search) = (history.clone(), Search::new(self, &held, None, need.is_exact));
        let mut found = search.run(need.attempt(self));
        let may_repair = history.repairs < MAX_REPAIRS + 2 * history.original.len();
        let mut repair =
            (found.is_none() && may_repair).then(|| self.sure_repair(&search, &held, &history)).flatten();
        if found.is_none() && repair.is_none() && search.could_use_lemmas(&need.lemmas) {
            let mut wider = Search::new(self, &held, Some(&need.lemmas), need.is_exact);
            found = wider.run(need.attempt(self));
            repair =
                (found.is_none() && may_repair).then(|| self.sure_repair(&wider, &held, &history)).flatten();
        }
        if let Some(attempt) = found {
            return self.knowing(&attempt.chosen.clone(), || {
                let origins = (0..held.len()).collect();
                let mut builder = Builder { context: self, attempt: &attempt, held: held.clone(), origins };
                let fail =
                    |unproved| self.explain(site, need.assertion, &Obstacle::Unproved(unproved), &held);
                let (assertion, proof) = builder.take(0).map_err(fail)?;
                rest(Taken {
                    held: held.clone(),
                    before: held.term(),
                    assertion,
                    rest: builder.held,
                    proof,
                    attempt,
                })
            });
        }
        if repair.is_none() {
            let obstacle = search.stop.as_ref().map_or(&Obstacle::OutOfBudget, |stop| &stop.obstacle);
            history.blame.get_or_insert_with(|| self.explain(site, need.assertion, obstacle, &held));
            history.guesses += 1;
            repair = may_repair.then(|| self.guess_repair(&search, &held, need, &mut history)).flatten();
        }
        let Some(repair) = repair else {
            let blame = history.blame.expect("it was set before the guess");
            return self.absurd(t.entails(held.term(), goal), Effort::Full).ok_or(blame);
        };
        history.repairs += 1;
        self.repair(repair, held, goal, site, &mut |held| {
            self.take_after(&history, need, held, goal, site, rest)
        })
    }

    /// What a lemma `premises ==> P |- Q` needs, with its other arguments and `Q`.
    pub fn need_of(&self, lemma: Lemma) -> Option<(Need, Vec<Argument>, Term)> {
        let instance = lemma.instance(self.env);
        let [left, right] = self.env.as_app(instance.conclusion, "separation.entails")?;
        let premise =
            |argument: &Argument| if let &Argument::Premise(claim) = argument { Some(claim) } else { None };
        let premises = instance.arguments.iter().filter_map(premise).collect();
        Some((Need { unknowns: instance.unknowns, premises, ..Need::new(left) }, instance.arguments, right))
    }

    /// Proves `held |- goal` by trading the left side of an entailment for its right side, which `rest` is shown.
    pub fn apply(
        &self,
        lemma: Lemma,
        witnesses: &[(Name, Term)],
        held: Held,
        goal: Term,
        site: &Site,
        rest: &mut dyn FnMut(Held, Term) -> Proof,
    ) -> Proof {
        let Some((need, arguments, right)) = self.need_of(lemma) else {
            let error = Diagnostic::invalid(site.span, "only a lemma of the form `P |- Q` can be applied");
            return Err(error.help("to bring in a fact, write `use`"));
        };
        let need = Need { witnesses: witnesses.to_vec(), ..need };
        self.take(&need, held, goal, site, &mut |taken| {
            let fail =
                |unproved| self.explain(site, need.assertion, &Obstacle::Unproved(unproved), &taken.rest);
            let entailment = self.instance_proof(&taken.attempt, lemma.proof, &arguments).map_err(fail)?;
            let right = taken.resolve(self, right);
            let (source, next) = ((taken.assertion, taken.proof), &mut |held| rest(held, right));
            self.trade_taken(&taken.held, source, taken.rest, (right, entailment), goal, next)
        })
    }
}
