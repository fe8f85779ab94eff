// A stack slot held a defined value in an earlier call.
#include "opaque.h"
NOINLINE int earlier(void) { volatile int slots[8] = {1, 1, 1, 1, 1, 1, 1, 1}; return slots[3]; }
NOINLINE int later(int index) { // CHAIN
    volatile int slots[8];
    slots[0] = 0;
    return slots[index];
}
int main(void) {
    earlier();
    if (later(HIDE(3))) abort(); // BUG uninitialized-use
}
