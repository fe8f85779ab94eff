//! Native back ends: x86-64, in this process or as an object file, and MIPS32, as an object file or for SPIM.
//! They take only checked packages, and add no run-time checks. See `docs/native.md`.

mod elf;
mod error;
mod flow;
mod header;
mod mips;
mod procedure;
mod process;
#[cfg(test)]
mod tests;
mod x86;

use std::fmt;

pub use error::Error;
use memproof_host::Checked;
use memproof_machine::{Streams, WordSize};
use procedure::{Entry, Procedure};
pub use process::{Callable, Library, Results};

/// The most machine stack that a procedure may take from its caller's stack.
pub const MAX_STACK: u64 = 1 << 20;
/// The most instructions to translate, counting those that each export reaches.
pub const MAX_INSTRUCTIONS: usize = 4_000_000;
/// Precedes an export's name in its symbol, so that a package cannot replace a function of its host.
pub const DEFAULT_PREFIX: &str = "memproof_";
/// The status of a whole program that gets no stack, or whose input or output fails.
const FAILURE: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    X86_64,
    Mips32,
    Spim,
}

impl Target {
    pub const ALL: &[Self] = &[Self::X86_64, Self::Mips32, Self::Spim];

    pub fn name(self) -> &'static str {
        ["x86-64", "mips32", "spim"][self as usize]
    }

    pub fn word(self) -> WordSize {
        if self == Self::X86_64 { WordSize::Bits64 } else { WordSize::Bits32 }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[non_exhaustive]
pub struct Emitted {
    /// An ELF object, or source for SPIM.
    pub code: Vec<u8>,
    /// The C header of an object.
    pub header: Option<String>,
    /// The names of its functions.
    pub symbols: Vec<String>,
}

fn emit_procedures(procedures: &[Procedure], target: Target, prefix: &str) -> Result<Emitted, Error> {
    let symbols = header::symbols(procedures, prefix)?;
    let code = match target {
        Target::X86_64 => elf::x86_object(procedures, &symbols)?,
        Target::Mips32 => elf::mips_object(procedures, &symbols)?,
        Target::Spim => mips::spim_source(procedures, &symbols).into_bytes(),
    };
    let header = (target != Target::Spim).then(|| header::header(procedures, &symbols, target));
    Ok(Emitted { code, header, symbols })
}

fn procedures<'a>(
    checked: &Checked,
    exports: impl IntoIterator<Item = &'a memproof_host::Callable>,
    target: Target,
) -> Result<Vec<Procedure>, Error> {
    if checked.program().word != target.word() {
        return Err(Error::WrongWord(target));
    }
    let entries = exports.into_iter().map(Entry::of).collect::<Result<Vec<_>, _>>()?;
    if entries.is_empty() { Err(Error::NothingExported) } else { Procedure::all(checked.program(), entries) }
}

/// Translates every export. Each symbol is `prefix` and the export's name, but a whole program's is `main`.
pub fn emit(checked: &Checked, target: Target, prefix: &str) -> Result<Emitted, Error> {
    emit_procedures(&procedures(checked, checked.exports(), target)?, target, prefix)
}

/// Whether this process can run the package as native code.
pub fn runs_here(checked: &Checked) -> bool {
    process::SUPPORTED && checked.program().word == WordSize::Bits64
}

/// The export that `run` starts: the whole program, or of several the one called `main`.
pub fn whole_program(checked: &Checked) -> Result<&memproof_host::Callable, Error> {
    let programs = checked.exports().iter().filter(|export| export.whole_program);
    programs.min_by_key(|export| export.name != "main").ok_or(Error::NotAProgram)
}

/// Runs a whole program as native code, and gives its exit status.
pub fn run(checked: &Checked, streams: Streams) -> Result<u64, Error> {
    process::run(procedures(checked, [whole_program(checked)?], Target::X86_64)?.remove(0), streams)
}

impl Library {
    pub fn load(checked: &Checked) -> Result<Self, Error> {
        Self::new(&procedures(checked, checked.exports(), Target::X86_64)?)
    }
}
