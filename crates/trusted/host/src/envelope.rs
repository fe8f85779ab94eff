//! What packages and compiled policies both start and end with. See docs/package-format.md.

use memproof_kernel::{Reader, Writer};
use memproof_machine::WordSize;

use crate::error::require;
use crate::{Refusal, Result, model};

/// The size of a package or of a compiled policy.
pub const MAX_FILE_BYTES: usize = 1 << 26;

const FORMAT_VERSION: u64 = 1;

/// The first bytes of a kind of file, and what to call it.
pub(crate) struct Kind {
    pub magic: &'static [u8],
    pub noun: &'static str,
}

/// FNV-1a. It tells damage from a wrong proof, and guards against no attack.
fn checksum(bytes: &[u8]) -> [u8; 8] {
    let step = |hash: u64, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, step).to_le_bytes()
}

impl Kind {
    pub fn seal(&self, word: WordSize, body: impl FnOnce(&mut Writer)) -> Vec<u8> {
        let mut out = Writer(self.magic.to_vec());
        [FORMAT_VERSION, model::VERSION, word.bits().into()]
            .into_iter()
            .for_each(|number| out.number(number));
        body(&mut out);
        out.0.extend(checksum(&out.0));
        out.0
    }

    /// The word size, and a reader of the body.
    pub fn open<'a>(&self, bytes: &'a [u8]) -> Result<(WordSize, Reader<'a>)> {
        require!(bytes.len() <= MAX_FILE_BYTES, OverLimit, "it is over the limit of {MAX_FILE_BYTES} bytes");
        require!(
            bytes.starts_with(self.magic),
            Malformed,
            "it does not start as a memproof {} does",
            self.noun
        );
        let (sealed, sum) = bytes.split_at(bytes.len().saturating_sub(8).max(self.magic.len()));
        require!(checksum(sealed) == sum, Malformed, "it is truncated or damaged (its checksum is wrong)");
        let mut input = Reader(&sealed[self.magic.len()..]);
        for (what, known) in [("format", FORMAT_VERSION), ("model", model::VERSION)] {
            let found: u64 = input.number()?;
            require!(
                found == known,
                Malformed,
                "it has {what} version {found}, and this memproof knows {known}"
            );
        }
        match input.number::<u64>()? {
            32 => Ok((WordSize::Bits32, input)),
            64 => Ok((WordSize::Bits64, input)),
            bits => Err(Refusal::Malformed(format!("its words have {bits} bits, not 32 or 64"))),
        }
    }
}

/// Reads a count of at most `limit`, then that many items. Nothing is reserved on the count's word.
pub(crate) fn read_list<'a, T>(
    input: &mut Reader<'a>,
    what: &str,
    limit: usize,
    mut item: impl FnMut(&mut Reader<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    let count: usize = input.number()?;
    require!(count <= limit, OverLimit, "it has more {what} than the limit allows");
    (0..count).map(|_| item(input)).collect()
}

/// Reads a position in `choices`.
pub(crate) fn read_choice<T: Copy>(input: &mut Reader, what: &str, choices: &[T]) -> Result<T> {
    let index: usize = input.number()?;
    choices.get(index).copied().ok_or_else(|| Refusal::Malformed(format!("no {what} has the number {index}")))
}
