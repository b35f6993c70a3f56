"""Population annealing. Its uses differ only in the `Strategy` that they give to `anneal`."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh

from pz_jax.kernel.goal import Goal
from pz_jax.kernel.host import Rows
from pz_jax.runtime import devices
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Found, OnImprove, Start

_COLD = 0.004  # the temperature at which a cycle usually ends
_CULLINGS = 32  # in a cycle


class Cycle(NamedTuple):
    """One cooling, from the temperature `hot` to `cold`."""

    starts: Sequence[Start]
    rounds: int
    hot: float
    cold: float = _COLD


class Round(NamedTuple):
    """Chains are trees of arrays, each with an entry for every chain on its last axis."""

    before: Any
    figures: Any  # whatever the moves have measured on the way
    after: Any
    origins: list[str]


class Search(ABC):
    """How the chains move, what they seek, and what is kept of their finds."""

    population: devices.Population

    @abstractmethod
    def begin(self, starts: list[Rows], picks: np.ndarray) -> Any:
        """The chains of a new cycle. Chain n begins at `starts[picks[n]]`."""

    @abstractmethod
    def advance(
        self, mesh: Mesh, chains: Any, seed: np.ndarray, temperature: np.float32
    ) -> tuple[Any, Any]:
        """One round: its figures, and the chains after it."""

    @abstractmethod
    def harvest(self, latest: Round) -> np.ndarray:
        """Keeps what is worth it, and gives the energy [B] by which the chains are culled."""

    def end_cycle(self) -> None:
        return

    @property
    @abstractmethod
    def satisfied(self) -> bool: ...


class Advice(Protocol):
    def starts(self, cycle: int, best: Found | None, *, fresh: bool) -> list[Start]:
        """Empty where annealing is to choose. Unless `fresh`, all descend from `best`."""


class Job(NamedTuple):
    """What `anneal` was asked for, as a strategy gets it."""

    goal: Goal
    budget: Budget
    rng: np.random.Generator
    given: Sequence[Start] = ()
    seed: int = 0  # of the `rng`
    target: int = 0
    on_improve: OnImprove | None = None
    adviser: Advice | None = None


class Strategy(Search):
    """A search that also chooses where each cycle starts, how long it is and how hot."""

    @abstractmethod
    def cycles(self) -> Iterator[Cycle]:
        """Each is run before the next is asked for, so it may start from the finds so far."""


_Strategy = TypeVar("_Strategy", bound=Strategy)


def _temperatures(rounds: int, cycle: Cycle, budget: Budget) -> Iterator[np.float32]:
    """They fall faster if the budget would end first."""
    available = max(budget.remaining, 1e-9)
    for n in range(rounds):
        hurry = 1 - budget.remaining / available if budget.timed else 0
        progress = min(max(n / max(rounds - 1, 1), hurry), 1)
        budget.take_step()
        yield np.float32(cycle.hot * (cycle.cold / cycle.hot) ** progress)
        if budget.spent():
            return


def _culled(energies: np.ndarray) -> np.ndarray:
    """The chain that each goes on from, when the best eighth replaces the worst."""
    order = np.argsort(energies)
    sources = np.arange(len(energies))
    eighth = len(energies) // 8
    sources[order[-eighth:]] = order[:eighth]
    return sources


def picked(tree: Any, chains: np.ndarray) -> Any:
    """Those `chains`, by their numbers."""
    return jax.tree.map(lambda x: x[..., chains], tree)


def _cool(search: Search, cycle: Cycle, rng: np.random.Generator, budget: Budget) -> None:
    mesh, count = devices.chain_mesh(search.population)
    picks = np.arange(count) % len(cycle.starts)
    origins = [cycle.starts[n].origin for n in picks.tolist()]
    chains = jax.device_get(search.begin([start.rows for start in cycle.starts], picks))
    # There is always one round, so that slow compiling cannot leave a search with nothing.
    rounds = max(int(min(cycle.rounds, budget.steps_left)), 1)
    rounds_between_cullings = -(-rounds // _CULLINGS)
    for n, temperature in enumerate(_temperatures(rounds, cycle, budget)):
        seed = rng.integers(2**32, size=2, dtype=np.uint32)
        figures, after = jax.device_get(search.advance(mesh, chains, seed, temperature))
        energies = search.harvest(Round(chains, figures, after, origins))
        chains = after
        if search.satisfied:
            break
        if n % rounds_between_cullings == 0:
            sources = _culled(energies)
            chains = picked(chains, sources)
            origins = [origins[source] for source in sources]
    search.end_cycle()


def run_cycles(
    search: Search, cycles: Iterable[Cycle], rng: np.random.Generator, budget: Budget
) -> None:
    """Anneals until the cycles or the budget run out, or the search is satisfied."""
    for cycle in cycles:
        if cycle.starts:
            _cool(search, cycle, rng, budget)
        if budget.spent() or search.satisfied:
            return


def anneal(
    strategy: Callable[[Job], _Strategy],
    goal: Goal,
    budget: Budget,
    seed: int,
    *,
    given: Sequence[Start] = (),
    cycles: int | None = None,
    target: int = 0,
    on_improve: OnImprove | None = None,
    adviser: Advice | None = None,
) -> _Strategy:
    """Anneals toward the `goal`, and returns the strategy with all that it has found.

    It ends when the budget or the `cycles` run out, or the goal is met at the cost `target`. Any
    `given` kernels are its only starts. An `adviser` proposes starts, if the strategy asks it.
    """
    rng = np.random.default_rng(seed)
    search = strategy(Job(goal, budget, rng, given, seed, target, on_improve, adviser))
    run_cycles(search, itertools.islice(search.cycles(), cycles), rng, budget)
    return search


def restart_length(number: int) -> int:
    """1, 2, 1, 4, 1, 2, 1, 8, ... from the number 0 on, as no one length of a cycle suits all."""
    return (number + 1) & -(number + 1)  # x & −x is the lowest bit of x


def cycle_length(ell: int, number: int) -> int:
    """In rounds."""
    return (16 if ell <= 16 else 48) * restart_length(number)
