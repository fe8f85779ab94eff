// Holds at most about 16 MiB at a time, in the way that the argument names, and prints the peak memory in MiB.
#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LIVE = 16 << 20 };

static char *blocks[LIVE / 64];
static size_t count;

static void *fill(void *size) {
    for (count = 0; count < LIVE / (size_t)size; count++) {
        assert((blocks[count] = malloc((size_t)size)));
        memset(blocks[count], 1, (size_t)size);
    }
    return NULL;
}

// Frees the blocks in a scattered order.
static void *empty(void *unused) {
    for (size_t at = 0; at < count; at++) free(blocks[at * 1000003 % count]);
    return unused;
}

static void *brief(void *unused) {
    for (size_t size = 16; size < 1024; size += 16) free(memset(malloc(size), 1, size));
    return unused;
}

static void in_thread(void *(*work)(void *), size_t size) {
    pthread_t thread;
    assert(!pthread_create(&thread, NULL, work, (void *)size) && !pthread_join(thread, NULL));
}

int main(int arguments, char **argument) {
    assert(arguments == 2);
    if (!strcmp(argument[1], "growing")) {
        for (size_t size = 64; size < LIVE; size += size / 3) fill((void *)size), empty(NULL);
    } else if (!strcmp(argument[1], "shrinking")) {
        for (size_t size = LIVE; size >= 64; size -= size / 4) fill((void *)size), empty(NULL);
    } else if (!strcmp(argument[1], "passing")) {
        for (size_t size = 200; size < 1000; size += 40) fill((void *)size), in_thread(empty, 0);
    } else if (!strcmp(argument[1], "threads")) {
        for (int thread = 0; thread < 2000; thread++) in_thread(brief, 0);
    } else if (!strcmp(argument[1], "appending")) {
        char *text = NULL;
        for (size_t size = 1; size < LIVE; size += 61) (text = realloc(text, size))[size - 1] = 1;
    } else if (!strcmp(argument[1], "sparse")) {
        for (int turn = 0; turn < 20000; turn++) free(memset(aligned_alloc(64, 40 << 20), 1, 100));
        for (int turn = 0; turn < 100; turn++) assert(calloc(turn ? 1 << 20 : 200 << 20, 1));
    } else {
        abort();
    }
    char line[200];
    long peak = 0;
    for (FILE *status = fopen("/proc/self/status", "r"); fgets(line, sizeof line, status);) sscanf(line, "VmHWM: %ld", &peak);
    printf("%ld\n", peak / 1024);
}
