/* Included first, this lets a header take its AVX-512 back end on any x86, through SIMDe. */
#include <immintrin.h>
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#define __AVX512BW__ 1

/* SIMDe 0.7 lacks these. */
#ifndef _mm512_mask_sub_epi16
#define _mm512_mask_sub_epi16(other, mask, a, b) _mm512_mask_mov_epi16(other, mask, _mm512_sub_epi16(a, b))
#endif
#ifndef _mm512_maskz_shuffle_i32x4
#define _mm512_maskz_shuffle_i32x4 simde_mm512_maskz_shuffle_i32x4
#endif
#ifndef _mm512_cmpeq_epi16_mask
#define _mm512_cmpeq_epi16_mask(a, b) (_mm512_cmpge_epi16_mask(a, b) & _mm512_cmpge_epi16_mask(b, a))
#endif
