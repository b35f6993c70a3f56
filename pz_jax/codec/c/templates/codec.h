/* The encoder and the decoder of a (${n},${k}) polar code: ${title}
 * Written by pz export (pz_jax). It is valid C99 and C++, allocates nothing and has no state.
 *
 * ${description}
 *
 *     ${name}_encode(messages, codewords, frames);
 *     ${name}_quantize(float_llrs, llrs, frames);
 *     ${name}_workspace *work = (${name}_workspace *)malloc(sizeof *work);  // one for each thread
 *     ${name}_decode(work, llrs, messages, passed, frames);
 *
 * Arrays hold frame after frame, with a bit or an LLR in each byte: ${name}_K of them for a message,
 * and ${name}_N for a codeword. ${name}_encode_packed and ${name}_decode_packed have 8 bits in a
 * byte, the first in the highest place, and each frame begins a byte.
 *
 * `passed` may be null. Else it gets 1 for each frame whose CRC holds. A frame with fewer than
 * ${name}_K LLRs that are not 0 fails it. ${verdict}
 *
 * An LLR is positive for 0, and every value is safe. ${name}_quantize takes LLRs, the logarithm of
 * P(0) / P(1), at any scale: only their ratios within a frame matter. For BPSK sent as 1 and -1
 * through Gaussian noise, give it the samples y, or g y if their gains g differ. NaN counts as 0.
 *
 * ${advice}, and compile with -O2 -march=native.
 * ${name}_VECTORS names the instructions in use. Define PZ_NO_AVX512 to stay with AVX2, or PZ_PLAIN
 * for plain C without vectors. All give the same results.
 * The encoder takes about ${stack} KiB of stack: see PZ_ENCODER_STACK.
 */
#ifndef PZ_CODEC_${name}
#define PZ_CODEC_${name}

#include <limits.h>
#if INT_MAX < 2147483647
#error "pz_jax: this codec needs an int of at least 32 bits."
#endif

${narrowing}${lanes}
${frames}
${groups}
enum { ${name}_N = ${n}, ${name}_K = ${k} };
enum { ${name}_CRC_BITS = ${crc_bits} };
#define ${name}_FINGERPRINT "${fingerprint}"
#define ${name}_VECTORS PZF_VECTORS

/* The encoder's slices, each of which holds one position of several frames. */
#if ${slices} * 8 <= PZ_ENCODER_STACK
typedef uint64_t ${name}_slice;
#elif ${slices} * 4 <= PZ_ENCODER_STACK
typedef uint32_t ${name}_slice;
#elif ${slices} * 2 <= PZ_ENCODER_STACK
typedef uint16_t ${name}_slice;
#else
typedef uint8_t ${name}_slice;
#endif

${tables}
${mixers}
${products}
${framing}
${stages}
PZV_OUTLINE void ${name}_encode_any(const uint8_t *messages, uint8_t *codewords, size_t frames, int packed) {
    const size_t at_once = 8 * sizeof(${name}_slice);
    for (size_t first = 0; first < frames; first += at_once) {
        const int count = (int)(frames - first < at_once ? frames - first : at_once);
        ${name}_slice x[${full}] = {0};
        for (int i = 0; i < ${k}; i += 8) {
            uint64_t some[8] = {0};
            pzf_read(some, messages + first * PZF_BYTES(${k}, packed), i, ${k}, count, packed);
            PZV_FOR(b, 8) if (i + b < ${k}) x[${inputs}[i + b]] = (${name}_slice)some[b];
        }
        if (${precoded}) { /* the open bits of u that put the message among the bits sent */
            ${name}_slice message[${precoded} ? ${k} : 1];
            PZV_FOR(i, ${precoded} * ${k}) message[i] = x[${inputs}[i]], x[${inputs}[i]] = 0;
            ${name}_add_product(x, ${inputs}, ${k}, ${precoder}, message, NULL);
        }
        if (${dense_count}) ${name}_add_product(x, ${dense}, ${dense_count}, ${dense_sums}, x, ${inputs});
        const uint32_t *term = ${terms}; /* for each short sum: its place, a count, and what it sums */
        PZV_FOR(check, ${term_count}) {
            const uint32_t place = *term++;
            ${name}_slice sum = 0;
            for (uint32_t left = *term++; left; left--) sum ^= x[*term++];
            x[place] = sum;
        }
        ${forward}
        PZV_FOR(i, ${coset_count}) x[${coset}[i]] = (${name}_slice)~x[${coset}[i]];
        for (int i = 0; i < ${n}; i += 8) {
            uint64_t some[8] = {0};
            PZV_FOR(b, 8) if (i + b < ${n}) some[b] = x[${sent}[i + b]];
            pzf_write(some, codewords + first * PZF_BYTES(${n}, packed), i, ${n}, count, packed);
        }
    }
}

PZV_OUTLINE void ${name}_decode_any(${name}_workspace *work, const int8_t *llrs, uint8_t *messages,
                                    uint8_t *passed, size_t frames, int packed) {
    pzv *m = pzf_aligned(work->lanes);
    for (size_t first = 0; first < frames; first += ${pool}) {
        const int count = frames - first < ${pool} ? (int)(frames - first) : ${pool};
        const int8_t *own = llrs + first * ${n};
        uint8_t waiting[${pool}], good[${pool}] = {0}, informative[${pool}] = {0};
        int seen = 0;
        ${name}_begin(work, own);
        PZV_FOR(stage, ${stage_count}) {
            int left = 0, done = 0;
            PZV_FOR(f, count) if (!good[f]) waiting[left++] = (uint8_t)f;
            while (done < left) {
                /* Ties go to 0, and the zero message passes a CRC. Too few LLRs cannot fix a message.
                 * Counting them just before their first pass also brings them into the cache. */
                for (; passed && seen < count && seen < done + PZV_LANES; seen++)
                    informative[seen] = !${crc_bits} || pzf_informative(own + (size_t)seen * ${n}, ${n}, ${k});
                switch (stage) {
${passes}
                }
            }
        }
        ${name}_deliver(work, messages + first * PZF_BYTES(${k}, packed), count, packed);
        if (passed) PZV_FOR(f, count) passed[first + (size_t)f] = good[f] & informative[f];
    }
}

PZV_PUBLIC void ${name}_encode(const uint8_t *messages, uint8_t *codewords, size_t frames) {
    ${name}_encode_any(messages, codewords, frames, 0);
}

PZV_PUBLIC void ${name}_encode_packed(const uint8_t *messages, uint8_t *codewords, size_t frames) {
    ${name}_encode_any(messages, codewords, frames, 1);
}

PZV_PUBLIC void ${name}_decode(${name}_workspace *work, const int8_t *llrs, uint8_t *messages,
                               uint8_t *passed, size_t frames) {
    ${name}_decode_any(work, llrs, messages, passed, frames, 0);
}

PZV_PUBLIC void ${name}_decode_packed(${name}_workspace *work, const int8_t *llrs, uint8_t *messages,
                                      uint8_t *passed, size_t frames) {
    ${name}_decode_any(work, llrs, messages, passed, frames, 1);
}

${quantize}
#endif
