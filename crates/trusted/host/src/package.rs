//! A package: code, what it offers, and the proof. Nothing here is believed until it is checked.

use std::collections::HashSet;

use memproof_kernel::{Declaration, Env, Name, Terms, decode, encode};
use memproof_machine::{Label, Program, WordSize};

use crate::code::{self, MAX_INSTRUCTIONS, MAX_SYMBOL_BYTES, is_identifier};
use crate::envelope::{Kind, read_list};
use crate::error::require;
use crate::{Result, model};

const PACKAGE: Kind = Kind { magic: b"\x89memproof package\n", noun: "package" };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExportKind {
    /// It starts with this many bytes of stack, and no other memory.
    WholeProgram { stack: u64 },
    /// The constant that is its contract.
    Contract(Name),
}

/// A procedure that a host may call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Export {
    /// A C identifier.
    pub name: String,
    pub label: Label,
    pub kind: ExportKind,
}

/// Its names and terms belong to the arena that it was made or decoded with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Package {
    pub program: Program,
    pub exports: Vec<Export>,
    /// Everything beyond the model that the theorem needs, itself included.
    pub declarations: Vec<Declaration>,
    /// The constant that proves the [`statement`](crate::statement).
    pub theorem: Name,
}

impl Package {
    /// Gathers the declarations from an environment in which `theorem` is proved.
    pub fn gather(env: &Env, program: Program, exports: Vec<Export>, theorem: Name) -> Self {
        let declarations = model::closure_beyond(env, program.word, &[theorem]);
        Self { program, exports, declarations, theorem }
    }

    pub fn encode(&self, terms: &Terms) -> Vec<u8> {
        PACKAGE.seal(self.program.word, |out| {
            code::write_program(out, &self.program);
            out.number(self.exports.len() as u64);
            for export in &self.exports {
                out.bytes(export.name.as_bytes());
                out.number(export.label.0);
                match export.kind {
                    ExportKind::WholeProgram { stack } => [0, stack].into_iter().for_each(|n| out.number(n)),
                    ExportKind::Contract(name) => {
                        out.number(1);
                        out.bytes(terms.text(name).as_bytes());
                    }
                }
            }
            out.bytes(terms.text(self.theorem).as_bytes());
            out.0.extend(encode(terms, &self.declarations));
        })
    }

    /// The word size that a package is for, which its policy must be compiled for too.
    pub fn word_size(bytes: &[u8]) -> Result<WordSize> {
        Ok(PACKAGE.open(bytes)?.0)
    }

    /// Reads a package whose code and exports are well formed. Its proof is not looked at.
    pub fn decode(terms: &Terms, bytes: &[u8]) -> Result<Self> {
        let (word, mut input) = PACKAGE.open(bytes)?;
        let program = code::read_program(&mut input, word)?;
        let exports = read_list(&mut input, "exports", MAX_INSTRUCTIONS, |input| {
            let (name, label) = (input.text()?.to_owned(), Label(input.number()?));
            let kind = match input.number::<u64>()? {
                0 => ExportKind::WholeProgram { stack: input.number()? },
                1 => ExportKind::Contract(terms.name(input.text()?)),
                other => return code::unknown("kind of export", other),
            };
            Ok(Export { name, label, kind })
        })?;
        let theorem = terms.name(input.text()?);
        let package = Self { program, exports, theorem, declarations: decode(terms, input.0)? };
        package.validate()?;
        Ok(package)
    }

    /// What [`Package::decode`] asks of the code and the exports.
    pub fn validate(&self) -> Result<()> {
        let (labels, mut names) = (code::validate(&self.program)?, HashSet::new());
        for Export { name, label, kind } in &self.exports {
            let sane = is_identifier(name) && name.len() <= MAX_SYMBOL_BYTES;
            require!(sane, Malformed, "\"{}\" cannot name an export", name.escape_default());
            require!(names.insert(name), Malformed, "two exports are named `{name}`");
            require!(labels.contains(label), Malformed, "the export `{name}` has a label that no block has");
            if let ExportKind::WholeProgram { stack } = *kind {
                require!(
                    stack <= self.program.word.max(),
                    Malformed,
                    "the stack size of `{name}` is not a word"
                );
            }
        }
        Ok(())
    }
}
