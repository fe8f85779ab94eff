//! The files mapped as code, and the functions in them that the engine hooks.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::ops::Range;

use memproof_protocol::{Action, Builtin, Hook, Landmark, Mapping, Module, ModuleRole, Notice, Operator};
use memproof_rules::FunctionId;

use crate::shadow::peek;
use crate::{link, valgrind};

/// What happens when control reaches an address.
#[derive(Clone, Default)]
pub struct Entry {
    pub watched: Vec<FunctionId>,
    /// Watched functions whose address this IFUNC resolver returns.
    pub resolves: Vec<FunctionId>,
    pub operator: Option<Operator>,
    pub replacement: Option<Replacement>,
}

#[derive(Clone, Copy)]
pub enum Replacement {
    Builtin(Builtin),
    /// The resolver of a replaced IFUNC. It returns its own second byte, where the builtin is hooked:
    /// an address that no other code reaches, and that unwinds and symbolizes as the function.
    Resolver,
}

#[derive(Default)]
pub struct Modules {
    /// Unmapped files stay until their addresses are reused, for the stacks that mention them.
    mappings: Vec<(Mapping, ModuleRole)>,
    entries: BTreeMap<u64, Entry>,
    landmarks: Vec<(Landmark, u64)>,
    pub allocator_hooked: bool,
    /// The program defines `operator new` or `delete`, so a block's family says nothing.
    pub own_operators: bool,
}

impl Modules {
    pub fn map(&mut self, range: Range<u64>) {
        let Some((path, offset)) = valgrind::file_at(range.start) else { return };
        let module: Module = link::ask(&Notice::Mapped(path.clone())).unwrap_or_default();
        self.unmap(range.clone());
        for hook in module.hooks {
            let address = hook.offset.wrapping_sub(offset).wrapping_add(range.start);
            if range.contains(&address) {
                self.add(address, hook);
            }
        }
        let mapping = Mapping { path, start: range.start, end: range.end, offset };
        self.mappings.retain(|(old, _)| old.start < mapping.start || old.end > mapping.end);
        self.mappings.insert(0, (mapping, module.role));
    }

    /// The launcher lists a function's replacement before its other hooks.
    fn add(&mut self, address: u64, Hook { indirect, action, .. }: Hook) {
        match action {
            Action::Replace(builtin) => {
                self.allocator_hooked |= matches!(builtin, Builtin::Heap(_));
                self.entry_mut(address).replacement = Some(Replacement::Resolver);
                self.entry_mut(address + u64::from(indirect)).replacement =
                    Some(Replacement::Builtin(builtin));
            }
            Action::Watch(function) if indirect && self.entry_mut(address).replacement.is_none() => {
                self.entry_mut(address).resolves.push(FunctionId(function));
            }
            Action::Watch(function) => self.watch(address + u64::from(indirect), FunctionId(function)),
            Action::Announce(operator) => self.entry_mut(address).operator = Some(operator),
            Action::OwnOperator => self.own_operators = true,
            Action::Landmark(landmark) => self.landmarks.push((landmark, address)),
        }
    }

    pub fn watch(&mut self, address: u64, function: FunctionId) {
        let watched = &mut self.entry_mut(address).watched;
        if !watched.contains(&function) {
            watched.push(function);
        }
    }

    pub fn unmap(&mut self, range: Range<u64>) {
        while let Some((&address, _)) = self.entries.range(range.clone()).next() {
            self.entries.remove(&address);
        }
        self.landmarks.retain(|(_, address)| !range.contains(address));
    }

    fn entry_mut(&mut self, address: u64) -> &mut Entry {
        self.entries.entry(address).or_default()
    }

    pub fn entry(&self, address: u64) -> Option<&Entry> {
        self.entries.get(&address)
    }

    pub fn knows(&self, address: u64) -> bool {
        self.mappings.iter().any(|(mapping, _)| (mapping.start..mapping.end).contains(&address))
    }

    pub fn role(&self, address: u64) -> ModuleRole {
        let holder =
            self.mappings.iter().find(|(mapping, _)| (mapping.start..mapping.end).contains(&address));
        holder.map_or(ModuleRole::Program, |(_, role)| *role)
    }

    /// The innermost caller that is not part of the C or C++ library.
    pub fn caller(&self, frames: &[u64]) -> u64 {
        let mut callers = frames.iter().skip(1).copied();
        let outside = callers
            .clone()
            .find(|frame| matches!(self.role(*frame), ModuleRole::Program | ModuleRole::SystemLibrary));
        outside.or_else(|| callers.next()).unwrap_or(0)
    }

    /// Newest first.
    pub fn mappings(&self) -> Vec<Mapping> {
        self.mappings.iter().map(|(mapping, _)| mapping.clone()).collect()
    }

    pub fn landmark(&self, wanted: Landmark) -> Option<u64> {
        self.landmarks.iter().find(|(landmark, _)| *landmark == wanted).map(|(_, address)| *address)
    }

    /// The address of a thread-local variable of glibc, read off the function that returns it:
    /// `mov rax, [rip + slot]; add rax, fs:0`.
    pub fn thread_local(&self, accessor: Landmark, thread_pointer: u64) -> Option<u64> {
        let start = self.landmark(accessor)?;
        let load = (start..start + 16).find(|at| peek::<[u8; 3]>(*at) == [0x48, 0x8b, 0x05])?;
        let slot = (load + 7).wrapping_add_signed(peek::<i32>(load + 3).into());
        let address =
            valgrind::is_readable(slot..slot + 8).then(|| thread_pointer.wrapping_add(peek(slot)))?;
        valgrind::is_readable(address..address + 8).then_some(address)
    }
}
