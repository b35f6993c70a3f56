"""Population annealing: the schedule and bookkeeping around the moves in `chains`."""

from collections.abc import Callable, Sequence

import jax
import numpy as np

from pz_jax.budget import Budget
from pz_jax.kernel.cost import SINGULAR
from pz_jax.search.chains import Chains, Rule, advance, begin
from pz_jax.search.result import Found, OnImprove, Start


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
        self._swaps = 4 if columns_only else 2 if ell <= 20 else 4 if ell <= 26 else 8
        self._count = 64 if jax.default_backend() == "cpu" else 4096 if ell <= 20 else 512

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

    def cycle(
        self, starts: Sequence[Start], rounds: int, budget: Budget, hot: float, cold: float = 0.004
    ) -> None:
        """Cools from `starts` over `rounds` rounds, or faster if the budget would end first."""
        picks = [starts[n % len(starts)] for n in range(self._count)]
        origins = [start.origin for start in picks]
        chains = begin(
            np.array([start.rows for start in picks], np.uint32).T, self._model, self._exchange
        )
        available, culled = budget.remaining, self._count // 8
        for n in range(rounds):
            progress = max(
                n / max(rounds - 1, 1), 1 - min(budget.remaining / max(available, 1e-9), 1)
            )
            temperature = np.full(self._count, hot * (cold / hot) ** min(progress, 1), np.float32)
            chains = jax.device_get(
                advance(
                    chains,
                    self._rng.integers(2**32, size=2, dtype=np.uint32),
                    temperature,
                    self.rule,
                    model=self._model,
                    swaps=self._swaps,
                    exchange=self._exchange,
                )
            )
            self._harvest(chains, origins)
            if budget.spent() or self.satisfied:
                return
            if n % -(-rounds // 32) == 0:
                order, sources = np.argsort(self._energies(chains)), np.arange(self._count)
                sources[order[-culled:]] = order[:culled]
                chains = jax.tree.map(lambda x, sources=sources: x[..., sources], chains)
                origins = [origins[source] for source in sources]

    def _energies(self, chains: Chains) -> np.ndarray:
        shortfall = np.maximum(self.rule.least - np.log(chains.distances).sum(axis=0), 0)
        return np.log(chains.costs.sum(axis=0)) + self.rule.penalty * shortfall


def cycle_length(ell: int, cycle: int) -> int:
    """Rounds of the n-th cycle: 1, 2, 1, 4, 1, 2, 1, 8, ... units, as no one length suits all."""
    return (16 if ell <= 16 else 48) * ((cycle + 1) & -(cycle + 1))
