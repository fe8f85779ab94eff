// Binary trees: one long-lived tree, and many short-lived ones of each depth up to its own.
// Usage: trees DEPTH HEAP_MIB. Prints the checksum; and on standard error, seconds and collections.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

typedef struct tree {
    struct tree *left, *right;
} tree;

#ifdef BOEHM
#include <gc.h>

static int start(size_t bytes) {
    GC_set_all_interior_pointers(0); // Otherwise it pads two words to four.
    GC_INIT();
    int grown = GC_expand_hp(bytes - GC_get_heap_size());
    GC_set_max_heap_size(bytes);
    GC_set_max_retries(2);
    return grown;
}
#define collections GC_get_gc_no

#ifdef BATCHED
// Its fastest interface, which hands out a whole free list at once.
static void *pair(void) {
    static void *batch;
    if (!batch && !(batch = GC_malloc_many(sizeof(tree)))) return NULL;
    void *object = batch;
    batch = GC_NEXT(object);
    GC_NEXT(object) = NULL;
    return object;
}
#else
#define pair() GC_MALLOC(sizeof(tree))
#endif

#else
#include "memproof_gc.h"
#define start(bytes) (memproof_gc_init(bytes) == 0)
#define collections memproof_gc_collections
#define pair memproof_gc_pair
#endif

static tree *grow(int depth) {
    tree *node = pair();
    if (!node) {
        fputs("trees: the heap is full\n", stderr);
        exit(1);
    }
    if (depth > 0) {
        node->left = grow(depth - 1);
        node->right = grow(depth - 1);
    }
    return node;
}

static long count(const tree *node) { return node->left ? 1 + count(node->left) + count(node->right) : 1; }

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int deepest = atoi(argv[1]);
    struct timespec before, after;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &before);
    if (!start((size_t)atoi(argv[2]) << 20)) return 2;
    long total = count(grow(deepest + 1));
    tree *lasting = grow(deepest);
    for (int depth = 4; depth <= deepest; depth += 4)
        for (long round = 1L << (deepest - depth + 4); round > 0; round--) total += count(grow(depth));
    printf("%ld\n", total + count(lasting));
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &after);
    double seconds = (double)(after.tv_sec - before.tv_sec) + (double)(after.tv_nsec - before.tv_nsec) / 1e9;
    fprintf(stderr, "%.3f %lu\n", seconds, (unsigned long)collections());
}
