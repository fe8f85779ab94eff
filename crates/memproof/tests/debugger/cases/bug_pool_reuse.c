// A stale pointer to a cell that the pool has handed out again. OPTIONS --rules pool.rules
#include "opaque.h"
#include "pool.h"
int main(void) {
    struct pool pool = pool_new();
    volatile char *stale = pool_get(&pool, 16);
    pool_put(&pool, (void *)stale);
    pool_get(&pool, 16);
    *stale = 1; // BUG use-after-free
}
