//! What the kernel does to the program: system calls, mappings, threads, signals and the end.

use alloc::vec::Vec;
use core::ffi::{CStr, c_char};
use core::ops::Range;

use memproof_protocol::{EventKind as Kind, FINDING_DEPTH, Notice, Signal, Totals};

use crate::engine::{Engine, engine};
use crate::events::{Access, Context};
use crate::link;
use crate::meta::{Meta, Word};
use crate::shadow::{self, BITS, HEAP, METAS, peek};
use crate::sys::{self, PAGE, PageMap};
use crate::valgrind::constants::*;
use crate::valgrind::ffi::*;
use crate::valgrind::{self, Registers};

pub const MMAP: u32 = 9;
pub const MPROTECT: u32 = 10;
pub const SIGACTION: u32 = 13;
const MADVISE: u32 = 28;
const SHMAT: u32 = 30;
const EXECVE: u32 = 59;
const EXIT_GROUP: u32 = 231;
const EXECVEAT: u32 = 322;
const ARGUMENT_REGISTERS: [usize; 6] = [RDI, RSI, RDX, R10, R8, R9];

pub fn register() {
    vgPlain_needs_syscall_wrapper(before_call, after_call);
    vgPlain_track_new_mem_startup(mapped);
    vgPlain_track_new_mem_mmap(mapped);
    vgPlain_track_new_mem_brk(break_moved);
    vgPlain_track_copy_mem_remap(remapped);
    vgPlain_track_change_mem_mprotect(protected);
    vgPlain_track_die_mem_munmap(unmapped);
    vgPlain_track_pre_mem_read(will_read);
    vgPlain_track_pre_mem_read_asciiz(will_read_string);
    vgPlain_track_pre_mem_write(will_write);
    vgPlain_track_post_mem_write(has_written);
    vgPlain_track_pre_reg_read(will_read_register);
    vgPlain_track_post_reg_write(has_written_registers);
    vgPlain_track_start_client_code(slice_starts);
    vgPlain_track_stop_client_code(slice_ends);
    vgPlain_track_pre_thread_ll_exit(thread_ends);
    vgPlain_atfork(None, None, Some(forked));
}

extern "C" fn mapped(start: u64, length: u64, _: bool, _: bool, executable: bool, _: u64) {
    let (engine, range) = (engine(), start..start + length);
    engine.coverage.cover(range.clone());
    engine.modules.unmap(range.clone());
    shadow::define(range.clone());
    if executable {
        engine.stacks.unwinder.forget();
        engine.modules.map(range);
    }
}

extern "C" fn protected(start: u64, length: u64, _: bool, _: bool, executable: bool) {
    let modules = &mut engine().modules;
    if executable && !modules.knows(start) {
        modules.map(start..start + length);
    }
}

extern "C" fn break_moved(start: u64, length: u64, _: ThreadId) {
    shadow::define(start..start + length);
}

extern "C" fn remapped(from: u64, to: u64, length: u64) {
    engine().coverage.cover(to..to + length);
    shadow::define(to..to + length);
    for plane in [BITS, METAS] {
        PageMap::open().touched(from + plane..from + plane + length, |page| {
            shadow::move_bytes(page.start - from + to, page.start, page.end - page.start);
        });
    }
}

extern "C" fn unmapped(start: u64, length: u64) {
    let (engine, range) = (engine(), start..start.saturating_add(length));
    engine.modules.unmap(range.clone());
    engine.shared.remove(&range);
    engine.release_custom_within(range.clone());
    if range.end <= HEAP.end {
        shadow::define(range);
    }
}

/// A failing call can name any range, and only part of the address space has a shadow.
fn is_shadowed(range: &Range<u64>) -> bool {
    range.end <= HEAP.end || valgrind::is_readable(range.clone())
}

fn context(part: u32, parameter: *const c_char) -> Option<Context> {
    // SAFETY: the core names the parameter with a C string that outlasts the callback.
    let parameter = Some(unsafe { CStr::from_ptr(parameter) });
    (part == Vg_CoreSysCall).then_some(Context { parameter, ..Context::default() })
}

/// The core gives a bare address. If an argument holds it, that argument's tag applies.
fn pointer(thread: ThreadId, address: u64) -> Word {
    let registers = Registers::of(thread);
    let holder = ARGUMENT_REGISTERS.into_iter().find(|register| registers.get(*register) == address);
    holder.map_or(Word::plain(address), |register| registers.word(register))
}

extern "C" fn will_read(part: u32, thread: ThreadId, parameter: *const c_char, start: u64, length: u64) {
    let Some(context) = context(part, parameter) else { return };
    let (engine, range) = (engine(), start..start.saturating_add(length));
    engine.access(Access::read(pointer(thread, start), length), &context);
    if valgrind::is_readable(range.clone()) {
        engine.use_bytes(range, Kind::Argument, &context);
    }
}

/// The bytes before the first zero, or before the first that cannot be read.
fn string_at(start: u64) -> Vec<u8> {
    let readable = |at: &u64| {
        (*at != start && !at.is_multiple_of(PAGE)) || valgrind::is_readable(*at..at.wrapping_add(1))
    };
    (start..u64::MAX).take_while(readable).map(peek).take_while(|byte| *byte != 0).collect()
}

extern "C" fn will_read_string(part: u32, thread: ThreadId, parameter: *const c_char, start: u64) {
    will_read(part, thread, parameter, start, string_at(start).len() as u64 + 1);
}

extern "C" fn will_write(part: u32, thread: ThreadId, parameter: *const c_char, start: u64, length: u64) {
    if let Some(context) = context(part, parameter) {
        engine().access(Access::write(pointer(thread, start), length), &context);
    }
}

extern "C" fn has_written(_: u32, _: ThreadId, start: u64, length: u64) {
    let range = start..start.saturating_add(length);
    if is_shadowed(&range) {
        shadow::define(range);
    }
}

extern "C" fn will_read_register(
    part: u32,
    thread: ThreadId,
    parameter: *const c_char,
    offset: u64,
    bytes: u64,
) {
    if let Some(context) = context(part, parameter).filter(|_| Registers::holds_data(offset as usize)) {
        let mut word = Registers::of(thread).word(offset as usize);
        word.undefined &= u64::MAX >> (64 - 8 * bytes.clamp(1, 8));
        engine().use_value(word, Kind::Argument, &context);
    }
}

extern "C" fn has_written_registers(_: u32, thread: ThreadId, start: u64, bytes: u64) {
    let registers = Registers::of(thread);
    for offset in (start as usize & !7..(start + bytes) as usize).step_by(8) {
        if Registers::holds_data(offset) {
            registers.set_word(offset, Word { value: registers.get(offset), undefined: 0, meta: Meta::NONE });
        }
    }
}

extern "C" fn before_call(thread: ThreadId, number: u32, arguments: &[u64; 6], _: u32) {
    match number {
        EXECVE => link::tell(&Notice::Executing(string_at(arguments[0]))),
        EXECVEAT => link::tell(&Notice::Executing(string_at(arguments[1]))),
        EXIT_GROUP => {
            // The core checks the status only later, and a fault in it should come before any leak.
            will_read_register(Vg_CoreSysCall, thread, c"exit_group(status)".as_ptr(), RDI as u64, 4);
            engine().exit();
        }
        _ => {}
    }
}

extern "C" fn after_call(_: ThreadId, number: u32, arguments: &[u64; 6], _: u32, result: SysRes) {
    const DONT_NEED: u64 = 4;
    const WRITABLE: u64 = 2;
    const SHARED: u64 = 1;
    match number {
        EXECVE | EXECVEAT => link::tell(&Notice::ExecFailed),
        MADVISE if !result.failed && arguments[2] == DONT_NEED => {
            has_written(0, 0, arguments[0], arguments[1])
        }
        MMAP if !result.failed && arguments[2] & WRITABLE != 0 && arguments[3] & SHARED != 0 => {
            engine().shared.add(result.value..result.value + arguments[1]);
        }
        SHMAT if !result.failed => {
            valgrind::segment_at(result.value).into_iter().for_each(|it| engine().shared.add(it.range));
        }
        _ if !result.failed => engine().faults.note(number, arguments, result.value),
        _ => {}
    }
}

extern "C" fn slice_starts(thread: ThreadId, _: u64) {
    Registers::of(thread).supply_scale();
    engine().calls.switch_to(thread);
}

extern "C" fn slice_ends(_: ThreadId, _: u64) {
    engine().collect_if_due();
}

/// glibc keeps a dead thread's stack and its thread-local variables mapped, and what is left there must not hide leaks.
extern "C" fn thread_ends(thread: ThreadId) {
    engine().calls.forget(thread);
    if let Some(unused) = valgrind::unused_stack(thread).filter(|_| thread != 1) {
        // The variables lie between the stack and the thread's descriptor, which is still needed.
        let descriptor = Registers::of(thread).get(FS_CONST);
        let mapping = valgrind::segment_at(unused.end).map(|segment| unused.end..segment.range.end);
        let is_own = mapping.is_some_and(|it| it.contains(&descriptor) && it.end - descriptor <= PAGE);
        let dead = unused.start..if is_own { descriptor } else { unused.end };
        PageMap::open().touched(dead, |page| shadow::undefine(page, 0));
    }
}

extern "C" fn forked(_: ThreadId) {
    let engine = engine();
    engine.born = engine.tick();
    engine.gdb = false;
    link::connect();
    link::tell(&Notice::Forked(sys::process_id()));
}

impl Engine {
    /// Runs while every thread still has its stack and registers.
    fn exit(&mut self) {
        self.exiting = true;
        if self.plan.minds_reachable_blocks && !self.gdb {
            // The rules must wait until the C library has freed its own blocks.
            self.reachable_at_exit = Some(self.find_reachable());
        } else {
            self.report_exit(true);
        }
    }
}

pub fn killed(number: u32, address: Option<u64>) {
    let engine = engine();
    engine.settled = true;
    // Inline code may touch the shadow of a wild address just before the address itself.
    let unshadow =
        |at: u64| [BITS, METAS].map(|by| at.wrapping_sub(by)).into_iter().find(|real| *real == engine.wild);
    let address = address.map(|at| unshadow(at).unwrap_or(at));
    let (stack, mappings) = (engine.stacks.unwind(FINDING_DEPTH), engine.modules.mappings());
    link::tell(&Notice::Killed(Signal { number, address, stack, mappings }));
}

pub extern "C" fn finish(_: i32) {
    let engine = engine();
    if let Some(reachable) = engine.reachable_at_exit.take() {
        engine.reachable = reachable.into();
    }
    engine.report_exit(false);
    link::tell(&Notice::Finished(Totals {
        allocator_hooked: engine.modules.allocator_hooked,
        heap: engine.heap.totals,
    }));
}
