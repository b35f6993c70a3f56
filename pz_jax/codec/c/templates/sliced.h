/* Frames enter and leave side by side. The codewords of a pool wait in `words`: each vector's frames
 * have ${word_rows} rows there. */
typedef struct {
    int16_t words[${pool} * ${word_rows} + ${alignment}], lanes[${lanes_needed}];
} ${name}_workspace;

/* Widens the LLRs that were sent from `first` on, of which there may be fewer than 16. */
PZV_INLINE void ${name}_widen(const int8_t *const *sources, int first, pzv *some) {
    if (${n} >= 16 && first <= ${n} - 16) {
        pzv_widen(sources, first, some, 1);
    } else PZV_FOR(i, 16) {
        some[i] = pzv_all(0);
        if (first + i < ${n}) PZV_FOR(n, PZV_LANES) pzv_set(some + i, n, sources[n][first + i]);
    }
}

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
            ${name}_widen(sources + w * PZV_LANES, first, some);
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

/* The LLRs of each lane, for the first `count` frames that are `waiting`. Spare lanes repeat the first. */
PZV_INLINE void ${name}_sources(const int8_t **sources, const int8_t *llrs, const uint8_t *waiting, int count, int width) {
    PZV_FOR(lane, PZV_PARTS(width) * PZV_LANES)
        sources[lane] = llrs + (size_t)waiting[lane / width < count ? lane / width : 0] * ${n};
}

/* Gives the `rows` the LLRs of those frames. */
PZV_INLINE void ${name}_receive(${name}_workspace *work, pzv *rows, const int8_t *llrs, const uint8_t *waiting,
                                int count, int width, int fold) {
    const int8_t *sources[${most_lanes}];
    ${name}_sources(sources, llrs, waiting, count, width);
    ${name}_fill(rows, sources, PZV_PARTS(width));
    (void)work, (void)fold;
}

PZV_INLINE void ${name}_begin(${name}_workspace *work, const int8_t *llrs) { (void)work, (void)llrs; }

/* Keeps one lane's codeword. A width of 1 is the first stage's, whose frames are kept all at once. */
PZV_INLINE void ${name}_keep(${name}_workspace *work, int frame, const pzv *words, int lane, int width, int fold) {
    pzv *kept = pzf_aligned(work->words) + frame / PZV_LANES * ${word_rows};
    if (width > 1) PZV_FOR(c, ${padded} / 16) pzv_set(kept + c, frame % PZV_LANES, pzv_at(words + c * PZV_PARTS(width), lane));
    else if (lane == 0) memcpy(kept, words, ${padded} / 16 * sizeof *words);
    (void)fold;
}

/* Turns the codewords of up to 16 `vectors` of frames into messages, in the same words. The outer
 * kernels are undone on whole words, and the inner ones on `slices`, which have one position of all
 * these frames. */
PZV_OUTLINE void ${name}_invert(pzv *words, int vectors, pzv *slices) {
    PZV_FOR(g, vectors) {
        pzv *x = words + g * ${word_rows};
        ${outer_backward}
        (void)x;
    }
    for (int first = 0; first < ${full}; first += ${breadth}) {
        pzv *x = slices + first;
        PZV_FOR(c, (${breadth} + 15) / 16) {
            PZV_EACH(g, 16) x[16 * c + g] = g < vectors ? words[g * ${word_rows} + first / 16 + c] : pzv_all(0);
            pzf_transpose(x + 16 * c);
        }
        ${inner_backward}
    }
    PZV_FOR(c, (${k} + 63) / 64 * 4) {
        pzv some[16];
        PZV_EACH(b, 16) some[b] = 16 * c + b < ${k} ? slices[${outputs}[16 * c + b]] : pzv_all(0);
        pzf_transpose(some);
        PZV_FOR(g, vectors) words[g * ${word_rows} + c] = some[g];
    }
}

/* Writes the messages of the `count` codewords that were kept. */
PZV_INLINE void ${name}_deliver(${name}_workspace *work, uint8_t *messages, int count, int packed) {
    pzv *words = pzf_aligned(work->words);
    const int vectors = PZV_PARTS(count);
    for (int g = 0; g < vectors; g += 16)
        ${name}_invert(words + g * ${word_rows}, vectors - g < 16 ? vectors - g : 16, pzf_aligned(work->lanes));
    PZV_FOR(f, count) {
        const pzv *word = words + f / PZV_LANES * ${word_rows};
        uint8_t *out = messages + (size_t)f * PZF_BYTES(${k}, packed);
        for (int i = 0; i < ${k}; i += 64) {
            uint64_t bits = 0;
            PZV_EACH(c, 4) bits |= (uint64_t)(uint16_t)pzv_at(word++, f % PZV_LANES) << 16 * c;
            pzg_write(bits, out + PZF_BYTES(i, packed), ${k} - i, packed);
        }
    }
}
