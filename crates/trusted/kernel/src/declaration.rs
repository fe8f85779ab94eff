//! What may be added to an environment. There is no form for an axiom or a recursor.

use crate::{Name, Term};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Declaration {
    /// A constant that unfolds to its value.
    Definition { name: Name, ty: Term, value: Term },
    /// A proposition with its proof, which never unfolds.
    Theorem { name: Name, statement: Term, proof: Term },
    /// An inductive family. Its type and each constructor's type open with the same `parameters` binders.
    Inductive { name: Name, parameters: u32, ty: Term, constructors: Vec<(Name, Term)> },
}

impl Declaration {
    pub fn name(&self) -> Name {
        match self {
            Self::Definition { name, .. } | Self::Theorem { name, .. } | Self::Inductive { name, .. } => {
                *name
            }
        }
    }

    /// The terms that give the declared constants their meaning: all but a theorem's proof.
    pub fn meaning(&self) -> Vec<Term> {
        match self {
            Self::Definition { ty, value, .. } => vec![*ty, *value],
            Self::Theorem { statement, .. } => vec![*statement],
            Self::Inductive { ty, constructors, .. } => {
                std::iter::once(*ty).chain(constructors.iter().map(|&(_, ty)| ty)).collect()
            }
        }
    }

    /// All of its terms.
    pub fn terms(&self) -> Vec<Term> {
        match self {
            Self::Theorem { statement, proof, .. } => vec![*statement, *proof],
            _ => self.meaning(),
        }
    }
}
