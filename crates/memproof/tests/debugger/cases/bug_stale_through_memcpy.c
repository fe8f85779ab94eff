// memcpy and realloc carry tags, and are steps at the caller's line.
#include "opaque.h"
int main(void) {
    char *names[3] = {0, 0, malloc(4000)};
    char **table = malloc(sizeof names);
    memcpy(table, names, HIDE(sizeof names)); // CHAIN
    table = realloc(table, 1000); // CHAIN
    reuse(names[2], 4000);
    return *HIDE(table)[2]; // BUG use-after-free
}
