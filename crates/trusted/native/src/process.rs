//! Runs x86-64 code in this process.
#![allow(unsafe_code)]

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use memmap2::{Mmap, MmapMut, UncheckedAdvice};
use memproof_host::HostCall;
use memproof_machine::{self as machine, Holes, Streams};

use crate::procedure::Procedure;
use crate::x86;
use crate::{Error, FAILURE};

pub const SUPPORTED: bool = cfg!(all(target_arch = "x86_64", unix));
const PAGE: u64 = 4096;
/// A freed range of at least this many bytes goes back to the system.
const RETURNED_BYTES: u64 = 1 << 20;

/// The registers `v0` and `v1`. One that the contract does not mention holds anything.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Results {
    pub v0: u64,
    pub v1: u64,
}

/// Takes `a0` to `a3`.
type Function = unsafe extern "C" fn(u64, u64, u64, u64) -> Results;

/// The memory that `alloc` has handed out. It is unmapped when the code is.
#[derive(Default)]
struct Arena {
    maps: Vec<MmapMut>,
    holes: Holes,
}

impl Arena {
    fn alloc(&mut self, length: u64) -> Option<u64> {
        self.holes.take(length).or_else(|| {
            let size = length.checked_add(32)?.max(1 << (20 + self.maps.len().min(8)));
            let mut map = MmapMut::map_anon(usize::try_from(size).ok()?).ok()?;
            let start = map.as_mut_ptr() as u64;
            self.holes.give(start..start + size);
            self.maps.push(map);
            self.holes.take(length)
        })
    }

    /// Whatever part of the range came from the host, and not from `alloc`, is left alone.
    fn free(&mut self, start: u64, length: u64) {
        for map in &self.maps {
            let base = map.as_ptr() as u64;
            let (from, to) = (start.max(base), start.saturating_add(length).min(base + map.len() as u64));
            if from < to {
                self.holes.give(from..to);
            }
            let (first, last) = (from.next_multiple_of(PAGE), to / PAGE * PAGE);
            if first < last && last - first >= RETURNED_BYTES {
                let (offset, length) = ((first - base) as usize, (last - first) as usize);
                // SAFETY: the code has given these pages up, so nothing reads what they held.
                unsafe { map.unchecked_advise_range(UncheckedAdvice::DontNeed, offset, length) }.ok();
            }
        }
    }
}

/// What answers host calls.
trait Host {
    fn arena(&self) -> &Mutex<Arena>;
    /// Runs a read or a write, and gives its count or -1.
    fn transfer(&self, call: impl FnOnce(&mut Streams) -> Result<u64, machine::Error>) -> i64;
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

extern "C" fn alloc<H: Host>(length: u64, _: u64, host: &H) -> u64 {
    lock(host.arena()).alloc(length).unwrap_or(0)
}

extern "C" fn free<H: Host>(start: u64, length: u64, host: &H) {
    if length > 0 {
        lock(host.arena()).free(start, length);
    }
}

unsafe extern "C" fn read<H: Host>(start: *mut u8, length: usize, host: &H) -> i64 {
    // SAFETY: the code is proved to own the range, and waits for this call.
    let buffer = if length == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(start, length) } };
    host.transfer(|streams| streams.read(buffer))
}

unsafe extern "C" fn write<H: Host>(start: *const u8, length: usize, host: &H) -> i64 {
    // SAFETY: the code is proved to be allowed to read the range, and waits for this call.
    let bytes = if length == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, length) } };
    host.transfer(|streams| streams.write(bytes))
}

extern "C" fn exit(status: u64) {
    std::process::exit((status & 255) as i32)
}

/// Executable code whose host calls go to `host`, which must outlive every call of it.
fn load<H: Host>(procedures: &[Procedure], host: &H) -> Result<(Mmap, Vec<Function>), Error> {
    if !SUPPORTED {
        return Err(Error::NotThisMachine);
    }
    let mut code = x86::translate(procedures);
    for call in HostCall::ALL {
        let function = match call {
            HostCall::Alloc => alloc::<H> as *const (),
            HostCall::Free => free::<H> as *const (),
            HostCall::Read => read::<H> as *const (),
            HostCall::Write => write::<H> as *const (),
            HostCall::Exit => exit as *const (),
        };
        for &(at, _) in code.host_calls.iter().filter(|site| site.1 == call) {
            let distance = (code.bytes.len() - (at + 4)) as u32;
            code.bytes[at..at + 4].copy_from_slice(&distance.to_le_bytes());
        }
        code.bytes.extend(x86::trampoline(function as u64, std::ptr::from_ref(host) as u64));
    }
    let mut map = MmapMut::map_anon(code.bytes.len()).map_err(Error::Map)?;
    map.copy_from_slice(&code.bytes);
    let map = map.make_exec().map_err(Error::Map)?;
    // SAFETY: the back end put a System V function of at most these arguments and results there.
    let function =
        |start: usize| unsafe { std::mem::transmute::<*const u8, Function>(map[start..].as_ptr()) };
    let functions = code.functions.iter().map(|span| function(span.start)).collect();
    Ok((map, functions))
}

struct ProgramHost<'a> {
    arena: Mutex<Arena>,
    streams: Mutex<(Streams<'a>, Option<machine::Error>)>,
}

impl Host for ProgramHost<'_> {
    fn arena(&self) -> &Mutex<Arena> {
        &self.arena
    }

    fn transfer(&self, call: impl FnOnce(&mut Streams) -> Result<u64, machine::Error>) -> i64 {
        let (streams, failure) = &mut *lock(&self.streams);
        call(streams).map_err(|error| *failure = Some(error)).map_or(-1, u64::cast_signed)
    }
}

/// Runs a whole program, and gives its exit status.
pub fn run(program: Procedure, streams: Streams) -> Result<u64, Error> {
    let host = ProgramHost { arena: Mutex::default(), streams: Mutex::new((streams, None)) };
    let stack = program.entry.stack;
    let (_code, functions) = load(&[program], &host)?;
    // SAFETY: a whole program is proved safe with nothing but its stack, which it takes from `alloc`.
    let status = unsafe { functions[0](0, 0, 0, 0) }.v0;
    let (streams, failure) = &mut *lock(&host.streams);
    if status == FAILURE && lock(&host.arena).maps.is_empty() {
        *failure = Some(machine::Error::NoStack(stack));
    }
    failure.take().map_or_else(|| streams.flush(), Err).map(|()| status).map_err(Error::Run)
}

impl Host for Mutex<Arena> {
    fn arena(&self) -> &Mutex<Arena> {
        self
    }

    fn transfer(&self, call: impl FnOnce(&mut Streams) -> Result<u64, machine::Error>) -> i64 {
        let mut streams = Streams { input: &mut io::stdin(), output: &mut io::stdout() };
        call(&mut streams).and_then(|count| streams.flush().map(|()| count)).map_or(-1, u64::cast_signed)
    }
}

/// The procedures of a checked package, loaded as native code. Any number of threads may call them at once.
///
/// `read` and `write` use standard input and output, and `exit` ends the process. Memory from `alloc` lasts
/// as long as the library.
pub struct Library {
    names: Vec<String>,
    functions: Vec<Function>,
    _code: Mmap,
    _host: std::sync::Arc<Mutex<Arena>>,
}

/// A procedure of a `Library`.
#[derive(Clone, Copy)]
pub struct Callable<'a>(&'a Function);

impl Library {
    pub(crate) fn new(procedures: &[Procedure]) -> Result<Self, Error> {
        let host = std::sync::Arc::new(Mutex::default());
        let (code, functions) = load(procedures, &*host)?;
        let names = procedures.iter().map(|procedure| procedure.entry.name.clone()).collect();
        Ok(Self { names, functions, _code: code, _host: host })
    }

    pub fn procedure(&self, name: &str) -> Option<Callable<'_>> {
        Some(Callable(&self.functions[self.names.iter().position(|known| known == name)?]))
    }
}

impl Callable<'_> {
    /// Calls the procedure on `a0` to `a3`. Other registers, but for `sp` and `ra`, start at 0.
    ///
    /// # Safety
    /// The precondition of its contract must hold, and nothing else may write the memory that this
    /// describes, or read the writable part of it, until the call returns.
    #[inline]
    pub unsafe fn call(self, [a0, a1, a2, a3]: [u64; 4]) -> Results {
        // SAFETY: the code is proved safe under the precondition, which the caller vouches for.
        unsafe { self.0(a0, a1, a2, a3) }
    }
}
