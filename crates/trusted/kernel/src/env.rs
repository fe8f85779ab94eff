//! The environment: the prelude, and the declarations that have been checked on top of it.

use std::cell::{Cell, RefCell};
use std::ops::Deref;

use foldhash::{HashMap, HashSet};

use crate::error::{reject, require};
use crate::limits::{MAX_CELLS, MAX_STEPS, Meter};
use crate::notation::{Item, Parser};
use crate::reduce::Operation;
use crate::scope::free_vars;
use crate::{Checker, Declaration, Name, Node, Result, Sort, Term, Terms};

/// The logic's built-in constants, and all of its axioms.
pub const PRELUDE: &str = include_str!("prelude.txt");

#[derive(Clone, Copy)]
pub(crate) struct Constant {
    pub ty: Term,
    pub role: Role,
}

impl Constant {
    pub fn opaque(ty: Term) -> Self {
        Self { ty, role: Role::Opaque }
    }
}

/// How a constant takes part in reduction.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Opaque,
    Definition {
        value: Term,
        rank: usize,
    },
    Operation(Operation),
    /// `major` is the position of the argument that it takes apart.
    Recursor {
        parameters: usize,
        cases: usize,
        major: usize,
    },
    Constructor {
        recursor: Term,
        arity: usize,
        rule: Term,
    },
}

/// The constants that the typing rules themselves mention.
pub(crate) struct Known {
    pub int: Term,
    pub falsehood: Term,
    pub at_most: Term,
    pub equal: Term,
}

pub struct Env {
    terms: Terms,
    pub(crate) known: Known,
    constants: RefCell<HashMap<Name, Constant>>,
    declarations: RefCell<Vec<Declaration>>,
    /// The position of the declaration that each constant came from. An axiom has none.
    origins: RefCell<HashMap<Name, usize>>,
    prelude_length: usize,
    steps_left: Cell<u64>,
    /// The terms made for a family's recursors are kept, so they reduce what later declarations may hold.
    cells_left: Cell<u64>,
}

impl Deref for Env {
    type Target = Terms;

    fn deref(&self) -> &Terms {
        &self.terms
    }
}

impl Default for Env {
    fn default() -> Self {
        Self::new()
    }
}

impl Env {
    pub fn new() -> Self {
        let terms = Terms::default();
        let [int, falsehood, at_most, equal] =
            ["Int", "False", "Int.le", "Eq"].map(|name| terms.constant(name));
        let (constants, declarations, origins) = Default::default();
        let mut env = Self {
            terms,
            known: Known { int, falsehood, at_most, equal },
            constants,
            declarations,
            origins,
            prelude_length: 0,
            steps_left: Cell::new(u64::MAX),
            cells_left: Cell::new(MAX_CELLS),
        };
        env.add_prelude().expect("the prelude is well typed");
        env.prelude_length = env.declarations.get_mut().len();
        env
    }

    fn add_prelude(&self) -> Result<()> {
        let mut parser = Parser::new(self, PRELUDE);
        while let Some(item) = parser.item()? {
            match item {
                Item::Declaration(declaration) => self.add(declaration)?,
                Item::Axiom(name, ty) => {
                    self.checker().sort_of(ty)?;
                    let role = Operation::named(&self.text(name)).map_or(Role::Opaque, Role::Operation);
                    self.constants.borrow_mut().insert(name, Constant { ty, role });
                }
            }
        }
        Ok(())
    }

    /// Checks a declaration and adds it. If it is rejected, no constant is added.
    pub fn add(&self, declaration: Declaration) -> Result<()> {
        let name = declaration.name();
        let budget = self.steps_left.get().min(MAX_STEPS);
        let mut checker = Checker::new(self, Meter::new(budget, self.cells_left.get(), self.count()));
        let made = self.check(&mut checker, &declaration);
        self.steps_left.set(self.steps_left.get() - (budget - checker.meter.steps.get()));
        let made = made.map_err(|error| error.within(&self.text(name)))?;

        self.declare_hints(&declaration.meaning());
        let mut declarations = self.declarations.borrow_mut();
        self.origins.borrow_mut().extend(made.iter().map(|&(name, _)| (name, declarations.len())));
        self.constants.borrow_mut().extend(made);
        declarations.push(declaration);
        Ok(())
    }

    /// The constants that a declaration makes, if it is right.
    fn check(&self, checker: &mut Checker, declaration: &Declaration) -> Result<Vec<(Name, Constant)>> {
        let name = declaration.name();
        self.require_new([name])?;
        for term in declaration.meaning() {
            checker.forbid_assume(term, "a statement or a definition")?;
        }
        for term in declaration.terms() {
            if let Some(&var) = free_vars(self, &checker.meter, term)?.first() {
                reject!(Scope, "the variable {} is not bound", self.show_typed(var));
            }
        }
        let constant = self.make(Node::Const(name));
        match *declaration {
            Declaration::Definition { ty, value, .. } => self.with_scratch(|| {
                checker.sort_of(ty)?;
                checker.check(value, ty, constant)?;
                let rank = self.declarations.borrow().len();
                Ok(vec![(name, Constant { ty, role: Role::Definition { value, rank } })])
            }),
            Declaration::Theorem { statement, proof, .. } => self.with_scratch(|| {
                require!(
                    checker.sort_of(statement)? == Sort::Prop,
                    Type,
                    "its statement is not a proposition"
                );
                checker.check(proof, statement, constant)?;
                Ok(vec![(name, Constant::opaque(statement))])
            }),
            Declaration::Inductive { parameters, ty, ref constructors, .. } => {
                checker.sort_of(ty)?;
                self.constants.borrow_mut().insert(name, Constant::opaque(ty));
                let made = checker.inductive(name, parameters as usize, ty, constructors);
                self.constants.borrow_mut().remove(&name);
                let made = [vec![(name, Constant::opaque(ty))], made?].concat();
                self.require_new(made.iter().map(|&(name, _)| name))?;
                self.cells_left.set(checker.meter.cells.get());
                Ok(made)
            }
        }
    }

    fn require_new(&self, names: impl IntoIterator<Item = Name>) -> Result<()> {
        let mut seen = HashSet::default();
        for name in names {
            let is_new = self.type_of_constant(name).is_none() && seen.insert(name);
            require!(is_new, Name, "the name `{}` is taken", self.text(name).escape_default());
        }
        Ok(())
    }

    /// Bounds the steps of all later declarations together.
    pub fn limit_steps(&self, steps: u64) {
        self.steps_left.set(steps);
    }

    pub fn steps_left(&self) -> u64 {
        self.steps_left.get()
    }

    pub fn type_of_constant(&self, name: Name) -> Option<Term> {
        self.constants.borrow().get(&name).map(|constant| constant.ty)
    }

    pub(crate) fn role(&self, term: Term) -> Role {
        let Node::Const(name) = self.node(term) else { return Role::Opaque };
        self.constants.borrow().get(&name).map_or(Role::Opaque, |constant| constant.role)
    }

    /// The declaration of that name.
    pub fn declaration(&self, name: Name) -> Option<Declaration> {
        self.origin(name).filter(|declaration| declaration.name() == name)
    }

    /// The declaration that made a constant: for a constructor or a recursor, its family's.
    pub fn origin(&self, name: Name) -> Option<Declaration> {
        self.origins.borrow().get(&name).map(|&position| self.declarations.borrow()[position].clone())
    }

    /// In order, without the prelude.
    pub fn declarations(&self) -> Vec<Declaration> {
        self.declarations.borrow()[self.prelude_length..].to_vec()
    }

    /// The declarations beyond the prelude that `names` need, their own included. Each comes after those that
    /// it mentions, in an order that depends on the terms alone.
    pub fn closure(&self, names: &[Name]) -> Vec<Declaration> {
        let (origins, declarations) = (self.origins.borrow(), self.declarations.borrow());
        let (mut order, mut seen) = (Vec::new(), HashSet::default());
        let mut pending: Vec<_> = names.iter().rev().map(|&name| (name, false)).collect();
        while let Some((name, needs_done)) = pending.pop() {
            let Some(&position) = origins.get(&name).filter(|&&at| at >= self.prelude_length) else {
                continue;
            };
            if needs_done {
                order.push(declarations[position].clone());
            } else if seen.insert(position) {
                pending.push((name, true));
                for term in self.subterms(&declarations[position].terms()).into_iter().rev() {
                    if let Node::Const(needed) = self.node(term) {
                        pending.push((needed, false));
                    }
                }
            }
        }
        order
    }

    /// For many queries on related terms. Free variables are allowed, and nothing is added.
    pub fn checker(&self) -> Checker<'_> {
        Checker::new(self, Meter::new(MAX_STEPS, MAX_CELLS, self.count()))
    }

    /// Checks a term that may have free variables, and gives its type.
    pub fn infer_open(&self, term: Term) -> Result<Term> {
        let mut checker = self.checker();
        free_vars(self, &checker.meter, term)?;
        checker.infer(term)
    }

    pub fn convertible(&self, a: Term, b: Term) -> Result<bool> {
        self.checker().convertible(a, b)
    }

    pub fn whnf(&self, term: Term) -> Result<Term> {
        self.checker().whnf(term)
    }
}
