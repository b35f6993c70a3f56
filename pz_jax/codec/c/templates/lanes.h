/* Vectors of 16-bit lanes, shared by all headers of one release. A lane is one path of one frame.
 * The paths of a frame are neighbours, and their number is padded to a power of two, the *width*.
 * A *row* has a lane for each path: one vector, or several *parts* if the width is larger.
 * A mask is 0 or -1. Every back end gives the same results. */
#ifndef PZ_LANES_1
#define PZ_LANES_1

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* GCC for Windows does not align its stack for AVX, so it gets SSE2. */
#if defined(__MINGW32__) && !defined(__clang__)
#define PZV_WIDEST 8
#elif defined(PZ_NO_AVX512) || defined(PZV_ONE_FRAME) /* a single frame fills 16 lanes at most */
#define PZV_WIDEST 16
#else
#define PZV_WIDEST 32
#endif

/* The back end. The macros that begin with _M_ are MSVC's. */
#if defined(PZ_PLAIN)
#define PZV_PLAIN
#define PZV_LANES 8
#elif defined(__AVX512BW__) && PZV_WIDEST >= 32
#include <immintrin.h>
typedef __m512i pzv;
#define PZV_LANES 32
#define PZV_X86(op) _mm512_##op
#define PZV_BITWISE(op) _mm512##op##si512
#elif defined(__AVX2__) && PZV_WIDEST >= 16
#include <immintrin.h>
typedef __m256i pzv;
#define PZV_LANES 16
#define PZV_X86(op) _mm256_##op
#define PZV_BITWISE(op) _mm256##op##si256
#elif (defined(__ARM_NEON) && !defined(__ARM_BIG_ENDIAN)) || defined(_M_ARM64) || defined(_M_ARM64EC)
#include <arm_neon.h>
typedef int16x8_t pzv;
#define PZV_LANES 8
#define PZV_NEON
#elif defined(__SSE2__) || defined(_M_X64) || (defined(_M_IX86_FP) && _M_IX86_FP >= 2)
#include <immintrin.h>
typedef __m128i pzv;
#define PZV_LANES 8
#define PZV_X86(op) _mm_##op
#define PZV_BITWISE(op) _mm##op##si128
#else
#define PZV_PLAIN
#define PZV_LANES 8
#endif

/* MSVC has no macro for SSSE3 or SSE4.1, but AVX includes them. */
#if defined(PZV_X86) && (defined(__SSSE3__) || defined(__AVX__))
#define PZV_SSSE3
#endif
#if defined(PZV_NEON) && (defined(__aarch64__) || defined(_M_ARM64) || defined(_M_ARM64EC))
#define PZV_ARM64
#endif

/* Plain C uses no instruction by name. GCC and Clang optimize it far better in their portable vector
 * types, which they compile for any processor, than in structs. On x86 those need SSE2. */
#if defined(PZV_PLAIN) && !(defined(__GNUC__) && defined(__OPTIMIZE__))
#define PZV_STRUCTS
#elif defined(PZV_PLAIN) && (defined(__i386__) || defined(__x86_64__)) && !defined(__SSE2__)
#define PZV_STRUCTS
#endif

#define PZV_PARTS(width) (((width) + PZV_LANES - 1) / PZV_LANES)
#define PZV_FOR(n, count) for (int n = 0; n < (count); n++)

#if defined(__GNUC__) || defined(__clang__) /* clang for Windows has only the second */
#define PZV_ATTRIBUTES
#endif

#if defined(PZV_ATTRIBUTES)
#define PZV_PUBLIC static inline __attribute__((unused))
#else
#define PZV_PUBLIC static inline
#endif

#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__clang__)
#define PZV_OUTLINE static __attribute__((unused, noipa)) /* gcc 12 can take a loop's stores for having no effect */
#elif defined(PZV_ATTRIBUTES)
#define PZV_OUTLINE static __attribute__((unused, noinline))
#elif defined(_MSC_VER)
#define PZV_OUTLINE static inline __declspec(noinline)
#else
#define PZV_OUTLINE static inline
#endif

/* Widths and counts are constants only once a function is inlined. */
#if defined(PZV_ATTRIBUTES) && defined(__OPTIMIZE__) && !defined(PZV_STRUCTS)
#define PZV_INLINE static inline __attribute__((unused, always_inline))
#elif defined(_MSC_VER) && !defined(PZV_ATTRIBUTES) && !defined(PZV_STRUCTS)
#define PZV_INLINE static __forceinline
#else
#define PZV_INLINE PZV_PUBLIC
#endif

#if defined(PZV_ATTRIBUTES) && defined(__OPTIMIZE__) && !defined(PZV_STRUCTS)
#define PZV_EACH(n, count) _Pragma("GCC unroll 8") PZV_FOR(n, count)
#else
#define PZV_EACH PZV_FOR
#endif

/* Each back end has these, lane by lane: all, add, sub, times, min, max, and, or, xor, less, equal, and
 *     pzv_unless(a, b)          a & ~b
 *     pzv_add_capped(a, b)      the sum of two numbers that are not negative, or 32767 if that is less
 *     pzv_left, pzv_right       shifts that bring in zeros
 *     pzv_upper_byte(a)         with its sign
 *     pzv_any(mask)             whether any lane is set */
#if defined(PZV_X86)

#define pzv_all(x) PZV_X86(set1_epi16)((short)(x))
#define pzv_add PZV_X86(add_epi16)
#define pzv_sub PZV_X86(sub_epi16)
#define pzv_times PZV_X86(mullo_epi16)
#define pzv_min PZV_X86(min_epi16)
#define pzv_max PZV_X86(max_epi16)
#define pzv_add_capped PZV_X86(adds_epi16)
#define pzv_and PZV_BITWISE(_and_)
#define pzv_or PZV_BITWISE(_or_)
#define pzv_xor PZV_BITWISE(_xor_)
#define pzv_left PZV_X86(slli_epi16)
#define pzv_right PZV_X86(srli_epi16)
#define pzv_upper_byte(a) PZV_X86(srai_epi16)(a, 8)
#if PZV_LANES == 32
#define pzv_unless(a, b) pzv_and(a, pzv_xor(b, pzv_all(-1)))
#define pzv_less(a, b) _mm512_srai_epi16(_mm512_subs_epi16(a, b), 15)
#define pzv_equal(a, b) _mm512_movm_epi16(_mm512_cmpeq_epi16_mask(a, b))
#define pzv_any(mask) (_mm512_movepi8_mask(mask) != 0)
#else
#define pzv_unless(a, b) PZV_BITWISE(_andnot_)(b, a)
#define pzv_less(a, b) PZV_X86(cmpgt_epi16)(b, a)
#define pzv_equal PZV_X86(cmpeq_epi16)
#define pzv_any(mask) (PZV_X86(movemask_epi8)(mask) != 0)
#endif

#elif defined(PZV_NEON)

#define pzv_all(x) vdupq_n_s16((int16_t)(x))
#define pzv_add vaddq_s16
#define pzv_sub vsubq_s16
#define pzv_times vmulq_s16
#define pzv_min vminq_s16
#define pzv_max vmaxq_s16
#define pzv_add_capped vqaddq_s16
#define pzv_and vandq_s16
#define pzv_or vorrq_s16
#define pzv_xor veorq_s16
#define pzv_unless vbicq_s16
#define pzv_left(a, n) vreinterpretq_s16_u16(vshlq_u16(vreinterpretq_u16_s16(a), pzv_all(n)))
#define pzv_right(a, n) pzv_left(a, -(n))
#define pzv_upper_byte(a) vshrq_n_s16(a, 8)
#define pzv_less(a, b) vreinterpretq_s16_u16(vcltq_s16(a, b))
#define pzv_equal(a, b) vreinterpretq_s16_u16(vceqq_s16(a, b))
#ifdef PZV_ARM64
#define pzv_any(mask) (vmaxvq_u16(vreinterpretq_u16_s16(mask)) != 0)
#else
#define pzv_any(mask) (vget_lane_u64(vreinterpret_u64_s8(vmovn_s16(mask)), 0) != 0)
#endif

#else

#ifdef PZV_STRUCTS
typedef struct { int16_t lane[PZV_LANES]; } pzv;
#define PZV_DEFINE(name, vectors, scalars) \
    PZV_OUTLINE pzv name(pzv a, pzv b) { \
        PZV_FOR(n, PZV_LANES) { \
            int32_t x = a.lane[n], y = b.lane[n]; \
            a.lane[n] = (int16_t)(scalars); \
        } \
        return a; \
    }
PZV_INLINE pzv pzv_all(int x) {
    const int16_t y = (int16_t)x;
    const pzv v = {{y, y, y, y, y, y, y, y}};
    return v;
}
PZV_DEFINE(pzv_shifted, 0, y < 0 ? (uint32_t)(uint16_t)x >> -y : (uint32_t)x << y)
PZV_DEFINE(pzv_divided, 0, (x - (x & (y - 1))) / y)
PZV_INLINE pzv pzv_left(pzv a, int n) { return pzv_shifted(a, pzv_all(n)); }
PZV_INLINE pzv pzv_right(pzv a, int n) { return pzv_shifted(a, pzv_all(-n)); }
PZV_INLINE pzv pzv_upper_byte(pzv a) { return pzv_divided(a, pzv_all(256)); }
#else
typedef int16_t pzv __attribute__((vector_size(2 * PZV_LANES), may_alias));
typedef uint16_t pzv_unsigned __attribute__((vector_size(2 * PZV_LANES)));
#define PZV_DEFINE(name, vectors, scalars) PZV_INLINE pzv name(pzv a, pzv b) { return vectors; }
PZV_INLINE pzv pzv_all(int x) {
    const pzv zero = {0};
    return zero + (int16_t)x;
}
PZV_INLINE pzv pzv_left(pzv a, int n) { return (pzv)((pzv_unsigned)a << n); }
PZV_INLINE pzv pzv_right(pzv a, int n) { return (pzv)((pzv_unsigned)a >> n); }
PZV_INLINE pzv pzv_upper_byte(pzv a) { return a >> 8; }
#endif
PZV_DEFINE(pzv_add, a + b, x + y)
PZV_DEFINE(pzv_sub, a - b, x - y)
PZV_DEFINE(pzv_times, a * b, x * y)
PZV_DEFINE(pzv_min, b ^ ((a ^ b) & (pzv)(a < b)), x < y ? x : y)
PZV_DEFINE(pzv_max, a ^ ((a ^ b) & (pzv)(a < b)), x < y ? y : x)
PZV_DEFINE(pzv_add_capped, a + pzv_min(b, 32767 - a), x + y > 32767 ? 32767 : x + y)
PZV_DEFINE(pzv_and, a & b, x & y)
PZV_DEFINE(pzv_or, a | b, x | y)
PZV_DEFINE(pzv_xor, a ^ b, x ^ y)
PZV_DEFINE(pzv_unless, a & ~b, x & ~y)
PZV_DEFINE(pzv_less, (pzv)(a < b), -(x < y))
PZV_DEFINE(pzv_equal, (pzv)(a == b), -(x == y))
PZV_INLINE int pzv_any(pzv mask) {
    uint64_t halves[2];
    memcpy(halves, &mask, sizeof halves);
    return (halves[0] | halves[1]) != 0;
}

#endif

/* From any address. */
PZV_INLINE pzv pzv_load(const void *lanes) {
    pzv v;
    memcpy(&v, lanes, sizeof v);
    return v;
}
PZV_INLINE int pzv_at(const pzv *row, int lane) {
    int16_t x;
    memcpy(&x, (const char *)row + 2 * (size_t)lane, sizeof x);
    return x;
}
PZV_INLINE void pzv_set(pzv *row, int lane, int value) {
    const int16_t x = (int16_t)value;
    memcpy((char *)row + 2 * (size_t)lane, &x, sizeof x);
}
PZV_INLINE pzv pzv_lanes(void) {
    static const int16_t numbers[32] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15,
                                        16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31};
    return pzv_load(numbers);
}

PZV_INLINE pzv pzv_neg(pzv a) { return pzv_sub(pzv_all(0), a); }
PZV_INLINE pzv pzv_has(pzv word, pzv bit) { return pzv_equal(pzv_and(word, bit), bit); }
/* sign(a) sign(b) min(|a|, |b|) */
PZV_INLINE pzv pzv_box(pzv a, pzv b) { return pzv_max(pzv_min(a, b), pzv_neg(pzv_max(a, b))); }
PZV_INLINE pzv pzv_clip(pzv a, int limit) {
    return pzv_max(pzv_min(a, pzv_all(limit)), pzv_all(-limit));
}
#ifdef PZV_SSSE3
#define pzv_abs PZV_X86(abs_epi16)
#else
PZV_INLINE pzv pzv_abs(pzv a) { return pzv_max(a, pzv_neg(a)); }
#endif

/* pzv_signed(a, sign) negates the lanes that a *sign* names. One is made by pzv_sign from a mask, or
 * by pzv_sign_of_top from the highest bit of each lane. */
#if PZV_LANES == 32
#define pzv_negative(a) _mm512_srai_epi16(a, 15)
#define pzv_pick(mask, where_set, elsewhere) _mm512_ternarylogic_epi32(mask, where_set, elsewhere, 0xCA)
#define pzv_sign(mask) (mask)
#define pzv_sign_of_top(a) (a)
PZV_INLINE pzv pzv_signed(pzv a, pzv sign) { return _mm512_mask_sub_epi16(a, _mm512_movepi16_mask(sign), pzv_all(0), a); }
#else
#define pzv_negative(a) pzv_less(a, pzv_all(0))
#if PZV_LANES == 16
#define pzv_pick(mask, where_set, elsewhere) _mm256_blendv_epi8(elsewhere, where_set, mask)
#else
PZV_INLINE pzv pzv_pick(pzv mask, pzv where_set, pzv elsewhere) {
    return pzv_or(pzv_and(where_set, mask), pzv_unless(elsewhere, mask));
}
#endif
#define pzv_sign(mask) pzv_or(mask, pzv_all(1))
#ifdef PZV_SSSE3
#define pzv_sign_of_top pzv_sign
#define pzv_signed PZV_X86(sign_epi16)
#else
#define pzv_sign_of_top(a) pzv_sign(pzv_negative(a))
#define pzv_signed pzv_times
#endif
#endif
#define pzv_sign_of_bit(word, b) pzv_sign_of_top(pzv_left(word, 15 - (b)))

/* A mask of the lanes with an odd number of ones. */
PZV_INLINE pzv pzv_odd(pzv a) {
    PZV_EACH(n, 4) a = pzv_xor(a, pzv_left(a, 1 << n));
    return pzv_negative(a);
}

/* Shuffles work in *pieces* of 8 lanes. An *index* names a lane by the numbers of its two bytes. */

PZV_INLINE pzv pzv_index(pzv lane) {
    return pzv_add(pzv_times(lane, pzv_all(0x202)), pzv_all(0x100));
}
#if defined(PZV_SSSE3)
#define pzv_shuffle PZV_X86(shuffle_epi8)
#elif defined(PZV_ARM64)
#define pzv_shuffle(a, index) vreinterpretq_s16_s8(vqtbl1q_s8(vreinterpretq_s8_s16(a), vreinterpretq_u8_s16(index)))
#elif defined(PZV_NEON)
PZV_INLINE pzv pzv_shuffle(pzv a, pzv index) {
    const int8x16_t bytes = vreinterpretq_s8_s16(a), places = vreinterpretq_s8_s16(index);
    const int8x8x2_t table = {{vget_low_s8(bytes), vget_high_s8(bytes)}};
    const int8x8_t low = vtbl2_s8(table, vget_low_s8(places)), high = vtbl2_s8(table, vget_high_s8(places));
    return vreinterpretq_s16_s8(vcombine_s8(low, high));
}
#else
PZV_INLINE pzv pzv_shuffle(pzv a, pzv index) {
    int16_t values[8], places[8];
    memcpy(values, &a, sizeof values);
    memcpy(places, &index, sizeof places);
    PZV_EACH(n, 8) places[n] = values[places[n] >> 1 & 7];
    return pzv_load(places);
}
#endif
/* The 8 lanes at any address, in every piece of a vector. */
PZV_INLINE pzv pzv_load_piece(const void *lanes) {
#if PZV_LANES == 32
    return _mm512_maskz_broadcast_i32x4(0xFFFF, _mm_loadu_si128((const __m128i *)lanes));
#elif PZV_LANES == 16
    return _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)lanes));
#else
    return pzv_load(lanes);
#endif
}
/* Piece p of a row, likewise. */
PZV_INLINE pzv pzv_piece(const pzv *row, int p) { return pzv_load_piece((const char *)row + 16 * (size_t)p); }
/* Lane n gets lane n ^ distance, for a power of two below PZV_LANES. */
PZV_INLINE pzv pzv_partner(pzv v, int distance) {
#if PZV_LANES == 32
    if (distance == 16) return _mm512_maskz_shuffle_i32x4(0xFFFF, v, v, 0x4E);
    if (distance == 8) return _mm512_maskz_shuffle_i32x4(0xFFFF, v, v, 0xB1);
#elif PZV_LANES == 16
    if (distance == 8) return _mm256_permute2x128_si256(v, v, 1);
#endif
    return pzv_shuffle(v, pzv_index(pzv_xor(pzv_and(pzv_lanes(), pzv_all(7)), pzv_all(distance))));
}
/* The number of each lane's path, in one part of a row. */
PZV_INLINE pzv pzv_paths(int part, int width) {
    return pzv_and(pzv_add(pzv_lanes(), pzv_all(part * PZV_LANES)), pzv_all(width - 1));
}
/* The least of a row's lanes for each frame, in all of them. */
PZV_INLINE pzv pzv_least(const pzv *row, int width) {
    pzv v = row[0];
    PZV_EACH(w, PZV_PARTS(width) - 1) v = pzv_min(v, row[w + 1]);
    PZV_EACH(n, 5) if (1 << n < width && 1 << n < PZV_LANES) v = pzv_min(v, pzv_partner(v, 1 << n));
    return v;
}

/* The *origin* of a lane says which path it continues. Up to this width it is an index, and above
 * it the number of a lane. */
#define PZV_INDEXED (PZV_LANES == 32 ? 8 : 32)

PZV_INLINE pzv pzv_origin(pzv paths, int width) {
    if (width > PZV_INDEXED) return pzv_add(paths, pzv_and(pzv_lanes(), pzv_all(-width)));
    return pzv_index(pzv_add(paths, pzv_and(pzv_lanes(), pzv_all(7 & -width))));
}
/* One part of a row, after each path has taken the place that `origin` says. */
PZV_INLINE pzv pzv_follow(const pzv *row, int part, pzv origin, int width) {
    pzv found = origin;
    if (width <= 8) return pzv_shuffle(row[part], origin);
#if PZV_LANES == 32
    if (width <= 32) return _mm512_permutexvar_epi16(origin, row[0]);
    PZV_FOR(n, width / 64) {
        const pzv among_two = _mm512_permutex2var_epi16(row[2 * n], origin, row[2 * n + 1]);
        found = n ? pzv_pick(pzv_less(origin, pzv_all(64 * n)), found, among_two) : among_two;
    }
#else
    if (width <= 32) {
        const pzv inner = pzv_and(origin, pzv_all(0x0F0F));
        found = pzv_shuffle(pzv_piece(row, 0), inner);
        PZV_EACH(p, width / 8 - 1) {
            const pzv further = pzv_less(pzv_all(0x1000 * (p + 1)), origin);
            found = pzv_pick(further, pzv_shuffle(pzv_piece(row, p + 1), inner), found);
        }
    } else if (width <= 256) { /* shuffles grow as width^2 */
        const pzv index = pzv_index(pzv_and(origin, pzv_all(7)));
        const pzv odd = pzv_has(origin, pzv_all(8)), upper = pzv_has(origin, pzv_all(16));
        PZV_FOR(n, width / 32) {
            pzv pieces[4];
            PZV_EACH(p, 4) pieces[p] = pzv_shuffle(pzv_piece(row, 4 * n + p), index);
            const pzv among_four = pzv_pick(upper, pzv_pick(odd, pieces[3], pieces[2]), pzv_pick(odd, pieces[1], pieces[0]));
            found = pzv_pick(pzv_less(origin, pzv_all(32 * n)), found, among_four);
        }
    } else PZV_FOR(n, PZV_LANES) {
        pzv_set(&found, n, pzv_at(row, pzv_at(&origin, n)));
    }
#endif
    return found;
}

/* The next 16 bytes of each lane's source, as 8 vectors of pairs. The first of a pair is the lower byte. */
PZV_INLINE void pzv_pairs(const int8_t *const *sources, int at, pzv *v) {
#ifdef PZV_PLAIN
    PZV_FOR(i, 8) {
        int16_t lanes[PZV_LANES];
        PZV_FOR(n, PZV_LANES) lanes[n] = (int16_t)((uint8_t)sources[n][at + 2 * i] + 256 * sources[n][at + 2 * i + 1]);
        v[i] = pzv_load(lanes);
    }
#else
    pzv zipped[8];
    PZV_EACH(n, 8) {
        v[n] = pzv_load_piece(sources[n] + at);
#if PZV_LANES == 32
        PZV_EACH(p, 3) {
            const __m128i piece = _mm_loadu_si128((const __m128i *)(const void *)(sources[n + 8 * (p + 1)] + at));
            v[n] = _mm512_mask_broadcast_i32x4(v[n], (__mmask16)(0xF0 << 4 * p), piece);
        }
#elif PZV_LANES == 16
        v[n] = _mm256_blend_epi32(v[n], pzv_load_piece(sources[n + 8] + at), 0xF0);
#endif
    }
    PZV_EACH(round, 3) { /* three perfect shuffles transpose 8 x 8 pairs */
        PZV_EACH(n, 4) {
#ifdef PZV_X86
            zipped[2 * n] = PZV_X86(unpacklo_epi16)(v[n], v[n + 4]);
            zipped[2 * n + 1] = PZV_X86(unpackhi_epi16)(v[n], v[n + 4]);
#else
            const int16x8x2_t both = vzipq_s16(v[n], v[n + 4]);
            zipped[2 * n] = both.val[0], zipped[2 * n + 1] = both.val[1];
#endif
        }
        PZV_EACH(n, 8) v[n] = zipped[n];
    }
#endif
}
/* The same as 16 vectors, `stride` apart. */
PZV_INLINE void pzv_widen(const int8_t *const *sources, int at, pzv *out, int stride) {
    pzv pairs[8];
    pzv_pairs(sources, at, pairs);
    PZV_EACH(n, 8) {
        out[2 * n * stride] = pzv_upper_byte(pzv_left(pairs[n], 8));
        out[(2 * n + 1) * stride] = pzv_upper_byte(pairs[n]);
    }
}

/* Bits are packed 16 to a lane. This ORs up to 16 of them into rows of `parts` vectors. */
PZV_INLINE void pzv_place(pzv *rows, int parts, int offset, int count, pzv bits) {
    pzv *word = rows + offset / 16 * parts;
    word[0] = pzv_or(word[0], pzv_left(bits, offset % 16));
    if (offset % 16 + count > 16)
        word[parts] = pzv_or(word[parts], pzv_right(bits, 16 - offset % 16));
}

/* A *slice* holds one position of 64 frames, frame f in bit f. */

PZV_INLINE uint64_t pzv_load_bytes(const uint8_t *bytes, int count) {
    uint64_t word = 0;
    PZV_EACH(b, count) word |= (uint64_t)bytes[b] << 8 * b;
    return word;
}
PZV_INLINE void pzv_collect_some(uint64_t *slices, const uint32_t *places, int count,
                                 const uint8_t *bits, size_t length, int frames) {
    for (int first = 0; first < frames; first += 8) {
        uint64_t square = 0; /* 8 positions by 8 frames */
        PZV_EACH(f, 8) if (first + f < frames) {
            const uint64_t bytes = pzv_load_bytes(bits + (size_t)(first + f) * length, count);
            square |= (bytes & 0x0101010101010101u) << f;
        }
        PZV_EACH(b, count) slices[places[b]] |= (square >> 8 * b & 255) << first;
    }
}
/* ORs frames of `length` bytes into the slices at `places`. */
PZV_OUTLINE void pzv_collect(uint64_t *slices, const uint32_t *places, const uint8_t *bits,
                             int length, int frames) {
    const int whole = length / 8 * 8;
    for (int i = 0; i < whole; i += 8)
        pzv_collect_some(slices, places + i, 8, bits + i, (size_t)length, frames);
    for (int i = whole; i < length; i++)
        pzv_collect_some(slices, places + i, 1, bits + i, (size_t)length, frames);
}
PZV_INLINE void pzv_spread_some(const uint64_t *slices, const uint32_t *places, int count,
                                uint8_t *bits, size_t length, int frames) {
    for (int first = 0; first < frames; first += 8) {
        uint64_t square = 0;
        PZV_EACH(b, count) square |= (slices[places[b]] >> first & 255) << 8 * b;
        PZV_EACH(f, 8) if (first + f < frames) {
            const uint64_t bytes = square >> f & 0x0101010101010101u;
            uint8_t *own = bits + (size_t)(first + f) * length;
#ifdef PZV_PLAIN
            PZV_FOR(b, count) own[b] = (uint8_t)(bytes >> 8 * b);
#else
            memcpy(own, &bytes, (size_t)count);
#endif
        }
    }
}
/* The reverse of pzv_collect. */
PZV_OUTLINE void pzv_spread(const uint64_t *slices, const uint32_t *places, uint8_t *bits,
                            int length, int frames) {
    const int whole = length / 8 * 8;
    for (int i = 0; i < whole; i += 8)
        pzv_spread_some(slices, places + i, 8, bits + i, (size_t)length, frames);
    for (int i = whole; i < length; i++)
        pzv_spread_some(slices, places + i, 1, bits + i, (size_t)length, frames);
}
/* Transposes the four squares of 16 x 16 bits that 16 words hold side by side. */
PZV_OUTLINE void pzv_transpose(uint64_t *words) {
    uint64_t lower = 0x00FF00FF00FF00FFu;
    PZV_EACH(round, 4) {
        const int half = 8 >> round;
        PZV_EACH(pair, 8) {
            const int i = pair + (pair & -half);
            const uint64_t swapped = (words[i] >> half ^ words[i + half]) & lower;
            words[i] ^= swapped << half;
            words[i + half] ^= swapped;
        }
        lower ^= lower << half / 2;
    }
}

/* An entry of a schedule has the block's kind in its last 3 bits. */
enum { PZV_PHASES, PZV_FROZEN, PZV_SIGNS, PZV_REPETITION, PZV_PARITY, PZV_RATE_ONE, PZV_UNSCORED };

#ifndef PZ_METER_PASS /* a simulator counts operations through these */
#define PZ_METER_PASS(stage, width, frames, count)
#define PZ_METER_FORK(at, turn, moved, children)
#endif

#endif
