// An atomic update is an access like any other.
#include "opaque.h"
int main(void) {
    long *count = calloc(1, sizeof *count);
    free(count);
    __atomic_fetch_add(HIDE(count), 1, __ATOMIC_SEQ_CST); // BUG use-after-free
}
