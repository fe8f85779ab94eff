//! The typing rules.
//!
//! A variable carries its type, so a term has the same type wherever it stands and one cache serves every
//! scope. That variables are bound, and soundly, is checked apart: see `scope`.

use std::rc::Rc;

use foldhash::HashMap;

use crate::error::{reject, require};
use crate::limits::Meter;
use crate::linear::Sum;
use crate::substitute::{Change, Rewriter, narrow};
use crate::{Env, Node, Result, Sort, Term};

/// The caches and the budget for one declaration, or for a run of queries on the same terms.
pub struct Checker<'a> {
    pub(crate) env: &'a Env,
    pub(crate) meter: Meter,
    types: HashMap<Term, Term>,
    pub(crate) reduced: HashMap<Term, Term>,
    pub(crate) unfolded: HashMap<Term, Term>,
    pub(crate) compared: HashMap<(Term, Term), bool>,
    pub(crate) sums: HashMap<Term, Rc<Sum>>,
}

/// A run of `Lam` or of `Pi` binders, opened.
pub(crate) struct Telescope {
    pub vars: Vec<Term>,
    /// The variables' types as they were written, with loose indices.
    pub domains: Vec<Term>,
    pub body: Term,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(env: &'a Env, meter: Meter) -> Self {
        let (types, reduced, unfolded, compared, sums) = Default::default();
        Self { env, meter, types, reduced, unfolded, compared, sums }
    }

    /// Checks a term, and gives its type.
    pub fn infer(&mut self, term: Term) -> Result<Term> {
        self.meter.step(1)?;
        if let Some(&ty) = self.types.get(&term) {
            return Ok(ty);
        }
        let ty = match self.env.node(term) {
            Node::App(..) | Node::Linear => self.infer_application(term)?,
            Node::Assume(var, body) => self.infer_assume(var, body)?,
            Node::Lam(..) | Node::Pi(..) => self.infer_binders(term)?,
            leaf => self.infer_leaf(term, leaf)?,
        };
        self.meter.hold(1)?;
        self.types.insert(term, ty);
        Ok(ty)
    }

    #[inline(never)]
    fn infer_leaf(&mut self, term: Term, node: Node) -> Result<Term> {
        match node {
            Node::Sort(Sort::Prop) => self.make(Node::Sort(Sort::Type)),
            Node::Sort(Sort::Type) => self.make(Node::Sort(Sort::Kind)),
            Node::Sort(Sort::Kind) => reject!(Type, "`Kind` has no type"),
            Node::Var(_, ty) => self.sort_of(ty).map(|_| ty),
            Node::Const(name) => match self.env.type_of_constant(name) {
                Some(ty) => Ok(ty),
                None => reject!(Name, "`{}` is not declared", self.env.show(term)),
            },
            Node::Int(_) => {
                self.meter.integer(&self.env.as_int(term).unwrap_or_default())?;
                Ok(self.env.known.int)
            }
            _ => reject!(Scope, "the index {} has no binder", self.env.show(term)),
        }
    }

    /// Checks that `ty` is a type, and gives its sort.
    pub(crate) fn sort_of(&mut self, ty: Term) -> Result<Sort> {
        self.forbid_assume(ty, "a type")?;
        let kind = self.infer(ty)?;
        match self.env.node(self.whnf(kind)?) {
            Node::Sort(sort) => Ok(sort),
            _ => reject!(Type, "`{}` is not a type", self.env.show(ty)),
        }
    }

    /// Checks that `term`, which is given to `user`, has the type `expected`.
    #[inline]
    pub(crate) fn check(&mut self, term: Term, expected: Term, user: Term) -> Result<()> {
        let found = self.infer(term)?;
        if self.convertible(expected, found)? { Ok(()) } else { self.mismatch([user, term, expected, found]) }
    }

    #[cold]
    fn mismatch(&self, terms: [Term; 4]) -> Result<()> {
        let [user, term, expected, found] = terms.map(|term| self.env.show(term));
        reject!(
            Type,
            "`{user}` is given a term of the wrong type\n  expected: {expected}\n     found: {found}\n      term: {term}"
        )
    }

    fn infer_application(&mut self, term: Term) -> Result<Term> {
        let (head, arguments) = self.spine(term)?;
        if self.env.node(head) == Node::Linear {
            return self.infer_linear(&arguments);
        }
        // The loose indices of `ty` stand for the arguments from `start` on.
        let (mut ty, mut start) = (self.infer(head)?, 0);
        for (index, &argument) in arguments.iter().enumerate() {
            if !matches!(self.env.node(ty), Node::Pi(..)) {
                let closed = self.instantiate(ty, &arguments[start..index])?;
                (ty, start) = (self.whnf(closed)?, index);
            }
            let Node::Pi(domain, codomain) = self.env.node(ty) else { return self.not_a_function(head, ty) };
            let expected = self.instantiate(domain, &arguments[start..index])?;
            self.check(argument, expected, head)?;
            ty = codomain;
        }
        self.instantiate(ty, &arguments[start..])
    }

    #[cold]
    fn not_a_function(&self, head: Term, ty: Term) -> Result<Term> {
        let [head, ty] = [head, ty].map(|term| self.env.show(term));
        reject!(Type, "`{head}` is given too many arguments: `{ty}` is not a function type")
    }

    fn infer_assume(&mut self, var: Term, body: Term) -> Result<Term> {
        require!(matches!(self.env.node(var), Node::Var(..)), Scope, "`assume` must bind a variable");
        let (domain, codomain) = (self.infer(var)?, self.infer(body)?);
        self.function_type(&[var], &[domain], codomain)
    }

    #[inline(never)]
    fn infer_binders(&mut self, term: Term) -> Result<Term> {
        self.forbid_assume(term, "a `fun` or a `forall`")?;
        let is_lambda = matches!(self.env.node(term), Node::Lam(..));
        let Telescope { vars, domains, body } = self.open(term, is_lambda, term)?;
        let mut largest = Sort::Type;
        for &var in &vars {
            let domain = self.infer(var)?;
            largest = largest.max(self.sort_of(domain)?);
        }
        if is_lambda {
            let codomain = self.infer(body)?;
            return self.function_type(&vars, &domains, codomain);
        }
        let sort = match self.sort_of(body)? {
            Sort::Prop => Sort::Prop,
            sort => sort.max(largest),
        };
        self.make(Node::Sort(sort))
    }

    #[inline(never)]
    fn function_type(&self, vars: &[Term], domains: &[Term], codomain: Term) -> Result<Term> {
        require!(self.env.node(codomain) != Node::Sort(Sort::Kind), Type, "a function cannot return a kind");
        let body = self.abstract_vars(codomain, vars)?;
        domains.iter().rev().try_fold(body, |body, &domain| self.make(Node::Pi(domain, body)))
    }

    /// Opens the leading `Lam` or `Pi` binders of `term`, with variables newer than any in it or in `newest`.
    pub(crate) fn open(&self, mut term: Term, lambdas: bool, newest: Term) -> Result<Telescope> {
        let (mut vars, mut domains) = (Vec::new(), Vec::new());
        while let (Node::Lam(domain, body), true) | (Node::Pi(domain, body), false) =
            (self.env.node(term), lambdas)
        {
            let ty = self.instantiate(domain, &vars)?;
            vars.push(self.var_after(&[newest, term, vars.last().copied().unwrap_or(ty)], ty)?);
            domains.push(domain);
            term = body;
        }
        Ok(Telescope { body: self.instantiate(term, &vars)?, vars, domains })
    }

    /// A variable that occurs in none of `terms`. Taking the lowest number lets the caches be shared.
    pub(crate) fn var_after(&self, terms: &[Term], ty: Term) -> Result<Term> {
        let number =
            terms.iter().chain([&ty]).fold(0, |number, &term| self.env.summary(term).vars.max(number));
        narrow(number as usize + 1)?;
        self.make(Node::Var(number, ty))
    }

    /// Substitution does not enter an `Assume`, so none may stand where it would have to.
    #[inline]
    pub(crate) fn forbid_assume(&self, term: Term, place: &str) -> Result<()> {
        require!(
            !self.env.summary(term).assumes,
            Scope,
            "`assume` stands in {place}: {}",
            self.env.show(term)
        );
        Ok(())
    }

    #[inline(never)]
    pub(crate) fn instantiate(&self, body: Term, values: &[Term]) -> Result<Term> {
        let result = Rewriter::new(self.env, &self.meter, Change::Instantiate(values)).run(body, 0)?;
        self.forbid_assume(result, "an argument that a type depends on")?;
        Ok(result)
    }

    pub(crate) fn abstract_vars(&self, body: Term, vars: &[Term]) -> Result<Term> {
        self.meter.step(vars.len())?;
        Rewriter::new(self.env, &self.meter, Change::Abstract(vars)).run(body, 0)
    }

    pub(crate) fn make(&self, node: Node) -> Result<Term> {
        self.meter.step(1)?;
        self.env.make_within(node, &self.meter)
    }

    pub(crate) fn apply(&self, function: Term, arguments: &[Term]) -> Result<Term> {
        arguments.iter().try_fold(function, |function, &argument| self.make(Node::App(function, argument)))
    }

    /// The arguments are held as memory if they are many, since a deep recursion may keep many such lists.
    pub(crate) fn spine(&self, term: Term) -> Result<(Term, Vec<Term>)> {
        let (head, arguments) = self.env.spine(term);
        self.meter.step(1 + arguments.len() / 2)?;
        self.meter.hold(arguments.len() / 64)?;
        Ok((head, arguments))
    }
}
