//! Safe views of what Valgrind's core knows: threads, registers and the address space.

pub mod ffi;
pub mod ir;
mod wraps;

#[allow(dead_code)]
pub mod constants {
    include!(concat!(env!("OUT_DIR"), "/constants.rs"));
}

use alloc::vec::Vec;
use core::ffi::CStr;
use core::ops::Range;
use core::ptr::null_mut;

use self::constants::*;
pub use self::ffi::ThreadId;
pub use self::wraps::{keep_registers_precise, request_shorter_block};
use crate::meta::{Meta, Word};
use crate::shadow::{self, peek, poke};
use crate::sys::File;

pub const ALL_CODE: Range<u64> = 0x1000..1 << 47;

const READ: u32 = 1;
const WRITE: u32 = 2;
const EXECUTE: u32 = 4;

/// A thread's registers. Their undefined bits and their metas follow them, in two more planes.
#[derive(Clone, Copy)]
pub enum Registers {
    Of(ThreadId),
    /// The address that translated code passes to a helper, which is much faster.
    At(u64),
}

impl Registers {
    pub fn of(thread: ThreadId) -> Registers {
        Registers::Of(thread)
    }

    pub fn running() -> Registers {
        Registers::Of(running_thread())
    }

    /// Whether a register has shadows. The stack pointer and the control registers are always defined.
    pub fn holds_data(offset: usize) -> bool {
        ((RAX..R15 + 8).contains(&offset) && offset & !7 != RSP)
            || (YMM0..FTOP).contains(&offset)
            || (FPREG..FPREG + 64).contains(&offset)
    }

    pub fn data_offsets() -> impl Iterator<Item = usize> {
        (0..GUEST_SIZE).step_by(8).filter(|offset| Self::holds_data(*offset))
    }

    #[inline(always)]
    fn read(self, plane: usize, offset: usize) -> u64 {
        match self {
            Registers::At(state) => peek(state + (plane * GUEST_SIZE + offset) as u64),
            Registers::Of(thread) => {
                let mut value = 0;
                // SAFETY: writes the 8 bytes of `value`; Valgrind checks the rest.
                unsafe { ffi::vgPlain_get_shadow_regs_area(thread, &mut value, plane as i32, offset, 8) };
                value
            }
        }
    }

    #[inline]
    fn write(self, plane: usize, offset: usize, value: u64) {
        match self {
            Registers::At(state) => poke(state + (plane * GUEST_SIZE + offset) as u64, value),
            // SAFETY: reads the 8 bytes of `value`; Valgrind checks the rest.
            Registers::Of(thread) => unsafe {
                ffi::vgPlain_set_shadow_regs_area(thread, plane as i32, offset, 8, &value);
            },
        }
    }

    pub fn get(self, offset: usize) -> u64 {
        self.read(0, offset)
    }

    pub fn set(self, offset: usize, value: u64) {
        self.write(0, offset, value);
    }

    #[inline(always)]
    pub fn word(self, offset: usize) -> Word {
        Word {
            value: self.read(0, offset),
            undefined: self.read(1, offset),
            meta: Meta(self.read(2, offset)),
        }
    }

    pub fn set_word(self, offset: usize, word: Word) {
        self.write(0, offset, word.value);
        self.write(1, offset, word.undefined);
        self.write(2, offset, word.meta.0);
    }

    /// An integer argument, on entry to a function.
    #[inline(always)]
    pub fn argument(self, position: usize) -> Word {
        match [RDI, RSI, RDX, RCX, R8, R9].get(position) {
            Some(register) => self.word(*register),
            None => shadow::load(self.get(RSP) + 8 * (position as u64 - 5), 8),
        }
    }

    /// Puts [`shadow::SCALE`] where inline code reads it, in the shadow of a register that needs none.
    pub fn supply_scale(self) {
        self.write(1, CMSTART, shadow::SCALE);
    }
}

pub const SCALE_OFFSET: usize = GUEST_SIZE + CMSTART;

pub fn running_thread() -> ThreadId {
    ffi::vgPlain_get_running_tid()
}

pub fn threads() -> Vec<ThreadId> {
    let (mut thread, mut threads) = (0, Vec::new());
    ffi::vgPlain_thread_stack_reset_iter(&mut thread);
    while ffi::vgPlain_thread_stack_next(&mut thread, &mut 0, &mut 0) {
        threads.push(thread);
    }
    threads
}

/// The part of a thread's stack below its stack pointer. Valgrind takes a whole mapping for a stack, so
/// this is `None` unless a guard page shows that nothing else shares it.
pub fn unused_stack(thread: ThreadId) -> Option<Range<u64>> {
    let end = ffi::vgPlain_thread_get_stack_max(thread).saturating_add(1);
    let start = end.saturating_sub(ffi::vgPlain_thread_get_stack_size(thread));
    let is_guarded = thread == 1 || segment_at(start.wrapping_sub(1)).is_some_and(|below| !below.readable);
    let pointer = Registers::of(thread).get(RSP);
    (is_guarded && (start..end).contains(&pointer) && !shadow::HEAP.contains(&pointer))
        .then_some(start..pointer)
}

/// The running thread's instruction, then the last byte of each call that led to it.
pub fn unwind(frames: &mut [u64]) -> &[u64] {
    let (thread, most) = (running_thread(), frames.len() as u32);
    // SAFETY: writes at most `most` frames.
    let count =
        unsafe { ffi::vgPlain_get_StackTrace(thread, frames.as_mut_ptr(), most, null_mut(), null_mut(), 0) };
    &frames[..count as usize]
}

/// As [`unwind`], with each frame's stack pointer and frame pointer. Returns the depth.
pub fn unwind_with_pointers<const N: usize>(
    frames: &mut [u64],
    [stacks, links]: &mut [[u64; N]; 2],
) -> usize {
    let (thread, most) = (running_thread(), frames.len().min(N) as u32);
    let (frames, stacks, links) = (frames.as_mut_ptr(), stacks.as_mut_ptr(), links.as_mut_ptr());
    // SAFETY: writes at most `most` words to each.
    unsafe { ffi::vgPlain_get_StackTrace(thread, frames, most, stacks, links, 0) as usize }
}

pub struct Segment {
    pub range: Range<u64>,
    pub readable: bool,
    pub writable: bool,
    pub is_file: bool,
}

/// The program's mapping that holds an address.
pub fn segment_at(address: u64) -> Option<Segment> {
    let segment = Some(ffi::vgPlain_am_find_nsegment(address) as u64).filter(|segment| *segment != 0)?;
    let field = |offset: usize| segment + offset as u64;
    let kind: u32 = peek(field(NSegment_kind));
    (kind & (SkAnonC | SkFileC | SkShmC) != 0).then(|| Segment {
        range: peek(field(NSegment_start))..peek::<u64>(field(NSegment_end)) + 1,
        readable: peek::<u8>(field(NSegment_hasR)) != 0,
        writable: peek::<u8>(field(NSegment_hasW)) != 0,
        is_file: kind == SkFileC,
    })
}

pub fn segments() -> Vec<Segment> {
    let mut count = 0;
    let starts = ffi::vgPlain_get_segment_starts(SkAnonC | SkFileC | SkShmC, &mut count);
    let segments =
        (0..count as u64).filter_map(|index| segment_at(peek(starts as u64 + 8 * index))).collect();
    // SAFETY: the array is ours to free.
    unsafe { ffi::vgPlain_free(starts.cast()) };
    segments
}

/// The file that is mapped at an address, and the offset in it.
pub fn file_at(address: u64) -> Option<(Vec<u8>, u64)> {
    let start = segment_at(address).filter(|segment| segment.is_file)?.range.start;
    let segment = ffi::vgPlain_am_find_nsegment(address);
    // SAFETY: the segment exists, and its name is null or a C string.
    let name = unsafe { ffi::vgPlain_am_get_filename(segment).as_ref().map(|name| CStr::from_ptr(name)) }?;
    Some((name.to_bytes().into(), peek::<u64>(segment as u64 + NSegment_offset as u64) + (address - start)))
}

pub fn is_readable(range: Range<u64>) -> bool {
    range.start <= range.end
        && ffi::vgPlain_am_is_valid_for_client(range.start, range.end - range.start, READ)
}

pub fn is_code(address: u64) -> bool {
    ffi::vgPlain_am_is_valid_for_client(address, 1, EXECUTE)
}

/// Tells Valgrind that memory which the engine has mapped is the program's.
pub fn give_to_program(range: Range<u64>) {
    const PRIVATE_ANONYMOUS: u32 = 0x22;
    ffi::vgPlain_am_notify_client_mmap(
        range.start,
        range.end - range.start,
        READ | WRITE,
        PRIVATE_ANONYMOUS,
        -1,
        0,
    );
}

/// Moves a descriptor into the range that the program can neither see nor close.
pub fn hide_from_program(file: File) -> File {
    let descriptor = core::mem::ManuallyDrop::new(file).0;
    File(ffi::vgPlain_safe_fd(descriptor as i32) as u64)
}

/// Closes the core's copy of standard error, which would keep a pipe open after the program has closed it.
pub fn log_to(file: File) {
    let sink = &raw mut ffi::vgPlain_log_output_sink as u64;
    drop(u64::try_from(peek::<i32>(sink)).ok().filter(|copy| *copy > 2).map(File));
    let descriptor = core::mem::ManuallyDrop::new(hide_from_program(file)).0;
    poke(sink, descriptor as i32);
}

pub fn discard_translations(range: Range<u64>) {
    // SAFETY: the name is a C string. Code that is running stays in place until its sector is reused.
    unsafe { ffi::vgPlain_discard_translations(range.start, range.end - range.start, c"memproof".as_ptr()) }
}

pub fn pause_for_gdb() {
    ffi::vgPlain_gdbserver(running_thread());
}

pub fn print_to_gdb(text: &str) {
    let text = [text.as_bytes(), b"\0"].concat();
    // SAFETY: the format takes one C string.
    unsafe { ffi::vgPlain_gdb_printf(c"%s".as_ptr(), text.as_ptr()) };
}
