//! Steps of computation that the kernel takes by itself, so that they need no proof.

use memproof_kernel::{Name, Node, Term, Terms};
use memproof_logic::{Build, beta};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};

use crate::Module;
use crate::names::Role;
use crate::walk::rewrite;

/// Larger numbers are left as expressions.
const MAX_FOLDED_BITS: u64 = 4096;

/// Applies one of the `Int.*` operations, and folds it if both operands are literals.
pub(crate) fn arithmetic(t: &Terms, operation: &str, left: Term, right: Term) -> Term {
    let value = t.as_int(left).zip(t.as_int(right)).and_then(|(a, b)| compute(operation, a, b));
    value.map_or_else(|| t.call(operation, &[left, right]), |value| t.int(value))
}

fn compute(operation: &str, a: BigInt, b: BigInt) -> Option<BigInt> {
    let value = match operation {
        "Int.add" => a + b,
        "Int.sub" => a - b,
        "Int.mul" => a * b,
        "Int.and" => a & b,
        "Int.div" if b.is_positive() => a.div_floor(&b),
        "Int.mod" if b.is_positive() => a.mod_floor(&b),
        "Int.shl" => a << b.to_u64().filter(|&bits| bits < MAX_FOLDED_BITS)?,
        _ => return None,
    };
    (value.bits() <= MAX_FOLDED_BITS).then_some(value)
}

impl Module<'_> {
    /// Reduces applied functions, matches on constructors, and arithmetic on literals.
    pub fn simplify(&self, term: Term) -> Term {
        let t = self.env;
        rewrite(t, beta(t, term), |walk, term| {
            let (name, arguments) = t.as_call(term)?;
            let arguments = walk.each(&arguments);
            Some(match (self.select_branch(name, &arguments), &arguments[..]) {
                (Some(branch), _) => walk.go(beta(t, branch)),
                (None, &[left, right]) => arithmetic(t, &t.text(name), left, right),
                (None, _) => t.app(t.make(Node::Const(name)), &arguments),
            })
        })
    }

    /// The place of the constructor that heads `value`, and its arguments.
    pub(crate) fn as_constructor(&self, value: Term) -> Option<(usize, Vec<Term>)> {
        let (name, arguments) = self.env.as_call(value)?;
        if let Role::Constructor(_, place) = self.role(name)? { Some((*place, arguments)) } else { None }
    }

    fn select_branch(&self, name: Name, arguments: &[Term]) -> Option<Term> {
        let data = self.case_of(name)?;
        let (subject, rest) = arguments.get(data.arity + 1..)?.split_first()?;
        let (branches, further) = rest.split_at_checked(data.constructors.len())?;
        let (place, fields) = self.as_constructor(*subject)?;
        Some(self.env.app(self.env.app(branches[place], &fields[data.arity..]), further))
    }

    /// The body of the definition that heads `term`, not yet simplified. A recursive one unfolds only
    /// at a constructor.
    fn replace_head(&self, name: Name, arguments: &[Term]) -> Option<Term> {
        let definition = self.definition(name).filter(|definition| !definition.measured)?;
        if let Some(place) = definition.recursion {
            self.as_constructor(*arguments.get(place)?).filter(|_| arguments.len() >= definition.arity)?;
        }
        Some(self.env.app(definition.body, arguments))
    }

    /// Unfolds the definition at the head of `term`, even an opaque one.
    pub fn unfold_head(&self, term: Term) -> Option<Term> {
        let (name, arguments) = self.env.as_call(term)?;
        self.replace_head(name, &arguments).map(|term| self.simplify(term))
    }

    /// Unfolds each use of one definition, once.
    pub fn unfold(&self, term: Term, definition: Name) -> Term {
        let unfolded = rewrite(self.env, term, |walk, term| {
            let (name, arguments) = self.env.as_call(term).filter(|call| call.0 == definition)?;
            self.replace_head(name, &walk.each(&arguments))
        });
        if unfolded == term { term } else { self.simplify(unfolded) }
    }
}
