//! Checked rules: every name resolved, every definition expanded.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use crate::{Allocator, EventKind, Family, FunctionId};

/// The bundled rules and those of the user's files.
#[derive(Debug, Clone, Default)]
pub struct RuleSet {
    pub rules: Vec<Rule>,
    pub allocators: Vec<Allocator>,
    /// The functions that rules and allocators name.
    pub functions: Vec<String>,
    /// The names of the built-in allocators, then of the declared ones.
    pub families: Vec<String>,
    pub indexes: Vec<Index>,
}

impl RuleSet {
    pub fn position(&self, name: &str) -> Option<usize> {
        self.rules.iter().position(|rule| rule.name == name)
    }

    pub fn function(&self, name: &str) -> Option<FunctionId> {
        self.functions.iter().position(|known| known == name).map(|index| FunctionId(index as u32))
    }

    pub fn family_name(&self, family: Family) -> &str {
        &self.families[usize::from(family.0)]
    }
}

#[derive(Debug, Clone)]
pub struct Rule {
    pub name: String,
    /// The rule as written, with the comment above it.
    pub text: String,
    /// The name of the source that holds it.
    pub file: String,
    pub line: usize,
    pub bundled: bool,
    pub enabled: bool,
    pub message: Vec<MessagePart>,
    pub at: Pattern,
    pub when: Condition,
    pub chains: Vec<(String, Term)>,
    pub catches: Option<ErrorState>,
    /// How many variables it has.
    pub variables: usize,
}

#[derive(Debug, Clone)]
pub enum MessagePart {
    Text(String),
    Value(Term, Sort),
}

/// The error states of the core calculus.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorState {
    UnmatchedFree,
    DoubleFree,
    DanglingDeref,
    NullDeref,
    Overflow,
    Uninitialized,
}

impl ErrorState {
    pub const ALL: [ErrorState; 6] = [
        Self::UnmatchedFree,
        Self::DoubleFree,
        Self::DanglingDeref,
        Self::NullDeref,
        Self::Overflow,
        Self::Uninitialized,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::UnmatchedFree => "unmatched-free",
            Self::DoubleFree => "double-free",
            Self::DanglingDeref => "dangling-deref",
            Self::NullDeref => "null-deref",
            Self::Overflow => "overflow",
            Self::Uninitialized => "uninitialized",
        }
    }
}

/// What a term stands for. The first three mix freely, and differ in how a message prints them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Number,
    Address,
    /// A machine word that may be either.
    Word,
    Block,
    Family,
}

/// The events that a pattern can match.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Point {
    Only(EventKind),
    /// A read or a write.
    Access,
}

impl Point {
    pub fn covers(self, kind: EventKind) -> bool {
        match self {
            Point::Only(only) => only == kind,
            Point::Access => matches!(kind, EventKind::Read | EventKind::Write),
        }
    }
}

pub type Variable = usize;

#[derive(Debug, Clone)]
pub struct Pattern {
    pub point: Point,
    pub arguments: Vec<(Argument, Option<Width>)>,
}

#[derive(Debug, Clone)]
pub enum Argument {
    Any,
    Bind(Variable),
    Match(Term),
}

/// An integer type such as `i32`, through which an argument is seen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Width {
    pub bits: u8,
    pub signed: bool,
}

impl Width {
    pub fn apply(self, number: i128) -> i128 {
        let spare = 128 - u32::from(self.bits);
        if self.signed { (number << spare) >> spare } else { number & ((1 << self.bits) - 1) }
    }
}

/// A table from the matched arguments of an event to its first or its latest occurrence.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Index {
    pub point: Point,
    pub latest: bool,
    /// The positions of the matched arguments.
    pub key: Vec<(usize, Option<Width>)>,
}

/// Where `seen` or `last` finds its event.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lookup {
    /// A `malloc` or `free` whose block is given, which the block itself remembers.
    Block,
    /// A position in [`RuleSet::indexes`].
    Index(usize),
}

#[derive(Debug, Clone)]
pub struct Search {
    pub pattern: Pattern,
    pub lookup: Lookup,
    pub time: Option<Variable>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Domain {
    Heap,
    Freed,
}

#[derive(Debug, Clone)]
pub enum Condition {
    Constant(bool),
    Not(Box<Condition>),
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
    /// False if either side has no value.
    Compare(Comparison, Term, Term),
    Seen(Search),
    /// `forall` is `not exists not`.
    Exists(Variable, Domain, Box<Condition>),
    Defined(Term),
    /// An address and a number of bytes.
    Initialized(Term, Term),
    Reachable(Term),
}

#[derive(Debug, Clone)]
pub enum Term {
    Constant(i128),
    Variable(Variable),
    /// The width of the access under test.
    Width,
    /// The family of the malloc or free under test.
    Family,
    /// A property of a block, or of the block of a pointer.
    Property(Property, Box<Term>),
    /// So many bytes at an address.
    Load(u8, Box<Term>),
    Arithmetic(Arithmetic, Box<Term>, Box<Term>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Property {
    Block,
    Begin,
    End,
    Size,
    Time,
    Family,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    pub fn holds(self, left: i128, right: i128) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }

    pub fn opposite(self) -> Comparison {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}

impl Arithmetic {
    /// `None` on division by zero, and past 128 bits.
    pub fn apply(self, left: i128, right: i128) -> Option<i128> {
        match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide => left.checked_div(right),
            Self::Remainder => left.checked_rem(right),
            Self::And => Some(left & right),
            Self::Or => Some(left | right),
            Self::Xor => Some(left ^ right),
            Self::ShiftLeft => left.checked_mul(2i128.checked_pow(right.try_into().ok()?)?),
            Self::ShiftRight => left.checked_shr(right.try_into().ok()?),
        }
    }
}

impl Condition {
    /// Whether it gives a value to a name that what follows can see.
    pub(crate) fn binds(&self) -> bool {
        match self {
            Self::And(left, right) | Self::Or(left, right) => left.binds() || right.binds(),
            Self::Seen(Search { pattern, time, .. }) => {
                time.is_some() || pattern.arguments.iter().any(|it| matches!(it.0, Argument::Bind(_)))
            }
            other => matches!(other, Self::Exists(..)),
        }
    }

    /// Calls `visit` on this condition and on each inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Condition)) {
        visit(self);
        match self {
            Self::Not(inner) | Self::Exists(_, _, inner) => inner.walk(visit),
            Self::And(left, right) | Self::Or(left, right) => {
                left.walk(visit);
                right.walk(visit);
            }
            _ => {}
        }
    }
}

impl Rule {
    /// Its searches of the trace.
    pub fn searches(&self) -> Vec<&Search> {
        let mut searches = Vec::new();
        self.when.walk(&mut |condition| {
            if let Condition::Seen(search) = condition {
                searches.push(search);
            }
        });
        searches
    }

    /// Its detection point and the patterns of its searches.
    pub fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        core::iter::once(&self.at).chain(self.searches().into_iter().map(|search| &search.pattern))
    }
}
