"""Designs a code: its layers, its rate matching, and which bits it freezes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.codec.channels.channel import AnyChannel, as_channel
from pz_jax.codec.channels.links import built_in, link_of
from pz_jax.codec.codes.code import PolarCode, check_dimension
from pz_jax.codec.codes.crc import Crc, checked_crc
from pz_jax.codec.codes.interleavers import BIT_REVERSED, checked_interleaver, random_interleaver
from pz_jax.codec.codes.layers import layers_for, length_of, load_kernels
from pz_jax.codec.codes.matching import METHODS, Matching, default_method, match_rate
from pz_jax.codec.construction import reliability
from pz_jax.codec.construction.frozen_sets import Ranking, Wanted, read_ranking
from pz_jax.codec.construction.readings import checked_format
from pz_jax.codec.construction.subcodes import subcode_constraints
from pz_jax.codec.decoding.schedule import checked_list_size
from pz_jax.kernel import host

DESIGN_FRAMES = 100_000  # wherever the caller names none, so that the same options give one code
USUAL_LIST_SIZE = 8  # likewise, for a subcode or an adaptive list
_MOST_DESIGN_FRAMES = 10**9


class Survey(NamedTuple):
    """The frames by which the bits of u are ranked."""

    frames: int
    seed: int

    @classmethod
    def checked(cls, frames: Any, seed: Any) -> "Survey":
        count = DESIGN_FRAMES if frames is None else arguments.whole("design frames", frames, 1)
        if count > _MOST_DESIGN_FRAMES:
            raise BadInput(
                f"design frames must be within the limit of {_MOST_DESIGN_FRAMES:.0e}, "
                f"not {count:.3g}"
            )
        return cls(count, arguments.checked_seed(seed))


def check_polarizes(kernel: np.ndarray) -> None:
    if not host.polarizes(host.to_rows(kernel)):
        raise BadInput(
            f"the kernel {' '.join(host.to_strings(kernel))[:80]} does not polarize, so no good "
            "code can be designed on it. It may be transposed: here rows multiply the input, as in "
            "c = u K, and Arıkan's kernel is 10 11"
        )


def best_first(risks: np.ndarray) -> np.ndarray:
    """The bits of u by their risks. Of equals, the later one comes first."""
    return np.argsort(-risks, kind="stable")[::-1]


@dataclass(frozen=True, eq=False)
class CodeDesign:
    """A code whose frozen bits are yet to be chosen, for `pz_jax.bler` and `pz_jax.export_codec`.

    Attributes:
      kernels: Names, files or arrays, one for each layer. They repeat in their order, up to the
        least length of n or more.
      n: The bits sent.
      k: The bits of the message.
      crc: The bits of a CRC on top of the message, or its name, such as "CRC24A". 0 is none.
      crc_polynomial: The CRC's generator, as a number, as "x^4+x+1", or as such a name.
      systematic: Whether the message's own bits appear among those sent.
      rate_matching: "shorten" or "puncture", where n is no product of the kernels' sizes. By
        default, rates up to 7/16 are punctured.
      frozen: "5g", or a file or an array with an order of the bits, their indices or a mask. By
        default the bits are ranked by simulation on the channel.
      frozen_format: What `frozen` holds, in words such as "open,from-1". By default it is read in
        the only way that makes sense, or refused.
      subcode: Whether to add dynamic frozen bits, which remove light codewords and so help a list.
      interleaver: The order of the bits sent: a permutation, "bit-reversed", "random" or "none". By
        default it is "random" where several bits share a symbol, and else "none".
      design_at: A channel, or an Eb/N0 in dB, to design for, whichever the code is then used on.
      name: For tables and plots.

    Raises:
      ValueError: At once and before any work, if these make no code, or a kernel does not
        polarize.
    """

    kernels: Any
    n: int
    k: int
    crc: Any = 0
    rate_matching: str | None = None
    frozen: Any = None
    subcode: bool = False
    design_at: AnyChannel | float | None = None
    name: str = "code"
    crc_polynomial: int | str | None = None
    systematic: bool = False
    frozen_format: Any = None
    interleaver: Any = None
    permutation: tuple[int, ...] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        checked = {
            "n": arguments.whole("n", self.n, 1),
            "k": arguments.whole("k", self.k),
            "crc": self.generator.bits,
            "crc_polynomial": None if self.generator.is_usual else self.generator.polynomial,
            "design_at": None if self.design_at is None else as_channel(self.design_at),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        check_dimension(self.n, self.k, self.crc)
        if self.rate_matching not in (None, *METHODS):
            raise BadInput(
                f"unknown rate matching {self.rate_matching!r}: choose shorten or puncture"
            )
        if not isinstance(self.interleaver, str | None):
            object.__setattr__(self, "interleaver", tuple(arguments.listed(self.interleaver)))
        if self.interleaver is not None:
            object.__setattr__(self, "permutation", self._permutation())
        for kernel in self.layers:
            check_polarizes(kernel)
        if self.ranking and self.design_at:
            raise BadInput("a given frozen set leaves nothing to design at another noise level")
        if self.ranking and self.subcode and not self.ranking.ordered:
            raise BadInput("a subcode needs an order of the bits, not just the frozen set")
        if self.ranking and not self.ranking.ordered:
            self._check_given_set(self.ranking)

    def _check_given_set(self, ranking: Ranking) -> None:
        if clashes := set(ranking.bits[: self.k + self.crc].tolist()) & set(
            self.matching.constraints
        ):
            raise BadInput(
                f"the frozen set leaves bit {min(clashes)} open, which rate matching uses up"
            )

    @cached_property
    def generator(self) -> Crc:
        return checked_crc(self.crc, self.crc_polynomial)

    @cached_property
    def layers(self) -> list[np.ndarray]:
        return layers_for(load_kernels(self.kernels), self.n)

    @property
    def method(self) -> str | None:
        """The rate matching in use; None at the full length."""
        if self.n == length_of(self.layers):
            return None
        return self.rate_matching or default_method(self.n, self.k + self.crc)

    @cached_property
    def matching(self) -> Matching:
        return match_rate(self.layers, self.n, self.method or "shorten")

    def _outputs_kept(self) -> np.ndarray:
        omitted = [*self.matching.shortened, *self.matching.punctured]
        return np.setdiff1d(np.arange(length_of(self.layers)), omitted)

    def _permutation(self) -> tuple[int, ...] | None:
        given = self.interleaver
        if isinstance(given, str):
            named = {"none": None, "random": random_interleaver(self.n), BIT_REVERSED: given}
            if given not in named:
                raise BadInput(f"unknown interleaver {given!r}: choose {', '.join(named)}")
            given = named[given]
        return checked_interleaver(given, self._outputs_kept(), length_of(self.layers))

    def for_channel(self, channel: AnyChannel) -> "CodeDesign":
        """With the interleaver that the channel's modulation needs, unless one was chosen.

        Args:
          channel: The one that the code will be used on.
        """
        known = built_in(self.channel_for(channel))
        if self.interleaver is None and known and known.is_modulated:
            return replace(self, interleaver="random")
        return self

    @cached_property
    def ranking(self) -> Ranking | None:
        said = checked_format(self.frozen_format)
        if self.frozen is None:
            if said:
                raise BadInput("a frozen format needs a frozen set to describe")
            return None
        unusable = np.array(list(self.matching.constraints), int)
        return read_ranking(self.frozen, Wanted(self.layers, self.k, self.crc, unusable), said)

    def channel_for(self, channel: AnyChannel | float) -> AnyChannel:
        """The channel to design on: `design_at` if it is given.

        Args:
          channel: The one that the code will be used on.
        """
        return as_channel(self.design_at or channel)

    def simulates(self, channel: AnyChannel) -> bool:
        """Whether the design takes frames.

        Args:
          channel: The one that the code will be used on.
        """
        return not self.ranking and not reliability.is_exact(
            self.layers, self.channel_for(channel), self.n
        )

    @usual_settings()
    def risks(
        self, channel: AnyChannel, frames: int, seed: int, on_frames: Callable[[int], None] | None
    ) -> np.ndarray:
        """float[full length]: about the logarithm of each bit's error rate.

        Args:
          channel: The one that the code will be used on.
          frames: How many to simulate, at least.
          seed: Of their noise.
          on_frames: If not None, it is called with the number of frames in each batch.
        """
        channel = self.channel_for(channel)
        link = link_of(channel, self.k / self.n)
        if link.built_in and not self.simulates(channel):
            return reliability.erasure_risks(self.layers, link.built_in.level)
        sent = self._outputs_kept()
        if self.permutation:
            sent = sent[list(self.permutation)]
        setting = self.layers, self.matching, sent, link
        return reliability.simulated_risks(*setting, frames, seed, on_frames)

    def usable(self, bits: np.ndarray) -> np.ndarray:
        """The bits that rate matching leaves free, in their order.

        Args:
          bits: Indices of u.
        """
        return bits[~np.isin(bits, list(self.matching.constraints))]

    def ranked_bits(
        self, channel: AnyChannel, frames: int, seed: int, on_frames: Callable[[int], None] | None
    ) -> np.ndarray:
        """The usable bits of u, the most reliable first.

        Args:
          channel: The one that the code will be used on.
          frames: How many to simulate, at least.
          seed: Of their noise.
          on_frames: If not None, it is called with the number of frames in each batch.
        """
        if self.ranking:
            return self.usable(self.ranking.bits)
        risks = self.risks(channel, frames, seed, on_frames)
        return self.usable(best_first(risks))

    def code_from(
        self, ranked: np.ndarray, list_size: int, seed: int, guarded: bool = True
    ) -> PolarCode:
        """The code that freezes the least reliable bits.

        Args:
          ranked: What `ranked_bits` gives.
          list_size: The decoder's, to which a subcode is suited.
          seed: Of a subcode's random sums.
          guarded: For a subcode, whether the most reliable frozen bits become random sums too, so
            that a wrong path soon shows.
        """
        unfrozen = self.k + self.crc
        (shortened, punctured, used_up) = self.matching
        constraints: dict[int, tuple[int, ...]] = dict.fromkeys(ranked[unfrozen:].tolist(), ())
        if self.subcode:
            constraints = subcode_constraints(
                self.layers, ranked, unfrozen, list_size, seed, guarded
            )
        return PolarCode(
            self.layers,
            (),
            constraints | used_up,
            self.crc,
            shortened=shortened,
            punctured=punctured,
            crc_polynomial=self.crc_polynomial,
            systematic=self.systematic,
            interleaver=self.permutation,
        )


def design_code(
    kernels: Sequence[Any],
    n: int,
    k: int,
    ebn0: AnyChannel | float,
    *,
    frames: int = DESIGN_FRAMES,
    crc: int | str = 0,
    seed: int = 0,
    on_frames: Callable[[int], None] | None = None,
    rate_matching: str | None = None,
    frozen: Any = None,
    subcode: bool = False,
    list_size: int = USUAL_LIST_SIZE,
    crc_polynomial: int | str | None = None,
    systematic: bool = False,
    frozen_format: Any = None,
    interleaver: Any = None,
) -> PolarCode:
    """The (n, k) code that freezes the bits that are least reliable on a channel.

    Args:
      kernels: Names, files or arrays, one for each layer. They repeat in their order, up to the
        least length of n or more.
      n: The bits sent.
      k: The bits of the message.
      ebn0: Eb/N0 in dB for BPSK with Gaussian noise, a `Channel`, or any object with a pure
        `transmit(key, bits) -> llrs`.
      frames: The least number by which to rank the bits. Their noise is independent of that of
        `simulate`.
      seed: Of that noise, and of a subcode's random sums.
      on_frames: Called with the number of frames in each batch.
      crc: The bits of a CRC on top of the message, or its name, such as "CRC24A". 0 is none.
      crc_polynomial: The CRC's generator, as a number, as "x^4+x+1", or as such a name.
      systematic: Whether the message's own bits appear among those sent.
      rate_matching: "shorten" or "puncture", where n is no product of the kernels' sizes. By
        default, rates up to 7/16 are punctured.
      frozen: "5g", or a file or an array with an order of the bits, their indices or a mask. By
        default the bits are ranked by simulation on the channel.
      frozen_format: What `frozen` holds, in words such as "open,from-1". By default it is read in
        the only way that makes sense, or refused.
      subcode: Whether to add dynamic frozen bits, which remove light codewords and so help a list.
      interleaver: The order of the bits sent: a permutation, "bit-reversed", "random" or "none". By
        default it is "random" where several bits share a symbol, and else "none".
      list_size: The decoder's. It matters only to a subcode.

    Raises:
      ValueError: If these make no code, or a file cannot be read.

    Example:
      >>> import numpy as np
      >>> from pz_jax import codec
      >>> code = codec.design_code(["pz4"], 16, 8, 2.0, frames=1000)
      >>> message = np.array([1, 0, 1, 1, 0, 0, 1, 0])
      >>> llrs = 4.0 - 8.0 * codec.encode(code, message)  # with no noise
      >>> codec.decode(code, llrs).tolist()
      [1, 0, 1, 1, 0, 0, 1, 0]
    """
    channel = as_channel(ebn0)
    size = checked_list_size(list_size)
    frames, seed = Survey.checked(frames, seed)
    design = CodeDesign(
        kernels,
        n,
        k,
        crc,
        rate_matching,
        frozen,
        subcode,
        crc_polynomial=crc_polynomial,
        systematic=systematic,
        frozen_format=frozen_format,
        interleaver=interleaver,
    ).for_channel(channel)
    return design.code_from(design.ranked_bits(channel, frames, seed, on_frames), size, seed)
