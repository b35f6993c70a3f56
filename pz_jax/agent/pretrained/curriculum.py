"""The tasks of a pretraining run, each with its best kernel so far, and which to play next."""

import json
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from pz_jax.agent.runs import FORMAT_VERSION, RunFolder
from pz_jax.base.storage import read_versioned, write_atomically
from pz_jax.catalog.profiles import default_profile
from pz_jax.catalog.variations import is_held_out, neighbour, slack
from pz_jax.kernel.cost import MODELS, SINGULAR
from pz_jax.kernel.host import Rows
from pz_jax.kernel.profiles import Profile, impossibility
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.examples import Record, annealed_records

_NEW, _CUT = 0.2, 0.2  # the shares of games that try a new task, and that lose their guide early
_NEAR = 1.03  # a game that ends so near the record is still worth following


class Board(NamedTuple):
    profile: Profile
    model: str
    guide: Rows  # bottom rows that stay in the beam
    bar: int = SINGULAR - 1  # the most that a game may cost and count as won


@cache
def _appeal(profile: Profile) -> float:
    """Tight profiles teach the most, and the default ones are asked for most."""
    default = profile == default_profile(len(profile))
    return 0.1 + math.exp(-max(slack(profile), 0)) + 4 * default


class Curriculum:
    """It is kept in records.json, apart from the checkpoints, and its costs only fall."""

    def __init__(self, folder: RunFolder) -> None:
        self._path = folder.path / "records.json"
        self.records: dict[tuple[Profile, str], Record] = {}
        self._take(hosts.decided_by_first(self._stored))

    def _stored(self) -> list[Record]:
        stored = read_versioned(self._path, FORMAT_VERSION) if self._path.exists() else {}
        try:
            return [Record(*record) for record in stored.get("records", [])]
        except TypeError:
            raise ValueError(f"{self._path} is damaged") from None

    def _take(self, records: list[Record]) -> None:
        for record in records:
            self.offer(*record)

    def offer(self, profile: Profile, model: str, cost: int, rows: Rows) -> bool:
        """Keeps a kernel unless the task has a better one; tells whether it beats that."""
        profile, old = tuple(profile), self.records.get((tuple(profile), model))
        if cost < SINGULAR and (not old or cost <= old.cost):
            self.records[profile, model] = Record(profile, model, cost, tuple(rows[: len(profile)]))
        return bool(old and cost < old.cost)

    def save(self) -> None:
        lines = ",\n".join(json.dumps(r, separators=(",", ":")) for r in self.records.values())
        head = f'{{"format_version": {FORMAT_VERSION}, "records": ['
        write_atomically(self._path, f"{head}\n{lines}\n]}}\n")

    def anneal(self, ell: int, tasks: int, seed: int, budget: Budget) -> None:
        """Gives a size its first tasks, unless it has some. An interrupt leaves it none."""

        def annealed() -> list[Record]:
            records = list(annealed_records(ell, tasks, seed, budget))
            return [] if budget.interrupted else records

        if not any(len(profile) == ell for profile, _ in self.records):
            self._take(hosts.decided_by_first(annealed))
            if hosts.is_first():
                self.save()

    def _board(self, record: Record, rng: np.random.Generator, kind: float) -> Board:
        """For a new task, a record next to it is the guide as far as their profiles agree."""
        profile, model, depth = record.profile, record.model, len(record.rows)
        if kind < _NEW:
            model = MODELS[rng.integers(len(MODELS))] if rng.random() < 0.4 else model
            if not (impossibility(near := neighbour(profile, rng)) or is_held_out(near)):
                profile, depth = near, np.cumprod(np.equal(near, profile)[::-1]).sum()
        elif kind < _NEW + _CUT:
            depth = max(int(rng.integers(-depth // 3, depth // 3)), 0)
        board, known = (
            Board(profile, model, record.rows[:depth]),
            self.records.get((profile, model)),
        )
        return board._replace(bar=int(_NEAR * known.cost)) if known else board

    def draw(self, count: int, rng: np.random.Generator, exploring: bool) -> list[Board]:
        """Of one size. Larger sizes are drawn more often."""
        sizes = np.array(sorted({len(profile) for profile, _ in self.records}))
        ell = rng.choice(sizes, p=sizes**1.5 / (sizes**1.5).sum())
        records = [record for record in self.records.values() if len(record.profile) == ell]
        odds = np.array([_appeal(record.profile) for record in records])
        drawn = [records[n] for n in rng.choice(len(records), count, p=odds / odds.sum())]
        return [self._board(record, rng, rng.random() if exploring else 1) for record in drawn]
