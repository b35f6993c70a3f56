/* The encoder and the decoder of a (8,4) polar code: code
 * Written by pz export (pz_jax). It is valid C99 and C++, allocates nothing and has no state.
 *
 * Layers 2 x 2 x 2; decoded by successive cancellation.
 *
 *     old_encode(messages, codewords, frames);
 *     old_workspace *work = (old_workspace *)malloc(sizeof *work);  // one for each thread
 *     old_decode(work, llrs, messages, passed, frames);
 *
 * Arrays hold frame after frame, with a bit or an LLR in each byte: old_K of them for a message,
 * and old_N for a codeword. `passed` may be null. Else it gets 1 for each frame whose CRC holds
 * or that has none. The encoder takes 1 KiB of stack.
 *
 * An LLR is positive for 0, and every value is safe. The scale is best where the mean size of the
 * LLRs is about 16: for BPSK sent as 1 and -1, give round(16 y), clipped to -127 and 127.
 *
 * Frames are decoded side by side, so give many at once, and compile with -O2 -march=native.
 * Define PZ_PLAIN for plain C without vectors, which gives the same results.
 */
#ifndef PZ_CODEC_old
#define PZ_CODEC_old

/* Vectors of 16-bit lanes, shared by all headers of this version. A lane is one path of one frame.
 * The paths of a frame are neighbours, and their number is padded to a power of two, the *width*.
 * A *row* has a lane for each path: one vector, or several *parts* if the width is larger.
 * A mask is 0 or -1. Every back end gives the same results. */
#ifndef PZ_LANES_1
#define PZ_LANES_1

#include <stddef.h>
#include <stdint.h>

#if defined(PZ_PLAIN) || !defined(__GNUC__)
#define PZV_PLAIN
#elif defined(__AVX2__)
#include <immintrin.h>
#define PZV_LANES 16
#define PZV_X86(op, a, b) ((pzv)_mm256_##op((__m256i)(a), (__m256i)(b)))
#elif defined(__SSE2__)
#include <immintrin.h>
#define PZV_X86(op, a, b) ((pzv)_mm_##op((__m128i)(a), (__m128i)(b)))
#elif defined(__aarch64__) && defined(__ARM_NEON) && !defined(__AARCH64EB__)
#include <arm_neon.h>
#define PZV_NEON(op, a, b) ((pzv)op##_s16((int16x8_t)(a), (int16x8_t)(b)))
#else
#define PZV_PLAIN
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

#ifdef PZV_PLAIN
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
PZV_DEFINE(pzv_min, PZV_EITHER(min_epi16, vminq), x < y ? x : y)
PZV_DEFINE(pzv_max, PZV_EITHER(max_epi16, vmaxq), x < y ? y : x)
/* The sum of two numbers that are not negative, or 32767 if that is less. */
PZV_DEFINE(pzv_add_capped, PZV_EITHER(adds_epi16, vqaddq), x + y > 32767 ? 32767 : x + y)
#if defined(PZV_X86) && defined(__SSSE3__)
PZV_DEFINE(pzv_signed, PZV_X86(sign_epi16, a, b), 0)
#else
PZV_DEFINE(pzv_signed, a * b, x * y) /* b is 1 or -1 */
#endif

#ifdef PZV_PLAIN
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
#elif defined(PZV_NEON)
    return vmaxvq_u16((uint16x8_t)mask) != 0;
#else
    PZV_FOR(n, PZV_LANES) if (mask.lane[n]) return 1;
    return 0;
#endif
}
PZV_INLINE pzv pzv_lanes(void) {
#if PZV_LANES == 16
    const pzv v = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
#elif defined(PZV_PLAIN)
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
#if defined(PZV_NEON)
PZV_DEFINE(pzv_shuffle, (pzv)vqtbl1q_u8((uint8x16_t)a, (uint8x16_t)b), 0)
#elif defined(PZV_X86) && defined(__SSSE3__)
PZV_DEFINE(pzv_shuffle, PZV_X86(shuffle_epi8, a, b), 0)
#else
PZV_OUTLINE pzv pzv_shuffle(pzv a, pzv index) {
    PZV_FOR(n, 8) PZV_LANE(index, n) = PZV_LANE(a, PZV_LANE(index, n) >> 1 & 7);
    return index;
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
    PZV_FOR(i, 16) PZV_FOR(n, PZV_LANES) out[i * stride].lane[n] = sources[n][at + i];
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
            zipped[2 * n] = PZV_EITHER(unpacklo_epi16, vzip1q);
            zipped[2 * n + 1] = PZV_EITHER(unpackhi_epi16, vzip2q);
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

enum { old_N = 8, old_K = 4 };

/* Frames come in pools of 256, so that the few that need a longer list still fill its rows. */
typedef struct {
    uint64_t slices[4 * 16];
    int16_t lanes[480];
} old_workspace;

static const uint32_t old_inputs0[] = {
3,5,6,7};

static const uint32_t old_sent1[] = {
0,1,2,3,4,5,6,7};

static const uint32_t old_shortened2[] = {
0};

static const uint32_t old_schedule4[] = {
3,4};

static const uint16_t old_reads9[] = {
0};

static const int16_t old_feeds10[] = {
0};

PZV_OUTLINE void old_mix3(uint64_t *x, int inner) {
    for (int i = 0; i < 8; i += 2 * inner) PZV_FOR(j, inner) {
        uint64_t *y = x + i + j;
        const uint64_t b0 = y[0 * inner];
        const uint64_t b1 = y[1 * inner];
        const uint64_t p0 = b0 ^ b1;
        const uint64_t p1 = b1;
        y[0 * inner] = p0;
        y[1 * inner] = p1;
    }
}

/* Fills the first layer's rows. The LLRs of a repeated bit add up, and a shortened bit is sure. */
PZV_OUTLINE void old_receive(pzv *m, const int8_t *const *sources, int parts) {
    PZV_FOR(w, parts) {
        pzv *rows = m + 5 * parts + w, some[16];
        if (!1) PZV_FOR(i, 8) rows[i * parts] = pzv_all(0);
        for (int first = 0; first < 8; first += 16) {
            const int count = 8 - first < 16 ? 8 - first : 16;
            pzv *out = 1 ? rows + first * parts : some;
            const int stride = 1 ? parts : 1;
            if (count == 16) pzv_widen(sources + w * PZV_LANES, first, out, stride);
            else PZV_FOR(i, count) {
                pzv v = pzv_all(0);
                PZV_FOR(n, PZV_LANES) PZV_LANE(v, n) = sources[w * PZV_LANES + n][first + i];
                out[i * stride] = v;
            }
            if (!1) PZV_FOR(i, count) {
                pzv *row = rows + old_sent1[first + i] * (size_t)parts;
                *row = pzv_add(*row, some[i]);
                if (0) *row = pzv_clip(*row, 16383);
            }
        }
        PZV_FOR(i, 0) rows[old_shortened2[i] * (size_t)parts] = pzv_all(16383);
        PZV_FOR(i, 0) {
            pzv *row = rows + old_shortened2[i] * (size_t)parts;
            *row = pzv_neg(*row);
        }
    }
}

/* Puts one lane's codeword where pzv_transpose turns it into slices. */
PZV_INLINE void old_keep(uint64_t *slices, int frame, const pzv *words, int parts, int lane) {
    slices += frame / 64 * 16 + frame % 16;
    PZV_FOR(c, 16 / 16)
        slices[16 * c] |= (uint64_t)(uint16_t)pzv_at(words + c * parts, lane) << (frame & 48);
}

/* The paths and the special nodes for a list of 1. `m` is the memory, in rows of PZV_P vectors.
 * The lowest penalty of a frame is kept at 0, and the highest at 32767 or less. */

#define PZV_P PZV_PARTS(1)

/* The least of a row of penalties for each frame, and the first path that has it. */
PZV_INLINE pzv old_stage0_first(const pzv *row, pzv *path) {
    pzv keys[PZV_P];
    if (1 <= 32) { /* both fit in a lane */
        PZV_EACH(w, PZV_P) keys[w] = pzv_or(pzv_left(row[w], 0), pzv_paths(w, 1));
        const pzv key = pzv_least(keys, 1);
        *path = pzv_and(key, pzv_all(1 - 1));
        return pzv_right(key, 0);
    }
    const pzv least = pzv_least(row, 1);
    PZV_FOR(w, PZV_P) keys[w] = pzv_pick(pzv_equal(row[w], least), pzv_paths(w, 1), pzv_all(32767));
    *path = pzv_least(keys, 1);
    return least;
}

/* Lanes beyond the list size get `value`. */
PZV_INLINE pzv old_stage0_padded(pzv v, int w, int value) {
    if (1 == 1) return v;
    return pzv_pick(pzv_less(pzv_paths(w, 1), pzv_all(1)), v, pzv_all(value));
}

PZV_INLINE void old_stage0_charge(pzv *m, const pzv *cost) {
    pzv *penalty = m + 0 * PZV_P, sum[PZV_P];
    if (1 == 1) return;
    PZV_EACH(w, PZV_P) sum[w] = old_stage0_padded(pzv_add_capped(penalty[w], cost[w]), w, 32767);
    const pzv least = pzv_least(sum, 1);
    PZV_EACH(w, PZV_P) penalty[w] = old_stage0_padded(pzv_min(pzv_sub(sum[w], least), pzv_all(32767)), w, 32767);
}

PZV_INLINE void old_stage0_stay(pzv *origin) {
    PZV_EACH(w, PZV_P) origin[w] = pzv_origin(pzv_paths(w, 1), 1);
}

PZV_INLINE void old_stage0_move(pzv *row, const pzv *origin) {
    pzv moved[PZV_P];
    PZV_EACH(w, PZV_P) moved[w] = pzv_follow(row, origin[w], 1);
    PZV_EACH(w, PZV_P) row[w] = moved[w];
}

/* Moves rows as the last block has moved the paths. */
PZV_OUTLINE void old_stage0_move_rows(pzv *m, int first, int count) {
    pzv origin[PZV_P];
    PZV_EACH(w, PZV_P) origin[w] = m[1 * PZV_P + w];
    PZV_FOR(n, count) old_stage0_move(m + (first + n) * PZV_P, origin);
}

/* Each path offers a child that costs `rise` more. The best child replaces the worst path while it
 * is better. Only if any does, this gives the origins and a mask of the children, and returns 1. */
PZV_INLINE int old_stage0_fork(pzv *m, const pzv *rise, pzv *origin, pzv *children) {
    const pzv cap = pzv_all(32767);
    pzv *penalty = m + 0 * PZV_P, offers[PZV_P], slack[PZV_P], parent, victim;
    PZV_EACH(w, PZV_P) {
        offers[w] = pzv_min(pzv_add_capped(penalty[w], rise[w]), cap);
        slack[w] = old_stage0_padded(pzv_sub(cap, penalty[w]), w, 32767);
    }
    pzv best = old_stage0_first(offers, &parent);
    pzv better = pzv_less(best, pzv_sub(cap, old_stage0_first(slack, &victim)));
    if (!pzv_any(better)) return 0;
    PZV_EACH(w, PZV_P) origin[w] = pzv_paths(w, 1), children[w] = pzv_all(0);
    do {
        PZV_EACH(w, PZV_P) {
            const pzv here = pzv_and(better, pzv_equal(pzv_paths(w, 1), victim));
            slack[w] = pzv_pick(here, pzv_sub(cap, best), slack[w]);
            origin[w] = pzv_pick(here, parent, origin[w]);
            children[w] = pzv_or(children[w], here);
            offers[w] = pzv_or(offers[w], pzv_and(pzv_equal(pzv_paths(w, 1), parent), cap));
        }
        if (1 < 4) break; /* a child survives only beside its parent */
        best = old_stage0_first(offers, &parent);
        better = pzv_less(best, pzv_sub(cap, old_stage0_first(slack, &victim)));
    } while (pzv_any(better));
    PZV_EACH(w, PZV_P) {
        penalty[w] = old_stage0_padded(pzv_sub(cap, slack[w]), w, 32767);
        origin[w] = pzv_origin(origin[w], 1);
    }
    return 1;
}

/* The bits of word c in a block. */
#define PZV_BITS(c) (length - 16 * (c) < 16 ? length - 16 * (c) : 16)
#define PZV_WORDS ((length + 15) / 16)

/* The codeword of the frozen bits. `reads` has a count, and each dynamic bit's sum and row. */
PZV_INLINE void old_stage0_frozen_word(const pzv *m, const uint16_t *reads, pzv *out, int length) {
    PZV_FOR(i, PZV_WORDS * PZV_P) out[i] = pzv_all(0);
    if (!0) return;
    for (int left = *reads++; left; left--, reads += 1 + PZV_WORDS) PZV_EACH(w, PZV_P) {
        const pzv bit = pzv_has(m[(2 + *reads / 16) * PZV_P + w], pzv_all(1 << *reads % 16));
        PZV_FOR(c, PZV_WORDS) out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_and(bit, pzv_all(reads[1 + c])));
    }
}

/* The penalties of a codeword and of its complement. */
PZV_INLINE void old_stage0_against(const pzv *in, const pzv *words, int length, pzv *same, pzv *other) {
    PZV_EACH(w, PZV_P) {
        same[w] = other[w] = pzv_all(0);
        PZV_FOR(c, PZV_WORDS) {
            pzv bit = pzv_all(1);
            PZV_EACH(j, PZV_BITS(c)) {
                pzv llr = in[(16 * c + j) * PZV_P + w];
                if (0) llr = pzv_signed(llr, pzv_sign(pzv_has(words[c * PZV_P + w], bit)));
                same[w] = pzv_add_capped(same[w], pzv_max(pzv_neg(llr), pzv_all(0)));
                other[w] = pzv_add_capped(other[w], pzv_max(llr, pzv_all(0)));
                bit = pzv_left(bit, 1);
            }
        }
    }
}

/* Packs the signs, and finds the least size. */
PZV_INLINE void old_stage0_signs(const pzv *in, pzv *out, int length, pzv *least) {
    PZV_EACH(w, PZV_P) {
        least[w] = pzv_all(32767);
        PZV_FOR(c, PZV_WORDS) {
            pzv word = pzv_all(0);
            PZV_EACH(j, PZV_BITS(c)) {
                const pzv llr = in[(16 * c + PZV_BITS(c) - 1 - j) * PZV_P + w];
                word = pzv_sub(pzv_left(word, 1), pzv_negative(llr));
                least[w] = pzv_min(least[w], pzv_abs(llr));
            }
            out[c * PZV_P + w] = word;
        }
    }
}

/* Marks the first LLR of the least size, takes it out of `in`, and finds the least of the rest. */
PZV_INLINE void old_stage0_take_weakest(pzv *in, pzv *marks, int length, pzv *least) {
    PZV_EACH(w, PZV_P) {
        pzv found = pzv_all(0), next = pzv_all(32767);
        PZV_FOR(c, PZV_WORDS) {
            pzv word = pzv_all(0), bit = pzv_all(1);
            PZV_EACH(j, PZV_BITS(c)) {
                pzv size = pzv_abs(in[(16 * c + j) * PZV_P + w]);
                const pzv here = pzv_unless(pzv_equal(size, least[w]), found);
                in[(16 * c + j) * PZV_P + w] = size = pzv_or(size, pzv_right(here, 1));
                found = pzv_or(found, here), next = pzv_min(next, size);
                word = pzv_or(word, pzv_and(here, bit)), bit = pzv_left(bit, 1);
            }
            marks[c * PZV_P + w] = word;
        }
        least[w] = next;
    }
}

PZV_INLINE int old_stage0_repetition(pzv *m, const pzv *in, pzv *out, int length, int at) {
    pzv zero[PZV_P], one[PZV_P], flips[PZV_P], cost[PZV_P], rise[PZV_P], children[PZV_P], *origin = m + 1 * PZV_P;
    old_stage0_against(in, out, length, zero, one);
    PZV_EACH(w, PZV_P) {
        flips[w] = pzv_less(one[w], zero[w]), children[w] = pzv_all(0);
        cost[w] = pzv_min(zero[w], one[w]), rise[w] = pzv_abs(pzv_sub(zero[w], one[w]));
    }
    old_stage0_charge(m, cost);
    PZV_FOR(c, PZV_WORDS) PZV_EACH(w, PZV_P)
        out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_right(flips[w], 16 - PZV_BITS(c)));
    if (1 == 1) return 0;
    const int moved = old_stage0_fork(m, rise, origin, children);
    PZ_METER_FORK(at, 0, moved, children);
    (void)at;
    if (moved) PZV_FOR(c, PZV_WORDS) {
        old_stage0_move(out + c * PZV_P, origin);
        PZV_EACH(w, PZV_P) out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_right(children[w], 16 - PZV_BITS(c)));
    }
    return moved;
}

/* A rate-1 node, or a parity node, whose weakest bit mends the parity. At each fork a child flips
 * its next weakest bit. `in`, `least`, `marks` and `mend` stay in the order that the paths came in. */
PZV_INLINE int old_stage0_flips(pzv *m, int has_parity, pzv *in, pzv *out, int length, int at) {
    pzv least[PZV_P], size[PZV_P], odd[PZV_P], rise[PZV_P], step[PZV_P], children[PZV_P];
    pzv *origin = m + 1 * PZV_P, *marks = m + 2 * PZV_P, *mend = marks + PZV_WORDS * PZV_P;
    PZV_EACH(w, PZV_P) size[w] = odd[w] = step[w] = children[w] = pzv_all(0);
    if (has_parity) PZV_FOR(c, PZV_WORDS) PZV_EACH(w, PZV_P) odd[w] = pzv_xor(odd[w], out[c * PZV_P + w]);
    old_stage0_signs(in, out, length, least);
    if (has_parity) {
        PZV_FOR(c, PZV_WORDS) PZV_EACH(w, PZV_P) odd[w] = pzv_xor(odd[w], out[c * PZV_P + w]);
        PZV_EACH(w, PZV_P) odd[w] = pzv_odd(odd[w]), size[w] = least[w], rise[w] = pzv_and(odd[w], size[w]);
        old_stage0_charge(m, rise);
        old_stage0_take_weakest(in, mend, length, least);
        PZV_FOR(c, PZV_WORDS) PZV_EACH(w, PZV_P)
            out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_and(odd[w], mend[c * PZV_P + w]));
    }
    int turn = 0;
    for (; turn < 1 - 1 && turn < length - has_parity; turn++) {
        PZV_EACH(w, PZV_P) {
            rise[w] = turn ? pzv_follow(least, origin[w], 1) : least[w];
            if (has_parity) rise[w] = pzv_add(rise[w], pzv_signed(size[w], pzv_sign(odd[w])));
        }
        const int moved = old_stage0_fork(m, rise, step, children);
        PZ_METER_FORK(at, turn, moved, children);
        (void)at;
        if (!moved) break; /* the later children are dearer still */
        if (turn) old_stage0_move(origin, step);
        else PZV_EACH(w, PZV_P) origin[w] = step[w];
        if (length > 1) old_stage0_take_weakest(in, marks, length, least);
        if (has_parity) {
            old_stage0_move(size, step), old_stage0_move(odd, step);
            PZV_EACH(w, PZV_P) odd[w] = pzv_xor(odd[w], children[w]);
            PZV_FOR(i, PZV_WORDS * PZV_P) marks[i] = pzv_xor(marks[i], mend[i]);
        }
        PZV_FOR(c, PZV_WORDS) {
            old_stage0_move(out + c * PZV_P, step);
            PZV_EACH(w, PZV_P) {
                const pzv own = length > 1 ? pzv_follow(marks + c * PZV_P, origin[w], 1) : pzv_all(1);
                out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_and(children[w], own));
            }
        }
    }
    return turn > 0;
}

/* Adds a node's codeword to the running sums of the CRC and the dynamic frozen bits. */
PZV_INLINE void old_stage0_feed(pzv *m, const pzv *words, int length, int at) {
    PZV_EACH(w, PZV_P) {
        pzv sums[0 + 1];
        PZV_EACH(k, 0) sums[k] = m[(2 + k) * PZV_P + w];
        PZV_FOR(c, PZV_WORDS) {
            pzv bit = pzv_all(1);
            PZV_FOR(j, PZV_BITS(c)) {
                const pzv set = pzv_has(words[c * PZV_P + w], bit);
                PZV_EACH(k, 0) {
                    const pzv feeds = pzv_all(old_feeds10[(at + 16 * c + j) * 0 + k]);
                    sums[k] = pzv_xor(sums[k], pzv_and(set, feeds));
                }
                bit = pzv_left(bit, 1);
            }
        }
        PZV_EACH(k, 0) m[(2 + k) * PZV_P + w] = sums[k];
    }
}

/* Decides the node at position `at` of u, whose kind is among `kinds`. Like every block, it packs
 * its codewords into `out`, and returns whether paths have moved. If so, it leaves their origins. */
PZV_INLINE int old_stage0_node(pzv *m, int kinds, uint32_t entry, pzv *in, pzv *out, int length, int at) {
#define PZV_IS(kind) (kinds & 1 << (kind) && (entry & 7) == (kind))
    pzv cost[PZV_P], unused[PZV_P];
    int moved = 0;
    if (PZV_IS(PZV_RATE_ONE)) {
        moved = old_stage0_flips(m, 0, in, out, length, at);
    } else if (PZV_IS(PZV_SIGNS)) {
        old_stage0_signs(in, out, length, unused);
    } else {
        old_stage0_frozen_word(m, old_reads9 + (entry >> 3), out, length);
        if (PZV_IS(PZV_PARITY)) {
            moved = old_stage0_flips(m, 1, in, out, length, at);
        } else if (PZV_IS(PZV_REPETITION)) {
            moved = old_stage0_repetition(m, in, out, length, at);
        } else {
            if (PZV_IS(PZV_FROZEN)) old_stage0_against(in, out, length, cost, unused), old_stage0_charge(m, cost);
            return 0;
        }
    }
    if (moved) PZV_EACH(k, 0) old_stage0_move(m + (2 + k) * PZV_P, m + 1 * PZV_P);
    if (0) old_stage0_feed(m, out, length, at);
    return moved;
#undef PZV_IS
}

#undef PZV_BITS
#undef PZV_WORDS

PZV_OUTLINE int old_stage0_depth1(pzv *m, int block, pzv *out) {
    const uint32_t entry = old_schedule4[block];
    return old_stage0_node(m, 24, entry, m + 13 * PZV_P, out, 4, block * 4);
}

PZV_OUTLINE void old_phase5(pzv *m) {
    /* Widths up to 8 */
    PZV_FOR(w, PZV_P) PZV_FOR(c, 1) {
        pzv bit = pzv_all(1);
        for (int j = 16 * c; j < 16 * c + 16 && j < 4; j++) {
            pzv *in = m + (5 + j) * PZV_P;
            pzv *kept = m + (24 + j * 0) * PZV_P;
            const pzv v0 = in[0 * PZV_P + w];
            const pzv v1 = in[4 * PZV_P + w];
            const pzv v2 = pzv_box(v0, v1);
            in[8 * PZV_P + w] = v2;
            (void)in, (void)kept, bit = pzv_left(bit, 1);
        }
    }
}

PZV_OUTLINE void old_phase6(pzv *m) {
    /* Widths up to 8 */
    PZV_FOR(w, PZV_P) PZV_FOR(c, 1) {
        const pzv b0 = m[(22 + c) * PZV_P + w];
        const pzv p0 = b0;
        pzv bit = pzv_all(1);
        for (int j = 16 * c; j < 16 * c + 16 && j < 4; j++) {
            pzv *in = m + (5 + j) * PZV_P;
            pzv *kept = m + (24 + j * 0) * PZV_P;
            const pzv v0 = pzv_has(p0, bit);
            const pzv v1 = pzv_sign(v0);
            const pzv v2 = in[4 * PZV_P + w];
            const pzv v3 = pzv_signed(v2, v1);
            const pzv v4 = in[0 * PZV_P + w];
            const pzv v5 = pzv_add(v4, v3);
            const pzv v6 = pzv_signed(v5, v1);
            const pzv v7 = pzv_all(0);
            const pzv v8 = pzv_add(v7, v6);
            in[8 * PZV_P + w] = v8;
            (void)in, (void)kept, bit = pzv_left(bit, 1);
        }
    }
}

PZV_OUTLINE void old_codeword7(const pzv *m, pzv *out) {
    /* Widths up to 8 */
    PZV_FOR(w, PZV_P) PZV_FOR(c, 1) {
        const pzv b0 = m[(22 + c) * PZV_P + w];
        const pzv b1 = m[(23 + c) * PZV_P + w];
        const pzv p0 = pzv_xor(b0, b1);
        const pzv p1 = b1;
        const int count = 4 - 16 * c < 16 ? 4 - 16 * c : 16;
        pzv_place(out + c * PZV_P + w, PZV_P, 0, count, p0);
        pzv_place(out + c * PZV_P + w, PZV_P, 4, count, p1);
    }
}

PZV_OUTLINE int old_block8(pzv *m, int block, pzv *out) {
    int moved = 0;
    old_phase5(m);
    old_stage0_depth1(m, block * 2 + 0, m + 22 * PZV_P);
    old_phase6(m);
    old_stage0_depth1(m, block * 2 + 1, m + 23 * PZV_P);
    PZV_FOR(i, 1 * PZV_P) out[i] = pzv_all(0);
    old_codeword7(m, out);
    return moved;
}

PZV_OUTLINE int old_stage0_depth0(pzv *m, int block, pzv *out) {
    const uint32_t entry = old_shortened2[block];
    switch (entry) {
        case 0: return old_block8(m, block, out);
    }
    return 0;
}


/* Decodes as many of the `waiting` frames of a pool as a row holds, and returns their number. */
PZV_OUTLINE int old_stage0_pass(pzv *m, const int8_t *llrs, const uint8_t *waiting, int count,
                          uint64_t *slices, uint8_t *passed) {
    const int8_t *sources[PZV_P * PZV_LANES];
    if (count > PZV_P * PZV_LANES / 1) count = PZV_P * PZV_LANES / 1;
    PZV_FOR(lane, PZV_P * PZV_LANES) {
        const int f = lane / 1 < count ? lane / 1 : 0;
        sources[lane] = llrs + (size_t)waiting[f] * old_N;
    }
    old_receive(m, sources, PZV_P);
    PZV_FOR(i, 0 * PZV_P) m[2 * PZV_P + i] = pzv_all(0);
    PZV_FOR(w, PZV_P) /* all paths begin as copies, and all but the first as the worst possible */
        m[0 * PZV_P + w] = pzv_and(pzv_less(pzv_all(0), pzv_paths(w, 1)), pzv_all(32767));
    PZ_METER_PASS(0, 1, waiting, count);
    old_stage0_depth0(m, 0, m + 4 * PZV_P);
    PZV_FOR(f, count) {
        int32_t best = 0, lowest = 65536;
        for (int lane = f * 1; lane < f * 1 + 1; lane++) {
            int32_t failures = 0, penalty = pzv_at(m + 0 * PZV_P, lane);
            PZV_FOR(k, 0) failures |= pzv_at(m + (2 + k) * PZV_P, lane) & old_feeds10[k];
            if (failures) penalty += 32767 + 1;
            if (penalty < lowest) best = lane, lowest = penalty;
        }
        passed[waiting[f]] = lowest <= 32767;
        if (1 ? 1 : passed[waiting[f]]) old_keep(slices, waiting[f], m + 4 * PZV_P, PZV_P, best);
    }
    return count;
}

#undef PZV_P

PZV_PUBLIC void old_encode(const uint8_t *messages, uint8_t *codewords, size_t frames) {
    for (size_t first = 0; first < frames; first += 64) {
        const int count = frames - first < 64 ? (int)(frames - first) : 64;
        uint64_t x[8] = {0};
        pzv_collect(x, old_inputs0, messages + first * 4, 4, count);
        const uint32_t *term = old_shortened2; /* for each check: its place, a count, and what it sums */
        PZV_FOR(check, 0) {
            const uint32_t place = *term++;
            uint64_t sum = 0;
            for (uint32_t left = *term++; left; left--) sum ^= x[*term++];
            x[place] = sum;
        }
        old_mix3(x, 4); old_mix3(x, 2); old_mix3(x, 1);
        PZV_FOR(i, 0) x[old_shortened2[i]] ^= ~(uint64_t)0;
        pzv_spread(x, old_sent1, codewords + first * 8, 8, count);
    }
}

PZV_PUBLIC void old_decode(old_workspace *work, const int8_t *llrs, uint8_t *messages,
                               uint8_t *passed, size_t frames) {
    pzv *m = (pzv *)(void *)(work->lanes + (0 - (uintptr_t)work->lanes) % 64 / 2);
    for (size_t first = 0; first < frames; first += 256) {
        const int count = frames - first < 256 ? (int)(frames - first) : 256;
        const int8_t *own = llrs + first * 8;
        uint8_t waiting[256], good[256] = {0};
        PZV_FOR(i, (count + 63) / 64 * 16) work->slices[i] = 0;
        PZV_FOR(stage, 1) {
            int left = 0, done = 0;
            PZV_FOR(f, count) if (!good[f]) waiting[left++] = (uint8_t)f;
            while (done < left) switch (stage) {
            case 0: done += old_stage0_pass(m, own, waiting + done, left - done, work->slices, good); break;
            }
        }
        for (int f = 0; f < count; f += 64) {
            uint64_t *x = work->slices + f / 64 * 16;
            PZV_FOR(c, 16 / 16) pzv_transpose(x + 16 * c);
            old_mix3(x, 4); old_mix3(x, 2); old_mix3(x, 1);
            pzv_spread(x, old_inputs0, messages + (first + (size_t)f) * 4, 4, count - f < 64 ? count - f : 64);
        }
        if (passed) PZV_FOR(f, count) passed[first + (size_t)f] = good[f];
    }
}

#endif
