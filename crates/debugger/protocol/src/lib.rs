//! The messages between the engine and the launcher.
//!
//! Each watched process has its own connection. The engine speaks first, with a [`Notice`], and waits
//! if that notice has a reply. It deals in bare addresses: the launcher reads all symbols and debug information.

#![no_std]

extern crate alloc;

mod facts;
mod wire;

use alloc::string::String;
use alloc::vec::Vec;

pub use facts::*;
pub use wire::Wire;
use wire::messages;

/// The engine's one option. Its value is the launcher's address, in the abstract socket namespace.
pub const SOCKET_OPTION: &str = "--memproof-socket=";

/// Two findings of a rule are the same if so many innermost frames are.
pub const DISTINGUISHING_FRAMES: usize = 4;
/// The most frames in a finding's stack, unless more are asked for.
pub const FINDING_DEPTH: usize = 48;

messages! {
    pub enum Notice {
        /// A program begins. The reply is a [`Setup`].
        Started(pid: u32),
        Forked(pid: u32),
        /// The rest of this connection is the text of Valgrind's own messages.
        Log,
        /// A file is mapped as code. The reply is a [`Module`].
        Mapped(path: Vec<u8>),
        /// The reply is a [`Verdict`].
        Found(finding: Finding),
        Killed(signal: Signal),
        Undecodable(instruction: Instruction),
        /// The process is about to become another program.
        Executing(path: Vec<u8>),
        ExecFailed,
        /// The engine cannot watch this process, and ends it.
        GaveUp(reason: String),
        /// GDB asks about a value. The reply is the `String` to show.
        Inspecting(inspection: Inspection),
        Finished(totals: Totals),
    }

    pub struct Setup {
        pub files: Vec<RuleFile>,
        /// For each rule, in the order of the compiled set.
        pub enabled: Vec<bool>,
        /// Evaluate every event, with no inline check.
        pub plain: bool,
        pub gdb: bool,
        pub stack_depth: u32,
        /// How many bytes are freed before an address is reused.
        pub quarantine: u64,
    }

    pub struct RuleFile {
        pub name: String,
        pub text: String,
    }

    #[derive(Default)]
    pub struct Module {
        pub role: ModuleRole,
        pub hooks: Vec<Hook>,
    }

    #[derive(Copy, Default)]
    pub enum ModuleRole {
        #[default]
        Program,
        Loader,
        CLibrary,
        CxxLibrary,
        /// Any other library that came with the system.
        SystemLibrary,
    }

    #[derive(Copy)]
    pub struct Hook {
        /// Of the function's first instruction, in the file.
        pub offset: u64,
        /// The symbol is an IFUNC: it returns the address of the real function.
        pub indirect: bool,
        pub action: Action,
    }

    #[derive(Copy)]
    pub enum Action {
        /// A function that a rule or an allocator names, by its position in the rule set.
        Watch(function: u32),
        /// The engine does this function's work itself.
        Replace(builtin: Builtin),
        /// An operator of the C++ library, which goes on to `malloc` or `free`.
        Announce(operator: Operator),
        /// An operator that the program defines, which may mix with the library's in any way.
        OwnOperator,
        /// A function of the C library that the engine needs to find.
        Landmark(landmark: Landmark),
    }

    #[derive(Copy)]
    pub enum Operator {
        New,
        NewArray,
        Delete,
        DeleteArray,
    }

    #[derive(Copy)]
    pub enum Landmark {
        Errno,
        LowerCaseTable,
        FortifyFailure,
    }

    #[derive(Copy)]
    pub enum Builtin {
        Heap(function: HeapFunction),
        Bytes(function: StringFunction),
        /// The `wchar_t` form.
        Wide(function: StringFunction),
        /// The `_FORTIFY_SOURCE` form, whose last argument is the size of the destination.
        Fortified(function: StringFunction),
    }

    #[derive(Copy)]
    pub enum HeapFunction {
        Malloc,
        Calloc,
        Realloc,
        Free,
        Memalign,
        PosixMemalign,
        Valloc,
        Pvalloc,
        UsableSize,
        /// An operator of a library that replaces `malloc` too, and so does not call it.
        Operator(operator: Operator),
        AlignedOperator(operator: Operator),
    }

    #[derive(Copy)]
    pub enum StringFunction {
        Memmove,
        Mempcpy,
        Memset,
        Memcmp,
        Memchr,
        Memrchr,
        Rawmemchr,
        Strlen,
        Strnlen,
        Strcpy,
        Stpcpy,
        Strncpy,
        Stpncpy,
        Strcat,
        Strncat,
        Strcmp,
        Strncmp,
        Strcasecmp,
        Strncasecmp,
        StrcasecmpInLocale,
        StrncasecmpInLocale,
        Strchr,
        Strchrnul,
        Strrchr,
        Strspn,
        Strcspn,
        Strpbrk,
        Strstr,
    }

    #[derive(Copy)]
    pub enum Verdict {
        Continue,
        /// End the process before the instruction runs.
        Stop,
        /// Hand the thread to GDB.
        Pause,
    }

    /// A range of addresses that holds part of a file.
    pub struct Mapping {
        pub path: Vec<u8>,
        pub start: u64,
        pub end: u64,
        pub offset: u64,
    }

    pub struct Finding {
        pub rule: u32,
        pub message: String,
        pub operation: Operation,
        /// Innermost first. A caller's address lies inside its call instruction.
        pub stack: Vec<u64>,
        pub chains: Vec<Chain>,
        pub events: Vec<PastEvent>,
        pub block: Option<Block>,
        pub leak: Option<Leak>,
        pub thread: u32,
        pub mappings: Vec<Mapping>,
    }

    pub struct PastEvent {
        pub kind: EventKind,
        pub name: Option<String>,
        pub time: u64,
        pub stack: Vec<u64>,
    }

    pub struct Chain {
        pub name: String,
        /// From the origin.
        pub steps: Vec<Step>,
    }

    pub struct Step {
        pub kind: StepKind,
        pub address: u64,
        /// Steps were dropped just before this one.
        pub after_gap: bool,
    }

    pub struct Signal {
        pub number: u32,
        /// For a memory fault.
        pub address: Option<u64>,
        pub stack: Vec<u64>,
        pub mappings: Vec<Mapping>,
    }

    pub struct Instruction {
        pub bytes: Vec<u8>,
        pub stack: Vec<u64>,
        pub mappings: Vec<Mapping>,
    }

    pub struct Inspection {
        pub value: u64,
        pub defined: bool,
        pub block: Option<Block>,
        pub events: Vec<PastEvent>,
        pub chain: Option<Chain>,
        pub mappings: Vec<Mapping>,
    }

    #[derive(Copy, Default)]
    pub struct Totals {
        pub allocator_hooked: bool,
        pub heap: HeapUsage,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_survives_the_wire_and_a_cut_one_is_refused() {
        let action = Action::Replace(Builtin::Heap(HeapFunction::Operator(Operator::DeleteArray)));
        let hook = Hook { offset: u64::MAX, indirect: true, action };
        let module = Module { role: ModuleRole::CLibrary, hooks: [hook, hook].into() };
        let frame = module.frame();
        assert_eq!(u32::take(&mut &frame[..]), Some(frame.len() as u32 - 4));
        assert_eq!(Module::take(&mut &frame[4..]), Some(module));
        assert!((4..frame.len()).all(|end| Module::take(&mut &frame[4..end]).is_none()));
    }
}
