/* Between the caller's frames and slices. A frame has a byte for each bit, or is `packed`. */
#ifndef PZ_FRAMES_1
#define PZ_FRAMES_1

#if defined(PZV_PLAIN)
#define PZF_VECTORS "plain C"
#if (defined(PZV_ATTRIBUTES) || defined(_MSC_VER)) && !defined(PZ_PLAIN)
#pragma message("pz_jax: no SSE2 or NEON here, so the decoder is in plain C. PZ_PLAIN silences this.")
#endif
#elif defined(PZV_NEON)
#define PZF_VECTORS "NEON"
#elif PZV_LANES == 32
#define PZF_VECTORS "AVX-512"
#elif PZV_LANES == 16
#define PZF_VECTORS "AVX2"
#else
#define PZF_VECTORS "SSE2"
#endif

#ifndef PZ_ENCODER_STACK /* bytes; with more, a long code encodes more frames side by side */
#define PZ_ENCODER_STACK 32768
#endif

#define PZF_BYTES(length, packed) ((size_t)((packed) ? ((length) + 7) / 8 : (length)))
#define PZF_IN_ORDER {0, 1, 2, 3, 4, 5, 6, 7}

/* Reads the 8 positions from `first` on, as far as there are any, into slices that were 0. */
PZV_INLINE void pzf_read(uint64_t *slices, const uint8_t *bits, int first, int length, int frames,
                         int packed) {
    const uint32_t places[8] = PZF_IN_ORDER;
    if (packed) {
        uint8_t bytes[64 * 8];
        PZV_FOR(f, frames) PZV_EACH(b, 8)
            bytes[8 * f + b] = (uint8_t)(bits[(size_t)f * PZF_BYTES(length, 1) + (size_t)first / 8] >> (7 - b));
        pzv_collect(slices, places, bytes, 8, frames);
    } else if (first + 8 <= length) {
        pzv_collect_some(slices, places, 8, bits + first, (size_t)length, frames);
    } else PZV_FOR(b, length - first) {
        pzv_collect_some(slices + b, places, 1, bits + first + b, (size_t)length, frames);
    }
}

/* The reverse of pzf_read. Slices beyond the last position must be 0. */
PZV_INLINE void pzf_write(const uint64_t *slices, uint8_t *bits, int first, int length, int frames,
                          int packed) {
    const uint32_t places[8] = PZF_IN_ORDER;
    if (packed) {
        uint8_t bytes[64 * 8];
        pzv_spread(slices, places, bytes, 8, frames);
        /* The product moves the low bit of byte b to bit 63 - b. */
        PZV_FOR(f, frames) bits[(size_t)f * PZF_BYTES(length, 1) + (size_t)first / 8] =
            (uint8_t)(pzv_load_bytes(bytes + 8 * f, 8) * 0x8040201008040201u >> 56);
    } else if (first + 8 <= length) {
        pzv_spread_some(slices, places, 8, bits + first, (size_t)length, frames);
    } else PZV_FOR(b, length - first) {
        pzv_spread_some(slices + b, places, 1, bits + first + b, (size_t)length, frames);
    }
}

/* The first whole vector of an array that has 32 lanes to spare. */
PZV_INLINE pzv *pzf_aligned(int16_t *lanes) { return (pzv *)(void *)(lanes + (0 - (uintptr_t)lanes) % 64 / 2); }

/* Transposes the 16 x 16 bits that 16 vectors hold in each lane. */
PZV_OUTLINE void pzf_transpose(pzv *v) {
    static const int16_t lower[4] = {0x00FF, 0x0F0F, 0x3333, 0x5555};
    PZV_EACH(round, 4) PZV_EACH(pair, 8) {
        const int half = 8 >> round, i = pair + (pair & -half);
        const pzv swapped = pzv_and(pzv_xor(pzv_right(v[i], half), v[i + half]), pzv_all(lower[round]));
        v[i] = pzv_xor(v[i], pzv_left(swapped, half));
        v[i + half] = pzv_xor(v[i + half], swapped);
    }
}

/* Whether at least `needed` of a frame's LLRs are not 0. */
PZV_INLINE int pzf_informative(const int8_t *llrs, int length, int needed) {
    int i = 0;
    while (i + 32 <= length && needed > 0) {
        uint8_t zeros[32] = {0}; /* side by side, so that compilers use vectors */
        const int left = (length - i) / 32, wanted = (needed + 31) / 32;
        const int most = left < wanted ? left : wanted, runs = most < 255 ? most : 255;
        for (int run = 0; run < runs; run++, i += 32) PZV_FOR(j, 32) zeros[j] = (uint8_t)(zeros[j] + (llrs[i + j] == 0));
        PZV_FOR(j, 32) needed -= runs - zeros[j];
    }
    for (; i < length && needed > 0; i++) needed -= llrs[i] != 0;
    return needed <= 0;
}

#endif
