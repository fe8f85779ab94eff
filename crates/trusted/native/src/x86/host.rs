//! Host calls are calls of C functions, which the host may supply. See `docs/native.md` for their contracts.

use memproof_host::HostCall;

use super::encode::{Alu, Assembler, Place, RAX, RBP, RCX, RDI, RDX, RSI, RSP, Value, reg};
use super::plan::CALLER_SAVED;

pub fn host_symbol(call: HostCall) -> String {
    format!("memproof_host_{}", call.name())
}

/// A subroutine that calls a C function on `rax` and `rcx`, and changes no other register.
/// Gives the place of the call's displacement.
pub fn thunk(asm: &mut Assembler) -> usize {
    let saved = CALLER_SAVED.into_iter().chain([RBP]).map(Place::Register);
    saved.clone().for_each(|register| asm.push(register));
    asm.load(RBP, reg(RSP));
    asm.alu(Alu::And, RSP, Value::Small(-16));
    asm.load(RDI, reg(RAX));
    asm.load(RSI, reg(RCX));
    asm.raw(&[0xe8, 0, 0, 0, 0]);
    let displacement = asm.bytes.len() - 4;
    asm.load(RSP, reg(RBP));
    saved.rev().for_each(|register| asm.pop(register));
    asm.ret();
    displacement
}

/// Jumps to a C function, adding a third argument.
pub fn trampoline(function: u64, context: u64) -> Vec<u8> {
    let mut asm = Assembler::default();
    asm.load_wide(RDX, context);
    asm.load_wide(RAX, function);
    asm.jump_through(Place::Register(RAX));
    asm.finish()
}

/// The default `alloc` ends in a displacement to this function of the C library.
pub const DEFAULT_ALLOC_NEEDS: &str = "memalign";

/// What an object file does on Linux if the host supplies nothing.
#[rustfmt::skip]
pub fn default_routine(call: HostCall) -> Vec<u8> {
    let transfer = |system_call: u8, descriptor: u8| vec![
        0x48, 0x89, 0xf2,                         //        mov  rdx, rsi
        0x48, 0x89, 0xfe,                         //        mov  rsi, rdi
        0xbf, descriptor, 0, 0, 0,                //        mov  edi, descriptor
        0x31, 0xc0,                               //        xor  eax, eax
        0x48, 0x85, 0xd2,                         //        test rdx, rdx
        0x74, 13,                                 //        jz   done
        0xb8, system_call, 0, 0, 0,               // again: mov  eax, system_call
        0x0f, 0x05,                               //        syscall
        0x48, 0x83, 0xf8, 0xfc,                   //        cmp  rax, -EINTR
        0x74, 0xf3,                               //        je   again
        0xc3,                                     // done:  ret
    ];
    match call {
        HostCall::Alloc => vec![
            0x48, 0x89, 0xfe,                     //        mov  rsi, rdi
            0xbf, 16, 0, 0, 0,                    //        mov  edi, 16
            0xe9, 0, 0, 0, 0,                     //        jmp  memalign
        ],
        HostCall::Free => vec![
            0x48, 0x01, 0xfe,                     //        add  rsi, rdi
            0x48, 0x81, 0xe6, 0, 0xf0, 0xff, 0xff, //       and  rsi, -4096
            0x48, 0x81, 0xc7, 0xff, 0x0f, 0, 0,   //        add  rdi, 4095
            0x72, 24,                             //        jc   done
            0x48, 0x81, 0xe7, 0, 0xf0, 0xff, 0xff, //       and  rdi, -4096
            0x48, 0x29, 0xfe,                     //        sub  rsi, rdi
            0x76, 12,                             //        jbe  done
            0xba, 4, 0, 0, 0,                     //        mov  edx, MADV_DONTNEED
            0xb8, 28, 0, 0, 0,                    //        mov  eax, SYS_madvise
            0x0f, 0x05,                           //        syscall
            0xc3,                                 // done:  ret
        ],
        HostCall::Read => transfer(0, 0),
        HostCall::Write => transfer(1, 1),
        HostCall::Exit => vec![
            0xb8, 231, 0, 0, 0,                   //        mov  eax, SYS_exit_group
            0x0f, 0x05,                           //        syscall
        ],
    }
}
