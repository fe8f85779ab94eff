//! Checking a package: the model first, then the policy, then the package, then the host's own theorem.

use std::collections::{HashMap, HashSet};

use memproof_kernel::limits::require_room;
use memproof_kernel::{Declaration, Env, Fault, Name, Node};
use memproof_machine::Program;

use crate::contract::Parts;
use crate::error::require;
use crate::statement::{premises, statement};
use crate::{Export, ExportKind, HostCall, MAX_INSTRUCTIONS, Package, Policy, Refusal, Result, model};

/// The host's name for the theorem that it states.
const THEOREM: &str = "host.theorem";

/// The kernel steps that a package and policy of this many bytes may take, so that a small file is never slow.
pub fn step_budget(bytes: usize) -> u64 {
    5_000_000 + 100 * bytes as u64
}

/// A package that has passed, with the kernel's terms for it. Most hosts want only the [`Checked`](crate::Checked).
pub struct Proof {
    pub(crate) env: Env,
    pub(crate) program: Program,
    /// All of the package's exports, with the policy's contracts where it has them.
    pub(crate) exports: Vec<Export>,
    pub(crate) policy: Option<Policy>,
    /// The declarations of the model, which come first in `env`.
    pub(crate) model_length: usize,
    pub(crate) input_bytes: usize,
}

impl Proof {
    /// Like [`check`](crate::check), but on this thread: call it under [`memproof_kernel::with_big_stack`].
    pub fn check(package: &[u8], policy: Option<&[u8]>) -> Result<Self> {
        let (word, input_bytes) =
            (Package::word_size(package)?, package.len() + policy.map_or(0, <[u8]>::len));
        // For the code and the exports, which the kernel does not count.
        require_room(input_bytes.min(8 * MAX_INSTRUCTIONS) + input_bytes / 16)?;
        let env = model::env(word);
        let model_length = env.declarations().len();
        env.limit_steps(step_budget(input_bytes));
        let policy = policy.map(|bytes| add_policy(&env, bytes, package)).transpose()?;
        let Package { program, mut exports, declarations, theorem } = Package::decode(&env, package)?;
        if let Some(policy) = &policy {
            enforce(policy, &program, &mut exports)?;
        }
        let proof = Self { env, program, exports, policy, model_length, input_bytes };
        declarations.into_iter().try_for_each(|declaration| proof.add(declaration))?;
        proof.conclude(theorem)?;
        Ok(proof)
    }

    /// The environment, in which [`Proof::theorem`] is proved.
    pub fn env(&self) -> &Env {
        &self.env
    }

    /// The theorem whose statement the host built.
    pub fn theorem(&self) -> Name {
        self.env.name(THEOREM)
    }

    /// A package may repeat what the model or the policy declares, but may not change it.
    fn add(&self, declaration: Declaration) -> Result<()> {
        let (env, name) = (&self.env, declaration.name());
        match env.declaration(name) {
            Some(held) if held == declaration => return Ok(()),
            Some(held) => {
                if let Some(policy) =
                    self.policy.as_ref().filter(|policy| policy.declarations.contains(&held))
                {
                    return Err(Refusal::AgainstPolicy(
                        match policy.contracts.iter().find(|c| c.1 == name) {
                            Some((procedure, _)) => {
                                format!("its contract for `{procedure}` is not the policy's")
                            }
                            None => {
                                format!("it redefines the policy's `{}`", env.text(name).escape_default())
                            }
                        },
                    ));
                }
            }
            None => {}
        }
        env.add(declaration).map_err(|error| Refusal::unless_limit(&error, Refusal::Unproved))
    }

    fn conclude(&self, theorem: Name) -> Result<()> {
        let env = &self.env;
        for Export { name, kind, .. } in &self.exports {
            if let ExportKind::Contract(contract) = *kind {
                let in_form = Parts::of(env, contract).is_some();
                require!(
                    in_form,
                    Malformed,
                    "`{name}` has no contract with a precondition and a postcondition"
                );
            }
        }
        let instructions: usize = self.program.blocks.iter().map(|block| block.body.len() + 1).sum();
        require_room(env.count() as usize + 16 * (instructions + self.exports.len()))?;
        let (statement, proof) =
            (statement(env, &self.program, &self.exports), env.make(Node::Const(theorem)));
        env.add(Declaration::Theorem { name: self.theorem(), statement, proof }).map_err(|error| {
            let reason = if error.fault() == Fault::Type { self.what_differs(theorem) } else { None };
            reason.map_or_else(|| Refusal::unless_limit(&error, Refusal::Unproved), Refusal::Unproved)
        })
    }

    /// Why the package's theorem, which is true, is not the one that is wanted.
    fn what_differs(&self, theorem: Name) -> Option<String> {
        let env = &self.env;
        let proved: HashSet<_> = env.subterms(&[env.type_of_constant(theorem)?]).into_iter().collect();
        let mut blocks = self.program.blocks.iter().zip(premises(env, &self.program));
        Some(match blocks.find(|(_, loaded)| !proved.contains(loaded)) {
            Some((block, _)) => format!("it is not about this code: block `{}` differs", block.name),
            None if self.policy.is_some() => {
                "it does not show that this code meets the policy's contracts".into()
            }
            None => "it does not show that this code meets the contracts of its exports".into(),
        })
    }
}

/// Adds the policy before the package is read, so that its names and hints are the host's own.
fn add_policy(env: &Env, bytes: &[u8], package: &[u8]) -> Result<Policy> {
    let policy = Policy::decode(env, bytes)?;
    let (wanted, found) = (policy.word.bits(), Package::word_size(package)?.bits());
    require!(
        wanted == found,
        AgainstPolicy,
        "it is for {found}-bit words, and the policy for {wanted}-bit words"
    );
    for declaration in &policy.declarations {
        env.add(declaration.clone()).map_err(|error| Refusal::BadPolicy(error.to_string()))?;
    }
    for (procedure, contract) in &policy.contracts {
        require!(
            Parts::of(env, *contract).is_some(),
            BadPolicy,
            "it does not define a contract for `{procedure}`"
        );
    }
    Ok(policy)
}

/// Holds the code to the policy's host calls, and gives the exports the policy's contracts.
fn enforce(policy: &Policy, program: &Program, exports: &mut [Export]) -> Result<()> {
    for block in &program.blocks {
        for call in HostCall::in_block(block) {
            let allowed = policy.allowed.contains(&call);
            require!(
                allowed,
                AgainstPolicy,
                "`{}` calls `{}`, which is not allowed",
                block.name,
                call.name()
            );
        }
    }
    let has_program = exports.iter().any(|export| matches!(export.kind, ExportKind::WholeProgram { .. }));
    let offers_something = has_program || !policy.contracts.is_empty();
    require!(offers_something, AgainstPolicy, "it is a library, and the policy has no contract for it");
    let mut kinds: HashMap<_, _> =
        exports.iter_mut().map(|export| (&export.name, &mut export.kind)).collect();
    for (procedure, contract) in &policy.contracts {
        let missing = || Refusal::AgainstPolicy(format!("it does not export `{procedure}`"));
        **kinds.get_mut(procedure).ok_or_else(missing)? = ExportKind::Contract(*contract);
    }
    Ok(())
}
