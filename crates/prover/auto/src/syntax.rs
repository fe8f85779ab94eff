//! How the solver reads and writes kernel terms. Nothing here depends on the state of a search.

use std::cell::RefCell;
use std::rc::Rc;

use memproof_kernel::limits::MAX_INTEGER_BITS;
use memproof_kernel::{Env, Node, Sort, Term};
use memproof_logic::{Build, Connective, Normalizer, is_proposition, type_of};
use rustc_hash::FxHashMap;

use crate::number::{MINUS_ONE, Num, ONE};

/// Longer shifts are left as they stand.
const MAX_SHIFT: i128 = 512;
const MAX_FOLDED_BITS: u64 = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    Add,
    Sub,
    Mul,
    Div,
    Mod,
    And,
    Shl,
}

/// A claim, by its outermost symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Formula {
    Constant(bool),
    /// `Not` has its operand twice.
    Connective(Connective, Term, Term),
    Equal {
        ty: Term,
        left: Term,
        right: Term,
    },
    Order {
        left: Term,
        right: Term,
        strict: bool,
    },
    Forall {
        ty: Term,
        body: Term,
    },
    Exists {
        ty: Term,
        predicate: Term,
    },
    Other,
}

/// A constant plus multiples of atoms, read as the kernel's `Linear` reads it, in order of occurrence.
#[derive(Clone, Default)]
pub(crate) struct Sum {
    pub atoms: Vec<(Term, Num)>,
    pub constant: Num,
}

impl Sum {
    fn bits(&self) -> u64 {
        self.atoms.iter().fold(self.constant.bits(), |most, (_, factor)| most.max(factor.bits()))
    }

    pub fn plus(mut self, factor: &Num, other: &Sum) -> Self {
        self.constant = &self.constant + &(factor * &other.constant);
        for (atom, coefficient) in &other.atoms {
            match self.atoms.iter_mut().find(|entry| entry.0 == *atom) {
                Some(entry) => entry.1 = &entry.1 + &(factor * coefficient),
                None => self.atoms.push((*atom, factor * coefficient)),
            }
        }
        self.atoms.retain(|entry| !entry.1.is_zero());
        self
    }
}

pub(crate) struct Syntax<'a> {
    pub env: &'a Env,
    pub int: Term,
    pub prop: Term,
    pub truth: Term,
    pub falsity: Term,
    pub ite: Term,
    not: Term,
    and: Term,
    or: Term,
    equal: Term,
    exists: Term,
    at_most: Term,
    less: Term,
    operations: [(Term, Operation); 7],
    normalizer: RefCell<Normalizer>,
    sums: RefCell<FxHashMap<Term, Rc<Sum>>>,
}

impl<'a> Syntax<'a> {
    pub fn new(env: &'a Env) -> Self {
        use Operation::{Add, And, Div, Mod, Mul, Shl, Sub};
        let operations = [
            ("Int.add", Add),
            ("Int.sub", Sub),
            ("Int.mul", Mul),
            ("Int.div", Div),
            ("Int.mod", Mod),
            ("Int.and", And),
            ("Int.shl", Shl),
        ];
        Self {
            env,
            int: env.int_type(),
            prop: env.prop(),
            truth: env.constant("True"),
            falsity: env.constant("False"),
            ite: env.constant("ite"),
            not: env.constant("Not"),
            and: env.constant("And"),
            or: env.constant("Or"),
            equal: env.constant("Eq"),
            exists: env.constant("Exists"),
            at_most: env.constant("Int.le"),
            less: env.constant("Int.lt"),
            operations: operations.map(|(name, operation)| (env.constant(name), operation)),
            normalizer: RefCell::default(),
            sums: RefCell::default(),
        }
    }

    /// Beta reduces, and computes on literals. The kernel does both when it compares types.
    pub fn normalize(&self, term: Term) -> Term {
        self.normalizer.borrow_mut().normalize(self.env, term, &|term| self.fold(term).unwrap_or(term))
    }

    fn fold(&self, term: Term) -> Option<Term> {
        let (operation, left, right) = self.operation(term)?;
        let (b, a) = (self.literal(right)?, self.literal(left)?);
        let small = |shift: &Num| matches!(shift, Num::Small(0..=MAX_SHIFT));
        let computes =
            a.bits().max(b.bits()) <= MAX_FOLDED_BITS && (operation != Operation::Shl || small(&b));
        if computes { self.env.whnf(term).ok() } else { None }
    }

    pub fn apply(&self, function: Term, arguments: &[Term]) -> Term {
        self.normalize(self.env.app(function, arguments))
    }

    pub fn literal(&self, term: Term) -> Option<Num> {
        self.env.as_int(term).map(Num::from)
    }

    pub fn number(&self, value: &Num) -> Term {
        self.env.int(value.big())
    }

    pub fn operation(&self, term: Term) -> Option<(Operation, Term, Term)> {
        let Node::App(partial, right) = self.env.node(term) else { return None };
        let Node::App(head, left) = self.env.node(partial) else { return None };
        Some((self.operator(head)?, left, right))
    }

    pub fn operator(&self, head: Term) -> Option<Operation> {
        self.operations.iter().find(|entry| entry.0 == head).map(|entry| entry.1)
    }

    pub fn compute(&self, operation: Operation, left: Term, right: Term) -> Term {
        self.env.app(self.operations[operation as usize].0, &[left, right])
    }

    pub fn at_most(&self, left: Term, right: Term) -> Term {
        self.env.app(self.at_most, &[left, right])
    }

    pub fn less(&self, left: Term, right: Term) -> Term {
        self.env.app(self.less, &[left, right])
    }

    pub fn equal(&self, ty: Term, left: Term, right: Term) -> Term {
        self.env.app(self.equal, &[ty, left, right])
    }

    /// The claim that `proposition` has this truth value.
    pub fn signed(&self, proposition: Term, value: bool) -> Term {
        if value { proposition } else { self.env.app(self.not, &[proposition]) }
    }

    pub fn formula(&self, term: Term) -> Formula {
        if let Node::Pi(ty, body) = self.env.node(term) {
            return match !self.env.has_loose(body) && is_proposition(self.env, ty) {
                true => Formula::Connective(Connective::Implies, ty, body),
                false => Formula::Forall { ty, body },
            };
        }
        let (head, arguments) = self.env.spine(term);
        match arguments[..] {
            [] if head == self.truth || head == self.falsity => Formula::Constant(head == self.truth),
            [p] if head == self.not => Formula::Connective(Connective::Not, p, p),
            [p, q] if head == self.and => Formula::Connective(Connective::And, p, q),
            [p, q] if head == self.or => Formula::Connective(Connective::Or, p, q),
            [ty, p, q] if head == self.equal && ty == self.prop => Formula::Connective(Connective::Iff, p, q),
            [ty, left, right] if head == self.equal => Formula::Equal { ty, left, right },
            [left, right] if head == self.at_most || head == self.less => {
                Formula::Order { left, right, strict: head == self.less }
            }
            [ty, predicate] if head == self.exists => Formula::Exists { ty, predicate },
            _ => Formula::Other,
        }
    }

    /// Whether `head` is a connective, a relation or a conditional.
    pub fn is_logical(&self, head: Term) -> bool {
        [self.not, self.and, self.or, self.equal, self.exists, self.at_most, self.less, self.ite]
            .contains(&head)
    }

    /// How many types a constant or a variable takes before its other arguments.
    pub fn type_arguments(&self, head: Term) -> usize {
        if !matches!(self.env.node(head), Node::Const(_) | Node::Var(..)) {
            return 0;
        }
        let (mut ty, mut count) = (type_of(self.env, head), 0);
        while let Node::Pi(domain, body) = self.env.node(ty)
            && self.is_type_sort(domain)
        {
            (ty, count) = (body, count + 1);
        }
        count
    }

    pub fn is_type_sort(&self, term: Term) -> bool {
        self.env.node(term) == Node::Sort(Sort::Type)
    }

    /// The two sides of a function type.
    pub fn arrow(&self, ty: Term) -> Option<(Term, Term)> {
        match self.env.node(ty) {
            Node::Pi(from, to) if !self.env.has_loose(to) => Some((from, to)),
            _ => None,
        }
    }

    pub fn sum(&self, term: Term) -> Rc<Sum> {
        if let Some(sum) = self.sums.borrow().get(&term) {
            return sum.clone();
        }
        let atom = || Sum { atoms: vec![(term, ONE)], ..Sum::default() };
        let sum = Rc::new(match self.operation(term) {
            Some((operation @ (Operation::Add | Operation::Sub | Operation::Mul), left, right)) => {
                let (left, right) = (self.sum(left), self.sum(right));
                match operation {
                    Operation::Add => (*left).clone().plus(&ONE, &right),
                    Operation::Sub => (*left).clone().plus(&MINUS_ONE, &right),
                    _ if left.bits() + right.bits() > MAX_INTEGER_BITS => atom(),
                    _ if left.atoms.is_empty() => Sum::default().plus(&left.constant, &right),
                    _ if right.atoms.is_empty() => Sum::default().plus(&right.constant, &left),
                    _ => atom(),
                }
            }
            _ => self.literal(term).map_or_else(atom, |constant| Sum { atoms: Vec::new(), constant }),
        });
        self.sums.borrow_mut().insert(term, sum.clone());
        sum
    }

    /// Whether `term` is a sum, a difference or a constant multiple.
    pub fn is_linear(&self, term: Term) -> bool {
        match self.operation(term) {
            Some((Operation::Add | Operation::Sub, ..)) => true,
            Some((Operation::Mul, ..)) => !matches!(self.sum(term).atoms[..], [(atom, _)] if atom == term),
            _ => false,
        }
    }

    pub fn sum_term(&self, sum: &Sum) -> Term {
        let scaled = |atom, factor: Num| match factor.is_one() {
            true => atom,
            false => self.compute(Operation::Mul, self.number(&factor), atom),
        };
        let join = |total, negative, part| {
            self.compute(if negative { Operation::Sub } else { Operation::Add }, total, part)
        };
        let Some(((first, factor), rest)) = sum.atoms.split_first() else {
            return self.number(&sum.constant);
        };
        let total = rest.iter().fold(scaled(*first, factor.clone()), |total, (atom, factor)| {
            join(total, factor.is_negative(), scaled(*atom, factor.abs()))
        });
        match sum.constant.is_zero() {
            true => total,
            false => join(total, sum.constant.is_negative(), self.number(&sum.constant.abs())),
        }
    }
}
