/* One frame in several lanes. Beside its `width` paths, a frame may have several *groups* of lanes,
 * 16 lanes in all at most. A block of LLRs is then *folded*: with a `fold` of 4, row t holds the
 * positions 4t to 4t + 3, one in each group. Groups beyond the fold repeat those before them,
 * and so does the upper half of a vector of 32 lanes.
 * The words of a codeword pack its rows, so group g has the bits g, g + 4, g + 8 and so on. */
#ifndef PZ_GROUPS_1
#define PZ_GROUPS_1

#include <string.h>

enum { PZG_LEAF = 7 }; /* a kind of block: one kernel whose bits are all decided in one function */
enum { PZG_SUM, PZG_MIN, PZG_XOR };

PZV_INLINE int pzg_log2(int power) { return (power > 1) + (power > 2) + (power > 4) + (power > 8); }

/* The number of each lane's group within a fold, in one part of a row. */
PZV_INLINE pzv pzg_groups(int part, int width, int fold) {
    if (fold == 1) return pzv_all(0);
    return pzv_right(pzv_paths(part, width * fold), pzg_log2(width));
}

/* Each group gets its own of `values`, of which 16 can be read. */
PZV_INLINE pzv pzg_load(const int16_t *values, int part, int width, int fold) {
    if (fold == 1) return pzv_all(values[0]);
#if PZV_LANES == 32
    if (fold == 16) return _mm512_maskz_broadcast_i64x4(0xFF, _mm256_loadu_si256((const __m256i *)values));
#else
    if (fold == 16) return pzv_load(values + PZV_LANES * part);
#endif
    const pzv v = pzv_load_piece(values);
    if (fold == 8 && width == 1) return v;
    return pzv_shuffle(v, pzv_index(pzg_groups(part, width, fold)));
}

/* Lane n of a row gets lane n ^ distance. */
PZV_INLINE pzv pzg_partner(const pzv *row, int part, int distance) {
    return distance < PZV_LANES ? pzv_partner(row[part], distance) : row[1 - part];
}

/* Combines the groups of each path, and gives all of them the result. Sums are capped. */
PZV_INLINE void pzg_across(int operation, pzv *row, int parts, int width, int fold) {
    PZV_EACH(n, 4) if (width <= 1 << n && 1 << n < width * fold && (n < 3 || parts == PZV_PARTS(16))) {
        const pzv others[2] = {pzg_partner(row, 0, 1 << n), pzg_partner(row, parts > 1, 1 << n)};
        PZV_EACH(w, 2) if (w < parts) {
            if (operation == PZG_SUM) row[w] = pzv_add_capped(row[w], others[w]);
            if (operation == PZG_MIN) row[w] = pzv_min(row[w], others[w]);
            if (operation == PZG_XOR) row[w] = pzv_xor(row[w], others[w]);
        }
    }
}

/* Spreads `count` rows of LLRs with one fold over more rows, with a `smaller` one. */
PZV_INLINE void pzg_unfold(const pzv *rows, pzv *out, int count, int parts, int width, int fold, int smaller) {
    const int ratio = fold / smaller, lanes = width * smaller;
    const pzv own = pzv_and(pzv_lanes(), pzv_all(7 & (-width * fold | (lanes - 1))));
    PZV_FOR(t, count) PZV_EACH(half, 2) PZV_EACH(n, ratio / 2) PZV_EACH(w, parts) {
        const int s = half * ratio / 2 + n;
        const pzv source = width * fold > 8 ? pzv_piece(rows + t * parts, half) : rows[t * parts + w];
        out[(t * ratio + s) * parts + w] = pzv_shuffle(source, pzv_index(pzv_add(own, pzv_all(s * lanes % 8))));
    }
}

/* The other way, for a codeword that is to have `count` rows: each group picks out its own bits. */
PZV_INLINE void pzg_refold(const pzv *words, pzv *out, int count, int parts, int width, int fold, int smaller) {
    static const int16_t powers[16] = {1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, -32768};
    const int ratio = fold / smaller;
    PZV_EACH(w, parts) {
        const pzv first = pzg_load(powers, w, width * smaller, ratio);
        PZV_FOR(c, (count + 15) / 16) {
            pzv word = pzv_all(0);
            PZV_EACH(b, 16) if (16 * c + b < count) {
                const int place = (16 * c + b) * ratio;
                const pzv set = pzv_has(words[place / 16 * parts + w], pzv_left(first, place % 16));
                word = pzv_or(word, pzv_and(set, pzv_all(powers[b])));
            }
            out[c * parts + w] = word;
        }
    }
}

/* Widens `count` LLRs to 16 bits. */
PZV_INLINE void pzg_widen(const int8_t *llrs, int16_t *out, int count) {
    int i = 0;
    for (; i + 16 <= count; i += 16) {
#if PZV_LANES >= 16
        _mm256_storeu_si256((__m256i *)(out + i), _mm256_cvtepi8_epi16(_mm_loadu_si128((const __m128i *)(llrs + i))));
#else
        int8_t some[16]; /* a copy, which cannot overlap `out` */
        memcpy(some, llrs + i, 16);
        PZV_FOR(n, 16) out[i + n] = some[n];
#endif
    }
    for (; i < count; i++) out[i] = llrs[i];
}

/* A *string* of bits has bit i in place i % 64 of word i / 64, and one word to spare. */

/* 64 bits of a string, from any place on. */
PZV_INLINE uint64_t pzg_bits_at(const uint64_t *string, uint32_t place) {
    const uint64_t *word = string + place / 64;
    return word[0] >> place % 64 | word[1] << 1 << (63 - place % 64);
}

/* Reorders 256 bits, as if the binary digits `low` and `high` of their places were exchanged. */
PZV_INLINE void pzg_swap_digits(uint64_t *words, int low, int high) {
    if (low == 6) {
        const uint64_t second = words[1];
        words[1] = words[2];
        words[2] = second;
        return;
    }
    const uint64_t without_low = ~(uint64_t)0 / (((uint64_t)1 << (1 << low)) + 1);
    PZV_EACH(n, 4) {
        if (high < 6) {
            const uint64_t without_high = ~(uint64_t)0 / (((uint64_t)1 << (1 << high)) + 1);
            const int distance = (1 << high) - (1 << low);
            const uint64_t change = (words[n] ^ words[n] >> distance) & without_high & ~without_low;
            words[n] ^= change | change << distance;
        } else if (!(n >> (high - 6) & 1)) {
            uint64_t *other = words + (n | 1 << (high - 6));
            const uint64_t change = (words[n] >> (1 << low) ^ *other) & without_low;
            words[n] ^= change << (1 << low);
            *other ^= change;
        }
    }
}

/* Writes `count` of 64 bits into the caller's frame: a byte for each, or `packed`. The rest are 0. */
PZV_INLINE void pzg_write(uint64_t bits, uint8_t *out, int count, int packed) {
    const uint64_t each = 0x0101010101010101u, places = 0x8040201008040201u;
#if PZV_LANES >= 16
    if (count >= 64 && !packed) {
        const __m256i own = _mm256_set1_epi64x((long long)places), all = _mm256_set1_epi64x((long long)bits);
        PZV_EACH(half, 2) {
            const long long first = (long long)(4 * half * each), step = (long long)each;
            const __m256i which = _mm256_setr_epi64x(first, first + step, first + 2 * step, first + 3 * step);
            const __m256i set = _mm256_and_si256(_mm256_shuffle_epi8(all, which), own);
            _mm256_storeu_si256((__m256i *)out + half, _mm256_min_epu8(set, _mm256_set1_epi8(1)));
        }
        return;
    }
#endif
    uint8_t all[64]; /* so that only one copy has a length that is not fixed */
    PZV_EACH(n, 8) {
        const uint64_t bytes = (((bits >> 8 * n & 255) * each & places) + 127 * each) >> 7 & each;
        if (packed) all[n] = (uint8_t)(bytes * places >> 56); /* the low bit of byte b goes to bit 63 - b */
#ifndef PZV_PLAIN
        else memcpy(all + 8 * n, &bytes, 8);
#else
        else PZV_FOR(b, 8) all[8 * n + b] = (uint8_t)(bytes >> 8 * b);
#endif
    }
    if (count >= 64) memcpy(out, all, packed ? 8 : 64);
    else memcpy(out, all, packed ? (size_t)(count + 7) / 8 : (size_t)count);
}

#endif
