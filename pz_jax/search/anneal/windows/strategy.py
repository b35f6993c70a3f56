"""Annealing toward a `Goal` by window moves: its cycles, and what it keeps of them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from jax.sharding import Mesh

from pz_jax.kernel import wide
from pz_jax.kernel.excess import SCALING, tolerance, usual_multipliers
from pz_jax.kernel.holes import as_priced, without_holes
from pz_jax.kernel.host import Rows
from pz_jax.runtime import devices
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.annealer import Cycle, Job, Round, anneal, picked
from pz_jax.search.anneal.goals import Candidate, drafted
from pz_jax.search.anneal.toward_goal import LAP, TowardGoal
from pz_jax.search.anneal.windows import rounds
from pz_jax.search.anneal.windows.splicing import Splicer
from pz_jax.search.result import Found, Start

_CHAINS = 8  # on a CPU
_ROUNDS = 40, 20, 60, 40  # of the cycles of a lap
_HOT = 0.007  # at size 32. One move changes a larger kernel by a smaller share.
_HEATS = 0.7, 1.0, 1.4  # times that
_COOLING = 1 / 3
_RANKING = 1.1  # times the usual multipliers, or the cheap kernels that miss the bound would lead

_CHILDREN, _RUNS_ALONE = 7, 4  # that a generation drafts
_PATIENCE = 3  # generations
_LEAST_GAIN = 0.005  # they end when the cost has fallen by less than this share over so many
_CONFIRMED = 6  # of the cheapest kernels of a family, until one meets the bound

_FACTOR_SHARE = 1 / 4  # of the budget
_FACTOR_STEPS = {16: 150, 32: 400}  # at most, by its size
_FACTOR_SLACK = 0.055  # of μ: window moves lower that of a product by so much at little cost
_FACTOR_SCALING = {16: 3.40, 32: 3.17}  # the least that is worth its cost
_FACTOR_EXPONENT = {16: 0.518, 32: 0.529}  # likewise, the most


class ByWindows(TowardGoal):
    """Where operations are counted, the generations of a `Splicer` follow each cycle."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.population = devices.Population(_CHAINS, 8 * _CHAINS, fewest=1)
        self._splicer: Splicer | None = None  # during its generations
        self._latest: Round

    def _factors(self) -> list[Start]:
        """From Arıkan's kernel alone, a search of size 64 would end twice as dear."""
        goal, budget, rng, *_ = self._job
        width = 1 << (goal.ell - 1).bit_length()
        size = width // 2
        if size not in _FACTOR_STEPS:
            return []
        if goal.max_scaling:
            scaling = max(goal.max_scaling + _FACTOR_SLACK, _FACTOR_SCALING[size])
            factor = replace(goal, ell=size, max_scaling=scaling, min_exponent=None)
        else:
            exponent = min(goal.min_exponent or 0, _FACTOR_EXPONENT[size])
            factor = replace(goal, ell=size, min_exponent=exponent)
        steps = max(min(_FACTOR_SHARE * budget.steps_left, _FACTOR_STEPS[size]), 1)
        share = Budget(max(_FACTOR_SHARE * budget.remaining, 1e-9), budget, steps).with_grace()
        search = anneal(ByWindows, factor, share, int(rng.integers(2**31)))
        kernels = search.judge.best or filter(None, [search.nearest])
        return [Start(found.rows, f"an annealed kernel of size {size}") for found in kernels]

    def _heat(self) -> float:
        return float(_HOT * (32 / self.goal.ell) ** 1.5 * self._job.rng.choice(_HEATS))

    def _cycles_from(self, starts: list[Start], number: int) -> Iterator[Cycle]:
        hot = self._heat()
        yield Cycle(starts, _ROUNDS[number % LAP], hot, hot * _COOLING)
        if self.goal.objective.planned:
            yield from self._generations()

    def _generations(self) -> Iterator[Cycle]:
        """Each is one round from the parent. They end when several in a row have gained little."""
        self._splicer = splicer = Splicer(self.goal, self._job.budget)
        found = [*self._candidates()[:_CHAINS], *map(self._found, range(_CHAINS))]
        splicer.breed([Start(each.rows, each.origin) for each in found], _RUNS_ALONE)
        energies = [math.inf] * _PATIENCE + [splicer.energy]
        while splicer.parent and energies[-1] < energies[-1 - _PATIENCE] - _LEAST_GAIN:
            if self._job.budget.spent():
                break
            parent = splicer.parent
            heat = self._heat()
            yield Cycle([parent], 1, heat, heat)
            children = wide.to_integers(self._latest.after.plain.T)[:_CHILDREN]
            splicer.breed([Start(tuple(rows), parent.origin) for rows in children], _RUNS_ALONE)
            energies.append(splicer.energy)
        self._end_generations()

    def _end_generations(self) -> None:
        assert self._splicer
        kernels = self._splicer.promising()[:_CONFIRMED]
        self.judge.admit([Candidate(drafted(rows).total, 0, rows, name) for rows, name in kernels])
        self._splicer = None

    def begin(self, starts: list[Rows], picks: np.ndarray) -> rounds.Chains:
        self._seen = {}
        padded = [as_priced(self.goal.objective, rows) for rows in starts]
        words = [wide.from_integers(each, len(each[0])).T for each in (padded, starts)]
        return rounds.begin(rounds.nominal(self.goal), *picked(words, picks))

    def advance(
        self, mesh: Mesh, chains: rounds.Chains, seed: np.ndarray, temperature: np.float32
    ) -> tuple[None, rounds.Chains]:
        advanced = devices.split_chains(rounds.advance, mesh, goal=rounds.nominal(self.goal))
        return None, advanced(chains, seed, temperature, np.float32(self.goal.max_scaling or 0))

    def _found(self, n: int) -> Candidate:
        """Chain n's kernel."""
        chains = self._latest.after
        rows = without_holes(wide.to_integers(chains.padded[:, n]), self.goal.ell)
        excess = float(chains.excess[SCALING, n])
        return Candidate(int(chains.cost[n]), excess, rows, self._latest.origins[n])

    def harvest(self, latest: Round) -> np.ndarray:
        self._latest = latest
        chains: rounds.Chains = latest.after
        excess = np.asarray(chains.excess).T
        multipliers = usual_multipliers(self.goal)
        misses = np.maximum(excess, 0) @ multipliers
        cost, _, rows, origin = self._found(int(misses.argmin()))
        self._note_miss(float(misses.min()), Found(cost, rows, origin))
        for n in np.flatnonzero((excess <= tolerance(self.goal)).all(axis=1)).tolist():
            self._note(tuple(wide.to_integers(chains.plain[:, n])), self._found(n))
        if not self.judge.best:
            super().end_cycle()  # so that there is soon something to save
        return np.log(np.maximum(chains.cost, 1)) + _RANKING * excess @ multipliers

    def end_cycle(self) -> None:
        generations_follow = self.goal.objective.planned and not self._job.budget.spent()
        if generations_follow:
            return
        if self._splicer:
            self._end_generations()
        else:
            super().end_cycle()
