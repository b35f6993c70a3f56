"""Population annealing: the schedule and bookkeeping around the moves in `chains`."""

from collections.abc import Callable, Iterator, Sequence

import jax
import numpy as np

from pz_jax.kernel.cost import SINGULAR
from pz_jax.runtime import devices
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.chains import Chains, advance, begin
from pz_jax.search.anneal.rules import Rule
from pz_jax.search.result import Found, OnImprove, Start

_COLD = 0.004


class Cooling:
    """The temperatures of one cycle, a round each. It cools faster if the budget would end first.

    There is always one round, so that slow compiling cannot leave a search with nothing.
    """

    def __init__(self, rounds: int, hot: float, budget: Budget) -> None:
        self._rounds, self._hot, self._budget = (
            max(int(min(rounds, budget.steps_left)), 1),
            hot,
            budget,
        )
        self.selects = False  # whether to cull the population after this round

    def __iter__(self) -> Iterator[np.float32]:
        budget, available = self._budget, max(self._budget.remaining, 1e-9)
        for n in range(self._rounds):
            hurry = 1 - budget.remaining / available if budget.timed else 0
            progress = min(max(n / max(self._rounds - 1, 1), hurry), 1)
            self.selects = n % -(-self._rounds // 32) == 0
            budget.take_step()
            yield np.float32(self._hot * (_COLD / self._hot) ** progress)
            if budget.spent():
                return


def culled(energies: np.ndarray) -> np.ndarray:
    """The chain that each goes on from, when the best eighth replaces the worst."""
    order, sources, eighth = np.argsort(energies), np.arange(len(energies)), len(energies) // 8
    sources[order[-eighth:]] = order[:eighth]
    return sources


class Annealer:
    """Runs cooling cycles and remembers the best kernel that met the rule."""

    def __init__(
        self,
        ell: int,
        model: str,
        rule: Rule,
        rng: np.random.Generator,
        on_improve: OnImprove | None = None,
        *,
        columns_only: bool = False,
    ) -> None:
        self.best: Found | None = None
        self.target = 0  # a cost that is good enough to stop at
        self.watch: Callable[[Chains, list[str]], None] | None = None  # sees every round
        self.rule = rule
        self._model, self._rng, self._on_improve = model, rng, on_improve
        self._exchange = not columns_only
        # A move of rows enumerates 2^(ℓ/2) words, so larger kernels make it more rarely.
        swaps = 4 if columns_only else 2 if ell <= 20 else 4 if ell <= 26 else 8
        mesh, self._count = devices.chain_mesh(64, 4096 if ell <= 20 else 512)
        self._advance = devices.split_chains(
            advance, mesh, model=model, swaps=swaps, exchange=self._exchange
        )

    @property
    def satisfied(self) -> bool:
        return self.best is not None and self.best.cost <= self.target

    def _harvest(self, chains: Chains, origins: list[str]) -> None:
        n = int(chains.best_cost.argmin())
        if (cost := int(chains.best_cost[n])) < (self.best.cost if self.best else SINGULAR):
            self.best = Found(cost, tuple(chains.best_rows[:, n].tolist()), origins[n])
            if self._on_improve:
                self._on_improve(self.best)
        if self.watch:
            self.watch(chains, origins)

    def cycle(self, starts: Sequence[Start], rounds: int, budget: Budget, hot: float) -> None:
        """Cools from `starts` over `rounds` rounds."""
        picks = [starts[n % len(starts)] for n in range(self._count)]
        origins = [start.origin for start in picks]
        rows = np.array([start.rows for start in picks], np.uint32).T
        chains = jax.device_get(begin(rows, self._model, self._exchange))
        cooling = Cooling(rounds, hot, budget)
        for temperature in cooling:
            seed = self._rng.integers(2**32, size=2, dtype=np.uint32)
            chains = jax.device_get(self._advance(chains, seed, temperature, self.rule))
            self._harvest(chains, origins)
            if self.satisfied:
                return
            if cooling.selects:
                sources = culled(self._energies(chains))
                chains = jax.tree.map(lambda x, sources=sources: x[..., sources], chains)
                origins = [origins[source] for source in sources]

    def _energies(self, chains: Chains) -> np.ndarray:
        shortfall = np.maximum(self.rule.least - np.log(chains.distances).sum(axis=0), 0)
        return np.log(chains.costs.sum(axis=0)) + self.rule.penalty * shortfall


def cycle_length(ell: int, cycle: int) -> int:
    """Rounds of the n-th cycle: 1, 2, 1, 4, 1, 2, 1, 8, ... units, as no one length suits all."""
    return (16 if ell <= 16 else 48) * ((cycle + 1) & -(cycle + 1))
