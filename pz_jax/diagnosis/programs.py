"""The one list of programs: `pz doctor` runs them, and benchmarks/accelerators.py compiles them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from pz_jax.diagnosis import calls, comparing
from pz_jax.diagnosis.calls import Call

Case = Mapping[str, Any]  # the keyword arguments of `Program.build`


class Program(NamedTuple):
    build: Callable[..., Call]
    full: Sequence[Case]  # at the sizes that an accelerator gets
    trial: Case | None = None  # what a CPU can run in seconds; None if it cannot
    compare: Callable[[Any, Any], None] = comparing.same
    # Whose shapes a CPU checks. The larger programs differ between them only in parts that the
    # smaller ones cover.
    imitated: Sequence[str] = ("gpu",)

    @property
    def name(self) -> str:
        return self.build.__name__


_BOTH = ("gpu", "tpu")
_SIZES = (16, 24, 32)
_TRAININGS: Sequence[Case] = [
    {"size": 16, "boards": 2048},
    {"size": 24, "boards": 2048},
    {"size": 32, "boards": 512},
    *({"size": size} for size in _SIZES),
    {"size": 16, "preset": "paper"},
]
# An odd number of boards is one shard on a CPU too, so its learner draws the same examples.
_TRIAL_TRAINING = {"size": 16, "boards": 255, "island": 15}

PROGRAMS = (
    Program(
        calls.complexity,
        full=[{"size": size, "kernels": 16384} for size in (*_SIZES, 64)],
        trial={"size": 16, "kernels": 16384},
        imitated=_BOTH,
    ),
    Program(
        calls.distances,
        full=[{"size": 16, "kernels": 16384}, {"size": 32, "kernels": 2048}],
        trial={"size": 20, "kernels": 1024},
    ),
    Program(
        calls.exponents,
        full=[{"size": 16, "kernels": 1024}],
        trial={"size": 16, "kernels": 64},
    ),
    Program(
        calls.game_step,
        full=[
            {"size": 16, "boards": 16384},
            {"size": 24, "boards": 16384},
            {"size": 32, "boards": 2048},
        ],
        trial={"size": 16, "boards": 16384},
        imitated=_BOTH,
    ),
    Program(
        calls.paper_network,
        full=[{"size": 16, "boards": 2000}],
        trial={"size": 16, "boards": 64, "width": 32},
        compare=comparing.same_network,
    ),
    Program(calls.self_play, _TRAININGS, _TRIAL_TRAINING, comparing.genuine_self_play),
    Program(calls.learner, _TRAININGS, _TRIAL_TRAINING, comparing.same_learning),
    Program(
        calls.window_game,
        full=[{"size": 32, "boards": 512}],
        trial={"size": 12, "boards": 64},
        imitated=_BOTH,
    ),
    Program(
        calls.window_training,
        full=[{"size": 24}, {"size": 32}],
        trial={"size": 8, "boards": 15, "games": 8, "window": 4},
        compare=comparing.genuine_window_training,
    ),
    Program(calls.section_network, full=[], trial={"size": 16}, compare=comparing.same_network),
    Program(
        calls.designer,
        full=[{"size": 16, "games": 1024}, {"size": 24, "games": 1024}, {"size": 32, "games": 256}],
        trial={"size": 16, "games": 8},
        compare=comparing.genuine_games,
        imitated=(),  # it takes long to compile, and `section_network` has its shapes
    ),
    Program(calls.pretraining, full=[{"size": 24}]),
    Program(
        calls.annealing,
        full=[
            {"size": 16, "kernels": 4096},
            {"size": 24, "kernels": 4096, "swaps": 2},
            {"size": 32, "kernels": 512, "swaps": 2},
        ],
        trial={"size": 16, "kernels": 4096},
        compare=comparing.genuine_annealing,
        imitated=_BOTH,
    ),
    Program(calls.window_annealing, full=[{"size": size, "kernels": 64} for size in (32, 64)]),
    Program(
        calls.decoder,
        full=[{"kernel": "K32", "length": 1024, "list_size": size} for size in (1, 8)],
        trial={"kernel": "K16", "length": 256, "list_size": 4, "frames": 256},
    ),
)
