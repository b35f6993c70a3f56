"""What an engine does for a `Decoder`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from pz_jax.codec.c.layouts import Layout
from pz_jax.codec.channels.links import Link
from pz_jax.codec.channels.tally import Frames
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import Layers
from pz_jax.codec.decoding.decoder import Decoded
from pz_jax.codec.decoding.schedule import adaptive_stages


class Engine(ABC):
    def __init__(self, code: PolarCode, list_size: int, adaptive: bool, layout: Layout) -> None:
        """Only an engine with vectors of its own heeds the `layout`."""
        self.code = code
        self.list_size = list_size
        self.adaptive = adaptive
        self.stages = adaptive_stages(code, list_size, adaptive)

    @staticmethod
    @abstractmethod
    def check(layers: Layers, list_size: int, adaptive: bool) -> None:
        """Refuses a decoder that it could not build, before the code is designed."""

    @abstractmethod
    def decode(self, llrs: Any) -> Decoded:
        """For LLRs that `checked_llrs` has passed."""

    @abstractmethod
    def batches(self, link: Link, key: np.ndarray, first: int, frames: int) -> Iterator[Frames]:
        """What becomes of random frames, from the number `first` up to at least `frames`.

        Each frame depends on the `key` uint32[2] and on its number, and not on cores or devices.
        """

    def frames_per_second(self, link: Link, key: np.ndarray, frames: int) -> float | None:
        """Of the decoder alone, on one core, from so many `frames` at most. None if unknown."""
        return None
