// alloca makes uninitialized memory.
#include "opaque.h"
int main(void) {
    volatile char room[HIDE(600)];
    room[0] = 0;
    if (room[300]) abort(); // BUG uninitialized-use
}
