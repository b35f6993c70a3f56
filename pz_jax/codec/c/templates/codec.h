/* The encoder and the decoder of a (${n},${k}) polar code: ${title}
 * Written by pz export (pz_jax). It is valid C99 and C++, allocates nothing and has no state.
 *
 * ${description}
 *
 *     ${name}_encode(messages, codewords, frames);
 *     ${name}_quantize(true_llrs, llrs, frames);
 *     ${name}_workspace *work = (${name}_workspace *)malloc(sizeof *work);  // one for each thread
 *     ${name}_decode(work, llrs, messages, passed, frames);
 *
 * Arrays hold frame after frame, with a bit or an LLR in each byte: ${name}_K of them for a message,
 * and ${name}_N for a codeword. ${name}_encode_packed and ${name}_decode_packed have 8 bits in a
 * byte, the first in the highest place, and each frame begins a byte.
 *
 * `passed` may be null. Else it gets 1 for each frame whose CRC holds. A frame with fewer than
 * ${name}_K LLRs that are not 0 fails it. ${verdict}
 *
 * An LLR is positive for 0, and every value is safe. ${name}_quantize takes true LLRs, the natural
 * logarithm of P(0) / P(1), and gives them the best scale. For BPSK sent as 1 and -1, with the gain g
 * and Gaussian noise of variance v, the true LLR of y is 2 g y / v.
 *
 * Frames are decoded side by side, so give many at once, and compile with -O2 -march=native.
 * ${name}_VECTORS names the instructions in use. Define PZ_PLAIN for plain C without vectors, which
 * gives the same results. The encoder takes about ${stack} KiB of stack: see PZ_ENCODER_STACK.
 */
#ifndef PZ_CODEC_${name}
#define PZ_CODEC_${name}

${lanes}
${frames}
enum { ${name}_N = ${n}, ${name}_K = ${k} };
enum { ${name}_CRC_BITS = ${crc_bits} };
#define ${name}_FINGERPRINT "${fingerprint}"
#define ${name}_VECTORS PZF_VECTORS

/* The encoder's slices, each of which holds one position of several frames. */
#if ${slices} * 8 <= PZ_ENCODER_STACK
typedef uint64_t ${name}_slice;
#elif ${slices} * 4 <= PZ_ENCODER_STACK
typedef uint32_t ${name}_slice;
#elif ${slices} * 2 <= PZ_ENCODER_STACK
typedef uint16_t ${name}_slice;
#else
typedef uint8_t ${name}_slice;
#endif

/* Frames come in pools of 256, so that the few that need a longer list still fill its rows. */
typedef struct {
    uint64_t slices[4 * ${padded}];
    int16_t lanes[${lanes_needed}];
} ${name}_workspace;

${tables}
${mixers}
/* Fills the first layer's rows. The LLRs of a repeated bit add up, and a shortened bit is sure. */
PZV_OUTLINE void ${name}_receive(pzv *m, const int8_t *const *sources, int parts) {
    PZV_FOR(w, parts) {
        pzv *rows = m + ${llrs} * parts + w, some[16];
        if (!${in_order}) PZV_FOR(i, ${full}) rows[i * parts] = pzv_all(0);
        for (int first = 0; first < ${n}; first += 16) {
            const int count = ${n} - first < 16 ? ${n} - first : 16;
            pzv *out = ${in_order} ? rows + first * parts : some;
            const int stride = ${in_order} ? parts : 1;
            if (count == 16) pzv_widen(sources + w * PZV_LANES, first, out, stride);
            else PZV_FOR(i, count) {
                pzv v = pzv_all(0);
                PZV_FOR(n, PZV_LANES) PZV_LANE(v, n) = sources[w * PZV_LANES + n][first + i];
                out[i * stride] = v;
            }
            if (!${in_order}) PZV_FOR(i, count) {
                pzv *row = rows + ${sent}[first + i] * (size_t)parts;
                *row = pzv_add(*row, some[i]);
                if (${clips}) *row = pzv_clip(*row, ${limit});
            }
        }
        PZV_FOR(i, ${shortened_count}) rows[${shortened}[i] * (size_t)parts] = pzv_all(${limit});
        PZV_FOR(i, ${coset_count}) {
            pzv *row = rows + ${coset}[i] * (size_t)parts;
            *row = pzv_neg(*row);
        }
    }
}

/* Puts one lane's codeword where pzv_transpose turns it into slices. */
PZV_INLINE void ${name}_keep(uint64_t *slices, int frame, const pzv *words, int parts, int lane) {
    slices += frame / 64 * ${padded} + frame % 16;
    PZV_FOR(c, ${padded} / 16)
        slices[16 * c] |= (uint64_t)(uint16_t)pzv_at(words + c * parts, lane) << (frame & 48);
}

${stages}
PZV_OUTLINE void ${name}_encode_any(const uint8_t *messages, uint8_t *codewords, size_t frames, int packed) {
    const size_t at_once = 8 * sizeof(${name}_slice);
    for (size_t first = 0; first < frames; first += at_once) {
        const int count = (int)(frames - first < at_once ? frames - first : at_once);
        ${name}_slice x[${full}] = {0};
        for (int i = 0; i < ${k}; i += 8) {
            uint64_t some[8] = {0};
            pzf_read(some, messages + first * PZF_BYTES(${k}, packed), i, ${k}, count, packed);
            PZV_FOR(b, 8) if (i + b < ${k}) x[${inputs}[i + b]] = (${name}_slice)some[b];
        }${precoding}
        const uint32_t *term = ${terms}; /* for each check: its place, a count, and what it sums */
        PZV_FOR(check, ${term_count}) {
            const uint32_t place = *term++;
            ${name}_slice sum = 0;
            for (uint32_t left = *term++; left; left--) sum ^= x[*term++];
            x[place] = sum;
        }
        ${forward}
        PZV_FOR(i, ${coset_count}) x[${coset}[i]] = (${name}_slice)~x[${coset}[i]];
        for (int i = 0; i < ${n}; i += 8) {
            uint64_t some[8] = {0};
            PZV_FOR(b, 8) if (i + b < ${n}) some[b] = x[${sent}[i + b]];
            pzf_write(some, codewords + first * PZF_BYTES(${n}, packed), i, ${n}, count, packed);
        }
    }
}

PZV_OUTLINE void ${name}_decode_any(${name}_workspace *work, const int8_t *llrs, uint8_t *messages,
                                    uint8_t *passed, size_t frames, int packed) {
    pzv *m = (pzv *)(void *)(work->lanes + (0 - (uintptr_t)work->lanes) % 64 / 2);
    for (size_t first = 0; first < frames; first += 256) {
        const int count = frames - first < 256 ? (int)(frames - first) : 256;
        const int8_t *own = llrs + first * ${n};
        uint8_t waiting[256], good[256] = {0};
        PZV_FOR(i, (count + 63) / 64 * ${padded}) work->slices[i] = 0;
        PZV_FOR(stage, ${stage_count}) {
            int left = 0, done = 0;
            PZV_FOR(f, count) if (!good[f]) waiting[left++] = (uint8_t)f;
            while (done < left) switch (stage) {
${passes}
            }
        }
        for (int f = 0; f < count; f += 64) {
            uint64_t *x = work->slices + f / 64 * ${padded};
            PZV_FOR(c, ${padded} / 16) pzv_transpose(x + 16 * c);
            ${backward}
            uint8_t *out = messages + (first + (size_t)f) * PZF_BYTES(${k}, packed);
            const int filled = count - f < 64 ? count - f : 64;
            if (!packed) pzv_spread(x, ${outputs}, out, ${k}, filled);
            else for (int i = 0; i < ${k}; i += 8) {
                uint64_t some[8] = {0};
                PZV_FOR(b, 8) if (i + b < ${k}) some[b] = x[${outputs}[i + b]];
                pzf_write(some, out, i, ${k}, filled, 1);
            }
        }
        /* Ties go to 0, and the zero message passes a CRC. Too few LLRs cannot fix a message. */
        if (passed) PZV_FOR(f, count)
            passed[first + (size_t)f] = good[f] && (!${crc_bits} || pzf_informative(own + (size_t)f * ${n}, ${n}, ${k}));
    }
}

PZV_PUBLIC void ${name}_encode(const uint8_t *messages, uint8_t *codewords, size_t frames) {
    ${name}_encode_any(messages, codewords, frames, 0);
}

PZV_PUBLIC void ${name}_encode_packed(const uint8_t *messages, uint8_t *codewords, size_t frames) {
    ${name}_encode_any(messages, codewords, frames, 1);
}

PZV_PUBLIC void ${name}_decode(${name}_workspace *work, const int8_t *llrs, uint8_t *messages,
                               uint8_t *passed, size_t frames) {
    ${name}_decode_any(work, llrs, messages, passed, frames, 0);
}

PZV_PUBLIC void ${name}_decode_packed(${name}_workspace *work, const int8_t *llrs, uint8_t *messages,
                                      uint8_t *passed, size_t frames) {
    ${name}_decode_any(work, llrs, messages, passed, frames, 1);
}

/* Scales each frame to a mean size of ${mean_size}, but keeps an LLR of 1 between ${least_scale} and ${most_scale} steps:
 * with fewer the weak LLRs of a strong signal would vanish, and with more long sums would be clipped. */
PZV_PUBLIC void ${name}_quantize(const float *llrs, int8_t *out, size_t frames) {
    for (size_t f = 0; f < frames; f++, llrs += ${n}, out += ${n}) {
        float sums[8] = {0}, mean = 1e-30f;
        for (int i = 0; i < ${n}; i += 8) PZV_FOR(b, 8) if (i + b < ${n}) {
            const float llr = pzf_bounded(llrs[i + b], 127.0f / ${least_scale});
            sums[b] += llr < 0 ? -llr : llr;
        }
        PZV_FOR(b, 8) mean += sums[b] / ${n};
        float scale = pzf_bounded(${mean_size} / mean, ${most_scale});
        if (scale < ${least_scale}) scale = ${least_scale};
        if (scale < ${least_mean_size} / mean) scale = ${least_mean_size} / mean;
        PZV_FOR(i, ${n}) {
            const float steps = pzf_bounded(llrs[i] * scale, 127);
            out[i] = (int8_t)(steps < 0 ? steps - 0.5f : steps + 0.5f);
        }
    }
}

#endif
