// A signal handler is watched too.
#include "opaque.h"
#include <signal.h>
static int *volatile counter;
static void on_signal(int number) { *counter = number; } // BUG use-after-free
int main(void) {
    signal(SIGUSR1, on_signal);
    free(counter = malloc(sizeof *counter));
    raise(SIGUSR1);
}
