// A pool's own use of its freed cells, and freeing its area whole. OPTIONS --rules pool.rules
#include "opaque.h"
#include "pool.h"
int main(void) {
    struct pool pool = pool_new();
    for (int i = 0; i < 100; i++) {
        long *a = pool_get(&pool, 8), *b = pool_get(&pool, 32);
        *a = b[3] = i;
        pool_put(&pool, b);
        if (i % 2) pool_put(&pool, a);
    }
    free(pool.area);
}
