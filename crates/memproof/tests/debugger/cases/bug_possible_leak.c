// A reachable block is a possible leak; libc's own buffers are not. OPTIONS --enable possible-leak
#include "opaque.h"
#include <stdio.h>
static void *volatile cache;
int main(void) {
    puts("the buffer of standard output comes first");
    cache = malloc(8); // BUG possible-leak
}
