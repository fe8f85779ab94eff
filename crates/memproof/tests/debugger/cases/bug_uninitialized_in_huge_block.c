// A huge block costs no memory, and is uninitialized all the same.
#include "opaque.h"
int main(void) {
    int *huge = HIDE((int *)malloc(1 << 30)); // CHAIN
    huge[0] = 1;
    if (huge[100 << 20]) abort(); // BUG uninitialized-use
}
