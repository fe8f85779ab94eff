//! Local names.

use std::rc::Rc;

use memproof_kernel::{Term, Terms};
use memproof_logic::Build;

use crate::walk::substitute;

/// A proposition with its proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fact {
    pub claim: Term,
    pub proof: Term,
}

impl Fact {
    /// The fact that a hypothesis variable stands for.
    pub fn assumed(t: &Terms, var: Term) -> Self {
        Self { claim: t.var_type(var), proof: var }
    }
}

#[derive(Clone)]
pub(crate) struct Local {
    pub name: Rc<str>,
    pub term: Term,
    pub ty: Term,
    pub old: Option<Term>,
    /// An address in the code. It is never applied and has no fields, so there a bundled name shows through.
    pub is_label: bool,
}

#[derive(Clone)]
pub(crate) struct Citable {
    pub fact: Fact,
    /// Places among a citation's arguments that must hold a given term, and instantiate nothing.
    /// An induction hypothesis has one where the lemma has the variable of the induction.
    pub fixed: Vec<(usize, Term)>,
}

impl From<Fact> for Citable {
    fn from(fact: Fact) -> Self {
        Self { fact, fixed: Vec::new() }
    }
}

/// The values, type variables and facts that have names. A later name hides an earlier one.
#[derive(Clone, Default)]
pub struct Scope {
    pub(crate) values: Vec<Local>,
    pub(crate) types: Vec<(Rc<str>, Term)>,
    pub(crate) facts: Vec<(Rc<str>, Vec<Citable>)>,
}

impl Scope {
    /// Lets `name` stand for any term of type `ty`.
    pub fn bind(&mut self, name: &str, term: Term, ty: Term) {
        self.values.push(Local { name: name.into(), term, ty, old: None, is_label: false });
    }

    /// The same, for a name that stands for `old` inside `old(…)`.
    pub fn bind_with_old(&mut self, name: &str, term: Term, old: Term, ty: Term) {
        self.values.push(Local { name: name.into(), term, ty, old: Some(old), is_label: false });
    }

    pub fn bind_label(&mut self, name: &str, address: Term, ty: Term) {
        self.values.push(Local { name: name.into(), term: address, ty, old: None, is_label: true });
    }

    pub fn bind_type(&mut self, name: &str, ty: Term) {
        self.types.push((name.into(), ty));
    }

    pub fn bind_fact(&mut self, name: &str, fact: Fact) {
        self.facts.push((name.into(), vec![fact.into()]));
    }

    /// What `name` stands for, and its type.
    pub fn value(&self, name: &str) -> Option<(Term, Term)> {
        self.local(name).map(|local| (local.term, local.ty))
    }

    /// Every value's name and term, oldest first.
    pub fn values(&self) -> impl Iterator<Item = (&str, Term)> {
        self.values.iter().map(|local| (&*local.name, local.term))
    }

    /// The type variables, in order of first occurrence.
    pub fn type_vars(&self) -> Vec<Term> {
        self.types.iter().map(|entry| entry.1).collect()
    }

    pub(crate) fn local(&self, name: &str) -> Option<&Local> {
        self.values.iter().rev().find(|local| *local.name == *name)
    }

    pub(crate) fn citable(&self, name: &str) -> Option<&[Citable]> {
        self.facts.iter().rev().find(|entry| *entry.0 == *name).map(|entry| &entry.1[..])
    }

    /// Follows a change of variables. A fact follows only if its hypothesis is among them.
    pub(crate) fn rename(&mut self, t: &Terms, pairs: &[(Term, Term)]) {
        for local in &mut self.values {
            local.term = substitute(t, local.term, pairs);
        }
        for citable in self.facts.iter_mut().flat_map(|entry| &mut entry.1) {
            if let Some(pair) = pairs.iter().find(|pair| pair.0 == citable.fact.proof) {
                citable.fact = Fact::assumed(t, pair.1);
                for (_, term) in &mut citable.fixed {
                    *term = substitute(t, *term, pairs);
                }
            }
        }
    }
}
