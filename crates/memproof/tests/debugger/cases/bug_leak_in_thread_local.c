#include "opaque.h"
#include <pthread.h>
static __thread char *volatile buffer;
static void *work(void *unused) {
    buffer = malloc(9); // BUG definite-leak
    return 0;
}
int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, work, 0);
    pthread_join(thread, 0);
}
