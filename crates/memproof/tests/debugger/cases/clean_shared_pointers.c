// A pointer in shared memory is replaced by another process, which leaves its shadow as it was.
#include "opaque.h"
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
int main(void) {
    char **slots = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    char *first = slots[0] = slots[1] = strdup("first"), *volatile second = strdup("second"), *volatile third = strdup("third");
    if (!fork()) slots[0] = second, slots[1] = third, _exit(0);
    wait(0);
    second = third = 0;
    free(first);
    CHECK(*slots[0] == 's');
    free(slots[0]);
}
