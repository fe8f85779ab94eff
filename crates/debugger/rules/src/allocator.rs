//! Custom allocators, declared by the names and parameters of their functions.

use alloc::format;
use alloc::vec::Vec;

use crate::{Checked, Family, FunctionId, MAX_ARGUMENTS, mistake, syntax};

#[derive(Debug, Clone)]
pub struct Allocator {
    pub family: Family,
    pub functions: Vec<AllocatorFunction>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Returns an uninitialized block.
    Malloc,
    /// Returns an initialized block.
    Calloc,
    Realloc,
    Free,
    /// Frees every block of a pool.
    Reset,
    /// Allocates nothing, but may touch headers and freed blocks.
    Internal,
}

impl Role {
    pub(crate) fn named(name: &str) -> Option<Role> {
        Some(match name {
            "malloc" => Role::Malloc,
            "calloc" => Role::Calloc,
            "realloc" => Role::Realloc,
            "free" => Role::Free,
            "reset" => Role::Reset,
            "internal" => Role::Internal,
            _ => return None,
        })
    }

    /// The parameters that it must name, and those that it may.
    fn parameters(self) -> (&'static [&'static str], &'static [&'static str]) {
        match self {
            Role::Malloc | Role::Calloc => (&["size"], &["count", "pool"]),
            Role::Realloc => (&["block", "size"], &["count", "pool"]),
            Role::Free => (&["block"], &["pool"]),
            Role::Reset => (&[], &["pool"]),
            Role::Internal => (&[], &[]),
        }
    }
}

/// A function of an allocator, with the positions of the arguments that matter.
#[derive(Debug, Clone, Copy)]
pub struct AllocatorFunction {
    pub function: FunctionId,
    pub role: Role,
    pub size: Option<usize>,
    /// Multiplies `size`.
    pub count: Option<usize>,
    pub block: Option<usize>,
    pub pool: Option<usize>,
}

impl AllocatorFunction {
    pub(crate) fn check(written: &syntax::AllocatorFunction, function: FunctionId) -> Checked<Self> {
        let role = Role::named(written.role.text).unwrap_or(Role::Internal);
        let (needed, optional) = role.parameters();
        let position = |name: &str| written.parameters.iter().position(|parameter| parameter.text == name);
        for (at, parameter) in written.parameters.iter().enumerate().filter(|(_, name)| name.text != "_") {
            let name = parameter.text;
            if !needed.contains(&name) && !optional.contains(&name) {
                let known = [needed, optional, &["_"]].concat().join("`, `");
                let message =
                    format!("`{}` has no `{name}`; its parameters can be `{known}`", written.role.text);
                return mistake(&parameter.span, message);
            } else if position(name) != Some(at) {
                return mistake(&parameter.span, format!("`{name}` is named twice"));
            } else if at >= MAX_ARGUMENTS {
                return mistake(&parameter.span, format!("only {MAX_ARGUMENTS} arguments can be named"));
            }
        }
        if let Some(missing) = needed.iter().find(|name| position(name).is_none()) {
            let name = written.name.text;
            let message = format!("say which argument is the {missing}, as in `{name}(_, {missing})`");
            return mistake(&written.name.span, message);
        }
        let [size, count, block, pool] = ["size", "count", "block", "pool"].map(position);
        Ok(AllocatorFunction { function, role, size, count, block, pool })
    }
}
