//! Subtyping: the search for a derivation by the rules of `tal_types.subtype`.

use memproof_kernel::Term;
use memproof_logic::Build;
use memproof_machine::Reg;
use memproof_syntax::{Diagnostic, Result};

use crate::explain::Site;
use crate::file::File;
use crate::instruction::Checker;
use crate::types::{Field, Shape, Types};

/// Rules that are tried for one pair of types.
pub const MAX_STEPS: usize = 100_000;
const MAX_DEPTH: usize = 2000;

/// The innermost parts that do not fit.
#[derive(Clone)]
pub struct Mismatch {
    pub from: Term,
    pub to: Term,
    /// The registers of code types on the way to them, from the inside out.
    pub path: Vec<Reg>,
}

type Derived = std::result::Result<Term, Mismatch>;

/// One search, for one place in the program.
pub struct Search<'c, 'a> {
    checker: &'c mut Checker<'a>,
    site: Site,
    /// The goals that this one serves. Meeting one again is a dead end.
    goals: Vec<(Term, Term)>,
    steps: usize,
}

impl Checker<'_> {
    /// Proves `subtype(from, to)`.
    pub fn subtype(&mut self, from: Term, to: Term, site: &Site) -> Result<Term> {
        let mut search = Search { checker: self, site: site.clone(), goals: Vec::new(), steps: 0 };
        let outcome = search.subtype(from, to);
        let gave_up = search.steps > MAX_STEPS;
        outcome.map_err(|mismatch| match gave_up {
            true => site.gave_up(),
            false => self.mismatch(site, from, to, &mismatch),
        })
    }

    /// Proves `extends(file, needed)`, given how to prove that one register's type fits.
    pub fn each_register<E>(
        t: &memproof_kernel::Terms,
        file: &File,
        needed: Term,
        mut fit: impl FnMut(Reg, Term, Term) -> std::result::Result<Term, E>,
    ) -> std::result::Result<Term, E> {
        let mut rules = Vec::new();
        for (register, to, rest) in t.entries(needed) {
            let ((from, mut gives), name) = (file.get(t, register), t.register(register));
            if from != to {
                gives = t
                    .theory("gives_supertype", &[file.term, name, from, to, gives, fit(register, from, to)?]);
            }
            rules.push(t.theory("extends_further", &[file.term, name, to, rest, gives]));
        }
        Ok(rules
            .into_iter()
            .rev()
            .fold(t.theory("extends_nothing", &[file.term]), |rest, rule| t.app(rule, &[rest])))
    }

    /// Proves the bounds that waited for their unknowns. Later ones go first, since types flow back from labels.
    pub fn settle(&mut self) -> Result<()> {
        let (mut waiting, mut errors) = (Vec::new(), Vec::<Diagnostic>::new());
        let mut is_stuck = false;
        loop {
            waiting.extend(self.unknowns.bounds[self.settled..].iter().cloned());
            self.settled = self.unknowns.bounds.len();
            if waiting.is_empty() {
                return errors.into_iter().min_by_key(|error| error.span.start).map_or(Ok(()), Err);
            }
            let count = waiting.len();
            for bound in std::mem::take(&mut waiting).into_iter().rev() {
                if !is_stuck && self.unknowns.is_open(bound.to) {
                    waiting.push(bound);
                    continue;
                }
                let to = self.unknowns.decide(bound.to, self.t.any());
                match self.subtype(bound.from, to, &bound.site) {
                    Ok(proof) => self.unknowns.discharge(&bound, proof),
                    Err(error) => errors.push(error),
                }
            }
            waiting.reverse();
            is_stuck = waiting.len() == count;
        }
    }
}

impl Search<'_, '_> {
    fn subtype(&mut self, from: Term, to: Term) -> Derived {
        let (t, unknowns) = (self.checker.t, &mut self.checker.unknowns);
        let to = unknowns.head(to);
        if to == t.any() {
            return Ok(t.theory("subtype.to_number", &[from]));
        }
        let from = unknowns.head(from);
        if unknowns.is_open(to) && from != to && from != t.any() {
            return Ok(unknowns.defer(from, to, self.site.clone()));
        }
        let from = if unknowns.is_open(to) { from } else { unknowns.decide(from, to) };
        if unknowns.unify(from, to) {
            return Ok(t.theory("subtype.by_identity", &[from]));
        }
        self.steps += if self.goals.len() < MAX_DEPTH { 1 } else { MAX_STEPS };
        if self.steps > MAX_STEPS || self.goals.contains(&(from, to)) {
            return Err(Mismatch { from, to, path: Vec::new() });
        }
        self.goals.push((from, to));
        let outcome = self.by_shape(from, to);
        self.goals.pop();
        outcome
    }

    fn by_shape(&mut self, from: Term, to: Term) -> Derived {
        let t = self.checker.t;
        let through =
            |middle, first, second| t.theory("subtype.by_way_of", &[from, to, middle, first, second]);
        match (t.shape(from), t.shape(to)) {
            (Shape::Nul | Shape::Nonzero, Shape::Int) => Ok(t.theory("subtype.to_number", &[from])),
            (Shape::Union(a, b), _) => {
                Ok(t.theory("subtype.from_union", &[a, b, to, self.subtype(a, to)?, self.subtype(b, to)?]))
            }
            (_, Shape::All(body)) => {
                let variable = self.checker.unknowns.variable(to);
                let proof = self.subtype(from, t.instance(body, variable))?;
                Ok(t.theory("subtype.to_all", &[from, body, t.assume(&[variable], proof)]))
            }
            (Shape::Rec(body), _) => {
                let unfolded = t.instance(body, from);
                Ok(through(unfolded, t.theory("subtype.by_unfolding", &[body]), self.subtype(unfolded, to)?))
            }
            (_, Shape::Rec(body)) => {
                let unfolded = t.instance(body, to);
                Ok(through(unfolded, self.subtype(from, unfolded)?, t.theory("subtype.by_folding", &[body])))
            }
            (Shape::Int, Shape::Union(a, b)) if (a, b) == (t.nul(), t.nonzero()) => {
                Ok(t.theory("subtype.from_number", &[]))
            }
            (_, Shape::Union(a, b)) => {
                let mark = self.checker.unknowns.mark();
                let first = match self.subtype(from, a) {
                    Ok(proof) => return Ok(through(a, proof, t.theory("subtype.to_left", &[a, b]))),
                    Err(mismatch) => mismatch,
                };
                self.checker.unknowns.undo(mark);
                let second =
                    self.subtype(from, b).map_err(|second| if second.to == t.nul() { first } else { second });
                Ok(through(b, second?, t.theory("subtype.to_right", &[a, b])))
            }
            (Shape::All(body), _) => {
                let unknown = self.checker.unknowns.unknown();
                let instance = t.instance(body, unknown);
                Ok(through(
                    instance,
                    t.theory("subtype.to_instance", &[body, unknown]),
                    self.subtype(instance, to)?,
                ))
            }
            (Shape::Pair(held), Shape::Pair(needed)) if self.fields_fit(held, needed) => {
                let ([i, a, j, b], [i2, _, j2, _]) = (t.pair_parts(held), t.pair_parts(needed));
                let [first, second] = needed.map(|field| match field.is_initialized {
                    true => t.refl(t.theory("Flag", &[]), t.flag(field)),
                    false => t.constant("True.intro"),
                });
                Ok(t.theory("subtype.by_forgetting", &[a, b, i, j, i2, j2, first, second]))
            }
            (Shape::Code(needed), Shape::Code(promised)) => {
                let file = File::new(t, &self.checker.distinct, promised);
                let extends = Checker::each_register(t, &file, needed, |register, from, to| {
                    self.subtype(from, to)
                        .map_err(|inner| Mismatch { path: [inner.path, vec![register]].concat(), ..inner })
                })?;
                Ok(t.theory("subtype.by_promising", &[needed, promised, extends]))
            }
            _ => Err(Mismatch { from, to, path: Vec::new() }),
        }
    }

    fn fields_fit(&mut self, held: [Field; 2], needed: [Field; 2]) -> bool {
        held.into_iter().zip(needed).all(|(held, needed)| {
            self.checker.unknowns.unify(held.ty, needed.ty) && held.is_initialized >= needed.is_initialized
        })
    }
}
