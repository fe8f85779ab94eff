//! One line of search for an assertion in the heap held: what is still wanted, what has been decided,
//! and the plan from which the proof is built.

use memproof_kernel::{Env, Name, Node, Term};
use memproof_logic::{Build, beta, substitute};

use super::library::{Argument, mentions_any};

/// How one part of the assertion is obtained. Numbers other than a chunk's are places in the plan.
#[derive(Clone)]
pub enum Step {
    Open,
    Emp,
    Pure(Term),
    Star(usize, usize),
    /// A held chunk, whose arguments equal those of the part.
    Chunk(usize),
    /// Another part, whose arguments equal those of this one.
    Equal(usize),
    /// `lemma arguments` says that the part at `from` entails this one.
    Because {
        lemma: Term,
        arguments: Vec<Argument>,
        from: usize,
    },
    /// All the chunks that nothing else uses.
    Remainder,
}

#[derive(Clone, Copy)]
pub struct Part {
    pub place: usize,
    pub assertion: Term,
    /// How many recursive predicates and lemmas were opened on the way here.
    pub depth: usize,
    /// Its first chunk must be held as it stands, which keeps a lemma from feeding on itself.
    pub must_be_held: bool,
    /// It is one of several alternatives, so its facts may tell them apart.
    pub is_alternative: bool,
}

#[derive(Clone, Copy)]
pub struct Claim {
    pub fact: Term,
    pub guard: Guard,
}

/// What to split on, if a claim can be neither proved nor refuted.
#[derive(Clone, Copy)]
pub enum Guard {
    None,
    Itself,
    ConstructorOf(Term),
}

#[derive(Clone, Default)]
pub struct Attempt {
    pub unknowns: Vec<Term>,
    solved: Vec<Term>,
    values: Vec<Term>,
    /// The author's choices for unknowns, by name. Each is used once.
    pub witnesses: Vec<(Name, Term)>,
    pub parts: Vec<Part>,
    pub claims: Vec<Claim>,
    /// Claims without unknowns that a quick look did not settle.
    pub deferred: Vec<Claim>,
    /// What is known of the values that were chosen for unknowns, with its proof.
    pub chosen: Vec<(Term, Term)>,
    pub used: Vec<usize>,
    pub plan: Vec<(Term, Step)>,
}

impl Attempt {
    /// Wants `assertion` on behalf of `parent`. Returns its place in the plan.
    pub fn want(&mut self, assertion: Term, parent: Part) -> usize {
        let place = self.plan.len();
        self.plan.push((assertion, Step::Open));
        self.parts.push(Part { place, assertion, ..parent });
        place
    }

    /// Obtains `part` from `source`, by a lemma whose premises become claims.
    pub fn derive(&mut self, part: Part, lemma: Term, arguments: Vec<Argument>, source: Term) {
        for argument in &arguments {
            if let &Argument::Premise(fact) = argument {
                self.claim(fact);
            }
        }
        let from = self.want(source, part);
        self.plan[part.place].1 = Step::Because { lemma, arguments, from };
    }

    pub fn claim(&mut self, fact: Term) {
        self.claims.push(Claim { fact, guard: Guard::None });
    }

    /// A new unknown for the parameter of `binder`, or the author's choice for it.
    pub fn unknown_for(&mut self, t: &Env, binder: Term, ty: Term) -> Term {
        let var = t.fresh(ty);
        if let Some(name) = t.hint(binder) {
            t.set_hint(var, name);
        }
        self.add_unknown(t, var);
        self.resolve(t, var)
    }

    pub fn add_unknown(&mut self, t: &Env, var: Term) {
        self.unknowns.push(var);
        let fits = |&(name, value): &(Name, Term)| {
            t.hint(var) == Some(name) && memproof_logic::type_of(t, value) == t.var_type(var)
        };
        if let Some(index) = self.witnesses.iter().position(fits) {
            let (_, value) = self.witnesses.remove(index);
            self.solve(t, var, value);
        }
    }

    pub fn is_open(&self, t: &Env, term: Term) -> bool {
        mentions_any(t, term, &self.unknowns)
    }

    pub fn resolve(&self, t: &Env, term: Term) -> Term {
        replace(t, term, &self.solved, &self.values)
    }

    pub fn solve(&mut self, t: &Env, unknown: Term, value: Term) {
        self.unknowns.retain(|&other| other != unknown);
        let parts = self.parts.iter_mut().map(|part| &mut part.assertion);
        let claims = self.claims.iter_mut().map(|claim| &mut claim.fact);
        for term in parts.chain(claims).chain(&mut self.values) {
            *term = replace(t, *term, &[unknown], &[value]);
        }
        self.solved.push(unknown);
        self.values.push(value);
    }

    /// Solves unknowns so that `pattern` is `term` to the letter.
    pub fn match_exactly(&mut self, t: &Env, pattern: Term, term: Term) -> bool {
        let pattern = self.resolve(t, pattern);
        if self.unknowns.contains(&pattern) {
            self.solve(t, pattern, term);
            return true;
        }
        match (t.node(pattern), t.node(term)) {
            _ if pattern == term => true,
            (Node::App(f, a), Node::App(g, b)) => self.match_exactly(t, f, g) && self.match_exactly(t, a, b),
            _ => false,
        }
    }

    /// Makes `pattern` equal to `term`: by solving it if it is an unknown, and otherwise by a claim.
    pub fn equate(&mut self, t: &Env, term: Term, pattern: Term) {
        let pattern = self.resolve(t, pattern);
        if self.unknowns.contains(&pattern) {
            self.solve(t, pattern, term);
        } else if pattern != term {
            self.claim(t.eq(memproof_logic::type_of(t, term), term, pattern));
        }
    }
}

fn replace(t: &Env, term: Term, vars: &[Term], values: &[Term]) -> Term {
    if !mentions_any(t, term, vars) {
        return term;
    }
    beta(t, substitute(t, term, vars, values))
}
