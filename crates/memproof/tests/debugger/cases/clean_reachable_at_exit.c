// Blocks that only an interior, tagged, thread-local or mapped pointer reaches are no leaks.
#include "opaque.h"
#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <unistd.h>
static char *volatile interior, *volatile past_end;
static volatile uintptr_t tagged;
static __thread void *volatile local;
static sem_t holding;
static void *hold(void *unused) { void *volatile mine = malloc(8); sem_post(&holding); pause(); return mine; }
int main(void) {
    interior = (char *)malloc(64) + 20;
    past_end = (char *)malloc(64) + 64;
    tagged = (uintptr_t)malloc(8) | 1ull << 60;
    local = malloc(8);
    *(void *volatile *)mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) = malloc(8);
    pthread_t thread;
    sem_init(&holding, 0, 0);
    pthread_create(&thread, NULL, hold, NULL);
    sem_wait(&holding);
    void *volatile on_stack = malloc(8);
    exit(!on_stack);
}
