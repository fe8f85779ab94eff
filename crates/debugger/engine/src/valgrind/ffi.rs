//! The functions of Valgrind's core that the engine calls. `build/probe.c` checks those that may change.

use core::ffi::c_char;

use super::ir::{Block, Expr, Stmt};

pub type ThreadId = u32;

#[repr(C)]
pub struct SysRes {
    pub failed: bool,
    pub value: u64,
}

type MapCallback = extern "C" fn(u64, u64, bool, bool, bool, u64);
type AccessCallback = extern "C" fn(u32, ThreadId, *const c_char, u64, u64);

unsafe extern "C" {
    /// It starts with the descriptor that messages go to.
    pub static mut vgPlain_log_output_sink: i32;

    pub safe fn vgPlain_basic_tool_funcs(
        start: extern "C" fn(),
        instrument: extern "C" fn(u64, Block, u64, u64, u64, u32, u32) -> Block,
        finish: extern "C" fn(i32),
    );
    pub fn vgPlain_details_name(text: *const c_char);
    pub fn vgPlain_details_version(text: *const c_char);
    pub fn vgPlain_details_description(text: *const c_char);
    pub fn vgPlain_details_copyright_author(text: *const c_char);
    pub fn vgPlain_details_bug_reports_to(text: *const c_char);
    pub safe fn vgPlain_details_avg_translation_sizeB(bytes: u32);
    pub safe fn vgPlain_needs_libc_freeres();
    pub safe fn vgPlain_needs_cxx_freeres();
    pub safe fn vgPlain_needs_command_line_options(
        take: extern "C" fn(*const c_char) -> bool,
        usage: extern "C" fn(),
        debug_usage: extern "C" fn(),
    );
    pub safe fn vgPlain_needs_client_requests(handle: extern "C" fn(ThreadId, &[u64; 2], &mut u64) -> bool);
    pub safe fn vgPlain_needs_syscall_wrapper(
        before: extern "C" fn(ThreadId, u32, &[u64; 6], u32),
        after: extern "C" fn(ThreadId, u32, &[u64; 6], u32, SysRes),
    );
    pub safe fn vgPlain_track_new_mem_startup(callback: MapCallback);
    pub safe fn vgPlain_track_new_mem_mmap(callback: MapCallback);
    pub safe fn vgPlain_track_new_mem_brk(callback: extern "C" fn(u64, u64, ThreadId));
    pub safe fn vgPlain_track_copy_mem_remap(callback: extern "C" fn(u64, u64, u64));
    pub safe fn vgPlain_track_change_mem_mprotect(callback: extern "C" fn(u64, u64, bool, bool, bool));
    pub safe fn vgPlain_track_die_mem_munmap(callback: extern "C" fn(u64, u64));
    pub safe fn vgPlain_track_pre_mem_read(callback: AccessCallback);
    pub safe fn vgPlain_track_pre_mem_write(callback: AccessCallback);
    pub safe fn vgPlain_track_pre_mem_read_asciiz(callback: extern "C" fn(u32, ThreadId, *const c_char, u64));
    pub safe fn vgPlain_track_post_mem_write(callback: extern "C" fn(u32, ThreadId, u64, u64));
    pub safe fn vgPlain_track_pre_reg_read(callback: AccessCallback);
    pub safe fn vgPlain_track_post_reg_write(callback: extern "C" fn(u32, ThreadId, u64, u64));
    pub safe fn vgPlain_track_start_client_code(callback: extern "C" fn(ThreadId, u64));
    pub safe fn vgPlain_track_stop_client_code(callback: extern "C" fn(ThreadId, u64));
    pub safe fn vgPlain_track_pre_thread_ll_exit(callback: extern "C" fn(ThreadId));
    pub safe fn vgPlain_atfork(
        before: Option<extern "C" fn(ThreadId)>,
        parent: Option<extern "C" fn(ThreadId)>,
        child: Option<extern "C" fn(ThreadId)>,
    );

    pub fn vgPlain_malloc(name: *const c_char, bytes: usize) -> *mut u8;
    pub fn vgPlain_free(block: *mut u8);
    pub safe fn vgPlain_safe_fd(descriptor: i32) -> i32;

    pub safe fn vgPlain_get_running_tid() -> ThreadId;
    pub safe fn vgPlain_thread_stack_reset_iter(thread: &mut ThreadId);
    pub safe fn vgPlain_thread_stack_next(thread: &mut ThreadId, low: &mut u64, high: &mut u64) -> bool;
    pub safe fn vgPlain_thread_get_stack_max(thread: ThreadId) -> u64;
    pub safe fn vgPlain_thread_get_stack_size(thread: ThreadId) -> u64;
    pub fn vgPlain_get_shadow_regs_area(
        thread: ThreadId,
        to: *mut u64,
        plane: i32,
        offset: usize,
        bytes: usize,
    );
    pub fn vgPlain_set_shadow_regs_area(
        thread: ThreadId,
        plane: i32,
        offset: usize,
        bytes: usize,
        from: *const u64,
    );
    pub fn vgPlain_get_StackTrace(
        thread: ThreadId,
        ips: *mut u64,
        most: u32,
        sps: *mut u64,
        fps: *mut u64,
        delta: i64,
    ) -> u32;

    pub safe fn vgPlain_am_is_valid_for_client(start: u64, length: u64, protection: u32) -> bool;
    pub safe fn vgPlain_am_find_nsegment(address: u64) -> *const u8;
    pub fn vgPlain_am_get_filename(segment: *const u8) -> *const c_char;
    pub safe fn vgPlain_am_notify_client_mmap(
        start: u64,
        length: u64,
        protection: u32,
        flags: u32,
        file: i32,
        offset: i64,
    ) -> bool;
    pub safe fn vgPlain_get_segment_starts(kinds: u32, count: &mut i32) -> *mut u64;

    pub safe fn vgPlain_gdbserver(thread: ThreadId);
    pub fn vgPlain_gdb_printf(format: *const c_char, ...) -> u32;
    pub fn vgPlain_discard_translations(start: u64, length: u64, who: *const c_char);

    // IR nodes live until the translation ends, and the handles cannot be made from anything else.
    pub safe fn deepCopyIRSBExceptStmts(block: Block) -> Block;
    pub safe fn addStmtToIRSB(block: Block, statement: Stmt);
    pub fn newIRTemp(types: *mut u8, ty: u32) -> u32;
    pub fn typeOfIRExpr(types: *const u8, expression: Expr) -> u32;
    pub safe fn typeOfPrimop(op: u32, result: &mut u32, a: &mut u32, b: &mut u32, c: &mut u32, d: &mut u32);
    pub safe fn IRConst_U1(value: bool) -> *mut u8;
    pub safe fn IRConst_U8(value: u8) -> *mut u8;
    pub safe fn IRConst_U16(value: u16) -> *mut u8;
    pub safe fn IRConst_U32(value: u32) -> *mut u8;
    pub safe fn IRConst_U64(value: u64) -> *mut u8;
    pub safe fn IRConst_V128(bytes: u16) -> *mut u8;
    pub safe fn IRConst_V256(bytes: u32) -> *mut u8;
    pub fn IRExpr_Const(constant: *mut u8) -> Expr;
    pub safe fn IRExpr_RdTmp(temporary: u32) -> Expr;
    pub safe fn IRExpr_Get(offset: i32, ty: u32) -> Expr;
    pub fn IRExpr_GetI(array: *mut u8, index: Expr, bias: i32) -> Expr;
    pub safe fn IRExpr_Unop(op: u32, a: Expr) -> Expr;
    pub safe fn IRExpr_Binop(op: u32, a: Expr, b: Expr) -> Expr;
    pub safe fn IRExpr_Qop(op: u32, a: Expr, b: Expr, c: Expr, d: Expr) -> Expr;
    pub safe fn IRExpr_Load(endness: u32, ty: u32, address: Expr) -> Expr;
    pub safe fn IRExpr_ITE(condition: Expr, then: Expr, otherwise: Expr) -> Expr;
    pub safe fn IRExpr_GSPTR() -> Expr;
    pub safe fn IRStmt_WrTmp(temporary: u32, value: Expr) -> Stmt;
    pub safe fn IRStmt_Put(offset: i32, value: Expr) -> Stmt;
    pub safe fn IRStmt_Store(endness: u32, address: Expr, value: Expr) -> Stmt;
    pub fn IRStmt_PutI(details: *mut u8) -> Stmt;
    pub fn IRStmt_Dirty(details: *mut u8) -> Stmt;
    pub safe fn mkIRRegArray(base: i32, ty: u32, elements: i32) -> *mut u8;
    pub fn mkIRPutI(array: *mut u8, index: Expr, bias: i32, value: Expr) -> *mut u8;
    pub fn shallowCopyIRExprVec(expressions: *const Option<Expr>) -> *mut u8;
    pub fn unsafeIRDirty_0_N(
        registers: i32,
        name: *const c_char,
        function: usize,
        arguments: *mut u8,
    ) -> *mut u8;
}
