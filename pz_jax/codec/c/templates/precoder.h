/* Turns a systematic message into the open bits of u. The matrix comes in groups of 32 columns. */
PZV_OUTLINE void ${name}_precode(${name}_slice *x) {
    ${name}_slice message[${groups} * 32] = {0}, sums[8][16];
    PZV_FOR(i, ${k}) message[i] = x[${inputs}[i]], x[${inputs}[i]] = 0;
    PZV_FOR(group, ${groups}) {
        PZV_FOR(n, 8) { /* every sum of four neighbours */
            sums[n][0] = 0;
            PZV_FOR(b, 4) PZV_FOR(i, 1 << b) sums[n][i + (1 << b)] = sums[n][i] ^ message[32 * group + 4 * n + b];
        }
        PZV_FOR(i, ${k}) PZV_EACH(n, 8) x[${inputs}[i]] ^= sums[n][${matrix}[group * ${k} + i] >> 4 * n & 15];
    }
}
