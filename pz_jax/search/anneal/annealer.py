"""Population annealing. Its uses differ only in the `Strategy` that they give to `anneal`."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import numpy as np

from pz_jax.kernel.goal import Goal
from pz_jax.runtime import devices
from pz_jax.runtime.budget import Budget
from pz_jax.search.anneal.chains import Chains, Figures, Setup, advance, begin
from pz_jax.search.anneal.rules import Rule
from pz_jax.search.result import Found, OnImprove, Start

_COLD = 0.004  # the temperature at which every cycle ends
_CULLINGS = 32  # in a cycle


class Cycle(NamedTuple):
    """One cooling, from the temperature `hot`."""

    starts: Sequence[Start]
    rounds: int
    hot: float


class Round(NamedTuple):
    before: Chains
    figures: Figures  # of `before`
    after: Chains
    origins: list[str]


class Search(ABC):
    """What the chains seek, and what is kept of their finds."""

    setup: Setup
    rule: Rule  # it may change between rounds
    population: tuple[int, int]  # chains on a CPU, and on each accelerator

    def begin_cycle(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The arguments of `chains.begin`, for starts with these `rows` [ℓ, starts]."""
        return rows, None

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


def _temperatures(rounds: int, hot: float, budget: Budget) -> Iterator[np.float32]:
    """They fall faster if the budget would end first."""
    available = max(budget.remaining, 1e-9)
    for n in range(rounds):
        hurry = 1 - budget.remaining / available if budget.timed else 0
        progress = min(max(n / max(rounds - 1, 1), hurry), 1)
        budget.take_step()
        yield np.float32(hot * (_COLD / hot) ** progress)
        if budget.spent():
            return


def _culled(energies: np.ndarray) -> np.ndarray:
    """The chain that each goes on from, when the best eighth replaces the worst."""
    order = np.argsort(energies)
    sources = np.arange(len(energies))
    eighth = len(energies) // 8
    sources[order[-eighth:]] = order[:eighth]
    return sources


def _picked(tree: Any, chains: np.ndarray) -> Any:
    return jax.tree.map(lambda x: x[..., chains], tree)


def _cool(search: Search, cycle: Cycle, rng: np.random.Generator, budget: Budget) -> None:
    mesh, count = devices.chain_mesh(*search.population)
    advanced = devices.split_chains(advance, mesh, setup=search.setup)
    picks = np.arange(count) % len(cycle.starts)
    origins = [cycle.starts[n].origin for n in picks.tolist()]
    rows = search.begin_cycle(np.array([start.rows for start in cycle.starts], np.uint32).T)
    chains = jax.device_get(begin(*_picked(rows, picks), search.setup))
    # There is always one round, so that slow compiling cannot leave a search with nothing.
    rounds = max(int(min(cycle.rounds, budget.steps_left)), 1)
    rounds_between_cullings = -(-rounds // _CULLINGS)
    for n, temperature in enumerate(_temperatures(rounds, cycle.hot, budget)):
        seed = rng.integers(2**32, size=2, dtype=np.uint32)
        figures, after = jax.device_get(advanced(chains, seed, temperature, search.rule))
        energies = search.harvest(Round(chains, figures, after, origins))
        chains = after
        if search.satisfied:
            break
        if n % rounds_between_cullings == 0:
            sources = _culled(energies)
            chains = _picked(chains, sources)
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
