// Folding keeps the store between two calls of one helper.
#include "opaque.h"
static int *volatile slot, *volatile saved;
NOINLINE void put(int *value) { slot = value; }
int main(void) {
    put(NULL); // CHAIN
    saved = slot; // CHAIN
    put(saved);
    *(volatile int *)slot = 1; // BUG null-dereference
}
