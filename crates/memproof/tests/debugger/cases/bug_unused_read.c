// The value is thrown away, but the read still happens.
#include "opaque.h"
int main(void) {
    volatile int *number = HIDE((int *)malloc(sizeof *number));
    free((void *)number);
    (void)*number; // BUG use-after-free
    return 0;
}
