/* Sends frames through the header beside it, whose names begin with `code`. */
#include <stddef.h>
#include <stdint.h>

enum { POOL = 256, CELL_BITS = 14, ESCAPE = -128 };

/* A quantized LLR for the bit 0: that of a random cell, or on ESCAPE one from what cells leave. */
typedef struct {
    int8_t cells[1 << CELL_BITS];
    uint64_t rest[254]; /* the distribution function of -127, ..., 126, in units of 2^-64 */
} Noise;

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
#include "code.h"

typedef struct {
    code_workspace work;
    uint8_t messages[POOL * code_K], decoded[POOL * code_K], codewords[POOL * code_N];
    uint8_t passed[POOL];
    int32_t wrong[POOL], agreements[POOL];
    int8_t llrs[POOL * code_N];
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

static void transmit(Scratch *s, const Noise *noise, uint64_t *stream) {
    uint64_t state = *stream;
    for (size_t i = 0; i < POOL * code_K; i += 64) {
        const uint64_t bits = draw(&state);
        PZV_EACH(b, 8) {
            const uint64_t bytes = bits >> b & 0x0101010101010101u;
            __builtin_memcpy(s->messages + i + 8 * b, &bytes, 8);
        }
    }
    code_encode(s->messages, s->codewords, POOL);
    for (size_t i = 0; i < POOL * code_N; i += 4) {
        const uint64_t bits = draw(&state);
        PZV_EACH(n, 4) {
            const int8_t llr = noise->cells[bits >> 16 * n & ((1 << CELL_BITS) - 1)];
            s->llrs[i + n] = __builtin_expect(llr == ESCAPE, 0) ? rare(noise, draw(&state)) : llr;
        }
    }
    for (size_t i = 0; i < POOL * code_N; i++)
        s->llrs[i] = (int8_t)((s->llrs[i] ^ -s->codewords[i]) + s->codewords[i]);
    *stream = state;
}

static int32_t agreement(const uint8_t *codeword, const int8_t *llrs) {
    int32_t sum = 0;
    for (int i = 0; i < code_N; i++) sum -= codeword[i] * llrs[i];
    return sum;
}

static void judge(Scratch *s, Frame *frames) {
    int count = 0;
    for (int f = 0; f < POOL; f++) {
        const uint8_t *sent = s->messages + f * code_K, *decoded = s->decoded + f * code_K;
        if (!__builtin_memcmp(sent, decoded, code_K)) continue;
        uint32_t wrong_bits = 0;
        for (int i = 0; i < code_K; i++) wrong_bits += sent[i] ^ decoded[i];
        frames[f].wrong_bits = wrong_bits;
        s->agreements[count] = agreement(s->codewords + f * code_N, s->llrs + f * code_N);
        __builtin_memmove(s->decoded + count * code_K, decoded, code_K);
        s->wrong[count++] = f;
    }
    code_encode(s->decoded, s->codewords, (size_t)count);
    for (int n = 0; n < count; n++) {
        const int f = s->wrong[n];
        const int32_t own = agreement(s->codewords + n * code_N, s->llrs + f * code_N);
        frames[f].likelier = s->passed[f] && own > s->agreements[n];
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

/* Each batch `number` has 2^32 draws of its own. `frames` begin as zeros, and `llrs` may be null. */
void simulate(Scratch *s, const Noise *noise, const uint32_t *prices, size_t length, uint64_t key,
              uint64_t number, size_t pools, Frame *frames, int8_t *llrs) {
    uint64_t state = key + (number << 32) * STEP;
    meter.prices = prices, meter.length = length;
    for (size_t n = 0; n < pools; n++) {
        transmit(s, noise, &state);
        if (llrs) __builtin_memcpy(llrs + n * sizeof s->llrs, s->llrs, sizeof s->llrs);
        meter.pool = frames + n * POOL;
        decode(&s->work, s->llrs, s->decoded, s->passed, POOL);
        meter.pool = 0;
        judge(s, frames + n * POOL);
    }
}
