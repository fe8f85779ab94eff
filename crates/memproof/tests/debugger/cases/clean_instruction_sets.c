// Masked, gathered, shuffled, x87, MMX and double-word atomic instructions all keep their shadows straight.
#include "opaque.h"
#include <immintrin.h>
static volatile long sink;

__attribute__((target("avx2,fma,f16c,aes,pclmul,sse4.2,bmi,bmi2,lzcnt,popcnt"))) static void wide(int *five, char **blocks) {
    __m256i mask = _mm256_setr_epi32(-1, -1, -1, -1, -1, 0, 0, 0), index = _mm256_setr_epi32(4, 3, 2, 1, 0, 99, 99, 99);
    __m256i v = _mm256_maskload_epi32(five, mask);
    _mm256_maskstore_epi32(five, mask, _mm256_mask_i32gather_epi32(v, five, index, mask, 4));
    v = _mm256_packus_epi16(_mm256_shuffle_epi8(v, index), _mm256_maddubs_epi16(v, _mm256_sllv_epi32(v, index)));
    v = _mm256_sad_epu8(_mm256_permutevar8x32_epi32(v, index), _mm256_blendv_epi8(v, _mm256_mulhrs_epi16(v, v), mask));
    __m256 f = _mm256_cvtepi32_ps(_mm256_mpsadbw_epu8(v, _mm256_abs_epi16(v), 1));
    f = _mm256_round_ps(_mm256_dp_ps(_mm256_sqrt_ps(_mm256_fmadd_ps(f, f, f)), _mm256_cvtph_ps(_mm256_cvtps_ph(f, 0)), 0xff), 1);
    __m128i half = _mm256_castsi256_si128(_mm256_cvtps_epi32(_mm256_max_ps(f, _mm256_cmp_ps(f, f, 1))));
    half = _mm_clmulepi64_si128(_mm_aesenc_si128(half, half), _mm_minpos_epu16(half), 1);
    if (_mm_cmpistri(half, half, 12) + _mm256_testz_si256(v, mask) > 99) sink++;
    if (_pext_u64(_mm_crc32_u32(1, *five), _lzcnt_u64(*five)) + _mm_popcnt_u32(*five) + _tzcnt_u32(*five) == 999) sink++;

    __m256i pointers = _mm256_permute4x64_epi64(_mm256_loadu_si256((void *)blocks), 0x1b);
    pointers = _mm256_blend_epi32(_mm256_shuffle_epi32(pointers, 0x4e), _mm256_alignr_epi8(pointers, pointers, 8), 0x0f);
    _mm256_storeu_si256((void *)blocks, _mm256_add_epi64(pointers, _mm256_set1_epi64x(7)));
    for (int i = 0; i < 4; i++) HIDE(blocks)[i] -= 7, HIDE(blocks)[i][7]++;
}

int main(void) {
    int *five = HIDE((int *)calloc(5, sizeof *five));
    char *blocks[4] __attribute__((aligned(16))) = {calloc(8, 1), calloc(8, 1), calloc(8, 1), calloc(8, 1)};
    if (__builtin_cpu_supports("avx2")) wide(five, HIDE(blocks));

    volatile long double *extended = malloc(sizeof *extended);
    *extended = *five + 1.5L;
    if (*extended * *extended / 3 > 9) sink++;
    __m64 small = _mm_packs_pu16(_mm_adds_pi16(*(__m64 *)five, *(__m64 *)five), _mm_slli_pi32(*(__m64 *)five, 3));
    if (_mm_movemask_pi8(_mm_cmpgt_pi8(small, *(__m64 *)five))) sink++;
    _mm_empty();

    char *low = blocks[0], *high = blocks[1];
    __asm__ volatile("lock cmpxchg16b %0" : "+m"(*(__int128 *)blocks), "+a"(low), "+d"(high) : "b"(high), "c"(low) : "memory");
    for (int i = 0; i < 4; i++) free(HIDE(blocks)[i]);
    free((void *)extended);
    free(five);
}
