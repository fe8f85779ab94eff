//! The side conditions of `Assume`, from the free variables of each shared subterm, which are found once.
//!
//! A proof may bind one variable in many places, even one inside another. But it may not generalize over a
//! variable that the type of another free variable mentions, and in the end none may be free.

use std::rc::Rc;

use foldhash::HashMap;

use crate::error::{reject, require};
use crate::limits::Meter;
use crate::{Node, Result, Term, Terms};

/// A persistent set of small numbers: a binary trie of 64-bit words. Word `w > 0` is found in
/// `more[(w - 1) % 2]`, as its word `(w - 1) / 2`. An operation shares whatever it does not change.
#[derive(Clone, Default)]
struct Set {
    bits: u64,
    more: Option<Rc<[Set; 2]>>,
}

impl Set {
    fn is(&self, other: &Self) -> bool {
        self.bits == other.bits && self.more.as_ref().map(Rc::as_ptr) == other.more.as_ref().map(Rc::as_ptr)
    }

    fn contains(&self, word: usize, bit: u64) -> bool {
        match word.checked_sub(1) {
            None => self.bits & bit != 0,
            Some(rest) => self.more.as_ref().is_some_and(|more| more[rest % 2].contains(rest / 2, bit)),
        }
    }

    fn toggle(&self, word: usize, bit: u64) -> Self {
        let Some(rest) = word.checked_sub(1) else { return Self { bits: self.bits ^ bit, ..self.clone() } };
        let mut more = self.more.as_deref().cloned().unwrap_or_default();
        more[rest % 2] = more[rest % 2].toggle(rest / 2, bit);
        Self {
            bits: self.bits,
            more: more.iter().any(|half| !half.is(&Self::default())).then(|| Rc::new(more)),
        }
    }

    fn union(&self, other: &Self, meter: &Meter) -> Result<Self> {
        let more = match (&self.more, &other.more) {
            (Some(a), Some(b)) if !Rc::ptr_eq(a, b) => {
                meter.step(1)?;
                let both = [a[0].union(&b[0], meter)?, a[1].union(&b[1], meter)?];
                match [a, b].into_iter().find(|old| old[0].is(&both[0]) && old[1].is(&both[1])) {
                    Some(unchanged) => Some(unchanged.clone()),
                    None => meter.hold(1).map(|()| Some(Rc::new(both)))?,
                }
            }
            (a, b) => a.clone().or_else(|| b.clone()),
        };
        Ok(Self { bits: self.bits | other.bits, more })
    }

    /// This trie's word `w` is word `first + w * stride` of the whole set.
    fn members(&self, first: usize, stride: usize, found: &mut Vec<usize>) {
        let mut bits = self.bits;
        while bits != 0 {
            found.push(64 * first + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
        for (side, half) in self.more.as_deref().into_iter().flatten().enumerate() {
            half.members(first + (side + 1) * stride, 2 * stride, found);
        }
    }
}

/// The word and the bit that stand for a member.
fn place(member: usize) -> (usize, u64) {
    (member / 64, 1 << (member % 64))
}

struct Scopes<'a> {
    terms: &'a Terms,
    meter: &'a Meter,
    /// The free variables of a term include those in their types.
    free: HashMap<Term, Set>,
    numbers: HashMap<Term, usize>,
    /// By number: the variable, and the numbers of those whose types mention it.
    vars: Vec<(Term, Vec<usize>)>,
}

impl Scopes<'_> {
    fn free(&mut self, term: Term) -> Result<Set> {
        if !self.terms.has_vars(term) {
            return Ok(Set::default());
        }
        if let Some(set) = self.free.get(&term) {
            return Ok(set.clone());
        }
        self.meter.hold(1)?;
        let set = match self.terms.node(term) {
            Node::Var(_, ty) => self.number(term, ty)?,
            Node::Assume(var, body) => {
                let (own, inner) = (self.free(var)?, self.free(body)?);
                self.bind(var, &own.union(&inner, self.meter)?)?
            }
            Node::App(a, b) | Node::Lam(a, b) | Node::Pi(a, b) => {
                self.free(a)?.union(&self.free(b)?, self.meter)?
            }
            _ => Set::default(),
        };
        self.free.insert(term, set.clone());
        Ok(set)
    }

    #[inline(never)]
    fn number(&mut self, var: Term, ty: Term) -> Result<Set> {
        let (in_type, mut mentioned) = (self.free(ty)?, Vec::new());
        in_type.members(0, 1, &mut mentioned);
        self.meter.hold(8 + mentioned.len() / 2)?;
        let number = self.vars.len();
        mentioned.into_iter().for_each(|other| self.vars[other].1.push(number));
        self.vars.push((var, Vec::new()));
        self.numbers.insert(var, number);
        let (word, bit) = place(number);
        Ok(in_type.toggle(word, bit))
    }

    /// Takes `var` out of `free`, which holds it.
    #[inline(never)]
    fn bind(&mut self, var: Term, free: &Set) -> Result<Set> {
        let Some(&number) = self.numbers.get(&var) else { reject!(Scope, "`assume` must bind a variable") };
        self.meter.hold(4)?;
        for &dependent in &self.vars[number].1 {
            self.meter.step(1)?;
            let (word, bit) = place(dependent);
            require!(
                !free.contains(word, bit),
                Scope,
                "`{}` is bound while the type of the free variable {} mentions it",
                self.terms.show(var),
                self.terms.show_typed(self.vars[dependent].0)
            );
        }
        let (word, bit) = place(number);
        Ok(free.toggle(word, bit))
    }
}

/// Checks each `Assume` in `term`, and gives the variables that are left free.
pub(crate) fn free_vars(terms: &Terms, meter: &Meter, term: Term) -> Result<Vec<Term>> {
    let (free, numbers, vars) = Default::default();
    let (mut scopes, mut found) = (Scopes { terms, meter, free, numbers, vars }, Vec::new());
    scopes.free(term)?.members(0, 1, &mut found);
    Ok(found.into_iter().map(|number| scopes.vars[number].0).collect())
}
