//! System calls on the engine's own behalf, which Valgrind does not see.

use core::arch::asm;
use core::ffi::CStr;
use core::ops::Range;

pub const PAGE: u64 = 4096;

const READ_WRITE: u64 = 3;
const MAP_PRIVATE: u64 = 0x2;
const MAP_FIXED: u64 = 0x10;
const MAP_ANONYMOUS: u64 = 0x20;
const MAP_NORESERVE: u64 = 0x4000;
const MAP_FIXED_NOREPLACE: u64 = 0x10_0000;
const CLOSE_ON_EXEC: u64 = 0x8_0000;
const EINTR: i64 = 4;

/// # Safety
/// The call must touch only memory that its caller may.
unsafe fn call<const N: usize>(number: u64, given: [u64; N]) -> Option<u64> {
    let mut arguments = [0; 6];
    arguments[..N].copy_from_slice(&given);
    loop {
        let result: i64;
        // SAFETY: the kernel's calling convention; the caller answers for the effects.
        unsafe {
            asm!("syscall", inlateout("rax") number => result, in("rdi") arguments[0], in("rsi") arguments[1],
                in("rdx") arguments[2], in("r10") arguments[3], in("r8") arguments[4], in("r9") arguments[5],
                lateout("rcx") _, lateout("r11") _, options(nostack));
        }
        if result != -EINTR {
            return u64::try_from(result).ok();
        }
    }
}

pub struct File(pub u64);

impl File {
    pub fn open(path: &CStr) -> Option<File> {
        // SAFETY: reads a C string.
        unsafe { call(2, [path.as_ptr() as u64, CLOSE_ON_EXEC]) }.map(File)
    }

    pub fn in_memory() -> Option<File> {
        // SAFETY: reads a C string.
        unsafe { call(319, [c"memproof".as_ptr() as u64, 1]) }.map(File)
    }

    /// Connects to a stream socket in the abstract namespace.
    pub fn connect(name: &[u8]) -> Option<File> {
        let mut address = [0; 110];
        address[0] = 1;
        address.get_mut(3..3 + name.len())?.copy_from_slice(name);
        // SAFETY: `socket` touches no memory.
        let socket = File(unsafe { call(41, [1, 1 | CLOSE_ON_EXEC, 0]) }?);
        // SAFETY: reads `address`.
        unsafe { call(42, [socket.0, address.as_ptr() as u64, 3 + name.len() as u64]) }.map(|_| socket)
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u64]) -> Option<()> {
        let bytes = size_of_val(buffer) as u64;
        // SAFETY: writes `buffer`.
        (unsafe { call(17, [self.0, buffer.as_mut_ptr() as u64, bytes, offset]) }? == bytes).then_some(())
    }

    pub fn append(&self, words: &[u64]) -> Option<()> {
        let bytes = size_of_val(words) as u64;
        // SAFETY: reads `words`.
        (unsafe { call(1, [self.0, words.as_ptr() as u64, bytes]) }? == bytes).then_some(())
    }

    pub fn receive(&self, mut buffer: &mut [u8]) -> Option<()> {
        while !buffer.is_empty() {
            // SAFETY: writes `buffer`.
            let count = unsafe { call(0, [self.0, buffer.as_mut_ptr() as u64, buffer.len() as u64]) };
            buffer = &mut buffer[count.filter(|count| *count > 0)? as usize..];
        }
        Some(())
    }

    pub fn send(&self, mut bytes: &[u8]) -> Option<()> {
        const NO_SIGPIPE: u64 = 0x4000;
        while !bytes.is_empty() {
            // SAFETY: reads `bytes`.
            let count = unsafe { call(44, [self.0, bytes.as_ptr() as u64, bytes.len() as u64, NO_SIGPIPE]) }?;
            bytes = &bytes[count as usize..];
        }
        Some(())
    }
}

impl Drop for File {
    fn drop(&mut self) {
        // SAFETY: touches no memory.
        unsafe { call(3, [self.0]) };
    }
}

/// Maps zeros over free addresses. Only the pages that are written take memory.
pub fn reserve(range: Range<u64>) -> Option<()> {
    let flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE;
    // SAFETY: replaces nothing.
    let start = unsafe { call(9, [range.start, range.end - range.start, READ_WRITE, flags, u64::MAX]) }?;
    (start == range.start).then_some(())
}

/// Replaces whole pages by a private copy of a file, or by zeros.
///
/// # Safety
/// No reference may point into the range.
pub unsafe fn overlay(range: Range<u64>, file: Option<&File>) -> Option<()> {
    let (kind, descriptor) = file.map_or((MAP_ANONYMOUS, u64::MAX), |file| (0, file.0));
    let flags = MAP_PRIVATE | MAP_NORESERVE | MAP_FIXED | kind;
    // SAFETY: the caller's promise.
    unsafe { call(9, [range.start, range.end - range.start, READ_WRITE, flags, descriptor]) }.map(drop)
}

pub fn use_huge_pages(range: Range<u64>, wanted: bool) {
    // SAFETY: this advice changes no contents.
    unsafe { call(28, [range.start, range.end - range.start, if wanted { 14 } else { 15 }]) };
}

/// Memory and swap together, which is the most that Linux grants in one request.
pub fn total_memory() -> u64 {
    let mut information = [0u64; 16];
    // SAFETY: writes 112 bytes.
    unsafe { call(99, [information.as_mut_ptr() as u64]) }
        .map_or(u64::MAX, |_| information[4] + information[8])
}

pub fn process_id() -> u32 {
    // SAFETY: touches no memory.
    unsafe { call(39, []) }.unwrap_or(0) as u32
}

/// A write past this would raise a signal, which the program would take for its own.
pub fn largest_file() -> u64 {
    const FILE_SIZE: u64 = 1;
    let mut limits = [0u64; 2];
    // SAFETY: writes `limits`.
    unsafe { call(97, [FILE_SIZE, limits.as_mut_ptr() as u64]) }.map_or(0, |_| limits[0])
}

pub fn exit(status: u8) -> ! {
    loop {
        // SAFETY: ends the process.
        unsafe { call(231, [status.into()]) };
    }
}

/// Finds the pages that have ever been touched, so that scans skip the rest of a large mapping.
pub struct PageMap(Option<File>);

impl PageMap {
    pub fn open() -> PageMap {
        PageMap(File::open(c"/proc/self/pagemap"))
    }

    /// Calls `visit` with the part of each such page that lies in `range`.
    pub fn touched(&self, range: Range<u64>, mut visit: impl FnMut(Range<u64>)) {
        const PRESENT_OR_SWAPPED: u64 = 3 << 62;
        let mut entries = [0; 1024];
        let (mut page, last) = (range.start / PAGE, range.end.div_ceil(PAGE));
        while page < last {
            let entries = &mut entries[..(last - page).min(1024) as usize];
            if self.0.as_ref().and_then(|file| file.read_at(page * 8, entries)).is_none() {
                entries.fill(PRESENT_OR_SWAPPED);
            }
            for entry in entries {
                if *entry & PRESENT_OR_SWAPPED != 0 {
                    visit((page * PAGE).max(range.start)..((page + 1) * PAGE).min(range.end));
                }
                page += 1;
            }
        }
    }
}
