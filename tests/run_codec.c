/* Runs an exported header named `a`, beside another named `b`. Reads a count, that many messages
 * and that many frames of LLRs. Writes the codewords, the decoded messages, the passes, and the
 * number of stages that each frame met. It fails if the packed functions give other bits. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A pool of frames is known by its LLRs, which are `llrs` where a pass begins. */
static uint8_t *stages;
static const int8_t *first_llrs;
static size_t frame_length;
#define PZ_METER_PASS(stage, width, frames, count) \
    if (stages) PZV_FOR(f, count) stages[(size_t)(llrs - first_llrs) / frame_length + frames[f]]++
#define PZ_METER_FORK(at, turn, moved, children)

#ifdef BATCH_FIRST
#include "b.h"
#endif
#include "a.h"
#include "b.h"
#include "a.h"

static uint8_t *packed(const uint8_t *bits, size_t length, size_t count) {
    const size_t bytes = (length + 7) / 8;
    uint8_t *out = (uint8_t *)calloc(count * bytes + !count, 1);
    for (size_t f = 0; f < count; f++)
        for (size_t i = 0; i < length; i++)
            out[f * bytes + i / 8] |= (uint8_t)(bits[f * length + i] << (7 - i % 8));
    return out;
}

/* Compares `found` with the packed `bits`, and frees it. */
static int differ(uint8_t *found, const uint8_t *bits, size_t length, size_t count) {
    uint8_t *expected = packed(bits, length, count);
    const int result = memcmp(found, expected, count * ((length + 7) / 8)) != 0;
    free(found), free(expected);
    return result;
}

static uint8_t *dirty(size_t length, size_t count) {
    const size_t size = count * ((length + 7) / 8) + !count;
    return (uint8_t *)memset(malloc(size), 0xA7, size);
}

int main(void) {
    const size_t frames = (size_t)(getchar() * 256), count = frames + (size_t)getchar();
    a_workspace *work = (a_workspace *)malloc(sizeof *work);
    uint8_t *messages = (uint8_t *)malloc(count * a_K), *sent = (uint8_t *)malloc(count * a_N);
    uint8_t *passed = (uint8_t *)malloc(count);
    int8_t *llrs = (int8_t *)malloc(count * a_N);
    if (fread(messages, a_K, count, stdin) + fread(llrs, a_N, count, stdin) != 2 * count) return 1;
    memset(work, 0x9D, sizeof *work); /* it needs no set-up */
    a_encode(messages, sent, count);
    uint8_t *given = packed(messages, a_K, count), *found = dirty(a_N, count);
    a_encode_packed(given, found, count);
    if (differ(found, sent, a_N, count)) return 2;
    a_decode(work, llrs, messages, NULL, count / 2);
    uint8_t *met = (uint8_t *)calloc(count + 1, 1);
    stages = met, first_llrs = llrs, frame_length = a_N;
    a_decode(work, llrs, messages, passed, count);
    stages = NULL;
    a_decode_packed(work, llrs, found = dirty(a_K, count), NULL, count);
    if (differ(found, messages, a_K, count)) return 3;
    fwrite(sent, a_N, count, stdout), fwrite(messages, a_K, count, stdout);
    fwrite(passed, 1, count, stdout), fwrite(met, 1, count, stdout);
    free(work), free(messages), free(sent), free(passed), free(llrs), free(given), free(met);
    return b_K < 1;
}
