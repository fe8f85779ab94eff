// Clearing one pool frees its cells and no others. OPTIONS --rules pool.rules
#include "opaque.h"
#include "pool.h"
int main(void) {
    struct pool cleared = pool_new(), kept = pool_new();
    volatile char *gone = pool_get(&cleared, 16), *alive = pool_get(&kept, 16);
    pool_clear(&cleared);
    *alive = 1;
    *gone = 1; // BUG use-after-free
}
