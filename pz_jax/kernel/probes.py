"""Tries an objective's own functions before any kernel depends on them.

Inside a compiled program nothing can raise, and int32 wraps round in silence. So the functions run
here first, once in 32 bits and once in 64, on every pair of dimensions that a section can have.
"""

import hashlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pz_jax.base.modes import computed_now
from pz_jax.kernel import host
from pz_jax.kernel.objectives import Model, Objective
from pz_jax.kernel.prices import SATURATED, SINGULAR, SectionsInPhase
from pz_jax.kernel.sections import split_sections
from pz_jax.kernel.wide import is_wide

_MIXED_PHASES = 512  # in which each section has dimensions of its own
_KERNELS = 8
_REMEMBERED = 256  # pairs of an objective and a size


def _scrambled(kernel: np.ndarray, additions: int, label: str) -> np.ndarray:
    """After so many additions of one row to another. A hash picks them, alike in every release."""
    ell = len(kernel)
    kernel = kernel.copy()
    picks = hashlib.shake_128(label.encode()).digest(2 * additions)
    for first, step in zip(picks[::2], picks[1::2], strict=True):
        target = first % ell
        kernel[target] ^= kernel[(target + 1 + step % (ell - 1)) % ell]
    return kernel


def probe_kernels(ell: int) -> np.ndarray:
    """uint8[8, ℓ, ℓ]: from a corner of Arıkan's product, which is cheap, to random kernels."""
    index = np.arange(ell)
    product = (index[:, None] & index == index).astype(np.uint8)
    # In this order of the columns, the sections are those of the product's own decoder.
    bit_reversed = np.argsort([f"{j:06b}"[::-1] for j in range(ell)])
    counts = [ell * n * n // 4 for n in range(_KERNELS)]
    return np.stack([_scrambled(product[:, bit_reversed], n, f"{ell} {n}") for n in counts])


def _possible_phases(ell: int) -> SectionsInPhase:
    """Arrays [phases, ℓ − 1], among which each section has every state that it can have."""
    size = np.array([section.size for section in split_sections(ell)])
    span = ell // 2 + 2  # w + v is below this
    alike = np.indices((span, span, 2)).reshape(3, -1, 1).repeat(ell - 1, axis=2)
    limits = np.array([span, span, 2])[:, None, None]
    mixed = np.random.default_rng(0).integers(limits, size=(3, _MIXED_PHASES, ell - 1))
    w, v, rebuilt = np.concatenate([alike, mixed], axis=1)
    v = np.minimum(v, np.minimum(np.minimum(size, ell - size + 1), span - 1))
    v[:, 0] = 1  # the whole kernel's table has the two values of the phase's bit
    w = np.minimum(w, np.minimum(size // 2, np.minimum(size, span - 1) - v))
    return SectionsInPhase._make([w, v, rebuilt != 0, np.broadcast_to(size, w.shape)])


def _results(function: Callable[[Any], Any], inputs: Any, bits: int) -> np.ndarray:
    """`function` of each of the `inputs`, with integers of this width."""

    def cast(x: np.ndarray) -> np.ndarray:
        return x if x.dtype == bool else x.astype(f"int{bits}")

    mapped = jax.vmap(lambda x: jnp.asarray(function(x)))
    return computed_now(mapped, jax.tree.map(cast, inputs), x64=bits == 64)


def _well_formed_results(
    objective: Objective,
    what: str,
    function: Callable[[Any], Any],
    inputs: Any,
    shape: Any,
    bits: int,
) -> np.ndarray:
    """Real numbers, of this shape for each input."""
    try:
        results = _results(function, inputs, bits)
    except OverflowError:
        raise objective.refusal(f"its {what} is beyond the range of int32") from None
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        cause = str(error).splitlines()[0]
        raise objective.refusal(f"its {what} fails on JAX's arrays: {cause}") from error
    if results.shape[1:] != shape:
        raise objective.refusal(f"its {what} has the shape {results.shape[1:]}, not {shape}")
    if np.iscomplexobj(results):
        raise objective.refusal(f"its {what} is complex, not a whole number")
    return results.astype(float)


def _checked_results(
    objective: Objective, what: str, function: Callable[[Any], Any], inputs: Any, shape: Any
) -> np.ndarray:
    """Whole numbers, 0 or more, of this shape for each input, on which both widths agree."""
    wide = _well_formed_results(objective, what, function, inputs, shape, 64)
    narrow = _well_formed_results(objective, what, function, inputs, shape, 32)
    if wide.max() >= SINGULAR:
        raise objective.refusal(f"its {what} can be {wide.max():.3g}, beyond the range of int32")
    if len(broken := wide[wide != np.floor(wide)]):
        raise objective.refusal(f"its {what} can be {broken[0]:.6g}, which is not a whole number")
    if wide.min() < 0:
        raise objective.refusal(f"its {what} can be {wide.min():.0f}, which is negative")
    if (narrow != wide).any():
        raise objective.refusal(f"its {what} takes steps beyond the range of int32 or float32")
    return wide.astype(np.int64)


@lru_cache(maxsize=_REMEMBERED)
def overflowing(objective: Objective, ell: int) -> np.ndarray:
    """bool[section, rebuilt, w, v]: the dimensions from which on the price passes int32."""
    phases = _possible_phases(ell)
    sections = np.broadcast_to(np.arange(ell - 1), phases.w.shape)
    span = ell // 2 + 2
    table = np.zeros((ell - 1, 2, span, span), bool)
    # A price may also look at whether the whole kernel is rebuilt, as the paper's does.
    for rebuilt in (phases.rebuilt, phases.rebuilt ^ (sections == 0)):
        probed = phases._replace(rebuilt=rebuilt)
        prices = _well_formed_results(objective, "price", objective.price, probed, (ell - 1,), 64)
        places = sections, rebuilt.astype(int), phases.w, phases.v
        table[tuple(place[prices > SATURATED] for place in places)] = True
    return np.logical_or.accumulate(np.logical_or.accumulate(table, axis=2), axis=3)


@lru_cache(maxsize=_REMEMBERED)
def _possible_prices(objective: Objective, ell: int) -> np.ndarray:
    """Above size 32, those of the dimensions at which they do not saturate."""
    phases = _possible_phases(ell)
    if is_wide(ell):
        saturates = overflowing(objective, ell)[
            np.arange(ell - 1), phases.rebuilt.astype(int), phases.w, phases.v
        ]
        w, v = (np.where(saturates, 1, dimension) for dimension in (phases.w, phases.v))
        phases = SectionsInPhase._make([w, v, phases.rebuilt, phases.size])
    return _checked_results(objective, "price", objective.price, phases, (ell - 1,))


def checked_extras(objective: Objective, kernels: np.ndarray) -> np.ndarray:
    """The extra term of each of `kernels` [n, ℓ, ℓ]. Raises ValueError if one is not valid."""
    if objective.extra is None:
        return np.zeros(len(kernels), np.int64)
    return _checked_results(objective, "extra term", objective.extra, kernels, ())


@lru_cache(maxsize=_REMEMBERED)
def _check(objective: Objective, ell: int) -> None:
    dearest = _possible_prices(objective, ell).max(axis=0)
    most = ell * dearest.sum() if objective.combine == "sum" else dearest.max()
    most += checked_extras(objective, probe_kernels(ell)).max()
    if most >= SINGULAR and not is_wide(ell):
        raise objective.refusal(
            f"a kernel of size {ell} could cost {most:.3g}, beyond the range of int32"
        )


def checked_objective(model: Model, ell: int) -> Objective:
    """The objective that `model` is or names, if it can price kernels of size ℓ."""
    objective = Objective.of(model)
    host.check_size(ell)
    if not objective.built_in:
        _check(objective, ell)
    return objective


def treats_halves_alike(objective: Objective, ell: int) -> bool:
    """Whether sections of one size and depth pay the same prices, wherever they lie."""
    if objective.built_in:
        return True
    sections = split_sections(ell)
    rng = np.random.default_rng(0)
    kinds = np.array([(section.depth, section.size) for section in sections])
    phases = _possible_phases(ell)
    prices = _possible_prices(objective, ell)
    for _ in range(_KERNELS):
        order = np.arange(ell - 1)
        for kind in np.unique(kinds, axis=0):
            alike = np.flatnonzero((kinds == kind).all(axis=1))
            order[alike] = rng.permutation(alike)
        moved = SectionsInPhase(*(field[:, order] for field in phases))
        if (_results(objective.price, moved, 32) != prices[:, order]).any():
            return False
    return True
