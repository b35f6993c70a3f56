"""Tasks, positions, and what a row does to the sections and the cost. Written for one board."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel.batching import repeated
from pz_jax.kernel.cosets import WIDTH, Cosets, Level, table_bits, with_coset, zero_code
from pz_jax.kernel.objectives import COST_MODELS, PAPER, SECTIONS, Objective
from pz_jax.kernel.prices import SectionsInPhase
from pz_jax.kernel.profiles import Profile
from pz_jax.kernel.sections import padded_sections
from pz_jax.kernel.wide import eliminated, weight
from pz_jax.kernel.words import image, transpose
from pz_jax.kernel.xla import entry, fold, joined, materialized

PLACES = np.arange(WIDTH, dtype=np.int32)  # of rows
SPLIT = 31  # the sections that may have halves


def padded(values: Sequence[int], dtype: Any, length: int = WIDTH) -> Any:
    return np.pad(np.array(values, dtype), (0, length - len(values)))


class Task(NamedTuple):
    """A profile and a cost model, as arrays of the same shapes for every size."""

    distances: Array  # int32[32], bottom row first, and then 0
    masks: Array  # uint32[63]: the columns of the `padded_sections`
    paper: Array  # bool: else the model is "sections"

    @classmethod
    def of(cls, profile: Profile, objective: Objective) -> "Task":
        """One compiled program serves all tasks, so it knows only the two cost models."""
        if objective not in COST_MODELS:
            raise objective.refusal("the game by rows is played for paper or sections")
        masks = [section.mask for section in padded_sections(len(profile))]
        paper: Any = np.bool_(objective == PAPER)
        return cls(padded(profile[::-1], np.int32), padded(masks, np.uint32, len(masks)), paper)


def first_level(ell: int) -> Level:
    return Level(*np.array([ell, table_bits(ell), 0], np.int32))


class Position(NamedTuple):
    rows: Array  # uint32[32], bottom row first, and then 0. A row is any word of its coset.
    cost: Array  # int32, of those rows
    cosets: Cosets


def empty_board(level: Level, largest: int) -> Position:
    """Its shapes suit every size up to `largest`."""
    return Position(jnp.zeros(WIDTH, jnp.uint32), jnp.int32(0), zero_code(level.ell, largest))


def with_row(position: Position, level: Level, row: Array, cost: Array) -> Position:
    """`cost` is the row's in `Effects`."""
    cosets = with_coset(position.cosets, level, image(position.cosets.checks, row))
    rows = jnp.where(level.k == PLACES, row, position.rows)
    return Position(rows, cost, cosets)


class Effects(NamedTuple):
    """What each of M candidates does as the next row. Dimensions are those with it."""

    cost: Array  # int32[M], of all rows
    punctured: Array  # int32[31, M]
    shortened: Array  # int32[31, M]
    halves: Array  # int32[31, M]: the shortened dimensions of both
    punctured_grew: Array  # bool[31, M]
    shortened_grew: Array
    rebuilt: Array
    hull: Array  # int32[M]: the dimension that the code shares with its dual, if it is even
    hull_grew: Array  # bool[M]: the row is orthogonal to the hull


@materialized
def _ranks(rows: Array, k: Array, words: Array) -> tuple[Array, Array]:
    """The rank [n] of k `rows` [32, n], and which `words` [n, M] are outside their span."""

    def step(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rows, words, rank = state
        row = materialized(entry)(rows, i)
        rank += (row != 0).astype(jnp.int32)
        return eliminated(rows, row), eliminated(words, row[:, None]), rank

    _, words, rank = repeated(k, step, (rows, words, jnp.zeros(len(words), jnp.int32)))
    return rank, words != 0


@materialized
def effects(task: Task, position: Position, level: Level, words: Array) -> Effects:
    """Of `words` [M] that are outside the code."""
    rows = position.rows
    k = level.k
    inside = task.masks[:SPLIT]
    # Three kinds of rank: inside each section, outside it, and of the inner products with the rows.
    masks = jnp.concatenate([inside, ~task.masks])
    columns = transpose(rows)
    rank, grows = _ranks(
        jnp.column_stack([rows[:, None] & masks, image(columns, rows)]),
        k,
        joined([masks[:, None] & words, image(columns, words)[None]]),
    )
    before = (k - rank[SPLIT:-1])[:, None]
    gains = (~grows[SPLIT:-1]).astype(jnp.int32)
    halves = before[1::2] + before[2::2]
    halves_gain = gains[1::2] + gains[2::2]
    punctured = rank[:SPLIT, None] + grows[:SPLIT].astype(jnp.int32)
    rebuilt = (halves_gain > 0) | (level.redundancy == 1)
    size = weight(inside)[:, None]
    phase = SectionsInPhase(before[:SPLIT] - halves, punctured - before[:SPLIT], rebuilt, size)
    paid = jnp.where(task.paper, PAPER.prices(phase), SECTIONS.prices(phase))
    paid = jnp.where(size > 1, paid, 0)
    return Effects(
        cost=position.cost + fold(lax.add, paid),
        punctured=punctured,
        shortened=(before + gains)[:SPLIT],
        halves=halves + halves_gain,
        punctured_grew=grows[:SPLIT],
        shortened_grew=gains[:SPLIT] > 0,
        rebuilt=rebuilt,
        hull=k - rank[-1] + 1 - 2 * grows[-1].astype(jnp.int32),
        hull_grew=~grows[-1],
    )
