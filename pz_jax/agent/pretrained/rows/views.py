"""What the network sees of the game by rows. No feature tells left from right.

It sees the 15 sections down to the eighths, whatever the size.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.agent.pretrained.rows.enumerators import BINS
from pz_jax.agent.pretrained.rows.far_words import (
    TARGETS,
    Probes,
    Targets,
    partners,
    survivors,
    targets_after,
)
from pz_jax.agent.pretrained.rows.moves import Moves
from pz_jax.agent.pretrained.rows.rules import PLACES, Position, Task
from pz_jax.kernel.cosets import Level
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.wide import ONE, ZERO, weight
from pz_jax.kernel.words import index_like, transpose
from pz_jax.kernel.xla import fold, materialized, summed

SECTIONS = 15
FLAGS, NUMBERS = 6, 10 + BINS  # of a candidate: in each section, and as a whole
_AHEAD = 6  # distances that are told one by one


class Context(NamedTuple):
    """What all candidates for one row of a task have in common."""

    sizes: Array  # float32[15]
    task: Array  # float32[C]


class Traits(NamedTuple):
    """The little that the policy sees of each of M candidates."""

    flags: Array  # uint8[15, M]
    numbers: Array  # float16[T, M]
    legal: Array  # bool[M]


class Views(NamedTuple):
    """All that the network sees of the N positions after some of those candidates."""

    sections: Array  # int8[S, 15, N]: see `_section_counts`
    halves: Array  # float16[H, 2, N]
    whole: Array  # float16[W, N]


_zeros: Any = np.zeros
BLANK = (  # the shapes of the network's input, for one position
    Context(_zeros(SECTIONS, "f4"), _zeros(41, "f4")),
    Views(_zeros((10, SECTIONS, 1), "i1"), _zeros((12, 2, 1), "f2"), _zeros((58, 1), "f2")),
)


def _real(values: Array) -> Array:
    return values.astype(jnp.float32)


def _listed(*features: Array) -> Array:
    """Features [...] or [n, ...] as one float32[F, ...]. The first must be of the former kind."""
    return jnp.concatenate([_real(x).reshape(-1, *features[0].shape) for x in features])


@materialized
def context_of(task: Task, level: Level) -> Context:
    ell = _real(level.ell)
    k = _real(level.k)
    targets = targets_after(task, level.k)
    padded = jnp.pad(task.distances, (0, _AHEAD + 1))
    coming = _real(lax.dynamic_slice(padded, (level.k,), (_AHEAD + 1,)))
    logs = jnp.log(_real(jnp.maximum(task.distances, 1)))
    exponent = logs.sum() / (ell * jnp.log(ell))
    logs_ahead = jnp.where(level.k < PLACES, logs, 0).sum()
    distance = _real(targets.distance)
    numbers = _listed(
        3 * k / ell - 1.5,
        (ell - 18) / 5,
        (ell - k) / 8 - 1,
        jnp.minimum(k, 4) / 2,
        task.paper,
        level.tabled,
        30 * (exponent - 0.48).clip(-0.1),
        logs_ahead / 10,
        logs_ahead / (ell - k),
        coming / 6,
        jnp.sign(coming[1:] - coming[:-1]),
        coming[0] % 4 == 0,
        distance / 6,
        3 * distance / ell,
        distance % 4 == 2,
        targets.even,
        _real(targets.rows) / 4,
        jnp.log2(1 + targets.needed) / 4,
    )
    return Context(_real(weight(task.masks[:SECTIONS])), numbers)


def _against_need(counts: Array, needed: Array) -> tuple[Array, Array, Array]:
    """`counts` [3, M] of cosets: their logarithm, whether there are any, and whether enough."""
    logs = jnp.log2(1 + counts)
    return logs / 4, counts > 0, jnp.tanh((logs - jnp.log2(1 + needed)[:, None]) / 2)


def _share_left(after: Array, before: Array) -> Array:
    return jnp.log2((after + 0.25) / (before + 0.25)).clip(-8) / 2


def _odd_sections(task: Task, rows: Array) -> Array:
    """bool[15, n]"""
    return weight(task.masks[:SECTIONS, None] & rows) % 2 == 1


def _used(task: Task, position: Position) -> tuple[Array, Array]:
    """The columns that the code uses, and bool[15, 1]: the sections where it has odd words."""
    odd = _odd_sections(task, position.rows).any(axis=1, keepdims=True)
    return fold(lax.bitwise_or, position.rows), odd


def _doubly_even(position: Position, level: Level, moves: Moves) -> Array:
    """bool[M]: whether the weight of every codeword is a multiple of 4."""
    fours = (weight(position.rows) % 4 == 0).all() & (weight(moves.rows) % 4 == 0)
    return fours & (moves.effects.hull == level.k + 1)


@materialized
def traits_of(task: Task, position: Position, level: Level, moves: Moves) -> Traits:
    effects = moves.effects
    masks = task.masks[:SECTIONS, None]
    support, was_odd = _used(task, position)
    unused = masks & ~support
    flags = (
        effects.punctured_grew[:SECTIONS],
        effects.shortened_grew[:SECTIONS],
        effects.rebuilt[:SECTIONS],
        _odd_sections(task, moves.rows) & ~was_odd,
        unused & moves.rows != 0,
        (unused & ~moves.rows == 0) & (unused != 0),
    )
    paid = _real(effects.cost - position.cost)
    numbers = _listed(
        4 * jnp.log1p(paid / _real(position.cost + 16 * level.ell)),
        effects.hull_grew,
        _doubly_even(position, level, moves),
        *_against_need(moves.far / 2, moves.targets.needed[:2]),
        moves.enumerator / 2,
        summed(jnp.square(moves.enumerator / 4), axis=0),  # so that a linear policy has a peak
    )
    packed = sum(flag.astype(jnp.uint8) << n for n, flag in enumerate(flags))
    return Traits(jnp.asarray(packed), numbers.astype(jnp.float16), moves.legal)


def _unordered_hash(values: Array) -> Array:
    """int32[M] of `values` [n, M], whatever their order."""
    return fold(lax.add, (values * values * values * 0x2C1B3C6D) >> 7)


@materialized
def kinds_of(task: Task, moves: Moves) -> Array:
    """uint32[2, M]: equal for positions that differ by swaps of halves, and by order of columns."""
    effects = moves.effects
    sizes = weight(task.masks[:SECTIONS, None])
    each = (sizes * 37 + effects.shortened[:SECTIONS]) * 37 + effects.punctured[:SECTIONS]
    shape = (_unordered_hash(each) * 37 + effects.hull) * 1_000_003 + effects.cost
    steps = (256 * moves.enumerator).astype(jnp.int32)
    code = _unordered_hash(steps) + effects.hull * steps.any()
    return jnp.stack([shape, code]).astype(jnp.uint32)


@materialized
def _equal_columns(task: Task, position: Position, rows: Array) -> Array:
    """int32[15, N]: the pairs of equal columns in each section, with each of `rows` [N]."""
    columns = transpose(position.rows)
    places = index_like(columns[:, None])
    # Bit i of twins[j] says that columns i and j are equal, and i < j.
    equal = (columns[:, None] == columns) & (places < places.T)
    twins = fold(lax.bitwise_or, jnp.where(equal, ONE << places, ZERO))[:, None]
    twins &= jnp.where((rows >> places) & ONE != 0, rows, ~rows)
    masks = task.masks[:SECTIONS]
    by_column = jnp.where((masks >> places) & ONE != 0, masks, ZERO)
    return fold(lax.add, weight(twins[:, None] & by_column[..., None]))


def chosen_moves(moves: Moves, chosen: Array) -> Moves:
    per_move = {name: x for name, x in moves._asdict().items() if name not in ("targets", "survey")}
    return moves._replace(**materialized(jax.tree.map)(lambda x: x[..., chosen], per_move))


def _far_views(
    position: Position, level: Level, moves: Moves, seed: Array
) -> tuple[Array, list[Array]]:
    """Features of the halves [H, 2, N] and of the whole, from the cosets that stay far."""
    targets: Targets = moves.targets
    state = position.cosets, level, targets

    def counted(found: Probes, words_in_a_coset: Array) -> tuple[Array, Probes]:
        far = Probes(*(x[1:] for x in found))
        after = survivors(*state, far, moves.syndromes)
        left = _share_left(after.total, far.total[:, None])
        features = *_against_need(after.total / words_in_a_coset, targets.needed), left
        return jnp.concatenate([_real(x) for x in features]), after

    in_halves = jnp.exp2(_real(moves.effects.shortened[1:3]))
    sizes = jnp.vstack([in_halves, jnp.full_like(in_halves[0], 2)])
    regions = jax.vmap(counted, out_axes=1)(moves.survey.regions, sizes)[0]
    whole, after = counted(moves.survey.whole, sizes[2])
    density = whole[:TARGETS] - _real(level.redundancy - 5) / 4
    pairs, most = lax.cond(
        targets.distance.max() > 2,  # rows of less are never hard to find
        lambda: partners(*state, Probes(*(x[:2] for x in after)), moves.syndromes, seed),
        lambda: (jnp.zeros_like(density[:2]),) * 2,
    )
    needed = jnp.maximum(targets.needed[:2] - 1, 0)
    closure = *_against_need(jnp.sqrt(pairs) / 2, needed), *_against_need(most / 2, needed)[::2]
    return regions[:, :2], [whole, regions[:, 2], density, *closure]


def usual_cost(costs: Array) -> Array:
    """The mean over the positions of a beam that are not stuck."""
    alive = costs < SINGULAR
    return jnp.where(alive, costs, 0).sum(dtype="f4") / jnp.maximum(alive.sum(dtype="f4"), 1)


def _section_counts(task: Task, position: Position, moves: Moves) -> Array:
    """int8[S, 15, N]: what `section_features` is made of, after each of the `moves`."""
    effects = moves.effects
    support, was_odd = _used(task, position)
    punctured_halves = effects.punctured[1::2] + effects.punctured[2::2]
    unused_columns = weight(task.masks[:SECTIONS, None] & ~(support | moves.rows))
    equal_pairs = jnp.minimum(_equal_columns(task, position, moves.rows), np.iinfo(np.int8).max)
    has_odd_words = was_odd | _odd_sections(task, moves.rows)
    counts = (
        effects.shortened[:SECTIONS],
        effects.punctured[:SECTIONS],
        effects.halves[:SECTIONS],
        punctured_halves,
        unused_columns,
        equal_pairs,
        has_odd_words,
        effects.punctured_grew[:SECTIONS],
        effects.shortened_grew[:SECTIONS],
        effects.rebuilt[:SECTIONS],
    )
    return jnp.stack([x.astype(jnp.int8) for x in counts])


def _cost_views(cost: Array, usual: Array, ell: Array) -> tuple[Array, ...]:
    """The cost by itself, against the beam's `usual` one, and against a cheap kernel's of size ℓ.

    The constants only bring each feature to about ±1. The shipped weights depend on them.
    """
    dearer = jnp.log((cost + 4 * ell) / (usual + 4 * ell))
    relative = cost * jnp.exp2(4 - ell / 3) / 400  # cheap kernels double in cost every three sizes
    return (
        jnp.log2(1 + cost) / 4 - 2,
        (3 * dearer).clip(-4, 4),
        jnp.tanh(10 * dearer),
        jnp.log2(1 + relative),
        relative.clip(max=8),
    )


def _duality_views(position: Position, level: Level, moves: Moves) -> tuple[Array, ...]:
    """How near the code is to lying in its own dual, as the good codes of tight profiles do."""
    dimension = _real(level.k + 1)
    hull = _real(moves.effects.hull)
    return (
        hull / 4,
        (dimension - hull) / 3,
        hull == dimension,
        moves.effects.hull_grew,
        _doubly_even(position, level, moves),
    )


@materialized
def views_of(
    task: Task, position: Position, level: Level, moves: Moves, usual: Array, seed: Array
) -> Views:
    """After each of the `moves`. Costs are also given against the `usual` cost before this row."""
    sections = _section_counts(task, position, moves)
    halves, far = _far_views(position, level, moves, seed)
    whole = _listed(
        *_cost_views(_real(moves.effects.cost), usual, _real(level.ell)),
        *_duality_views(position, level, moves),
        *far,
        moves.enumerator,
    )
    return Views(sections, halves.astype(jnp.float16), whole.astype(jnp.float16))


@materialized
def section_features(sizes: Array, counts: Array) -> Array:
    """float32[15, N, F], from the sections' `sizes` [15] and `Views.sections`."""
    shortened, punctured, halves, halves_punctured, unused, twins, *flags = counts.astype("f4")
    size = sizes[:, None] + jnp.zeros_like(shortened)
    even_share = sizes[0] / np.repeat([1, 2, 4, 8], [1, 2, 4, 8]).astype(np.float32)[:, None]
    unit = jnp.sqrt(size + 1)
    dimensions = (
        shortened,
        punctured,
        size - punctured,
        punctured - shortened,
        punctured - halves,
        unused,
    )
    features = (
        *(x / unit for x in dimensions),
        2 * (size - even_share),
        (shortened - halves) / 2,
        (halves_punctured - punctured) / 2,
        punctured == size,
        shortened > 0,
        jnp.exp2(punctured - halves - size / 2).clip(max=4),
        jnp.sqrt(twins) / unit,
        twins > 0,
        *flags,
    )
    return jnp.stack([x.astype(jnp.float32) for x in features], axis=-1)
