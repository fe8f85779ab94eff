// Sets off each rule in language.rules once.
#include <string.h>

static _Alignas(16) char room[256];
static unsigned long used;

void *arena_get(int pool, unsigned long size) { return used += size, room + used - size; }
void *arena_zeroed(int pool, unsigned long count, unsigned long size) { return arena_get(pool, count * size); }
void *arena_resize(int pool, void *block, unsigned long size) { return memcpy(arena_get(pool, size), block, 8); }
void arena_put(int pool, void *block) {}
void arena_clear(int pool) { used = 0; }
long arena_check(void) { return 0; }
void send_word(int word, char channel) {}

int main(void) {
    send_word(-2, 1);
    send_word(5, 1);
    send_word(6, 9);
    arena_put(1, arena_resize(1, arena_get(1, 8), 16));
    long *cells = arena_zeroed(1, 3, 8);
    cells[0] = 0x1234;
    arena_check();
    arena_clear(1);
    return 0;
}
