// The address of a local goes to free.
#include "opaque.h"
int main(void) {
    char name[16];
    char *volatile owned = name; // CHAIN
    free(owned); // BUG invalid-free
}
