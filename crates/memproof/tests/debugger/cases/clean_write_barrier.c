// A handler of SIGSEGV makes a page writable, and the store runs again.
#include "opaque.h"
#include <signal.h>
#include <sys/mman.h>
static void allow(int signal, siginfo_t *fault, void *context) {
    mprotect((void *)((uintptr_t)fault->si_addr & -4096), 4096, PROT_READ | PROT_WRITE);
}
int main(void) {
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = allow, .sa_flags = SA_SIGINFO}, 0);
    char **table = HIDE(aligned_alloc(4096, 16384)), *text = strdup("text");
    mprotect(table, 16384, PROT_READ);
    long sum = 0;
    for (int at = 0; at < 2048; at += 64) table[at] = text, sum += HIDE(at);
    CHECK(sum == 31744 && *HIDE(table)[1024] == 't');
    free(text);
    free(table);
}
