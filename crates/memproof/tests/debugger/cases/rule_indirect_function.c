// Rules see calls of IFUNCs, replaced or not, and arguments on the stack.
#include "opaque.h"
#include <time.h>
NOINLINE long eight(long a, long b, long c, long d, long e, long f, long g, long h) { return HIDE(a + b + c + d + e + f + g + h); }
long (*volatile call)(long, long, long, long, long, long, long, long) = eight;
int main(void) {
    call(1, 2, 3, 4, 5, 6, 7, 5);
    time(NULL);
    call(1, 2, 3, 4, 5, 6, 7, strlen(HIDE("three")));  // BUG sequence
    return HIDE(0);
}
