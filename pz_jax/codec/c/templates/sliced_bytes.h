/* Puts the upper bytes of `llrs` at that position of the code, among packed rows. */
PZV_INLINE void ${name}_put(pzv *rows, int parts, uint32_t position, pzv llrs) {
    pzv *row = rows + pzb_place(position, ${column}, ${skew}) * (size_t)parts;
    *row = position & 8 ? pzb_pack(pzv_left(*row, 8), llrs) : pzb_pack(llrs, *row);
}

/* Fills the first layer's packed rows. Each lane has its own of the `factors`. */
PZV_OUTLINE void ${name}_fill_bytes(pzv *all_rows, const int8_t *const *sources, const int16_t *factors, int parts) {
    PZV_FOR(w, parts) {
        const pzv factor = pzv_load(factors + w * PZV_LANES);
        pzv *rows = all_rows + w;
        for (int first = 0; first < ${n};) {
            const uint32_t *places = ${sent} + first;
            if (${ascends} && first <= ${n} - 16 && places[0] % 16 == 0 && places[15] - places[0] == 15) {
                pzv *row = rows + pzb_place(places[0], ${column}, ${skew}) * (size_t)parts, pairs[8];
                pzv_pairs(sources + w * PZV_LANES, first, pairs);
                PZV_EACH(b, 8) row[b * parts] = pzb_pack(pzb_scaled_byte(pairs[b / 2], b % 2, factor),
                                                         pzb_scaled_byte(pairs[b / 2 + 4], b % 2, factor));
                first += 16;
            } else { /* as far as the next 16 positions, which may be whole again */
                pzv some[16];
                ${name}_widen(sources + w * PZV_LANES, first, some);
                for (int i = 0; i < 16 && first < ${n} && (!${ascends} || places[i] / 16 == places[0] / 16); i++, first++)
                    ${name}_put(rows, parts, places[i], pzb_scaled(some[i], factor));
            }
        }
        PZV_FOR(i, ${punctured_count}) ${name}_put(rows, parts, ${punctured}[i], pzv_all(0));
        PZV_FOR(i, ${shortened_count}) ${name}_put(rows, parts, ${shortened}[i], pzb_all(127));
    }
}

/* As ${name}_receive, for a stage that begins in bytes. */
PZV_INLINE void ${name}_receive_bytes(${name}_workspace *work, pzv *rows, const int8_t *llrs, const uint8_t *waiting,
                                      int count, int width, int fold) {
    const int8_t *sources[${most_lanes}];
    int16_t factors[${most_lanes}];
    ${name}_sources(sources, llrs, waiting, count, width);
    PZV_FOR(lane, PZV_PARTS(width) * PZV_LANES) {
        const int is_new = lane % width == 0 && lane / width < count;
        factors[lane] = is_new ? (int16_t)pzb_factor(sources[lane], ${n}, ${sample}) : factors[lane - 1];
    }
    ${name}_fill_bytes(rows, sources, factors, PZV_PARTS(width));
    (void)work, (void)fold;
}
