//! Unknown types: those of a new object's fields, and those at which a polymorphic label is used.
//!
//! An unknown is fixed by the first equation that it meets. Until then, the values that must fit it are its
//! bounds, and their proofs wait. If no equation comes, the bounds decide.

use memproof_kernel::{Node, Term, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::explain::Site;
use crate::types::{Shape, Types, replace};

/// `from` must be a subtype of the unknown `to`. The variable `proof` stands for the proof of it.
#[derive(Clone)]
pub struct Bound {
    pub from: Term,
    pub to: Term,
    pub proof: Term,
    pub site: Site,
}

#[derive(Clone, Copy)]
pub struct Mark {
    solved: usize,
    bounds: usize,
}

pub struct Unknowns<'a> {
    t: &'a Terms,
    /// For each unknown, how many type variables it may mention: those made before it.
    horizons: FxHashMap<Term, usize>,
    variables: FxHashMap<Term, usize>,
    /// The solutions of unknowns, and the proofs of bounds.
    values: FxHashMap<Term, Term>,
    solved: Vec<Term>,
    pub bounds: Vec<Bound>,
    /// Indices into `bounds`.
    bounds_of: FxHashMap<Term, Vec<usize>>,
}

impl<'a> Unknowns<'a> {
    pub fn new(t: &'a Terms) -> Self {
        let (horizons, variables, values, solved, bounds, bounds_of) = Default::default();
        Self { t, horizons, variables, values, solved, bounds, bounds_of }
    }

    pub fn unknown(&mut self) -> Term {
        let unknown = self.t.fresh(self.t.ty());
        self.horizons.insert(unknown, self.variables.len());
        unknown
    }

    /// A type variable that stands for every type, named after that of `binder`.
    pub fn variable(&mut self, binder: Term) -> Term {
        let (t, variable) = (self.t, self.t.fresh(self.t.ty()));
        t.hint(binder).into_iter().for_each(|hint| t.set_hint(variable, hint));
        self.variables.insert(variable, self.variables.len());
        variable
    }

    /// Follows solutions at the top of a type.
    pub fn head(&self, mut ty: Term) -> Term {
        while let Some(&value) = self.values.get(&ty) {
            ty = value;
        }
        ty
    }

    pub fn is_open(&self, ty: Term) -> bool {
        self.horizons.contains_key(&self.head(ty))
    }

    pub fn resolve(&self, ty: Term) -> Term {
        self.t.replace(ty, &self.values)
    }

    /// For a message: the type, with each unknown as its bounds suggest.
    pub fn guess(&self, ty: Term) -> Term {
        let ty = self.resolve(ty);
        let guess = |part| Some((part, self.resolve(self.covering(part)?)));
        let (unknowns, guesses): (Vec<_>, Vec<_>) =
            self.t.subterms(&[ty]).into_iter().filter_map(guess).unzip();
        memproof_logic::substitute(self.t, ty, &unknowns, &guesses)
    }

    pub fn mark(&self) -> Mark {
        Mark { solved: self.solved.len(), bounds: self.bounds.len() }
    }

    pub fn undo(&mut self, mark: Mark) {
        for unknown in self.solved.drain(mark.solved..) {
            self.values.remove(&unknown);
        }
        for bound in self.bounds.drain(mark.bounds..) {
            self.bounds_of.entry(bound.to).or_default().pop();
        }
    }

    /// Stands for a proof that `from` is a subtype of `to`, which is unknown.
    pub fn defer(&mut self, from: Term, to: Term, site: Site) -> Term {
        let proof = self.t.fresh(self.t.constant("True"));
        self.bounds_of.entry(to).or_default().push(self.bounds.len());
        self.bounds.push(Bound { from, to, proof, site });
        proof
    }

    pub fn discharge(&mut self, bound: &Bound, proof: Term) {
        self.values.insert(bound.proof, proof);
    }

    /// Makes two types equal, or changes nothing.
    pub fn unify(&mut self, left: Term, right: Term) -> bool {
        let (mark, mut pending, mut seen) = (self.mark(), vec![(left, right)], FxHashSet::default());
        while let Some((left, right)) = pending.pop() {
            let (left, right) = (self.head(left), self.head(right));
            let agree = match (self.t.node(left), self.t.node(right)) {
                _ if left == right || !seen.insert((left, right)) => true,
                _ if self.is_open(right) => self.solve(right, left),
                _ if self.is_open(left) => self.solve(left, right),
                (Node::App(f, a), Node::App(g, b)) => {
                    pending.extend([(a, b), (f, g)]);
                    true
                }
                _ => false,
            };
            if !agree {
                self.undo(mark);
                return false;
            }
        }
        true
    }

    fn solve(&mut self, unknown: Term, ty: Term) -> bool {
        let (ty, horizon) = (self.resolve(ty), self.horizons[&unknown]);
        let parts = self.t.subterms(&[ty]);
        let escapes = |part| self.variables.get(part).is_some_and(|&number| number >= horizon);
        if parts.contains(&unknown) || parts.iter().any(escapes) {
            return false;
        }
        for part in parts {
            self.horizons.entry(part).and_modify(|other| *other = horizon.min(*other));
        }
        if self.is_open(ty) {
            for index in self.bounds_of.get(&unknown).cloned().unwrap_or_default() {
                let Bound { from, site, .. } = self.bounds[index].clone();
                if self.head(from) != ty {
                    self.defer(from, ty, site);
                }
            }
        }
        self.values.insert(unknown, ty);
        self.solved.push(unknown);
        true
    }

    /// The top of a type that is needed now. An unknown is solved by its bounds, or else by `default`.
    pub fn decide(&mut self, ty: Term, default: Term) -> Term {
        while self.is_open(ty) {
            let unknown = self.head(ty);
            let choice = self.covering(unknown).unwrap_or(default);
            if !self.solve(unknown, choice) {
                self.solve(unknown, self.t.any());
            }
        }
        self.head(ty)
    }

    /// The likeliest type to fit all the bounds of an unknown.
    fn covering(&self, unknown: Term) -> Option<Term> {
        let t = self.t;
        let bounds = self.bounds_of.get(&unknown)?.iter().map(|&index| self.head(self.bounds[index].from));
        let (nuls, others): (Vec<_>, Vec<_>) =
            bounds.filter(|&ty| ty != unknown).partition(|&ty| ty == t.nul());
        let Some(&first) = others.first() else { return nuls.first().copied() };
        Some(match t.shape(first) {
            _ if others.contains(&t.any()) => t.any(),
            Shape::Nonzero => t.number(),
            Shape::Pair(_) | Shape::Code(_) if !nuls.is_empty() => t.union(t.nul(), first),
            _ => first,
        })
    }

    /// Puts every solution and every proof in its place. An unknown that is left could be anything.
    pub fn finish(mut self) -> impl FnMut(Term) -> Term {
        for &unknown in self.horizons.keys() {
            self.values.entry(unknown).or_insert(self.t.any());
        }
        let mut done = FxHashMap::default();
        move |term| replace(self.t, term, &self.values, &mut done)
    }
}
