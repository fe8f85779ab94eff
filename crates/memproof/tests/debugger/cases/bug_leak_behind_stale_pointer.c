// A stale pointer to the address does not keep its new owner alive.
#include "opaque.h"
static void *volatile stale;
NOINLINE void lose(void) {
    void *other;
    while (other = HIDE(malloc(4000)), other != stale) free(other); // BUG definite-leak
}
int main(void) {
    stale = malloc(4000);
    free(stale);
    lose();
}
