//! Coq terms as a shared graph, in which every variable is named and a part comes before its whole.

use std::rc::Rc;

use rustc_hash::FxHashMap;

pub type Id = usize;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Expr {
    Name(String),
    /// An inductive family, inside its own declaration. Nothing that holds it can be defined beforehand.
    Family(String),
    /// Coq reads a numeral slowly, so each is defined once.
    Numeral(String),
    /// A closed statement and its proof.
    Lemma(Id, Id),
    /// A number that tells it from others, and its type.
    Var(usize, Id),
    /// The function, and then its arguments.
    App(Vec<Id>),
    Fun(Id, Id),
    Forall(Id, Id),
    Arrow(Id, Id),
}

impl Expr {
    pub fn parts(&self) -> Vec<Id> {
        match *self {
            Self::Name(_) | Self::Family(_) | Self::Numeral(_) => Vec::new(),
            Self::Var(_, ty) => vec![ty],
            Self::App(ref parts) => parts.clone(),
            Self::Lemma(a, b) | Self::Fun(a, b) | Self::Forall(a, b) | Self::Arrow(a, b) => vec![a, b],
        }
    }
}

/// A command of the file.
pub enum Command {
    /// Of two definitions, Coq unfolds first the one of lower `level`.
    Definition { name: String, ty: Id, value: Id, level: Option<usize> },
    Inductive {
        name: String,
        parameters: Vec<Id>,
        arity: Id,
        constructors: Vec<(String, Id)>,
        /// Each recursor's name, with the rest of the `Scheme` command that derives it.
        schemes: Vec<(String, String)>,
    },
}

impl Command {
    pub fn terms(&self) -> Vec<Id> {
        match self {
            Self::Definition { ty, value, .. } => vec![*ty, *value],
            Self::Inductive { parameters, arity, constructors, .. } => {
                parameters.iter().copied().chain([*arity]).chain(constructors.iter().map(|c| c.1)).collect()
            }
        }
    }
}

#[derive(Default)]
pub struct Graph {
    pub exprs: Vec<Expr>,
    /// The free variables of each, with those of their types. In this order, a type mentions only earlier ones.
    pub free: Vec<Rc<[Id]>>,
    ids: FxHashMap<Expr, Id>,
    no_vars: Rc<[Id]>,
}

impl Graph {
    pub fn add(&mut self, expr: Expr) -> Id {
        if let Some(&id) = self.ids.get(&expr) {
            return id;
        }
        let id = self.exprs.len();
        let free =
            expr.parts().into_iter().fold(self.no_vars.clone(), |free, part| union(&free, &self.free[part]));
        self.free.push(match expr {
            Expr::Var(..) => free.iter().copied().chain([id]).collect(),
            Expr::Fun(var, _) | Expr::Forall(var, _) => {
                free.iter().copied().filter(|&other| other != var).collect()
            }
            _ => free,
        });
        self.exprs.push(expr.clone());
        self.ids.insert(expr, id);
        id
    }

    pub fn name(&mut self, text: &str) -> Id {
        self.add(Expr::Name(text.to_owned()))
    }

    pub fn call(&mut self, function: &str, arguments: &[Id]) -> Id {
        let function = self.name(function);
        self.apply(function, arguments)
    }

    pub fn apply(&mut self, function: Id, arguments: &[Id]) -> Id {
        if arguments.is_empty() { function } else { self.add(Expr::App([&[function], arguments].concat())) }
    }
}

/// Of two sorted sets. It is one of them, shared, wherever it can be.
fn union(a: &Rc<[Id]>, b: &Rc<[Id]>) -> Rc<[Id]> {
    let (large, small) = if a.len() < b.len() { (b, a) } else { (a, b) };
    if Rc::ptr_eq(a, b) || small.iter().all(|var| large.binary_search(var).is_ok()) {
        return large.clone();
    }
    let mut both = [&large[..], &small[..]].concat();
    both.sort();
    both.dedup();
    both.into()
}
