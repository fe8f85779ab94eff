// Alignment and tag bits keep the tag, so a jump into a neighbour shows.
#include "opaque.h"
int main(void) {
    char *raw = malloc(200), *neighbour = malloc(200);
    uintptr_t tagged = HIDE((((uintptr_t)raw + 63) & ~(uintptr_t)63) | 5 | 0xabull << 56);
    char *aligned = (char *)(tagged & 0x00fffffffffffff8);
    aligned += -HIDE((uintptr_t)aligned) & 15;
    *(volatile char *)&aligned[distance(aligned, neighbour)] = 1; // BUG heap-buffer-overflow
}
