//! Inductive families: strictly positive, neither mutual nor nested. Their recursors are derived here.
//!
//! `I.ind` proves propositions. Only a family in `Type` has `I.rec`, which computes: no data comes out of a proof.
//! Types are read as written: no definition is unfolded to find a binder or an occurrence of the family.

use crate::env::{Constant, Role};
use crate::error::{reject, require};
use crate::infer::Telescope;
use crate::{Checker, Name, Node, Result, Sort, Term};

struct Family {
    constant: Term,
    sort: Sort,
    parameters: Vec<Term>,
    indices: Vec<Term>,
}

/// `forall binders, I parameters indices`: what follows the parameters in the type of a constructor, and the
/// type of a recursive field.
struct Shape {
    binders: Vec<Term>,
    indices: Vec<Term>,
}

struct Constructor {
    name: Name,
    ty: Term,
    shape: Shape,
    /// For each field, its shape if it is recursive.
    recursion: Vec<Option<Shape>>,
}

impl Checker<'_> {
    /// Checks a family whose own name is declared already, and gives its constructors and recursors.
    pub(crate) fn inductive(
        &mut self,
        name: Name,
        parameters: usize,
        ty: Term,
        constructors: &[(Name, Term)],
    ) -> Result<Vec<(Name, Constant)>> {
        let Telescope { mut vars, body, .. } = self.open(ty, false, ty)?;
        let Node::Sort(sort) = self.env.node(body) else { reject!(Inductive, "its type must end in a sort") };
        require!(parameters <= vars.len(), Inductive, "it has fewer binders than parameters");
        let indices = vars.split_off(parameters);
        let family = Family { constant: self.make(Node::Const(name))?, sort, parameters: vars, indices };

        // Each variable is made newer than `newest`, and takes its place, so that all are distinct.
        let mut newest = family.indices.last().or(family.parameters.last()).copied().unwrap_or(ty);
        let mut checked = Vec::new();
        for &(name, ty) in constructors {
            checked.push(self.constructor(&family, name, ty, &mut newest)?);
        }
        let mut made: Vec<_> = checked.iter().map(|c| (c.name, Constant::opaque(c.ty))).collect();
        let derived = |suffix| self.env.name(&format!("{}.{suffix}", self.env.text(name)));
        let (ind, rec) = (derived("ind"), derived("rec"));
        let (ty, _) = self.recursor(&family, &checked, Sort::Prop, newest)?;
        made.push((ind, Constant::opaque(ty)));
        if sort == Sort::Type {
            let (ty, leading) = self.recursor(&family, &checked, Sort::Type, newest)?;
            let recursor = self.make(Node::Const(rec))?;
            for (index, constructor) in checked.iter().enumerate() {
                let rule = self.rule(recursor, &leading, leading[parameters + 1 + index], constructor)?;
                let arity = parameters + constructor.shape.binders.len();
                made[index].1.role = Role::Constructor { recursor, arity, rule };
            }
            let major = leading.len() + family.indices.len();
            made.push((
                rec,
                Constant { ty, role: Role::Recursor { parameters, cases: checked.len(), major } },
            ));
        }
        Ok(made)
    }

    fn constructor(
        &mut self,
        family: &Family,
        name: Name,
        ty: Term,
        newest: &mut Term,
    ) -> Result<Constructor> {
        self.sort_of(ty)?;
        let mut rest = ty;
        for &parameter in &family.parameters {
            match self.env.node(rest) {
                Node::Pi(domain, body) if domain == self.infer(parameter)? => {
                    rest = self.instantiate(body, &[parameter])?;
                }
                _ => reject!(Inductive, "`{}` does not open with the family's parameters", self.env.show(ty)),
            }
        }
        let shape = self.shape(family, rest, newest)?;
        let mut recursion = Vec::new();
        for &field in &shape.binders {
            let ty = self.infer(field)?;
            let fits = family.sort == Sort::Prop || self.sort_of(ty)? <= Sort::Type;
            require!(fits, Inductive, "a field of type `{}` is too large for `Type`", self.env.show(ty));
            let inner = if self.mentions(family, ty)? { Some(self.shape(family, ty, newest)?) } else { None };
            for &binder in inner.iter().flat_map(|inner| &inner.binders) {
                let negative = self.mentions(family, binder)?;
                require!(!negative, Inductive, "`{}` is not strictly positive", self.env.show(ty));
            }
            recursion.push(inner);
        }
        Ok(Constructor { name, ty, shape, recursion })
    }

    fn shape(&self, family: &Family, ty: Term, newest: &mut Term) -> Result<Shape> {
        let Telescope { vars: binders, body, .. } = self.open(ty, false, *newest)?;
        *newest = binders.last().copied().unwrap_or(*newest);
        let (head, arguments) = self.spine(body)?;
        let Some(indices) =
            arguments.strip_prefix(&family.parameters[..]).filter(|_| head == family.constant)
        else {
            reject!(Inductive, "`{}` is not the family at its own parameters", self.env.show(body))
        };
        for &index in indices {
            require!(!self.mentions(family, index)?, Inductive, "the family occurs in an index of its own");
        }
        Ok(Shape { binders, indices: indices.to_vec() })
    }

    /// Whether the family occurs in `term`, or in the type of a variable there.
    fn mentions(&self, family: &Family, term: Term) -> Result<bool> {
        let subterms = self.env.subterms(&[term]);
        self.meter.step(subterms.len())?;
        Ok(subterms.contains(&family.constant))
    }

    /// The type of a recursor into `target`, and its leading variables: parameters, motive and cases.
    fn recursor(
        &self,
        family: &Family,
        constructors: &[Constructor],
        target: Sort,
        mut newest: Term,
    ) -> Result<(Term, Vec<Term>)> {
        let mut fresh = |ty| self.var_after(&[newest], ty).inspect(|&var| newest = var);
        let major = fresh(self.apply(family.constant, &[&family.parameters[..], &family.indices].concat())?)?;
        // The motive of a proposition does not take its proof.
        let subject = |indices: &[Term], value| match family.sort {
            Sort::Prop => indices.to_vec(),
            _ => [indices, &[value]].concat(),
        };
        let whole = subject(&family.indices, major);
        let motive = fresh(self.bind(&whole, self.make(Node::Sort(target))?, Node::Pi)?)?;
        let mut leading = [&family.parameters[..], &[motive]].concat();
        for Constructor { name, shape, recursion, .. } in constructors {
            let mut binders = Vec::new();
            for (&field, inner) in shape.binders.iter().zip(recursion) {
                binders.push(field);
                if let Some(inner) = inner {
                    let claim =
                        self.apply(motive, &subject(&inner.indices, self.apply(field, &inner.binders)?))?;
                    binders.push(fresh(self.bind(&inner.binders, claim, Node::Pi)?)?);
                }
            }
            let given = [&family.parameters[..], &shape.binders].concat();
            let value = self.apply(self.make(Node::Const(*name))?, &given)?;
            let claim = self.apply(motive, &subject(&shape.indices, value))?;
            leading.push(fresh(self.bind(&binders, claim, Node::Pi)?)?);
        }
        let all = [&leading[..], &family.indices, &[major]].concat();
        Ok((self.bind(&all, self.apply(motive, &whole)?, Node::Pi)?, leading))
    }

    /// What the recursor gives on a constructor, with loose indices for `leading` and then the fields.
    fn rule(&self, recursor: Term, leading: &[Term], case: Term, constructor: &Constructor) -> Result<Term> {
        let (fields, mut result) = (&constructor.shape.binders, case);
        for (&field, inner) in fields.iter().zip(&constructor.recursion) {
            result = self.apply(result, &[field])?;
            if let Some(Shape { binders, indices }) = inner {
                let call =
                    self.apply(recursor, &[leading, indices, &[self.apply(field, binders)?]].concat())?;
                result = self.apply(result, &[self.bind(binders, call, Node::Lam)?])?;
            }
        }
        self.abstract_vars(result, &[leading, fields].concat())
    }

    fn bind(&self, vars: &[Term], body: Term, binder: fn(Term, Term) -> Node) -> Result<Term> {
        vars.iter().enumerate().rev().try_fold(self.abstract_vars(body, vars)?, |body, (index, &var)| {
            let Node::Var(_, ty) = self.env.node(var) else { reject!(Scope, "only a variable can be bound") };
            self.make(binder(self.abstract_vars(ty, &vars[..index])?, body))
        })
    }
}
