"""The search behind `pz design`: forecasts for all candidates, then trials of the best few."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pz_jax.api.codes.resuming import Unfinished
from pz_jax.api.codes.subjects import digest
from pz_jax.base.storage import read_versioned, write_json
from pz_jax.catalog.files import load_kernel
from pz_jax.codec import BlerPoint, Channel, CodeDesign, Decoder, PolarCode, frame_operations
from pz_jax.codec.codes.layers import layers_for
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
_TRIED_CRCS = (8, 11)  # bits, where the goal names none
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
    crc: int | str = 0  # which every candidate has
    modulation: str = "bpsk"

    @property
    def channel(self) -> Channel:
        return Channel("awgn", self.ebn0, self.modulation)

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
    crc: int | str
    subcode: bool  # which needs a list
    guarded: bool = True  # whether the subcode's best frozen bits are dynamic too
    adaptive: bool = True


class Trial(NamedTuple):
    choice: Choice
    point: BlerPoint


class Trials:
    """Whatever takes time is stored in the file at `path`, so a search goes on where it stopped."""

    def __init__(self, goal: Goal, path: Path | None, bar: Any) -> None:
        self.goal, self._path, self._bar = goal, path, bar
        self._channel, self.done = goal.channel, list[Trial]()
        stored = read_versioned(path, FORMAT_VERSION) if path and path.exists() else {}
        self._found = stored.get("found", {})
        self._unfinished = Unfinished(stored.get("unfinished", {}), self._save)

    def _save(self) -> None:
        if self._path:
            stored = {"found": self._found, "unfinished": self._unfinished.tallies}
            write_json(self._path, {"format_version": FORMAT_VERSION, **stored})

    def _key(self, question: tuple[Any, ...]) -> str:
        """Stored answers are found by it, so each later option adds to it only when it is used."""
        goal = self.goal
        modulation = [goal.modulation] if self._channel.is_modulated else []
        return digest((goal.n, goal.k, goal.ebn0, goal.seed, *question, *modulation))

    def _remembered(self, question: tuple[Any, ...], answer: Callable[[], Any]) -> Any:
        if (key := self._key(question)) not in self._found:
            self._found[key] = answer()
            self._save()
        return self._found[key]

    def _design(self, candidate: Candidate, crc: int | str, subcode: bool) -> CodeDesign:
        return candidate.design(self.goal.n, self.goal.k, crc, subcode).for_channel(self._channel)

    def order(self, trial: Trial) -> tuple[bool, float, float]:
        """A trial reaches a BLER only if its whole interval does."""
        return self.goal.order(trial.point.high, trial.point.mean_operations or 0)

    def _forecast_order(self, forecast: Forecast) -> tuple[bool, float, float]:
        return self.goal.order(forecast.bler, forecast.mean_operations)

    def _forecast(self, candidate: Candidate) -> Forecast:
        def figures() -> tuple[float, int]:
            design = self._design(candidate, self.goal.crc, subcode=False)
            risks = design.risks(self._channel, _ROUGH_FRAMES, self.goal.seed, None)
            ranked = design.usable(np.argsort(risks))
            bler = -math.expm1(-np.exp(risks[ranked[: design.k + design.crc]]).sum())
            return bler, frame_operations(design.code_from(ranked, 1, 0))

        crc = [self.goal.crc] if self.goal.crc else []
        own = forecasts(*self._remembered(("forecast", *candidate, *crc), figures))
        return min(own, key=self._forecast_order)

    def code(self, choice: Choice) -> PolarCode:
        goal, design = self.goal, self._design(choice.candidate, choice.crc, choice.subcode)

        def ranking() -> list[int]:
            return design.ranked_bits(self._channel, _DESIGN_FRAMES, goal.seed, None).tolist()

        ranked = np.array(self._remembered(("ranking", *choice.candidate), ranking))
        return design.code_from(ranked, choice.list_size, goal.seed, choice.guarded)

    def _trial(self, choice: Choice) -> Trial:
        goal, code = self.goal, self.code(choice)
        can_grow = choice.list_size > 1 and bool(checks_of(code, True).tests.any())
        choice = choice._replace(adaptive=choice.adaptive and can_grow)
        kernels = spelled(choice.candidate, goal.n)
        move_to(self._bar, self._bar.n, f"{kernels}, list {choice.list_size}")
        question: tuple[Any, ...] = ("trial", *choice.candidate, choice.crc, choice.guarded)
        question += (goal.frames, choice.list_size, choice.adaptive)
        question += (goal.errors, goal.engine, goal.seed)
        if choice.crc:  # a stored trial without this took its CRC for frozen bits
            question += (choice.subcode,)

        def fields() -> dict[str, Any]:
            decoder = Decoder(code, choice.list_size, choice.adaptive, goal.engine)
            limits = goal.frames, goal.errors
            return self._unfinished.finish(
                self._key(question), decoder, self._channel, limits, goal.seed, lambda _: None
            ).all_fields()

        point = BlerPoint.from_fields(self._remembered(question, fields))
        trial = Trial(choice, point._replace(fingerprint=code.fingerprint))
        if trial not in self.done:
            self.done.append(trial)
        return trial

    def best(self) -> Trial:
        return min(self.done, key=self.order)

    def _walk(self, candidate: Candidate, list_size: int, guarded: bool) -> None:
        """From one list size toward the edge of the goal, while that could beat the best."""
        place = LIST_SIZES.index(list_size)
        seen = set()
        while 0 <= place < len(LIST_SIZES) and place not in seen:
            seen.add(place)
            size, crc = LIST_SIZES[place], self.goal.crc
            subcode = size > 1 and not crc
            trial = self._trial(Choice(candidate, size, crc, subcode, guarded or not subcode))
            if not self._wants_longer_list(trial):
                place -= 1
            elif self._is_outdone(trial):
                return
            else:
                place += 1

    def _misses_goal(self, trial: Trial) -> bool:
        return bool(self.order(trial)[0])

    def _wants_longer_list(self, trial: Trial) -> bool:
        """To reach a BLER, or else to spend the operations that are left on fewer errors."""
        if self.goal.bler is not None:
            return self._misses_goal(trial)
        return not self._misses_goal(trial) and trial.point.errors > 0

    def _is_outdone(self, trial: Trial) -> bool:
        """Whether the best code reaches the BLER with less work than this one already takes."""
        best = self.best()
        if self.goal.bler is None or self._misses_goal(best):
            return False
        return (trial.point.mean_operations or 0) > (best.point.mean_operations or 0)

    def _vary(self) -> None:
        """Tries the best with a list between two sizes, with other checks, and a fixed list."""
        goal, size = self.goal, self.best().choice.list_size
        if size == 1:
            return  # successive cancellation has no checks to vary
        changes: list[dict[str, Any]] = []
        between = 3 * size // (4 if goal.bler is not None else 2)
        if 2 < between < LIST_SIZES[-1]:
            changes.append({"list_size": between})
        if goal.crc:
            changes.append({"subcode": True})
        else:
            fitting = [bits for bits in _TRIED_CRCS if goal.k + bits <= goal.n]
            changes += [{"crc": bits, "subcode": False} for bits in fitting]
        for change in [*changes, {"adaptive": False}]:
            self._trial(self.best().choice._replace(**change))

    def run(self) -> None:
        every, outlook = candidates(self.goal.n), {}
        for number, candidate in enumerate(every):
            move_to(
                self._bar, 2 * number / len(every), f"estimating {spelled(candidate, self.goal.n)}"
            )
            outlook[candidate] = self._forecast(candidate)
        ranked = sorted(every, key=lambda candidate: self._forecast_order(outlook[candidate]))
        plain = next(candidate for candidate in ranked if set(candidate.kernels) == {ARIKAN})
        for number, candidate in enumerate(dict.fromkeys([*ranked[:FINALISTS], plain])):
            move_to(self._bar, 2 + number, f"designing on {spelled(candidate, self.goal.n)}")
            size, bler, _ = outlook[candidate]
            self._walk(candidate, size, (self.goal.bler or bler) < _GUARDED_BELOW)
        move_to(self._bar, STEPS - 1, "")
        if (best := self.best().choice).subcode:
            self._walk(best.candidate, best.list_size, not best.guarded)
        self._vary()
        move_to(self._bar, STEPS, "done")


def spelled(candidate: Candidate, n: int) -> str:
    """As `pz bler` takes it. A run of Arıkan's kernel is named once, if that builds the same."""
    names = candidate.kernels
    short = [x for i, x in enumerate(names) if x != ARIKAN or names[i - 1 : i] != (x,)]
    built = layers_for([load_kernel(name) for name in short], n)
    same = len(built) == len(names) and all(map(np.array_equal, built, map(load_kernel, names)))
    return ",".join(short if same else names)
