// A rule about the value that a write stores.
#include "opaque.h"
int main(void) {
    volatile long *balance = HIDE((long *)malloc(sizeof *balance));
    for (long amount = 0; amount < 1000; amount++)
        *balance = amount; // BUG unlucky
}
