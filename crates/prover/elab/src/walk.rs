//! Traversals of kernel terms. Each visits a shared subterm once.

use std::cell::RefCell;

use memproof_kernel::{Node, Term, Terms};
use memproof_logic::{Build, work};
use rustc_hash::{FxHashMap, FxHashSet};

type Rule<'a> = dyn Fn(&Rewriter, Term) -> Option<Term> + 'a;

pub struct Rewriter<'a> {
    terms: &'a Terms,
    rule: &'a Rule<'a>,
    done: RefCell<FxHashMap<Term, Term>>,
}

/// Replaces each outermost subterm for which `rule` has an answer. Subterms may have loose indices.
pub fn rewrite(terms: &Terms, term: Term, rule: impl Fn(&Rewriter, Term) -> Option<Term>) -> Term {
    Rewriter { terms, rule: &rule, done: RefCell::default() }.go(term)
}

impl Rewriter<'_> {
    pub fn go(&self, term: Term) -> Term {
        if let Some(&result) = self.done.borrow().get(&term) {
            return result;
        }
        work::spend(self.terms, 1);
        let result = (self.rule)(self, term).unwrap_or_else(|| self.inside(term));
        self.done.borrow_mut().insert(term, result);
        result
    }

    pub fn each(&self, terms: &[Term]) -> Vec<Term> {
        terms.iter().map(|&term| self.go(term)).collect()
    }

    /// Rewrites the children of `term`.
    pub fn inside(&self, term: Term) -> Term {
        let node = match self.terms.node(term) {
            Node::App(a, b) => return self.terms.make(Node::App(self.go(a), self.go(b))),
            Node::Lam(a, b) => Node::Lam(self.go(a), self.go(b)),
            Node::Pi(a, b) => Node::Pi(self.go(a), self.go(b)),
            Node::Assume(a, b) => Node::Assume(self.go(a), self.go(b)),
            _ => return term,
        };
        self.remake(term, node)
    }

    /// Makes `node` with the hint of `original`.
    pub fn remake(&self, original: Term, node: Node) -> Term {
        let result = self.terms.make(node);
        if let Some(hint) = self.terms.hint(original) {
            self.terms.set_hint(result, hint);
        }
        result
    }
}

/// Replaces variables, all at once.
pub fn substitute(t: &Terms, term: Term, pairs: &[(Term, Term)]) -> Term {
    let (vars, values): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
    memproof_logic::substitute(t, term, &vars, &values)
}

/// Calls `enter` on each subterm that is not yet in `seen`, and descends where it returns true.
pub fn visit(t: &Terms, term: Term, seen: &mut FxHashSet<Term>, mut enter: impl FnMut(Term) -> bool) {
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        if seen.insert(term) && enter(term) {
            match t.node(term) {
                Node::App(a, b) | Node::Lam(a, b) | Node::Pi(a, b) | Node::Assume(a, b) => {
                    pending.extend([b, a]);
                }
                Node::Var(_, ty) => pending.push(ty),
                _ => {}
            }
        }
    }
}

pub fn mentions(t: &Terms, term: Term, vars: &[Term]) -> bool {
    let mut seen = FxHashSet::default();
    visit(t, term, &mut seen, |term| t.has_vars(term));
    vars.iter().any(|var| seen.contains(var))
}

pub fn is_var(t: &Terms, term: Term) -> bool {
    matches!(t.node(term), Node::Var(..))
}

/// Splits a `Pi` or a `Lam` into a fresh variable and the body. The variable takes `name`, or else the hint.
pub fn open(t: &Terms, term: Term, name: Option<&str>) -> Option<(Term, Term)> {
    let (Node::Pi(ty, body) | Node::Lam(ty, body)) = t.node(term) else { return None };
    let hint = t.hint(term).map(|hint| t.text(hint));
    let var = t.var(name.or(hint.as_deref()).unwrap_or("x"), ty);
    Some((var, t.instantiate(body, &[var])))
}

/// The body of as many `Pi`s or `Lam`s as there are values, at those values.
pub fn specialize(t: &Terms, term: Term, values: &[Term]) -> Term {
    let body = values.iter().fold(term, |term, _| match t.node(term) {
        Node::Pi(_, body) | Node::Lam(_, body) => body,
        other => unreachable!("{other:?} is not a binder"),
    });
    t.instantiate(body, values)
}

/// The domains of a chain of `Pi`s, and what is left.
pub fn domains(t: &Terms, mut ty: Term) -> (Vec<Term>, Term) {
    let mut domains = Vec::new();
    while let Node::Pi(domain, rest) = t.node(ty) {
        domains.push(domain);
        ty = rest;
    }
    (domains, ty)
}

/// `domains[0] -> domains[1] -> … -> result`
pub fn arrows(t: &Terms, domains: &[Term], result: Term) -> Term {
    domains.iter().rev().fold(result, |result, &domain| t.arrow(domain, result))
}

pub fn var_types(t: &Terms, vars: &[Term]) -> Vec<Term> {
    vars.iter().map(|&var| t.var_type(var)).collect()
}

/// Joins one or more terms from the right.
pub fn join_right(terms: Vec<Term>, join: impl Fn(Term, Term) -> Term) -> Term {
    terms.into_iter().rev().reduce(|right, left| join(left, right)).expect("there is at least one term")
}
