/* Runs one phase of a large kernel from its *script*, a table that holds in turn:
 *   - the counts of channel LLRs, decided bits, XORs, parities and runs, and the result's place;
 *   - two terms for each XOR, among the decided bits and the XORs before it;
 *   - which of those each parity is;
 *   - for each run its kind, a count, and the fields of so many steps.
 * Values lie in scratch vectors: 0 first, and then the channel LLRs. Condition 2n is a mask of the
 * lanes where parity n is odd, counted from 1, and the next is its complement. */
#ifndef PZ_SCRIPT_1
#define PZ_SCRIPT_1

enum { PZS_SUM, PZS_MIN, PZS_MAX, PZS_BOX, PZS_PICK, PZS_LOAD, PZS_STORE };

#define PZS_STEPS(fields) for (; count; count--, step += (fields))
#define PZS_SIGNED pzv_signed(v[step[2]], pzv_sign(conditions[step[3]]))

/* For part w of one copy of the kernel. The origins of the paths are the rows before `decided`. */
PZV_INLINE void pzs_runs(const uint16_t *step, int runs, pzv *v, const pzv *conditions, pzv *kept,
                         const pzv *decided, int w, int parts, int width) {
    for (; runs; runs--) {
        const int kind = *step++;
        int count = *step++;
        switch (kind) {
        case PZS_SUM: PZS_STEPS(4) v[step[0]] = pzv_add(v[step[1]], PZS_SIGNED); break;
        case PZS_MIN: PZS_STEPS(4) v[step[0]] = pzv_min(v[step[1]], PZS_SIGNED); break;
        case PZS_MAX: PZS_STEPS(4) v[step[0]] = pzv_max(v[step[1]], PZS_SIGNED); break;
        case PZS_BOX: PZS_STEPS(4) v[step[0]] = pzv_box(v[step[1]], PZS_SIGNED); break;
        case PZS_PICK: PZS_STEPS(4) v[step[0]] = pzv_pick(conditions[step[3]], v[step[2]], v[step[1]]); break;
        case PZS_STORE: PZS_STEPS(2) kept[step[1] * parts + w] = v[step[0]]; break;
        default: PZS_STEPS(3) {
            const pzv *row = kept + step[1] * parts;
            v[step[0]] = width == 1 ? row[w] : pzv_follow(row, w, decided[w - (1 + step[2]) * parts], width);
        }
        }
    }
}

#undef PZS_SIGNED
#undef PZS_STEPS

/* For `inner` copies, each with so many `slots` of kept rows. */
PZV_INLINE void pzs_phase(const uint16_t *script, const pzv *in, pzv *out, int limit, int inner,
                          const pzv *decided, pzv *kept, int slots, pzv *scratch, int parts, int width) {
    const int columns = script[0], bits = script[1], xors = script[2], parities = script[3];
    const int words = (inner + 15) / 16;
    const uint16_t *terms = script + 6, *chosen = terms + 2 * xors;
    pzv *sums = scratch, *conditions = sums + bits + xors, *v = conditions + 2 * parities + 2;
    conditions[0] = v[0] = pzv_all(0);
    conditions[1] = pzv_all(-1);
    PZV_FOR(c, words) PZV_FOR(w, parts) {
        PZV_FOR(i, bits) sums[i] = decided[(i * words + c) * parts + w];
        PZV_FOR(i, xors) sums[bits + i] = pzv_xor(sums[terms[2 * i]], sums[terms[2 * i + 1]]);
        for (int j = 16 * c; j < 16 * c + 16 && j < inner; j++) {
            PZV_FOR(i, parities) {
                conditions[2 * i + 2] = pzv_negative(pzv_left(sums[chosen[i]], 15 - j % 16));
                conditions[2 * i + 3] = pzv_xor(conditions[2 * i + 2], pzv_all(-1));
            }
            PZV_FOR(i, columns) v[1 + i] = in[((size_t)i * (size_t)inner + (size_t)j) * (size_t)parts + (size_t)w];
            pzs_runs(chosen + parities, script[4], v, conditions, kept + (size_t)j * (size_t)(slots * parts),
                     decided, w, parts, width);
            out[j * parts + w] = pzv_clip(v[script[5]], limit);
        }
    }
}

#endif
