// Makes as many allocations as it is told, with a steady live heap.
#include <stdlib.h>

int main(int count, char **words) {
    static char *volatile slots[1000];
    unsigned long state = 1;
    for (long round = count > 1 ? atol(words[1]) : 1; round > 0; round--) {
        state = state * 6364136223846793005 + 1;
        char *volatile *slot = &slots[(state >> 33) % 1000];
        free(*slot);
        *slot = malloc(1 + (state >> 58));
        **slot = 1;
    }
    return 0;
}
