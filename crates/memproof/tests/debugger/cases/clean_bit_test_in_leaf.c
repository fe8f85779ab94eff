// Valgrind moves the stack pointer to test a bit of a register, past what a leaf keeps below it.
#include "opaque.h"
NOINLINE static int leaf(unsigned long set, unsigned long member) {
    volatile int kept[8] = {7};
    unsigned char found;
    for (volatile int round = 0; round < 500; round++) {}
    __asm__ volatile("bt %2, %1; setc %0" : "=r"(found) : "r"(set), "r"(member) : "memory");
    return found + kept[0];
}
int main(void) { CHECK(leaf(HIDE(4), HIDE(2)) == 8); }
