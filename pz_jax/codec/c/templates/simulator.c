/* Sends frames through the header beside it, whose names begin with `code`. */
#include <stddef.h>
#include <stdint.h>

enum { POOL = 256, CELL_BITS = 14, ESCAPE = -128 };

/* A quantized LLR for the bit 0: that of a random cell, or on ESCAPE one from what cells leave. */
typedef struct {
    int8_t cells[1 << CELL_BITS];
    uint64_t rest[254]; /* the distribution function of -127, ..., 126, in units of 2^-64 */
} Noise;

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
    Frame *pool, *frames[16];
    int width, count, going[16];
} meter;

static void meter_pass(int stage, int width, const uint8_t *frames, int count) {
    struct Meter *m = &meter;
    if (!m->pool) return;
    m->own = m->prices + 2 * m->length * (size_t)stage, m->width = width, m->count = count;
    for (int f = 0; f < count; f++) m->frames[f] = m->pool + frames[f], m->frames[f]->stages++;
}

static void meter_fork(int at, int turn, int moved, const int16_t *children) {
    struct Meter *m = &meter;
    if (!m->pool) return;
    const uint32_t *price = m->own + 2 * (at + turn);
    for (int f = 0; f < m->count; f++) {
        int exchanges = 0;
        for (int path = 0; moved && path < m->width; path++) exchanges -= children[f * m->width + path];
        m->frames[f]->fork_work += (!turn || m->going[f]) * price[0] + (uint32_t)exchanges * price[1];
        m->going[f] = exchanges;
    }
}

#define PZ_METER_PASS meter_pass
#define PZ_METER_FORK(at, turn, moved, children) \
    if (meter.pool) { \
        int16_t lanes[PZV_P * PZV_LANES]; \
        __builtin_memcpy(lanes, children, sizeof lanes); \
        meter_fork(at, turn, moved, lanes); \
    }
#define PZ_ENCODER_STACK (256 << 10) /* Python's threads have room for it */
#include "code.h"

typedef struct {
    code_workspace work;
    uint8_t decoded[POOL * code_K], codewords[POOL * code_N], passed[POOL];
    int32_t wrong[POOL];
} Scratch;

/* SplitMix64, by Steele, Lea and Flood. */
static const uint64_t STEP = 0x9E3779B97F4A7C15u;
static inline uint64_t draw(uint64_t *state) {
    uint64_t z = *state += STEP;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return z ^ z >> 31;
}

static int8_t rare(const Noise *noise, uint64_t uniform) {
    int value = 0;
    while (value < 254 && uniform >= noise->rest[value]) value++;
    return (int8_t)(value - 127);
}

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
    for (size_t i = 0; i < POOL * code_N; i += 4) {
        const uint64_t bits = draw(&state);
        PZV_EACH(n, 4) {
            const int8_t llr = noise->cells[bits >> 16 * n & ((1 << CELL_BITS) - 1)];
            llrs[i + n] = __builtin_expect(llr == ESCAPE, 0) ? rare(noise, draw(&state)) : llr;
        }
    }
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

size_t scratch_size(void) { return sizeof(Scratch); }
size_t workspace_size(void) { return sizeof(code_workspace); }

void encode(const uint8_t *messages, uint8_t *codewords, size_t frames) {
    code_encode(messages, codewords, frames);
}

void decode(code_workspace *work, const int8_t *llrs, uint8_t *messages, uint8_t *passed, size_t frames) {
    code_decode(work, llrs, messages, passed, frames);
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
