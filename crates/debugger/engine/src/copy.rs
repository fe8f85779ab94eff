//! Stores and copies in shadow memory that are too irregular for inline code.

use crate::chains::{Chains, Site};
use crate::meta::{Meta, PHASE, POINTER, SCRAMBLED, UNDEFINED, Word};
use crate::shadow::{self, BITS, METAS, bits, meta, move_bytes, poke, set_meta};

/// Gives the 8 bytes at `address`, whose undefined bits are already in place, the past of `value`.
pub fn store_word(chains: &mut Chains, address: u64, value: Meta, site: Site) {
    let undefined: u64 = bits(address);
    if undefined == 0 {
        return set_meta(address, Meta(chains.stored(value, site).0 ^ (address & u64::from(PHASE))));
    }
    let labels = stored_labels(chains, value, undefined, site);
    set_meta(address, labels);
    if !address.is_multiple_of(8) && bits::<u64>((address + 7) & !7) != 0 {
        set_meta(address + 7, labels);
    }
}

fn stored_labels(chains: &mut Chains, value: Meta, undefined: u64, site: Site) -> Meta {
    let (low, high) = (value.undefined_chain(undefined), value.undefined_chain(undefined & !0xffff_ffff));
    let label = chains.stored_undefined(low, site);
    Meta::new(if high == low { label } else { chains.stored_undefined(high, site) }, label)
}

/// As [`store_word`], for at most 4 bytes. Whatever tag the word had is gone.
pub fn store_narrow(chains: &mut Chains, address: u64, width: u64, label: u32, site: Site) {
    let (old, upper) = (meta(address), address & 4 != 0);
    let (own, other) = if upper { (old.tag(), old.label()) } else { (old.label(), old.tag()) };
    let undefined =
        |label: u32, half: u64| if label & UNDEFINED != 0 && bits::<u32>(half) != 0 { label } else { 0 };
    let unknown = |label: u32| if label & POINTER == 0 { 0 } else { POINTER | SCRAMBLED };
    let own = if shadow::first_undefined(address..address + width).is_some() {
        chains.stored_undefined(Meta::new(0, label).undefined_chain(1), site)
    } else {
        // Half of a half word shares its label with a neighbour, which may be an unknown offset.
        let neighbour = if width == 2 { unknown(own) } else { 0 };
        undefined(own, address & !3) | unknown(label) | neighbour
    };
    let other = undefined(other, (address & !3) ^ 4) | unknown(other);
    let (lower, higher) = if upper { (other, own) } else { (own, other) };
    // The lower label speaks for the whole word, so it must say so if the upper half is uninitialized.
    let borrowed = if lower & UNDEFINED == 0 && higher & UNDEFINED != 0 { higher & !POINTER } else { 0 };
    set_meta(address, Meta::new(higher, lower | borrowed));
}

/// Stores a defined word on the program's behalf.
pub fn store(address: u64, word: Word) {
    poke(address, word.value);
    poke(address + BITS, 0u64);
    set_meta(address, Meta(word.meta.0 ^ (address & u64::from(PHASE))));
}

/// Moves bytes and their shadows, as `memmove` does. Each chain gains a step at `site`.
pub fn copy(chains: &mut Chains, to: u64, from: u64, length: u64, site: Site) {
    if length == 0 {
        return;
    }
    move_bytes(to, from, length);
    move_bytes(to + BITS, from + BITS, length);
    let mut mover = Mover { chains, site, to, from, length, last_undefined: Default::default() };
    let words = to / 8..(to + length).div_ceil(8);
    if to.wrapping_sub(from) >= length {
        words.for_each(|word| mover.word(word * 8));
    } else {
        words.rev().for_each(|word| mover.word(word * 8));
    }
}

struct Mover<'a> {
    chains: &'a mut Chains,
    site: Site,
    to: u64,
    from: u64,
    length: u64,
    /// Uninitialized memory comes in runs, so the last result is worth keeping.
    last_undefined: Option<(Meta, Meta)>,
}

impl Mover<'_> {
    #[inline(always)]
    fn word(&mut self, word: u64) {
        let source = word.wrapping_sub(self.to).wrapping_add(self.from);
        let whole = word >= self.to && word + 8 <= self.to + self.length;
        let new = if whole && bits::<u64>(word) == 0 {
            let old = meta(source);
            let is_empty = |meta: Meta| meta == Meta::NONE || meta.label() & UNDEFINED != 0;
            if is_empty(old) && (source.is_multiple_of(8) || is_empty(meta(source + 7))) {
                Meta::NONE
            } else if source.is_multiple_of(8) && old.label() & PHASE == 0 {
                self.chains.stored(old, self.site)
            } else {
                self.irregular(word, source)
            }
        } else {
            self.irregular(word, source)
        };
        set_meta(word, new);
    }

    fn irregular(&mut self, word: u64, source: u64) -> Meta {
        let copied = word.max(self.to)..(word + 8).min(self.to + self.length);
        // A value keeps its past if all its 8 bytes were copied, to wherever they now start.
        let mut result = Meta::NONE;
        for holder in [copied.start, copied.end - 1].map(|byte| source.wrapping_add(byte - word) & !7) {
            let old = meta(holder);
            if old == Meta::NONE || old.label() & UNDEFINED != 0 {
                continue;
            }
            let start = holder + u64::from(old.label() & PHASE);
            let phase = start.wrapping_sub(source);
            let is_whole = start >= self.from && start + 8 <= self.from + self.length;
            if phase < 8 && is_whole && bits::<u64>(word + phase) == 0 {
                return Meta(self.chains.stored(Meta(old.0 & !u64::from(PHASE)), self.site).0 | phase);
            } else if old.label() & (POINTER | SCRAMBLED) == POINTER | SCRAMBLED {
                result = Meta::new(0, POINTER | SCRAMBLED);
            }
        }
        if let Some(byte) = shadow::first_undefined(copied.clone()) {
            let origin = source.wrapping_add(byte - word);
            let label = shadow::peek((origin & !3) + METAS);
            let whole = source.is_multiple_of(8) && copied.end - copied.start == 8;
            let old = if whole { meta(source) } else { Meta::new(label, label) };
            let known = self.last_undefined.filter(|(before, _)| *before == old).map(|(_, after)| after);
            let new = known.unwrap_or_else(|| stored_labels(self.chains, old, u64::MAX, self.site));
            self.last_undefined = Some((old, new));
            return new;
        }
        if bits::<u64>(word) != 0 && meta(word).label() & UNDEFINED != 0 {
            return meta(word);
        }
        result
    }
}
