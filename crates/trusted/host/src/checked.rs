//! What a host may rely on once a package has passed.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;

use memproof_kernel::with_big_stack;
use memproof_machine::{Label, Program, Reg};

use crate::contract::Parts;
use crate::print::Printer;
use crate::{Export, ExportKind, HostCall, Proof, Result};

/// Checks a package against a compiled policy, or with `None` against the contracts that it states itself.
/// Those may promise nothing: a host that passes `None` must read them, or run only a whole program.
pub fn check(package: &[u8], policy: Option<&[u8]>) -> Result<Checked> {
    with_big_stack(|| Proof::check(package, policy).map(|proof| proof.checked()))
}

/// A package that has passed. Only a check makes one. It displays as what is proved.
#[derive(Clone, Debug)]
pub struct Checked {
    program: Program,
    exports: Vec<Callable>,
    policy_enforced: bool,
    /// The printed names of the package's own definitions that its contracts rest on.
    own_definitions: Vec<String>,
}

/// A procedure that is safe to call, from any state that meets its precondition.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Callable {
    pub name: String,
    pub label: Label,
    pub whole_program: bool,
    /// The bytes of stack that it needs, unless the contract makes that depend on the state.
    pub stack: Option<u64>,
    /// The registers that its contract names: all of them, if it passes them on as a whole.
    pub registers: BTreeSet<Reg>,
    /// The contract that was enforced: lines of printable ASCII.
    pub contract: String,
}

impl Checked {
    /// Its labels are distinct and defined, its numbers are words, and its names are dotted identifiers.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// With a policy, only the procedures that it names; if it names none, the whole programs.
    pub fn exports(&self) -> &[Callable] {
        &self.exports
    }

    pub fn export(&self, name: &str) -> Option<&Callable> {
        self.exports.iter().find(|export| export.name == name)
    }

    pub fn policy_enforced(&self) -> bool {
        self.policy_enforced
    }

    /// The host calls that stand in the code.
    pub fn host_calls(&self) -> BTreeSet<HostCall> {
        self.program.blocks.iter().flat_map(HostCall::in_block).collect()
    }
}

impl Proof {
    fn callable(&self) -> Vec<&Export> {
        let Some(policy) = &self.policy else { return self.exports.iter().collect() };
        let named: HashSet<_> = policy.contracts.iter().map(|(procedure, _)| procedure).collect();
        let is_callable = |export: &&Export| match export.kind {
            ExportKind::WholeProgram { .. } => named.is_empty(),
            ExportKind::Contract(_) => named.contains(&export.name),
        };
        self.exports.iter().filter(is_callable).collect()
    }

    pub fn checked(&self) -> Checked {
        let (env, mut printer) = (&self.env, Printer::new(self));
        let (mut exports, mut registers) = (Vec::new(), HashMap::new());
        for &Export { ref name, label, kind } in self.callable() {
            let mut callable = Callable {
                name: name.clone(),
                label,
                whole_program: false,
                stack: None,
                registers: BTreeSet::new(),
                contract: String::new(),
            };
            match kind {
                ExportKind::WholeProgram { stack } => {
                    (callable.whole_program, callable.stack) = (true, Some(stack));
                    callable.contract =
                        format!("never gets stuck, from a start with {stack} bytes of stack\n");
                }
                ExportKind::Contract(contract) => {
                    let parts = Parts::of(env, contract).expect("the check saw its form");
                    callable.stack = env.as_int(parts.stack).and_then(|stack| stack.try_into().ok());
                    callable.registers =
                        registers.entry(contract).or_insert_with(|| parts.registers(env)).clone();
                    callable.contract = printer.contract(&parts);
                }
            }
            exports.push(callable);
        }
        let policy_enforced = self.policy.is_some();
        let own_definitions = if policy_enforced { Vec::new() } else { printer.mentioned_names() };
        Checked { program: self.program.clone(), exports, policy_enforced, own_definitions }
    }
}

impl fmt::Display for Checked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count: usize = self.program.blocks.iter().map(|block| block.body.len() + 1).sum();
        let plural = if count == 1 { "" } else { "s" };
        writeln!(f, "Proved, of {count} instruction{plural} on {}-bit words:", self.program.word.bits())?;
        for export in &self.exports {
            writeln!(f, "\n{} {}", if export.whole_program { "program" } else { "proc" }, export.name)?;
            export.contract.lines().try_for_each(|line| writeln!(f, "  {line}"))?;
        }
        if self.exports.is_empty() {
            writeln!(f, "\nnothing, for the package exports no procedure")?;
        }
        let calls: Vec<_> = self.host_calls().into_iter().map(HostCall::name).collect();
        writeln!(f, "\nHost calls: {}.", if calls.is_empty() { "none".into() } else { calls.join(", ") })?;
        if self.policy_enforced {
            return writeln!(f, "The policy was enforced.");
        }
        if self.exports.iter().all(|export| export.whole_program) && !self.exports.is_empty() {
            return writeln!(f, "No policy was given: a whole program is held to never getting stuck.");
        }
        writeln!(f, "No policy was enforced: these contracts are the package's own.")?;
        if !self.own_definitions.is_empty() {
            writeln!(f, "So is the meaning of: {}.", self.own_definitions.join(", "))?;
        }
        Ok(())
    }
}
