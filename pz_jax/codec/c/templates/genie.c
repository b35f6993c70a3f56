/* Successive cancellation with a genie, which knows that every bit is 0, for ranking the bits of u.
 * It is compiled once for each kernel. A survey takes the `phases` of each of its layers. */
#include "lanes.h"
#include "groups.h"
#include "noise.h"

enum { FRAMES = 32, VECTORS = FRAMES / PZV_LANES, SENT = -1 };

typedef void Phases(const pzv *in, pzv *out, size_t inner);

typedef struct {
    Phases *const *phases;
    const int32_t *sizes;
    int32_t layers;
    float unit;     /* the LLR of one step */
    double *totals; /* [length][4]: errors, expected errors, LLRs and their squares */
} Survey;
${definitions}
/* All phases of `inner` vectors of kernels. Both arrays are [size][inner]. */
void phases(const pzv *in, pzv *out, size_t inner) {
    for (size_t i = 0; i < inner; i++, in++, out++) {
${statements}
    }
}

static void tally(const int16_t *llrs, float unit, double *totals) {
    float sums[4][8] = {{0}};
    PZV_FOR(f, FRAMES / 8) PZV_FOR(n, 8) {
        const float llr = llrs[8 * f + n];
        /* The odds of the likelier bit are e^x, where x = |llr| unit, as (1 + x / 64)^64. */
        float odds = 1 + __builtin_fabsf(llr) * (unit / 64);
        PZV_EACH(squaring, 6) odds *= odds;
        sums[0][n] += (float)((llrs[8 * f + n] < 0) + (llrs[8 * f + n] <= 0));
        sums[1][n] += 1 / (1 + odds);
        sums[2][n] += llr;
        sums[3][n] += llr * llr;
    }
    PZV_EACH(i, 4) {
        const float *s = sums[i];
        totals[i] += ((s[0] + s[4]) + (s[1] + s[5])) + ((s[2] + s[6]) + (s[3] + s[7]));
    }
}

/* The block at `first` has its LLRs in `in`. The room after `out` is free. */
static void descend(const Survey *survey, int layer, const pzv *in, pzv *out, size_t first, size_t length) {
    const size_t size = (size_t)survey->sizes[layer], inner = length / size;
    survey->phases[layer](in, out, inner * VECTORS);
    for (size_t phase = 0; phase < size; phase++) {
        const pzv *own = out + phase * inner * VECTORS;
        const size_t place = first + phase * inner;
        int16_t llrs[FRAMES];
        if (layer + 1 < survey->layers) {
            descend(survey, layer + 1, own, out + length * VECTORS, place, inner);
        } else {
            memcpy(llrs, own, sizeof llrs);
            tally(llrs, survey->unit, survey->totals + 4 * place);
        }
    }
}

/* Bytes, for the LLRs of the channel and of every depth, and some to align them. */
size_t room_size(size_t length) { return 3 * length * FRAMES * sizeof(int16_t) + 64; }

/* Adds so many `batches` of frames to the totals, in which an error counts 2 and a tie 1.
 * `given` has the LLR of each output, or SENT. */
void survey(const Survey *survey, const Noise *noise, uint64_t state, size_t batches, const int16_t *given,
            size_t length, int16_t *room) {
    int16_t *llrs = room + (0 - (uintptr_t)room) % 64 / 2;
    for (; batches; batches--) {
        for (size_t i = 0; i < length; i++) {
            int8_t drawn[FRAMES];
            draw_llrs(noise, &state, drawn, FRAMES);
            pzg_widen(drawn, llrs + i * FRAMES, FRAMES);
            if (given[i] != SENT) PZV_FOR(f, FRAMES) llrs[i * FRAMES + f] = given[i];
        }
        descend(survey, 0, (pzv *)llrs, (pzv *)llrs + length * VECTORS, 0, length);
    }
}
