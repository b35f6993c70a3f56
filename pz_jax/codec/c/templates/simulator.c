/* Sends frames through the header beside it, whose names begin with `code`. */
#define _POSIX_C_SOURCE 200809L /* for the clock */
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#include "noise.h"

enum { POOL = 256, MOST_LANES = 32 };

typedef struct {
    const uint32_t *prices; /* as for the meter */
    size_t length, at_once; /* the code's full length, and the frames of a call to the decoder */
    volatile int stopped;   /* another thread may set it */
} Job;

typedef struct { uint32_t wrong_bits, likelier, fork_work, stages; } Frame;

/* Counts what a scalar decoder would spend on the forks that this one makes. */
static __thread struct Meter {
    const uint32_t *prices; /* [stages][full length][2]: a fork, and an exchange in it */
    const uint32_t *own;
    size_t length;
    Frame *pool, *frames[MOST_LANES];
    int span, count, going[MOST_LANES];
} meter;

static void meter_pass(int stage, int span, const uint8_t *frames, int count) {
    struct Meter *m = &meter;
    if (!m->pool) return;
    m->own = m->prices + 2 * m->length * (size_t)stage, m->span = span, m->count = count;
    for (int f = 0; f < count; f++) m->frames[f] = m->pool + frames[f], m->frames[f]->stages++;
}

static void meter_fork(int at, int turn, int moved, int width, const int16_t *children) {
    struct Meter *m = &meter;
    if (!m->pool) return;
    const uint32_t *price = m->own + 2 * (at + turn);
    for (int f = 0; f < m->count; f++) {
        int exchanges = 0;
        for (int path = 0; moved && path < width; path++) exchanges -= children[f * m->span + path];
        m->frames[f]->fork_work += (!turn || m->going[f]) * price[0] + (uint32_t)exchanges * price[1];
        m->going[f] = exchanges;
    }
}

#define PZ_METER_PASS meter_pass
#define PZ_METER_FORK(at, turn, moved, children) \
    if (meter.pool) { \
        int16_t lanes[PZV_P * PZV_LANES]; \
        __builtin_memcpy(lanes, children, sizeof lanes); \
        meter_fork(at, turn, moved, PZV_WIDTH, lanes); \
    }
#define PZ_ENCODER_STACK (256 << 10) /* Python's threads have room for it */
#include "code.h"

typedef struct {
    code_workspace work;
    uint8_t decoded[POOL * code_K], codewords[POOL * code_N], passed[POOL];
    int32_t wrong[POOL];
} Scratch;

static void transmit_pool(const Noise *noise, uint64_t *stream, uint8_t *restrict messages,
                          uint8_t *restrict codewords, int8_t *restrict llrs) {
    uint64_t state = *stream;
    for (size_t i = 0; i < POOL * code_K; i += 64) {
        const uint64_t bits = draw(&state);
        PZV_EACH(b, 8) {
            const uint64_t bytes = bits >> b & 0x0101010101010101u;
            __builtin_memcpy(messages + i + 8 * b, &bytes, 8);
        }
    }
    code_encode(messages, codewords, POOL);
    draw_llrs(noise, &state, llrs, POOL * code_N);
    for (size_t i = 0; i < POOL * code_N; i++)
        llrs[i] = (int8_t)((llrs[i] ^ -codewords[i]) + codewords[i]);
    *stream = state;
}

/* Random frames. Each batch `number` has 2^32 draws of its own. */
void transmit(const Noise *noise, uint64_t key, uint64_t number, size_t pools, uint8_t *messages,
              uint8_t *codewords, int8_t *llrs) {
    uint64_t state = key + (number << 32) * STEP;
    for (size_t f = 0; f < pools * POOL; f += POOL)
        transmit_pool(noise, &state, messages + f * code_K, codewords + f * code_N, llrs + f * code_N);
}

static int32_t agreement(const uint8_t *codeword, const int8_t *llrs) {
    int32_t sum = 0;
    for (int i = 0; i < code_N; i++) sum -= codeword[i] * llrs[i];
    return sum;
}

static void judge(Scratch *s, const uint8_t *messages, const uint8_t *codewords, const int8_t *llrs,
                  Frame *frames, int count) {
    int failures = 0;
    for (int f = 0; f < count; f++) {
        const uint8_t *sent = messages + f * code_K, *decoded = s->decoded + f * code_K;
        if (!__builtin_memcmp(sent, decoded, code_K)) continue;
        uint32_t wrong_bits = 0;
        for (int i = 0; i < code_K; i++) wrong_bits += sent[i] ^ decoded[i];
        frames[f].wrong_bits = wrong_bits;
        __builtin_memmove(s->decoded + failures * code_K, decoded, code_K);
        s->wrong[failures++] = f;
    }
    code_encode(s->decoded, s->codewords, (size_t)failures);
    for (int n = 0; n < failures; n++) {
        const int f = s->wrong[n];
        const int32_t found = agreement(s->codewords + n * code_N, llrs + f * code_N);
        frames[f].likelier = s->passed[f] && found > agreement(codewords + f * code_N, llrs + f * code_N);
    }
}

size_t room_size(void) { return sizeof(Scratch); }
size_t workspace_size(void) { return sizeof(code_workspace); }

void encode(const uint8_t *messages, uint8_t *codewords, size_t frames) {
    code_encode(messages, codewords, frames);
}

void decode(code_workspace *work, const int8_t *llrs, uint8_t *messages, uint8_t *passed, size_t frames) {
    code_decode(work, llrs, messages, passed, frames);
}

double timed_decode(code_workspace *work, const int8_t *llrs, uint8_t *messages, uint8_t *passed, size_t frames) {
    struct timespec began, ended;
    clock_gettime(CLOCK_MONOTONIC, &began);
    decode(work, llrs, messages, passed, frames);
    clock_gettime(CLOCK_MONOTONIC, &ended);
    return (double)(ended.tv_sec - began.tv_sec) + 1e-9 * (double)(ended.tv_nsec - began.tv_nsec);
}

void quantize(const float *llrs, int8_t *out, size_t frames) { code_quantize(llrs, out, frames); }

/* Decodes `count` frames, and says in `frames`, which begin as zeros, what became of each. */
void simulate(const Job *job, Scratch *s, const uint8_t *messages, const uint8_t *codewords,
              const int8_t *llrs, Frame *frames, size_t count) {
    meter.prices = job->prices, meter.length = job->length;
    for (size_t f = 0; f < count && !job->stopped; f += job->at_once) {
        const size_t own = count - f < job->at_once ? count - f : job->at_once;
        meter.pool = frames + f;
        decode(&s->work, llrs + f * code_N, s->decoded, s->passed, own);
        meter.pool = 0;
        judge(s, messages + f * code_K, codewords + f * code_N, llrs + f * code_N, frames + f, (int)own);
    }
}
