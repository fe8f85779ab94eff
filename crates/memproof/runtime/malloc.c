// The trusted shim of libmemproof_malloc.so: the C calling convention, errno, locking and system calls.
// All else is library/allocator.cap, whose contracts the generated header quotes.
#define _GNU_SOURCE
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/single_threaded.h>
#include <unistd.h>

#pragma GCC visibility push(hidden)
#include "allocator.h"
#pragma GCC visibility pop

#define PUBLIC __attribute__((visibility("default")))
#define PER_THREAD static __thread __attribute__((tls_model("initial-exec")))

// The sizes that `new_heap` and `new_cache` ask for.
enum { HEAP_WORDS = 190, CACHE_WORDS = 65, PAGE = 4096 };

// The lock guards the heap, and the cache of threads that have given up their own.
static pthread_mutex_t lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
static uintptr_t heap_words[HEAP_WORDS], shared_words[CACHE_WORDS];
static uintptr_t heap;
static pthread_key_t at_thread_exit;

PER_THREAD uintptr_t cache_words[CACHE_WORDS];
PER_THREAD uintptr_t cache; // 0 until the thread's first call, and again once it has retired
PER_THREAD bool retired;
PER_THREAD bool forking; // It holds the lock, and other fork handlers may still allocate.

// Asks for ever higher addresses, so that first fit tries used memory before fresh.
void *memproof_host_alloc(uintptr_t length) {
    static uintptr_t hint;
    int saved = errno;
    if (!hint) hint = (uintptr_t)&hint / 2;
    void *start = mmap((void *)hint, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    errno = saved;
    if (start == MAP_FAILED) return NULL;
    hint = ((uintptr_t)start + length + PAGE - 1) / PAGE * PAGE;
    return start;
}

void memproof_host_free(void *start, uintptr_t length) {
    uintptr_t first = ((uintptr_t)start + PAGE - 1) / PAGE * PAGE, last = ((uintptr_t)start + length) / PAGE * PAGE;
    int saved = errno;
    if (first < last) munmap((void *)first, last - first);
    errno = saved;
}

static void enter(void) {
    if (!__libc_single_threaded && !forking) pthread_mutex_lock(&lock);
}

static void leave(void) {
    if (!__libc_single_threaded && !forking) pthread_mutex_unlock(&lock);
}

static void before_fork(void) {
    pthread_mutex_lock(&lock);
    forking = true;
}

static void after_fork(void) {
    forking = false;
    pthread_mutex_unlock(&lock);
}

static void retire(void *unused) {
    (void)unused;
    enter();
    memproof_flush(0, heap, cache);
    leave();
    cache = 0;
    retired = true;
}

// The first call comes before any second thread, since starting one allocates.
__attribute__((constructor, noinline)) static void start_thread(void) {
    if (cache || retired) return;
    memproof_new_cache((uintptr_t)cache_words);
    cache = (uintptr_t)cache_words;
    if (!heap) {
        memproof_new_heap((uintptr_t)heap_words);
        memproof_new_cache((uintptr_t)shared_words);
        heap = (uintptr_t)heap_words;
        if (pthread_key_create(&at_thread_exit, retire) || pthread_atfork(before_fork, after_fork, after_fork)) abort();
    }
    pthread_setspecific(at_thread_exit, cache_words);
}

// Takes the lock, and gives the cache to use under it.
static uintptr_t begin(void) {
    if (!cache) start_thread();
    enter();
    return cache ? cache : (uintptr_t)shared_words;
}

static void *end(uintptr_t block) {
    leave();
    if (!block) errno = ENOMEM;
    return (void *)block;
}

// With threads, a call is first tried with no heap and no lock. It then changes nothing if it fails.
static bool try_alone(void) {
    return !__libc_single_threaded && cache;
}

__attribute__((noinline)) static void *malloc_from_heap(size_t size) {
    uintptr_t own = begin();
    return end(memproof_allocate(size, heap, own));
}

PUBLIC void *malloc(size_t size) {
    uintptr_t block = cache ? memproof_pop(size, 0, cache) : 0;
    return block ? (void *)block : malloc_from_heap(size);
}

__attribute__((noinline)) static void free_to_heap(void *block) {
    uintptr_t own = begin();
    memproof_deallocate((uintptr_t)block, heap, own);
    leave();
}

PUBLIC void free(void *block) {
    if (block && !(cache && memproof_push((uintptr_t)block, 0, cache))) free_to_heap(block);
}

PUBLIC void *calloc(size_t count, size_t size) {
    uintptr_t block = try_alone() ? memproof_allocate_zeroed(count, 0, cache, size) : 0;
    if (block) return (void *)block;
    uintptr_t own = begin();
    return end(memproof_allocate_zeroed(count, heap, own, size));
}

PUBLIC void *realloc(void *old, size_t size) {
    if (!old) return malloc(size);
    if (!size) return free(old), NULL;
    uintptr_t block = try_alone() ? memproof_reallocate((uintptr_t)old, 0, cache, size) : 0;
    if (block) return (void *)block;
    uintptr_t own = begin();
    return end(memproof_reallocate((uintptr_t)old, heap, own, size));
}

PUBLIC void *reallocarray(void *old, size_t count, size_t size) {
    size_t total;
    return realloc(old, __builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total);
}

PUBLIC size_t malloc_usable_size(void *block) {
    return block ? memproof_usable_size((uintptr_t)block) : 0;
}

static bool is_power_of_two(size_t number) {
    return number && !(number & (number - 1));
}

PUBLIC void *aligned_alloc(size_t alignment, size_t size) {
    if (!is_power_of_two(alignment)) return errno = EINVAL, NULL;
    uintptr_t own = begin();
    return end(memproof_allocate_aligned(size, heap, own, alignment < 16 ? 16 : alignment));
}

PUBLIC int posix_memalign(void **result, size_t alignment, size_t size) {
    if (!is_power_of_two(alignment) || alignment < sizeof(void *)) return EINVAL;
    void *block = aligned_alloc(alignment, size);
    if (block) *result = block;
    return block ? 0 : ENOMEM;
}

// As in glibc, the alignment is raised to a power of two.
PUBLIC void *memalign(size_t alignment, size_t size) {
    size_t power = 1;
    while (power && power < alignment) power *= 2;
    return aligned_alloc(power, size);
}

PUBLIC void *valloc(size_t size) {
    return aligned_alloc(PAGE, size);
}

PUBLIC void *pvalloc(size_t size) {
    return aligned_alloc(PAGE, size > SIZE_MAX - PAGE ? SIZE_MAX : (size + PAGE - 1) / PAGE * PAGE);
}
