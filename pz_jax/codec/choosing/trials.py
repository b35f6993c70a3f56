"""The evidence behind `pz design`: forecasts, codes and trials, each stored once it is known."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pz_jax import migrations
from pz_jax.base.errors import BadInput
from pz_jax.base.progress import doing
from pz_jax.base.storage import read_versioned, write_json
from pz_jax.catalog.files import load_kernel
from pz_jax.codec.c.compiler import AT_ONCE, side_by_side
from pz_jax.codec.c.header import check_size
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.tally import BlerPoint
from pz_jax.codec.choosing.candidates import ARIKAN, Candidate, candidates_of, usual_kernels
from pz_jax.codec.choosing.goals import TIME, Costs, Goal
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import layers_for
from pz_jax.codec.codes.nr import nr_code
from pz_jax.codec.construction.design import DESIGN_FRAMES, CodeDesign
from pz_jax.codec.decoding.checks import checks_of
from pz_jax.codec.decoding.schedule import adaptive_stages
from pz_jax.codec.decoding.stopping import STOPPING_RULE
from pz_jax.codec.decoding.work import fixed_work, frame_operations
from pz_jax.codec.engines import timing
from pz_jax.codec.engines.decoder import Decoder
from pz_jax.codec.sweeps.resuming import Unfinished
from pz_jax.codec.sweeps.swept_codes import digest

FORMAT_VERSION = 1
_ROUGH_FRAMES = 5_000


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
    costs: Costs


class Keys:
    """By which a goal's stored answers are found. Each later option adds to them only if used."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self._options: list[Any] = [goal.modulation] if goal.channel.is_modulated else []
        self._options += [load_kernel(name).tolist() for name in goal.kernels]  # a file may change

    def of(self, *question: Any) -> str:
        goal = self._goal
        return digest((goal.n, goal.k, goal.ebn0, goal.seed, *question, *self._options))

    def forecast(self, candidate: Candidate, *mark: str) -> str:
        crc = [self._goal.crc] if self._goal.crc else []
        return self.of("forecast", *candidate, *crc, *mark)

    def ranking(self, candidate: Candidate, *mark: str) -> str:
        return self.of("ranking", *candidate, *mark)


class Store:
    """Whatever takes time is kept in the file at `path`, so a search goes on where it stopped."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        stored = read_versioned(path, FORMAT_VERSION) if path and path.exists() else {}
        self._found = stored.get("found", {})
        if not isinstance(self._found, dict):
            raise BadInput(f"{path} is damaged, or was not written by pz")
        self.unfinished = Unfinished(stored.get("unfinished", {}), self._save)
        self._inherited = migrations.inherited_answers(stored)

    def _save(self) -> None:
        if self._path:
            stored = {"found": self._found, "unfinished": self.unfinished.tallies}
            stored["inherited"] = self._inherited
            write_json(self._path, {"format_version": FORMAT_VERSION, **stored})

    def __contains__(self, key: str) -> bool:
        return key in self._found

    def inherits(self, goal: Goal) -> bool:
        """Whether an earlier release began the search for this very goal."""
        keys = Keys(goal)
        plain = candidates_of(goal.n, [])[0]
        return any(
            keys.forecast(plain, *mark) in self._inherited for mark in migrations.RANKING_MARKS
        )

    def remembered(self, key: str, answer: Callable[[], Any]) -> Any:
        if key not in self._found:
            self._found[key] = answer()
            self._save()
        return self._found[key]


class Trials:
    """For codes that are designed at the `goal`'s Eb/N0. `show` gets a remark on the progress."""

    def __init__(self, goal: Goal, store: Store, show: Callable[[str], None]) -> None:
        self.goal = goal
        self._store = store
        self._show = show
        self._channel = goal.channel
        self._keys = Keys(goal)
        self._prepared: dict[Choice, Decoder] = {}

    def front(self) -> list[str]:
        """The kernels to draw on. A search keeps those that it began with, as catalogues grow."""
        inherited = self._store.inherits(self.goal)
        names = migrations.INHERITED_FRONT if inherited else usual_kernels()
        return self._store.remembered(self._keys.of("front"), lambda: list(names))

    def _design(self, candidate: Candidate, crc: int | str, subcode: bool) -> CodeDesign:
        return candidate.design(self.goal.n, self.goal.k, crc, subcode).for_channel(self._channel)

    def _mark(self, key: Callable[..., str], candidate: Candidate) -> tuple[str, ...]:
        """What ends the `key` of the candidate's stored answer; nothing, if there is none yet.

        So a search of an earlier release ends with the codes that it began.
        """
        marks = migrations.RANKING_MARKS
        return next((mark for mark in marks if key(candidate, *mark) in self._store), ())

    def single_path(self, candidate: Candidate) -> tuple[float, int]:
        """About the BLER of successive cancellation, and its operations."""
        goal = self.goal

        def figures() -> tuple[float, int]:
            design = self._design(candidate, goal.crc, subcode=False)
            check_size(design.layers, 1, False)
            risks = design.risks(self._channel, _ROUGH_FRAMES, goal.seed, None)
            ranked = design.usable(np.argsort(risks))
            bler = -math.expm1(-np.exp(risks[ranked[: design.k + design.crc]]).sum())
            return bler, frame_operations(design.code_from(ranked, 1, 0))

        key = self._keys.forecast(candidate, *self._mark(self._keys.forecast, candidate))
        bler, operations = self._store.remembered(key, figures)
        return bler, operations

    def code(self, choice: Choice) -> PolarCode:
        seed = self.goal.seed
        design = self._design(choice.candidate, choice.crc, choice.subcode)
        check_size(design.layers, choice.list_size, choice.adaptive)
        mark = self._mark(self._keys.ranking, choice.candidate)

        def ranking() -> list[int]:
            self._show(spelled(choice.candidate, self.goal.n))
            with doing("ranking the bits"):
                return design.ranked_bits(self._channel, DESIGN_FRAMES, seed, None).tolist()

        key = self._keys.ranking(choice.candidate, *mark)
        ranked = np.array(self._store.remembered(key, ranking))
        return design.code_from(ranked, choice.list_size, seed, choice.guarded)

    def _possible(self, choice: Choice, code: PolarCode) -> Choice:
        """A list grows only if there is something to test."""
        can_grow = choice.list_size > 1 and bool(checks_of(code, True).tests.any())
        return choice._replace(adaptive=choice.adaptive and can_grow)

    def _decoder(self, choice: Choice, code: PolarCode, one_frame: bool) -> Decoder:
        return Decoder(code, choice.list_size, choice.adaptive, self.goal.engine, one_frame)

    def _question(self, choice: Choice) -> tuple[Any, ...]:
        goal = self.goal
        question: tuple[Any, ...] = ("trial", *choice.candidate, choice.crc, choice.guarded)
        question += (goal.frames, choice.list_size, choice.adaptive)
        question += (goal.errors, goal.engine, goal.seed)
        if choice.crc:  # a stored trial without this took its CRC for frozen bits
            question += (choice.subcode,)
        if choice.adaptive:
            question += (STOPPING_RULE,)
        return question + self._mark(self._keys.ranking, choice.candidate)

    def _builders(self, choices: Iterable[Choice]) -> Iterator[Callable[[], None]]:
        def build(choice: Choice, code: PolarCode) -> None:
            with suppress(BadInput):
                self._prepared[choice] = self._decoder(choice, code, self.goal.one_frame)

        for choice in choices:
            with suppress(BadInput):
                code = self.code(choice)
                possible = self._possible(choice, code)
                if self._keys.of(*self._question(possible)) not in self._store:
                    yield partial(build, possible, code)
        self._show("the next trials")

    def prepare(self, choices: Iterable[Choice]) -> None:
        """Compiles for their trials, before any is timed. A trial reports what cannot be built."""
        self._prepared = {}
        side_by_side(self._builders(choices))

    def prepare_last(self, choices: Iterable[Choice], likely: Choice) -> None:
        """`prepare`. A core that this leaves idle compiles 5G's rival of the `likely` winner."""

        def rival() -> None:
            with suppress(BadInput):
                self._decoder(likely, nr_code(self.goal.n, self.goal.k), one_frame=False)

        self._prepared = {}
        builders = list(self._builders(choices))
        if self.goal.has_rival and len(builders) % AT_ONCE:
            builders.append(rival)
        side_by_side(builders)

    def least_operations(self, choice: Choice) -> int:
        """Those that no frame can do without."""
        code = self.code(choice)
        return fixed_work(code, adaptive_stages(code, choice.list_size, choice.adaptive)[0])

    def _label(self, choice: Choice) -> str:
        return f"{spelled(choice.candidate, self.goal.n)}, list {choice.list_size}"

    def _point(self, choice: Choice, code: PolarCode, ebn0: float) -> BlerPoint:
        goal = self.goal
        label = self._label(choice)
        key = self._keys.of(*self._question(choice), *([] if ebn0 == goal.ebn0 else [ebn0]))
        sent = 0

        def on_frames(count: int) -> None:
            nonlocal sent
            sent += count
            self._show(f"{label}: {sent:,} of up to {goal.frames:,} frames at {ebn0:g} dB")

        def fields() -> dict[str, Any]:
            self._show(label)
            decoder = self._prepared.get(choice) or self._decoder(choice, code, goal.one_frame)
            channel = Channel("awgn", ebn0, goal.modulation)
            limits = goal.frames, goal.errors
            point = self._store.unfinished.finish(
                key, decoder, channel, limits, goal.seed, on_frames
            )
            return point._asdict()

        point = BlerPoint(**self._store.remembered(key, fields))
        return point._replace(fingerprint=code.fingerprint)

    def worst_microseconds(self, choice: Choice) -> float:
        code = self.code(choice)
        choice = self._possible(choice, code)

        def measured() -> float:
            self._show(self._label(choice))
            with doing("timing"):
                return timing.worst_microseconds(self._decoder(choice, code, one_frame=True))

        return float(
            self._store.remembered(self._keys.of("worst time", *self._question(choice)), measured)
        )

    def _mean_microseconds(self, choice: Choice, code: PolarCode) -> float:
        def measured() -> float:
            decoder = self._decoder(choice, code, self.goal.one_frame)
            with doing("timing"):
                return timing.mean_microseconds(decoder, self._channel)

        key = self._keys.of("mean time", self.goal.one_frame, *self._question(choice))
        return float(self._store.remembered(key, measured))

    def trial(self, choice: Choice, ebn0: float | None = None) -> Trial:
        """At the goal's Eb/N0, or with the same code at another."""
        goal = self.goal
        code = self.code(choice)
        choice = self._possible(choice, code)
        point = self._point(choice, code, goal.ebn0 if ebn0 is None else ebn0)
        mean = self._mean_microseconds(choice, code) if goal.measure == TIME else None
        worst = self.worst_microseconds(choice) if goal.one_frame else None
        return Trial(choice, point, Costs(point.mean_operations or 0, mean, worst))


def spelled(candidate: Candidate, n: int) -> str:
    """As `pz bler` takes it. A run of Arıkan's kernel is named once, if that builds the same."""
    names = candidate.kernels
    short = [x for i, x in enumerate(names) if x != ARIKAN or names[i - 1 : i] != (x,)]
    built = layers_for([load_kernel(name) for name in short], n)
    same = len(built) == len(names) and all(map(np.array_equal, built, map(load_kernel, names)))
    return ",".join(short if same else names)
