//! The MIPS32 back end, little-endian, for Linux (o32) and for SPIM.

mod encode;
mod host;
mod lower;

use encode::Assembler;
pub use encode::System;

use crate::procedure::Procedure;

fn assemble(procedure: &Procedure, system: System, number: usize) -> Assembler {
    let attempt = |far| lower::function(Assembler::new(system, far, format!("L{number}.")), procedure);
    let near = attempt(false);
    if near.words.len() < Assembler::NEAR_WORDS { near } else { attempt(true) }
}

/// One position-independent function, which refers to nothing outside itself.
pub fn machine_code(procedure: &Procedure) -> Vec<u8> {
    assemble(procedure, System::Linux, 0).words.into_iter().flat_map(u32::to_le_bytes).collect()
}

pub fn spim_source(procedures: &[Procedure], symbols: &[String]) -> String {
    let (mut functions, mut words) = (String::new(), 0);
    for (number, (procedure, symbol)) in procedures.iter().zip(symbols).enumerate() {
        let function = assemble(procedure, System::Spim, number);
        functions += &format!("\n        .globl {symbol}\n{symbol}:\n{}", function.text);
        words += function.words.len();
    }
    // SPIM's text segment holds 64 KiB by default, its own start-up code included.
    let text_bytes = 4 * words + 1024;
    let option = if text_bytes > 1 << 16 { format!("-stext {text_bytes} ") } else { String::new() };
    let (room, bytes) = (host::SPIM_ROOM, host::SPIM_HEAP_BYTES);
    format!(
        "# Certified code, translated by memproof. Run it with: spim {option}-file FILE\n\n        .data\n\
         # What `alloc` may still hand out. Raise it together with spim's -ldata.\n\
         {room}:\n        .word {bytes}\n\n        .text\n        .set noat\n{functions}"
    )
}
