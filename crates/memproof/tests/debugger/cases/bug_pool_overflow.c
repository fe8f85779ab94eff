// An overflow into the next cell of a pool. OPTIONS --rules pool.rules
#include "opaque.h"
#include "pool.h"
int main(void) {
    struct pool pool = pool_new();
    char *first = pool_get(&pool, 32); // CHAIN
    pool_get(&pool, 32);
    ((volatile char *)first)[HIDE(32)] = 1; // BUG heap-buffer-overflow
}
