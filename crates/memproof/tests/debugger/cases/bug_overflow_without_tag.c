// An overflow through a pointer that has lost its tag lands in the red zone.
#include "opaque.h"
int main(void) {
    uintptr_t hidden = HIDE(~(uintptr_t)malloc(32));
    ((volatile char *)~hidden)[32] = 1; // BUG heap-buffer-overflow
}
