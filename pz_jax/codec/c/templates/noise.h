/* Draws the LLRs that a channel gives for the bit 0. */
#include <stddef.h>
#include <stdint.h>

enum { CELL_BITS = 14, ESCAPE = -128 };

/* A quantized LLR for the bit 0: that of a random cell, or on ESCAPE one from what cells leave. */
typedef struct {
    int8_t cells[1 << CELL_BITS];
    uint64_t rest[254]; /* the distribution function of -127, ..., 126, in units of 2^-64 */
} Noise;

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

/* `count` is a multiple of 4. */
static inline void draw_llrs(const Noise *noise, uint64_t *stream, int8_t *restrict llrs, size_t count) {
    uint64_t state = *stream;
    for (size_t i = 0; i < count; i += 4) {
        const uint64_t bits = draw(&state);
        _Pragma("GCC unroll 4") for (int n = 0; n < 4; n++) {
            const int8_t llr = noise->cells[bits >> 16 * n & ((1 << CELL_BITS) - 1)];
            llrs[i + n] = __builtin_expect(llr == ESCAPE, 0) ? rare(noise, draw(&state)) : llr;
        }
    }
    *stream = state;
}
