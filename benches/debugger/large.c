/* Holds a large heap: large BLOCKS SIZE pointers|bytes. Each block is filled with pointers, or by memset. */
#include <stdlib.h>
#include <string.h>

int main(int count, char **words) {
    if (count != 4) return 2;
    size_t blocks = strtoul(words[1], 0, 10), size = strtoul(words[2], 0, 10);
    int holds_pointers = !strcmp(words[3], "pointers");
    void *volatile *latest = 0;
    for (size_t made = 0; made < blocks; made++) {
        void *volatile *block = malloc(size);
        if (!holds_pointers) memset((void *)block, 1, size);
        for (size_t word = 0; word < (holds_pointers ? size / sizeof *block : 1); word++) block[word] = (void *)latest;
        latest = block;
    }
    while (latest) {
        void *earlier = *latest;
        free((void *)latest);
        latest = earlier;
    }
    return 0;
}
