// Fixed high addresses, a vast reservation, mremap, coroutines on the heap and dlopen.
#include "opaque.h"
#include <dlfcn.h>
#include <sys/mman.h>
#include <ucontext.h>
void *mremap(void *, size_t, size_t, int, ...);
static ucontext_t outer, inner;
static void coroutine(void) { volatile char frame[500] = {1}; swapcontext(&inner, &outer); CHECK(frame[0]); }
int main(void) {
    for (uintptr_t address = 1ull << 40; address < 1ull << 47; address <<= 1) {
        char **high = mmap((void *)address, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
        CHECK(high == (void *)address);
        *high = strdup("high");
        high = mremap(high, 4096, 1 << 20, 1);
        free(*HIDE(high));
    }
    char *hint = (char *)0x4200000000, *reserved = mmap(hint, 1ull << 40, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    CHECK(reserved != MAP_FAILED && reserved >= hint && !mprotect(reserved, 4096, PROT_READ) && !*reserved);
    getcontext(&inner);
    inner.uc_stack = (stack_t){.ss_sp = malloc(1 << 16), .ss_size = 1 << 16};
    inner.uc_link = &outer;
    makecontext(&inner, coroutine, 0);
    swapcontext(&outer, &inner);
    swapcontext(&outer, &inner);
    free(inner.uc_stack.ss_sp);
    void *library = dlopen("libm.so.6", RTLD_NOW);
    CHECK(((double (*)(double))dlsym(library, "cos"))(0) == 1);
    dlclose(library);
}
