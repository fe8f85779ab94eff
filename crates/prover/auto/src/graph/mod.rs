//! Congruence closure over curried applications, with a proof forest to explain it.

mod data;
mod explain;
mod merge;
mod terms;

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use memproof_kernel::Term;
use rustc_hash::FxHashMap;

use crate::arithmetic::{Poly, Unknown};
use crate::atom::AtomId;
use crate::proof::Proof;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(u32);

pub(crate) const TRUE: NodeId = NodeId(0);
pub(crate) const FALSE: NodeId = NodeId(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    /// A variable, or a constant with its type arguments.
    Symbol,
    App(NodeId, NodeId),
    Lambda,
    /// A literal, a sum, a difference or a constant multiple.
    Linear,
    /// An `ite` or a `case`. Its branches get nodes only when they are taken.
    Conditional,
    /// A connective, a relation or a quantifier.
    Formula,
}

/// Why two nodes were joined.
#[derive(Clone)]
pub(crate) enum Why {
    /// A proof that this one of them equals the other.
    Given(NodeId, Proof),
    Congruence,
    /// They have the same normal form.
    Arithmetic,
    /// One is `True` or `False`, and this proves the other or its negation.
    Truth(Proof),
}

#[derive(Clone, Copy)]
pub(crate) enum Watch {
    Equation(AtomId),
    /// A case that waits for a constructor.
    Case(NodeId),
    /// An operation that waits for a literal.
    Operation(NodeId),
}

pub(crate) struct Node {
    pub term: Term,
    pub ty: Term,
    /// The term at the head of its applications.
    pub head: Term,
    pub shape: Shape,
    pub relevant: bool,
    pub generation: u32,
    /// It waits to be matched.
    pub queued: bool,
    /// The applications that it is a part of.
    pub parents: Vec<NodeId>,
    /// Of how many of those it is the argument.
    passed: u32,
    pub watches: Vec<Watch>,
    pub atom: Option<AtomId>,
    /// For an integer that is an atom of arithmetic.
    pub unknown: Option<Unknown>,
    /// The normal form of an integer.
    pub form: Option<Rc<Poly>>,
    root: NodeId,
    /// The classes are rings.
    next: NodeId,
    /// For a root, the number of members.
    size: u32,
    /// For a root, a member that is a literal, a truth value or a constructor with its fields.
    value: Option<NodeId>,
    edge: Option<(NodeId, Why)>,
}

impl Node {
    /// Integers and claims have classes too large to search for the patterns that mention them.
    pub fn may_anchor(&self) -> bool {
        self.form.is_none() && self.atom.is_none() && self.shape != Shape::Formula
    }
}

pub(crate) struct Union {
    absorbed: NodeId,
    /// The value of the other root before.
    value: Option<NodeId>,
    ends: [NodeId; 2],
}

#[derive(Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    ids: FxHashMap<Term, NodeId>,
    /// The symbols, by their heads.
    symbols: FxHashMap<Term, Vec<NodeId>>,
    /// An application for each pair of classes. Keys that are no longer roots stay until a backjump revives them.
    pub signatures: FxHashMap<(NodeId, NodeId), NodeId>,
    /// A false equation for each pair of classes, the lesser first.
    pub apart: FxHashMap<(NodeId, NodeId), AtomId>,
    pub forms: FxHashMap<Rc<Poly>, NodeId>,
    pub explained: FxHashMap<(NodeId, NodeId), Proof>,
    /// What new nodes start with.
    pub generation: u32,
}

impl Index<NodeId> for Graph {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

impl IndexMut<NodeId> for Graph {
    fn index_mut(&mut self, id: NodeId) -> &mut Node {
        &mut self.nodes[id.0 as usize]
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn since(&self, start: usize) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (start as u32..self.nodes.len() as u32).map(NodeId)
    }

    pub fn is_before(&self, node: NodeId, start: usize) -> bool {
        (node.0 as usize) < start
    }

    pub fn find(&self, term: Term) -> Option<NodeId> {
        self.ids.get(&term).copied()
    }

    pub fn symbols(&self, head: Term) -> &[NodeId] {
        self.symbols.get(&head).map_or(&[], Vec::as_slice)
    }

    pub fn root(&self, node: NodeId) -> NodeId {
        self[node].root
    }

    pub fn same(&self, a: NodeId, b: NodeId) -> bool {
        self.root(a) == self.root(b)
    }

    pub fn value(&self, node: NodeId) -> Option<NodeId> {
        self[self.root(node)].value
    }

    pub fn class(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(node), move |&member| Some(self[member].next).filter(|&next| next != node))
    }

    /// The applications whose function is in the class of `node`, with their arguments.
    pub fn applications(&self, node: NodeId) -> impl Iterator<Item = (NodeId, NodeId)> {
        self.class(node).flat_map(move |member| {
            self[member].parents.iter().filter_map(move |&parent| match self[parent].shape {
                Shape::App(function, argument) if function == member => Some((parent, argument)),
                _ => None,
            })
        })
    }

    /// Whether a member of the class is the argument of an application.
    pub fn is_argument(&self, node: NodeId) -> bool {
        self.class(node).any(|member| self[member].passed > 0)
    }

    pub fn application(&self, function: NodeId, argument: NodeId) -> Option<NodeId> {
        self.signatures.get(&(self.root(function), self.root(argument))).copied()
    }

    fn add(&mut self, term: Term, ty: Term, head: Term, shape: Shape) -> NodeId {
        let id = NodeId(self.nodes.len() as u32);
        self.nodes.push(Node {
            term,
            ty,
            head,
            shape,
            relevant: false,
            generation: self.generation,
            queued: false,
            parents: Vec::new(),
            passed: 0,
            watches: Vec::new(),
            atom: None,
            unknown: None,
            form: None,
            root: id,
            next: id,
            size: 1,
            value: None,
            edge: None,
        });
        self.ids.insert(term, id);
        match shape {
            Shape::Symbol => self.symbols.entry(head).or_default().push(id),
            Shape::App(function, argument) => {
                [function, argument].into_iter().for_each(|part| self[part].parents.push(id));
                self[argument].passed += 1;
            }
            _ => {}
        }
        id
    }

    /// Gives the atom that was tied to the node.
    pub fn remove_last(&mut self) -> Option<AtomId> {
        let node = self.nodes.pop()?;
        self.ids.remove(&node.term);
        match node.shape {
            Shape::Symbol => _ = self.symbols.get_mut(&node.head).and_then(Vec::pop),
            Shape::App(function, argument) => {
                self[function].parents.pop();
                self[argument].parents.pop();
                self[argument].passed -= 1;
            }
            _ => {}
        }
        node.atom
    }

    fn set_root(&mut self, class: NodeId, root: NodeId) {
        let mut member = class;
        loop {
            self[member].root = root;
            member = self[member].next;
            if member == class {
                break;
            }
        }
    }

    /// Joins two rings, or parts them again.
    fn splice(&mut self, a: NodeId, b: NodeId) {
        (self[a].next, self[b].next) = (self[b].next, self[a].next);
    }

    /// The class of `from` is absorbed by that of `to`.
    fn unite(&mut self, from: NodeId, to: NodeId, why: Why) -> Union {
        let (absorbed, root) = (self.root(from), self.root(to));
        let (mut node, mut edge) = (from, (to, why));
        while let Some((next, why)) = self[node].edge.replace(edge) {
            (node, edge) = (next, (node, why));
        }
        let value = self[root].value;
        self.set_root(absorbed, root);
        self.splice(absorbed, root);
        self[root].size += self[absorbed].size;
        self[root].value = value.or(self[absorbed].value);
        Union { absorbed, value, ends: [from, to] }
    }

    pub fn separate(&mut self, &Union { absorbed, value, ends: [a, b] }: &Union) {
        let root = self.root(absorbed);
        self[root].value = value;
        self[root].size -= self[absorbed].size;
        self.splice(absorbed, root);
        self.set_root(absorbed, absorbed);
        // Later unions may have turned the edge around.
        let holder = if self[a].edge.as_ref().is_some_and(|edge| edge.0 == b) { a } else { b };
        self[holder].edge = None;
    }
}
