// Every way to allocate, and the ways in which each fails.
#include "opaque.h"
#include <errno.h>
#include <malloc.h>
int main(void) {
    void *aligned, *all[] = {memalign(256, 10), aligned_alloc(64, 64), valloc(1), pvalloc(1), malloc(0), realloc(NULL, 3)};
    CHECK((uintptr_t)HIDE(all)[0] % 256 == 0 && (uintptr_t)all[2] % 4096 == 0 && all[4]);
    CHECK(posix_memalign(&aligned, HIDE(24), 8) == EINVAL && posix_memalign(&aligned, 1 << 20, 8) == 0);
    CHECK((uintptr_t)HIDE(aligned) % (1 << 20) == 0);
    memset(all[3], 1, 4096);
    memset(all[5], 1, malloc_usable_size(all[5]));
    *HIDE(&errno) = 0;
    CHECK(!HIDE(malloc(HIDE(-1ul))) && *HIDE(&errno) == ENOMEM);
    CHECK(!HIDE(calloc(HIDE(1ul << 40), 1ul << 40)) && !HIDE(realloc(all[5], HIDE(1ul << 60))));
    for (int round = 0; round < 200; round++) {
        char *zeros = HIDE((char *)calloc(300000, 1));
        CHECK(zeros[round * 1000] == 0);
        memset(zeros, 1, 300000);
        free(HIDE(zeros));
    }
    for (int i = 0; i < 6; i++) free(all[i]);
    free(aligned);
}
