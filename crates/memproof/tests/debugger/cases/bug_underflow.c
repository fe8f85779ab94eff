// A read just before the block.
#include "opaque.h"
int main(void) {
    int *numbers = calloc(4, sizeof *numbers); // CHAIN
    return HIDE(numbers)[-1]; // BUG heap-buffer-overflow
}
