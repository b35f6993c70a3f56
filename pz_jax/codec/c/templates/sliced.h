/* Frames enter and leave side by side: their codewords are turned into slices of 64 frames. */
typedef struct {
    uint64_t slices[${pool} / 64 * ${padded}];
    int16_t lanes[${lanes_needed}];
} ${name}_workspace;

/* Fills the first layer's rows. The LLRs of a repeated bit add up, and a shortened bit is sure. */
PZV_OUTLINE void ${name}_fill(pzv *all_rows, const int8_t *const *sources, int parts) {
    PZV_FOR(w, parts) {
        pzv *rows = all_rows + w, some[16];
        if (${adds}) PZV_FOR(i, ${full}) rows[i * parts] = pzv_all(0);
        for (int first = 0; first < ${n}; first += 16) {
            const int count = ${n} - first < 16 ? ${n} - first : 16;
            const uint32_t *places = ${sent} + first;
            if (count == 16 && ${ascends} && places[15] - places[0] == 15) {
                pzv_widen(sources + w * PZV_LANES, first, rows + places[0] * (size_t)parts, parts);
                continue;
            }
            if (count == 16) pzv_widen(sources + w * PZV_LANES, first, some, 1);
            else PZV_FOR(i, count) {
                some[i] = pzv_all(0);
                PZV_FOR(n, PZV_LANES) pzv_set(some + i, n, sources[w * PZV_LANES + n][first + i]);
            }
            PZV_FOR(i, count) {
                pzv *row = rows + places[i] * (size_t)parts;
                *row = ${adds} ? pzv_clip(pzv_add(*row, some[i]), ${limit}) : some[i];
            }
        }
        PZV_FOR(i, ${punctured_count}) rows[${punctured}[i] * (size_t)parts] = pzv_all(0);
        PZV_FOR(i, ${shortened_count}) rows[${shortened}[i] * (size_t)parts] = pzv_all(${limit});
        PZV_FOR(i, ${coset_count}) {
            pzv *row = rows + ${coset}[i] * (size_t)parts;
            *row = pzv_neg(*row);
        }
    }
}

/* Gives the `rows` the LLRs of the first `count` frames that are `waiting`. */
PZV_INLINE void ${name}_receive(${name}_workspace *work, pzv *rows, const int8_t *llrs, const uint8_t *waiting,
                                int count, int width, int fold) {
    const int8_t *sources[${most_lanes}];
    PZV_FOR(lane, PZV_PARTS(width) * PZV_LANES) {
        const int f = lane / width < count ? lane / width : 0;
        sources[lane] = llrs + (size_t)waiting[f] * ${n};
    }
    ${name}_fill(rows, sources, PZV_PARTS(width));
    (void)work, (void)fold;
}

PZV_INLINE void ${name}_begin(${name}_workspace *work, const int8_t *llrs, int count) {
    PZV_FOR(i, (count + 63) / 64 * ${padded}) work->slices[i] = 0;
    (void)llrs;
}

/* Puts one lane's codeword where pzv_transpose turns it into slices. */
PZV_INLINE void ${name}_keep(${name}_workspace *work, int frame, const pzv *words, int lane, int width, int fold) {
    uint64_t *slices = work->slices + frame / 64 * ${padded} + frame % 16;
    PZV_FOR(c, ${padded} / 16)
        slices[16 * c] |= (uint64_t)(uint16_t)pzv_at(words + c * PZV_PARTS(width), lane) << (frame & 48);
    (void)fold;
}

/* Writes the messages of the `count` codewords that were kept. */
PZV_INLINE void ${name}_deliver(${name}_workspace *work, uint8_t *messages, int count, int packed) {
    for (int f = 0; f < count; f += 64) {
        uint64_t *x = work->slices + f / 64 * ${padded};
        PZV_FOR(c, ${padded} / 16) pzv_transpose(x + 16 * c);
        ${backward}
        uint8_t *out = messages + (size_t)f * PZF_BYTES(${k}, packed);
        const int filled = count - f < 64 ? count - f : 64;
        for (int i = 0; i < ${k}; i += 64) {
            uint64_t some[64];
            PZV_FOR(b, 64) some[b] = i + b < ${k} ? x[${outputs}[i + b]] : 0;
            pzg_transpose(some);
            PZV_FOR(n, filled) pzg_write(some[n], out + n * PZF_BYTES(${k}, packed) + PZF_BYTES(i, packed), ${k} - i, packed);
        }
    }
}
