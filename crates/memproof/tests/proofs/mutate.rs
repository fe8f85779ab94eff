//! Seeded mutation of bytes and of term graphs.

use std::collections::HashMap;
use std::mem::discriminant;

use memproof_kernel::{Node, Sort, Term, Terms};

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ (mixed >> 31)) as usize % bound
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// Changes, drops, repeats or inserts a few bytes, most often near the start.
    pub fn damage(&mut self, bytes: &mut Vec<u8>) {
        for _ in 0..=self.below(3) {
            let reach = self.pick(&[400, usize::MAX]).min(bytes.len());
            let at = self.below(reach);
            let end = bytes.len().min(at + 1 + self.below(8));
            match self.below(7) {
                0 => bytes[at] ^= 1 << self.below(8),
                1 => bytes[at] = bytes[at].wrapping_add(self.pick(&[1, 255])),
                2 => bytes[at] = self.below(32) as u8,
                3 => drop(bytes.drain(at + 1..end)),
                4 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
                5 => drop(bytes.splice(at..at, vec![0xff; self.pick(&[3, 4, 8, 9])])),
                _ => {
                    let other = self.below(bytes.len());
                    bytes.swap(at, other);
                }
            }
        }
    }

    /// Changes one node of the graph, wherever it is used.
    pub fn mutant(&mut self, t: &Terms, root: Term) -> Term {
        let all = t.subterms(&[root]);
        // Leaves are few, and a change to one is the likeliest to stay well typed.
        let leaves: Vec<_> =
            all.iter().copied().filter(|&term| t.node(term).children()[1].is_none()).collect();
        let old = if self.below(3) == 0 { self.pick(&leaves) } else { self.pick(&all) };
        let is_alike = |&other: &Term| match t.node(old) {
            Node::App(..) => t.head(other) == t.head(old) && t.spine(other).1.len() == t.spine(old).1.len(),
            node => discriminant(&t.node(other)) == discriminant(&node),
        };
        let alike: Vec<_> = all.iter().copied().filter(is_alike).collect();
        let (any, similar) = (self.pick(&all), self.pick(&alike));
        let vars: Vec<_> =
            all.iter().copied().filter(|&term| matches!(t.node(term), Node::Var(..))).collect();
        let new = match (self.below(10), t.node(old)) {
            (0, _) => any,
            (1, _) => t.constant(self.pick(&["False", "True", "True.intro", "Int.le", "Int.lt", "Int.add"])),
            (2, _) if !vars.is_empty() => t.make(Node::Assume(self.pick(&vars), old)),
            (3 | 4, _) => similar,
            (_, Node::Int(_)) => {
                let value = t.as_int(old).unwrap();
                t.int(self.pick(&[&value + 1, &value - 1, -&value, &value * 2, 0.into(), &value << 32]))
            }
            (_, Node::Bound(index)) => t.make(Node::Bound(index.wrapping_add(self.pick(&[1, u32::MAX])))),
            (_, Node::Sort(_)) => t.make(Node::Sort(self.pick(&[Sort::Prop, Sort::Type, Sort::Kind]))),
            (_, Node::Var(number, ty)) => t.make(self.pick(&[Node::Var(number, any), Node::Var(0, ty)])),
            (_, Node::Lam(a, b)) => t.make(Node::Pi(a, b)),
            (_, Node::Pi(a, b)) => self.pick(&[t.make(Node::Lam(a, b)), b]),
            (_, Node::Assume(_, body)) => body,
            (5, Node::App(function, argument)) => self.pick(&[function, argument]),
            (_, Node::App(..)) => {
                let (head, mut arguments) = t.spine(old);
                let (this, that) = (self.below(arguments.len()), self.below(arguments.len()));
                match t.as_int(arguments[this]) {
                    Some(value) => arguments[this] = t.int(self.pick(&[&value + 1, &value - 1, -&value])),
                    None => arguments.swap(this, that),
                }
                t.app(head, &arguments)
            }
            _ => similar,
        };
        replace(t, root, old, new)
    }
}

pub fn replace(t: &Terms, root: Term, old: Term, new: Term) -> Term {
    let mut changed = HashMap::from([(old, new)]);
    for term in t.subterms(&[root]).into_iter().filter(|&term| term != old) {
        let now = |part| changed.get(&part).copied().unwrap_or(part);
        let node = match t.node(term) {
            Node::Var(number, ty) => Node::Var(number, now(ty)),
            Node::App(a, b) => Node::App(now(a), now(b)),
            Node::Lam(a, b) => Node::Lam(now(a), now(b)),
            Node::Pi(a, b) => Node::Pi(now(a), now(b)),
            Node::Assume(a, b) => Node::Assume(now(a), now(b)),
            leaf => leaf,
        };
        if node != t.node(term) {
            changed.insert(term, t.make(node));
        }
    }
    changed.get(&root).copied().unwrap_or(root)
}
