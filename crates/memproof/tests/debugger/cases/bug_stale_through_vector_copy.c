// A struct copy in vector registers carries the tag to a block that has a new owner.
#include "opaque.h"
struct pair { long *first, *second; };
NOINLINE void assign(struct pair *to, const struct pair *from) { *to = *from; } // CHAIN
int main(void) {
    struct pair a = {malloc(4000), malloc(4000)}, b;
    assign(HIDE(&b), HIDE(&a));
    reuse(a.second, 4000);
    *HIDE(b.second) = 1; // BUG use-after-free
}
