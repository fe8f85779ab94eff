//! Hash-consed terms behind 32-bit indices: equal terms have equal indices.

use std::cell::RefCell;
use std::hash::Hash;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use num_bigint::BigInt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Term(pub(crate) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(pub(crate) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Literal(u32);

/// `Prop : Type : Kind`. `Kind` has no type, and no sort includes another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Sort {
    Prop,
    Type,
    Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Sort(Sort),
    /// A de Bruijn index, bound by `Lam` or `Pi`.
    Bound(u32),
    /// A named variable with its type, bound by `Assume`.
    Var(u32, Term),
    Const(Name),
    Int(Literal),
    App(Term, Term),
    /// A function: the type of its parameter, and its body.
    Lam(Term, Term),
    Pi(Term, Term),
    /// A proof that binds a `Var`. Unlike under `Lam`, its subterms stay shared at any depth.
    Assume(Term, Term),
    /// The rule of linear arithmetic, applied as `Linear goal k c1 proof1 c2 proof2 …`.
    Linear,
}

impl Node {
    pub fn children(self) -> [Option<Term>; 2] {
        match self {
            Self::Var(_, ty) => [Some(ty), None],
            Self::App(a, b) | Self::Lam(a, b) | Self::Pi(a, b) | Self::Assume(a, b) => [Some(a), Some(b)],
            Self::Sort(_) | Self::Bound(_) | Self::Const(_) | Self::Int(_) | Self::Linear => [None, None],
        }
    }
}

/// What a term holds. Each count saturates, and so only ever overstates.
#[derive(Clone, Copy, Default)]
pub(crate) struct Summary {
    /// One more than the highest loose de Bruijn index.
    pub loose: u32,
    /// One more than the highest `Var` number.
    pub vars: u32,
    /// The number of nodes, were nothing shared.
    pub size: u16,
    pub assumes: bool,
}

/// Numbers distinct items. Those from `mark` on are scratch, in a table of their own that is cheap to drop.
/// The tables are seeded at random, against input crafted to collide, and are never iterated.
struct Interner<T> {
    items: Vec<T>,
    kept: HashMap<T, u32>,
    scratch: HashMap<T, u32>,
    mark: Option<u32>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { items: Vec::new(), kept: HashMap::default(), scratch: HashMap::default(), mark: None }
    }
}

impl<T: Clone + Eq + Hash> Interner<T> {
    fn len(&self) -> u32 {
        u32::try_from(self.items.len()).expect("the limits keep any input far below 2^32 terms")
    }

    /// `newest_part` is the highest index inside `item`: nothing kept has a part that is scratch.
    fn intern(&mut self, item: T, newest_part: u32) -> u32 {
        let next = self.len();
        let table = match self.mark {
            None => &mut self.kept,
            Some(mark) if newest_part >= mark => &mut self.scratch,
            Some(_) => match self.kept.get(&item) {
                Some(&index) => return index,
                None => &mut self.scratch,
            },
        };
        *table.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            next
        })
    }

    fn drop_scratch(&mut self) {
        if let Some(mark) = self.mark.take() {
            self.items.truncate(mark as usize);
            self.scratch = HashMap::default();
        }
    }
}

#[derive(Default)]
struct Arena {
    nodes: Interner<Node>,
    summaries: Vec<Summary>,
    names: Interner<Rc<str>>,
    literals: Interner<BigInt>,
    hints: HashMap<Term, Name>,
    declared_hints: HashMap<Term, Option<Name>>,
    next_var: u32,
}

/// The arena. It grows behind a shared reference, so that calls which build terms can nest.
#[derive(Default)]
pub struct Terms(RefCell<Arena>);

impl Terms {
    pub fn make(&self, node: Node) -> Term {
        let arena = &mut *self.0.borrow_mut();
        let parts = node.children();
        let index =
            arena.nodes.intern(node, parts.iter().flatten().fold(0, |newest, part| part.0.max(newest)));
        if index as usize == arena.summaries.len() {
            let [a, b] = parts.map(|part| part.map_or(Summary::default(), |t| arena.summaries[t.0 as usize]));
            let summary = Summary {
                loose: match node {
                    Node::Bound(index) => index.saturating_add(1),
                    Node::Lam(..) | Node::Pi(..) => a.loose.max(b.loose.saturating_sub(1)),
                    _ => a.loose.max(b.loose),
                },
                vars: a.vars.max(if let Node::Var(number, _) = node {
                    number.saturating_add(1)
                } else {
                    b.vars
                }),
                size: a.size.saturating_add(b.size).saturating_add(1),
                assumes: a.assumes || b.assumes || matches!(node, Node::Assume(..)),
            };
            arena.next_var = arena.next_var.max(summary.vars);
            arena.summaries.push(summary);
        }
        Term(index)
    }

    /// Runs `work`, then forgets the terms that it made. Its result must hold none of them.
    pub(crate) fn with_scratch<T>(&self, work: impl FnOnce() -> T) -> T {
        let next_var = {
            let arena = &mut *self.0.borrow_mut();
            arena.nodes.mark = Some(arena.nodes.len());
            arena.literals.mark = Some(arena.literals.len());
            arena.next_var
        };
        let result = work();
        let arena = &mut *self.0.borrow_mut();
        arena.nodes.drop_scratch();
        arena.literals.drop_scratch();
        arena.summaries.truncate(arena.nodes.items.len());
        arena.next_var = next_var;
        result
    }

    /// How many terms the arena holds.
    pub fn count(&self) -> u32 {
        self.0.borrow().nodes.len()
    }

    #[inline]
    pub fn node(&self, term: Term) -> Node {
        self.0.borrow().nodes.items[term.0 as usize]
    }

    pub fn has_loose(&self, term: Term) -> bool {
        self.summary(term).loose > 0
    }

    pub fn has_vars(&self, term: Term) -> bool {
        self.summary(term).vars > 0
    }

    #[inline]
    pub(crate) fn summary(&self, term: Term) -> Summary {
        self.0.borrow().summaries[term.0 as usize]
    }

    pub fn name(&self, text: &str) -> Name {
        let names = &mut self.0.borrow_mut().names;
        Name(names.kept.get(text).copied().unwrap_or_else(|| names.intern(text.into(), 0)))
    }

    pub fn text(&self, name: Name) -> Rc<str> {
        self.0.borrow().names.items[name.0 as usize].clone()
    }

    pub fn constant(&self, name: &str) -> Term {
        self.make(Node::Const(self.name(name)))
    }

    pub fn int(&self, value: impl Into<BigInt>) -> Term {
        let literal = Literal(self.0.borrow_mut().literals.intern(value.into(), 0));
        self.make(Node::Int(literal))
    }

    pub fn as_int(&self, term: Term) -> Option<BigInt> {
        let Node::Int(literal) = self.node(term) else { return None };
        Some(self.0.borrow().literals.items[literal.0 as usize].clone())
    }

    /// A variable that occurs in no term yet.
    pub fn fresh(&self, ty: Term) -> Term {
        let number = self.0.borrow().next_var;
        self.make(Node::Var(number, ty))
    }

    /// What the author called a variable or a binder. Hints are for printing and mean nothing.
    pub fn hint(&self, term: Term) -> Option<Name> {
        self.0.borrow().hints.get(&term).copied()
    }

    pub fn set_hint(&self, term: Term, name: Name) {
        self.0.borrow_mut().hints.insert(term, name);
    }

    /// The hint that a binder had when it was first declared. Equal terms share one hint, which later work
    /// may overwrite; this one stays, so that what is encoded and printed does not depend on that work.
    pub fn declared_hint(&self, term: Term) -> Option<Name> {
        self.0.borrow().declared_hints.get(&term).copied().unwrap_or_else(|| self.hint(term))
    }

    pub(crate) fn declare_hints(&self, roots: &[Term]) {
        for term in self.subterms(roots) {
            if let Node::Lam(..) | Node::Pi(..) = self.node(term) {
                let hint = self.hint(term);
                self.0.borrow_mut().declared_hints.entry(term).or_insert(hint);
            }
        }
    }

    pub fn app(&self, function: Term, arguments: &[Term]) -> Term {
        arguments.iter().fold(function, |function, &argument| self.make(Node::App(function, argument)))
    }

    /// Applies a named constant.
    pub fn call(&self, name: &str, arguments: &[Term]) -> Term {
        self.app(self.constant(name), arguments)
    }

    /// Splits `f a b` into `f` and `[a, b]`.
    pub fn spine(&self, mut term: Term) -> (Term, Vec<Term>) {
        let mut arguments = Vec::new();
        while let Node::App(function, argument) = self.node(term) {
            arguments.push(argument);
            term = function;
        }
        arguments.reverse();
        (term, arguments)
    }

    /// The `f` of `f a b`.
    pub fn head(&self, mut term: Term) -> Term {
        while let Node::App(function, _) = self.node(term) {
            term = function;
        }
        term
    }

    /// Each distinct subterm of `roots`, from left to right, and after all of its own subterms.
    pub fn subterms(&self, roots: &[Term]) -> Vec<Term> {
        let (mut order, mut seen) = (Vec::new(), HashSet::default());
        let mut pending: Vec<_> = roots.iter().rev().map(|&root| (root, false)).collect();
        while let Some((term, parts_done)) = pending.pop() {
            if parts_done {
                order.push(term);
            } else if seen.insert(term) {
                pending.push((term, true));
                pending
                    .extend(self.node(term).children().into_iter().flatten().rev().map(|part| (part, false)));
            }
        }
        order
    }
}
