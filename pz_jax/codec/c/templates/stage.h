/* The paths and the special nodes for a list of ${size}. `m` is the memory, in rows of PZV_P vectors.
 * The lowest penalty of a frame is kept at 0, and the highest at ${cap} or less. */

#define PZV_P PZV_PARTS(${span})
#define PZV_WIDTH ${width}

/* The least of a row of penalties for each frame, and the first path that has it. */
PZV_INLINE pzv ${s}_first(const pzv *row, pzv *path) {
    pzv keys[PZV_P];
    if (${width} <= 32) { /* both fit in a lane */
        PZV_EACH(w, PZV_P) keys[w] = pzv_or(pzv_left(row[w], ${shift}), pzv_paths(w, ${width}));
        const pzv key = pzv_least(keys, ${width});
        *path = pzv_and(key, pzv_all(${width} - 1));
        return pzv_right(key, ${shift});
    }
    const pzv least = pzv_least(row, ${width});
    PZV_FOR(w, PZV_P) keys[w] = pzv_pick(pzv_equal(row[w], least), pzv_paths(w, ${width}), pzv_all(32767));
    *path = pzv_least(keys, ${width});
    return least;
}

/* Lanes beyond the list size get `value`. */
PZV_INLINE pzv ${s}_padded(pzv v, int w, int value) {
    if (${size} == ${width}) return v;
    return pzv_pick(pzv_less(pzv_paths(w, ${width}), pzv_all(${size})), v, pzv_all(value));
}

PZV_INLINE void ${s}_charge(pzv *m, const pzv *cost) {
    pzv *penalty = m + ${penalty} * PZV_P, sum[PZV_P];
    if (${size} == 1) return;
    PZV_EACH(w, PZV_P) sum[w] = ${s}_padded(pzv_add_capped(penalty[w], cost[w]), w, 32767);
    const pzv least = pzv_least(sum, ${width});
    PZV_EACH(w, PZV_P) penalty[w] = ${s}_padded(pzv_min(pzv_sub(sum[w], least), pzv_all(${cap})), w, ${cap});
}

PZV_INLINE void ${s}_stay(pzv *origin) {
    PZV_EACH(w, PZV_P) origin[w] = pzv_origin(pzv_paths(w, ${width}), ${width});
}

PZV_INLINE void ${s}_move(pzv *row, const pzv *origin) {
    pzv moved[PZV_P];
    PZV_EACH(w, PZV_P) moved[w] = pzv_follow(row, w, origin[w], ${width});
    PZV_EACH(w, PZV_P) row[w] = moved[w];
}

/* Moves rows as the last block has moved the paths. */
PZV_OUTLINE void ${s}_move_rows(pzv *m, int first, int count) {
    pzv origin[PZV_P];
    PZV_EACH(w, PZV_P) origin[w] = m[${origin} * PZV_P + w];
    PZV_FOR(n, count) ${s}_move(m + (first + n) * PZV_P, origin);
}

/* A mask of the frames whose best child beats their worst path. The loser bounds the gap. */
PZV_INLINE pzv ${s}_contest(pzv *m, pzv child, pzv path) {
    pzv *gap = m + ${gap} * PZV_P;
    if (${needed_gap}) PZV_EACH(w, PZV_P) gap[w] = pzv_min(gap[w], pzv_max(child, path));
    return pzv_less(child, path);
}

/* Every test follows the bits so far, so their gap counts for more. */
PZV_INLINE void ${s}_credit(pzv *m) {
    pzv *gap = m + ${gap} * PZV_P;
    PZV_EACH(w, PZV_P) gap[w] = pzv_times(pzv_min(gap[w], pzv_all(${cap} / ${credit})), pzv_all(${credit}));
}

/* Each path offers a child that costs `rise` more. The best child replaces the worst path while it
 * is better. Only if any does, this gives the origins and a mask of the children, and returns 1. */
PZV_INLINE int ${s}_fork(pzv *m, const pzv *rise, pzv *origin, pzv *children) {
    const pzv cap = pzv_all(${cap});
    pzv *penalty = m + ${penalty} * PZV_P, offers[PZV_P], slack[PZV_P], parent, victim;
    PZV_EACH(w, PZV_P) {
        offers[w] = pzv_min(pzv_add_capped(penalty[w], rise[w]), cap);
        slack[w] = ${s}_padded(pzv_sub(cap, penalty[w]), w, ${cap});
    }
    pzv best = ${s}_first(offers, &parent);
    pzv better = ${s}_contest(m, best, pzv_sub(cap, ${s}_first(slack, &victim)));
    if (!pzv_any(better)) return 0;
    PZV_EACH(w, PZV_P) origin[w] = pzv_paths(w, ${width}), children[w] = pzv_all(0);
    do {
        PZV_EACH(w, PZV_P) {
            const pzv here = pzv_and(better, pzv_equal(pzv_paths(w, ${width}), victim));
            slack[w] = pzv_pick(here, pzv_sub(cap, best), slack[w]);
            origin[w] = pzv_pick(here, parent, origin[w]);
            children[w] = pzv_or(children[w], here);
            offers[w] = pzv_or(offers[w], pzv_and(pzv_equal(pzv_paths(w, ${width}), parent), cap));
        }
        if (${size} < 4) break; /* a child survives only beside its parent */
        best = ${s}_first(offers, &parent);
        better = ${s}_contest(m, best, pzv_sub(cap, ${s}_first(slack, &victim)));
    } while (pzv_any(better));
    PZV_EACH(w, PZV_P) {
        penalty[w] = ${s}_padded(pzv_sub(cap, slack[w]), w, ${cap});
        origin[w] = pzv_origin(origin[w], ${width});
    }
    return 1;
}

/* A block of `length` bits has this fold. Its `rows` are packed into so many words. */
#define PZV_FOLD ((length & -length) < ${groups} ? length & -length : ${groups})
#define PZV_WORDS ((rows + 15) / 16)
#define PZV_BITS(c) (rows - 16 * (c) < 16 ? rows - 16 * (c) : 16)
#define PZV_ACROSS(operation, row) pzg_across(operation, row, PZV_P, ${width}, PZV_FOLD)

/* The codeword of the frozen bits. `reads` has a count, and each dynamic bit's sum and row. */
PZV_INLINE void ${s}_frozen_word(const pzv *m, const int16_t *reads, pzv *out, int length) {
    const int rows = length / PZV_FOLD;
    PZV_FOR(i, PZV_WORDS * PZV_P) out[i] = pzv_all(0);
    if (!${dynamic}) return;
    for (int left = *reads++; left; left--, reads += 1 + PZV_WORDS * PZV_FOLD) {
        pzv bit[PZV_P];
        PZV_EACH(w, PZV_P) bit[w] = pzv_has(m[(${sums} + *reads / 16) * PZV_P + w], pzv_all(1 << *reads % 16));
        pzg_across(PZG_XOR, bit, PZV_P, ${width}, ${groups});
        PZV_EACH(w, PZV_P) PZV_FOR(c, PZV_WORDS) {
            const pzv word = pzg_load(reads + 1 + c * PZV_FOLD, w, ${width}, PZV_FOLD);
            out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_and(bit[w], word));
        }
    }
}

/* The penalties of a codeword and of its complement. */
PZV_INLINE void ${s}_against(const pzv *in, const pzv *words, int length, pzv *same, pzv *other) {
    const int rows = length / PZV_FOLD;
    PZV_EACH(w, PZV_P) {
        same[w] = other[w] = pzv_all(0);
        PZV_FOR(c, PZV_WORDS) {
            pzv bit = pzv_all(1);
            PZV_EACH(j, PZV_BITS(c)) {
                pzv llr = in[(16 * c + j) * PZV_P + w];
                if (${dynamic}) llr = pzv_signed(llr, pzv_sign(pzv_has(words[c * PZV_P + w], bit)));
                same[w] = pzv_add_capped(same[w], pzv_max(pzv_neg(llr), pzv_all(0)));
                other[w] = pzv_add_capped(other[w], pzv_max(llr, pzv_all(0)));
                bit = pzv_left(bit, 1);
            }
        }
    }
    PZV_ACROSS(PZG_SUM, same);
    PZV_ACROSS(PZG_SUM, other);
}

/* Packs the signs, and finds the least size. */
PZV_INLINE void ${s}_signs(const pzv *in, pzv *out, int length, pzv *least) {
    const int rows = length / PZV_FOLD;
    PZV_EACH(w, PZV_P) {
        least[w] = pzv_all(32767);
        PZV_FOR(c, PZV_WORDS) {
            pzv word = pzv_all(0);
            PZV_EACH(j, PZV_BITS(c)) {
                const pzv llr = in[(16 * c + PZV_BITS(c) - 1 - j) * PZV_P + w];
                word = pzv_sub(pzv_left(word, 1), pzv_negative(llr));
                least[w] = pzv_min(least[w], pzv_abs(llr));
            }
            out[c * PZV_P + w] = word;
        }
    }
    PZV_ACROSS(PZG_MIN, least);
}

/* In a folded block: the first row with an LLR of the `least` size, and a mask of its first group
 * that has one. Rows are counted from -32768. */
PZV_INLINE void ${s}_find_weakest(const pzv *in, int length, const pzv *least, pzv *row, pzv *chosen) {
    const int rows = length / PZV_FOLD;
    pzv own[PZV_P], group[PZV_P];
    PZV_EACH(w, PZV_P) {
        own[w] = pzv_all(32767);
        chosen[w] = pzv_all(0);
        for (int t = rows - 1; t >= 0; t--) {
            const pzv here = pzv_equal(pzv_abs(in[t * PZV_P + w]), least[w]);
            own[w] = pzv_pick(here, pzv_all(t - 32768), own[w]);
            chosen[w] = pzv_or(chosen[w], here);
        }
        row[w] = own[w];
    }
    if (rows > 1) PZV_ACROSS(PZG_MIN, row);
    PZV_EACH(w, PZV_P) {
        const pzv has_it = pzv_and(chosen[w], pzv_equal(own[w], row[w]));
        group[w] = pzv_pick(has_it, pzg_groups(w, ${width}, PZV_FOLD), pzv_all(PZV_FOLD));
    }
    PZV_ACROSS(PZG_MIN, group);
    PZV_EACH(w, PZV_P) chosen[w] = pzv_equal(group[w], pzg_groups(w, ${width}, PZV_FOLD));
}

/* Marks the first LLR of the least size, takes it out of `in`, and finds the least of the rest. */
PZV_INLINE void ${s}_take_weakest(pzv *in, pzv *marks, int length, pzv *least) {
    const int rows = length / PZV_FOLD;
    pzv row[PZV_P], chosen[PZV_P];
    if (PZV_FOLD > 1) ${s}_find_weakest(in, length, least, row, chosen);
    PZV_EACH(w, PZV_P) {
        pzv found = pzv_all(0), next = pzv_all(32767);
        PZV_FOR(c, PZV_WORDS) {
            pzv word = pzv_all(0), bit = pzv_all(1);
            PZV_EACH(j, PZV_BITS(c)) {
                pzv size = pzv_abs(in[(16 * c + j) * PZV_P + w]);
                const pzv here = PZV_FOLD > 1 ? pzv_and(chosen[w], pzv_equal(row[w], pzv_all(16 * c + j - 32768)))
                                              : pzv_unless(pzv_equal(size, least[w]), found);
                size = pzv_or(size, pzv_right(here, 1));
                if (${size} > 1) in[(16 * c + j) * PZV_P + w] = size;
                found = pzv_or(found, here), next = pzv_min(next, size);
                word = pzv_or(word, pzv_and(here, bit)), bit = pzv_left(bit, 1);
            }
            marks[c * PZV_P + w] = word;
        }
        least[w] = next;
    }
    PZV_ACROSS(PZG_MIN, least);
}

PZV_INLINE int ${s}_repetition(pzv *m, const pzv *in, pzv *out, int length, int at) {
    const int rows = length / PZV_FOLD;
    pzv zero[PZV_P], one[PZV_P], flips[PZV_P], cost[PZV_P], rise[PZV_P], children[PZV_P], *origin = m + ${origin} * PZV_P;
    ${s}_against(in, out, length, zero, one);
    PZV_EACH(w, PZV_P) {
        flips[w] = pzv_less(one[w], zero[w]), children[w] = pzv_all(0);
        cost[w] = pzv_min(zero[w], one[w]), rise[w] = pzv_abs(pzv_sub(zero[w], one[w]));
    }
    ${s}_charge(m, cost);
    PZV_FOR(c, PZV_WORDS) PZV_EACH(w, PZV_P)
        out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_right(flips[w], 16 - PZV_BITS(c)));
    if (${ranked} == 1) return 0;
    const int moved = ${s}_fork(m, rise, origin, children) && ${size} > 1;
    if (${size} > 1) { PZ_METER_FORK(at, 0, moved, children); }
    (void)at;
    if (moved) PZV_FOR(c, PZV_WORDS) {
        ${s}_move(out + c * PZV_P, origin);
        PZV_EACH(w, PZV_P) out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_right(children[w], 16 - PZV_BITS(c)));
    }
    return moved;
}

/* A rate-1 node, or a parity node, whose weakest bit mends the parity. At each fork a child flips
 * its next weakest bit. `in`, `least`, `marks` and `mend` stay in the order that the paths came in. */
PZV_INLINE int ${s}_flips(pzv *m, int has_parity, pzv *in, pzv *out, int length, int at) {
    const int rows = length / PZV_FOLD;
    pzv least[PZV_P], size[PZV_P], odd[PZV_P], rise[PZV_P], step[PZV_P], children[PZV_P];
    pzv *origin = m + ${origin} * PZV_P, *marks = m + ${marks} * PZV_P, *mend = marks + PZV_WORDS * PZV_P;
    PZV_EACH(w, PZV_P) size[w] = odd[w] = step[w] = children[w] = pzv_all(0);
    if (has_parity) PZV_FOR(c, PZV_WORDS) PZV_EACH(w, PZV_P) odd[w] = pzv_xor(odd[w], out[c * PZV_P + w]);
    ${s}_signs(in, out, length, least);
    if (has_parity) {
        PZV_FOR(c, PZV_WORDS) PZV_EACH(w, PZV_P) odd[w] = pzv_xor(odd[w], out[c * PZV_P + w]);
        PZV_ACROSS(PZG_XOR, odd);
        PZV_EACH(w, PZV_P) {
            odd[w] = rows > 1 ? pzv_odd(odd[w]) : pzv_neg(odd[w]);
            size[w] = least[w];
            rise[w] = pzv_and(odd[w], size[w]);
        }
        if (${ranked} == 1 && !pzv_any(odd[0])) return 0;
        ${s}_charge(m, rise);
        ${s}_take_weakest(in, mend, length, least);
        PZV_FOR(c, PZV_WORDS) PZV_EACH(w, PZV_P)
            out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_and(odd[w], mend[c * PZV_P + w]));
    }
    int turn = 0;
    for (; turn < ${ranked} - 1 && turn < length - has_parity; turn++) {
        PZV_EACH(w, PZV_P) {
            rise[w] = turn ? pzv_follow(least, w, origin[w], ${width}) : least[w];
            if (has_parity) rise[w] = pzv_add(rise[w], pzv_signed(size[w], pzv_sign(odd[w])));
        }
        const int moved = ${s}_fork(m, rise, step, children) && ${size} > 1;
        if (${size} > 1) { PZ_METER_FORK(at, turn, moved, children); }
        (void)at;
        if (!moved) break; /* the later children are dearer still */
        if (turn) ${s}_move(origin, step);
        else PZV_EACH(w, PZV_P) origin[w] = step[w];
        if (length > 1) ${s}_take_weakest(in, marks, length, least);
        if (has_parity) {
            ${s}_move(size, step), ${s}_move(odd, step);
            PZV_EACH(w, PZV_P) odd[w] = pzv_xor(odd[w], children[w]);
            PZV_FOR(i, PZV_WORDS * PZV_P) marks[i] = pzv_xor(marks[i], mend[i]);
        }
        PZV_FOR(c, PZV_WORDS) {
            ${s}_move(out + c * PZV_P, step);
            PZV_EACH(w, PZV_P) {
                const pzv own = length > 1 ? pzv_follow(marks + c * PZV_P, w, origin[w], ${width}) : pzv_all(1);
                out[c * PZV_P + w] = pzv_xor(out[c * PZV_P + w], pzv_and(children[w], own));
            }
        }
    }
    return turn > 0;
}

/* Adds a block's codeword to the running sums of the CRC and the dynamic frozen bits. Each group
 * keeps its own share of a sum. */
PZV_INLINE void ${s}_feed(pzv *m, const pzv *words, int length, int at) {
    const int rows = length / PZV_FOLD;
    PZV_EACH(w, PZV_P) {
        const pzv counts = pzv_less(pzg_groups(w, ${width}, ${groups}), pzv_all(PZV_FOLD));
        pzv sums[${words} + 1];
        PZV_EACH(k, ${words}) sums[k] = m[(${sums} + k) * PZV_P + w];
        PZV_FOR(c, PZV_WORDS) {
            const pzv word = pzv_and(words[c * PZV_P + w], counts);
            pzv bit = pzv_all(1);
            PZV_FOR(j, PZV_BITS(c)) {
                const int16_t *feeds = ${feeds} + at + (16 * c + j) * PZV_FOLD;
                const pzv set = pzv_has(word, bit);
                PZV_EACH(k, ${words})
                    sums[k] = pzv_xor(sums[k], pzv_and(set, pzg_load(feeds + k * ${full}, w, ${width}, PZV_FOLD)));
                bit = pzv_left(bit, 1);
            }
        }
        PZV_EACH(k, ${words}) m[(${sums} + k) * PZV_P + w] = sums[k];
    }
}

/* Decides the node at position `at` of u, whose kind is among `kinds`. Like every block, it packs
 * its codewords into `out`, and returns whether paths have moved. If so, it leaves their origins. */
PZV_INLINE int ${s}_node(pzv *m, int kinds, uint32_t entry, pzv *in, pzv *out, int length, int at) {
#define PZV_IS(kind) (kinds & 1 << (kind) && (entry & 7) == (kind))
    pzv cost[PZV_P], unused[PZV_P], gap[PZV_P];
    int moved = 0;
    PZV_EACH(w, PZV_P) gap[w] = m[${gap} * PZV_P + w];
    if (PZV_IS(PZV_RATE_ONE)) {
        moved = ${s}_flips(m, 0, in, out, length, at);
    } else if (PZV_IS(PZV_SIGNS)) {
        ${s}_signs(in, out, length, unused);
    } else {
        ${s}_frozen_word(m, ${reads} + (entry >> 4), out, length);
        if (PZV_IS(PZV_PARITY)) {
            moved = ${s}_flips(m, 1, in, out, length, at);
        } else if (PZV_IS(PZV_REPETITION)) {
            moved = ${s}_repetition(m, in, out, length, at);
        } else {
            if (PZV_IS(PZV_FROZEN)) ${s}_against(in, out, length, cost, unused), ${s}_charge(m, cost);
            return 0;
        }
    }
    if (${has_tested_bits} ? entry & 8 : 0) /* the fork at a tested bit does not count */
        PZV_EACH(w, PZV_P) m[${gap} * PZV_P + w] = gap[w];
    if (moved) PZV_EACH(k, ${words}) ${s}_move(m + (${sums} + k) * PZV_P, m + ${origin} * PZV_P);
    if (${words}) ${s}_feed(m, out, length, at);
    return moved;
#undef PZV_IS
}

#undef PZV_FOLD
#undef PZV_ACROSS
#undef PZV_BITS
#undef PZV_WORDS

${blocks}

/* For each lane, the number and the sum of its corrections: the LLRs that its codeword contradicts. */
PZV_OUTLINE void ${s}_corrections(const pzv *m, int32_t *counts, int32_t *sums) {
    enum { ROWS = ${full} / ${groups}, WORDS = (ROWS + 15) / 16, AT_ONCE = 16 /* so that a lane holds the sum */ };
    PZV_FOR(w, PZV_P) for (int first = 0; first < WORDS; first += AT_ONCE) {
        pzv count = pzv_all(0), sum = pzv_all(0);
        for (int c = first; c < first + AT_ONCE && c < WORDS; c++) {
            const pzv word = m[(${codeword} + c) * PZV_P + w], *in = m + (${llrs} + 16 * c) * PZV_P + w;
            PZV_EACH(j, 16) if (16 * c + j < ROWS) {
                const pzv agreement = pzv_signed(in[j * PZV_P], pzv_sign_of_bit(word, j));
                count = pzv_sub(count, pzv_negative(agreement));
                sum = pzv_add_capped(sum, pzv_max(pzv_neg(agreement), pzv_all(0)));
            }
        }
        PZV_FOR(n, PZV_LANES) {
            counts[w * PZV_LANES + n] += pzv_at(&count, n);
            sums[w * PZV_LANES + n] += pzv_at(&sum, n);
        }
    }
}

/* Whether the path in that `lane` may end the decoding. Its lead over every dropped path must be
 * ${needed_gap}/${gap_steps} of its mean correction, or all its corrections together if that is less. */
PZV_INLINE int ${s}_is_clear(const pzv *m, int lane, const int32_t *counts, const int32_t *sums) {
    const int64_t lead = pzv_at(m + ${gap} * PZV_P, lane) - pzv_at(m + ${penalty} * PZV_P, lane);
    int64_t count = 0, sum = 0;
    PZV_FOR(group, ${groups}) {
        count += counts[lane + group * ${width}];
        sum += sums[lane + group * ${width}];
    }
    return lead >= sum || (count > 0 && lead * count * ${gap_steps} >= sum * ${needed_gap});
}

/* Decodes as many of the `waiting` frames of a pool as a row holds, and returns their number. */
PZV_OUTLINE int ${s}_pass(${name}_workspace *work, pzv *m, const int8_t *llrs, const uint8_t *waiting,
                          int count, uint8_t *passed) {
    if (count > PZV_P * PZV_LANES / ${span}) count = PZV_P * PZV_LANES / ${span};
    ${receive}(work, m + ${llrs} * PZV_P, llrs, waiting, count, ${width}, ${groups});
    PZV_FOR(i, ${words} * PZV_P) m[${sums} * PZV_P + i] = pzv_all(0);
    PZV_FOR(w, PZV_P) /* all paths begin as copies, and all but the first as the worst possible */
        m[${penalty} * PZV_P + w] = pzv_and(pzv_less(pzv_all(0), pzv_paths(w, ${width})), pzv_all(${cap}));
    PZV_FOR(w, PZV_P) m[${gap} * PZV_P + w] = pzv_all(${cap});
    PZ_METER_PASS(${number}, ${span}, waiting, count);
    ${s}_depth0(m, 0, m + ${codeword} * PZV_P);
    PZV_FOR(k, ${words}) pzg_across(PZG_XOR, m + (${sums} + k) * PZV_P, PZV_P, ${width}, ${groups});
    int32_t counts[PZV_P * PZV_LANES] = {0}, sums[PZV_P * PZV_LANES] = {0};
    if (${needed_gap}) {
        if (${is_one_node}) /* a node uses up its LLRs */
            ${name}_receive(work, m + ${llrs} * PZV_P, llrs, waiting, count, ${width}, ${groups});
        ${s}_corrections(m, counts, sums);
    }
    PZV_FOR(f, count) {
        int32_t best = 0, lowest = 65536;
        for (int lane = f * ${span}; lane < f * ${span} + ${size}; lane++) {
            int32_t failures = 0, penalty = pzv_at(m + ${penalty} * PZV_P, lane);
            PZV_FOR(k, ${words}) failures |= pzv_at(m + (${sums} + k) * PZV_P, lane) & ${tests}[k];
            if (failures) penalty += ${cap} + 1;
            if (penalty < lowest) best = lane, lowest = penalty;
        }
        passed[waiting[f]] = lowest <= ${cap} && (!${needed_gap} || ${s}_is_clear(m, best, counts, sums));
        if (${always_keeps} ? 1 : passed[waiting[f]])
            ${name}_keep(work, waiting[f], m + ${codeword} * PZV_P, best, ${width}, ${groups});
    }
    return count;
}

#undef PZV_P
#undef PZV_WIDTH
