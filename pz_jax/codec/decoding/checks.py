"""A code's CRC and dynamic frozen bits, as running sums that each path of a decoder keeps."""

from typing import NamedTuple

import numpy as np

from pz_jax.codec.codes.code import PolarCode

TESTED_BITS = 16  # what an adaptive list checks, as far as the code has them: docs/decoding.md


class Checks(NamedTuple):
    """Each sum is one bit of a path's words."""

    open: np.ndarray  # bool[n]: the bits that a decoder chooses
    tested: np.ndarray  # bool[n]: the dynamic frozen bits among the open ones
    signs: np.ndarray  # bool[n]: dynamic bits that shortening fixes, so that their LLRs are huge
    feeds: np.ndarray  # uint32[n, words]: the sums that a bit enters
    reads: np.ndarray  # uint32[n, words]: the sum that a dynamic frozen bit takes
    tests: np.ndarray  # uint32[words]: the sums that end as 0 on a codeword


def checks_of(code: PolarCode, tested: bool) -> Checks:
    """If `tested`, the last dynamic frozen bits join the CRC: they are open, and checked."""
    dynamic = [i for i in code.sums if i in code.constraints]
    signs = np.zeros(code.full_length, bool)
    signs[dynamic] = code.implied[dynamic]
    sums = {i: members for i, members in code.sums.items() if not signs[i]}
    opens = np.ones(code.full_length, bool)
    opens[list(code.constraints)] = False
    if tested:
        opens[[i for i in reversed(dynamic) if i in sums][: max(TESTED_BITS - code.crc, 0)]] = True
    tested_bits = np.zeros(code.full_length, bool)
    tested_bits[dynamic] = opens[dynamic]
    feeds, reads = np.zeros((2, code.full_length, -(-len(sums) // 32)), np.uint32)
    tests = np.zeros(feeds.shape[1], np.uint32)
    for n, (position, members) in enumerate(sums.items()):
        word = n // 32
        bit = np.uint32(1 << n % 32)
        feeds[code.message_positions[members], word] |= bit
        (feeds if opens[position] else reads)[position, word] |= bit
        tests[word] |= bit * opens[position]
    return Checks(opens, tested_bits, signs, feeds, reads, tests)
