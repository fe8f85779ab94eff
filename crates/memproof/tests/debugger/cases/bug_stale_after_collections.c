// A stale pointer keeps its block's identity while other records are recycled.
#include "opaque.h"
static char *volatile kept;
int main(void) {
    kept = malloc(24); // CHAIN
    free(kept);
    for (int i = 0; i < 300000; i++) free(HIDE(malloc(24)));
    return *kept; // BUG use-after-free
}
