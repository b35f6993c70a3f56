/* Vectors of 16-bit lanes, shared by all headers of one release. A lane is one path of one frame.
 * The paths of a frame are neighbours, and their number is padded to a power of two, the *width*.
 * A *row* has a lane for each path: one vector, or several *parts* if the width is larger.
 * A mask is 0 or -1. Every back end gives the same results. */
#ifndef PZ_LANES_1
#define PZ_LANES_1

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(PZ_PLAIN) || !defined(__GNUC__)
#define PZV_PLAIN
/* GCC for Windows does not align its stack for AVX, so it gets vectors of half the width. */
#elif defined(__AVX2__) && (!defined(__MINGW32__) || defined(__clang__))
#include <immintrin.h>
#define PZV_LANES 16
#define PZV_X86(op, a, b) ((pzv)_mm256_##op((__m256i)(a), (__m256i)(b)))
#elif defined(__SSE2__)
#include <immintrin.h>
#define PZV_X86(op, a, b) ((pzv)_mm_##op((__m128i)(a), (__m128i)(b)))
#elif defined(__ARM_NEON) && !defined(__ARM_BIG_ENDIAN)
#include <arm_neon.h>
#define PZV_NEON(op, a, b) ((pzv)op##_s16((int16x8_t)(a), (int16x8_t)(b)))
#else
#define PZV_PLAIN
#endif

/* Plain C uses no instruction by name. GCC and Clang optimize it far better in their portable vector
 * types, which they compile for any processor, than in structs. On x86 those need SSE2. */
#if defined(PZV_PLAIN) && !(defined(__GNUC__) && defined(__OPTIMIZE__))
#define PZV_STRUCTS
#elif (defined(__i386__) || defined(__x86_64__)) && !defined(__SSE2__)
#define PZV_STRUCTS
#endif

#ifndef PZV_LANES
#define PZV_LANES 8
#endif
#define PZV_PARTS(width) (((width) + PZV_LANES - 1) / PZV_LANES)
#define PZV_FOR(n, count) for (int n = 0; n < (count); n++)

#ifdef __GNUC__
#define PZV_PUBLIC static inline __attribute__((unused))
#if __GNUC__ >= 8 && !defined(__clang__) /* gcc 12 can take a loop's stores for having no effect */
#define PZV_OUTLINE static __attribute__((unused, noipa))
#else
#define PZV_OUTLINE static __attribute__((unused, noinline))
#endif
#else
#define PZV_PUBLIC static inline
#define PZV_OUTLINE static
#endif

#ifdef PZV_STRUCTS
typedef struct { int16_t lane[PZV_LANES]; } pzv;
#define PZV_INLINE PZV_PUBLIC
#define PZV_EACH PZV_FOR
#define PZV_LANE(v, n) (v).lane[n]
#define PZV_DEFINE(name, vectors, scalars) \
    PZV_OUTLINE pzv name(pzv a, pzv b) { \
        PZV_FOR(n, PZV_LANES) { \
            int32_t x = a.lane[n], y = b.lane[n]; \
            a.lane[n] = (int16_t)(scalars); \
        } \
        return a; \
    }
#else
typedef int16_t pzv __attribute__((vector_size(2 * PZV_LANES), may_alias));
typedef uint16_t pzv_unsigned __attribute__((vector_size(2 * PZV_LANES)));
#ifdef __OPTIMIZE__
#define PZV_INLINE static inline __attribute__((unused, always_inline))
#define PZV_EACH(n, count) _Pragma("GCC unroll 8") PZV_FOR(n, count)
#else
#define PZV_INLINE PZV_PUBLIC
#define PZV_EACH PZV_FOR
#endif
#define PZV_LANE(v, n) (v)[n]
#define PZV_DEFINE(name, vectors, scalars) PZV_INLINE pzv name(pzv a, pzv b) { return vectors; }
#endif

#ifdef PZV_X86
#define PZV_EITHER(x86, neon) PZV_X86(x86, a, b)
#else
#define PZV_EITHER(x86, neon) PZV_NEON(neon, a, b)
#endif
PZV_DEFINE(pzv_add, a + b, x + y)
PZV_DEFINE(pzv_sub, a - b, x - y)
PZV_DEFINE(pzv_and, a & b, x & y)
PZV_DEFINE(pzv_or, a | b, x | y)
PZV_DEFINE(pzv_xor, a ^ b, x ^ y)
PZV_DEFINE(pzv_unless, a & ~b, x & ~y)
PZV_DEFINE(pzv_less, (pzv)(a < b), -(x < y))
PZV_DEFINE(pzv_equal, (pzv)(a == b), -(x == y))
PZV_DEFINE(pzv_times, a * b, x * y)
/* pzv_add_capped is the sum of two numbers that are not negative, or 32767 if that is less. */
#ifdef PZV_PLAIN
PZV_DEFINE(pzv_min, b ^ ((a ^ b) & (pzv)(a < b)), x < y ? x : y)
PZV_DEFINE(pzv_max, a ^ ((a ^ b) & (pzv)(a < b)), x < y ? y : x)
PZV_DEFINE(pzv_add_capped, a + pzv_min(b, 32767 - a), x + y > 32767 ? 32767 : x + y)
#else
PZV_DEFINE(pzv_min, PZV_EITHER(min_epi16, vminq), 0)
PZV_DEFINE(pzv_max, PZV_EITHER(max_epi16, vmaxq), 0)
PZV_DEFINE(pzv_add_capped, PZV_EITHER(adds_epi16, vqaddq), 0)
#endif
#if defined(PZV_X86) && defined(__SSSE3__)
PZV_DEFINE(pzv_signed, PZV_X86(sign_epi16, a, b), 0)
#else
PZV_DEFINE(pzv_signed, a * b, x * y) /* b is 1 or -1 */
#endif

#ifdef PZV_STRUCTS
PZV_INLINE pzv pzv_all(int x) {
    const int16_t y = (int16_t)x;
    const pzv v = {{y, y, y, y, y, y, y, y}};
    return v;
}
PZV_DEFINE(pzv_shifted, 0, y < 0 ? (uint32_t)(uint16_t)x >> -y : (uint32_t)x << y)
PZV_INLINE pzv pzv_left(pzv a, int n) { return pzv_shifted(a, pzv_all(n)); }
PZV_INLINE pzv pzv_right(pzv a, int n) { return pzv_shifted(a, pzv_all(-n)); }
#else
PZV_INLINE pzv pzv_all(int x) {
    const pzv zero = {0};
    return zero + (int16_t)x;
}
PZV_INLINE pzv pzv_left(pzv a, int n) { return (pzv)((pzv_unsigned)a << n); }
PZV_INLINE pzv pzv_right(pzv a, int n) { return (pzv)((pzv_unsigned)a >> n); }
#endif

PZV_INLINE pzv pzv_neg(pzv a) { return pzv_sub(pzv_all(0), a); }
PZV_INLINE pzv pzv_abs(pzv a) { return pzv_max(a, pzv_neg(a)); }
PZV_INLINE pzv pzv_negative(pzv a) { return pzv_less(a, pzv_all(0)); }
PZV_INLINE pzv pzv_has(pzv word, pzv bit) { return pzv_equal(pzv_and(word, bit), bit); }
PZV_INLINE pzv pzv_sign(pzv mask) { return pzv_or(mask, pzv_all(1)); }
/* sign(a) sign(b) min(|a|, |b|) */
PZV_INLINE pzv pzv_box(pzv a, pzv b) { return pzv_max(pzv_min(a, b), pzv_neg(pzv_max(a, b))); }
PZV_INLINE pzv pzv_clip(pzv a, int limit) {
    return pzv_max(pzv_min(a, pzv_all(limit)), pzv_all(-limit));
}
/* A mask of the lanes with an odd number of ones. */
PZV_INLINE pzv pzv_odd(pzv a) {
    PZV_EACH(n, 4) a = pzv_xor(a, pzv_left(a, 1 << n));
    return pzv_negative(a);
}
PZV_INLINE pzv pzv_pick(pzv mask, pzv where_set, pzv elsewhere) {
#if PZV_LANES == 16
    return (pzv)_mm256_blendv_epi8((__m256i)elsewhere, (__m256i)where_set, (__m256i)mask);
#else
    return pzv_or(pzv_and(where_set, mask), pzv_unless(elsewhere, mask));
#endif
}
PZV_INLINE int pzv_any(pzv mask) {
#if PZV_LANES == 16
    return _mm256_movemask_epi8((__m256i)mask) != 0;
#elif defined(PZV_X86)
    return _mm_movemask_epi8((__m128i)mask) != 0;
#elif defined(PZV_NEON) && defined(__aarch64__)
    return vmaxvq_u16((uint16x8_t)mask) != 0;
#elif defined(PZV_NEON)
    return vget_lane_u64((uint64x1_t)vmovn_u16((uint16x8_t)mask), 0) != 0;
#else
    int any = 0;
    PZV_EACH(n, PZV_LANES) any |= PZV_LANE(mask, n);
    return any != 0;
#endif
}
PZV_INLINE pzv pzv_lanes(void) {
#if PZV_LANES == 16
    const pzv v = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
#elif defined(PZV_STRUCTS)
    const pzv v = {{0, 1, 2, 3, 4, 5, 6, 7}};
#else
    const pzv v = {0, 1, 2, 3, 4, 5, 6, 7};
#endif
    return v;
}

/* Shuffles work in *pieces* of 8 lanes. An *index* names a lane by the numbers of its two bytes. */

PZV_INLINE pzv pzv_index(pzv lane) {
    return pzv_add(pzv_times(lane, pzv_all(0x202)), pzv_all(0x100));
}
#if defined(PZV_NEON) && defined(__aarch64__)
PZV_DEFINE(pzv_shuffle, (pzv)vqtbl1q_u8((uint8x16_t)a, (uint8x16_t)b), 0)
#elif defined(PZV_NEON)
PZV_INLINE pzv pzv_shuffle(pzv a, pzv index) {
    const uint8x8x2_t table = {{vget_low_u8((uint8x16_t)a), vget_high_u8((uint8x16_t)a)}};
    const uint8x8_t low = vtbl2_u8(table, vget_low_u8((uint8x16_t)index));
    return (pzv)vcombine_u8(low, vtbl2_u8(table, vget_high_u8((uint8x16_t)index)));
}
#elif defined(PZV_X86) && defined(__SSSE3__)
PZV_DEFINE(pzv_shuffle, PZV_X86(shuffle_epi8, a, b), 0)
#else
PZV_INLINE pzv pzv_shuffle(pzv a, pzv index) {
    int16_t values[8], places[8];
    memcpy(values, &a, sizeof values);
    memcpy(places, &index, sizeof places);
    PZV_EACH(n, 8) places[n] = values[places[n] >> 1 & 7];
    memcpy(&a, places, sizeof places);
    return a;
}
#endif
/* Piece p of a row, in every piece of a vector. */
PZV_INLINE pzv pzv_piece(const pzv *row, int p) {
#if PZV_LANES == 16
    return (pzv)_mm256_broadcastsi128_si256(_mm_load_si128((const __m128i *)row + p));
#else
    return row[p];
#endif
}
PZV_INLINE int pzv_at(const pzv *row, int lane) {
    return PZV_LANE(row[lane / PZV_LANES], lane % PZV_LANES);
}
/* The number of each lane's path, in one part of a row. */
PZV_INLINE pzv pzv_paths(int part, int width) {
    return pzv_and(pzv_add(pzv_lanes(), pzv_all(part * PZV_LANES)), pzv_all(width - 1));
}
/* What pzv_follow takes to read these paths. Above a width of 32 it is their numbers. */
PZV_INLINE pzv pzv_origin(pzv paths, int width) {
    const pzv first_lane = pzv_and(pzv_lanes(), pzv_all(7 & -width));
    return width > 32 ? paths : pzv_index(pzv_add(paths, first_lane));
}
PZV_INLINE pzv pzv_follow(const pzv *row, pzv origin, int width) {
    pzv found = pzv_shuffle(width > 8 ? pzv_piece(row, 0) : row[0], origin);
    if (width > 32) {
        PZV_FOR(n, PZV_LANES) PZV_LANE(found, n) = (int16_t)pzv_at(row, PZV_LANE(origin, n));
    } else if (width > 8) {
        const pzv inner = pzv_and(origin, pzv_all(0x0F0F));
        found = pzv_shuffle(pzv_piece(row, 0), inner);
        PZV_EACH(p, width / 8 - 1) {
            const pzv further = pzv_less(pzv_all(0x1000 * (p + 1)), origin);
            found = pzv_pick(further, pzv_shuffle(pzv_piece(row, p + 1), inner), found);
        }
    }
    return found;
}
/* The least of a row's lanes for each frame, in all of them. */
PZV_INLINE pzv pzv_least(const pzv *row, int width) {
    pzv v = row[0];
    PZV_EACH(w, PZV_PARTS(width) - 1) v = pzv_min(v, row[w + 1]);
#if PZV_LANES == 16
    if (width > 8) v = pzv_min(v, (pzv)_mm256_permute2x128_si256((__m256i)v, (__m256i)v, 1));
#endif
    PZV_EACH(n, 3) if (1 << n < width) {
        const pzv other = pzv_xor(pzv_paths(0, 8), pzv_all(1 << n));
        v = pzv_min(v, pzv_shuffle(v, pzv_index(other)));
    }
    return v;
}

/* Widens the next 16 bytes of each lane's source into 16 vectors, `stride` apart. */
PZV_INLINE void pzv_widen(const int8_t *const *sources, int at, pzv *out, int stride) {
#ifdef PZV_PLAIN
    PZV_FOR(i, 16) PZV_FOR(n, PZV_LANES) PZV_LANE(out[i * stride], n) = sources[n][at + i];
#else
    pzv v[8], zipped[8];
    PZV_EACH(n, 8) {
#if PZV_LANES == 8
        __builtin_memcpy(v + n, sources[n] + at, 16);
#else
        const __m128i low = _mm_loadu_si128((const __m128i *)(sources[n] + at));
        const __m128i high = _mm_loadu_si128((const __m128i *)(sources[n + 8] + at));
        v[n] = (pzv)_mm256_inserti128_si256(_mm256_castsi128_si256(low), high, 1);
#endif
    }
    PZV_EACH(round, 3) { /* three perfect shuffles transpose 8 x 8 pairs of bytes */
        PZV_EACH(n, 4) {
            const pzv a = v[n], b = v[n + 4];
#ifdef PZV_X86
            zipped[2 * n] = PZV_X86(unpacklo_epi16, a, b);
            zipped[2 * n + 1] = PZV_X86(unpackhi_epi16, a, b);
#else
            const int16x8x2_t both = vzipq_s16((int16x8_t)a, (int16x8_t)b);
            zipped[2 * n] = (pzv)both.val[0], zipped[2 * n + 1] = (pzv)both.val[1];
#endif
        }
        PZV_EACH(n, 8) v[n] = zipped[n];
    }
    PZV_EACH(n, 8) {
        out[2 * n * stride] = pzv_left(v[n], 8) >> 8;
        out[(2 * n + 1) * stride] = v[n] >> 8;
    }
#endif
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
            __builtin_memcpy(own, &bytes, (size_t)count);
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
