/* Runs an exported header named `a`, beside another named `b`. Reads a count, that many messages
 * and that many frames of LLRs. Writes the codewords, the decoded messages and the passes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "a.h"
#include "b.h"
#include "a.h"

int main(void) {
    const size_t frames = (size_t)(getchar() * 256), count = frames + (size_t)getchar();
    a_workspace *work = (a_workspace *)malloc(sizeof *work);
    uint8_t *messages = (uint8_t *)malloc(count * a_K), *sent = (uint8_t *)malloc(count * a_N);
    uint8_t *passed = (uint8_t *)malloc(count);
    int8_t *llrs = (int8_t *)malloc(count * a_N);
    if (fread(messages, a_K, count, stdin) + fread(llrs, a_N, count, stdin) != 2 * count) return 1;
    memset(work, 0x9D, sizeof *work); /* it needs no set-up */
    a_encode(messages, sent, count);
    a_decode(work, llrs, messages, NULL, count / 2);
    a_decode(work, llrs, messages, passed, count);
    fwrite(sent, a_N, count, stdout), fwrite(messages, a_K, count, stdout);
    fwrite(passed, 1, count, stdout);
    free(work), free(messages), free(sent), free(passed), free(llrs);
    return b_K < 1;
}
