"""Our long codes as the benchmarks measure them, and the search for the level of a BLER.

Designs and counts of errors are kept in FOLDER. Times are always measured anew.
"""

import json
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pz_jax import codec
from pz_jax.base.storage import write_json
from pz_jax.codec.channels.links import MEASURING, link_of
from pz_jax.codec.construction.design import best_first
from pz_jax.codec.engines import timing
from pz_jax.codec.sweeps.swept_codes import digest

FOLDER = Path("runs/long")
DESIGN_FRAMES = 100_000
STEP = 0.05  # dB between the points around a level
LEVEL_ERRORS = 30  # of each of them
NOISE_FRAMES = 32
QUICKEST = "pz16-mu351-agent,pz32-mu343,pz32-mu343"  # of the layers tried at (16200,10800)


class Figures(NamedTuple):
    errors: int
    frames: int
    undetected: int | None = None  # errors that passed a CRC

    @property
    def bler(self):
        return self.errors / self.frames

    def __str__(self):
        text = f"BLER {self.bler:.2g} ({self.errors} in {self.frames:,})"
        return text if self.undetected is None else f"{text}, {self.undetected} undetected"


class Recipe(NamedTuple):
    """A code with an adaptive list, built as `pz design` builds a long one."""

    kernels: str
    list_size: int
    rate_matching: str = "shorten"
    crc: int = 0
    subcode: bool = True

    def __str__(self):
        checks = f", CRC {self.crc}" if self.crc else ""
        checks += "" if self.subcode else ", no subcode"
        return f"{self.kernels}, {self.rate_matching}{checks}, list {self.list_size}"


class Ours:
    def __init__(self, recipe, n, k, design_ebn0):
        self.recipe, self.n, self.k, self.design_ebn0 = recipe, n, k, design_ebn0

    def __str__(self):
        return f"{self.recipe}, designed at {self.design_ebn0:g} dB"

    @cached_property
    def code(self):
        kernels, list_size, matching, crc, subcode = self.recipe
        layers = kernels.split(",")
        design = codec.CodeDesign(layers, self.n, self.k, crc, matching, subcode=subcode)
        path = FOLDER / f"{kernels}-{matching}-{self.n}-{self.k}-{self.design_ebn0:.2f}.npy"
        if not path.exists():
            channel = codec.Channel("awgn", round(self.design_ebn0, 2))
            FOLDER.mkdir(parents=True, exist_ok=True)
            np.save(path, design.risks(channel, DESIGN_FRAMES, 0, None))
        return design.code_from(design.usable(best_first(np.load(path))), list_size, 0)

    @cached_property
    def decoder(self):
        return codec.Decoder(self.code, self.recipe.list_size, adaptive=True, engine="c")

    def measure(self, ebn0, most_frames, most_errors):
        """It has a loop of its own, as `simulate` does not count undetected errors."""
        engine = self.decoder._engine
        link = link_of(codec.Channel("awgn", ebn0), self.k / self.n)
        source = engine._source(link, link.key(1, MEASURING))
        errors = undetected = frames = 0
        while frames < most_frames and errors < most_errors:
            messages, _, llrs = source(frames // engine._size, engine._size)
            decoded, passed = engine.codec.decode(llrs)
            is_wrong = (decoded != messages).any(axis=1)
            errors += int(is_wrong.sum())
            undetected += int((is_wrong & passed).sum())
            frames += len(messages)
        return Figures(errors, frames, undetected if self.recipe.crc else None)

    def microseconds(self, ebn0):
        return timing.mean_microseconds(self.decoder, codec.Channel("awgn", ebn0))

    def worst_microseconds(self):
        """For each frame of a batch of pure noise, which goes through every list."""
        noise = np.random.default_rng(0).standard_normal((NOISE_FRAMES, self.n))
        llrs = self.decoder._engine.codec.quantize(noise)
        seconds = min(self.decoder._engine.codec.seconds_for(llrs) for _ in range(3))
        return 1e6 * seconds / NOISE_FRAMES


def counted(contender, ebn0, most_frames, most_errors):
    question = str(contender), contender.n, contender.k, round(ebn0, 3), most_frames, most_errors
    path = FOLDER / f"{digest(question)}.json"
    if not path.exists():
        figures = contender.measure(round(ebn0, 3), most_frames, most_errors)
        FOLDER.mkdir(parents=True, exist_ok=True)
        write_json(path, {"question": question, "figures": figures})
    return Figures(*json.loads(path.read_text())["figures"])


def level_for(contender, bler, ebn0):
    """The Eb/N0 at which it reaches the `bler`, between the two points on either side."""

    def rate_at(step):
        figures = counted(contender, ebn0 + step * STEP, round(LEVEL_ERRORS / bler), LEVEL_ERRORS)
        return max(figures.errors, 1) / figures.frames

    step = 0
    while rate_at(step) <= bler:
        step -= 1
    while rate_at(step + 1) > bler:
        step += 1
    share = np.log(rate_at(step) / bler) / np.log(rate_at(step) / rate_at(step + 1))
    return round(float(ebn0 + (step + share) * STEP), 3)
