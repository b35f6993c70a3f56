"""A game of the section network. A move is a row, and the search is a beam.

The network proposes rows for each position in the beam, and judges all positions that follow. The
best of them are the next beam.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from pz_jax.agent.pretrained.codes import Code
from pz_jax.agent.pretrained.features import (
    Options,
    Task,
    Views,
    likenesses,
    options,
    pooled,
    shortages,
    views_of,
)
from pz_jax.agent.pretrained.network import Params, SectionNetwork, judge
from pz_jax.agent.pretrained.proposals import propose
from pz_jax.kernel.host import Rows

CANDIDATES = 16  # rows for a position
_BEAM = 8
_NOISE = 0.3
_CROWDING = 2.0  # merit that a position loses for each doubling of the better ones like it
_SHORTAGE = 100.0  # and for each level at which the rows to come cannot fit
_AT_ONCE = 64  # positions in a call of the network


class Position(NamedTuple):
    code: Code
    cost: int
    preferences: np.ndarray  # float32[ℓ − 1, TRAITS]


class Judged(NamedTuple):
    """The N positions that follow those of a beam."""

    parents: list[Code]
    pool: Options
    views: Views
    shortages: np.ndarray  # int[N]
    merits: np.ndarray  # float32[N]
    preferences: np.ndarray

    def position(self, n: int) -> Position:
        code, row = self.parents[n], int(self.pool.rows[n])
        return Position(
            code.with_row(row) if row else code, int(self.pool.costs[n]), self.preferences[n]
        )

    def ranking(self, noise: float, rng: np.random.Generator) -> np.ndarray:
        """Best first. Mirror images of one position would otherwise fill the beam."""
        scores = self.merits - _SHORTAGE * self.shortages
        scores, kinds = scores + noise * rng.gumbel(size=len(scores)), likenesses(self.pool)
        order = np.lexsort([-scores, kinds])
        places = np.arange(len(order)) - np.searchsorted(kinds[order], kinds[order])
        return order[np.argsort(_CROWDING * np.log2(1 + places) - scores[order])]


def _verdicts(params: Params, views: Views) -> list[np.ndarray]:
    """Merits and preferences. Padding gives all calls at one size the same shape."""
    count = len(views.whole)
    batches = np.resize(np.arange(count), (-(-count // _AT_ONCE), _AT_ONCE))
    results = [judge(params, Views(views.sections[n], views.whole[n])) for n in batches]
    return [np.concatenate(parts)[:count] for parts in zip(*results, strict=True)]


def judged(
    params: Params,
    task: Task,
    moves: Sequence[tuple[Position, np.ndarray]],
    rng: np.random.Generator,
) -> Judged:
    """What follows positions with equally many rows, each with some candidates for the next."""
    pool = pooled([options(task, at.code, at.cost, rows, rng) for at, rows in moves])
    parents = [at.code for at, rows in moves for _ in rows]
    k = len(parents[0].rows) + bool(pool.rows[0])
    views = views_of(task, k, pool)
    # Without a table of the cosets, the counts are too rough to rule a position out.
    lacks = shortages(task, k, pool) * (parents[0].table is not None)
    return Judged(parents, pool, views, lacks, *_verdicts(params, views))


def _before_any_row(ell: int) -> tuple[Position, np.ndarray]:
    return Position(Code.empty(ell), 0, np.zeros(0)), np.zeros(1, np.uint32)


def empty_board(params: Params, task: Task, rng: np.random.Generator) -> Judged:
    return judged(params, task, [_before_any_row(len(task.profile))], rng)


def untrained(seed: int = 0) -> Params:
    """A network that draws and chooses rows uniformly."""
    task, (at, rows) = Task((1, 2), "paper"), _before_any_row(2)
    pool = options(task, at.code, 0, rows, np.random.default_rng(0))
    return SectionNetwork().init(jax.random.key(seed), views_of(task, 0, pool))


def proposed(
    task: Task, positions: Sequence[Position], rng: np.random.Generator
) -> list[tuple[Position, np.ndarray]]:
    """Candidate rows for each position. Those that are stuck drop out."""
    distances = task.profile[::-1]
    moves = [
        (at, propose(at.code, distances[len(at.code.rows)], at.preferences, CANDIDATES, rng))
        for at in positions
    ]
    return [(at, rows) for at, rows in moves if len(rows)]


def position_after(
    params: Params, task: Task, at: Position, rows: Sequence[int], rng: np.random.Generator
) -> Position:
    for row in rows:
        at = judged(params, task, [(at, np.array([row], np.uint32))], rng).position(0)
    return at


def play(
    params: Params, task: Task, rng: np.random.Generator, opening: Rows = ()
) -> tuple[int, Rows] | None:
    """The cost and the rows of a game's kernel, above these bottom rows. None if it gets stuck."""
    empty = empty_board(params, task, rng).position(0)
    beam = [position_after(params, task, empty, opening, rng)] * _BEAM
    for _ in range(len(opening), len(task.profile)):
        if not (moves := proposed(task, beam, rng)):
            return None
        following = judged(params, task, moves, rng)
        beam = [following.position(n) for n in following.ranking(_NOISE, rng)[:_BEAM]]
    return min((position.cost, position.code.rows) for position in beam)
