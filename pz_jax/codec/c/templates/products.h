/* Adds the product of a matrix and the message to the slices at `targets`. The message is at
 * `places` of `source`, or at its start if that is null. The matrix comes in groups of 32 columns. */
PZV_OUTLINE void ${name}_add_product(${name}_slice *x, const uint32_t *targets, int count, const uint32_t *matrix,
                                     const ${name}_slice *source, const uint32_t *places) {
    for (int first = 0; first < ${k}; first += 32, matrix += count) {
        ${name}_slice sums[8][16];
        PZV_FOR(n, 8) { /* every sum of four neighbours */
            sums[n][0] = 0;
            PZV_EACH(b, 4) {
                const int column = first + 4 * n + b;
                const ${name}_slice bit = column >= ${k} ? 0 : source[places ? places[column] : (uint32_t)column];
                PZV_EACH(i, 8) if (i < 1 << b) sums[n][i + (1 << b)] = sums[n][i] ^ bit;
            }
        }
        PZV_FOR(i, count) {
            ${name}_slice sum = x[targets[i]];
            PZV_EACH(n, 8) sum ^= sums[n][matrix[i] >> 4 * n & 15];
            x[targets[i]] = sum;
        }
    }
}
