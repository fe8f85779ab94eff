// A program's own search reads aligned vectors past the terminator.
#include "opaque.h"
#include <emmintrin.h>
NOINLINE size_t length(const char *text) {
    for (size_t at = 0;; at += 16) {
        int zeros = _mm_movemask_epi8(_mm_cmpeq_epi8(*(const __m128i *)(text + at), (__m128i){0}));
        if (zeros) return at + __builtin_ctz(zeros);
    }
}
int main(void) {
    for (size_t n = 0; n < 70; n++) {
        char *text = malloc(n + 1 + n % 3 * 7);
        memset(text, 'a', n);
        text[n] = 0;
        CHECK(length(text) == n);
        free(text);
    }
}
