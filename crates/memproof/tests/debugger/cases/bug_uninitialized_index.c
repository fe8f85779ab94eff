// An uninitialized index forms an address.
#include "opaque.h"
int main(void) {
    int *table = calloc(256, sizeof *table);
    unsigned char *key = HIDE((unsigned char *)malloc(1)); // CHAIN
    return HIDE(table)[*key]; // BUG uninitialized-use
}
