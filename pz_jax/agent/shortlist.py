"""The best kernels of a run whose games are assessed: the host confirms μ, and drafts plans."""

import json
from typing import Any

import numpy as np

from pz_jax.agent.assessment import Finds
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import Rows
from pz_jax.kernel.objectives import SINGULAR
from pz_jax.search.anneal.goals import Candidate, Judge
from pz_jax.search.result import Found, OnImprove

# The game's tree of sections is fixed, and the planner chooses its own. So the game's estimate is
# further off than annealing's.
_DOUBT = 1.35
# Kernels that are alike in estimate and μ can still differ in operations. So once in so many
# iterations, one that seems known is drafted too.
_SECOND_LOOKS = 3


class Shortlist:
    """All that it remembers goes into checkpoints, so a resumed run ends with the same kernels."""

    def __init__(self, goal: Goal, stored: dict[str, Any] | None, on_improve: OnImprove) -> None:
        self._judge = Judge(goal, on_improve, _DOUBT)
        self._judged: set[tuple[int, float]] = set()  # by cost and μ, which tell most kernels apart
        self._nearest: tuple[float, Rows] | None = None  # with the penalty for what it misses
        if stored:
            self._restore(stored)

    def _restore(self, stored: dict[str, Any]) -> None:
        self._judge.best = [Found(cost, tuple(rows), "") for cost, rows, _ in stored["best"]]
        self._judge.least_estimate = stored["least_estimate"]
        self._judged = {(cost, scaling) for cost, scaling in stored["judged"]}
        if stored["nearest"]:
            self._nearest = stored["nearest"][0], tuple(stored["nearest"][1])

    def stored(self) -> dict[str, Any]:
        """As it reads back from JSON."""
        fields = {
            "best": self.best,
            "least_estimate": self._judge.least_estimate,
            "judged": sorted(key for key in self._judged if key[0] <= self._judge.ceiling),
            "nearest": self._nearest,
        }
        return json.loads(json.dumps(fields))

    @property
    def best(self) -> list[Found]:
        """Those that meet the bounds, cheapest first."""
        return self._judge.best

    @property
    def nearest(self) -> Rows | None:
        """The kernel that misses the bounds by least."""
        return self._nearest[1] if self._nearest else None

    def _note_nearest(self, finds: Finds, completed: np.ndarray) -> None:
        n = completed[finds.miss[completed].argmin()]
        if not self._nearest or finds.miss[n] < self._nearest[0]:
            self._nearest = float(finds.miss[n]), tuple(finds.rows[n].tolist())

    def consider(self, finds: Finds, iteration: int) -> None:
        """Judges one kernel at most, since a draft takes a good part of an iteration's time."""
        completed = np.flatnonzero(finds.cost < SINGULAR)
        if not len(completed):
            return
        self._note_nearest(finds, completed)
        fit = completed[
            (finds.miss[completed] == 0) & (finds.cost[completed] <= self._judge.ceiling)
        ]
        fit = fit[np.argsort(finds.cost[fit], kind="stable")].tolist()
        keys = {n: (int(finds.cost[n]), round(float(finds.scaling[n]), 4)) for n in fit}
        chosen = [n for n in fit if keys[n] not in self._judged]
        if not chosen and iteration % _SECOND_LOOKS == 0:
            chosen = fit
        for n in chosen[:1]:
            self._judged.add(keys[n])
            self._judge.admit([Candidate(keys[n][0], 0.0, tuple(finds.rows[n].tolist()), "")])
