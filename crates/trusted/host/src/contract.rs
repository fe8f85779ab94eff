//! The form that a contract must have: `fun triple => forall r givens…, triple r stack pre (fun r2 => post)`.
//! Any other term of its type, such as `fun triple => true`, might promise nothing about the code.

use std::collections::BTreeSet;

use memproof_kernel::{Declaration, Env, Name, Node, Term};
use memproof_machine::Reg;

/// More would only serve to make a contract unreadable.
const MAX_GIVENS: usize = 256;

/// The parts of a contract. Their loose indices are for `triple`, `r` and the givens, and in `post` for `r2`.
pub(crate) struct Parts {
    /// The binders of the givens.
    pub givens: Vec<Term>,
    pub stack: Term,
    pub pre: Term,
    pub post: Term,
}

impl Parts {
    pub fn of(env: &Env, contract: Name) -> Option<Self> {
        let Declaration::Definition { value, .. } = env.declaration(contract)? else { return None };
        let Node::Lam(_, claim) = env.node(value) else { return None };
        let Node::Pi(_, mut claim) = env.node(claim) else { return None };
        let mut givens = Vec::new();
        while let Node::Pi(_, body) = env.node(claim)
            && givens.len() < MAX_GIVENS
        {
            givens.push(claim);
            claim = body;
        }
        let (triple, arguments) = env.spine(claim);
        let [registers, stack, pre, post] = arguments[..] else { return None };
        let Node::Lam(_, post) = env.node(post) else { return None };
        let depth = u32::try_from(givens.len()).ok()?;
        let in_form = env.node(triple) == Node::Bound(depth + 1) && env.node(registers) == Node::Bound(depth);
        in_form.then_some(Self { givens, stack, pre, post })
    }

    /// The registers that the contract names, at entry or at return.
    pub fn registers(&self, env: &Env) -> BTreeSet<Reg> {
        let subterms = env.subterms(&[self.stack, self.pre, self.post]);
        Reg::ALL.iter().copied().filter(|reg| subterms.contains(&env.constant(reg.constructor()))).collect()
    }
}
