"""A decoder that a user can hold."""

import warnings
from typing import Any

from jax import Array

from pz_jax.base.errors import BadInput, CompilerFailed
from pz_jax.base.modes import usual_tracing
from pz_jax.codec.c.layouts import Layout, layout_of
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import Layers
from pz_jax.codec.decoding.decoder import Decoded
from pz_jax.codec.decoding.llrs import check_not_bits, checked_llrs
from pz_jax.codec.decoding.schedule import checked_list_size
from pz_jax.codec.engines.automatic import AUTO, c_serves
from pz_jax.codec.engines.engine import Engine
from pz_jax.codec.engines.in_c import CEngine
from pz_jax.codec.engines.in_jax import JaxEngine

_ENGINES: dict[str, type[Engine]] = {"jax": JaxEngine, "c": CEngine}


def checked_engine(name: Any) -> str:
    if not isinstance(name, str) or name not in (AUTO, *_ENGINES):
        raise BadInput(f"unknown engine {name!r}: choose auto, jax or c")
    return name


def check_buildable(name: str, layers: Layers, list_size: int, adaptive: bool) -> None:
    """Refuses a decoder that the engine could not build, before the code is designed."""
    _ENGINES["jax" if name == AUTO else name].check(layers, list_size, adaptive)


def _built(
    name: str, code: PolarCode, list_size: int, adaptive: bool, layout: Layout
) -> tuple[str, Engine]:
    """The engine of that `name`, or the one that "auto" takes, with its own name."""
    if name == AUTO and c_serves(code.kernels, list_size, adaptive):
        try:
            return "c", CEngine(code, list_size, adaptive, layout)
        except CompilerFailed as error:
            warnings.warn(f"JAX decodes, far more slowly, since {error.cause}", stacklevel=3)
    name = "jax" if name == AUTO else name
    return name, _ENGINES[name](code, list_size, adaptive, layout)


class Decoder:
    """A code's decoder: `decoder(llrs)` gives the named tuple `(messages, passed)`.

    Args:
      code: Any `PolarCode`.
      list_size: From 1, which is successive cancellation, to 1024.
      adaptive: Whether to begin with one path, and double the list only for the frames whose
        result is in doubt. The code then needs a CRC or dynamic frozen bits.
      engine: "jax" decodes in floating point, and works under `jax.jit` and `jax.vmap`. "c"
        compiles the header of `export_codec` now, unless the cache has it, and is far faster on a
        CPU. Neither cares about the scale of the LLRs. Several threads may call either at once.
        "auto" is "c" on a CPU with a compiler, and else "jax"; the attribute `engine` says which.
      one_frame: Whether "c" lays each frame across the lanes of its vectors, for the least time
        for a single frame. The results are the same.

    Raises:
      ValueError: If there is no such decoder, or "c" finds no compiler.
    """

    def __init__(
        self,
        code: PolarCode,
        list_size: int = 1,
        adaptive: bool = False,
        engine: str = "jax",
        one_frame: bool = False,
    ) -> None:
        if not isinstance(code, PolarCode):
            raise BadInput(f"expected a code, as `load_code` gives, not {type(code).__name__}")
        self.code = code
        self.list_size = checked_list_size(list_size)
        self.adaptive = bool(adaptive)
        self.one_frame = bool(one_frame)
        setting = code, self.list_size, self.adaptive, layout_of(self.one_frame)
        self.engine, self._engine = _built(checked_engine(engine), *setting)

    def __repr__(self) -> str:
        settings = f"{self.list_size}, {self.adaptive}, {self.engine!r}"
        layout = ", one_frame=True" if self.one_frame else ""
        return f"Decoder({self.code!r}, {settings}{layout})"

    @usual_tracing()
    def __call__(self, llrs: Any) -> Decoded:
        """Decodes a frame, or a batch of any shape.

        Args:
          llrs: float[..., n]: log P(0)/P(1) of each bit sent. They may be infinite.

        Returns:
          `messages` uint8[..., k], and `passed` bool[...], which says whether the frame's CRC
          holds. A frame with fewer than k LLRs that are not 0 fails it. Without a CRC, all frames
          pass.

        Raises:
          ValueError: For a wrong shape or booleans. Outside `jax.jit`, also for NaN, and for
            values from 0 to 1 that look like bits or probabilities.
        """
        llrs = checked_llrs(llrs, self.code.n)
        check_not_bits(llrs)
        return self._engine.decode(llrs)


def decode(code: PolarCode, llrs: Any, list_size: int = 1, *, adaptive: bool = False) -> Array:
    """Decodes frames, as `Decoder(code, list_size, adaptive)(llrs).messages`. It works under
    `jax.jit`.

    Args:
      code: Any `PolarCode`.
      llrs: float[..., n]: log P(0)/P(1) of each bit sent. They may be infinite.
      list_size: From 1, which is successive cancellation, to 1024.
      adaptive: Whether to begin with one path, and double the list only for the frames whose
        result is in doubt. The code then needs a CRC or dynamic frozen bits.

    Returns:
      The messages, uint8[..., k].

    Raises:
      ValueError: As `Decoder` does.
    """
    return Decoder(code, list_size, adaptive)(llrs).messages
