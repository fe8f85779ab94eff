//! Quantified facts, rules and definitions: when they are instantiated, and at what cost.
//!
//! Every term has a *generation*: that of the terms it came from, plus the cost of the instance that made it.
//! A search admits instances up to a limit, which it raises only when nothing else is left.

mod enumerate;
mod instance;
mod matching;
mod pattern;
mod triggers;
mod witness;

use std::rc::Rc;

use memproof_kernel::Term;
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use self::instance::{Action, Pending};
use self::pattern::Pattern;
use crate::graph::{Graph, NodeId};
use crate::proof::Proof;

pub(crate) mod cost {
    /// Unfolding a definition that is not recursive, or applying a function.
    pub const UNFOLD: u32 = 1;
    /// Unfolding a recursive definition at a constructor or a literal.
    pub const EVALUATE: u32 = 10;
    /// Applying a rule from left to right.
    pub const REWRITE: u32 = 50;
    pub const INSTANCE: u32 = 100;
    /// An instance by a trigger that may loop, or that is otherwise second best.
    pub const DOUBTFUL: u32 = 300;
    /// An instance at terms that no trigger asked for.
    pub const GUESS: u32 = 400;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Hypothesis,
    Rule,
    LateRule,
    Equation,
}

pub(crate) struct Trigger {
    patterns: Vec<Pattern>,
    cost: u32,
}

/// How an equation unfolds the function at its head.
pub(crate) struct Unfolding {
    head: Term,
    arity: usize,
    recursive: bool,
    transparent: bool,
    /// The arguments where it asks for a constructor.
    matched: Vec<usize>,
}

pub(crate) struct Quantifier {
    pub statement: Term,
    /// Variables that stand for the binders, types among them, and occur nowhere else.
    pub vars: Vec<Term>,
    body: Term,
    /// The body, with indices for `vars`.
    template: Term,
    triggers: Vec<Trigger>,
    /// Equations that guard the body, and so give the one value at which a variable matters.
    guards: Vec<(Term, Term)>,
    pub unfolding: Option<Unfolding>,
}

/// A quantifier that holds.
pub(crate) struct Held {
    pub quantifier: Rc<Quantifier>,
    pub proof: Proof,
    generation: u32,
}

/// A pattern of a trigger, from which a match may start.
#[derive(Clone)]
struct Seed {
    held: Rc<Held>,
    trigger: usize,
    pattern: usize,
    /// Seeds are tried in the order in which they came.
    number: usize,
}

/// A head, or none for a variable, and a number of arguments.
type Key = (Option<Term>, usize);

#[derive(Clone, Default)]
pub(crate) struct Index {
    /// Where a pattern has an argument without variables, such as `xs` in `xs[i]`, its node is part of the key. So
    /// a new term is not tried against the facts about every other list.
    seeds: FxHashMap<(Key, Option<NodeId>), Vec<Seed>>,
    /// The key of each seed, in order.
    keys: Vec<(Key, Option<NodeId>)>,
    /// The symbols that occur inside the arguments of patterns. It only grows.
    pub nested: FxHashSet<Term>,
    /// The functions that recur on a constructor. It only grows.
    pub recursive: FxHashSet<Term>,
    /// The functions that always unfold, to a body with no binder. It only grows.
    pub transparent: FxHashSet<Term>,
}

impl Quantifier {
    pub fn held(self: &Rc<Self>, proof: Proof, generation: u32) -> Rc<Held> {
        Rc::new(Held { quantifier: self.clone(), proof, generation })
    }
}

impl Index {
    pub fn add(&mut self, held: &Rc<Held>, graph: &Graph) {
        match &held.quantifier.unfolding {
            Some(unfolding) if unfolding.recursive && !unfolding.matched.is_empty() => {
                _ = self.recursive.insert(unfolding.head)
            }
            Some(unfolding) if unfolding.transparent => _ = self.transparent.insert(unfolding.head),
            _ => {}
        }
        for (trigger, Trigger { patterns, .. }) in held.quantifier.triggers.iter().enumerate() {
            for (pattern, each) in patterns.iter().enumerate() {
                let key = (each.key(), each.anchor(graph).filter(|_| held.quantifier.unfolding.is_none()));
                let seed = Seed { held: held.clone(), trigger, pattern, number: self.keys.len() };
                self.seeds.entry(key).or_default().push(seed);
                self.keys.push(key);
                each.nested_symbols(false, &mut self.nested);
            }
        }
    }

    pub fn remove_last(&mut self, held: &Held) {
        for _ in held.quantifier.triggers.iter().flat_map(|trigger| &trigger.patterns) {
            self.keys.pop().and_then(|key| self.seeds.get_mut(&key)?.pop());
        }
    }

    fn seeds(&self, key: Key, anchor: Option<NodeId>) -> &[Seed] {
        self.seeds.get(&(key, anchor)).map_or(&[], Vec::as_slice)
    }
}
