//! Host calls, as system calls of Linux or of SPIM.

use super::encode::*;
use super::lower::{ARGUMENT_SLOTS, MACHINE_SLOTS};

/// SPIM stops a program that outgrows its data segment, so `alloc` keeps count in this word.
pub const SPIM_ROOM: &str = "memproof.room";
pub const SPIM_HEAP_BYTES: u32 = 768 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Routine {
    Alloc,
    Free,
    Read,
    Write,
}

impl Routine {
    pub const ALL: [Self; 4] = [Self::Alloc, Self::Free, Self::Read, Self::Write];
}

/// A subroutine that takes a start and a length from the frame, answers in `at`, and changes nothing else.
pub fn routine(asm: &mut Assembler, routine: Routine, frame: Hardware) {
    let volatile = |asm: &mut Assembler, op| {
        for register in (2..16).chain([24, 25]) {
            asm.memory(op, register, MACHINE_SLOTS + 4 * i16::from(register), frame);
        }
    };
    volatile(asm, SW);
    let (again, done) = (asm.mark(), asm.mark());
    asm.bind(again);
    asm.memory(LW, A1, ARGUMENT_SLOTS[0], frame);
    asm.memory(LW, A2, ARGUMENT_SLOTS[1], frame);
    asm.mov(V0, ZERO);
    asm.skip(BEQ, A2, ZERO, done);
    let descriptor = u32::from(routine == Routine::Write);
    match (asm.system, routine) {
        (System::Linux, Routine::Alloc) => map(asm, done),
        (System::Linux, Routine::Free) => unmap(asm, done),
        (System::Linux, Routine::Read | Routine::Write) => {
            asm.constant(A0, descriptor);
            asm.syscall(4003 + descriptor); // read, write
            asm.skip(BEQ, A3, ZERO, done);
            asm.constant(AT, 4); // EINTR
            asm.skip(BEQ, V0, AT, again);
            asm.constant(V0, u32::MAX);
        }
        (System::Spim, Routine::Alloc) => sbrk(asm, done),
        (System::Spim, Routine::Free) => {}
        (System::Spim, Routine::Read | Routine::Write) => {
            asm.constant(A0, descriptor);
            asm.syscall(14 + descriptor); // read, write
        }
    }
    asm.bind(done);
    asm.mov(AT, V0);
    volatile(asm, LW);
    asm.jump_through(RA);
}

pub fn exit(asm: &mut Assembler, status: Hardware) {
    asm.mov(A0, status);
    asm.syscall(if asm.system == System::Linux { 4246 } else { 17 }); // exit_group, exit2
}

fn map(asm: &mut Assembler, done: Mark) {
    asm.mov(A0, ZERO);
    asm.mov(A1, A2);
    asm.constant(A2, 3); // PROT_READ | PROT_WRITE
    asm.constant(A3, 0x802); // MAP_PRIVATE | MAP_ANONYMOUS
    asm.constant(AT, u32::MAX);
    asm.memory(SW, AT, 16, SP);
    asm.memory(SW, ZERO, 20, SP);
    asm.syscall(4210); // mmap2
    asm.skip(BEQ, A3, ZERO, done);
    asm.mov(V0, ZERO);
}

/// Gives back the aligned 64 KiB pieces of the range, which are whole pages on every MIPS kernel.
fn unmap(asm: &mut Assembler, done: Mark) {
    asm.three(ADDU, A2, A1, A2);
    asm.shift(SRL, A2, A2, 16);
    asm.immediate(ADDIU, A0, A1, -1);
    asm.shift(SRL, A0, A0, 16);
    asm.immediate(ADDIU, A0, A0, 1);
    asm.three(SLTU, AT, A0, A2);
    asm.skip(BEQ, AT, ZERO, done);
    asm.three(SUBU, A1, A2, A0);
    asm.shift(SLL, A0, A0, 16);
    asm.shift(SLL, A1, A1, 16);
    asm.syscall(4091); // munmap
}

fn sbrk(asm: &mut Assembler, done: Mark) {
    asm.emit(0, format_args!("la    $a3, {SPIM_ROOM}"));
    asm.memory(LW, A1, 0, A3);
    asm.three(SLTU, AT, A1, A2);
    asm.skip(BNE, AT, ZERO, done);
    // Ask for a multiple of 4 that leaves room to align the result.
    asm.immediate(ADDIU, A0, A2, 15);
    asm.shift(SRL, A0, A0, 2);
    asm.shift(SLL, A0, A0, 2);
    asm.three(SLTU, AT, A1, A0);
    asm.skip(BNE, AT, ZERO, done);
    asm.three(SUBU, A1, A1, A0);
    asm.memory(SW, A1, 0, A3);
    asm.syscall(9);
    asm.immediate(ADDIU, V0, V0, 15);
    asm.shift(SRL, V0, V0, 4);
    asm.shift(SLL, V0, V0, 4);
}
