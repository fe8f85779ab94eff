// A pointer that is rebased after realloc has the new block's tag.
#include "opaque.h"
int main(void) {
    char *old = malloc(16), *cursor = old + 8;
    uintptr_t before = HIDE((uintptr_t)old);
    char *grown = realloc(old, 64), *neighbour = malloc(64);
    cursor += HIDE((uintptr_t)grown - before);
    *(volatile char *)&cursor[distance(cursor, neighbour)] = 1; // BUG heap-buffer-overflow
}
