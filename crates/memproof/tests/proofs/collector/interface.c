// What a C program may expect of libmemproof_gc.so.
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <ucontext.h>

#include "memproof_gc.h"

// A few stale words on the stack may keep an object each.
enum { ROOM = 4096, STALE = 16 };

typedef struct cell {
    struct cell *next;
    uintptr_t value;
} cell;

static cell *list_of(size_t length) {
    cell *list = NULL;
    while (length > 0) {
        cell *head = memproof_gc_pair();
        assert(head && (uintptr_t)head % sizeof(cell) == 0 && !head->next && !head->value);
        *head = (cell){list, length--};
        list = head;
    }
    return list;
}

static void expect_list(const cell *list, size_t length) {
    for (size_t i = 1; i <= length; i++, list = list->next) assert(list->value == i);
    assert(!list);
}

// Overwrites every object that the collector takes for dead.
__attribute__((noinline)) static void churn(void) {
    size_t before = memproof_gc_collections();
    for (size_t i = 0; i < 4 * ROOM; i++) {
        cell *garbage = memproof_gc_pair();
        assert(garbage);
        *garbage = (cell){garbage, UINTPTR_MAX};
    }
    assert(memproof_gc_collections() >= before + 3);
}

// Stores new objects until the heap or the array is full, and says how many.
__attribute__((noinline)) static size_t fill(cell **slots, size_t room) {
    size_t filled = 0;
    while (filled < room && (slots[filled] = memproof_gc_pair())) filled++;
    return filled;
}

static size_t free_objects(void) {
    cell **slots = calloc(ROOM + 1, sizeof *slots);
    assert(slots && memproof_gc_add_roots(slots, (ROOM + 1) * sizeof *slots) == 0);
    size_t filled = fill(slots, ROOM + 1);
    assert(memproof_gc_remove_roots(slots) == 0);
    free(slots);
    return filled;
}

static void starting(void) {
    assert(!memproof_gc_pair());
    assert(memproof_gc_init(sizeof(cell) - 1) == -1 && errno == EINVAL);
    assert(memproof_gc_init(SIZE_MAX) == -1 && errno == ENOMEM);
    assert(memproof_gc_init(SIZE_MAX / 4) == -1 && errno == ENOMEM);
    assert(memproof_gc_init(ROOM * sizeof(cell) + 3) == 0);
    assert(memproof_gc_init(ROOM) == -1 && errno == EBUSY);
    assert(free_objects() == ROOM);
    assert(free_objects() >= ROOM - STALE);
}

static void added_ranges(void) {
    static cell *global[ROOM / 2];
    assert(memproof_gc_add_roots(NULL, 8) == -1 && errno == EINVAL);
    assert(memproof_gc_add_roots(global, SIZE_MAX) == -1 && errno == EINVAL);
    assert(memproof_gc_remove_roots(global) == -1 && errno == ENOENT);

    // The second range is not aligned, and holds the words from 1 to ROOM / 4.
    char *unaligned = (char *)global + 1;
    assert(memproof_gc_add_roots(global, sizeof global) == 0);
    assert(memproof_gc_add_roots(unaligned, sizeof global / 2 + sizeof *global) == 0);
    for (int i = 0; i < 100; i++) assert(memproof_gc_add_roots(global + 1, 0) == 0);
    assert(fill(global, ROOM / 2) == ROOM / 2);
    for (size_t i = 0; i < ROOM / 2; i++) global[i]->value = i;
    churn();
    for (size_t i = 0; i < ROOM / 2; i++) assert(global[i]->value == i);
    assert(free_objects() <= ROOM / 2);

    assert(memproof_gc_remove_roots(global) == 0);
    size_t room = free_objects();
    assert(room <= ROOM - ROOM / 4 && room >= ROOM - ROOM / 4 - STALE);
    for (size_t i = 1; i <= ROOM / 4; i++) assert(global[i]->value == i);
    assert(memproof_gc_remove_roots(unaligned) == 0);
    assert(free_objects() >= ROOM - STALE);
}

// More lists than there are callee-saved registers, so that some are in those and some on the stack.
static void *locals(void *unused) {
    cell *a = list_of(11), *b = list_of(12), *c = list_of(13), *d = list_of(14);
    cell *e = list_of(15), *f = list_of(16), *g = list_of(17), *h = list_of(18);
    assert(memproof_gc_collect() == 0);
    churn();
    expect_list(a, 11), expect_list(b, 12), expect_list(c, 13), expect_list(d, 14);
    expect_list(e, 15), expect_list(f, 16), expect_list(g, 17), expect_list(h, 18);
    return unused;
}

static void on_an_unknown_stack(void) {
    size_t before = memproof_gc_collections();
    assert(memproof_gc_collect() == -1 && errno == ENOTSUP);
    while (memproof_gc_pair()) {}
    assert(memproof_gc_collections() == before);
}

static void coroutine(void) {
    static char stack[1 << 16];
    static ucontext_t caller, callee;
    assert(getcontext(&callee) == 0);
    callee.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    callee.uc_link = &caller;
    makecontext(&callee, on_an_unknown_stack, 0);
    assert(swapcontext(&caller, &callee) == 0);
    assert(memproof_gc_pair());
}

int main(void) {
    starting();
    added_ranges();
    locals(NULL);
    pthread_t thread;
    assert(pthread_create(&thread, NULL, locals, NULL) == 0 && pthread_join(thread, NULL) == 0);
    coroutine();
}
