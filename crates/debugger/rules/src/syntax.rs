//! A rule file as written.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use crate::{Arithmetic, Comparison, Domain};

#[derive(Debug, Clone)]
pub(crate) struct Name<'a> {
    pub text: &'a str,
    pub span: Range<usize>,
}

#[derive(Default)]
pub(crate) struct File<'a> {
    pub definitions: Vec<Definition<'a>>,
    pub rules: Vec<Rule<'a>>,
    pub allocators: Vec<Allocator<'a>>,
}

pub(crate) struct Definition<'a> {
    pub name: Name<'a>,
    pub parameters: Vec<Name<'a>>,
    pub body: Expression<'a>,
}

pub(crate) struct Rule<'a> {
    pub name: Name<'a>,
    pub span: Range<usize>,
    pub message: Vec<MessagePart<'a>>,
    pub at: Event<'a>,
    pub when: Option<Expression<'a>>,
    pub chains: Vec<Expression<'a>>,
    pub catches: Option<Name<'a>>,
}

pub(crate) enum MessagePart<'a> {
    Text(String),
    Value(Expression<'a>),
}

pub(crate) struct Allocator<'a> {
    pub name: Name<'a>,
    pub functions: Vec<AllocatorFunction<'a>>,
}

pub(crate) struct AllocatorFunction<'a> {
    pub role: Name<'a>,
    pub name: Name<'a>,
    pub parameters: Vec<Name<'a>>,
}

pub(crate) struct Event<'a> {
    pub kind: Name<'a>,
    /// For `call` and `return`.
    pub function: Option<Name<'a>>,
    /// Each with its type, if it has one.
    pub arguments: Vec<(Expression<'a>, Option<Name<'a>>)>,
}

/// A condition or a term; the checker tells which.
pub(crate) struct Expression<'a> {
    pub form: Form<'a>,
    pub span: Range<usize>,
}

pub(crate) enum Form<'a> {
    Number(u64),
    Text(&'a str),
    Name(&'a str),
    Apply(Name<'a>, Vec<Expression<'a>>),
    Negate(Box<Expression<'a>>),
    Not(Box<Expression<'a>>),
    Binary(Operator, Box<Expression<'a>>, Box<Expression<'a>>),
    Search { latest: bool, event: Box<Event<'a>>, time: Option<Name<'a>> },
    Quantifier { universal: bool, variable: Name<'a>, domain: Domain, body: Box<Expression<'a>> },
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Operator {
    Implies,
    Or,
    And,
    Compare(Comparison),
    Arithmetic(Arithmetic),
}
