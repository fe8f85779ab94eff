// The strict rule reports a read whose value is never used. OPTIONS --enable uninitialized-read
#include "opaque.h"
static volatile int copy;
int main(void) {
    int *block = HIDE((int *)malloc(sizeof *block));
    copy = *block; // BUG uninitialized-read
    free(block);
}
