// In null + index, the chain is the null's.
#include "opaque.h"
NOINLINE char *find(void) { return NULL; } // CHAIN
int main(void) {
    char *name = HIDE(find());
    for (size_t i = 0; i < HIDE(3); i++)
        name[i] = 'a'; // BUG null-dereference
}
