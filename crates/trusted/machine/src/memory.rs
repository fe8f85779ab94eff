//! The interpreter's heap: a window of addresses in which each byte is absent, read-only or writable.

use std::ops::Range;

use crate::{Fault, Holes, WordSize};

const ABSENT: u8 = 0;
const READABLE: u8 = 1;
const WRITABLE: u8 = 2;
/// What fresh memory holds. It is not zero, so that code which counts on zeros goes wrong in tests.
const JUNK: u8 = 0xa5;

#[derive(Clone, Debug)]
pub struct Memory {
    word: WordSize,
    base: u64,
    bytes: Vec<u8>,
    rights: Vec<u8>,
    holes: Holes,
}

impl Memory {
    /// The bytes that `alloc` can hand out, unless the heap is made with `within`.
    pub const CAPACITY: u64 = 1 << 30;

    pub fn new(word: WordSize) -> Self {
        const BASE: u64 = 0x1000_0000;
        Self::within(word, BASE..BASE + Self::CAPACITY)
    }

    /// An empty heap whose blocks will lie in `window`.
    pub fn within(word: WordSize, window: Range<u64>) -> Self {
        let mut holes = Holes::new();
        holes.give(window.start..window.end.min(word.max()));
        Self { word, base: window.start, bytes: Vec::new(), rights: Vec::new(), holes }
    }

    /// Fresh writable memory, 16-aligned.
    pub fn alloc(&mut self, length: u64) -> Option<u64> {
        let address = self.holes.take(length)?;
        let span = self.span(address, length).filter(|span| {
            let more = span.end.saturating_sub(self.bytes.len());
            self.bytes.try_reserve(more).is_ok() && self.rights.try_reserve(more).is_ok()
        });
        let Some(span) = span else {
            self.holes.give(address..address + length);
            return None;
        };
        let size = span.end.max(self.bytes.len());
        self.bytes.resize(size, JUNK);
        self.rights.resize(size, ABSENT);
        self.rights[span].fill(READABLE | WRITABLE);
        Some(address)
    }

    /// Puts a writable copy of `bytes` in fresh memory.
    pub fn add_bytes(&mut self, bytes: &[u8]) -> Option<u64> {
        let address = self.alloc(bytes.len() as u64)?;
        self.bytes_mut(address, bytes.len() as u64).ok()?.copy_from_slice(bytes);
        Some(address)
    }

    /// Puts a writable copy of `words` in fresh memory.
    pub fn add_words(&mut self, words: &[u64]) -> Option<u64> {
        let width = self.word.bytes() as usize;
        let bytes: Vec<u8> =
            words.iter().flat_map(|word| word.to_le_bytes().into_iter().take(width)).collect();
        self.add_bytes(&bytes)
    }

    /// Makes bytes read-only.
    pub fn protect(&mut self, address: u64, length: u64) -> Result<(), Fault> {
        let span = self.allowed(address, length, READABLE)?;
        self.rights[span].fill(READABLE);
        Ok(())
    }

    pub fn free(&mut self, address: u64, length: u64) -> Result<(), Fault> {
        let span = self.allowed(address, length, WRITABLE)?;
        if length > 0 {
            self.rights[span].fill(ABSENT);
            self.holes.give(address..address + length);
        }
        Ok(())
    }

    /// How many bytes are not absent.
    pub fn owned(&self) -> usize {
        self.rights.iter().filter(|&&rights| rights != ABSENT).count()
    }

    pub fn bytes(&self, address: u64, length: u64) -> Result<&[u8], Fault> {
        Ok(&self.bytes[self.allowed(address, length, READABLE)?])
    }

    pub fn bytes_mut(&mut self, address: u64, length: u64) -> Result<&mut [u8], Fault> {
        let span = self.allowed(address, length, WRITABLE)?;
        Ok(&mut self.bytes[span])
    }

    pub fn word(&self, address: u64) -> Result<u64, Fault> {
        match self.word {
            WordSize::Bits32 => self.load::<4>(address),
            WordSize::Bits64 => self.load::<8>(address),
        }
    }

    pub fn set_word(&mut self, address: u64, value: u64) -> Result<(), Fault> {
        match self.word {
            WordSize::Bits32 => self.store::<4>(address, value),
            WordSize::Bits64 => self.store::<8>(address, value),
        }
    }

    #[inline(always)]
    pub(crate) fn load<const WIDTH: usize>(&self, address: u64) -> Result<u64, Fault> {
        let mut value = [0; 8];
        value[..WIDTH].copy_from_slice(&self.bytes[self.aligned::<WIDTH>(address, READABLE)?]);
        Ok(u64::from_le_bytes(value))
    }

    #[inline(always)]
    pub(crate) fn store<const WIDTH: usize>(&mut self, address: u64, value: u64) -> Result<(), Fault> {
        let span = self.aligned::<WIDTH>(address, WRITABLE)?;
        self.bytes[span].copy_from_slice(&value.to_le_bytes()[..WIDTH]);
        Ok(())
    }

    /// `allowed` for one access, testing the rights of all its bytes at once.
    #[inline(always)]
    fn aligned<const WIDTH: usize>(&self, address: u64, right: u8) -> Result<Range<usize>, Fault> {
        if address & (WIDTH as u64 - 1) != 0 {
            return Err(Fault::Misaligned(address));
        }
        if let Some(span) = self.span(address, WIDTH as u64)
            && span.end <= self.rights.len()
        {
            let (needed, mut held) = (u64::from_le_bytes([right; 8]), [right; 8]);
            held[..WIDTH].copy_from_slice(&self.rights[span.start..span.end]);
            if u64::from_le_bytes(held) & needed == needed {
                return Ok(span);
            }
        }
        self.allowed(address, WIDTH as u64, right)
    }

    #[inline(always)]
    fn span(&self, address: u64, length: u64) -> Option<Range<usize>> {
        let start = address.checked_sub(self.base)?;
        Some(usize::try_from(start).ok()?..usize::try_from(start.checked_add(length)?).ok()?)
    }

    /// Where the bytes are kept, or the first of them that lacks `right`.
    fn allowed(&self, address: u64, length: u64, right: u8) -> Result<Range<usize>, Fault> {
        if length == 0 {
            return Ok(0..0);
        }
        let start = self.span(address, 0).ok_or(Fault::Absent(address))?.start;
        let held = self.rights.get(start..).unwrap_or_default();
        let wanted = usize::try_from(length).unwrap_or(usize::MAX);
        let good = held.iter().take(wanted).take_while(|&&rights| rights & right != 0).count();
        match held.get(good) {
            _ if good == wanted => Ok(start..start + good),
            Some(&READABLE) => Err(Fault::ReadOnly(address + good as u64)),
            _ => Err(Fault::Absent(address + good as u64)),
        }
    }
}
