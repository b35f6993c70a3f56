"""The tasks of a pretraining run, each with its best kernel so far, and which to play next."""

import json
import math
from functools import cache

import numpy as np

from pz_jax.agent.pretrained.teacher import Record, annealed_records
from pz_jax.agent.runs import FORMAT_VERSION, RunFolder
from pz_jax.base.storage import read_versioned, write_atomically
from pz_jax.catalog.profiles import default_profile
from pz_jax.catalog.variations import is_held_out, neighbour, slack
from pz_jax.kernel.cost import MODELS, SINGULAR
from pz_jax.kernel.host import Rows
from pz_jax.kernel.profiles import Profile, impossibility
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget

Board = tuple[Profile, str, Rows]  # a task, and the rows that guide its game
_NEW = 0.2  # the share of games that try a task next to a solved one


@cache
def _appeal(profile: Profile) -> float:
    """Tight profiles teach the most, and the default ones are asked for most."""
    default = profile == default_profile(len(profile))
    return 0.1 + math.exp(-max(slack(profile), 0)) + 3 * default


def _next_to(record: Record, rng: np.random.Generator) -> Board:
    """A similar task. The record guides it as far as the profiles agree."""
    model = MODELS[rng.integers(len(MODELS))] if rng.random() < 0.4 else record.model
    profile = neighbour(record.profile, rng)
    if impossibility(profile) or is_held_out(profile):
        profile = record.profile
    shared = np.cumprod(np.equal(profile, record.profile)[::-1]).sum()
    return profile, model, record.rows[:shared]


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
        for profile, model, cost, rows in records:
            self.offer((tuple(profile), model, ()), (cost, rows))

    def offer(self, board: Board, end: tuple[int, Rows]) -> bool:
        """Keeps a game's cost and rows unless the task has better; tells whether they beat it."""
        (profile, model, _), (cost, rows) = board, end
        old = self.records.get((profile, model))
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

    def draw(self, count: int, rng: np.random.Generator, exploring: bool) -> list[Board]:
        """Of one size. Larger sizes are drawn more often."""
        sizes = np.array(sorted({len(profile) for profile, _ in self.records}))
        ell = rng.choice(sizes, p=sizes**1.5 / (sizes**1.5).sum())
        records = [record for record in self.records.values() if len(record.profile) == ell]
        odds = np.array([_appeal(record.profile) for record in records])
        drawn = [records[n] for n in rng.choice(len(records), count, p=odds / odds.sum())]
        return [
            _next_to(r, rng) if exploring and rng.random() < _NEW else (r.profile, r.model, r.rows)
            for r in drawn
        ]
