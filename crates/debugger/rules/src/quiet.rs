//! Finds out when a rule cannot hold, so that the engine can skip the evaluator.
//!
//! Nearly every event is *ordinary*, which the engine can test in a few instructions:
//! an access lies wholly inside the live block of its pointer, or has no block and is not near null;
//! a used value is defined; a free gets null, or the start of a live block of its own family.
//! The rule's condition is simplified under those facts. What is left is a [`Guard`], which is true
//! wherever the rule holds of an ordinary event. For the default rules nothing is left.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use crate::{
    Argument, Arithmetic, Comparison, Condition, EventKind, Lookup, Point, Property, Rule, Search, Term,
};

/// No ordinary access is below this address.
pub const SMALLEST_ORDINARY_ADDRESS: u64 = 65536;

/// No ordinary access, block or width goes past this.
const LARGEST: i128 = 1 << 47;

/// A test that the engine compiles into the program.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Guard {
    Never,
    Always,
    And(Box<Guard>, Box<Guard>),
    Or(Box<Guard>, Box<Guard>),
    /// Unsigned, on 64 bits.
    Compare(Comparison, Operand, Operand),
    /// The pointer has a block (or has none).
    HasBlock(bool),
    /// Some bit of the accessed memory is uninitialized.
    Uninitialized,
}

/// A number that is known to fit 64 unsigned bits.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Operand {
    Constant(u64),
    Address,
    Width,
    Written,
    Begin,
    End,
    /// Never a division; a shift is by a constant below 64.
    Arithmetic(Arithmetic, Box<Operand>, Box<Operand>),
}

impl Operand {
    fn size(&self) -> usize {
        match self {
            Operand::Arithmetic(_, left, right) => 1 + left.size() + right.size(),
            _ => 1,
        }
    }
}

impl Guard {
    pub(crate) fn or(self, other: Guard) -> Guard {
        match (self, other) {
            (Guard::Always, _) | (_, Guard::Always) => Guard::Always,
            (Guard::Never, only) | (only, Guard::Never) => only,
            (Guard::And(a, left), Guard::And(b, right))
                if (&*a, &*b) == (&Guard::HasBlock(true), &Guard::HasBlock(false)) && left == right =>
            {
                *left
            }
            (left, right) => Guard::Or(Box::new(left), Box::new(right)),
        }
    }

    /// Valgrind has little room for one instruction's code, so a large guard gives way to the evaluator.
    pub(crate) fn limited(self) -> Guard {
        const LARGEST_GUARD: usize = 100;
        if self.size() > LARGEST_GUARD { Guard::Always } else { self }
    }

    fn size(&self) -> usize {
        match self {
            Guard::And(left, right) | Guard::Or(left, right) => 1 + left.size() + right.size(),
            Guard::Compare(_, left, right) => 1 + left.size() + right.size(),
            _ => 1,
        }
    }

    fn and(self, other: Guard) -> Guard {
        match (self, other) {
            (Guard::Never, _) | (_, Guard::Never) => Guard::Never,
            (Guard::Always, only) | (only, Guard::Always) => only,
            (left, right) => Guard::And(Box::new(left), Box::new(right)),
        }
    }

    fn when(possible: bool) -> Guard {
        if possible { Guard::Always } else { Guard::Never }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Situation {
    InsideBlock,
    OutsideHeap,
    DefinedUse,
    ProperFree,
    NullFree,
    Any,
}

/// The constant, then the coefficients of the address, the width, the block's begin and its end.
type Linear = [i128; 5];

const fn linear(constant: i128, address: i128, width: i128, begin: i128, end: i128) -> Linear {
    [constant, address, width, begin, end]
}

impl Situation {
    /// Sums that are at least zero.
    fn facts(self) -> Vec<Linear> {
        let low = -i128::from(SMALLEST_ORDINARY_ADDRESS);
        let access = [linear(low, 1, 0, 0, 0), linear(LARGEST, -1, 0, 0, 0), linear(-1, 0, 1, 0, 0)];
        let block = [linear(low, 0, 0, 1, 0), linear(0, 1, 0, -1, 0)];
        match self {
            Situation::InsideBlock => [&access[..], &block, &[linear(0, -1, -1, 0, 1)]].concat(),
            Situation::OutsideHeap => access.into(),
            Situation::ProperFree => [block, [linear(0, -1, 0, 1, 0), linear(0, 0, 0, -1, 1)]].concat(),
            Situation::NullFree => [linear(0, 1, 0, 0, 0), linear(0, -1, 0, 0, 0)].into(),
            Situation::DefinedUse | Situation::Any => Vec::new(),
        }
    }
}

/// What is known of a term.
#[derive(Clone, PartialEq)]
enum Known {
    Nothing,
    Absent,
    /// The block of the event's pointer.
    Block,
    /// The family of that block and of the free.
    Family,
    DefinedValue,
    Number(Number),
}

#[derive(Clone, PartialEq)]
struct Number {
    sum: Option<Linear>,
    /// How to compute it inline, and the most that it can be.
    inline: Option<(Operand, i128)>,
}

fn symbol(sum: Linear, operand: Operand) -> Known {
    Known::Number(Number { sum: Some(sum), inline: Some((operand, LARGEST)) })
}

fn address() -> Known {
    symbol(linear(0, 1, 0, 0, 0), Operand::Address)
}

fn width() -> Known {
    symbol(linear(0, 0, 1, 0, 0), Operand::Width)
}

pub(crate) fn guard(rule: &Rule, situation: Situation) -> Guard {
    let mut analysis = Analysis { situation, variables: vec![Known::Nothing; rule.variables] };
    let mut guard = Guard::Always;
    for (position, (argument, narrowed)) in rule.at.arguments.iter().enumerate() {
        let known = match (situation, position) {
            (Situation::DefinedUse, _) => Known::DefinedValue,
            (Situation::Any, _) => Known::Nothing,
            _ if narrowed.is_some() => Known::Nothing,
            (_, 0) => address(),
            (Situation::ProperFree, _) => Known::Block,
            (Situation::NullFree, _) => Known::Absent,
            _ => Known::Number(Number { sum: None, inline: Some((Operand::Written, u64::MAX.into())) }),
        };
        match argument {
            Argument::Any => {}
            Argument::Bind(variable) => analysis.variables[*variable] = known,
            Argument::Match(term) => {
                guard = guard.and(analysis.compare(Comparison::Equal, known, analysis.term(term), true));
            }
        }
    }
    let guard = guard.and(analysis.may_be(true, &rule.when));
    match situation {
        Situation::InsideBlock => Guard::HasBlock(true).and(guard),
        Situation::OutsideHeap => Guard::HasBlock(false).and(guard),
        _ => Guard::when(guard != Guard::Never),
    }
}

struct Analysis {
    situation: Situation,
    variables: Vec<Known>,
}

impl Analysis {
    /// A guard that is true wherever the condition has the truth value `wanted`.
    fn may_be(&self, wanted: bool, condition: &Condition) -> Guard {
        let certain = |truth: Option<bool>| Guard::when(truth.is_none_or(|truth| truth == wanted));
        match condition {
            Condition::Constant(truth) => certain(Some(*truth)),
            Condition::Not(inner) => self.may_be(!wanted, inner),
            Condition::And(left, right) | Condition::Or(left, right) => {
                let join =
                    if matches!(condition, Condition::And(..)) == wanted { Guard::and } else { Guard::or };
                join(self.may_be(wanted, left), self.may_be(wanted, right))
            }
            Condition::Compare(comparison, left, right) => {
                self.compare(*comparison, self.term(left), self.term(right), wanted)
            }
            Condition::Seen(search) => certain(self.search(search)),
            Condition::Exists(_, _, body) if wanted => self.may_be(true, body),
            Condition::Defined(term) => certain((self.term(term) == Known::DefinedValue).then_some(true)),
            Condition::Initialized(at, bytes)
                if !wanted && (self.term(at), self.term(bytes)) == (address(), width()) =>
            {
                Guard::Uninitialized
            }
            Condition::Exists(..) | Condition::Initialized(..) | Condition::Reachable(_) => Guard::Always,
        }
    }

    fn search(&self, Search { pattern, lookup, .. }: &Search) -> Option<bool> {
        let (Lookup::Block, [(first, _), (Argument::Match(block), _)]) = (lookup, &pattern.arguments[..])
        else {
            return None;
        };
        match self.term(block) {
            Known::Absent => Some(false),
            Known::Block if pattern.point == Point::Only(EventKind::Free) => Some(false),
            Known::Block if !matches!(first, Argument::Match(_)) => Some(true),
            _ => None,
        }
    }

    fn compare(&self, comparison: Comparison, left: Known, right: Known, wanted: bool) -> Guard {
        let comparison = if wanted { comparison } else { comparison.opposite() };
        let (left, right) = match (left, right) {
            (Known::Absent, _) | (_, Known::Absent) => return Guard::when(!wanted),
            (Known::Block, Known::Block) | (Known::Family, Known::Family) => {
                return Guard::when(comparison.holds(0, 0));
            }
            (Known::Number(left), Known::Number(right)) => (left, right),
            _ => return Guard::Always,
        };
        if let Some((left, right)) = left.sum.zip(right.sum) {
            if self.proves(comparison.opposite(), left, right) {
                return Guard::Never;
            } else if self.proves(comparison, left, right) {
                return Guard::Always;
            }
        }
        left.inline
            .zip(right.inline)
            .map_or(Guard::Always, |(left, right)| Guard::Compare(comparison, left.0, right.0))
    }

    fn proves(&self, comparison: Comparison, left: Linear, right: Linear) -> bool {
        let facts = self.situation.facts();
        // `larger - smaller >= gap` follows if it is a sum of some facts and a constant that is not negative.
        let exceeds = |larger: Linear, smaller: Linear, gap| {
            (0..1u32 << facts.len()).any(|chosen| {
                let used = || facts.iter().enumerate().filter(|(at, _)| chosen >> at & 1 == 1);
                let rest =
                    |at: usize| larger[at] - smaller[at] - used().map(|(_, fact)| fact[at]).sum::<i128>();
                rest(0) >= gap && (1..5).all(|at| rest(at) == 0)
            })
        };
        match comparison {
            Comparison::Equal => exceeds(left, right, 0) && exceeds(right, left, 0),
            Comparison::NotEqual => exceeds(left, right, 1) || exceeds(right, left, 1),
            Comparison::Less => exceeds(right, left, 1),
            Comparison::LessOrEqual => exceeds(right, left, 0),
            Comparison::Greater => exceeds(left, right, 1),
            Comparison::GreaterOrEqual => exceeds(left, right, 0),
        }
    }

    fn term(&self, term: &Term) -> Known {
        match term {
            Term::Constant(number) => Known::Number(Number {
                sum: Some(linear(*number, 0, 0, 0, 0)),
                inline: u64::try_from(*number).ok().map(|small| (Operand::Constant(small), *number)),
            }),
            Term::Variable(variable) => self.variables[*variable].clone(),
            Term::Width => width(),
            Term::Family if self.situation == Situation::ProperFree => Known::Family,
            Term::Family | Term::Load(..) => Known::Nothing,
            Term::Property(property, of) => self.property(*property, self.term(of)),
            Term::Arithmetic(operation, left, right) => match (self.term(left), self.term(right)) {
                (Known::Absent, _) | (_, Known::Absent) => Known::Absent,
                (Known::Number(left), Known::Number(right)) => arithmetic(*operation, left, right),
                _ => Known::Nothing,
            },
        }
    }

    fn property(&self, property: Property, of: Known) -> Known {
        match (of, property) {
            (Known::Absent, _) => Known::Absent,
            (of, _) if of != address() && of != Known::Block => Known::Nothing,
            _ if matches!(self.situation, Situation::OutsideHeap | Situation::NullFree) => Known::Absent,
            (_, Property::Block) => Known::Block,
            (_, Property::Begin) => symbol(linear(0, 0, 0, 1, 0), Operand::Begin),
            (_, Property::End) => symbol(linear(0, 0, 0, 0, 1), Operand::End),
            (_, Property::Size) => {
                let size =
                    Operand::Arithmetic(Arithmetic::Subtract, Operand::End.into(), Operand::Begin.into());
                symbol(linear(0, 0, 0, -1, 1), size)
            }
            (_, Property::Family) => Known::Family,
            (_, Property::Time) => Known::Nothing,
        }
    }
}

fn arithmetic(operation: Arithmetic, left: Number, right: Number) -> Known {
    let sum = left.sum.zip(right.sum).and_then(|(left, right)| match operation {
        Arithmetic::Add => Some(core::array::from_fn(|at| left[at] + right[at])),
        Arithmetic::Subtract => Some(core::array::from_fn(|at| left[at] - right[at])),
        _ => None,
    });
    let inline = left.inline.zip(right.inline).and_then(|((left, left_most), (right, right_most))| {
        let constant = if let Operand::Constant(constant) = right { Some(constant) } else { None };
        let (operation, right, most) = match (operation, constant) {
            (Arithmetic::Add | Arithmetic::Multiply, _) => {
                (operation, right, operation.apply(left_most, right_most)?)
            }
            (Arithmetic::And, _) => (operation, right, left_most.min(right_most)),
            (Arithmetic::Or | Arithmetic::Xor, _) => {
                (operation, right, (left_most + right_most).min(u64::MAX.into()))
            }
            (Arithmetic::ShiftLeft | Arithmetic::ShiftRight, Some(0..64)) => {
                (operation, right, operation.apply(left_most, right_most)?)
            }
            (Arithmetic::Remainder, Some(power)) if power.is_power_of_two() => {
                (Arithmetic::And, Operand::Constant(power - 1), right_most)
            }
            (Arithmetic::Subtract, _)
                if matches!(
                    (&left, &right),
                    (Operand::Address | Operand::End, Operand::Begin) | (Operand::End, Operand::Address)
                ) =>
            {
                (operation, right, left_most)
            }
            _ => return None,
        };
        (most <= u64::MAX.into()).then(|| (Operand::Arithmetic(operation, left.into(), right.into()), most))
    });
    // An unknown result may have no value at all, as after a division by zero.
    if sum.is_none() && inline.is_none() { Known::Nothing } else { Known::Number(Number { sum, inline }) }
}
