// Threads allocate, resize and free blocks of many sizes, pass them to each other, and fork.
// Every block holds a pattern that is checked before it is freed. Usage: stress ROUNDS
#define _GNU_SOURCE
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define REQUIRE(claim) ((claim) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #claim), abort()))

enum { THREADS = 4, GENERATIONS = 4, HELD = 8192, MAILBOXES = 256, FORKS = 2 };

// A block is its size, then that size's low byte over and over.
typedef struct {
    size_t size;
    unsigned char rest[];
} Block;

static Block *mailboxes[MAILBOXES];
static long rounds;

static uint64_t next(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

static size_t any_size(uint64_t *random) {
    uint64_t kind = next(random) % 10000;
    return sizeof(Block) + 1 + next(random) % (kind < 9000 ? 128 : kind < 9900 ? 1024 : kind < 9999 ? 16384 : 500000);
}

static Block *fill(Block *block, size_t size) {
    REQUIRE(block && (uintptr_t)block % 16 == 0);
    block->size = size;
    memset(block->rest, size & 255, size - sizeof(Block));
    return block;
}

static void verify(const Block *block, size_t length) {
    REQUIRE(block->rest[0] == (block->size & 255) && !memcmp(block->rest, block->rest + 1, length - sizeof(Block) - 1));
}

static void discard(Block *block) {
    if (block) verify(block, block->size);
    free(block);
}

static void churn(Block **held, uint64_t *random, long count) {
    while (count--) {
        Block **slot = &held[next(random) % HELD], *block = *slot;
        size_t size = any_size(random), action = next(random) % 100;
        if (action < 5) {
            *slot = __atomic_exchange_n(&mailboxes[size % MAILBOXES], block, __ATOMIC_ACQ_REL);
            continue;
        }
        if (action < 15 && block) {
            size_t kept = size < block->size ? size : block->size;
            REQUIRE(block = realloc(block, size));
            verify(block, kept);
        } else if (discard(block), action < 25) {
            REQUIRE((block = calloc(size, 1)) && block->size == 0);
            verify(block, size);
        } else if (action == 25) {
            size_t alignment = (size_t)16 << next(random) % 3;
            REQUIRE(!posix_memalign((void **)&block, alignment, size) && (uintptr_t)block % alignment == 0);
            REQUIRE(malloc_usable_size(block) >= size);
        } else {
            block = malloc(size);
        }
        *slot = fill(block, size);
    }
}

static void *work(void *seed) {
    uint64_t random = (uintptr_t)seed;
    Block **held = calloc(HELD, sizeof *held);
    for (int forks = 0; forks < FORKS; forks++) {
        churn(held, &random, rounds / (THREADS * GENERATIONS * FORKS));
        pid_t child = fork();
        if (child == 0) {
            alarm(60);
            churn(held, &random, 2000);
            _exit(0);
        }
        int status;
        REQUIRE(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    }
    for (int at = 0; at < HELD; at++) discard(held[at]);
    free(held);
    return NULL;
}

int main(int count, char **arguments) {
    REQUIRE(count == 2);
    rounds = atol(arguments[1]);
    for (uintptr_t generation = 0; generation < GENERATIONS; generation++) {
        pthread_t threads[THREADS];
        for (uintptr_t at = 0; at < THREADS; at++)
            REQUIRE(!pthread_create(&threads[at], NULL, work, (void *)(generation * THREADS + at)));
        for (int at = 0; at < THREADS; at++) REQUIRE(!pthread_join(threads[at], NULL));
    }
    for (int at = 0; at < MAILBOXES; at++) discard(mailboxes[at]);
    puts("every block kept its contents");
}
