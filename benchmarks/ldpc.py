"""A rival's decoder for the LDPC codes of DVB-S2, behind a shared library that the user supplies.

The library has three C functions. Arrays hold frame after frame, a bit or an LLR in each byte.

    int select_code(int n, int k);  /* 0 if it has no such code */
    void encode(const uint8_t *messages, uint8_t *codewords, size_t frames);
    double decode(const int8_t *llrs, uint8_t *messages, size_t frames, int iterations);

`decode` gets a multiple of 32 frames. It returns the seconds of the decoder proper, so the rival
is not charged for laying its frames out.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from pz_jax import codec

MENDED_BITS = 12  # by the outer BCH code, whose rate and time we forgive too
FRAMES = 256  # of one call
SCALES = 2, 2.5, 3, 4
STEP, ERRORS = 0.05, 30  # dB between points, and the errors of each


class Setting(NamedTuple):
    library: str
    scale: float  # steps for an LLR of 1
    iterations: int


class Figures(NamedTuple):
    errors: int
    frames: int
    megabits: float  # of the message, each second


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

    def received(self, ebn0, rng):
        deviation = float(codec.Channel("awgn", ebn0).noise(self.k / self.n))
        values = rng.standard_normal(self.symbols.shape, np.float32)
        values *= deviation
        values += self.symbols
        values *= self.setting.scale * 2 / deviation**2
        return np.rint(values, out=values).clip(-127, 127).astype(np.int8)

    def decode(self, llrs):
        """The frames in error, and the seconds."""
        found = np.empty_like(self.messages)
        arguments = llrs.ctypes, found.ctypes, ctypes.c_size_t(FRAMES), self.setting.iterations
        seconds = self.library.decode(*arguments)
        wrong_bits = np.count_nonzero(found != self.messages, axis=1)
        return int((wrong_bits > MENDED_BITS).sum()), seconds

    def measure(self, ebn0, most_frames, most_errors):
        rng, errors, frames, times = np.random.default_rng(1), 0, 0, []
        while frames < most_frames and errors < most_errors:
            wrong, seconds = self.decode(self.received(ebn0, rng))
            errors += wrong
            frames += FRAMES
            times.append(seconds)
        return Figures(errors, frames, FRAMES * self.k / np.median(times) / 1e6)


def best_setting(libraries, iterations, n, k, ebn0):
    """The library and the scale with the fewest errors, at a level where there are many."""
    settings = [Setting(library, scale, iterations) for library in libraries for scale in SCALES]
    return min(settings, key=lambda own: Rival(own, n, k).measure(ebn0, 3 * FRAMES, 200).errors)


def level_for(rival, bler, ebn0, report):
    """The Eb/N0 at which it reaches the `bler`, between the two points on either side."""
    above = None
    while True:
        figures = rival.measure(ebn0, ERRORS / bler, ERRORS)
        report(ebn0, figures)
        reached = max(figures.errors, 1) / figures.frames
        if reached > bler:
            above = ebn0, reached
            ebn0 = round(ebn0 + STEP, 2)
        elif above:
            return above[0] + STEP * np.log(above[1] / bler) / np.log(above[1] / reached)
        else:
            ebn0 = round(ebn0 - STEP, 2)
