/* The encoder and the decoder of a (${n},${k}) polar code: ${title}
 * Written by pz export (pz_jax). It is valid C99 and C++, allocates nothing and has no state.
 *
 * ${description}
 *
 *     ${name}_encode(messages, codewords, frames);
 *     ${name}_workspace *work = (${name}_workspace *)malloc(sizeof *work);  // one for each thread
 *     ${name}_decode(work, llrs, messages, passed, frames);
 *
 * Arrays hold frame after frame, with a bit or an LLR in each byte: ${name}_K of them for a message,
 * and ${name}_N for a codeword. `passed` may be null. Else it gets 1 for each frame whose CRC holds
 * or that has none. The encoder takes ${stack} KiB of stack.
 *
 * An LLR is positive for 0, and every value is safe. The scale is best where the mean size of the
 * LLRs is about ${mean_size}: for BPSK sent as 1 and -1, give round(${mean_size} y), clipped to -127 and 127.
 *
 * Frames are decoded side by side, so give many at once, and compile with -O2 -march=native.
 * Define PZ_PLAIN for plain C without vectors, which gives the same results.
 */
#ifndef PZ_CODEC_${name}
#define PZ_CODEC_${name}

${lanes}
enum { ${name}_N = ${n}, ${name}_K = ${k} };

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
PZV_PUBLIC void ${name}_encode(const uint8_t *messages, uint8_t *codewords, size_t frames) {
    for (size_t first = 0; first < frames; first += 64) {
        const int count = frames - first < 64 ? (int)(frames - first) : 64;
        uint64_t x[${full}] = {0};
        pzv_collect(x, ${inputs}, messages + first * ${k}, ${k}, count);${precoding}
        const uint32_t *term = ${terms}; /* for each check: its place, a count, and what it sums */
        PZV_FOR(check, ${term_count}) {
            const uint32_t place = *term++;
            uint64_t sum = 0;
            for (uint32_t left = *term++; left; left--) sum ^= x[*term++];
            x[place] = sum;
        }
        ${forward}
        PZV_FOR(i, ${coset_count}) x[${coset}[i]] ^= ~(uint64_t)0;
        pzv_spread(x, ${sent}, codewords + first * ${n}, ${n}, count);
    }
}

PZV_PUBLIC void ${name}_decode(${name}_workspace *work, const int8_t *llrs, uint8_t *messages,
                               uint8_t *passed, size_t frames) {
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
            pzv_spread(x, ${outputs}, messages + (first + (size_t)f) * ${k}, ${k}, count - f < 64 ? count - f : 64);
        }
        if (passed) PZV_FOR(f, count) passed[first + (size_t)f] = good[f];
    }
}

#endif
