// A forked child is watched too.
#include "opaque.h"
#include <sys/wait.h>
#include <unistd.h>
int main(void) {
    char *volatile block = malloc(4);
    if (fork() == 0) _exit(block[4]); // BUG heap-buffer-overflow
    wait(NULL);
    free(block);
}
