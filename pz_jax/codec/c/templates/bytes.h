/* LLRs in single bytes, from -127 to 127, for the outer layers of a decoder. Sums saturate.
 * A *packed* row holds two rows of LLRs: of each 16, the first 8 in the lower bytes of their lanes
 * and the others in the upper. So paths move as ever, and bit b of each byte of a word of decided
 * bits belongs to packed row b. A mask is 0 or -1 in each byte. */
#ifndef PZ_BYTES_1
#define PZ_BYTES_1

#define pzb_all(x) pzv_all(((x) & 255) + 256 * (x))

/* Each back end has min, max, less, equal, a subtraction that wraps, and an addition that does not. */
#if defined(PZV_X86)

#define pzb_wrapping_sub PZV_X86(sub_epi8)
#if PZV_LANES == 32
#define pzb_negative(a) _mm512_movm_epi8(_mm512_movepi8_mask(a))
#define pzb_equal(a, b) _mm512_movm_epi8(_mm512_cmpeq_epi8_mask(a, b))
#else
#define pzb_negative(a) PZV_X86(cmpgt_epi8)(pzv_all(0), a)
#define pzb_equal PZV_X86(cmpeq_epi8)
#endif
#if defined(__SSE4_1__) || defined(__AVX__)
#define pzb_min PZV_X86(min_epi8)
#define pzb_max PZV_X86(max_epi8)
#define pzb_symmetric(a) pzb_max(a, pzb_all(-127))
#else /* SSE2 orders only bytes without a sign */
#define pzb_shifted(a) pzv_xor(a, pzb_all(-128))
#define pzb_min(a, b) pzb_shifted(_mm_min_epu8(pzb_shifted(a), pzb_shifted(b)))
#define pzb_max(a, b) pzb_shifted(_mm_max_epu8(pzb_shifted(a), pzb_shifted(b)))
PZV_INLINE pzv pzb_symmetric(pzv a) { return pzb_wrapping_sub(a, pzb_equal(a, pzb_all(-128))); }
#endif
#define pzb_add(a, b) pzb_symmetric(PZV_X86(adds_epi8)(a, b))
#define pzb_sub(a, b) pzb_symmetric(PZV_X86(subs_epi8)(a, b))

#elif defined(PZV_NEON)

#define PZB_NEON(op, a, b) op(vreinterpretq_s8_s16(a), vreinterpretq_s8_s16(b))
#define pzb_wrapping_sub(a, b) vreinterpretq_s16_s8(PZB_NEON(vsubq_s8, a, b))
#define pzb_negative(a) vreinterpretq_s16_u8(PZB_NEON(vcltq_s8, a, pzv_all(0)))
#define pzb_equal(a, b) vreinterpretq_s16_u8(PZB_NEON(vceqq_s8, a, b))
#define pzb_min(a, b) vreinterpretq_s16_s8(PZB_NEON(vminq_s8, a, b))
#define pzb_max(a, b) vreinterpretq_s16_s8(PZB_NEON(vmaxq_s8, a, b))
#define pzb_add(a, b) pzb_max(vreinterpretq_s16_s8(PZB_NEON(vqaddq_s8, a, b)), pzb_all(-127))
#define pzb_sub(a, b) pzb_max(vreinterpretq_s16_s8(PZB_NEON(vqsubq_s8, a, b)), pzb_all(-127))

#else

#ifdef PZV_STRUCTS
#define PZB_DEFINE(name, vectors, scalars) \
    PZV_OUTLINE pzv name(pzv first, pzv second) { \
        int8_t a[sizeof(pzv)], b[sizeof(pzv)]; \
        memcpy(a, &first, sizeof a); \
        memcpy(b, &second, sizeof b); \
        PZV_FOR(n, (int)sizeof a) { \
            const int x = a[n], y = b[n]; \
            a[n] = (int8_t)(scalars); \
        } \
        return pzv_load(a); \
    }
#else
typedef int8_t pzb __attribute__((vector_size(sizeof(pzv))));
#define PZB_DEFINE(name, vectors, scalars) \
    PZV_INLINE pzv name(pzv first, pzv second) { \
        const pzb a = (pzb)first, b = (pzb)second; \
        return (pzv)(vectors); \
    }
#endif
PZB_DEFINE(pzb_wrapping_sub, a - b, x - y)
PZB_DEFINE(pzb_less, a < b, -(x < y))
PZB_DEFINE(pzb_equal, a == b, -(x == y))
PZB_DEFINE(pzb_min, b ^ ((a ^ b) & (pzb)(a < b)), x < y ? x : y)
PZB_DEFINE(pzb_max, a ^ ((a ^ b) & (pzb)(a < b)), x < y ? y : x)
#define pzb_negative(a) pzb_less(a, pzv_all(0))
PZV_INLINE pzv pzb_sub(pzv a, pzv b) { /* it clips b, so that the difference stays in range */
    const pzv least = pzb_wrapping_sub(pzb_max(a, pzv_all(0)), pzb_all(127));
    const pzv most = pzb_wrapping_sub(pzb_min(a, pzv_all(0)), pzb_all(-127));
    return pzb_wrapping_sub(a, pzb_min(pzb_max(b, least), most));
}
#define pzb_add(a, b) pzb_sub(a, pzb_neg(b))

#endif

#define pzb_neg(a) pzb_wrapping_sub(pzv_all(0), a)
#define pzb_xor pzv_xor
#define pzb_pick pzv_pick
PZV_INLINE pzv pzb_has(pzv word, pzv bit) { return pzb_equal(pzv_and(word, bit), bit); }
PZV_INLINE pzv pzb_box(pzv a, pzv b) { return pzb_max(pzb_min(a, b), pzb_neg(pzb_max(a, b))); }

/* Signs, as for lanes. */
#if PZV_LANES == 32
#define pzb_sign(mask) (mask)
#define pzb_sign_of_top(a) (a)
PZV_INLINE pzv pzb_signed(pzv a, pzv sign) { return _mm512_mask_sub_epi8(a, _mm512_movepi8_mask(sign), pzv_all(0), a); }
#elif defined(PZV_SSSE3)
#define pzb_sign(mask) pzv_or(mask, pzb_all(1))
#define pzb_sign_of_top pzb_sign
#define pzb_signed PZV_X86(sign_epi8)
#else
#define pzb_sign(mask) (mask)
#define pzb_sign_of_top pzb_negative
PZV_INLINE pzv pzb_signed(pzv a, pzv sign) { return pzb_wrapping_sub(pzv_xor(a, sign), sign); }
#endif
#define pzb_sign_of_bit(word, b) pzb_sign_of_top(pzv_left(word, 7 - (b)))

/* The upper bytes of two rows, as a packed one. */
PZV_INLINE pzv pzb_pack(pzv lower, pzv upper) { return pzv_or(pzv_right(lower, 8), pzv_and(upper, pzv_all(-256))); }

/* A channel's LLRs times `factor` / 256 and rounded, in the upper bytes. The factor is odd, so that
 * both signs are rounded alike. */
PZV_INLINE pzv pzb_scaled(pzv llrs, pzv factor) { return pzv_add(pzv_times(llrs, factor), pzv_all(128)); }

/* The same for the lower or the `upper` of a pair of bytes. */
PZV_INLINE pzv pzb_scaled_byte(pzv pair, int upper, pzv factor) {
#ifdef PZV_SSSE3
    return pzv_add(PZV_X86(maddubs_epi16)(pzv_left(factor, 8 * upper), pair), pzv_all(128));
#else
    return pzb_scaled(pzv_upper_byte(upper ? pair : pzv_left(pair, 8)), factor);
#endif
}

/* The factor for a frame of `length` LLRs. It halves them, up to three times, until `needed` of a
 * sample are not 0 and `weak` in size at most. The sample has so many `runs` of 32. */
PZV_INLINE int pzb_factor(const int8_t *llrs, int length, int runs, int weak, int needed) {
    int factor = 255;
    for (; factor > 31; factor /= 2, weak *= 2) {
        const uint8_t bound = (uint8_t)weak;
        uint8_t counts[32] = {0};
        int count = 0;
        PZV_FOR(run, runs) PZV_FOR(i, 32) {
            const int8_t llr = llrs[run * (length / runs) + i];
            counts[i] = (uint8_t)(counts[i] + ((llr != 0) & ((uint8_t)(llr + bound) <= (uint8_t)(2 * bound))));
        }
        PZV_FOR(i, 32) count += counts[i];
        if (count >= needed) break;
    }
    return factor;
}

/* Where the channel's row t is packed. The first kernel's columns have so many rows, and lie `skew`
 * further apart. */
PZV_INLINE size_t pzb_place(uint32_t t, uint32_t column, uint32_t skew) { return t / 16 * 8 + t % 8 + t / column * skew; }

PZV_INLINE pzv pzb_lower_byte(pzv a) {
#ifdef PZV_SSSE3 /* which spares the one port for shifts */
    return PZV_X86(maddubs_epi16)(pzv_all(1), a);
#else
    return pzv_upper_byte(pzv_left(a, 8));
#endif
}

/* Turns packed rows into `count` rows of 16-bit lanes, in place. */
PZV_INLINE void pzb_unpack(pzv *rows, int count, int parts) {
    for (int first = count - 16; first >= 0; first -= 16) PZV_FOR(w, parts) PZV_EACH(b, 8) {
        const pzv both = rows[(first / 2 + b) * parts + w];
        rows[(first + b) * parts + w] = pzb_lower_byte(both);
        rows[(first + b + 8) * parts + w] = pzv_upper_byte(both);
    }
}

#endif
