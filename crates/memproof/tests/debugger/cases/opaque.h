// Hides values from the optimizer, so that a bug survives -O2.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef __cplusplus
#define __auto_type auto
#endif
#define HIDE(value) ({ __auto_type hidden = (value); __asm__ volatile("" : "+r"(hidden) : : "memory"); hidden; })
#define NOINLINE __attribute__((noinline))
#define CHECK(condition) do { if (!(condition)) abort(); } while (0)

// Frees a block and returns a live one at the same address.
static inline void *reuse(void *block, size_t size) {
    uintptr_t address = HIDE((uintptr_t)block);
    free(block);
    void *other;
    while (other = HIDE(malloc(size)), (uintptr_t)other != address) free(other);
    return other;
}

// The distance between two blocks, with no trace of either pointer in it.
static inline long distance(void *from, void *to) {
    long steps = 0;
    while (HIDE((uintptr_t)from + steps) != (uintptr_t)to) steps += (uintptr_t)from < (uintptr_t)to ? 1 : -1;
    return steps;
}
