//! What Rust needs in place of `std`: an allocator, a panic handler and the `mem*` functions.

use alloc::format;
use core::alloc::{GlobalAlloc, Layout};
use core::arch::global_asm;
use core::cell::Cell;
use core::ptr::null_mut;

use crate::link;
use crate::valgrind::ffi;

/// State that only the thread holding Valgrind's lock touches.
#[repr(transparent)]
pub struct Locked<T>(pub T);

// SAFETY: Valgrind calls the tool only under its big lock, so one thread at a time gets here.
unsafe impl<T> Sync for Locked<T> {}

const GRAIN: usize = 16;

/// Valgrind's allocator is slow, so small blocks are kept on free lists of their size.
struct Allocator {
    free: [Cell<*mut u8>; 33],
}

#[global_allocator]
static ALLOCATOR: Locked<Allocator> = Locked(Allocator { free: [const { Cell::new(null_mut()) }; 33] });

// SAFETY: blocks come from Valgrind's allocator, which aligns them to `GRAIN`, and a free list holds only
// unused blocks of one size, each linked through its first word.
unsafe impl GlobalAlloc for Locked<Allocator> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let class = layout.size().div_ceil(GRAIN);
        match self.0.free.get(class).filter(|list| !list.get().is_null()) {
            _ if layout.align() > GRAIN => null_mut(),
            // SAFETY: `dealloc` wrote the link.
            Some(list) => list.replace(unsafe { list.get().cast::<*mut u8>().read() }),
            // SAFETY: the name is a C string.
            None => unsafe { ffi::vgPlain_malloc(c"memproof".as_ptr(), class * GRAIN) },
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match self.0.free.get(layout.size().div_ceil(GRAIN)) {
            // SAFETY: the caller gives up a block of at least `GRAIN` bytes.
            Some(list) => unsafe { block.cast::<*mut u8>().write(list.replace(block)) },
            // SAFETY: a block this large came straight from Valgrind.
            None => unsafe { ffi::vgPlain_free(block) },
        }
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    link::give_up(format!("the engine failed, which is a bug in memproof: {info}"))
}

// Valgrind's own `memcpy`, `memmove` and `memset` go a byte or a word at a time.
// The two unwinding symbols are named by the precompiled `alloc`, and never reached.
global_asm!(
    r#"
    .globl rust_eh_personality, _Unwind_Resume, __wrap_memcpy, __wrap_memmove, __wrap_memset, memcmp, bcmp, strlen
rust_eh_personality:
_Unwind_Resume:
    ud2

__wrap_memcpy:
__wrap_memmove:
    mov rax, rdi
    cmp rdx, 16
    jae 3f
    cmp edx, 8
    jb 1f
    mov rcx, [rsi]
    mov rsi, [rsi + rdx - 8]
    mov [rdi], rcx
    mov [rdi + rdx - 8], rsi
    ret
1:  cmp edx, 4
    jb 2f
    mov ecx, [rsi]
    mov esi, [rsi + rdx - 4]
    mov [rdi], ecx
    mov [rdi + rdx - 4], esi
    ret
2:  test edx, edx
    jz 9f
    movzx ecx, byte ptr [rsi]
    movzx r8d, byte ptr [rsi + rdx - 1]
    lea r9, [rdi + rdx - 1]
    shr edx, 1
    movzx esi, byte ptr [rsi + rdx]
    mov [rdi], cl
    mov [rdi + rdx], sil
    mov [r9], r8b
9:  ret
3:  mov rcx, rdi
    sub rcx, rsi
    cmp rcx, rdx
    jb 5f
    movups xmm1, [rsi + rdx - 16]
    sub rdx, 16
    xor ecx, ecx
    jmp 41f
4:  movups xmm0, [rsi + rcx]
    movups [rdi + rcx], xmm0
    add rcx, 16
41: cmp rcx, rdx
    jb 4b
    movups [rdi + rdx], xmm1
    ret
5:  movups xmm1, [rsi]
    jmp 7f
6:  movups xmm0, [rsi + rdx]
    movups [rdi + rdx], xmm0
7:  sub rdx, 16
    ja 6b
    movups [rdi], xmm1
    ret

__wrap_memset:
    mov r8, rdi
    cmp rdx, 512
    ja 4f
    mov rax, rdi
    cmp edx, 16
    jb 2f
    movzx esi, sil
    imul esi, esi, 0x01010101
    movd xmm0, esi
    pshufd xmm0, xmm0, 0
    movups [rdi], xmm0
1:  movups [rdi + rdx - 16], xmm0
    sub rdx, 16
    cmp rdx, 16
    ja 1b
    ret
3:  mov [rdi + rdx], sil
2:  sub rdx, 1
    jae 3b
    ret
4:  mov eax, esi
    mov rcx, rdx
    rep stosb
    mov rax, r8
    ret

1:  mov rax, [rdi]
    cmp rax, [rsi]
    jne vgPlain_memcmp
    add rdi, 8
    add rsi, 8
    sub rdx, 8
memcmp:
bcmp:
    cmp rdx, 8
    jae 1b
    jmp vgPlain_memcmp

strlen:
    jmp vgPlain_strlen
"#
);
