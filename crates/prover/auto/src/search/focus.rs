//! Which of the context's case splits are near a goal: those that a short chain of hypotheses, each sharing
//! a term with the next, links to it. A quick question looks at no others, so its cost does not grow with them.

use memproof_kernel::{Node, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Choice;
use crate::Solver;
use crate::syntax::Syntax;

const MAX_VISITED_PARTS: usize = 300;
/// How many links are followed for each split that is wanted, and from any one term.
const LINKS_PER_SPLIT: usize = 12;

/// A hypothesis or a split.
struct Link {
    keys: Vec<Term>,
    split: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Focus {
    links: Vec<Link>,
    by_key: FxHashMap<Term, Vec<usize>>,
    /// The splits before this one have their links.
    indexed: usize,
}

/// The variables and uninterpreted applications in a term, outermost first.
fn keys(syntax: &Syntax, terms: &[Term]) -> Vec<Term> {
    let env = syntax.env;
    let (mut parts, mut seen, mut keys, mut next) = (terms.to_vec(), FxHashSet::default(), Vec::new(), 0);
    while let Some(&term) = parts.get(next).filter(|_| next < MAX_VISITED_PARTS) {
        next += 1;
        if !env.has_vars(term) || !seen.insert(term) {
            continue;
        }
        match env.node(term) {
            Node::Var(_, ty) if !syntax.is_type_sort(ty) => keys.push(term),
            Node::Lam(a, b) | Node::Pi(a, b) => parts.extend([a, b]),
            Node::App(..) => {
                let (head, arguments) = env.spine(term);
                if !syntax.is_logical(head) && syntax.operator(head).is_none() && !env.has_loose(term) {
                    keys.push(term);
                }
                parts.extend(arguments);
            }
            _ => {}
        }
    }
    keys
}

impl Focus {
    pub fn add(&mut self, syntax: &Syntax, term: Term, split: Option<usize>) {
        let keys = keys(syntax, &[term]);
        keys.iter().for_each(|&key| self.by_key.entry(key).or_default().push(self.links.len()));
        self.links.push(Link { keys, split });
    }

    pub fn mark(&self) -> (usize, usize) {
        (self.links.len(), self.indexed)
    }

    pub fn restore(&mut self, (links, indexed): (usize, usize)) {
        for key in self.links.drain(links..).flat_map(|link| link.keys) {
            self.by_key.get_mut(&key).and_then(Vec::pop);
        }
        self.indexed = indexed;
    }
}

impl Solver<'_> {
    pub(crate) fn goal_terms(&self) -> Vec<Term> {
        keys(&self.syntax, &self.search.goals)
    }

    pub(super) fn index_splits(&mut self) {
        for index in std::mem::replace(&mut self.focus.indexed, self.splits.len())..self.splits.len() {
            if self.is_open(index) {
                let term = match self.splits[index].choice {
                    Choice::Value(atom)
                    | Choice::Operand(atom)
                    | Choice::Order(atom)
                    | Choice::Fields(atom) => self.atoms[atom].term,
                    Choice::Constructor(node) | Choice::LastConstructor(node) => self.graph[node].term,
                };
                self.focus.add(&self.syntax, term, Some(index));
            }
        }
    }

    /// Picks the splits nearest the goal, or the latest hypothesis if the goal names nothing. Says if there are any.
    pub(super) fn choose_focus(&mut self) -> bool {
        let wanted = self.search.reach;
        let mut keys = self.goal_terms();
        if keys.is_empty() {
            let latest =
                self.focus.links.iter().rev().find(|link| link.split.is_none() && !link.keys.is_empty());
            keys.extend(latest.iter().flat_map(|link| &link.keys));
        }
        let (mut seen_keys, mut seen_links): (FxHashSet<Term>, FxHashSet<usize>) =
            (keys.iter().copied().collect(), FxHashSet::default());
        let (mut near, mut next) = (Vec::new(), 0);
        while let Some(key) =
            keys.get(next).filter(|_| near.len() < wanted && seen_links.len() < wanted * LINKS_PER_SPLIT)
        {
            next += 1;
            let links =
                self.focus.by_key.get(key).into_iter().flatten().rev().take(2 * wanted + LINKS_PER_SPLIT);
            for link in links.copied().filter(|&link| seen_links.insert(link)).collect::<Vec<_>>() {
                keys.extend(self.focus.links[link].keys.iter().filter(|&&key| seen_keys.insert(key)));
                near.extend(self.focus.links[link].split);
            }
        }
        self.steps += seen_links.len() as u64;
        if self.search.is_full() && near.len() < wanted {
            let chosen: FxHashSet<usize> = near.iter().copied().collect();
            let rest = self
                .focus
                .links
                .iter()
                .rev()
                .filter_map(|link| link.split)
                .filter(|split| !chosen.contains(split));
            near.extend(rest.take(wanted - chosen.len()));
        }
        !self.search.near.insert(near).is_empty()
    }

    /// Says whether any split of the context was still left out.
    pub(super) fn widen_focus(&mut self) -> bool {
        let before = self.search.near.as_ref().map_or(0, Vec::len);
        let left_out = before < self.focus.links.iter().filter(|link| link.split.is_some()).count();
        if left_out {
            self.search.reach *= 4;
            self.choose_focus();
        }
        left_out
    }
}
