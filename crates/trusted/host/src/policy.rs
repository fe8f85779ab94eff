//! A compiled policy: what a host asks of a package, as kernel terms.

use std::collections::{BTreeSet, HashSet};

use memproof_kernel::{Declaration, Env, Name, Terms, decode, encode};
use memproof_machine::{Block, End, Instruction, WordSize};

use crate::code::{MAX_INSTRUCTIONS, is_identifier};
use crate::envelope::{Kind, read_choice, read_list};
use crate::error::require;
use crate::{Result, model};

const POLICY: Kind = Kind { magic: b"\x89memproof policy\n", noun: "policy" };

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum HostCall {
    Alloc,
    Free,
    Read,
    Write,
    Exit,
}

impl HostCall {
    pub const ALL: [Self; 5] = [Self::Alloc, Self::Free, Self::Read, Self::Write, Self::Exit];

    pub fn name(self) -> &'static str {
        ["alloc", "free", "read", "write", "exit"][self as usize]
    }

    pub fn parse(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|call| call.name() == name)
    }

    /// The calls that stand in a block, whether or not they can be reached.
    pub(crate) fn in_block(block: &Block) -> impl Iterator<Item = Self> {
        let calls = block.body.iter().filter_map(|instruction| match instruction {
            Instruction::Alloc { .. } => Some(Self::Alloc),
            Instruction::Free { .. } => Some(Self::Free),
            Instruction::Read { .. } => Some(Self::Read),
            Instruction::Write { .. } => Some(Self::Write),
            Instruction::Compute { .. }
            | Instruction::Load { .. }
            | Instruction::Store { .. }
            | Instruction::Branch { .. } => None,
        });
        calls.chain(matches!(block.end, End::Exit(_)).then_some(Self::Exit))
    }
}

/// Its names and terms belong to the arena that it was made or decoded with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Policy {
    pub word: WordSize,
    /// The procedures that a package must export, each with the constant that is its contract. If there are
    /// none, the policy is for whole programs, and only restricts their host calls.
    pub contracts: Vec<(String, Name)>,
    pub allowed: BTreeSet<HostCall>,
    /// The contracts, and what they mention beyond the model.
    pub declarations: Vec<Declaration>,
}

impl Policy {
    /// Gathers the declarations from an environment in which the contracts are defined.
    pub fn gather(
        env: &Env,
        word: WordSize,
        contracts: Vec<(String, Name)>,
        allowed: impl IntoIterator<Item = HostCall>,
    ) -> Self {
        let names: Vec<_> = contracts.iter().map(|&(_, name)| name).collect();
        let declarations = model::closure_beyond(env, word, &names);
        Self { word, contracts, allowed: allowed.into_iter().collect(), declarations }
    }

    pub fn encode(&self, terms: &Terms) -> Vec<u8> {
        POLICY.seal(self.word, |out| {
            out.number(self.contracts.len() as u64);
            for (procedure, contract) in &self.contracts {
                out.bytes(procedure.as_bytes());
                out.bytes(terms.text(*contract).as_bytes());
            }
            out.number(self.allowed.len() as u64);
            self.allowed.iter().for_each(|&call| out.number(call as u64));
            out.0.extend(encode(terms, &self.declarations));
        })
    }

    /// Whether a file is meant as a compiled policy, and not as source text.
    pub fn is_compiled(bytes: &[u8]) -> bool {
        bytes.starts_with(POLICY.magic)
    }

    pub fn decode(terms: &Terms, bytes: &[u8]) -> Result<Self> {
        Self::read(terms, bytes).map_err(crate::Refusal::in_policy)
    }

    fn read(terms: &Terms, bytes: &[u8]) -> Result<Self> {
        let (word, mut input) = POLICY.open(bytes)?;
        let mut seen = HashSet::new();
        let contracts = read_list(&mut input, "contracts", MAX_INSTRUCTIONS, |input| {
            let procedure = input.text()?;
            let sane = is_identifier(procedure) && seen.insert(procedure);
            require!(sane, BadPolicy, "\"{}\" is no new name for a procedure", procedure.escape_default());
            Ok((procedure.to_owned(), terms.name(input.text()?)))
        })?;
        let calls = HostCall::ALL;
        let allowed =
            read_list(&mut input, "calls", calls.len(), |input| read_choice(input, "call", &calls))?;
        Ok(Self {
            word,
            contracts,
            allowed: allowed.into_iter().collect(),
            declarations: decode(terms, input.0)?,
        })
    }
}
