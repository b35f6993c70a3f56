"""The search behind `pz design`: forecasts for all candidates, then trials of the best few."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

from pz_jax.base.errors import BadInput
from pz_jax.base.progress import move_to
from pz_jax.codec.choosing import candidates
from pz_jax.codec.choosing.candidates import Candidate, Forecast
from pz_jax.codec.choosing.goals import TIME, Costs, Goal, Rank
from pz_jax.codec.choosing.trials import Choice, Store, Trial, Trials, spelled

STEPS = 10  # of the progress bar
_FORECASTS_END, _WALKS_END = 2, 8
_SIMULATED = 4  # candidates with the best forecasts
_GUARDED_BELOW = 0.003  # BLER; above it, an adaptive list does well with few bits to test
_CLEAR_MARGIN = 2  # in BLER; with less, half the list will hardly reach the goal
_LEVEL_STEP, _FIRST_STRIDE, _HIGHEST_LEVEL = 0.05, 4, 40  # dB; steps; dB
_WALKING_AT_ONCE = 2  # candidates, on any machine, so that the cores change no result
_FAR_OVER = 0.5  # a trial that passes a budget by this share is followed by a quarter of its list
_CALIBRATING_SIZE = 8  # of the list by whose time the others' are forecast


class Search:
    """Among codes for one goal. Its trials gather in `done`."""

    def __init__(self, goal: Goal, store: Store, bar: Any) -> None:
        self.goal = goal
        self._store = store
        self._bar = bar
        self.trials = Trials(goal, store, lambda remark: move_to(bar, bar.n, remark))
        self.done: list[Trial] = []
        self._sizes = goal.list_sizes
        self._outlook: dict[Candidate, Forecast] = {}
        self._pace = 1.0  # microseconds for an operation's worth, where a deadline needs it
        self._refusals: list[str] = []

    def rank(self, trial: Trial) -> Rank:
        """A trial reaches a BLER only if its whole interval does."""
        return self.goal.rank(trial.point.high, trial.costs)

    def best(self) -> Trial:
        if not self.done:
            raise BadInput(f"no candidate can be built: {self._refusals[0]}")
        return min(self.done, key=self.rank)

    @contextmanager
    def _or_skipped(self, candidate: Candidate, detail: str = "") -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            self._refusals.append(str(error).partition(": ")[0])
            name = spelled(candidate, self.goal.n)
            warnings.warn(f"{name}{detail} is skipped: {self._refusals[-1]}", stacklevel=2)

    def _forecast_rank(self, forecast: Forecast) -> Rank:
        goal = self.goal
        overhead = goal.measure.overhead * goal.n
        mean = forecast.fixed_operations if self._is_fixed else forecast.mean_operations
        worst = (forecast.fixed_operations + overhead) * self._pace
        return goal.rank(forecast.bler, Costs(mean, mean + overhead, worst))

    @property
    def _is_fixed(self) -> bool:
        """At worst, a list that grows takes twice the time of a fixed one."""
        return self.goal.one_frame and self.goal.measure != TIME

    def _forecasts(self, candidate: Candidate) -> list[Forecast]:
        figures = self.trials.single_path(candidate)
        return candidates.forecasts(*figures, self._sizes, self.goal.is_long)

    def _ranked(self, every: Sequence[Candidate]) -> list[Candidate]:
        """Those that can be built, the most promising first."""
        for number, candidate in enumerate(every):
            position = max(_FORECASTS_END * number / len(every), self._bar.n)
            move_to(self._bar, position, f"estimating {spelled(candidate, self.goal.n)}")
            with self._or_skipped(candidate):
                forecasts = self._forecasts(candidate)
                self._outlook[candidate] = min(forecasts, key=self._forecast_rank)
        built = [candidate for candidate in every if candidate in self._outlook]
        return sorted(built, key=lambda candidate: self._forecast_rank(self._outlook[candidate]))

    def _plain(self) -> list[Candidate]:
        return candidates.candidates_of(self.goal.n, [])

    def _worth_simulating(self) -> list[Candidate]:
        """Those with the best forecasts, and the best on Arıkan's kernel as the control."""
        goal = self.goal
        if goal.kernels:
            ranked = self._ranked(candidates.candidates_of(goal.n, goal.kernels))
        else:
            ranked = self._ranked(candidates.candidates_of_the_front(goal.n, self.trials.front()))
        plain = self._plain()
        chosen = ranked[:_SIMULATED] + [each for each in ranked if each in plain][:1]
        if not goal.is_long:
            # Forecasts know only lists that double, which can misjudge a code of few layers.
            unmixed = [each for each in ranked if len(set(each.kernels)) == 1]
            chosen += [each for each in unmixed if each not in plain][:1]
        return list(dict.fromkeys(chosen))

    def _choice(self, candidate: Candidate, size: int, guarded: bool) -> Choice:
        crc = self.goal.crc
        subcode = size > 1 and not crc
        return Choice(candidate, size, crc, subcode, guarded or not subcode, not self._is_fixed)

    def _first_choice(self, candidate: Candidate) -> Choice:
        outlook = self._outlook[candidate]
        guarded = (self.goal.bler or outlook.bler) < _GUARDED_BELOW
        return self._choice(candidate, outlook.list_size, guarded)

    def _tried(self, choice: Choice) -> Trial | None:
        trial = None
        with self._or_skipped(choice.candidate, f" with a list of {choice.list_size}"):
            trial = self.trials.trial(choice)
        if trial and trial not in self.done:
            self.done.append(trial)
        return trial

    def _next_size(self, size: int, trial: Trial | None) -> int:
        """Toward the edge of the goal, while that could beat the best. 0 ends the walk."""
        if trial and self._wants_longer_list(trial):
            return 0 if self._is_outdone(trial) else 2 * size
        if trial and size >= 4 and self.goal.excess(trial.costs) > _FAR_OVER:
            return size // 4
        return 0 if trial and self._is_near_the_edge(trial) else size // 2

    def _walk(self, firsts: Sequence[Choice], until: float) -> None:
        """From each choice through the list sizes. The bar moves toward `until`.

        The cheapest go on first, since a code that reaches the goal ends the walks of dearer ones.
        """
        guarded = {first.candidate: first.guarded for first in firsts}
        latest: dict[Candidate, tuple[Choice, Trial | None]] = {}
        seen = set[Choice]()

        def cost(step: tuple[Choice, Trial | None]) -> float:
            return self.rank(step[1]).second if step[1] else 0

        choices = list(firsts)
        while choices:
            seen.update(choices)
            self.trials.prepare(choices)
            # Nobody knows how many rounds follow, so each takes half of what is left of the bar.
            stride = max(until - self._bar.n, 0) / 2 / len(choices)
            for choice in choices:
                latest[choice.candidate] = choice, self._tried(choice)
                self._bar.update(stride)
            following = [
                self._choice(choice.candidate, size, guarded[choice.candidate])
                for choice, trial in sorted(latest.values(), key=cost)
                if (size := self._next_size(choice.list_size, trial)) in self._sizes
            ]
            choices = [choice for choice in following if choice not in seen][:_WALKING_AT_ONCE]

    def _wants_longer_list(self, trial: Trial) -> bool:
        """To reach a BLER, or else to spend what is left of the budget on fewer errors."""
        if self.goal.excess(trial.costs) > 0:
            return False
        if self.goal.seeks_fewest_errors:
            return trial.point.errors > 0
        return self.rank(trial).missed

    def _is_near_the_edge(self, trial: Trial) -> bool:
        """Whether the search for a long code can spare itself the shorter list."""
        goal = self.goal
        if not goal.is_long or goal.bler is None or goal.excess(trial.costs) > 0:
            return False
        return trial.point.high * _CLEAR_MARGIN > goal.bler

    def _is_outdone(self, trial: Trial) -> bool:
        """Whether the best code reaches the BLER at less cost than this one already has."""
        best = self.best()
        if self.goal.seeks_fewest_errors or self.rank(best).missed:
            return False
        return self.rank(trial).second > self.rank(best).second

    def _lists_between(self) -> Iterator[Choice]:
        """Where the trials of a list and of twice that list suggest a new best between them."""
        by_choice = {trial.choice: trial for trial in self.done}
        for choice, shorter in by_choice.items():
            longer = by_choice.get(choice._replace(list_size=2 * choice.list_size))
            if not longer or choice.list_size == 1 or not self.rank(shorter).missed:
                continue
            bler = math.sqrt(shorter.point.bler * longer.point.bler)
            cost = (self.rank(shorter).second + self.rank(longer).second) / 2
            if bler <= (self.goal.bler or 0) and cost < self.rank(self.best()).second:
                yield choice._replace(list_size=3 * choice.list_size // 2)

    def _variations(self) -> Iterator[Choice]:
        """The best so far with a list between two sizes, as a subcode, and with a fixed list."""
        goal = self.goal
        size = self.best().choice.list_size
        if size == 1:
            return  # successive cancellation has no checks to vary
        between = 3 * size // (2 if goal.seeks_fewest_errors else 4)
        if 2 < between < self._sizes[-1] and not self._has_missed(size // 2):
            yield self.best().choice._replace(list_size=between)
        if goal.crc:
            yield self.best().choice._replace(subcode=True)
        fixed = self.best().choice._replace(adaptive=False)
        if not self._is_too_dear(fixed):
            yield fixed

    def _has_missed(self, size: int) -> bool:
        """Whether the best missed its BLER with this list, so that `_lists_between` can judge."""
        shorter = self.best().choice._replace(list_size=size)
        missed = [trial.choice for trial in self.done if self.rank(trial).missed]
        return not self.goal.seeks_fewest_errors and shorter in missed

    def _is_too_dear(self, fixed: Choice) -> bool:
        """Whether a fixed list is sure to lose, by the work that it does for every frame."""
        goal = self.goal
        best = self.best()
        if goal.is_timed or self.rank(best).missed:
            return False
        affordable = best.costs.operations if goal.bler else goal.max_operations
        return self.trials.least_operations(fixed) > (affordable or math.inf)

    def _refine(self) -> None:
        """Each choice follows from the trials before it, but most can be foreseen and compiled."""
        self.trials.prepare_last([*self._lists_between(), *self._variations()], self.best().choice)
        for choice in chain(self._lists_between(), self._variations()):
            self._tried(choice)

    def _calibrate(self) -> None:
        """Times one decoder, so that forecasts can be held against the deadline."""
        plain = self._plain()[0]
        size = min(_CALIBRATING_SIZE, self._sizes[-1])
        forecast = self._forecasts(plain)[self._sizes.index(size)]
        choice = self._choice(plain, size, guarded=True)._replace(adaptive=False)
        work = forecast.fixed_operations + self.goal.measure.overhead * self.goal.n
        self._pace = self.trials.worst_microseconds(choice) / work

    def try_arikans_kernel(self) -> None:
        self._calibrate()
        self._walk([self._first_choice(self._ranked(self._plain())[0])], _FORECASTS_END)

    def _compare_kernels(self) -> None:
        """Finds each candidate's best list size."""
        firsts = [self._first_choice(candidate) for candidate in self._worth_simulating()]
        move_to(self._bar, _FORECASTS_END, "")
        self._walk(firsts, _WALKS_END)
        move_to(self._bar, _WALKS_END, "")

    def _try_other_subcode(self) -> None:
        """The lean one if the best is guarded, and the other way round."""
        best = self.best().choice
        if best.subcode:
            self._walk([best._replace(guarded=not best.guarded)], STEPS)

    def run(self) -> None:
        """Compares the kernels, and then refines the winner."""
        if self.goal.deadline is not None:
            self._calibrate()
        self._compare_kernels()
        self._try_other_subcode()
        if not self.goal.is_long:
            self._refine()

    def at_least_level(self) -> Trial:
        """The best code at the least Eb/N0, in whole steps, where it reaches the goal's BLER."""
        goal = self.goal
        choice = self.best().choice

        def at(step: int) -> Trial:
            return self.trials.trial(choice, round(goal.ebn0 + step * _LEVEL_STEP, 2))

        def reaches(step: int) -> bool:
            return at(step).point.high <= (goal.bler or 0)

        highest = round((_HIGHEST_LEVEL - goal.ebn0) / _LEVEL_STEP)
        stride = _FIRST_STRIDE
        low, high = (-stride, 0) if reaches(0) else (0, stride)
        while high < highest and not reaches(high):
            stride *= 2
            low = high
            high = high + stride
        while low > -highest and reaches(low):
            stride *= 2
            low, high = low - stride, low
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reaches(middle) else (middle, high)
        return at(high)


def chosen(goal: Goal, store: Store, bar: Any) -> tuple[Search, Trial]:
    """The finished search, and the trial of the code that it chooses."""
    if goal.seeks_level:
        # Codes differ most clearly near the goal's BLER, so they meet where Arıkan's reaches it.
        scout = Search(goal, store, bar)
        scout.try_arikans_kernel()
        goal = replace(goal, ebn0=scout.at_least_level().point.ebn0)
    search = Search(goal, store, bar)
    search.run()
    trial = search.at_least_level() if goal.seeks_level else search.best()
    move_to(bar, STEPS, "done")
    return search, trial
