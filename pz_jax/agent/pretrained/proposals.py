"""Draws candidate rows. A row's weight is split between the halves of each section in turn."""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import comb, softmax

from pz_jax.agent.pretrained.codes import Code
from pz_jax.kernel.sections import all_sections, split_sections

_IMPOSSIBLE = -1e9
_DRAWS = 256
_LISTED = 64  # cosets taken from the table, in case the draws miss the few that are left


@cache
def _masks(ell: int) -> np.ndarray:
    return np.array([section.mask for section in all_sections(ell)], np.uint32)


@cache
def split_of(ell: int) -> np.ndarray:
    """int[2ℓ − 1]: each section's place among those that split; ℓ − 1 for a single column."""
    places = {section: n for n, section in enumerate(split_sections(ell))}
    return np.array([places.get(section, ell - 1) for section in all_sections(ell)])


@cache
def traits(ell: int, distance: int) -> tuple[np.ndarray, np.ndarray]:
    """Of each section with each weight up to ℓ: traits [2ℓ − 1, ℓ + 1, T], and log counts."""
    size = np.array([section.size for section in all_sections(ell)])[:, None]
    weight = np.arange(ell + 1)
    filled, taken = weight / size, weight / distance
    exact = [weight == 0, weight == size, weight == distance, weight == 2, 2 * weight == size]
    others = [2 * weight == distance, weight % 2, weight % 4 == 0]
    smooth = [2 * filled, 4 * filled * (1 - filled), 2 * taken, 4 * taken * (1 - taken)]
    values = np.stack(np.broadcast_arrays(*exact, *others, *smooth), axis=-1)
    possible = (weight <= size) & (weight <= distance)
    counts = np.where(possible, np.log(np.maximum(comb(size, weight), 1)), _IMPOSSIBLE)
    return (values * possible[..., None]).astype(np.float32), counts.astype(np.float32)


def appeal(preferences: Any, values: Any, counts: Any) -> Any:
    """[..., 2ℓ − 1, ℓ + 1]: the logit of each weight on each section, in NumPy or JAX."""
    ell = preferences.shape[-2] + 1
    places = split_of(ell)
    own = preferences[..., np.minimum(places, ell - 2), :] * (places < ell - 1)[:, None]
    return (own[..., None, :] * values).sum(axis=-1) + counts


def section_weights(words: np.ndarray, ell: int) -> np.ndarray:
    """int[..., 2ℓ − 1]"""
    return np.bitwise_count(words[..., None] & _masks(ell)).astype(np.int32)


def _split_odds(preferences: np.ndarray, distance: int) -> np.ndarray:
    """[ℓ − 1, D + 1, D + 1]: for a section of each weight, the odds of each on its left half."""
    logits = appeal(preferences, *traits(len(preferences) + 1, distance))[:, : distance + 1]
    right = np.subtract.outer(np.arange(distance + 1), np.arange(distance + 1))
    splits = logits[1::2, None, :] + logits[2::2][:, right]
    return softmax(np.where(right >= 0, splits, 4 * _IMPOSSIBLE), axis=-1)


def _drawn(odds: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    ell, distance = len(odds) + 1, odds.shape[1] - 1
    bounds, places = odds.cumsum(axis=-1), split_of(ell)
    bounds = (bounds / bounds[..., -1:]).swapaxes(1, 2)
    weights = np.full((2 * ell - 1, count), distance)
    draws = 1 - rng.random((ell - 1, count), np.float32)
    for n, section in enumerate(np.flatnonzero(places < ell - 1)):
        left = (bounds[n].take(weights[section], axis=1) < draws[n]).sum(axis=0)
        weights[2 * n + 1], weights[2 * n + 2] = left, weights[section] - left
    columns = places == ell - 1
    return (_masks(ell)[columns] @ weights[columns]).astype(np.uint32)


def propose(
    code: Code, distance: int, preferences: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Up to `count` rows at `distance` from the code, in different cosets. None if it is stuck."""
    drawn = _drawn(_split_odds(preferences, distance), _DRAWS, rng)
    rows = drawn[code.distances(drawn) == distance]
    if len(np.unique(code.syndromes(rows))) < count:
        indices, weights = code.cosets(rng)
        fitting = np.flatnonzero(weights == distance)
        fitting = rng.choice(fitting, min(len(fitting), _LISTED), replace=False)
        words = code.words_of(fitting if indices is None else indices[fitting])
        rows = np.concatenate([rows, code.leaders(words, distance, rng)])
    firsts = np.unique(code.syndromes(rows), return_index=True)[1]
    return rows[np.sort(firsts)[:count]]
