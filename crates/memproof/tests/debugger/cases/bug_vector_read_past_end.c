// An aligned vector load that is no search gets no allowance.
#include "opaque.h"
#include <emmintrin.h>
int main(void) {
    __m128i *numbers = HIDE((__m128i *)calloc(6, sizeof(int)));
    return _mm_cvtsi128_si32(*(volatile __m128i *)&numbers[1]); // BUG heap-buffer-overflow
}
