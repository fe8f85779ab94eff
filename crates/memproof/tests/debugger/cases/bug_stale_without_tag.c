// A pointer that has lost its tag is still checked by its address.
#include "opaque.h"
int main(void) {
    char *block = malloc(32);
    uintptr_t hidden = HIDE((uintptr_t)block * 3);
    free(block);
    *(volatile char *)(hidden / 3) = 1; // BUG use-after-free
}
