//! The abstract machine that rules speak about. The engine and the core calculus both implement it.

use alloc::vec::Vec;

use crate::Domain;

/// The identity of a block. Two allocations at one address have different identities.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u32);

/// An index into [`crate::RuleSet::functions`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct FunctionId(pub u32);

/// Which allocator a block or a free belongs to: an index into [`crate::RuleSet::families`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Family(pub u16);

impl Family {
    pub const MALLOC: Family = Family(0);
    pub const NEW: Family = Family(1);
    pub const NEW_ARRAY: Family = Family(2);
    pub(crate) const BUILT_IN: [&str; 3] = ["malloc", "new", "new[]"];

    pub fn is_custom(self) -> bool {
        usize::from(self.0) >= Self::BUILT_IN.len()
    }
}

/// A number, with what the machine knows of its past. Rules compute without wrapping, hence `i128`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Value {
    pub number: i128,
    /// The block that a pointer came from.
    pub block: Option<BlockId>,
    /// The machine's handle for the value's chain, or 0.
    pub chain: u32,
    pub defined: bool,
}

impl Value {
    pub fn number(number: impl Into<i128>) -> Value {
        Value { number: number.into(), block: None, chain: 0, defined: true }
    }

    /// A block as an argument of an event.
    pub fn block(id: BlockId) -> Value {
        Value { block: Some(id), ..Value::number(id.0) }
    }
}

/// When and where an event happened.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Moment {
    /// Greater for each later event.
    pub time: u64,
    /// The machine's handle for the call stack.
    pub stack: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Block {
    pub begin: u64,
    pub size: u64,
    pub family: Family,
    pub allocated: Moment,
    pub freed: Option<Release>,
}

/// The free that ended a block's life.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Release {
    pub pointer: Value,
    pub moment: Moment,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EventKind {
    /// Arguments: the pointer.
    Read,
    /// Arguments: the pointer, the value.
    Write,
    /// Arguments: the value that decides a branch, forms an address or goes to the kernel.
    Use,
    /// Arguments: the size, the block. The block is already in the state.
    Malloc,
    /// Arguments: the pointer, its block. The block is not freed yet.
    Free,
    Call(FunctionId),
    /// Arguments: the result.
    Return(FunctionId),
    Exit,
}

/// What the machine is about to do.
#[derive(Debug, Clone, Copy)]
pub struct Event<'a> {
    pub kind: EventKind,
    /// `None` stands for what does not exist, such as the block of a pointer to the stack.
    pub arguments: &'a [Option<Value>],
    /// The bytes that a read or write covers.
    pub width: u64,
    /// The allocator of a malloc or free.
    pub family: Family,
}

impl<'a> Event<'a> {
    pub fn new(kind: EventKind, arguments: &'a [Option<Value>]) -> Self {
        Event { kind, arguments, width: 1, family: Family::MALLOC }
    }

    pub fn argument(&self, position: usize) -> Option<Value> {
        self.arguments.get(position).copied().flatten()
    }
}

/// The machine, as far as rules can see it.
///
/// The blocks double as the trace's index of `malloc` and `free` events by block, so those cost no table.
pub trait State {
    fn block(&self, id: BlockId) -> Block;

    fn blocks(&self, domain: Domain) -> Vec<BlockId>;

    /// The value in the `bytes` bytes at an address, if they can be read.
    fn load(&self, address: &Value, bytes: u8) -> Option<Value>;

    /// Whether every bit of the `bytes` bytes at an address has been given a value.
    fn initialized(&self, address: &Value, bytes: u64) -> bool;

    /// Whether a path of pointers leads from the globals, stacks or registers to a block.
    fn reachable(&self, id: BlockId) -> bool;
}
