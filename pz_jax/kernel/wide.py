"""Vectors of up to 64 bits in pairs of 32-bit words, since a TPU has no wider integers.

A `Wide` has the operators of a uint64 array, so most code is written once for both kinds of
`Words`. The functions here are those for which an array has no operator.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.host import WORD_BITS

Words: TypeAlias = Any  # a uint32 array for vectors of up to 32 bits, and else a `Wide`
ONE = np.uint32(1)
ZERO = np.uint32(0)
_HIGHEST = np.uint32(1 << WORD_BITS - 1)


def _widened(value: Any) -> "Wide":
    if isinstance(value, Wide):
        return value
    if isinstance(value, int):
        return Wide(np.uint32(value % 2**WORD_BITS), np.uint32(value >> WORD_BITS))
    return Wide(value, np.zeros(np.shape(value), np.uint32))


def _on_both_words(op: Callable[[Any, Any], Any]) -> Callable[["Wide", Any], "Wide"]:
    return lambda self, other: each(op, self, _widened(other))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Wide:
    """Two uint32 arrays of one shape, of JAX or of NumPy."""

    low: Any  # bits 0 to 31
    high: Any

    __array_ufunc__ = None  # so that NumPy leaves `array & wide` to this class
    __hash__ = None  # type: ignore[assignment]

    __and__ = __rand__ = _on_both_words(operator.and_)
    __or__ = __ror__ = _on_both_words(operator.or_)
    __xor__ = __rxor__ = _on_both_words(operator.xor)

    def __invert__(self) -> "Wide":
        return Wide(~self.low, ~self.high)

    def __mul__(self, bit: Any) -> "Wide":
        """Only by 0 or 1."""
        return Wide(self.low * bit, self.high * bit)

    __rmul__ = __mul__

    # A word that is shifted by 32 or more is 0, and a count below 0 wraps round to such a one.
    def __lshift__(self, count: Any) -> "Wide":
        count = jnp.asarray(count, jnp.uint32)
        carried = self.low >> WORD_BITS - count | self.low << count - WORD_BITS
        return Wide(self.low << count, self.high << count | carried)

    def __rshift__(self, count: Any) -> "Wide":
        count = jnp.asarray(count, jnp.uint32)
        carried = self.high << WORD_BITS - count | self.high >> count - WORD_BITS
        return Wide(self.low >> count | carried, self.high >> count)

    def __eq__(self, other: Any) -> Any:
        difference = self ^ other
        return difference.low | difference.high == 0

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, index: Any) -> "Wide":
        return Wide(self.low[index], self.high[index])

    def __iter__(self) -> Iterator["Wide"]:
        return map(Wide, self.low, self.high)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.low.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def T(self) -> "Wide":
        return Wide(self.low.T, self.high.T)

    def reshape(self, *shape: Any) -> "Wide":
        return Wide(self.low.reshape(*shape), self.high.reshape(*shape))


def is_wide(bits: int) -> bool:
    return bits > WORD_BITS


def each(function: Callable[..., Any], *words: Words) -> Words:
    """Applies to `words` a function of arrays that treats all bits alike."""
    return jax.tree.map(function, *words)


def from_integers(values: Any, bits: int) -> Words:
    """On the host: Python's integers of so many `bits`, in any nesting of lists."""
    if not is_wide(bits):
        return np.array(values, np.uint32)
    whole = np.array(values, np.uint64)
    return Wide(whole.astype(np.uint32), (whole >> WORD_BITS).astype(np.uint32))


def to_integers(words: Words) -> Any:
    """The inverse of `from_integers`."""
    low, high = (np.asarray(word, np.uint64) for word in jax.tree.leaves(_widened(words)))
    return (high << WORD_BITS | low).tolist()


def ones(count: Any, bits: int) -> Words:
    """The vectors of so many `bits` that have the lowest `count` (uint32) of them set."""
    if not is_wide(bits):
        return (ONE << count) - ONE
    return ~(from_integers(2 ** (2 * WORD_BITS) - 1, bits) << count)


def unit(place: Any, bits: int) -> Words:
    """Likewise, those that have just the bit at `place`."""
    return (_widened(1) if is_wide(bits) else ONE) << place


def highest_bit(bits: int) -> Words:
    """Bit 31, or bit 63 if the vectors have more than 32 `bits`."""
    return Wide(ZERO, _HIGHEST) if is_wide(bits) else _HIGHEST


def bit_at(words: Words, place: Any) -> Array:
    """0 or 1."""
    if not isinstance(words, Wide):
        return jnp.asarray(words >> place & 1)
    if isinstance(place, int):
        return bit_at(words.high if is_wide(place + 1) else words.low, place % WORD_BITS)
    return jnp.asarray((words >> place).low & ONE)


def where(condition: Any, chosen: Words, other: Words) -> Words:
    if isinstance(chosen, Wide) or isinstance(other, Wide):
        return each(lambda a, b: jnp.where(condition, a, b), _widened(chosen), _widened(other))
    return jnp.where(condition, chosen, other)


def stacked(words: Sequence[Words], axis: int = 0) -> Words:
    return each(lambda *parts: jnp.stack(parts, axis), *words)


def concatenated(words: Sequence[Words]) -> Words:
    return each(lambda *parts: jnp.concatenate(parts), *words)


def sliced(words: Words, start: Array, length: int) -> Words:
    return each(lambda part: lax.dynamic_slice_in_dim(part, start, length), words)


def weight(words: Words) -> Array:
    """Hamming weights, as int32."""
    if isinstance(words, Wide):
        return weight(words.low) + weight(words.high)
    return lax.population_count(words).astype(jnp.int32)


def leading_zeros(words: Words) -> Array:
    """uint32: of all 32 or 64 bits."""
    if isinstance(words, Wide):
        in_low = words.high == 0
        return lax.clz(jnp.where(in_low, words.low, words.high)) + np.uint32(WORD_BITS) * in_low
    return lax.clz(words)


def top_bit(words: Words) -> Words:
    if isinstance(words, Wide):
        return Wide(jnp.where(words.high == 0, top_bit(words.low), ZERO), top_bit(words.high))
    return jnp.where(words == 0, ZERO, _HIGHEST >> lax.clz(words))


def lowest_bit(words: Words) -> Words:
    if isinstance(words, Wide):
        return Wide(lowest_bit(words.low), jnp.where(words.low == 0, lowest_bit(words.high), ZERO))
    return words & -words


def has_pivot(words: Words, word: Words) -> Array:
    """Which `words` have the leading bit of `word`: exactly those that adding it makes smaller."""
    if isinstance(words, Wide):
        in_low = word.high == 0
        deciding = jnp.where(in_low, words.low, words.high)
        return has_pivot(deciding, jnp.where(in_low, word.low, word.high))
    return jnp.asarray(words ^ word < words)


def eliminated(words: Words, word: Words) -> Words:
    """A step of Gaussian elimination: adds `word` wherever `has_pivot`."""
    if isinstance(words, Wide):
        low = jnp.where(has_pivot(words, word), words.low ^ word.low, words.low)
        return Wide(low, eliminated(words.high, word.high))
    return jnp.minimum(words, words ^ word)
