//! The form that a contract must have: `fun triple => forall r givens…, triple r stack pre (fun r2 => post)`.
//! Any other term of its type, such as `fun triple => true`, might promise nothing about the code.

use std::collections::{BTreeSet, HashMap, HashSet};

use memproof_kernel::{Declaration, Env, Name, Node, Term};
use memproof_machine::Reg;

/// More would only serve to make a contract unreadable.
const MAX_GIVENS: usize = 256;
/// A contract with more subterms than this is taken to name every register.
const MAX_VISITS: usize = 10_000;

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

    /// The registers that the contract names, at entry or at return; all of them, if it takes them as a whole.
    pub fn registers(&self, env: &Env) -> BTreeSet<Reg> {
        self.named_registers(env).unwrap_or_else(|| Reg::ALL.iter().copied().collect())
    }

    fn named_registers(&self, env: &Env) -> Option<BTreeSet<Reg>> {
        let constants: HashMap<_, _> =
            Reg::ALL.iter().map(|&reg| (env.constant(reg.constructor()), reg)).collect();
        let givens = u32::try_from(self.givens.len()).ok()?;
        // Each term with the indices that `r` and `r2` have there.
        let mut pending =
            vec![(self.stack, [givens; 2]), (self.pre, [givens; 2]), (self.post, [givens + 1, 0])];
        let (mut named, mut seen) = (BTreeSet::new(), HashSet::new());
        while let Some((term, files)) = pending.pop() {
            if !env.has_loose(term) || !seen.insert((term, files)) {
                continue;
            }
            let is_file = |term| matches!(env.node(term), Node::Bound(index) if files.contains(&index));
            match env.node(term) {
                _ if is_file(term) || seen.len() > MAX_VISITS => return None,
                Node::App(file, register) if is_file(file) => named.extend([*constants.get(&register)?]),
                Node::App(a, b) => pending.extend([(a, files), (b, files)]),
                Node::Lam(a, b) | Node::Pi(a, b) => {
                    pending.extend([(a, files), (b, files.map(|index| index + 1))])
                }
                _ => {}
            }
        }
        Some(named)
    }
}
