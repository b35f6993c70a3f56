"""Starts for annealing from a player that can finish a kernel from its bottom rows.

Annealing soon finds the best column order for a kernel's nested codes, but rarely changes them. The
player finds new codes, but takes the column order as it is given.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pz_jax.agent.pretrained import games
from pz_jax.agent.pretrained.network import Params
from pz_jax.agent.pretrained.trellis_orders import reordered_bottoms
from pz_jax.kernel import host
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.profiles import Profile
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Found, Start
from pz_jax.search.starts.constructions import profile_of

Player = Callable[[Profile, Sequence[host.Rows]], list[Found]]  # a game from each opening
_GAMES, _STARTS = 24, 16  # for one cycle
_TURNS = (  # of the cycles; a "usual" one is left to annealing
    *("kernels", "orders", "orders", "best", "orders", "rows"),
    *("orders", "best", "kernels", "orders", "rows", "usual"),
)
_RANKS_A_TRY = 3  # how far a code falls back each time that it is built on


class _Code(NamedTuple):
    """The code of a kernel's k bottom rows, as far as weights tell codes apart."""

    k: int
    weights: tuple[int, ...]


def _codes_of(rows: host.Rows, profile: Profile) -> list[_Code]:
    """Those at the ends of runs of one distance, which moves of rows are least able to change."""
    ell = len(rows)
    distances = profile[::-1]
    middle = range(max(ell // 4, 1), ell // 2 + 1)
    ends = [k for k in middle if distances[k] != distances[k - 1]] or [ell // 2]
    weights = np.bitwise_count(host.all_sums(rows[: max(ends)]))
    return [_Code(k, tuple(np.bincount(weights[: 1 << k]).tolist())) for k in ends]


class Adviser:
    """It remembers the cheapest kernel on each code that it has seen."""

    def __init__(self, play: Player, name: str, profile: Profile, rng: np.random.Generator) -> None:
        self._play = play
        self._name = name
        self._profile = profile
        self._rng = rng
        self._cheapest: dict[_Code, Found] = {}
        self._tries = Counter[_Code]()

    def _remember(self, kernel: Found) -> None:
        for code in _codes_of(kernel.rows, self._profile):
            self._cheapest[code] = min(kernel, self._cheapest.get(code, kernel))

    def _starts(self, profile: Profile, openings: list[host.Rows], origin: str) -> list[Start]:
        ends = sorted({end._replace(origin=origin) for end in self._play(profile, openings)})
        for end in ends:
            self._remember(end)
        return [end.start for end in ends[:_STARTS]]

    def _rebuilt(self, kernel: Found, openings: list[host.Rows]) -> list[Start]:
        note = "" if self._name in kernel.origin else f", with upper rows by {self._name}"
        return self._starts(profile_of(kernel.rows), openings, kernel.origin + note)

    def new_kernels(self) -> list[Start]:
        return self._starts(self._profile, [()] * _GAMES, self._name)

    def new_upper_rows(self, best: Found) -> list[Start]:
        """For the `best` kernel, in its own column order."""
        ell = len(best.rows)
        kept = self._rng.integers(ell // 6, ell // 2, size=_GAMES)
        return self._rebuilt(best, [best.rows[:k] for k in kept])

    def new_orders(self, best: Found) -> list[Start]:
        """On one of the codes seen, in column orders that suit that code alone.

        A kernel's own order suits its own upper codes, and would lead back to them.
        """
        self._remember(best)
        ranks = Counter[int]()  # among the codes of one dimension
        places = {}  # in the queue
        for code in sorted(self._cheapest, key=self._cheapest.__getitem__):
            ranks[code.k] += 1
            places[code] = ranks[code.k] + _RANKS_A_TRY * self._tries[code]
        code = min(places, key=places.__getitem__)
        self._tries[code] += 1
        kernel = self._cheapest[code]
        return self._rebuilt(kernel, reordered_bottoms(kernel.rows, code.k, _GAMES, self._rng))

    def starts(self, cycle: int, best: Found | None, *, fresh: bool) -> list[Start]:
        """Empty where annealing is to choose. Unless `fresh`, all descend from `best`."""
        match _TURNS[cycle % len(_TURNS)], best:
            case "kernels", _ if fresh:
                return self.new_kernels()
            case "orders", Found():
                return self.new_orders(best)
            case "rows", Found():
                return self.new_upper_rows(best)
            case "best", Found():
                return [best.start]
        return []


def network_adviser(params: Params, goal: Goal, seed: int, budget: Budget) -> Adviser:
    """The adviser whose player is the pretrained network."""
    assert goal.profile
    games.warn_of_stand_in(goal.objective, goal.ell)
    rng = np.random.default_rng([seed, 1])

    def play(profile: Profile, openings: Sequence[host.Rows]) -> list[Found]:
        games_seed = int(rng.integers(2**31))
        ends = games.kernels(
            params, profile, goal.objective, len(openings), games_seed, budget, openings
        )
        return [end for end in ends if end]

    return Adviser(play, games.ORIGIN, goal.profile, rng)
