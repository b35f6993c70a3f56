"""Samples the legal rows of a position, of which there may be millions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.agent.pretrained.rows import chance
from pz_jax.agent.pretrained.rows.enumerators import enumerators
from pz_jax.agent.pretrained.rows.far_words import (
    Probes,
    Survey,
    Targets,
    columns_in,
    survey,
    survivors,
    targets_after,
    thinned,
)
from pz_jax.agent.pretrained.rows.rules import Effects, Position, Task, effects
from pz_jax.kernel.cosets import Cosets, Level, coset_weights
from pz_jax.kernel.words import code_of, image
from pz_jax.kernel.xla import entry, joined, materialized

_ANYWHERE, _IN_A_REGION, _IN_PATTERNS = 64, 16, 32  # candidates
_QUICK_PROBES = 128
_PATTERNS = 12
_PIECES = 8


class Moves(NamedTuple):
    """M candidates for the next row."""

    rows: Array  # uint32[M]
    syndromes: Array  # uint32[M]
    legal: Array  # bool[M]: at the profile's distance, and the first of its coset
    effects: Effects
    enumerator: Array  # float32[BINS, M]
    far: Array  # float32[2, M]: roughly, the cosets that stay far by the first two targets
    targets: Targets
    survey: Survey


@materialized
def _pieces(task: Task, position: Position, seed: Array) -> Array:
    """uint32[pieces, patterns]: each is a codeword, all ones, or noise, cut to one section.

    Sums of the first two kinds add few dimensions to the sections, and so are cheap rows. Among
    all words they are too rare to turn up by chance.
    """
    section, kind, noise = chance.bits(seed, 3, _PIECES, _PATTERNS)
    word = jnp.where(kind % 16 < 7, image(position.rows, noise), noise)
    return jnp.where(kind % 16 < 12, word, ~np.uint32(0)) & task.masks[section % 15]


def _is_legal(task: Task, cosets: Cosets, level: Level, syndromes: Array) -> Array:
    return coset_weights(cosets, level, syndromes) == entry(task.distances, level.k).astype("u1")


def _in_patterns(task: Task, position: Position, level: Level, seed: Array) -> Probes:
    """Legal rows among the sums of random pieces, and among the words of each quarter."""
    cosets = position.cosets
    seeds = chance.bits(seed, 2)
    quarters = jax.vmap(columns_in, (None, 0), 1)(cosets, task.masks[3:7])[:_PIECES]
    pieces = image(cosets.checks, _pieces(task, position, seeds[0]))
    syndromes = code_of(jnp.concatenate([pieces, quarters], axis=1)).ravel()
    legal = _is_legal(task, cosets, level, syndromes)
    return thinned(Probes(syndromes, legal.astype(jnp.float32)), _IN_PATTERNS, seeds[1])


@materialized
def _first_of_each(syndromes: Array, legal: Array) -> Array:
    earlier = np.triu(np.ones((len(legal), len(legal)), bool), 1)
    return legal & ~(earlier & legal[:, None] & (syndromes[:, None] == syndromes)).any(axis=0)


def sampled_moves(task: Task, position: Position, level: Level, seed: Array, given: Array) -> Moves:
    """The row `given`, unless it is 0, is the first candidate if it is legal."""
    cosets = position.cosets
    seeds = chance.bits(seed, 5)
    targets = targets_after(task, level.k)
    found = survey(task, position, level, targets, seeds[0])
    parts = (
        thinned(Probes(*(x[0] for x in found.whole)), _ANYWHERE, seeds[1]),
        thinned(Probes(*(x[:, 0] for x in found.regions)), _IN_A_REGION, seeds[2]),
        _in_patterns(task, position, level, seeds[3]),
    )
    syndromes = joined([part.syndromes.ravel() for part in parts])
    is_given = (np.arange(len(syndromes)) == 0) & (given != 0)
    syndromes = materialized(jnp.where)(is_given, image(cosets.checks, given), syndromes)
    legal = _is_legal(task, cosets, level, syndromes)
    rows = image(cosets.free, syndromes)
    probes = thinned(Probes(*(x[1:3] for x in found.whole)), _QUICK_PROBES, seeds[4])
    far = survivors(cosets, level, targets, probes, syndromes).total
    outcome = effects(task, position, level, rows), enumerators(position.rows, level, rows), far
    return Moves(rows, syndromes, _first_of_each(syndromes, legal), *outcome, targets, found)
