"""The search behind `pz design`: forecasts for all candidates, then trials of the best few."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pz_jax.api.codes.subjects import digest
from pz_jax.base.storage import read_versioned, write_json
from pz_jax.codec import BlerPoint, Channel, PolarCode, frame_operations, simulate
from pz_jax.codec.construction.candidates import (
    ARIKAN,
    LIST_SIZES,
    Candidate,
    Forecast,
    candidates,
    forecasts,
)
from pz_jax.codec.decoding.checks import checks_of
from pz_jax.report.progress import move_to

FORMAT_VERSION = 1
FINALISTS = 4  # and Arıkan's kernel
STEPS = FINALISTS + 4  # of the progress bar: the forecasts take two, and the variations one
_ROUGH_FRAMES, _DESIGN_FRAMES = 5_000, 100_000
_GUARDED_BELOW = 0.003  # BLER; above it, an adaptive list does well with few bits to test
_ERRORS = 1000  # enough for an interval of ±6%


@dataclass(frozen=True)
class Goal:
    """Either the least mean work that reaches `bler`, or the lowest BLER within that work."""

    n: int
    k: int
    ebn0: float
    bler: float | None
    max_operations: float | None
    seed: int
    engine: str

    @property
    def frames(self) -> int:
        """The most for a trial. Only rare errors are worth millions."""
        most = 1_000_000 if self.engine == "c" else 50_000
        return (
            most
            if self.bler is None
            else round(min(_ERRORS / self.bler, max(most, 30 / self.bler)))
        )

    @property
    def errors(self) -> int:
        return _ERRORS if self.bler is None else min(_ERRORS, math.ceil(self.bler * self.frames))

    def order(self, bler: float, work: float) -> tuple[bool, float, float]:
        """Lower is better: whether the goal is missed, then by how much, or else the objective."""
        if self.bler is not None:
            return (True, bler, work) if bler > self.bler else (False, work, bler)
        return (True, work, bler) if work > (self.max_operations or 0) else (False, bler, work)


class Choice(NamedTuple):
    candidate: Candidate
    list_size: int
    crc: int = 0  # without one, a list decodes a subcode
    guarded: bool = True  # whether the subcode's best frozen bits are dynamic too
    adaptive: bool = True


class Trial(NamedTuple):
    choice: Choice
    point: BlerPoint


def _with_dynamic_crc(code: PolarCode) -> PolarCode:
    """The code as its .mpec file holds it."""
    crc = {i: code.message_positions[code.sums.get(i, [])] for i in code.crc_positions.tolist()}
    omitted: dict[str, Any] = {"shortened": code.shortened, "punctured": code.punctured}
    return PolarCode(code.kernels, (), {**code.constraints, **crc}, **omitted)


class Trials:
    """Whatever takes time is stored in the file at `path`, so a search goes on where it stopped."""

    def __init__(self, goal: Goal, path: Path | None, bar: Any) -> None:
        self.goal, self._path, self._bar = goal, path, bar
        self._channel, self.done = Channel("awgn", goal.ebn0), list[Trial]()
        self._stored = (
            read_versioned(path, FORMAT_VERSION).get("found", {}) if path and path.exists() else {}
        )

    def _remembered(self, question: tuple[Any, ...], answer: Callable[[], Any]) -> Any:
        goal = self.goal
        if (key := digest((goal.n, goal.k, goal.ebn0, goal.seed, *question))) not in self._stored:
            self._stored[key] = answer()
            if self._path:
                write_json(self._path, {"format_version": FORMAT_VERSION, "found": self._stored})
        return self._stored[key]

    def order(self, trial: Trial) -> tuple[bool, float, float]:
        """A trial reaches a BLER only if its whole interval does."""
        return self.goal.order(trial.point.high, trial.point.mean_operations or 0)

    def _forecast_order(self, forecast: Forecast) -> tuple[bool, float, float]:
        return self.goal.order(forecast.bler, forecast.mean_operations)

    def _forecast(self, candidate: Candidate) -> Forecast:
        def figures() -> tuple[float, int]:
            design = candidate.design(self.goal.n, self.goal.k)
            risks = design.risks(self._channel, _ROUGH_FRAMES, self.goal.seed, None)
            ranked = design.usable(np.argsort(risks))
            bler = -math.expm1(-np.exp(risks[ranked[: design.k]]).sum())
            return bler, frame_operations(design.code_from(ranked, 1, 0))

        own = forecasts(*self._remembered(("forecast", *candidate), figures))
        return min(own, key=self._forecast_order)

    def code(self, choice: Choice) -> PolarCode:
        goal, subcode = self.goal, choice.list_size > 1 and not choice.crc
        design = choice.candidate.design(goal.n, goal.k, choice.crc, subcode)

        def ranking() -> list[int]:
            return design.ranked_bits(self._channel, _DESIGN_FRAMES, goal.seed, None).tolist()

        ranked = np.array(self._remembered(("ranking", *choice.candidate), ranking))
        return _with_dynamic_crc(
            design.code_from(ranked, choice.list_size, goal.seed, choice.guarded)
        )

    def _trial(self, choice: Choice) -> Trial:
        goal, code = self.goal, self.code(choice)
        can_grow = choice.list_size > 1 and bool(checks_of(code, True).tests.any())
        choice = choice._replace(adaptive=choice.adaptive and can_grow)
        options: dict[str, Any] = {
            "list_size": choice.list_size,
            "adaptive": choice.adaptive,
            "errors": goal.errors,
        }
        options |= {"engine": goal.engine, "seed": goal.seed}
        move_to(self._bar, self._bar.n, f"{spelled(choice.candidate)}, list {choice.list_size}")

        def fields() -> dict[str, Any]:
            return simulate(code, self._channel, goal.frames, **options).all_fields()

        question = (
            "trial",
            *choice.candidate,
            choice.crc,
            choice.guarded,
            goal.frames,
            *options.values(),
        )
        trial = Trial(choice, BlerPoint.from_fields(self._remembered(question, fields)))
        self.done += [trial] * (trial not in self.done)
        return trial

    def best(self) -> Trial:
        return min(self.done, key=self.order)

    def _walk(self, candidate: Candidate, list_size: int, guarded: bool) -> None:
        """From one list size toward the edge of the goal, while that could beat the best."""
        place, seen = LIST_SIZES.index(list_size), set()
        while 0 <= place < len(LIST_SIZES) and place not in seen:
            seen.add(place)
            trial = self._trial(Choice(candidate, LIST_SIZES[place], 0, guarded or not place))
            missed, best = self.order(trial)[0], self.best()
            longer = missed if self.goal.bler is not None else not missed and trial.point.errors > 0
            dearer = (trial.point.mean_operations or 0) > (best.point.mean_operations or 0)
            if longer and self.goal.bler is not None and dearer and not self.order(best)[0]:
                return
            place += 1 if longer else -1

    def _vary(self) -> None:
        """Tries the best with a list between two sizes, with CRCs, and with a fixed list."""
        size = self.best().choice.list_size
        between = 3 * size // (4 if self.goal.bler is not None else 2)
        changes: list[dict[str, Any]] = [{"list_size": between}] * (2 < between < LIST_SIZES[-1])
        changes += [{"crc": bits} for bits in (8, 11) if self.goal.k + bits <= self.goal.n]
        for change in [*changes, {"adaptive": False}] * (size > 1):
            self._trial(self.best().choice._replace(**change))

    def run(self) -> None:
        every, outlook = candidates(self.goal.n), {}
        for number, candidate in enumerate(every):
            move_to(self._bar, 2 * number / len(every), f"estimating {spelled(candidate)}")
            outlook[candidate] = self._forecast(candidate)
        ranked = sorted(every, key=lambda candidate: self._forecast_order(outlook[candidate]))
        plain = next(candidate for candidate in ranked if set(candidate.kernels) == {ARIKAN})
        for number, candidate in enumerate(dict.fromkeys([*ranked[:FINALISTS], plain])):
            move_to(self._bar, 2 + number, f"designing on {spelled(candidate)}")
            size, bler, _ = outlook[candidate]
            self._walk(candidate, size, (self.goal.bler or bler) < _GUARDED_BELOW)
        move_to(self._bar, STEPS - 1, "")
        if (best := self.best().choice).list_size > 1:
            self._walk(best.candidate, best.list_size, not best.guarded)
        self._vary()
        move_to(self._bar, STEPS, "done")


def spelled(candidate: Candidate) -> str:
    """As `pz bler` takes it, which repeats Arıkan's kernel by itself."""
    names = candidate.kernels
    return ",".join(x for n, x in enumerate(names) if x != ARIKAN or names[n - 1 : n] != (x,))
