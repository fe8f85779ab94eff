//! Reduction and conversion: beta, unfolding of definitions, recursors, arithmetic on literals, and eta.
//! Each is a conversion in Coq too.

use num_bigint::{BigInt, Sign};
use num_integer::Integer;

use crate::env::Role;
use crate::error::require;
use crate::limits::MAX_INTEGER_BITS;
use crate::{Checker, Node, Result, Term};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operation {
    Add,
    Sub,
    Mul,
    Div,
    Mod,
    And,
    Shl,
}

impl Operation {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "Int.add" => Self::Add,
            "Int.sub" => Self::Sub,
            "Int.mul" => Self::Mul,
            "Int.div" => Self::Div,
            "Int.mod" => Self::Mod,
            "Int.and" => Self::And,
            "Int.shl" => Self::Shl,
            _ => return None,
        })
    }

    /// Division by zero and a negative shift do not compute.
    fn compute(self, a: BigInt, b: BigInt) -> Result<Option<BigInt>> {
        Ok(Some(match (self, b.sign()) {
            (Self::Div | Self::Mod, Sign::NoSign) | (Self::Shl, Sign::Minus) => return Ok(None),
            (Self::Add, _) => a + b,
            (Self::Sub, _) => a - b,
            (Self::Mul, _) => a * b,
            (Self::Div, _) => a.div_floor(&b),
            (Self::Mod, _) => a.mod_floor(&b),
            (Self::And, _) => a & b,
            (Self::Shl, _) => {
                let shift = u64::try_from(b).unwrap_or(u64::MAX);
                require!(shift <= MAX_INTEGER_BITS, Limit, "a shift is by more than {MAX_INTEGER_BITS} bits");
                a << shift
            }
        }))
    }
}

impl Checker<'_> {
    /// The weak head normal form.
    pub fn whnf(&mut self, term: Term) -> Result<Term> {
        if let Some(&result) = self.unfolded.get(&term) {
            return Ok(result);
        }
        let mut result = self.reduce(term)?;
        while let Some((value, _)) = self.definition_at_head(result)? {
            let unfolded = self.unfold(result, value)?;
            result = self.reduce(unfolded)?;
        }
        if result != term {
            self.meter.hold(1)?;
            self.unfolded.insert(term, result);
        }
        Ok(result)
    }

    /// Reduces the head as far as it goes without unfolding a definition there.
    fn reduce(&mut self, term: Term) -> Result<Term> {
        self.meter.step(1)?;
        if !matches!(self.env.node(term), Node::App(..)) {
            return Ok(term);
        }
        if let Some(&result) = self.reduced.get(&term) {
            return Ok(result);
        }
        let mut result = term;
        while let Some(next) = self.reduce_once(result)? {
            result = next;
        }
        self.meter.hold(1)?;
        self.reduced.insert(term, result);
        Ok(result)
    }

    fn reduce_once(&mut self, term: Term) -> Result<Option<Term>> {
        let (head, arguments) = self.spine(term)?;
        match (self.env.node(head), self.env.role(head), &arguments[..]) {
            (Node::Lam(..), _, [_, ..]) => self.beta(head, &arguments).map(Some),
            (_, Role::Operation(operation), &[a, b]) => {
                let Some(a) = self.env.as_int(self.whnf(a)?) else { return Ok(None) };
                let Some(b) = self.env.as_int(self.whnf(b)?) else { return Ok(None) };
                self.meter.integer(&a)?;
                let Some(result) = operation.compute(a, b)? else { return Ok(None) };
                self.meter.integer(&result)?;
                self.meter.hold(2)?;
                Ok(Some(self.env.int(result)))
            }
            (_, Role::Recursor { parameters, cases, major }, _) if major < arguments.len() => {
                let value = self.whnf(arguments[major])?;
                let (constructor, given) = self.spine(value)?;
                match self.env.role(constructor) {
                    Role::Constructor { recursor, arity, rule }
                        if recursor == head && arity == given.len() =>
                    {
                        let values = [&arguments[..parameters + 1 + cases], &given[parameters..]].concat();
                        self.apply(self.instantiate(rule, &values)?, &arguments[major + 1..]).map(Some)
                    }
                    _ => Ok(None),
                }
            }
            _ => Ok(None),
        }
    }

    fn beta(&self, mut function: Term, arguments: &[Term]) -> Result<Term> {
        let mut taken = 0;
        while let (Node::Lam(_, body), true) = (self.env.node(function), taken < arguments.len()) {
            (function, taken) = (body, taken + 1);
        }
        self.apply(self.instantiate(function, &arguments[..taken])?, &arguments[taken..])
    }

    /// The value of the definition that `term` applies, and its rank: later definitions rank higher.
    fn definition_at_head(&self, mut term: Term) -> Result<Option<(Term, usize)>> {
        while let Node::App(function, _) = self.env.node(term) {
            self.meter.step(1)?;
            term = function;
        }
        Ok(if let Role::Definition { value, rank } = self.env.role(term) {
            Some((value, rank))
        } else {
            None
        })
    }

    fn unfold(&self, term: Term, value: Term) -> Result<Term> {
        self.beta(value, &self.spine(term)?.1)
    }

    #[inline]
    pub fn convertible(&mut self, a: Term, b: Term) -> Result<bool> {
        if a == b { Ok(true) } else { self.compare_once(a, b) }
    }

    #[inline(never)]
    fn compare_once(&mut self, a: Term, b: Term) -> Result<bool> {
        self.meter.step(1)?;
        if let Some(&answer) = self.compared.get(&(a, b)) {
            return Ok(answer);
        }
        let answer = self.compare(a, b)?;
        self.meter.hold(1)?;
        self.compared.insert((a, b), answer);
        Ok(answer)
    }

    /// Unfolds as little as it can: the later definition first, and not at all if the arguments agree.
    fn compare(&mut self, mut a: Term, mut b: Term) -> Result<bool> {
        loop {
            (a, b) = (self.reduce(a)?, self.reduce(b)?);
            if a == b {
                return Ok(true);
            }
            match (self.definition_at_head(a)?, self.definition_at_head(b)?) {
                (None, None) => break,
                (Some((value, left)), Some((_, right))) if left == right => {
                    if self.same_application(a, b)? {
                        return Ok(true);
                    }
                    (a, b) = (self.unfold(a, value)?, self.unfold(b, value)?);
                }
                (Some((value, left)), Some((_, right))) if left > right => a = self.unfold(a, value)?,
                (Some((value, _)), None) => a = self.unfold(a, value)?,
                (_, Some((value, _))) => b = self.unfold(b, value)?,
            }
        }
        match (self.env.node(a), self.env.node(b)) {
            (Node::Pi(left, p), Node::Pi(right, q)) | (Node::Lam(left, p), Node::Lam(right, q)) => {
                let var = [self.var_after(&[a, b], left)?];
                Ok(self.convertible(left, right)?
                    && self.convertible(self.instantiate(p, &var)?, self.instantiate(q, &var)?)?)
            }
            (Node::Lam(domain, _), _) | (_, Node::Lam(domain, _)) => {
                let var = [self.var_after(&[a, b], domain)?];
                self.convertible(self.beta(a, &var)?, self.beta(b, &var)?)
            }
            (Node::App(..), Node::App(..)) => self.same_application(a, b),
            _ => Ok(false),
        }
    }

    fn same_application(&mut self, a: Term, b: Term) -> Result<bool> {
        let ((f, left), (g, right)) = (self.spine(a)?, self.spine(b)?);
        if f != g || left.len() != right.len() {
            return Ok(false);
        }
        for (a, b) in left.into_iter().zip(right) {
            if !self.convertible(a, b)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
