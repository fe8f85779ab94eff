//! Bounds on what a small source can expand to. `docs/language.md` lists them.

/// How deep a term or a type may grow as names are expanded.
pub const MAX_TERM_DEPTH: u32 = 5000;
pub const MAX_TYPE_DEPTH: u32 = 200;
/// How many names and numbers it may then hold.
pub const MAX_TERM_SIZE: u32 = 1_000_000;
/// Of one data type, and of one constructor. The lemmas derived for a type grow faster than these.
pub const MAX_CONSTRUCTORS: usize = 200;
pub const MAX_FIELDS: usize = 50;
/// Of one `match` with its nested patterns, or of one proof.
pub const MAX_CASES: usize = 10_000;
/// A file is left unfinished after this many errors.
pub const MAX_ERRORS: usize = 200;
