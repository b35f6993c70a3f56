/* Successive cancellation with a genie, which knows that every bit is 0, for ranking the bits of u.
 * It is the twin of reliability.py on Gaussian noise: the same samples, and the same programs in
 * float32. The programs are data, so one library serves every kernel. All loops are plain, and
 * written for the compiler to take in vectors. */
#include <stddef.h>
#include <stdint.h>

#define FOR(i, count) for (int i = 0; i < (count); i++)
#define APART static __attribute__((noinline)) /* in one large function, fewer loops become vectors */
#define COPY(to, from) __builtin_memcpy(&(to), &(from), sizeof(to))

enum { FRAMES = ${frames}, COPIES = ${copies}, LANES = FRAMES * COPIES }; /* side by side */
enum { SUM = ${sum}, MIN = ${min}, MAX = ${max}, BOX = ${box}, RESULT = ${result} };
enum { TALLIED = 64 }; /* bits at once */

typedef struct { float frames[FRAMES]; } Position;
typedef union { float lanes[LANES]; Position copies[COPIES]; } Register;

/* A RESULT says that register x holds the LLR of the phase `target`. */
typedef struct { int32_t op, target, x, y, flip; } Instruction;

typedef struct {
    const Instruction *instructions; /* of all layers, the outermost first */
    const int32_t *sizes, *counts;   /* for each layer: of its kernel, and of its instructions */
    const float *given;              /* the LLR of each output, or NaN if it is sent */
    int32_t layers, length, draw;    /* a draw is so many frames with one key */
    float noise, unit;
    uint32_t key[2];
} Survey;

static inline uint32_t rotated(uint32_t x, int places) { return x << places | x >> (32 - places); }

/* Threefry-2x32 with 20 rounds, by Salmon, Moraes, Dror and Shaw, in place on the counters (0, b).
 * Short loops keep the processor busy, as each round must wait for the one before. */
static void threefry(const uint32_t *key, uint32_t *restrict a, uint32_t *restrict b) {
    static const int rotations[2][4] = {{13, 15, 26, 6}, {17, 29, 16, 24}};
    const uint32_t keys[3] = {key[0], key[1], key[0] ^ key[1] ^ 0x1BD11BDAu};
    FOR(n, LANES) a[n] = keys[0], b[n] += keys[1];
    _Pragma("GCC unroll 5") FOR(group, 5) FOR(n, LANES) {
        _Pragma("GCC unroll 4") FOR(round, 4) {
            a[n] += b[n];
            b[n] = rotated(b[n], rotations[group % 2][round]) ^ a[n];
        }
        a[n] += keys[(group + 1) % 3];
        b[n] += keys[(group + 2) % 3] + (uint32_t)group + 1;
    }
}

static inline uint32_t bits_of(float x) { uint32_t bits; COPY(bits, x); return bits; }
static inline float float_of(uint32_t bits) { float x; COPY(x, bits); return x; }

/* x = 2^e m with m near 1, and log m = 2 atanh((m - 1) / (m + 1)). */
static inline float logarithm(float x) {
    const int32_t e = (int32_t)(bits_of(x) - bits_of(0.70710678f)) >> 23;
    const float m = float_of(bits_of(x) - ((uint32_t)e << 23));
    const float s = (m - 1) / (m + 1), q = s * s;
    return (float)e * 0.69314718f + s * (2 + q * (2.f / 3 + q * (2.f / 5 + q * (2.f / 7 + q * (2.f / 9)))));
}

/* For x from 0 to 80: 2^e times a Taylor series of the rest. */
static inline float exponential(float x) {
    const int32_t e = (int32_t)(x * 1.44269504f + 0.5f);
    const float r = x - (float)e * 0.69314718f;
    const float series = 1 + r * (1 + r * (1.f / 2 + r * (1.f / 6 + r * (1.f / 24 + r * (1.f / 120 + r * (1.f / 720))))));
    return float_of(bits_of(series) + ((uint32_t)e << 23));
}

/* Above -1 and below 1. */
static inline float uniform(uint32_t bits) { return (float)(int32_t)(bits >> 9) * 0x1p-22f - 0x1.fffffep-1f; }

/* The inverse error function of u is u times this, where w = -log(1 - u^2). By Giles's polynomials. */
static inline float stretch(float w) {
    static const float centre[9] = {2.81022636e-08f, 3.43273939e-07f, -3.5233877e-06f, -4.39150654e-06f,
        0.00021858087f, -0.00125372503f, -0.00417768164f, 0.246640727f, 1.50140941f};
    static const float tail[9] = {-0.000200214257f, 0.000100950558f, 0.00134934322f, -0.00367342844f,
        0.00573950773f, -0.0076224613f, 0.00943887047f, 1.00167406f, 2.83297682f};
    const float near = w - 2.5f, far = __builtin_sqrtf(w) - 3;
    float p = centre[0], q = tail[0];
    _Pragma("GCC unroll 8") FOR(i, 8) p = p * near + centre[i + 1], q = q * far + tail[i + 1];
    return w < 5 ? p : q;
}

/* The frames of a draw from the `first` on, with the noise of jax.random.normal. Sample f of output
 * i has the counter i * draw + f. */
APART void receive(const Survey *survey, const uint32_t *key, int first, Position *llrs) {
    const float noise = survey->noise;
    for (int start = 0; start < survey->length; start += COPIES) {
        uint32_t a[LANES], b[LANES];
        float u[LANES], w[LANES];
        Register received;
        FOR(c, COPIES) FOR(f, FRAMES) b[c * FRAMES + f] = (uint32_t)((start + c) * survey->draw + first + f);
        threefry(key, a, b);
        FOR(n, LANES) u[n] = uniform(a[n] ^ b[n]);
        FOR(n, LANES) w[n] = -logarithm(1 - u[n] * u[n]);
        FOR(n, LANES) received.lanes[n] = 1 + noise * (1.41421356f * (stretch(w[n]) * u[n]));
        FOR(c, COPIES) if (start + c < survey->length) {
            const float given = survey->given[start + c];
            llrs[start + c] = received.copies[c];
            if (given == given) FOR(f, FRAMES) llrs[start + c].frames[f] = given;
        }
    }
}

static inline float least(float x, float y) { return x < y ? x : y; }
static inline float most(float x, float y) { return x > y ? x : y; }
static inline float box(float x, float y) {
    const uint32_t sign = (bits_of(x) ^ bits_of(y)) & 0x80000000u;
    return float_of(bits_of(least(__builtin_fabsf(x), __builtin_fabsf(y))) | sign);
}

/* A loop whose turns are independent, even if its target is also an operand. */
#ifdef __clang__
#define EACH(i, count) _Pragma("clang loop vectorize(assume_safety)") FOR(i, count)
#else
#define EACH(i, count) _Pragma("GCC ivdep") FOR(i, count)
#endif

static void compute(const Instruction *step, Register *registers) {
    float *out = registers[step->target].lanes;
    const float *x = registers[step->x].lanes, *y = registers[step->y].lanes;
    const float sign = step->flip ? -1 : 1;
    if (step->op == SUM) { EACH(n, LANES) out[n] = x[n] + sign * y[n]; }
    else if (step->op == MIN) { EACH(n, LANES) out[n] = least(x[n], sign * y[n]); }
    else if (step->op == MAX) { EACH(n, LANES) out[n] = most(x[n], sign * y[n]); }
    else if (step->op == BOX) { EACH(n, LANES) out[n] = box(x[n], sign * y[n]); }
    else registers[step->target] = registers[step->flip ? step->y : step->x];
}

/* One layer, in place. A copy of its kernel has its LLRs `inner` positions apart. */
APART void polarize(const Instruction *program, int count, int size, int inner, int length, Position *llrs,
                    Register *registers) {
    const int copies = length / size;
    FOR(n, LANES) registers[size].lanes[n] = 0;
    for (int first = 0; first < copies; first += COPIES) {
        Position *own[COPIES];
        FOR(c, COPIES) { /* the last copy fills what is left over */
            const int copy = first + c < copies ? first + c : copies - 1;
            own[c] = llrs + copy / inner * inner * size + copy % inner;
        }
        FOR(j, size) FOR(c, COPIES) registers[j].copies[c] = own[c][j * inner];
        for (const Instruction *step = program; step < program + count; step++) {
            if (step->op != RESULT) compute(step, registers);
            else FOR(c, COPIES) own[c][step->target * inner] = registers[step->x].copies[c];
        }
    }
}

/* Adds one frame of some bits to their errors, expected errors, LLRs and squares. */
APART void add_frame(float *restrict llrs, float unit, float (*restrict sums)[TALLIED]) {
    float sureness[TALLIED];
    FOR(i, TALLIED) llrs[i] = least(most(llrs[i], -${clip}f), ${clip}f);
    FOR(i, TALLIED) sureness[i] = least(__builtin_fabsf(llrs[i]) * unit, 80);
    FOR(i, TALLIED) sums[0][i] += 0.5f * (float)((llrs[i] < 0) + (llrs[i] <= 0));
    FOR(i, TALLIED) sums[1][i] += 1 / (1 + exponential(sureness[i]));
    FOR(i, TALLIED) sums[2][i] += llrs[i], sums[3][i] += llrs[i] * llrs[i];
}

/* Adds so many `frames` to the totals [4][length]. */
APART void tally(const Position *llrs, int length, int frames, float unit, double *totals) {
    for (int first = 0; first < length; first += TALLIED) {
        const int count = length - first < TALLIED ? length - first : TALLIED;
        float by_frame[FRAMES][TALLIED], sums[4][TALLIED] = {{0}};
        FOR(i, TALLIED) FOR(f, FRAMES) by_frame[f][i] = llrs[first + i].frames[f];
        FOR(f, frames) add_frame(by_frame[f], unit, sums);
        FOR(k, 4) FOR(i, count) totals[(size_t)k * length + first + i] += sums[k][i];
    }
}

/* Bytes, for the registers and the LLRs, and some to align them. */
size_t room_size(size_t length, size_t registers) {
    return registers * sizeof(Register) + (length + TALLIED + 1) * sizeof(Position);
}

/* Adds the draws from `first` up to `stop` to the totals. The `room` begins as zeros. */
void survey(const Survey *survey, uint32_t first, uint32_t stop, char *room, double *totals) {
    const int length = survey->length;
    Position *llrs = (Position *)(room + (0 - (uintptr_t)room) % sizeof(Position));
    Register *registers = (Register *)(llrs + length + TALLIED);
    for (uint32_t number = first; number < stop; number++) {
        uint32_t a[LANES], b[LANES] = {number};
        threefry(survey->key, a, b);
        const uint32_t key[2] = {a[0], b[0]}; /* as from jax.random.fold_in */
        for (int frame = 0; frame < survey->draw; frame += FRAMES) {
            const Instruction *program = survey->instructions;
            int inner = length;
            receive(survey, key, frame, llrs);
            FOR(layer, survey->layers) {
                inner /= survey->sizes[layer];
                polarize(program, survey->counts[layer], survey->sizes[layer], inner, length, llrs, registers);
                program += survey->counts[layer];
            }
            tally(llrs, length, survey->draw - frame < FRAMES ? survey->draw - frame : FRAMES, survey->unit, totals);
        }
    }
}
