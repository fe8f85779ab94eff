//! Registers the engine with Valgrind's core.

use core::ffi::{CStr, c_char};

use memproof_protocol::{Notice, SOCKET_OPTION, Setup};

use crate::engine::Engine;
use crate::valgrind::ffi::*;
use crate::{gdb, instrument, kernel, link, sys};

#[unsafe(no_mangle)]
static vgPlain_tl_pre_clo_init: extern "C" fn() = register;

extern "C" fn register() {
    // SAFETY: static C strings.
    unsafe {
        vgPlain_details_name(c"memproof".as_ptr());
        vgPlain_details_version(concat!("for ", env!("VALGRIND_VERSION"), "\0").as_ptr().cast());
        vgPlain_details_description(c"a debugger generated from rules".as_ptr());
        vgPlain_details_copyright_author(c"This executable links Valgrind, and is under its GPL.".as_ptr());
        vgPlain_details_bug_reports_to(c"the memproof project".as_ptr());
    }
    vgPlain_details_avg_translation_sizeB(760);
    vgPlain_basic_tool_funcs(start, instrument::instrument, kernel::finish);
    vgPlain_needs_command_line_options(take_option, no_usage, no_usage);
    vgPlain_needs_client_requests(gdb::client_request);
    vgPlain_needs_libc_freeres();
    vgPlain_needs_cxx_freeres();
    kernel::register();
}

extern "C" fn take_option(option: *const c_char) -> bool {
    // SAFETY: the core passes a C string.
    let option = unsafe { CStr::from_ptr(option) }.to_bytes();
    option.strip_prefix(SOCKET_OPTION.as_bytes()).map(link::set_address).is_some()
}

extern "C" fn no_usage() {}

extern "C" fn start() {
    link::divert_log();
    link::connect();
    // A program that is executed after the launcher has gone still runs, under no rules.
    let unwatched = || Setup {
        files: [].into(),
        enabled: [].into(),
        plain: false,
        gdb: false,
        stack_depth: 2,
        quarantine: 0,
    };
    let setup = link::ask(&Notice::Started(sys::process_id())).unwrap_or_else(unwatched);
    Engine::start(setup);
}
