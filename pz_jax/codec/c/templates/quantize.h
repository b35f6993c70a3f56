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
        pzv below = pzv_all(0), some;
        PZV_FOR(v, VECTORS) {
            memcpy(&some, keys + v * PZV_LANES, sizeof some);
            below = pzv_sub(below, pzv_less(some, pzv_all(key + bit)));
        }
        int total = 0;
        PZV_EACH(n, PZV_LANES) total += PZV_LANE(below, n);
        if (total < ${rank} && total < counted) key += bit;
    }
    return key << 16 | 1 << 15;
}

PZV_INLINE int8_t ${name}_steps(const float *llr, int32_t largest, float scale) {
    const int32_t size = pzf_size(llr);
    const float linear = pzf_float(size < largest ? size : largest) * scale;
    int32_t steps = (int32_t)(linear + 0.5f), by_root = 0;
    PZV_EACH(n, ${knee}) by_root += linear * ${knee} >= ((float)n + 0.5f) * ((float)n + 0.5f);
    if (steps < by_root) steps = by_root;
    return (int8_t)(pzf_bits(llr) < 0 ? -steps : steps);
}

/* Parts the ${ordered} weakest LLRs where they were rounded alike. A tie would be a guess. */
PZV_INLINE void ${name}_part_weakest(const float *llrs, int8_t *out) {
    int32_t sizes[${ordered} + 1], bound = 0, below = 0;
    int places[${ordered} + 1], count = 0, steps = 0;
    PZV_FOR(i, ${n}) {
        const int32_t size = pzf_size(llrs + i);
        if (!size || (count == ${ordered} && size >= bound)) continue;
        int j = count;
        for (; j > 0 && sizes[j - 1] > size; j--) sizes[j] = sizes[j - 1], places[j] = places[j - 1];
        sizes[j] = size, places[j] = i;
        count += count < ${ordered};
        if (count) bound = sizes[count - 1];
    }
    PZV_FOR(j, count) {
        const int rounded = out[places[j]] < 0 ? -out[places[j]] : out[places[j]];
        steps += sizes[j] > below && steps < 127;
        if (steps < rounded) steps = rounded;
        out[places[j]] = (int8_t)(pzf_bits(llrs + places[j]) < 0 ? -steps : steps);
        below = sizes[j];
    }
}

/* Gives each frame's reference LLR ${reference_steps} steps, whatever its scale. Below ${knee} steps a size is
 * rounded by its root, which keeps apart the few weak LLRs of a strong signal that fades. */
PZV_PUBLIC void ${name}_quantize(const float *llrs, int8_t *out, size_t frames) {
    enum { AT_ONCE = 32, WHOLE = ${n} / AT_ONCE * AT_ONCE };
    for (size_t f = 0; f < frames; f++, llrs += ${n}, out += ${n}) {
        const float scale = ${reference_steps} / pzf_float(${name}_reference(llrs)), saturated = 127 / scale;
        const int32_t largest = pzf_size(&saturated);
        for (int first = 0; first < WHOLE; first += AT_ONCE) {
            int8_t some[AT_ONCE]; /* which cannot overlap the LLRs, so that compilers use vectors */
            PZV_FOR(i, AT_ONCE) some[i] = ${name}_steps(llrs + first + i, largest, scale);
            memcpy(out + first, some, AT_ONCE);
        }
        for (int i = WHOLE; i < ${n}; i++) out[i] = ${name}_steps(llrs + i, largest, scale);
        if (${ordered}) ${name}_part_weakest(llrs, out);
    }
}
