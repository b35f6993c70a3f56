/* Included first, this lets a header take its AVX-512 back end on a processor that has only AVX2.
 * Each instruction that it uses is a plain loop here, after Intel's definition. */
#include <immintrin.h>
#include <stdint.h>

typedef union { int8_t b[64]; uint8_t ub[64]; int16_t w[32]; uint16_t uw[32]; int32_t d[16]; } Wide;
#define __m512i Wide
#define __AVX512BW__ 1

#define SATURATED(x, most) ((x) > (most) ? (most) : (x) < -(most) - 1 ? -(most) - 1 : (x))
/* A function that sets each element n of one `field` of its result. */
#define VECTOR(name, parameters, field, value) \
    static __attribute__((unused, noinline)) Wide emulated_##name parameters { \
        Wide result; \
        for (int n = 0; n < (int)(sizeof result / sizeof *result.field); n++) result.field[n] = (value); \
        return result; \
    }
/* One that sets each of so many bits of a mask. */
#define MASK(name, parameters, count, value) \
    static __attribute__((unused, noinline)) uint64_t emulated_##name parameters { \
        uint64_t mask = 0; \
        for (int n = 0; n < (count); n++) mask |= (uint64_t)(value) << n; \
        return mask; \
    }
#define TWO (Wide a, Wide b)
#define DWORD(narrow, n) (int32_t)((uint64_t)(narrow)[(n) / 2] >> (n) % 2 * 32)

static inline int32_t by_table(int32_t a, int32_t b, int32_t c, int table) {
    int32_t result = 0;
    for (int row = 0; row < 8; row++)
        if (table >> row & 1) result |= (row & 4 ? a : ~a) & (row & 2 ? b : ~b) & (row & 1 ? c : ~c);
    return result;
}

VECTOR(set1_epi16, (short x), w, x)
VECTOR(sub_epi16, TWO, w, a.w[n] - b.w[n])
VECTOR(adds_epi16, TWO, w, SATURATED(a.w[n] + b.w[n], 32767))
VECTOR(subs_epi16, TWO, w, SATURATED(a.w[n] - b.w[n], 32767))
VECTOR(min_epi16, TWO, w, a.w[n] < b.w[n] ? a.w[n] : b.w[n])
VECTOR(max_epi16, TWO, w, a.w[n] < b.w[n] ? b.w[n] : a.w[n])
VECTOR(movm_epi16, (uint64_t k), w, k >> n & 1 ? -1 : 0)
VECTOR(mask_sub_epi16, (Wide other, uint64_t k, Wide a, Wide b), w, k >> n & 1 ? a.w[n] - b.w[n] : other.w[n])
MASK(movepi16_mask, (Wide a), 32, a.w[n] < 0)
MASK(cmpeq_epi16_mask, TWO, 32, a.w[n] == b.w[n])
VECTOR(sub_epi8, TWO, b, a.b[n] - b.b[n])
VECTOR(adds_epi8, TWO, b, SATURATED(a.b[n] + b.b[n], 127))
VECTOR(subs_epi8, TWO, b, SATURATED(a.b[n] - b.b[n], 127))
VECTOR(min_epi8, TWO, b, a.b[n] < b.b[n] ? a.b[n] : b.b[n])
VECTOR(max_epi8, TWO, b, a.b[n] < b.b[n] ? b.b[n] : a.b[n])
VECTOR(movm_epi8, (uint64_t k), b, k >> n & 1 ? -1 : 0)
VECTOR(mask_sub_epi8, (Wide other, uint64_t k, Wide a, Wide b), b, k >> n & 1 ? a.b[n] - b.b[n] : other.b[n])
MASK(movepi8_mask, (Wide a), 64, a.b[n] < 0)
MASK(cmpeq_epi8_mask, TWO, 64, a.b[n] == b.b[n])
VECTOR(add_epi16, TWO, w, a.w[n] + b.w[n])
VECTOR(mullo_epi16, TWO, w, a.w[n] * b.w[n])
VECTOR(abs_epi16, (Wide a), w, a.w[n] < 0 ? -a.w[n] : a.w[n])
VECTOR(maddubs_epi16, TWO, w, SATURATED(a.ub[2 * n] * b.b[2 * n] + a.ub[2 * n + 1] * b.b[2 * n + 1], 32767))
VECTOR(and_si512, TWO, d, a.d[n] & b.d[n])
VECTOR(or_si512, TWO, d, a.d[n] | b.d[n])
VECTOR(xor_si512, TWO, d, a.d[n] ^ b.d[n])
VECTOR(slli_epi16, (Wide a, unsigned by), uw, by > 15 ? 0 : a.uw[n] << by)
VECTOR(srli_epi16, (Wide a, unsigned by), uw, by > 15 ? 0 : a.uw[n] >> by)
VECTOR(srai_epi16, (Wide a, unsigned by), w, a.w[n] >> (by > 15 ? 15 : by))
VECTOR(ternarylogic_epi32, (Wide a, Wide b, Wide c, int table), d, by_table(a.d[n], b.d[n], c.d[n], table))
VECTOR(shuffle_epi8, TWO, b, b.b[n] < 0 ? 0 : a.b[n / 16 * 16 + (b.b[n] & 15)])
VECTOR(unpacklo_epi16, TWO, w, (n % 2 ? b : a).w[n / 8 * 8 + n % 8 / 2])
VECTOR(unpackhi_epi16, TWO, w, (n % 2 ? b : a).w[n / 8 * 8 + n % 8 / 2 + 4])
VECTOR(permutexvar_epi16, (Wide index, Wide a), w, a.w[index.w[n] & 31])
VECTOR(permutex2var_epi16, (Wide a, Wide index, Wide b), w, (index.w[n] & 32 ? b : a).w[index.w[n] & 31])
VECTOR(mask_broadcast_i32x4, (Wide other, int k, __m128i a), d, k >> n & 1 ? DWORD(a, n % 4) : other.d[n])
VECTOR(maskz_broadcast_i32x4, (int k, __m128i a), d, k >> n & 1 ? DWORD(a, n % 4) : 0)
VECTOR(maskz_broadcast_i64x4, (int k, __m256i a), d, k >> n / 2 & 1 ? DWORD(a, n % 8) : 0)
VECTOR(maskz_shuffle_i32x4, (int k, Wide a, Wide b, int order), d, k >> n & 1 ? (n < 8 ? a : b).d[4 * (order >> n / 4 * 2 & 3) + n % 4] : 0)

/* A compiler may have any of these as a macro. */
#undef _mm512_set1_epi16
#define _mm512_set1_epi16 emulated_set1_epi16
#undef _mm512_sub_epi16
#define _mm512_sub_epi16 emulated_sub_epi16
#undef _mm512_adds_epi16
#define _mm512_adds_epi16 emulated_adds_epi16
#undef _mm512_subs_epi16
#define _mm512_subs_epi16 emulated_subs_epi16
#undef _mm512_min_epi16
#define _mm512_min_epi16 emulated_min_epi16
#undef _mm512_max_epi16
#define _mm512_max_epi16 emulated_max_epi16
#undef _mm512_movm_epi16
#define _mm512_movm_epi16 emulated_movm_epi16
#undef _mm512_mask_sub_epi16
#define _mm512_mask_sub_epi16 emulated_mask_sub_epi16
#undef _mm512_movepi16_mask
#define _mm512_movepi16_mask emulated_movepi16_mask
#undef _mm512_cmpeq_epi16_mask
#define _mm512_cmpeq_epi16_mask emulated_cmpeq_epi16_mask
#undef _mm512_sub_epi8
#define _mm512_sub_epi8 emulated_sub_epi8
#undef _mm512_adds_epi8
#define _mm512_adds_epi8 emulated_adds_epi8
#undef _mm512_subs_epi8
#define _mm512_subs_epi8 emulated_subs_epi8
#undef _mm512_min_epi8
#define _mm512_min_epi8 emulated_min_epi8
#undef _mm512_max_epi8
#define _mm512_max_epi8 emulated_max_epi8
#undef _mm512_movm_epi8
#define _mm512_movm_epi8 emulated_movm_epi8
#undef _mm512_mask_sub_epi8
#define _mm512_mask_sub_epi8 emulated_mask_sub_epi8
#undef _mm512_movepi8_mask
#define _mm512_movepi8_mask emulated_movepi8_mask
#undef _mm512_cmpeq_epi8_mask
#define _mm512_cmpeq_epi8_mask emulated_cmpeq_epi8_mask
#undef _mm512_add_epi16
#define _mm512_add_epi16 emulated_add_epi16
#undef _mm512_mullo_epi16
#define _mm512_mullo_epi16 emulated_mullo_epi16
#undef _mm512_abs_epi16
#define _mm512_abs_epi16 emulated_abs_epi16
#undef _mm512_maddubs_epi16
#define _mm512_maddubs_epi16 emulated_maddubs_epi16
#undef _mm512_and_si512
#define _mm512_and_si512 emulated_and_si512
#undef _mm512_or_si512
#define _mm512_or_si512 emulated_or_si512
#undef _mm512_xor_si512
#define _mm512_xor_si512 emulated_xor_si512
#undef _mm512_slli_epi16
#define _mm512_slli_epi16 emulated_slli_epi16
#undef _mm512_srli_epi16
#define _mm512_srli_epi16 emulated_srli_epi16
#undef _mm512_srai_epi16
#define _mm512_srai_epi16 emulated_srai_epi16
#undef _mm512_ternarylogic_epi32
#define _mm512_ternarylogic_epi32 emulated_ternarylogic_epi32
#undef _mm512_shuffle_epi8
#define _mm512_shuffle_epi8 emulated_shuffle_epi8
#undef _mm512_unpacklo_epi16
#define _mm512_unpacklo_epi16 emulated_unpacklo_epi16
#undef _mm512_unpackhi_epi16
#define _mm512_unpackhi_epi16 emulated_unpackhi_epi16
#undef _mm512_permutexvar_epi16
#define _mm512_permutexvar_epi16 emulated_permutexvar_epi16
#undef _mm512_permutex2var_epi16
#define _mm512_permutex2var_epi16 emulated_permutex2var_epi16
#undef _mm512_mask_broadcast_i32x4
#define _mm512_mask_broadcast_i32x4 emulated_mask_broadcast_i32x4
#undef _mm512_maskz_broadcast_i32x4
#define _mm512_maskz_broadcast_i32x4 emulated_maskz_broadcast_i32x4
#undef _mm512_maskz_broadcast_i64x4
#define _mm512_maskz_broadcast_i64x4 emulated_maskz_broadcast_i64x4
#undef _mm512_maskz_shuffle_i32x4
#define _mm512_maskz_shuffle_i32x4 emulated_maskz_shuffle_i32x4
