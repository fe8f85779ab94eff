// A thread's stack is one global among others, which keep their values and their pointers when it ends.
#include "opaque.h"
#include <pthread.h>
static struct { char padding[1 << 16], *volatile kept, stack[1 << 18] __attribute__((aligned(4096))); } globals;
static void *work(void *unused) { return unused; }
int main(void) {
    pthread_attr_t attributes;
    pthread_t thread;
    globals.kept = calloc(8, 1);
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, globals.stack, sizeof globals.stack);
    pthread_create(&thread, &attributes, work, NULL);
    pthread_join(thread, NULL);
    return *globals.kept;
}
