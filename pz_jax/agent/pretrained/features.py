"""What the network sees of a code after each of several candidate rows.

Every feature belongs to a section or to the whole game, and none tells left from right.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pz_jax.agent.pretrained.codes import Code
from pz_jax.agent.pretrained.far_words import cosets_needed, far_counts, levels_of
from pz_jax.kernel.profiles import Profile, profile_exponent
from pz_jax.kernel.sections import all_sections, split_sections

_AHEAD = 6  # distances that the network is told one by one


class Task(NamedTuple):
    profile: Profile
    model: str


class Options(NamedTuple):
    """M positions that follow one position, a row each."""

    rows: np.ndarray  # uint32[M]
    costs: np.ndarray  # int[M]: of all rows so far
    shortened: np.ndarray  # int[M, ℓ − 1]: dimensions
    punctured: np.ndarray
    grew: np.ndarray  # bool[M, ℓ − 1, 3]: those two, and whether the section is rebuilt
    halves: np.ndarray  # int[M, ℓ − 1]: the shortened dimensions of both halves
    paid: np.ndarray  # int[M, ℓ − 1]: for this row
    far_words: np.ndarray  # float[M, ℓ − 1, LEVELS]
    far_pairs: np.ndarray  # float[M, LEVELS]
    hulls: np.ndarray  # int[M]
    doubly_even: np.ndarray  # bool[M]: whether the weight of every row is a multiple of 4


class Views(NamedTuple):
    """The network's input for N positions of one task with equally many rows."""

    sections: np.ndarray  # float16[..., N, ℓ − 1, S]
    whole: np.ndarray  # float16[..., N, W]


@cache
def _split(ell: int) -> np.ndarray:
    return np.array([all_sections(ell).index(section) for section in split_sections(ell)])


@cache
def _sizes(ell: int) -> np.ndarray:
    return np.array([section.size for section in split_sections(ell)])


def _paid(model: str, w: np.ndarray, v: np.ndarray, rebuilt: np.ndarray) -> np.ndarray:
    """`cost.section_costs`, on the host."""
    if model == "paper":
        return rebuilt[:, :1] * ((1 << (w + v)) + (2 << w) - 2)
    return rebuilt * ((2 << (w + v)) - (1 << v))


def options(
    task: Task, code: Code, cost: int, rows: np.ndarray, rng: np.random.Generator
) -> Options:
    """What follows a `code` of this `cost`, with each of `rows` [M]. The row 0 changes nothing."""
    split, k = _split(code.ell), len(code.rows) + bool(rows[0])
    shortened, punctured = code.dimensions(np.concatenate([np.zeros(1, np.uint32), rows]))
    # Breadth first, the halves of the n-th split section are sections 2n + 1 and 2n + 2.
    halves = shortened[:, 1::2] + shortened[:, 2::2]
    s, p = shortened[:, split], punctured[:, split]
    rebuilt = (halves[1:] > halves[0]) | (k == code.ell)
    paid = _paid(task.model, s[:1] - halves[:1], p[1:] - s[:1], rebuilt)
    grew = np.stack([s[1:] > s[0], p[1:] > p[0], rebuilt], axis=-1)
    even = all(distance % 2 == 0 for distance in task.profile[1:])
    far = far_counts(code, rows, task.profile[::-1][k:], even, rng)
    fours = all(row.bit_count() % 4 == 0 for row in code.rows) & (np.bitwise_count(rows) % 4 == 0)
    dimensions = s[1:], p[1:], grew, halves[1:]
    return Options(rows, cost + paid.sum(axis=1), *dimensions, paid, *far, code.hulls(rows), fours)


def pooled(parts: Sequence[Options]) -> Options:
    return Options(*map(np.concatenate, zip(*parts, strict=True)))


def likenesses(pool: Options) -> np.ndarray:
    """int[N], which is equal for positions that differ only by swaps of halves."""
    sizes = _sizes(pool.shortened.shape[1] + 1)
    kinds = (sizes * 37 + pool.shortened) * 37 + pool.punctured
    return ((kinds**3 % 1_000_003).sum(axis=1) * 37 + pool.hulls) * 1_000_003 + pool.costs


def shortages(task: Task, k: int, pool: Options) -> np.ndarray:
    """int[N]: at how many levels too few far cosets are left, with a margin for the sampling."""
    left = pool.far_words[:, 0] / 2**k
    return (left < 0.6 * cosets_needed(task.profile[::-1][k:])).sum(axis=1)


def _of_task(task: Task, k: int) -> np.ndarray:
    profile, model = task
    ell, ahead = len(profile), profile[::-1][k:]
    coming = np.array([*ahead, *[0] * _AHEAD][:_AHEAD])
    numbers = [k / ell, ell / 16, len(ahead) / 8, model == "paper", 4 * profile_exponent(profile)]
    numbers += [profile[-k] / 8 * (k > 0), *coming / 8, *np.sign(coming[1:] - coming[0])]
    for level in levels_of(ahead):
        places = [n for n, distance in enumerate(ahead) if distance == level] or [0]
        beyond = sum(distance >= level > 0 for distance in ahead)
        numbers += [level / 8, level / ell, level % 4 == 2, level % 2, beyond / 4]
        numbers += [places[0] / 4, places[-1] / 8]
    return np.array([*numbers, *np.log2(1 + cosets_needed(ahead)) / 6])


def _counted(logs: np.ndarray, needed: np.ndarray) -> list[np.ndarray]:
    """Logarithms of counts [N, ..., LEVELS]: plain, against the need, and against the pool."""
    relative = (logs - logs.mean(axis=0)).clip(-3, 3)
    return [logs / 6, logs > 0, np.tanh((logs - needed) / 2), relative]


def views_of(task: Task, k: int, pool: Options) -> Views:
    """Of positions with k rows. Costs and counts are also given relative to the pool's mean."""
    ell, ahead = len(task.profile), task.profile[::-1][k:]
    needed = np.log2(1 + cosets_needed(ahead))
    s, p, halves = (x.astype(np.float32) for x in (pool.shortened, pool.punctured, pool.halves))
    size = _sizes(ell).astype(np.float32)
    shares = pool.paid / np.maximum(pool.costs[:, None], 1)
    numbers = [size / 16, np.log2(size) / 3, size / ell, size == ell, size % 2, size == 2]
    numbers += [s / 4, p / 4, (size - p) / 4, (p - s) / 4, s / size, p / size, (s - halves) / 3]
    numbers += [(p - halves) / 4, p - s - (p - s).mean(axis=0), s - s.mean(axis=0), 3 * shares]
    plain = np.stack(np.broadcast_arrays(*numbers), axis=-1, dtype=np.float32)
    # Counts of words become counts of cosets.
    far = np.log2(1 + pool.far_words / 2 ** s[..., None])
    sections = [plain, pool.grew, *_counted(far, needed)]

    spent, hulls = np.log2(1 + pool.costs), pool.hulls
    dearer = spent - spent.mean()
    numbers = [spent / 6, (spent - ell / 2) / 3, (2 * dearer).clip(-4, 4), np.tanh(8 * dearer)]
    numbers += [hulls / 4, hulls == k, (k - hulls) / 4, (hulls == k) & pool.doubly_even]
    told = np.tile(_of_task(task, k), (len(hulls), 1))
    pairs = _counted(np.log2(1 + pool.far_pairs / 4.0**k), (2 * needed - 1).clip(min=0))
    whole = [np.stack(numbers, axis=-1), told, *pairs, *_counted(far[:, 0], needed)]
    return Views(*(np.concatenate(x, axis=-1, dtype=np.float16) for x in (sections, whole)))
