//! The x86-64 back end. Each export becomes one System V function, with no state outside its frame.

mod encode;
mod host;
mod lower;
mod plan;

use std::ops::Range;

use encode::Assembler;
pub use host::{DEFAULT_ALLOC_NEEDS, default_routine, host_symbol, trampoline};
use memproof_host::HostCall;

use crate::procedure::Procedure;

/// Code is placed at a multiple of this.
pub const ALIGNMENT: usize = 64;

pub struct Code {
    pub bytes: Vec<u8>,
    /// Where each procedure lies.
    pub functions: Vec<Range<usize>>,
    /// Each place that awaits a 32-bit displacement to a host routine.
    pub host_calls: Vec<(usize, HostCall)>,
}

pub fn translate(procedures: &[Procedure]) -> Code {
    let (mut asm, mut functions, mut host_calls) = (Assembler::default(), Vec::new(), Vec::new());
    for procedure in procedures {
        asm.align(ALIGNMENT);
        let start = asm.bytes.len();
        lower::function(&mut asm, procedure, &mut host_calls);
        functions.push(start..asm.bytes.len());
    }
    Code { bytes: asm.finish(), functions, host_calls }
}
