"""Samples the cosets that are far from a code, among which the rows to come must lie."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.agent.pretrained.rows import chance
from pz_jax.agent.pretrained.rows.rules import PLACES, Position, Task
from pz_jax.kernel.batching import repeated
from pz_jax.kernel.cosets import WIDTH, Cosets, Level, coset_weights, units
from pz_jax.kernel.wide import ONE, ZERO, weight
from pz_jax.kernel.words import code_of, image, leading
from pz_jax.kernel.xla import entry, fold, masked_sums, materialized, summed

TARGETS = 3
_LANE_BITS = 10  # a scan looks at 2^10 cosets at a time
_EVEN_WEIGHTS, _ALL_WEIGHTS = np.uint32(0xAAAAAAAA), np.uint32(0xFFFFFFFF)  # bit w − 1 for weight w
_PROBES_IN_A_REGION, _PAIRED = 64, 32


class Targets(NamedTuple):
    """The distances that count after this row: the next one, and the largest two of the others."""

    distance: Array  # int32[3]; 0 where there are fewer
    even: Array  # bool[3]: odd cosets are of no use for it
    rows: Array  # int32[3]: how many rows to come have this distance or more
    needed: Array  # float32[3]: the far cosets that they take up


@materialized
def targets_after(task: Task, k: Array) -> Targets:
    ahead = jnp.where(k < PLACES, task.distances, 0)
    following = fold(lax.add, jnp.where(k + 1 == PLACES, ahead, 0))
    others = jnp.where(ahead == following, 0, ahead)
    distance = jnp.stack(
        [following, others.max(), jnp.where(others == others.max(), 0, others).max()]
    )
    reaches = (ahead[:, None] >= distance) & (distance > 0)
    last = jnp.where(reaches, PLACES[:, None], 0).max(axis=0)
    odd = (task.distances[:, None] % 2 == 1) & (PLACES[:, None] <= last)
    # A sum of rows is at least as far from the code as the partial distance of its top row.
    sums = jnp.exp2((PLACES - k - 1).astype(jnp.float32))[:, None]
    rows = fold(lax.add, reaches.astype(jnp.int32))
    return Targets(distance, ~odd.any(axis=0), rows, jnp.where(reaches, sums, 0).sum(axis=0))


def _is_far(weights: Array, distance: Array) -> Array:
    """`weights` [n, ...] against the `distance` of the first n targets."""
    distance = leading(distance[: len(weights)], weights).astype(weights.dtype)
    return (weights >= distance) & (distance > 0)


class Probes(NamedTuple):
    """A stratified sample of cosets, which is nearly all of them while they are few."""

    syndromes: Array  # uint32[..., P]
    counts: Array  # float32[..., P]: for how many each stands; 0 for none

    @property
    def total(self) -> Array:
        return self.counts @ jnp.ones(self.counts.shape[-1], jnp.float32)


@materialized
def thinned(probes: Probes, size: int, seed: Array) -> Probes:
    """Keeps one of each group, to stand for it."""
    syndromes, counts = (x.reshape(*x.shape[:-1], -1, size) for x in probes)
    lots = materialized(chance.bits)(seed, *counts.shape[-2:]) | ONE
    winning = materialized(jnp.max)(jnp.where(counts > 0, lots, 0), axis=-2, keepdims=True)
    return Probes(jnp.where(lots == winning, syndromes, 0).max(axis=-2), counts.sum(axis=-2))


def _shuffled(generators: Array, dimension: Array, seed: Array) -> Array:
    """Another basis of the same space, by a lower and an upper triangular matrix."""
    diagonal = units(dimension)
    (lower, upper) = chance.bits(seed, 2, WIDTH)
    generators = image(
        generators, diagonal | lower & (diagonal - ONE) * (diagonal != 0).astype(jnp.uint32)
    )
    return image(generators, diagonal | upper & -diagonal)


def _counted_weights(wanted: Array, targets: Targets) -> Array:
    """uint32[4, 1]: masks in which bit w − 1 says whether a coset of weight w counts.

    The first counts the `wanted` weight alone. Each other counts a target's distance and more.
    """
    exactly = ONE << (wanted - 1).astype(jnp.uint32)
    at_least = ~((ONE << (targets.distance - 1).astype(jnp.uint32)) - ONE)
    parities = jnp.where(targets.even, _EVEN_WEIGHTS, _ALL_WEIGHTS)
    return jnp.append(exactly, at_least & parities)[:, None]


def _scan(
    cosets: Cosets,
    level: Level,
    wanted: Array,
    targets: Targets,
    generators: Array,
    dimension: Array,
    most: Array,
    seed: Array,
) -> Probes:
    """Counts the cosets of each of `_counted_weights`, and keeps one of each in every lane.

    The cosets are the span of the syndromes `generators`, which has this `dimension`. It looks at
    2^`most` of them, and scales the counts [4, lanes] up to the whole span.
    """
    basis = _shuffled(generators, dimension, seed)
    lanes = code_of(basis[:_LANE_BITS])
    scanned = jnp.maximum(most, _LANE_BITS)
    looks = ONE << (scanned - _LANE_BITS).astype(jnp.uint32)
    masks = _counted_weights(wanted, targets)

    def look(n: Array, probes: Probes) -> Probes:
        # Far cosets lie in a few flats, and a part of the span that was linear might miss them all.
        syndromes = lanes ^ image(basis[_LANE_BITS:], n | chance.bits(seed + n) * looks)
        weights = coset_weights(cosets, level, syndromes).astype(jnp.uint32)
        hit = (masks >> (weights - ONE)) & ONE
        # a ^ (a ^ b) · hit is b on a hit and else a. The CPU compiler would branch on a select.
        kept = probes.syndromes ^ (probes.syndromes ^ syndromes) * hit
        return Probes(kept, probes.counts + hit)

    none = jnp.zeros((1 + TARGETS, len(lanes)), jnp.uint32)
    syndromes, counts = repeated(looks, look, Probes(none, none))
    scale = jnp.exp2((dimension - scanned).astype(jnp.float32))
    return Probes(syndromes, counts.astype(jnp.float32) * scale)


def columns_in(cosets: Cosets, mask: Array) -> Array:
    """uint32[32]: the syndromes of a section's columns, and then 0."""
    return image(cosets.checks, units(weight(mask)) * (mask & -mask))


def _orthogonal_words(rows: Array, level: Level, seed: Array) -> Array:
    """uint32[32]: random even words of the dual code."""

    def constrain(n: Array, words: Array) -> Array:
        row = jnp.where(n == level.k, ~ZERO, entry(rows, n))
        odd = weight(words & row) % 2 == 1
        return jnp.where(odd, words ^ materialized(jnp.max)(jnp.where(odd, words, ZERO)), words)

    return image(repeated(level.k + 1, constrain, units(level.ell)), chance.bits(seed, WIDTH))


class Survey(NamedTuple):
    """Row 0 of each sample has the cosets that may be the next row. The `Targets` follow.

    Cheap rows lie in a half. The rows of a tight profile mostly lie in the dual code, and are too
    rare to turn up elsewhere.
    """

    whole: Probes  # [4, P], which count cosets
    regions: Probes  # [3, 4, P], which count the words of each half, and roughly those of the dual


def survey(task: Task, position: Position, level: Level, targets: Targets, seed: Array) -> Survey:
    cosets = position.cosets
    seeds = chance.bits(seed, 6)
    redundancy = level.redundancy
    scan = partial(_scan, cosets, level, entry(task.distances, level.k), targets)
    # Without a table, each row doubles the price of a look.
    most = jnp.where(level.tabled, redundancy, jnp.clip(19 - level.k, 14, 16))
    whole = scan(units(redundancy), redundancy, jnp.minimum(redundancy, most), seeds[0])
    halves = jax.vmap(columns_in, (None, 0))(cosets, task.masks[1:3])
    dual = image(cosets.checks, _orthogonal_words(position.rows, level, seeds[1]))
    regions = jax.vmap(scan, (0, 0, None, 0))(
        jnp.vstack([halves, dual]),
        jnp.append(weight(task.masks[1:3]), redundancy),
        jnp.minimum((level.ell + 1) // 2, jnp.where(level.tabled, 13, 12)),
        seeds[2:5],
    )
    return Survey(whole, thinned(regions, _PROBES_IN_A_REGION, seeds[5]))


@materialized
def survivors(cosets: Cosets, level: Level, targets: Targets, far: Probes, rows: Array) -> Probes:
    """Those of `far` [n, P] that still are when the code gains each of `rows` [M].

    The counts are [n, M, P], and share the syndromes [n, 1, P].
    """
    syndromes = far.syndromes[:, None]
    stays = _is_far(coset_weights(cosets, level, syndromes, rows[:, None]), targets.distance)
    return Probes(syndromes, stays.astype(jnp.float32) * far.counts[:, None])


@materialized
def partners(
    cosets: Cosets, level: Level, targets: Targets, far: Probes, rows: Array, seed: Array
) -> tuple[Array, Array]:
    """Two far cosets are partners if their sum is far too, as two rows of one distance must be.

    For the `survivors` `far` [n, M, P] of `rows` [M]: float32[n, M] of the ordered pairs of
    partners, and of the most partners that one has. They count cosets of the code before the row.
    """
    syndromes, counts = thinned(far, _PAIRED, seed)
    both = materialized(jnp.stack)([syndromes, syndromes ^ rows[:, None]])
    weights = coset_weights(cosets, level, both[..., None], syndromes[..., None, :])
    each = masked_sums(_is_far(jnp.minimum(*weights), targets.distance), counts)
    return summed(each * counts, axis=-1), jnp.where(counts > 0, each, 0).max(axis=-1)
