// Distances between blocks that pass through narrow integers, shifts and floating point.
#include "opaque.h"
int main(void) {
    char *a = HIDE((char *)calloc(64, 1)), *b = HIDE((char *)calloc(64, 1));
    volatile int offset = b - a;
    volatile short small = b - a;
    volatile long words = (long *)b - (long *)a, halves = ((uintptr_t)b >> 1) - ((uintptr_t)a >> 1);
    volatile double real = b - a;
    volatile struct { int padding, offset; } pair = {0, b - a};
    a[offset]++;
    a[small]++;
    a[2 * halves]++;
    a[(long)real]++;
    a[pair.offset]++;
    ((long *)a)[words]++;
    volatile uintptr_t mask = -1, low = (uint32_t)(uintptr_t)b;
    ++*(char *)(((uintptr_t)b & mask) | ((uintptr_t)a & ~mask));
    ++*(char *)(((uintptr_t)a & ~0xfffffffful) | low);
    CHECK(*b == 8);
    free(a);
    free(b);
}
