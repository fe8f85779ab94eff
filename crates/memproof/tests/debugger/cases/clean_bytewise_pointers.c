// Pointers that are overwritten a byte at a time, or copied at odd offsets, get no wrong tag.
#include "opaque.h"
#include <emmintrin.h>
NOINLINE void swap(volatile char *a, volatile char *b, size_t size) {
    for (size_t i = 0; i < size; i++) { char kept = a[i]; a[i] = b[i]; b[i] = kept; }
}
int main(void) {
    char *blocks[6], buffer[80], *back[6];
    for (int i = 0; i < 6; i++) blocks[i] = calloc(8, 1);
    swap((char *)&blocks[0], (char *)&blocks[1], sizeof *blocks);
    ++*HIDE(blocks)[0];
    char *volatile start = blocks[0], *volatile end = blocks[0] + 5, *untagged = start;
    swap((char *)&start, (char *)&untagged, sizeof start);
    HIDE(buffer)[end - start] = 0;
    for (int shift = 0; shift < 16; shift++) {
        for (int at = 0; at < 48; at += 16)
            _mm_storeu_si128((void *)(buffer + shift + at), _mm_loadu_si128((void *)((char *)HIDE(blocks) + at)));
        memmove(buffer + 20, HIDE(buffer) + shift, HIDE(sizeof blocks));
        for (int i = 0; i < 6; i++) memcpy(&back[i], HIDE(buffer) + 20 + 8 * i, 8), ++*HIDE(back)[i];
    }
    for (int i = 0; i < 6; i++) free(back[i]);
}
