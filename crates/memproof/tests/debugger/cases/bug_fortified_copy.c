// A fortified memcpy is checked before it aborts.
#include "opaque.h"
int main(void) {
    char *small = malloc(8), source[32] = {0};
    __builtin___memcpy_chk(small, source, HIDE(sizeof source), 8); // BUG heap-buffer-overflow
    return *HIDE(small);
}
