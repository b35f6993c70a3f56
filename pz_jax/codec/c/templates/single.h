/* A frame enters and leaves alone. To find its message, a codeword is taken as a matrix of
 * ${height} x ${breadth} bits: the inner layers mix its columns, and the outer ones its rows. */
typedef struct {
    uint64_t codeword[${string_words}], message[${k} / 64 + 2];
    uint64_t columns[16 * ${fields}], rows[${height} * ${row_words} + 1];
    int16_t line[${full} + 16], lanes[${lanes_needed}];
} ${name}_workspace;

/* One frame's LLRs in the code's order. Those of a repeated bit add up, and a shortened bit is sure. */
PZV_OUTLINE void ${name}_line_up(const int8_t *llrs, int16_t *line) {
    const uint32_t *run = ${sent_runs}; /* of neighbours that are sent in turn: the first, and a count */
    if (${adds}) memset(line, 0, ${full} * sizeof *line);
    for (int left = ${sent_run_count}; left; left--, llrs += run[1], run += 2) {
        if (!${adds}) pzg_widen(llrs, line + run[0], (int)run[1]);
        else for (uint32_t i = 0; i < run[1]; i++) {
            const int sum = line[run[0] + i] + llrs[i];
            line[run[0] + i] = (int16_t)(sum > ${limit} ? ${limit} : sum < -${limit} ? -${limit} : sum);
        }
    }
    PZV_FOR(i, ${punctured_count}) line[${punctured}[i]] = 0;
    PZV_FOR(i, ${shortened_count}) line[${shortened}[i]] = ${limit};
    PZV_FOR(i, ${coset_count}) line[${coset}[i]] = (int16_t)-line[${coset}[i]];
}

PZV_INLINE void ${name}_begin(${name}_workspace *work, const int8_t *llrs) { ${name}_line_up(llrs, work->line); }

/* Gives the `rows` the frame's LLRs. */
PZV_INLINE void ${name}_receive(${name}_workspace *work, pzv *rows, const int8_t *llrs, const uint8_t *waiting,
                                int count, int width, int fold) {
    const int parts = PZV_PARTS(width * fold);
    PZV_FOR(t, ${full} / fold) PZV_EACH(w, parts) rows[t * parts + w] = pzg_load(work->line + t * fold, w, width, fold);
    (void)llrs, (void)waiting, (void)count;
}

/* Keeps the codeword of one path, whose first group is in that `lane`, as a string of bits. */
PZV_INLINE void ${name}_keep(${name}_workspace *work, int frame, const pzv *words, int lane, int width, int fold) {
    const int parts = PZV_PARTS(width * fold), count = (${full} / fold + 15) / 16;
    PZV_FOR(chunk, ${string_words} / 4) {
        uint64_t x[4] = {0};
        PZV_EACH(i, 4) PZV_EACH(n, 4) {
            const int c = (16 * chunk + 4 * i + n) / fold, group = (4 * i + n) % fold;
            if (c < count) x[i] |= (uint64_t)(uint16_t)pzv_at(words + c * parts, lane + group * width) << 16 * n;
        }
${digit_swaps}
        PZV_EACH(i, 4) work->codeword[4 * chunk + i] = x[i];
    }
    (void)frame;
}

/* Multiplies the codeword by the inverses of the kernels, into `rows`. */
PZV_OUTLINE void ${name}_invert(${name}_workspace *work) {
    const uint64_t *codeword = work->codeword;
    uint64_t *x = work->columns;
    memset(work->rows, 0, sizeof work->rows);
    for (int first = 0; first < ${height}; first += 64) {
        const int count = ${height} - first < 64 ? ${height} - first : 64;
        memset(x, 0, sizeof work->columns);
        PZV_FOR(r, count) PZV_FOR(q, ${fields}) {
            const uint32_t place = (uint32_t)((first + r) * ${breadth} + 16 * q);
            const uint64_t bits = ${breadth} % 16 ? pzg_bits_at(codeword, place) : codeword[place / 64] >> place % 64;
            x[16 * q + (r & 15)] |= (bits & 0xFFFF) << (r & 48);
        }
        PZV_FOR(q, ${fields}) pzv_transpose(x + 16 * q);
        ${inner_backward}
        PZV_FOR(q, ${fields}) pzv_transpose(x + 16 * q);
        PZV_FOR(r, count) PZV_EACH(q, ${fields})
            work->rows[(first + r) * ${row_words} + (q >> 2)] |= (x[16 * q + (r & 15)] >> (r & 48) & 0xFFFF) << 16 * (q & 3);
    }
    x = work->rows;
    ${outer_backward}
}

/* Writes the message of the codeword that was kept. */
PZV_INLINE void ${name}_deliver(${name}_workspace *work, uint8_t *out, int count, int packed) {
    const uint64_t *source = ${systematic} ? work->codeword : work->rows;
    uint64_t *message = work->message;
    uint32_t filled = 0;
    if (!${systematic}) ${name}_invert(work);
    message[0] = 0;
    PZV_FOR(i, ${message_run_count}) { /* a run within one word: 64 times its place, and its count less 1 */
        const uint32_t place = ${message_runs}[i] / 64, last = ${message_runs}[i] % 64;
        const uint64_t bits = source[place / 64] >> place % 64 & ~(uint64_t)0 >> (63 - last);
        message[filled / 64] |= bits << filled % 64;
        message[filled / 64 + 1] = bits >> 1 >> (63 - filled % 64);
        filled += last + 1;
    }
    for (int i = 0; i < ${k}; i += 64) pzg_write(message[i / 64], out + PZF_BYTES(i, packed), ${k} - i, packed);
    (void)count;
}
