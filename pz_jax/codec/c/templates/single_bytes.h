/* As ${name}_receive, for a stage that begins in bytes. Only a shortened bit's LLR is above 127. */
PZV_INLINE void ${name}_receive_bytes(${name}_workspace *work, pzv *rows, const int8_t *llrs, const uint8_t *waiting,
                                      int count, int width, int fold) {
    const int parts = PZV_PARTS(width * fold);
    const pzv factor = pzv_all(pzb_factor(llrs, ${n}, ${sample}));
    for (int first = 0; first < ${full} / fold; first += 16) {
        pzv *row = rows + pzb_place((uint32_t)first, (uint32_t)(${column} / fold), ${skew}) * (size_t)parts;
        PZV_FOR(b, 8) PZV_EACH(w, parts) {
            pzv halves[2];
            PZV_EACH(half, 2) {
                const pzv given = pzg_load(work->line + (first + 8 * half + b) * fold, w, width, fold);
                halves[half] = pzb_scaled(pzv_min(given, pzv_all(127)), factor);
                if (${shortened_count}) halves[half] = pzv_pick(pzv_less(pzv_all(127), given), pzb_all(127), halves[half]);
            }
            row[b * parts + w] = pzb_pack(halves[0], halves[1]);
        }
    }
    (void)waiting, (void)count;
}
