"""The tasks of a pretraining run, each with its best kernel so far, and which to play next."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pz_jax.agent.pretrained.first_records import annealed_records
from pz_jax.agent.pretrained.records import Record, load_records, save_records
from pz_jax.catalog.profiles import default_profile
from pz_jax.catalog.variations import disguised, is_held_out, neighbour, slack
from pz_jax.kernel.host import Rows
from pz_jax.kernel.objectives import COST_MODELS
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.profiles import Profile, impossibility
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget

# Shares of the games: on a new task, with a guide that ends early, and with a disguised guide.
_NEW, _CUT, _DISGUISED = 0.2, 0.2, 0.45
_FOCUS, _ANY_SIZE = 0.25, 0.3  # of the iterations. The latter keeps easy sizes in mind.


class Board(NamedTuple):
    profile: Profile
    model: str
    guide: Rows  # bottom rows that stay in the beam
    record: int = SINGULAR


@cache
def _appeal(profile: Profile) -> float:
    """Large and tight profiles teach the most, and the default ones are asked for most."""
    default = profile == default_profile(len(profile))
    return len(profile) ** 2 * (0.1 + math.exp(-max(slack(profile), 0)) + 12 * default)


class Curriculum:
    """It is kept in records.json, apart from the checkpoints, and its costs only fall."""

    def __init__(self, folder: Path, focus: int = 0) -> None:
        self._folder = folder
        self._focus = focus
        self.records: dict[tuple[Profile, str], Record] = {}
        self._regrets = defaultdict[tuple[Profile, str], float](lambda: 0.3)
        self.take(partial(load_records, folder))

    def take(self, find: Callable[[], list[Record]]) -> None:
        """Offers what the first host finds."""
        for record in hosts.decided_by_first(find):
            self.offer(*record)

    def offer(self, profile: Profile, model: str, cost: int, rows: Rows) -> bool:
        """Keeps a kernel unless the task has a better one; tells whether it beats that."""
        profile = tuple(profile)
        old = self.records.get((profile, model))
        if cost < SINGULAR and (not old or cost <= old.cost):
            self.records[profile, model] = Record(profile, model, cost, tuple(rows[: len(profile)]))
        return bool(old and cost < old.cost)

    def anneal(self, ell: int, tasks: int, seed: int, budget: Budget) -> None:
        """Gives a size its first tasks, unless it has some."""
        if not any(len(profile) == ell for profile, _ in self.records):
            self.take(partial(annealed_records, ell, tasks, seed, budget))
            if hosts.is_first():
                save_records(self._folder, self.records.values())

    def _board(self, record: Record, rng: np.random.Generator, kind: float) -> Board:
        """For a new task, a record next to it is the guide as far as their profiles agree."""
        profile, model, _, guide = record
        if kind < _NEW:
            if rng.random() < 0.4:
                model = COST_MODELS[rng.integers(len(COST_MODELS))].name
            if not (impossibility(near := neighbour(profile, rng)) or is_held_out(near)):
                profile, guide = near, guide[: np.cumprod(np.equal(near, profile)[::-1]).sum()]
        elif kind < _NEW + _CUT:
            guide = guide[: max(int(rng.integers(-len(guide) // 4, len(guide) // 3)), 0)]
        elif kind < _NEW + _CUT + _DISGUISED:
            # Else the guide is always cheapest too, and no game shows that dear beats dead.
            guide = disguised(guide, profile, rng)
        known = self.records.get((profile, model))
        return Board(profile, model, guide, known.cost if known else SINGULAR)

    def played(self, board: Board, cost: int, rows: Rows, won: float) -> bool:
        """`offer`s the end of a game. One with little guidance also shows how hard its task is."""
        if len(board.guide) < len(board.profile) // 4:
            self._regrets[board[:2]] += (1 - won - self._regrets[board[:2]]) / 4
        return self.offer(*board[:2], cost, rows)

    def draw(self, count: int, rng: np.random.Generator, exploring: bool) -> list[Board]:
        """Of one size. Tasks on which the network does badly are drawn more often."""
        focused = [r for r in self.records.values() if len(r.profile) == self._focus]
        focused = [r for r in focused if r.profile == default_profile(self._focus)] or focused
        records = focused if rng.random() < _FOCUS and focused else list(self.records.values())
        sizes = np.array([len(record.profile) for record in records])
        odds = np.array([_appeal(r.profile) * (0.1 + self._regrets[r[:2]]) for r in records])
        uniform = rng.choice(np.unique(sizes))
        wanted = rng.choice(sizes, p=odds / odds.sum())
        odds *= sizes == (uniform if rng.random() < _ANY_SIZE else wanted)
        drawn = [records[n] for n in rng.choice(len(records), count, p=odds / odds.sum())]
        return [self._board(record, rng, rng.random() if exploring else 1) for record in drawn]
