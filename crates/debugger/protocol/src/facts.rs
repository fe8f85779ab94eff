//! What needs no symbols, and so goes from the engine into the report as it is. The names are those of the JSON.

use alloc::string::String;
use alloc::vec::Vec;

use crate::wire::{Wire, messages};

messages! {
    /// What the program was about to do.
    #[derive(Default)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    pub struct Operation {
        pub kind: EventKind,
        pub address: Option<u64>,
        pub width: Option<u64>,
        /// The allocator of a malloc or free, the function of a call or return,
        /// or the parameter of a system call, as in `write(buf)`.
        pub name: Option<String>,
    }

    #[derive(Copy, Default)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    #[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
    pub enum EventKind {
        Read,
        Write,
        /// A value decides a branch.
        Branch,
        /// A value is used as an address.
        Address,
        /// A value goes to the kernel, the allocator or a string function.
        Argument,
        Malloc,
        Free,
        Call,
        Return,
        #[default]
        Exit,
    }

    #[derive(Copy, Hash)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    #[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
    pub enum StepKind {
        Constant,
        Allocation,
        UninitializedBlock,
        UninitializedFrame,
        Store,
        /// A store by `memcpy` or its kin, shown at the caller's line.
        Copy,
    }

    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    pub struct Block {
        pub begin: u64,
        pub size: u64,
        /// `malloc`, `new`, `new[]`, or the name of a declared allocator.
        pub family: String,
        pub freed: bool,
    }

    /// The blocks from one stack that a rule holds of at exit.
    #[derive(Copy, Default)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    #[cfg_attr(feature = "serde", serde(default))]
    pub struct Leak {
        pub blocks: u64,
        pub bytes: u64,
        /// Those of the blocks that hang from another lost block.
        pub indirect_blocks: u64,
        pub indirect_bytes: u64,
        /// The bytes that are lost through the rest of them.
        pub held_bytes: u64,
        /// Those that are reachable, but only by way of a pointer into the middle of a block.
        pub interior_blocks: u64,
        pub interior_bytes: u64,
    }

    #[derive(Copy, Default)]
    #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
    pub struct HeapUsage {
        pub allocations: u64,
        pub frees: u64,
        pub bytes_allocated: u64,
        pub live_blocks: u64,
        pub live_bytes: u64,
    }
}

impl Leak {
    pub fn add(&mut self, more: Leak) {
        self.blocks += more.blocks;
        self.bytes += more.bytes;
        self.indirect_blocks += more.indirect_blocks;
        self.indirect_bytes += more.indirect_bytes;
        self.held_bytes += more.held_bytes;
        self.interior_blocks += more.interior_blocks;
        self.interior_bytes += more.interior_bytes;
    }
}
