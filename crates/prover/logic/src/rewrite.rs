//! Substitution and beta reduction, unchecked.

use memproof_kernel::{Node, Term, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

/// The beta normal form.
pub fn beta(t: &Terms, term: Term) -> Term {
    Normalizer::default().normalize(t, term, &|term| term)
}

/// Replaces each variable by its value, all at once, without reducing. Not for proofs that use `Assume`.
pub fn substitute(t: &Terms, term: Term, vars: &[Term], values: &[Term]) -> Term {
    t.instantiate(t.abstract_vars(term, vars), values)
}

/// The free variables, in order of first occurrence, each after those in its type.
pub fn free_vars(t: &Terms, term: Term) -> Vec<Term> {
    let (mut found, mut bound, mut seen) = (Vec::new(), FxHashSet::default(), FxHashSet::default());
    let mut stack = vec![(term, false)];
    while let Some((term, finished)) = stack.pop() {
        if finished {
            found.push(term);
        } else if t.has_vars(term) && seen.insert(term) {
            match t.node(term) {
                Node::Var(_, ty) => stack.extend([(term, true), (ty, false)]),
                Node::App(a, b) | Node::Lam(a, b) | Node::Pi(a, b) => stack.extend([(b, false), (a, false)]),
                Node::Assume(var, body) => {
                    bound.insert(var);
                    stack.extend([(body, false), (var, false)]);
                }
                _ => {}
            }
        }
    }
    found.retain(|var| !bound.contains(var));
    found
}

/// Whether `part` is a subterm of `term`.
pub fn mentions(t: &Terms, term: Term, part: Term) -> bool {
    let (mut stack, mut seen) = (vec![term], FxHashSet::default());
    while let Some(term) = stack.pop() {
        if term == part {
            return true;
        }
        if let Node::App(a, b) | Node::Lam(a, b) | Node::Pi(a, b) | Node::Assume(a, b) = t.node(term)
            && seen.insert(term)
        {
            stack.extend([a, b]);
        }
    }
    false
}

/// Beta reduction that remembers its results, so that shared subterms are visited once.
#[derive(Default)]
pub struct Normalizer {
    done: FxHashMap<Term, Term>,
}

impl Normalizer {
    /// `simplify` sees each application once its parts are normal. Pass the same one on every call.
    pub fn normalize(&mut self, t: &Terms, term: Term, simplify: &impl Fn(Term) -> Term) -> Term {
        let node = t.node(term);
        let (Node::App(a, b) | Node::Lam(a, b) | Node::Pi(a, b)) = node else { return term };
        if let Some(&result) = self.done.get(&term) {
            return result;
        }
        crate::work::spend(t, 1);
        let (left, right) = (self.normalize(t, a, simplify), self.normalize(t, b, simplify));
        let result = match (node, t.node(left)) {
            (Node::App(..), Node::Lam(_, body)) => self.normalize(t, apply(t, body, right), simplify),
            (Node::App(..), _) => simplify(rebuild(t, term, left, right)),
            _ => rebuild(t, term, left, right),
        };
        self.done.insert(term, result);
        result
    }
}

/// An application or binder like `term`, with other parts.
fn rebuild(t: &Terms, term: Term, left: Term, right: Term) -> Term {
    let result = match t.node(term) {
        Node::App(a, b) | Node::Lam(a, b) | Node::Pi(a, b) if (a, b) == (left, right) => return term,
        Node::Lam(..) => t.make(Node::Lam(left, right)),
        Node::Pi(..) => t.make(Node::Pi(left, right)),
        _ => return t.make(Node::App(left, right)),
    };
    if let Some(hint) = t.hint(term) {
        t.set_hint(result, hint);
    }
    result
}

/// Instantiates a binder's body with a value that may itself have loose indices.
fn apply(t: &Terms, body: Term, value: Term) -> Term {
    if !t.has_loose(value) {
        return t.instantiate(body, &[value]);
    }
    map_loose(t, body, 0, &mut FxHashMap::default(), &|index, depth| {
        if index > depth {
            return t.make(Node::Bound(index - 1));
        }
        map_loose(t, value, 0, &mut FxHashMap::default(), &|index, _| t.make(Node::Bound(index + depth)))
    })
}

fn map_loose(
    t: &Terms,
    term: Term,
    depth: u32,
    done: &mut FxHashMap<(Term, u32), Term>,
    replace: &dyn Fn(u32, u32) -> Term,
) -> Term {
    let (a, b, binders) = match t.node(term) {
        _ if !t.has_loose(term) => return term,
        Node::Bound(index) if index >= depth => return replace(index, depth),
        Node::App(a, b) => (a, b, 0),
        Node::Lam(a, b) | Node::Pi(a, b) => (a, b, 1),
        _ => return term,
    };
    if let Some(&result) = done.get(&(term, depth)) {
        return result;
    }
    crate::work::spend(t, 1);
    let left = map_loose(t, a, depth, done, replace);
    let result = rebuild(t, term, left, map_loose(t, b, depth + binders, done, replace));
    done.insert((term, depth), result);
    result
}
