"""Counts the words that are far from a code, among which the rows to come must lie."""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from pz_jax.agent.pretrained.codes import Code
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.sections import split_sections

LEVELS = 4
_PROBES = 128  # of the far words in a region, to estimate how many a row leaves


def levels_of(ahead: Profile) -> list[int]:
    """The next distance, then the largest that are still to come."""
    return [*ahead[:1], *sorted(set(ahead), reverse=True), *[0] * LEVELS][:LEVELS]


def cosets_needed(ahead: Profile) -> np.ndarray:
    """float[LEVELS]: the far cosets that the rows `ahead` will take up.

    A sum of rows is at least as far from the code as the partial distance of its top row.
    """
    first, *others = levels_of(ahead)
    spans = [sum(2**n for n, d in enumerate(ahead) if d >= level > 0) for level in others]
    return np.array([first > 0, *spans], float)


class _Regions(NamedTuple):
    """Region 0 is the whole kernel. Its halves and quarters follow."""

    words: np.ndarray  # uint32[W]: all those of each half and quarter
    starts: np.ndarray  # where the words of each begin, and where the last end
    homes: np.ndarray  # int[ℓ − 1]: the smallest region that holds each section
    outside: np.ndarray  # uint32[ℓ − 1]: the columns that a section lacks


@cache
def _regions(ell: int) -> _Regions:
    sections = split_sections(ell)
    regions = [section for section in sections if section.depth <= 2]
    words = [np.arange(1 << s.size, dtype=np.uint32) << np.uint32(s.start) for s in regions[1:]]
    homes = [max(n for n, r in enumerate(regions) if s.mask & ~r.mask == 0) for s in sections]
    return _Regions(
        np.concatenate([np.zeros(0, np.uint32), *words]),
        np.cumsum([0, *map(len, words)]),
        np.array(homes),
        ~np.array([section.mask for section in sections], np.uint32),
    )


@cache
def _pairs(count: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(count, 1)


def _some(items: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return items if len(items) <= _PROBES else items[rng.integers(len(items), size=_PROBES)]


class _Probes(NamedTuple):
    """A sample of the words that are far from a code, region by region."""

    words: np.ndarray  # uint32[P]
    whole: int  # so many, the first, are of region 0
    stands_for: np.ndarray  # float32[P, ℓ − 1]: for how many words of each section


def _probes(
    code: Code,
    cosets: np.ndarray | None,
    far_cosets: np.ndarray,
    far_inside: np.ndarray,
    rng: np.random.Generator,
) -> _Probes:
    """The masks tell which of the `cosets` are far, and which of the regions' words."""
    regions, (outer,), (inner,) = _regions(code.ell), far_cosets.nonzero(), far_inside.nonzero()
    edges = inner.searchsorted(regions.starts).tolist()
    far = [outer, *(inner[a:b] for a, b in itertools.pairwise(edges))]
    drawn = [_some(indices, rng) for indices in far]
    shares = np.array([len(a) / max(len(b), 1) for a, b in zip(far, drawn, strict=True)])
    shares[0] *= 2.0**code.ell / len(far_cosets)
    whole = code.words_of(drawn[0] if cosets is None else cosets[drawn[0]])
    words = np.concatenate([whole, *(regions.words[indices] for indices in drawn[1:])])
    homes = np.arange(len(drawn)).repeat([len(indices) for indices in drawn])
    inside = (words[:, None] & regions.outside == 0) & (homes[:, None] == regions.homes)
    return _Probes(words, len(whole), inside * shares[regions.homes].astype(np.float32))


def _far_pairs(
    code: Code,
    rows: np.ndarray,
    probes: _Probes,
    far: np.ndarray,
    level: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """float[M]: pairs of far words whose sum is far too. `far` [M, P] tells the probes that are."""
    first, second = _pairs(probes.whole)
    sums = probes.words.take(first) ^ probes.words.take(second)
    closed = np.flatnonzero(code.distances(sums) >= level)
    drawn = _some(closed, rng)
    stays = far[:, first[drawn]] & far[:, second[drawn]]
    stays &= code.distances(sums[drawn], rows) >= level
    share = float(probes.stands_for[:, 0].max(initial=0))
    return stays.sum(axis=1) * (len(closed) / max(len(drawn), 1) * share**2)


def far_counts(
    code: Code, rows: np.ndarray, ahead: Profile, even: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """After each of `rows` [M]: far words in each section [M, ℓ − 1, LEVELS], and far pairs of
    words [M, LEVELS]. Counts are exact while they are small.

    Far means at exactly the next distance, and then at each of the largest ones or more. Where all
    distances but the top one are `even`, words at odd distances are of no use.
    """
    cosets, weights = code.cosets(rng)
    pools = weights, code.distances(_regions(code.ell).words)
    words = np.zeros((len(rows), code.ell - 1, LEVELS), np.float32)
    pairs, levels = np.zeros((len(rows), LEVELS)), np.array(levels_of(ahead))
    for level in set(levels.tolist()) - {0}:
        odd = even and level > 1
        far_cosets, far_inside = ((pool >= level) & (pool & odd == 0) for pool in pools)
        probes = _probes(code, cosets, far_cosets, far_inside, rng)
        distances = np.minimum(code.distances(probes.words), code.distances(probes.words, rows))
        for slot in np.flatnonzero(levels == level):
            stays = distances >= level if slot else distances == level
            words[..., slot] = stays.astype(np.float32) @ probes.stands_for
        if level > 2 and sum(distance >= level for distance in ahead) > 1:
            counted = _far_pairs(code, rows, probes, distances >= level, level, rng)
            pairs[:, levels == level] = counted[:, None]
    return words, pairs
