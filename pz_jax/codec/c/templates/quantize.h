#ifndef PZ_FLOATS_1
#define PZ_FLOATS_1

/* Floats are compared by their bits, which order as their sizes do. No compiler flag can then
 * change what becomes of NaN and infinity. These are the bits of 2^-100, 1, 2^66 and infinity. */
enum { PZF_LEAST = 27 << 23, PZF_ONE = 127 << 23, PZF_SURE = 193 << 23, PZF_INFINITE = 255 << 23 };

PZV_INLINE int32_t pzf_bits(const float *x) {
    int32_t bits;
    memcpy(&bits, x, sizeof bits);
    return bits;
}
PZV_INLINE float pzf_float(int32_t bits) {
    float x;
    memcpy(&x, &bits, sizeof x);
    return x;
}
/* The bits of |x|, and 0 for NaN. */
PZV_INLINE int32_t pzf_size(const float *x) {
    const int32_t size = pzf_bits(x) & 0x7FFFFFFF;
    return size > PZF_INFINITE ? 0 : size;
}

typedef struct {
    int32_t largest; /* the bits of the size that saturates */
    float steps;     /* for an LLR of 1 */
    float stretch;   /* further steps for an LLR of 1, */
    float lift;      /* and the most that those add */
} pzf_scale;

PZV_INLINE int8_t pzf_steps(const float *llr, pzf_scale scale) {
    const int32_t bits = pzf_size(llr);
    const float size = pzf_float(bits < scale.largest ? bits : scale.largest);
    const float stretched = size * scale.stretch;
    const int32_t lift = pzf_bits(&scale.lift), gain = pzf_bits(&stretched);
    int32_t steps = (int32_t)(size * scale.steps + pzf_float(gain < lift ? gain : lift) + 0.5f);
    if (steps > 127) steps = 127;
    return (int8_t)(pzf_bits(llr) < 0 ? -steps : steps);
}

enum { PZF_CLUSTER = 8 }; /* LLRs at most, as many as one symbol has */

/* Finds the `places` of so many of the weakest LLRs that say something, in order. Returns their count. */
PZV_OUTLINE int pzf_weakest(const float *llrs, int length, int *places) {
    int32_t bound = PZF_SURE;
    int count = 0;
    PZV_FOR(i, length) {
        const int32_t size = pzf_size(llrs + i);
        if (size >= bound || size < PZF_LEAST) continue;
        int j = count;
        for (; j > 0 && pzf_size(llrs + places[j - 1]) > size; j--) places[j] = places[j - 1];
        places[j] = i;
        if (count < PZF_CLUSTER) count++;
        if (count == PZF_CLUSTER) bound = pzf_size(llrs + places[count - 1]);
    }
    return count;
}

/* Puts a step between two unequal LLRs that were rounded alike. */
PZV_INLINE void pzf_part(const float *llrs, int8_t *out, int weaker, int stronger) {
    const int steps = out[weaker], is_tied = steps == out[stronger] || steps == -out[stronger];
    if (!is_tied || pzf_size(llrs + weaker) == pzf_size(llrs + stronger)) return;
    if (steps) out[weaker] = (int8_t)(steps < 0 ? steps + 1 : steps - 1);
    else out[stronger] = (int8_t)(pzf_bits(llrs + stronger) < 0 ? -1 : 1);
}

#endif

/* The size of a frame's reference LLR, as the bits of a float. Among every ${stride} of its LLRs, it has
 * the rank ${rank} from the weakest up. Those that say nothing, or are sure, do not count. */
PZV_INLINE int32_t ${name}_reference(const float *llrs) {
    enum { VECTORS = (${samples} + PZV_LANES - 1) / PZV_LANES };
    int16_t keys[VECTORS * PZV_LANES]; /* the upper halves of the sizes */
    int counted = 0, key = 0;
    PZV_FOR(i, VECTORS * PZV_LANES) {
        const int32_t size = i < ${samples} ? pzf_size(llrs + i * ${stride}) : 0;
        const int counts = size >= PZF_LEAST && size < PZF_SURE;
        keys[i] = (int16_t)(counts ? size >> 16 : 32767);
        counted += counts;
    }
    if (!counted) return PZF_ONE;
    for (int bit = 1 << 14; bit; bit >>= 1) { /* the highest key with fewer than the rank below it */
        pzv below = pzv_all(0);
        PZV_FOR(v, VECTORS) below = pzv_sub(below, pzv_less(pzv_load(keys + v * PZV_LANES), pzv_all(key + bit)));
        int total = 0;
        PZV_EACH(n, PZV_LANES) total += pzv_at(&below, n);
        if (total < ${rank} && total < counted) key += bit;
    }
    return key << 16 | 1 << 15;
}

/* Gives each frame's reference LLR ${reference_steps} steps, whatever its scale. A cluster of weaker
 * ones gains up to ${lift} steps, and the two weakest never tie, which would be a guess. */
PZV_PUBLIC void ${name}_quantize(const float *llrs, int8_t *out, size_t frames) {
    enum { AT_ONCE = 32, WHOLE = ${n} / AT_ONCE * AT_ONCE };
    for (size_t f = 0; f < frames; f++, llrs += ${n}, out += ${n}) {
        const float reference = pzf_float(${name}_reference(llrs));
        const float saturated = reference * (127.0f / ${reference_steps});
        pzf_scale scale = {pzf_size(&saturated), ${reference_steps} / reference, 0, ${lift}};
        int places[PZF_CLUSTER + 1];
        const int weak = ${lift} ? pzf_weakest(llrs, ${n}, places) : 0;
        for (int j = 1; j < weak; j++) { /* a cluster is denser than all that lies below the reference */
            const float size = pzf_float(pzf_size(llrs + places[j]));
            if (size * (${rank} * ${stride}) < reference * (float)j) scale.stretch = ${lift} / size;
        }
        for (int first = 0; first < WHOLE; first += AT_ONCE) {
            int8_t some[AT_ONCE]; /* which cannot overlap the LLRs, so that compilers use vectors */
            PZV_FOR(i, AT_ONCE) some[i] = pzf_steps(llrs + first + i, scale);
            memcpy(out + first, some, AT_ONCE);
        }
        for (int i = WHOLE; i < ${n}; i++) out[i] = pzf_steps(llrs + i, scale);
        if (weak > 1) pzf_part(llrs, out, places[0], places[1]);
    }
}
