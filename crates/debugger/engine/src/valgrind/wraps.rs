//! Functions of the core that the linker routes through the engine, where the tool interface has no hook.

use core::cell::Cell;
use core::ffi::{CStr, c_char};
use core::ptr::null;

use super::constants::*;
use super::ffi::ThreadId;
use super::ir::Block;
use crate::engine::engine;
use crate::runtime::Locked;
use crate::shadow::{self, peek, poke};
use crate::{instrument, kernel, slow};

type Chase = extern "C" fn(u64, u64) -> bool;

unsafe extern "C" {
    static mut vex_control: u8;
    /// The result comes back through `result`, as any large struct does.
    fn __real_LibVEX_Translate(result: u64, arguments: u64) -> u64;
    safe fn __real_do_minimal_initial_iropt_BB(block: Block) -> Block;
    safe fn __real_do_deadcode_BB(block: Block);
    fn __real_sanityCheckIRSB(block: Block, caller: *const c_char, flat: bool, word: u32);
    fn __real_getRegUsage_AMD64Instr(usage: u64, instruction: u64, is_64_bit: bool);
    fn __real_vgModuleLocal_img_from_local_file(path: *const c_char) -> *const u8;
    fn __real_vgPlain_am_get_advisory(request: &MapRequest, for_program: bool, granted: &mut bool) -> u64;
    fn __real_vgPlain_gdbserver_report_signal(information: u64, thread: ThreadId) -> bool;
    fn __real_vgPlain_getenv(name: *const c_char) -> *const c_char;
    fn __real_vgPlain_nuke_all_threads_except(thread: ThreadId, reason: u32);
}

static CORE_CHASE: Locked<Cell<Option<Chase>>> = Locked(Cell::new(None));
static TOO_LONG: Locked<Cell<bool>> = Locked(Cell::new(false));

/// Has the block that is being instrumented translated again, with fewer instructions.
pub fn request_shorter_block() {
    TOO_LONG.0.set(true);
}

/// From now on, every register is up to date at each access to memory.
pub fn keep_registers_precise() {
    let updates = &raw mut vex_control as u64 + VexControl_iropt_register_updates_default as u64;
    poke(updates, peek::<u32>(updates).max(VexRegUpdAllregsAtMemAccess));
    super::discard_translations(super::ALL_CODE);
}

/// A hooked function always starts a block, where every register is up to date.
extern "C" fn may_chase(context: u64, address: u64) -> bool {
    engine().modules.entry(address).is_none() && CORE_CHASE.0.get().is_some_and(|core| core(context, address))
}

/// A replaced function is translated as if it were a bare `ret`, to which the instrumenter adds its work.
#[unsafe(no_mangle)]
extern "C" fn __wrap_LibVEX_Translate(result: u64, arguments: u64) -> u64 {
    static RETURN: [u8; 32] = [0xc3; 32];
    let field = |offset: usize| arguments + offset as u64;
    let entry = engine().modules.entry(peek(field(VexTranslateArgs_guest_bytes_addr)));
    if entry.is_some_and(|entry| entry.replacement.is_some()) {
        poke(field(VexTranslateArgs_guest_bytes), RETURN.as_ptr());
    }
    CORE_CHASE.0.set(peek(field(VexTranslateArgs_chase_into_ok)));
    poke(field(VexTranslateArgs_chase_into_ok), may_chase as Chase);

    let limit = &raw mut vex_control as u64 + VexControl_guest_max_insns as u64;
    let usual: i32 = peek(limit);
    for instructions in [usual, usual / 4, 4, 3] {
        poke(limit, instructions.clamp(1, usual));
        // SAFETY: the core's own arguments.
        unsafe { __real_LibVEX_Translate(result, arguments) };
        let status: u32 = peek(result + VexTranslateResult_status as u64);
        if !TOO_LONG.0.take() && status != VexTransOutputFull {
            break;
        }
    }
    poke(limit, usual);
    result
}

/// This is the last look at a block before loads whose results are unused get deleted.
#[unsafe(no_mangle)]
extern "C" fn __wrap_do_minimal_initial_iropt_BB(block: Block) -> Block {
    __real_do_minimal_initial_iropt_BB(instrument::note_loads(block))
}

static ALREADY_CLEAN: Locked<Cell<bool>> = Locked(Cell::new(false));

/// After instrumenting, VEX deletes dead code, propagates constants, and deletes dead code again.
/// The instrumenter folds its own constants, so the last two passes would cost time for nothing.
#[unsafe(no_mangle)]
extern "C" fn __wrap_cprop_BB(block: Block) -> Block {
    ALREADY_CLEAN.0.set(true);
    block
}

#[unsafe(no_mangle)]
extern "C" fn __wrap_do_deadcode_BB(block: Block) {
    if !ALREADY_CLEAN.0.take() {
        __real_do_deadcode_BB(block);
    }
}

/// Type-checking the code takes a fifth of translation time, so only the plain evaluator's runs do it.
#[unsafe(no_mangle)]
extern "C" fn __wrap_sanityCheckIRSB(block: Block, caller: *const c_char, flat: bool, word: u32) {
    if engine().plain {
        // SAFETY: the core's own arguments.
        unsafe { __real_sanityCheckIRSB(block, caller, flat, word) }
    }
}

/// A call to one of the [`slow`] stubs preserves every register, and the allocator should know it:
/// otherwise each inline check spills half of them. If this release lays the instruction out otherwise,
/// no target matches, and the code is only slower.
#[unsafe(no_mangle)]
extern "C" fn __wrap_getRegUsage_AMD64Instr(usage: u64, instruction: u64, is_64_bit: bool) {
    const WRITTEN: u64 = 8;
    const CALL_TARGET: u64 = 16;
    // SAFETY: the core's own arguments.
    unsafe { __real_getRegUsage_AMD64Instr(usage, instruction, is_64_bit) };
    let written: u64 = peek(usage + WRITTEN);
    if written != 0 && written.count_ones() > 16 && slow::stubs().contains(&peek(instruction + CALL_TARGET)) {
        poke(usage + WRITTEN, 0u64);
    }
}

// The launcher reads all debug information. Valgrind needs only the unwind tables, and 3.19 aborts on
// clang's DWARF 5. Nor is a core file of any use: it would hold the engine's view of the process.
#[unsafe(no_mangle)]
extern "C" fn __wrap_vgModuleLocal_read_debuginfo_dwarf3() {}

#[unsafe(no_mangle)]
extern "C" fn __wrap_vgModuleLocal_new_dwarf3_reader() {}

#[unsafe(no_mangle)]
extern "C" fn __wrap_vgPlain_make_coredump() {}

#[unsafe(no_mangle)]
extern "C" fn __wrap_vgModuleLocal_img_from_local_file(path: *const c_char) -> *const u8 {
    // SAFETY: the core passes a C string.
    unsafe {
        let is_debug_file = CStr::from_ptr(path).to_bytes().starts_with(b"/usr/lib/debug/");
        if is_debug_file { null() } else { __real_vgModuleLocal_img_from_local_file(path) }
    }
}

/// To follow an exec, the core runs its "launcher". The engine serves as its own.
#[unsafe(no_mangle)]
extern "C" fn __wrap_vgPlain_getenv(name: *const c_char) -> *const c_char {
    // SAFETY: the core passes a C string.
    unsafe {
        let is_launcher = CStr::from_ptr(name) == c"VALGRIND_LAUNCHER";
        if is_launcher { c"/proc/self/exe".as_ptr() } else { __real_vgPlain_getenv(name) }
    }
}

#[repr(C)]
struct MapRequest {
    kind: u32,
    start: u64,
    length: u64,
}

/// Keeps the program's mappings off the engine's memory, and its hints within reach of inline checks.
#[unsafe(no_mangle)]
extern "C" fn __wrap_vgPlain_am_get_advisory(
    request: &MapRequest,
    for_program: bool,
    granted: &mut bool,
) -> u64 {
    const FIXED: u32 = 0;
    const HINT: u32 = 1;
    const ANYWHERE: u32 = 2;
    let range = request.start..request.start.saturating_add(request.length);
    let anywhere = MapRequest { kind: ANYWHERE, start: 0, length: request.length };
    // A run time that reserves its whole heap, as Haskell's does, takes no address below its hint.
    let is_free = |start: &u64| {
        let range = *start..start.saturating_add(request.length);
        engine().coverage.allows(&range) && super::segment_at(*start).is_none()
    };
    let high = (1..7)
        .map(|step| step << 44)
        .filter(|_| request.kind == HINT && request.length >= 1 << 32)
        .find(is_free);
    let elsewhere = high.map_or(anywhere, |start| MapRequest { start, ..*request });
    let request = match request.kind {
        _ if !for_program || range.end <= shadow::HEAP.start => request,
        HINT if !engine().coverage.allows(&range) || range.end > 0x7000_0000_0000 => &elsewhere,
        FIXED if !engine().coverage.allows(&range) && !super::is_readable(range.clone()) => {
            shadow::refuse(range.start)
        }
        _ => request,
    };
    // SAFETY: the core's own arguments, or a request like them.
    unsafe { __real_vgPlain_am_get_advisory(request, for_program, granted) }
}

/// The number and address of the latest signal.
static SIGNAL: Locked<Cell<(u32, Option<u64>)>> = Locked(Cell::new((0, None)));

#[unsafe(no_mangle)]
extern "C" fn __wrap_vgPlain_gdbserver_report_signal(information: u64, thread: ThreadId) -> bool {
    const BUS_AND_SEGV: [u32; 2] = [7, 11];
    let (number, code): (u32, i32) = (peek(information), peek(information + 8));
    let has_address = BUS_AND_SEGV.contains(&number) && (1..=4).contains(&code);
    SIGNAL.0.set((number, has_address.then(|| peek(information + 16))));
    // SAFETY: the core's own arguments.
    unsafe { __real_vgPlain_gdbserver_report_signal(information, thread) }
}

#[unsafe(no_mangle)]
extern "C" fn __wrap_vgPlain_nuke_all_threads_except(thread: ThreadId, reason: u32) {
    const FATAL_SIGNAL: u32 = 3;
    if reason == FATAL_SIGNAL {
        let (number, address) = SIGNAL.0.get();
        kernel::killed(number, address);
    }
    // SAFETY: the core's own arguments.
    unsafe { __real_vgPlain_nuke_all_threads_except(thread, reason) }
}
