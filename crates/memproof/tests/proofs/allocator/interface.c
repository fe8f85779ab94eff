// What the C library promises of its allocation functions, at the edges.
#define _GNU_SOURCE
#undef NDEBUG
#include <assert.h>
#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define RUNS_OUT(call) (errno = 0, assert(!(call) && errno == ENOMEM))

static int all_are(const unsigned char *bytes, size_t count, int value) {
    return !count || (bytes[0] == value && !memcmp(bytes, bytes + 1, count - 1));
}

// Each size up to 1,100, then sizes around each power of two up to 32 MiB.
static size_t next_size(size_t size) {
    size_t power = 2048;
    while (power + 16 <= size) power *= 2;
    return size < 1100 ? size + 1 : size < power - 24 ? power - 24 : size + 8;
}

static void sizes(void) {
    for (size_t size = 0; size < 40 << 20; size = next_size(size)) {
        unsigned char *block = malloc(size), *other = malloc(size);
        size_t usable = malloc_usable_size(block);
        assert(block && other && block != other && (uintptr_t)block % 16 == 0 && usable >= size);
        memset(block, 1, usable);
        memset(other, 2, malloc_usable_size(other));
        free(other);
        assert((other = calloc(1, size)) && all_are(other, size, 0) && all_are(block, usable, 1));
        free(other);
        assert((block = realloc(block, usable + 1)) && malloc_usable_size(block) > usable && all_are(block, usable, 1));
        assert((block = realloc(block, size / 5 + 1)) && all_are(block, size / 5 + 1, 1));
        errno = EDOM;
        free(block);
        assert(errno == EDOM);
    }
}

static void alignments(void) {
    for (size_t alignment = 8; alignment <= 64 << 20; alignment *= 2) {
        for (size_t size = 0; size < 20 << 20; size = size * 30 + 1) {
            void *block;
            assert(!posix_memalign(&block, alignment, size) && (uintptr_t)block % alignment == 0);
            assert((uintptr_t)block % 16 == 0 && malloc_usable_size(block) >= size);
            memset(block, 3, size);
            assert((block = realloc(block, size + 100)) && all_are(block, size, 3));
            free(block);
        }
    }
    void *untouched = &untouched;
    assert(posix_memalign(&untouched, 24, 1) == EINVAL && posix_memalign(&untouched, 4, 1) == EINVAL);
    assert(posix_memalign(&untouched, 0, 1) == EINVAL && untouched == &untouched);
    assert(!aligned_alloc(48, 96) && errno == EINVAL);
    assert((uintptr_t)memalign(48, 1) % 64 == 0 && (uintptr_t)valloc(1) % 4096 == 0);
    assert(malloc_usable_size(pvalloc(4097)) >= 8192 && malloc_usable_size(NULL) == 0);
}

static void huge_sizes(void) {
    char *kept = strdup("kept");
    for (size_t less = 0; less < 5000; less += 7) {
        for (int shift = 0; shift < 4; shift++) {
            size_t size = (SIZE_MAX >> shift) - less;
            void *block;
            RUNS_OUT(malloc(size));
            RUNS_OUT(calloc(size, 1));
            RUNS_OUT(calloc(16, size));
            RUNS_OUT(realloc(kept, size));
            RUNS_OUT(reallocarray(kept, size, size));
            RUNS_OUT(aligned_alloc(4096, size));
            RUNS_OUT(pvalloc(size));
            assert(posix_memalign(&block, (size_t)1 << (63 - shift), less) == ENOMEM);
        }
    }
    RUNS_OUT(calloc((size_t)1 << 32, (size_t)1 << 32));
    assert(calloc(SIZE_MAX, 0) && calloc(0, SIZE_MAX) && !strcmp(kept, "kept") && !realloc(kept, 0));
}

// Under a limit, allocation fails cleanly, and what is then freed serves another size.
static void exhaustion(void) {
    assert(!setrlimit(RLIMIT_AS, &(struct rlimit){300 << 20, 300 << 20}));
    for (size_t size = 3000; size < 1 << 20; size *= 7) {
        void **last = NULL;
        size_t total = 0;
        for (void **block; (block = malloc(size)); last = block, total += size) *block = last;
        assert(errno == ENOMEM && total > 100 << 20);
        while (last) {
            void **before = *last;
            free(last);
            last = before;
        }
    }
}

static void allocate(void) {
    free(memset(malloc(5000), 0, 5000));
}

static void destroy(void *value) {
    free(value);
    allocate();
}

static void *fork_and_end(void *unused) {
    pthread_key_t key;
    assert(!pthread_key_create(&key, destroy) && !pthread_setspecific(key, malloc(10)));
    int status;
    if (!fork()) _exit(malloc(5000) == NULL);
    assert(wait(&status) > 0 && status == 0);
    return unused;
}

// These handlers are older than the allocator's, so they run while it holds its lock.
static void before_any_library(void) {
    pthread_atfork(allocate, allocate, allocate);
}
__attribute__((section(".preinit_array"), used)) static void (*const early)(void) = before_any_library;

int main(void) {
    Dl_info found;
    assert(dladdr(dlsym(RTLD_DEFAULT, "malloc"), &found) && strstr(found.dli_fname, "libmemproof_malloc"));
    alarm(120);
    for (int threaded = 0; threaded < 2; threaded++) {
        sizes();
        alignments();
        huge_sizes();
        pthread_t thread;
        assert(!pthread_create(&thread, NULL, fork_and_end, NULL) && !pthread_join(thread, NULL));
    }
    exhaustion();
}
