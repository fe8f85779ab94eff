//! Hash-consed terms behind 32-bit indices: equal terms have equal indices.

use std::cell::RefCell;
use std::hash::Hash;
use std::rc::Rc;

use num_bigint::BigInt;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Term(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(u32);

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

#[derive(Clone, Copy)]
struct Summary {
    /// One more than the highest loose de Bruijn index.
    loose: u32,
    /// One more than the highest `Var` number.
    vars: u32,
}

struct Interner<T> {
    items: Vec<T>,
    indices: FxHashMap<T, u32>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { items: Vec::new(), indices: FxHashMap::default() }
    }
}

impl<T: Clone + Eq + Hash> Interner<T> {
    fn intern(&mut self, item: T) -> u32 {
        let next = self.items.len() as u32;
        *self.indices.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            next
        })
    }
}

#[derive(Default)]
struct Arena {
    nodes: Interner<Node>,
    summaries: Vec<Summary>,
    names: Interner<Rc<str>>,
    literals: Interner<BigInt>,
    hints: FxHashMap<Term, Name>,
    next_var: u32,
}

/// The arena. It grows behind a shared reference, so that calls which build terms can nest.
#[derive(Default)]
pub struct Terms(RefCell<Arena>);

impl Terms {
    pub fn make(&self, node: Node) -> Term {
        let arena = &mut *self.0.borrow_mut();
        let index = arena.nodes.intern(node);
        if index as usize == arena.summaries.len() {
            let of = |term: Term| arena.summaries[term.0 as usize];
            let join = |a: Summary, b: Summary, binders: u32| Summary {
                loose: a.loose.max(b.loose.saturating_sub(binders)),
                vars: a.vars.max(b.vars),
            };
            let summary = match node {
                Node::Bound(index) => Summary { loose: index.saturating_add(1), vars: 0 },
                Node::Var(number, ty) => {
                    join(of(ty), Summary { loose: 0, vars: number.saturating_add(1) }, 0)
                }
                Node::App(a, b) | Node::Assume(a, b) => join(of(a), of(b), 0),
                Node::Lam(a, b) | Node::Pi(a, b) => join(of(a), of(b), 1),
                _ => Summary { loose: 0, vars: 0 },
            };
            arena.next_var = arena.next_var.max(summary.vars);
            arena.summaries.push(summary);
        }
        Term(index)
    }

    pub fn node(&self, term: Term) -> Node {
        self.0.borrow().nodes.items[term.0 as usize]
    }

    pub fn has_loose(&self, term: Term) -> bool {
        self.summary(term).loose > 0
    }

    pub fn has_vars(&self, term: Term) -> bool {
        self.summary(term).vars > 0
    }

    fn summary(&self, term: Term) -> Summary {
        self.0.borrow().summaries[term.0 as usize]
    }

    pub fn name(&self, text: &str) -> Name {
        let names = &mut self.0.borrow_mut().names;
        Name(names.indices.get(text).copied().unwrap_or_else(|| names.intern(text.into())))
    }

    pub fn text(&self, name: Name) -> Rc<str> {
        self.0.borrow().names.items[name.0 as usize].clone()
    }

    pub fn constant(&self, name: &str) -> Term {
        self.make(Node::Const(self.name(name)))
    }

    pub fn int(&self, value: impl Into<BigInt>) -> Term {
        let literal = Literal(self.0.borrow_mut().literals.intern(value.into()));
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

    /// Replaces the loose indices of `body` by `values`, which have none; the last value is index 0.
    pub fn instantiate(&self, body: Term, values: &[Term]) -> Term {
        self.rewrite(body, 0, &mut FxHashMap::default(), &|term, depth| match self.node(term) {
            _ if self.summary(term).loose <= depth => Some(term),
            Node::Bound(index) => Some(match values.iter().rev().nth((index - depth) as usize) {
                Some(&value) => value,
                None => self.make(Node::Bound(index - values.len() as u32)),
            }),
            _ => None,
        })
    }

    /// The inverse of `instantiate`: replaces `vars` by loose indices.
    pub fn abstract_vars(&self, body: Term, vars: &[Term]) -> Term {
        let oldest = vars.iter().map(|&var| self.summary(var).vars).min().unwrap_or(u32::MAX);
        self.rewrite(body, 0, &mut FxHashMap::default(), &|term, depth| match self.node(term) {
            _ if self.summary(term).vars < oldest => Some(term),
            Node::Var(..) => Some(match vars.iter().rev().position(|&var| var == term) {
                Some(index) => self.make(Node::Bound(depth + index as u32)),
                None => term,
            }),
            _ => None,
        })
    }

    fn rewrite(
        &self,
        term: Term,
        depth: u32,
        done: &mut FxHashMap<(Term, u32), Term>,
        leaf: &impl Fn(Term, u32) -> Option<Term>,
    ) -> Term {
        if let Some(result) = leaf(term, depth).or_else(|| done.get(&(term, depth)).copied()) {
            return result;
        }
        let mut go = |term, binders| self.rewrite(term, depth + binders, done, leaf);
        let node = match self.node(term) {
            Node::App(a, b) => Node::App(go(a, 0), go(b, 0)),
            Node::Lam(a, b) => Node::Lam(go(a, 0), go(b, 1)),
            Node::Pi(a, b) => Node::Pi(go(a, 0), go(b, 1)),
            other => other,
        };
        let result = self.make(node);
        if let (Node::Lam(..) | Node::Pi(..), Some(hint)) = (node, self.hint(term)) {
            self.set_hint(result, hint);
        }
        done.insert((term, depth), result);
        result
    }
}
