// The second free would release the address's new owner.
#include "opaque.h"
int main(void) {
    char *first = malloc(4000); // CHAIN
    char *second = reuse(first, 4000);
    free(HIDE(first)); // BUG double-free
    return HIDE(second) == 0;
}
