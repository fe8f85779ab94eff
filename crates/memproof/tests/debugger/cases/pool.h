// A pool that bumps a pointer through one malloc'ed area, and threads a free list through freed cells.
struct pool { char *area, *next; void *free; };
NOINLINE void *pool_get(struct pool *pool, size_t size) {
    void *cell = pool->free;
    if (cell) pool->free = *(void **)cell;
    else cell = pool->next, pool->next += 32;
    return HIDE(size) <= 32 ? cell : NULL;
}
NOINLINE void pool_put(struct pool *pool, void *cell) { *(void **)cell = pool->free; pool->free = cell; }
NOINLINE void pool_clear(struct pool *pool) { HIDE(pool)->next = pool->area; pool->free = NULL; }
static inline struct pool pool_new(void) { char *area = malloc(4096); return (struct pool){area, area}; }
