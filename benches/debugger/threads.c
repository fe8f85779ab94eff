// Four threads fill and drain one hash table under a lock.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 4, BUCKETS = 4096 };

struct entry { struct entry *next; long hits; char key[]; };

static struct entry *table[BUCKETS];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long rounds, evicted;

static void touch(const char *key) {
    unsigned hash = 5381;
    for (const char *c = key; *c; c++) hash = hash * 33 + *c;
    pthread_mutex_lock(&lock);
    struct entry **link = &table[hash % BUCKETS];
    while (*link && strcmp((*link)->key, key)) link = &(*link)->next;
    if (!*link) {
        *link = calloc(1, sizeof **link + strlen(key) + 1);
        strcpy((*link)->key, key);
    }
    struct entry *entry = *link;
    if (++entry->hits == 4) {
        *link = entry->next;
        free(entry);
        evicted++;
    }
    pthread_mutex_unlock(&lock);
}

static void *work(void *seed) {
    unsigned long state = (unsigned long)seed;
    for (long i = 0; i < rounds; i++) {
        char key[32];
        state = state * 6364136223846793005 + 1;
        snprintf(key, sizeof key, "key-%lu", (state >> 33) % 10000);
        touch(key);
    }
    return NULL;
}

int main(int count, char **words) {
    pthread_t threads[THREADS];
    rounds = count > 1 ? atol(words[1]) : 1000;
    for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, work, (void *)i);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    printf("%ld\n", evicted);
    return 0;
}
