//! What is known of the registers at one point, with the proofs that the typing rules ask for.

use memproof_kernel::{Term, Terms};
use memproof_logic::{Build, Prove};
use memproof_machine::Reg;

use crate::types::Types;

#[derive(Clone)]
pub struct File {
    /// Every assignment so far, the latest first.
    pub term: Term,
    /// Each register's type, with a proof of `gives(term, register, type)`.
    known: Vec<(Reg, Term, Term)>,
}

/// Proofs that registers differ.
pub struct Distinctions(Vec<Term>);

impl Distinctions {
    pub fn new(t: &Terms) -> Self {
        let (reg, truth) = (t.constant("machine.Reg"), |it| t.constant(if it { "True" } else { "False" }));
        let proofs = Reg::ALL.iter().flat_map(|&x| {
            let (is_x, name) = (t.by_register(t.prop(), |other| truth(other == x)), t.register(x));
            Reg::ALL.iter().map(move |&d| {
                let other = t.register(d);
                t.suppose(t.eq(reg, name, other), |equal| {
                    t.subst(reg, is_x, name, other, equal, t.constant("True.intro"))
                })
            })
        });
        Self(proofs.collect())
    }

    fn between(&self, x: Reg, d: Reg) -> Term {
        self.0[x as usize * Reg::ALL.len() + d as usize]
    }
}

impl File {
    /// From a register file type as a label has it.
    pub fn new(t: &Terms, distinct: &Distinctions, file: Term) -> Self {
        let empty = Self { term: t.number(), known: Vec::new() };
        t.entries(file)
            .into_iter()
            .rev()
            .fold(empty, |file, (register, ty, _)| file.with(t, distinct, register, ty))
    }

    pub fn with(&self, t: &Terms, distinct: &Distinctions, register: Reg, ty: Term) -> Self {
        let name = t.register(register);
        let kept = self.known.iter().filter(|known| known.0 != register).map(|&(other, its_type, proof)| {
            let differs = distinct.between(other, register);
            (
                other,
                its_type,
                t.theory("gives_later", &[self.term, name, ty, t.register(other), its_type, differs, proof]),
            )
        });
        let first = (register, ty, t.theory("gives_first", &[self.term, name, ty]));
        Self { term: t.theory("Holds", &[name, ty, self.term]), known: kept.chain([first]).collect() }
    }

    /// A register's type, and the proof of it.
    pub fn get(&self, t: &Terms, register: Reg) -> (Term, Term) {
        match self.known.iter().find(|known| known.0 == register) {
            Some(&(_, ty, proof)) => (ty, proof),
            None => (t.any(), t.theory("gives_number", &[self.term, t.register(register)])),
        }
    }

    pub fn types(&self) -> impl Iterator<Item = (Reg, Term)> {
        self.known.iter().map(|&(register, ty, _)| (register, ty))
    }
}
