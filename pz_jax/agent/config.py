"""Training settings, and their checks."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import flax.linen as nn
import optax

from pz_jax.base import arguments
from pz_jax.game import DenseRewards, Game, PaperRewards
from pz_jax.kernel.objectives import PAPER, Objective
from pz_jax.kernel.probes import checked_objective
from pz_jax.kernel.profiles import Profile, check_profile
from pz_jax.search.anneal.goals import Goal

PRESETS = ("default", "paper")
_SHARDS = 8
_Part = TypeVar("_Part")


@dataclass(frozen=True, eq=False)
class Own(Generic[_Part]):
    """A user's network or optimizer. It compares by identity, so it need not be hashable."""

    part: _Part


@dataclass(frozen=True)
class Config:
    """The settings that an iteration is compiled for. `pz train --help` explains each field."""

    profile: Profile | None  # None if it is free
    model: Objective = PAPER
    preset: str = "default"
    learning: bool = True
    size: int | None = None  # if the profile is free
    max_scaling: float | None = None
    min_exponent: float | None = None
    network: Own[nn.Module] | None = None
    optimizer: Own[optax.GradientTransformation] | None = None
    # Self-play
    boards: int = 256
    moves: int = 32
    simulations: int = 4
    move_limit: int = 250
    reset_limit: int = 1
    opening_moves: int = 0
    value_scale: float = 0.3
    flattening: float = 0.8
    # Lineages
    island: int = 32
    temperature: float = 0.015
    patience: int = 60
    restart: int = 0
    hint: int = 1
    # Network and learner
    width: int = 128
    depth: int = 2
    replay: int = 8
    updates: int = 8
    batch: int = 512
    imitation: int = 128
    return_steps: int = 10
    # The paper's reward; 0 asks for an estimate from random kernels
    comp_min: float = 0.0
    comp_max: float = 0.0
    # Choices within the paper preset. A stored run that names none of them had these.
    compression: int = 0
    convolutions: int = 1
    rescaling: int = 1
    sgd: int = 1
    softening: float = 1.0

    def __post_init__(self) -> None:
        if self.profile is not None:
            object.__setattr__(self, "profile", check_profile(self.profile))
        object.__setattr__(self, "model", checked_objective(self.model, self.ell))
        if self.preset not in PRESETS:
            raise ValueError(f"unknown preset {self.preset!r}: choose 'default' or 'paper'")
        for field in dataclasses.fields(self):
            if field.type in (int, float):
                _check_number(field.name, getattr(self, field.name), field.type)
        if self.paper and self.bounded:
            raise ValueError(
                "the paper preset plays for a profile alone, with no bounds on exponents"
            )
        if self.profile and self.move_limit < sum(self.profile):
            raise ValueError(f"move_limit must be at least {sum(self.profile)}, the profile's sum")
        if (self.comp_min or self.comp_max) and self.comp_min >= self.comp_max:
            raise ValueError("comp_min must be below comp_max")
        if not self.paper and self.boards % self.island:
            raise ValueError(f"boards ({self.boards}) must be a multiple of island ({self.island})")

    @property
    def ell(self) -> int:
        return len(self.profile) if self.profile else self.size or 0

    @property
    def bounded(self) -> bool:
        return self.max_scaling is not None or self.min_exponent is not None

    @property
    def assessed(self) -> bool:
        """Whether a game knows its kernel's worth only roughly, so that it is assessed later."""
        return self.bounded or self.model.planned

    @property
    def goal(self) -> Goal:
        return Goal(self.ell, self.model, self.profile, False, self.min_exponent, self.max_scaling)

    @property
    def shards(self) -> int:
        """The parts that a CPU splits the boards into, and so the most cores that it can use."""
        return math.gcd(self.boards, _SHARDS)

    @property
    def paper(self) -> bool:
        return self.preset == "paper"

    @property
    def whole_games(self) -> bool:
        """Whether every game ends in the iteration that began it, as in the paper."""
        return self.paper and self.moves >= self.move_limit

    @property
    def rewards(self) -> PaperRewards | DenseRewards:
        if self.paper:
            return PaperRewards(self.comp_min, self.comp_max, 5.0 if self.ell <= 12 else 10.0)
        return DenseRewards.for_size(self.ell, self.model)

    @cached_property
    def game(self) -> Game:
        return Game(
            self.profile,
            self.rewards,
            self.model,
            self.move_limit,
            self.reset_limit,
            masked=not self.paper,
            size=self.size,
            max_scaling=self.max_scaling,
            min_exponent=self.min_exponent,
        )


@dataclass(frozen=True)
class RunConfig(Config):
    """All settings of a run. Those added here are arguments of the compiled programs."""

    seed: int = 0
    learning_rate: float = 0.002

    @cached_property
    def static(self) -> Config:
        """What to compile for. It is the same for every seed and learning rate."""
        return Config(**{f.name: getattr(self, f.name) for f in dataclasses.fields(Config)})


_MAY_BE_ZERO = {"seed", "reset_limit", "opening_moves", "hint", "imitation", "comp_min", "comp_max"}
_MAY_BE_ZERO |= {"compression", "convolutions", "rescaling", "restart", "sgd"}
_IDENTITY = {"profile", "model", "preset", "seed", "learning", "network", "optimizer"}
_IDENTITY |= {"size", "max_scaling", "min_exponent"}
TUNABLE = {f.name: f.type for f in dataclasses.fields(RunConfig) if f.name not in _IDENTITY}


def _check_number(name: str, value: Any, kind: Any) -> None:
    if not isinstance(value, int | kind) or not math.isfinite(value):
        raise ValueError(f"{name} must be a {'whole ' * (kind is int)}number, not {value!r}")
    if not 0 <= value < 2**31 or (value == 0 and name not in _MAY_BE_ZERO):
        least = "0 or more" if name in _MAY_BE_ZERO else "above 0"
        raise ValueError(f"{name} must be {least} and below 2^31, not {value}")


def checked_overrides(
    overrides: Mapping[str, Any], tunable: Mapping[str, Any] = TUNABLE
) -> dict[str, float]:
    """The settings as plain numbers of the right kind."""
    checked = {}
    for name, value in overrides.items():
        if name not in tunable:
            raise ValueError(f"unknown setting {name!r}; the settings are {', '.join(tunable)}")
        checked[name] = (arguments.whole if tunable[name] is int else arguments.real)(name, value)
        _check_number(name, checked[name], tunable[name])
    return checked
