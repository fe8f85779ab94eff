//! Mutation of bytes, of text and of term graphs.

use std::collections::HashMap;
use std::mem::discriminant;

use memproof_kernel::{Node, Sort, Term, Terms};

use crate::Random;

/// Changes, drops, repeats or inserts a few bytes, most often near the start.
pub fn damaged(random: &mut Random, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..=random.below(3) {
        let reach = random.pick(&[400, usize::MAX]).min(bytes.len());
        let at = random.below(reach);
        let end = bytes.len().min(at + 1 + random.below(8));
        match random.below(7) {
            0 => bytes[at] ^= 1 << random.below(8),
            1 => bytes[at] = bytes[at].wrapping_add(random.pick(&[1, 255])),
            2 => bytes[at] = random.below(32) as u8,
            3 => drop(bytes.drain(at + 1..end)),
            4 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            5 => drop(bytes.splice(at..at, vec![0xff; random.pick(&[3, 4, 8, 9])])),
            _ => {
                let other = random.below(bytes.len());
                bytes.swap(at, other);
            }
        }
    }
    bytes
}

/// Replaces, drops or repeats a few words or lines. What is put in comes from the same text, and most often
/// is of the same kind, so that many mutants get past the parser.
pub fn reworded(random: &mut Random, text: &[u8]) -> Vec<u8> {
    let text = &*String::from_utf8_lossy(text);
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut pieces: Vec<&str> = match random.below(3) {
        0 => text.split_inclusive('\n').collect(),
        _ => {
            let bounds = text.match_indices(|c| !is_word(c)).flat_map(|(at, it)| [at, at + it.len()]);
            let bounds: Vec<_> = [0].into_iter().chain(bounds).chain([text.len()]).collect();
            bounds.windows(2).map(|pair| &text[pair[0]..pair[1]]).filter(|piece| !piece.is_empty()).collect()
        }
    };
    for _ in 0..=random.below(3) {
        let solid: Vec<_> = (0..pieces.len()).filter(|&at| !pieces[at].trim().is_empty()).collect();
        if solid.is_empty() {
            break;
        }
        let at = random.pick(&solid);
        let kind = |piece: &str| piece.chars().next().map(|first| (is_word(first), first.is_numeric()));
        let alike: Vec<_> =
            solid.iter().map(|&at| pieces[at]).filter(|&piece| kind(piece) == kind(pieces[at])).collect();
        match random.below(6) {
            0 => drop(pieces.remove(at)),
            1 => pieces.insert(at, random.pick(&alike)),
            2 => pieces[at] = random.pick(&["0", "-1", "_", "18446744073709551615", "zero", "sp", "ra"]),
            _ => pieces[at] = random.pick(&alike),
        }
    }
    pieces.concat().into_bytes()
}

/// Changes one node of the graph, wherever it is used.
pub fn mutant(random: &mut Random, t: &Terms, root: Term) -> Term {
    let all = t.subterms(&[root]);
    // Leaves are few, and a change to one is the likeliest to stay well typed.
    let leaves: Vec<_> = all.iter().copied().filter(|&term| t.node(term).children()[1].is_none()).collect();
    let old = if random.below(3) == 0 { random.pick(&leaves) } else { random.pick(&all) };
    let is_alike = |&other: &Term| match t.node(old) {
        Node::App(..) => t.head(other) == t.head(old) && t.spine(other).1.len() == t.spine(old).1.len(),
        node => discriminant(&t.node(other)) == discriminant(&node),
    };
    let alike: Vec<_> = all.iter().copied().filter(is_alike).collect();
    let (any, similar) = (random.pick(&all), random.pick(&alike));
    let vars: Vec<_> = all.iter().copied().filter(|&term| matches!(t.node(term), Node::Var(..))).collect();
    let new = match (random.below(10), t.node(old)) {
        (0, _) => any,
        (1, _) => t.constant(random.pick(&["False", "True", "True.intro", "Int.le", "Int.lt", "Int.add"])),
        (2, _) if !vars.is_empty() => t.make(Node::Assume(random.pick(&vars), old)),
        (3 | 4, _) => similar,
        (_, Node::Int(_)) => {
            let value = t.as_int(old).unwrap();
            t.int(random.pick(&[&value + 1, &value - 1, -&value, &value * 2, 0.into(), &value << 32]))
        }
        (_, Node::Bound(index)) => t.make(Node::Bound(index.wrapping_add(random.pick(&[1, u32::MAX])))),
        (_, Node::Sort(_)) => t.make(Node::Sort(random.pick(&[Sort::Prop, Sort::Type, Sort::Kind]))),
        (_, Node::Var(number, ty)) => t.make(random.pick(&[Node::Var(number, any), Node::Var(0, ty)])),
        (_, Node::Lam(a, b)) => t.make(Node::Pi(a, b)),
        (_, Node::Pi(a, b)) => random.pick(&[t.make(Node::Lam(a, b)), b]),
        (_, Node::Assume(_, body)) => body,
        (5, Node::App(function, argument)) => random.pick(&[function, argument]),
        (_, Node::App(..)) => {
            let (head, mut arguments) = t.spine(old);
            let (this, that) = (random.below(arguments.len()), random.below(arguments.len()));
            match t.as_int(arguments[this]) {
                Some(value) => arguments[this] = t.int(random.pick(&[&value + 1, &value - 1, -&value])),
                None => arguments.swap(this, that),
            }
            t.app(head, &arguments)
        }
        _ => similar,
    };
    replace(t, root, old, new)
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
