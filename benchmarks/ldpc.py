"""A rival's decoder for LDPC codes, behind a shared library that the user supplies.

The library has three C functions. Arrays hold frame after frame, a bit or an LLR in each byte.

    int select_code(int n, int k);  /* 0 if it has no such code */
    void encode(const uint8_t *messages, uint8_t *codewords, size_t frames);
    double decode(const int8_t *llrs, uint8_t *messages, size_t frames, int iterations);

`decode` gets a multiple of 32 frames. It returns the seconds of the decoder proper, so the rival
is not charged for laying its frames out.
"""

import ctypes
from pathlib import Path
from typing import NamedTuple

import numpy as np
from contenders import Figures, counted

from pz_jax import codec

DVB_LENGTHS = 16200, 64800
MENDED_BITS = 12  # by DVB-S2's outer BCH code, whose rate and time we forgive too
FRAMES = 256  # of one call
TIMED_CALLS = 5
REPEATS = 3  # of each, of which the quickest counts, as for ours
SCALES = 1.5, 2, 2.5, 3, 4


class Setting(NamedTuple):
    library: str
    scale: float  # steps for an LLR of 1
    iterations: int


class Rival:
    def __init__(self, setting, n, k):
        self.setting, self.n, self.k = setting, n, k
        self.library = ctypes.CDLL(setting.library)
        self.library.decode.restype = ctypes.c_double
        if not self.library.select_code(n, k):
            raise ValueError(f"{setting.library} has no ({n},{k}) code")
        self.messages = np.random.default_rng(0).integers(0, 2, (FRAMES, k), np.uint8)
        codewords = np.empty((FRAMES, n), np.uint8)
        self.library.encode(self.messages.ctypes, codewords.ctypes, ctypes.c_size_t(FRAMES))
        self.symbols = 1 - 2 * codewords.astype(np.float32)
        self.mended_bits = MENDED_BITS if n in DVB_LENGTHS else 0

    def __str__(self):
        library, scale, iterations = self.setting
        return f"LDPC by {Path(library).name}, scale {scale}, {iterations} iterations"

    def received(self, ebn0, rng):
        deviation = float(codec.Channel("awgn", ebn0).noise(self.k / self.n))
        values = rng.standard_normal(self.symbols.shape, np.float32)
        values *= deviation
        values += self.symbols
        values *= self.setting.scale * 2 / deviation**2
        return np.rint(values, out=values).clip(-127, 127).astype(np.int8)

    def decode(self, llrs):
        """The frames in error, and the seconds."""
        self.library.select_code(self.n, self.k)  # another rival may share the library
        found = np.empty_like(self.messages)
        arguments = llrs.ctypes, found.ctypes, ctypes.c_size_t(FRAMES), self.setting.iterations
        seconds = self.library.decode(*arguments)
        wrong_bits = np.count_nonzero(found != self.messages, axis=1)
        return int((wrong_bits > self.mended_bits).sum()), seconds

    def measure(self, ebn0, most_frames, most_errors):
        rng = np.random.default_rng(1)
        errors = frames = 0
        while frames < most_frames and errors < most_errors:
            errors += self.decode(self.received(ebn0, rng))[0]
            frames += FRAMES
        return Figures(errors, frames)

    def microseconds(self, ebn0):
        rng = np.random.default_rng(0)
        batches = (self.received(ebn0, rng) for _ in range(TIMED_CALLS))
        seconds = [min(self.decode(llrs)[1] for _ in range(REPEATS)) for llrs in batches]
        return 1e6 * np.median(seconds) / FRAMES


def best_rival(library, iterations, n, k, ebn0):
    """With the scale that gives the fewest errors, at a level where there are many."""
    rivals = [Rival(Setting(library, scale, iterations), n, k) for scale in SCALES]
    return min(rivals, key=lambda rival: counted(rival, ebn0, 8 * FRAMES, 100).bler)
