"""Games of the section network, side by side. A move is a row.

On every board the network proposes rows. It judges all positions that follow, and the boards go on
from the best of them: a beam search with one board for each game.
"""

from collections.abc import Callable, Sequence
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

CANDIDATES = 16
_NOISE = 0.3
_CROWDING = 2.0  # merit that a position loses for each doubling of the better ones like it
_SHORTAGE = 100.0  # and for each level at which the rows to come cannot fit
_AT_ONCE = 64  # positions in a call of the network


class Position(NamedTuple):
    code: Code
    cost: int
    tastes: np.ndarray  # float32[ℓ − 1, TRAITS]


class Judged(NamedTuple):
    """The N positions that follow some boards."""

    parents: list[Code]
    pool: Options
    views: Views
    shortages: np.ndarray  # int[N]
    merits: np.ndarray  # float32[N]
    tastes: np.ndarray

    def position(self, n: int) -> Position:
        code, row = self.parents[n], int(self.pool.rows[n])
        return Position(
            code.with_row(row) if row else code, int(self.pool.costs[n]), self.tastes[n]
        )

    def ranking(self, noise: float, rng: np.random.Generator) -> np.ndarray:
        """Best first. Mirror images of one position would otherwise take all boards."""
        scores = self.merits - _SHORTAGE * self.shortages
        scores, kinds = scores + noise * rng.gumbel(size=len(scores)), likenesses(self.pool)
        order = np.lexsort([-scores, kinds])
        places = np.arange(len(order)) - np.searchsorted(kinds[order], kinds[order])
        return order[np.argsort(_CROWDING * np.log2(1 + places) - scores[order])]


def _verdicts(params: Params, views: Views) -> list[np.ndarray]:
    """Merits and tastes. Padding gives all calls at one size the same shape."""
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
        (at, propose(at.code, distances[len(at.code.rows)], at.tastes, CANDIDATES, rng))
        for at in positions
    ]
    return [(at, rows) for at, rows in moves if len(rows)]


def play(
    params: Params,
    task: Task,
    games: int,
    rng: np.random.Generator,
    stopped: Callable[[], bool] = lambda: False,
    opening: Rows = (),
) -> list[tuple[int, Rows]]:
    """The cost and the rows of each of the `games` that completes, from these bottom rows."""
    start = empty_board(params, task, rng).position(0)
    for row in opening:
        start = judged(params, task, [(start, np.array([row], np.uint32))], rng).position(0)
    boards = [start] * games
    for _ in range(len(opening), len(task.profile)):
        if stopped() or not (moves := proposed(task, boards, rng)):
            return []
        following = judged(params, task, moves, rng)
        chosen = [following.position(n) for n in following.ranking(_NOISE, rng)[:games]]
        boards = [chosen[n % len(chosen)] for n in range(games)]
    return [(board.cost, board.code.rows) for board in boards[: len(chosen)]]
