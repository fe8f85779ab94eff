//! The C library's string functions, whose own code reads past the end by design.
//!
//! Each runs natively here, and counts as one access to exactly the elements that the standard says it needs.

use core::marker::PhantomData;

use memproof_protocol::{EventKind as Kind, Landmark, StepKind, StringFunction as Function};

use super::heap::call_site;
use crate::copy;
use crate::engine::Engine;
use crate::events::{Access, Context};
use crate::meta::Word;
use crate::shadow::{self, peek, poke};
use crate::valgrind::Registers;
use crate::valgrind::constants::{FS_CONST, RSP};

/// A `char`, which compares as unsigned, or a `wchar_t`.
pub trait Element: Copy + Eq + Into<i64> {
    const SIZE: u64 = size_of::<Self>() as u64;
    const ZERO: Self;

    fn truncate(number: u64) -> Self;
}

impl Element for u8 {
    const ZERO: u8 = 0;

    fn truncate(number: u64) -> u8 {
        number as u8
    }
}

impl Element for i32 {
    const ZERO: i32 = 0;

    fn truncate(number: u64) -> i32 {
        number as i32
    }
}

const UNLIMITED: u64 = u64::MAX;

struct Call<'a, E> {
    engine: &'a mut Engine,
    registers: Registers,
    element: PhantomData<E>,
}

pub fn run<E: Element>(engine: &mut Engine, registers: Registers, function: Function) -> Word {
    Call::<E> { engine, registers, element: PhantomData }.run(function)
}

pub fn run_fortified(engine: &mut Engine, registers: Registers, function: Function) -> Word {
    let (length, room) = (registers.argument(2).value, registers.argument(3).value);
    let Some(failure) = engine.modules.landmark(Landmark::FortifyFailure).filter(|_| length > room) else {
        return run::<u8>(engine, registers, function);
    };
    engine.access(Access::write(registers.argument(0), length), &Context::default());
    // The `ret` that follows then enters `__chk_fail`, as if this function had jumped there.
    registers.set(RSP, registers.get(RSP) - 8);
    copy::store(registers.get(RSP), Word::plain(failure));
    Word::plain(0)
}

fn at<E: Element>(start: Word, index: u64) -> E {
    peek(start.value.wrapping_add(index.wrapping_mul(E::SIZE)))
}

impl<E: Element> Call<'_, E> {
    fn run(&mut self, function: Function) -> Word {
        let first = self.argument(0, 8);
        match function {
            Function::Memmove | Function::Mempcpy => {
                let (source, count) = (self.argument(1, 8), self.count(2));
                self.access(Access::read(source, count));
                self.copy(first, source, count);
                first.offset(if function == Function::Mempcpy { count } else { 0 })
            }
            Function::Memset => {
                let count = self.count(2);
                self.fill(first, self.registers.argument(1), count)
            }
            Function::Memchr | Function::Rawmemchr => {
                let (wanted, limit) =
                    (self.element(1), if function == Function::Memchr { self.count(2) } else { UNLIMITED });
                let index = self.scan(first, limit, |element| element == wanted);
                self.found(first, Some(index).filter(|index| *index < limit))
            }
            Function::Memrchr => {
                let (wanted, count) = (self.element(1), self.count(2));
                self.access(Access::read(first, count));
                let index = (0..count).rev().find(|index| at::<E>(first, *index) == wanted);
                let examined = first.value + index.unwrap_or(0)..first.value + count;
                self.engine.use_bytes(examined, Kind::Branch, &Context::default());
                self.found(first, index)
            }
            Function::Strlen => Word::plain(self.length(first, UNLIMITED)),
            Function::Strnlen => {
                let limit = self.count(1);
                Word::plain(self.length(first, limit))
            }
            Function::Strcpy | Function::Stpcpy | Function::Strcat => {
                let source = self.argument(1, 8);
                let start = if function == Function::Strcat { self.length(first, UNLIMITED) } else { 0 };
                let length = self.length(source, UNLIMITED);
                self.copy(first.offset(start * E::SIZE), source, (length + 1) * E::SIZE);
                first.offset(if function == Function::Stpcpy { length * E::SIZE } else { 0 })
            }
            Function::Strncpy | Function::Stpncpy | Function::Strncat => {
                let (source, limit) = (self.argument(1, 8), self.count(2));
                let appends = function == Function::Strncat;
                let target = if appends { first.offset(self.length(first, UNLIMITED)) } else { first };
                let length = self.length(source, limit);
                let padding = if appends { 1 } else { limit - length };
                self.access(Access::write(target, length + padding));
                self.copy(target, source, length);
                self.fill(target.offset(length), Word::plain(0), padding);
                first.offset(if function == Function::Stpncpy { length } else { 0 })
            }
            Function::Strchr | Function::Strchrnul => {
                let wanted = self.element(1);
                let index = self.scan(first, UNLIMITED, |element| element == wanted || element == E::ZERO);
                let counts = function == Function::Strchrnul || at::<E>(first, index) == wanted;
                self.found(first, counts.then_some(index))
            }
            Function::Strrchr => {
                let (wanted, length) = (self.element(1), self.length(first, UNLIMITED));
                self.found(first, (0..=length).rev().find(|index| at::<E>(first, *index) == wanted))
            }
            Function::Strspn | Function::Strcspn | Function::Strpbrk => self.span(first, function),
            Function::Strstr => self.search(first),
            Function::Memcmp => self.compare_memory(first),
            Function::Strcmp => self.compare(first, UNLIMITED, true, |element| element),
            Function::Strncmp => self.compare_up_to(first, 2, true, |element| element),
            Function::Strcasecmp => self.compare(first, UNLIMITED, true, self.lower_case(None)),
            Function::Strncasecmp => self.compare_up_to(first, 2, true, self.lower_case(None)),
            Function::StrcasecmpInLocale => self.compare(first, UNLIMITED, true, self.lower_case(Some(2))),
            Function::StrncasecmpInLocale => self.compare_up_to(first, 2, true, self.lower_case(Some(3))),
        }
    }

    /// An argument whose low `bytes` decide what the function does.
    #[inline(always)]
    fn argument(&mut self, position: usize, bytes: u64) -> Word {
        let mut word = self.registers.argument(position);
        word.undefined &= u64::MAX >> (64 - 8 * bytes);
        self.engine.use_value(word, Kind::Argument, &Context::default());
        word
    }

    fn count(&mut self, position: usize) -> u64 {
        self.argument(position, 8).value
    }

    fn element(&mut self, position: usize) -> E {
        E::truncate(self.argument(position, E::SIZE).value)
    }

    #[inline]
    fn access(&mut self, access: Access) {
        self.engine.access(access, &Context::default());
    }

    fn found(&mut self, start: Word, index: Option<u64>) -> Word {
        index.map_or_else(|| self.engine.null(self.registers), |index| start.offset(index * E::SIZE))
    }

    /// The index of the first element that `stops`, or `limit`.
    #[inline]
    fn scan(&mut self, start: Word, limit: u64, stops: impl Fn(E) -> bool) -> u64 {
        self.may_begin(start, limit);
        let index = (0..limit).find(|index| stops(at(start, *index))).unwrap_or(limit);
        self.examined(start, limit.min(index + 1));
        index
    }

    /// A null or stale pointer is reported before the engine follows it.
    #[inline]
    fn may_begin(&mut self, start: Word, limit: u64) {
        self.engine.check_start(Access::read(start, limit.min(1) * E::SIZE));
    }

    #[inline]
    fn examined(&mut self, start: Word, count: u64) {
        let bytes = start.value..start.value + count * E::SIZE;
        if let Some(undefined) = shadow::first_undefined(bytes.clone()) {
            self.engine.check_start(Access::read(start, undefined + 1 - start.value));
            self.engine.use_bytes(undefined..bytes.end, Kind::Branch, &Context::default());
        }
        self.access(Access::read(start, count * E::SIZE));
    }

    fn length(&mut self, start: Word, limit: u64) -> u64 {
        self.scan(start, limit, |element| element == E::ZERO)
    }

    /// The caller has checked the source.
    fn copy(&mut self, target: Word, source: Word, bytes: u64) {
        self.access(Access::write(target, bytes));
        self.probe(target, bytes);
        let site = self.engine.chains.site(StepKind::Copy, call_site(self.registers));
        copy::copy(&mut self.engine.chains, target.value, source.value, bytes, site);
    }

    /// An absurd length must fault in the program's memory before it reaches the engine's.
    fn probe(&self, target: Word, bytes: u64) {
        if bytes >= 1 << 32 && !crate::valgrind::is_readable(target.value..target.value.saturating_add(bytes))
        {
            let end =
                crate::valgrind::segment_at(target.value).map_or(target.value, |segment| segment.range.end);
            poke(if crate::valgrind::is_readable(end..end + 1) { 1 } else { end }, 0u8);
        }
    }

    fn fill(&mut self, target: Word, value: Word, count: u64) -> Word {
        let bytes = count.saturating_mul(E::SIZE);
        self.access(Access::write(target, bytes));
        self.probe(target, bytes);
        match E::SIZE {
            1 => shadow::fill_bytes(target.value, bytes, value.value as u8),
            _ => (0..count).for_each(|index| poke(target.value + index * E::SIZE, E::truncate(value.value))),
        }
        let range = target.value..target.value + bytes;
        shadow::define(range.clone());
        if E::truncate(value.undefined) != E::ZERO {
            shadow::undefine(range, value.chain());
        } else if (8..=LARGEST_CHAINED_FILL).contains(&bytes) {
            let origin = self.engine.chains.constant(call_site(self.registers), value.value);
            (range.start.div_ceil(8)..range.end / 8).for_each(|word| shadow::set_meta(8 * word, origin));
        }
        target
    }

    fn span(&mut self, text: Word, function: Function) -> Word {
        let (set, mut member) = (self.argument(1, 8), [false; 256]);
        (0..self.length(set, UNLIMITED)).for_each(|index| member[usize::from(at::<u8>(set, index))] = true);
        let stops = |element: E| {
            element == E::ZERO || member[element.into() as usize] != (function == Function::Strspn)
        };
        let index = self.scan(text, UNLIMITED, stops);
        match function {
            Function::Strpbrk => self.found(text, Some(index).filter(|index| at::<u8>(text, *index) != 0)),
            _ => Word::plain(index),
        }
    }

    /// Knuth, Morris and Pratt's search, which reads no byte after the match.
    fn search(&mut self, text: Word) -> Word {
        let pattern = self.argument(1, 8);
        let length = self.length(pattern, UNLIMITED) as usize;
        if length == 0 {
            return text;
        }
        let mut fallback = alloc::vec![0; length];
        let advance = |fallback: &[usize], mut matched: usize, next: u8| {
            while matched > 0 && at::<u8>(pattern, matched as u64) != next {
                matched = fallback[matched - 1];
            }
            matched + usize::from(at::<u8>(pattern, matched as u64) == next)
        };
        (1..length)
            .for_each(|end| fallback[end] = advance(&fallback, fallback[end - 1], at(pattern, end as u64)));
        let matched = core::cell::Cell::new(0);
        let last = self.scan(text, UNLIMITED, |element| {
            matched.set(advance(&fallback, matched.get(), element.into() as u8));
            element == E::ZERO || matched.get() == length
        });
        self.found(text, (matched.get() == length).then(|| last + 1 - length as u64))
    }

    /// `tolower` in the locale that an argument names, or in the thread's.
    fn lower_case(&self, locale: Option<usize>) -> impl Fn(i64) -> i64 + use<E> {
        const TABLE_IN_LOCALE: u64 = 0x70;
        let holder = match locale {
            Some(position) => Some(self.registers.argument(position).value + TABLE_IN_LOCALE),
            None => self.engine.modules.thread_local(Landmark::LowerCaseTable, self.registers.get(FS_CONST)),
        };
        let is_glibc = self.engine.modules.landmark(Landmark::LowerCaseTable).is_some();
        let table = holder.filter(|_| is_glibc).map(peek::<u64>).filter(|table| *table != 0);
        move |byte| match table {
            Some(table) => peek::<i32>(table + 4 * byte as u64).into(),
            None => (byte as u8).to_ascii_lowercase().into(),
        }
    }

    /// Short blocks that are sound throughout, the usual case, compare a word at a time.
    fn compare_memory(&mut self, left: Word) -> Word {
        const SHORT: u64 = 256;
        let (right, count) = (self.argument(1, 8), self.count(2));
        let is_sound = |side| self.engine.is_harmless_read(side, count);
        if E::SIZE != 1 || count > SHORT || !is_sound(left) || !is_sound(right) {
            return self.compare(left, count, false, |element| element);
        }
        let mut index = 0;
        while index + 8 <= count && peek::<u64>(left.value + index) == peek(right.value + index) {
            index += 8;
        }
        let differences =
            (index..count).map(|index| i32::from(at::<u8>(left, index)) - i32::from(at::<u8>(right, index)));
        Word::plain(
            u64::from(differences.into_iter().find(|difference| *difference != 0).unwrap_or(0) as u32),
        )
    }

    fn compare_up_to(
        &mut self,
        left: Word,
        position: usize,
        terminated: bool,
        fold: impl Fn(i64) -> i64,
    ) -> Word {
        let limit = self.count(position);
        self.compare(left, limit, terminated, fold)
    }

    #[inline]
    fn compare(&mut self, left: Word, limit: u64, terminated: bool, fold: impl Fn(i64) -> i64) -> Word {
        let right = self.argument(1, 8);
        self.may_begin(left, limit);
        self.may_begin(right, limit);
        let pair = |index| [left, right].map(|side| fold(at::<E>(side, index).into()));
        let last =
            (0..limit).find(|index| matches!(pair(*index), [a, b] if a != b || (terminated && a == 0)));
        for side in [left, right] {
            self.examined(side, last.map_or(limit, |last| last + 1));
        }
        let difference =
            last.map(pair).map_or(0, |[a, b]| if E::SIZE == 1 { a - b } else { (a - b).signum() });
        Word::plain(u64::from(difference as u32))
    }
}

/// A `memset` up to this size starts the chains of the words that it sets. A larger one would make
/// the shadow of a plain buffer resident.
const LARGEST_CHAINED_FILL: u64 = 64 << 10;
