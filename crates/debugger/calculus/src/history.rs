//! What a run leaves behind: the trace, the origins of values, and the call stacks of past events.

use std::collections::HashSet;
use std::fmt;

use crate::Value;

/// A chain longer than this keeps its first and its last steps, as in the engine.
const LONGEST_CHAIN: usize = 40;
const KEPT_FIRST: usize = 7;
const KEPT_LAST: usize = 13;
pub(crate) const LONGEST_TRACE: usize = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    pub function: u32,
    pub line: u32,
}

/// A step of a value's chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Link {
    Constant(Place),
    Allocation(Place),
    UninitializedBlock(Place),
    UninitializedFrame(Place),
    Store(Place),
    /// Stands for steps that were dropped.
    Gap,
}

/// An event of the trace. The origin of a written value is its chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action<'p> {
    Write { to: Value, value: Value },
    Branch(Value),
    Malloc { size: u64, pointer: Value },
    Free(Value),
    Call(&'p str, Value),
    Return(&'p str, Value),
}

impl fmt::Display for Action<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Action::Write { to, value } => write!(f, "{to} := {value}"),
            Action::Branch(value) => write!(f, "if0 {value}"),
            Action::Malloc { size, pointer } => write!(f, "malloc {size} gives {pointer}"),
            Action::Free(pointer) => write!(f, "free {pointer}"),
            Action::Call(function, argument) => write!(f, "call {function}({argument})"),
            Action::Return(function, result) => write!(f, "return {function}({result})"),
        }
    }
}

/// Lists that share their tails. A handle names a list by its last item, and 0 is the empty list.
#[derive(Debug)]
struct Tree<T>(Vec<(u32, T)>);

impl<T: Copy> Tree<T> {
    fn push(&mut self, list: u32, item: T) -> u32 {
        self.0.push((list, item));
        self.0.len() as u32
    }

    fn last_first(&self, list: u32) -> impl Iterator<Item = T> {
        let node = |list: u32| list.checked_sub(1).map(|index| self.0[index as usize]);
        std::iter::successors(node(list), move |(rest, _)| node(*rest)).map(|(_, item)| item)
    }
}

#[derive(Debug)]
pub struct History<'p> {
    /// The first [`LONGEST_TRACE`] events, each with its place. They explain a counterexample; rules have their own.
    pub trace: Vec<(Place, Action<'p>)>,
    chains: Tree<Link>,
    stacks: Tree<Place>,
}

impl History<'_> {
    pub(crate) fn new() -> Self {
        History { trace: Vec::new(), chains: Tree(Vec::new()), stacks: Tree(Vec::new()) }
    }

    pub(crate) fn extend_chain(&mut self, chain: u32, link: Link) -> u32 {
        self.chains.push(chain, link)
    }

    /// How many steps of chains and frames of stacks it holds.
    pub(crate) fn size(&self) -> usize {
        self.chains.0.len() + self.stacks.0.len()
    }

    pub(crate) fn extend_stack(&mut self, callers: u32, place: Place) -> u32 {
        self.stacks.push(callers, place)
    }

    /// The frames of a stack, innermost first.
    pub fn stack(&self, stack: u32) -> impl Iterator<Item = Place> {
        self.stacks.last_first(stack)
    }

    /// The steps of a chain, from the origin. A place that recurs is shown where it came last.
    pub fn chain(&self, chain: u32) -> Vec<Link> {
        let mut seen = HashSet::new();
        let mut links: Vec<_> = self.chains.last_first(chain).filter(|link| seen.insert(*link)).collect();
        links.reverse();
        if links.len() > LONGEST_CHAIN {
            links.splice(KEPT_FIRST..links.len() - KEPT_LAST, [Link::Gap]);
        }
        links
    }
}
