// The trusted shim of libmemproof_gc.so: it maps the heap, and says where the roots are.
// All else is library/gc.cap, whose contracts the generated header quotes.
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

#pragma GCC visibility push(hidden)
#include "gc.h"
#pragma GCC visibility pop

#pragma GCC visibility push(default)
#include "memproof_gc.h"
#pragma GCC visibility pop

// `footprint(n)` is PAIR + n * BYTES_PER_OBJECT.
enum { WORD = sizeof(uintptr_t), PAIR = 2 * WORD, BYTES_PER_OBJECT = 3 * WORD + 1 };

struct range {
    uintptr_t start, end;
};

// What `init` makes of room for no objects, so that the fast path needs no test.
static _Alignas(PAIR) uintptr_t no_heap[2];
static void *heap = no_heap;
static size_t collections;

static struct range *roots;
static size_t root_count, root_room;
static __thread struct range stack;

static int fail(int cause) {
    errno = cause;
    return -1;
}

int memproof_gc_init(size_t heap_bytes) {
    size_t objects = heap_bytes / PAIR;
    if (heap != no_heap) return fail(EBUSY);
    if (objects == 0) return fail(EINVAL);
    if (objects > (SIZE_MAX - PAIR) / BYTES_PER_OBJECT) return fail(ENOMEM);
    size_t footprint = PAIR + objects * BYTES_PER_OBJECT;
    void *memory = mmap(NULL, footprint, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) return fail(ENOMEM);
    memproof_init((uintptr_t)memory, objects);
    heap = memory;
    return 0;
}

int memproof_gc_add_roots(const void *start, size_t bytes) {
    struct range range = {(uintptr_t)start, (uintptr_t)start + bytes};
    if ((!start && bytes) || range.end < range.start) return fail(EINVAL);
    if (root_count == root_room) {
        size_t room = 2 * root_room + 8;
        struct range *larger = reallocarray(roots, room, sizeof *roots);
        if (!larger) return fail(ENOMEM);
        roots = larger;
        root_room = room;
    }
    roots[root_count++] = range;
    return 0;
}

int memproof_gc_remove_roots(const void *start) {
    for (size_t i = root_count; i-- > 0;) {
        if (roots[i].start != (uintptr_t)start) continue;
        for (root_count--; i < root_count; i++) roots[i] = roots[i + 1];
        return 0;
    }
    return fail(ENOENT);
}

static bool is_on_stack(uintptr_t address) { return stack.start <= address && address < stack.end; }

static void find_stack(void) {
    pthread_attr_t attributes;
    void *start;
    size_t bytes;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0) return;
    if (pthread_attr_getstack(&attributes, &start, &bytes) == 0)
        stack = (struct range){(uintptr_t)start, (uintptr_t)start + bytes};
    pthread_attr_destroy(&attributes);
}

static void mark_range(uintptr_t start, uintptr_t end) {
    uintptr_t first = start / WORD + (start % WORD != 0), last = end / WORD;
    if (first < last) memproof_mark((uintptr_t)heap, first * WORD, last - first);
}

// A collector is `marking` with no roots, so each range is marked in turn, and they may overlap.
__attribute__((noinline)) static int collect_from_callers(void) {
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    if (!is_on_stack(here)) find_stack();
    if (!is_on_stack(here)) return fail(ENOTSUP);
    mark_range(here, stack.end);
    for (size_t i = 0; i < root_count; i++) mark_range(roots[i].start, roots[i].end);
    memproof_sweep((uintptr_t)heap);
    collections++;
    return 0;
}

// Puts the callee-saved registers in this frame, and keeps the frame by not ending in a tail call.
__attribute__((noinline)) int memproof_gc_collect(void) {
    __builtin_unwind_init();
    volatile int outcome = collect_from_callers();
    return outcome;
}

void *memproof_gc_pair(void) {
    uintptr_t object = memproof_take_free((uintptr_t)heap);
    if (__builtin_expect(!object, 0) && memproof_gc_collect() == 0) object = memproof_take_free((uintptr_t)heap);
    return (void *)object;
}

size_t memproof_gc_collections(void) { return collections; }
