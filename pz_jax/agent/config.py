"""What the settings of `pz train` have in either game."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import flax.linen as nn
import optax
from jax import Array

from pz_jax.agent.settings import RunSettings, settings_in
from pz_jax.base.errors import BadInput
from pz_jax.game.functions import Rules
from pz_jax.kernel.goal import Goal, checked_goal
from pz_jax.kernel.objectives import PAPER

Params = Any
PRESETS = ("default", "paper")
_GOAL_KEYS = ("profile", "model", "size", "max_scaling", "min_exponent")
_Part = TypeVar("_Part")


@dataclass(frozen=True, eq=False)
class Own(Generic[_Part]):
    """A user's network or optimizer. It compares by identity, so it need not be hashable."""

    part: _Part


class Network(Protocol):
    def init(self, key: Array) -> Params:
        """Untrained parameters."""

    def evaluate(self, params: Params, views: Any) -> tuple[Array, Array]:
        """Logits [B, moves], with illegal moves masked, and values [B], of the game's `views`."""


@dataclass(frozen=True)
class AgentConfig(RunSettings, ABC):
    """Each game adds its settings, and then in a subclass a `seed` and a `learning_rate`."""

    GAME: ClassVar[str]  # as config.json names it
    MOST_SHARDS = 8

    goal: Goal
    preset: str = "default"
    learning: bool = True
    network: Own[nn.Module] | None = None
    optimizer: Own[optax.GradientTransformation] | None = None

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise BadInput(f"unknown preset {self.preset!r}: choose 'default' or 'paper'")
        for name, described in settings_in(self).items():
            object.__setattr__(self, name, described.checked(name, getattr(self, name)))
        if self.preset == "paper" and self.goal.bounded:
            raise BadInput(
                "the paper preset plays for a profile alone, with no bounds on exponents"
            )

    @classmethod
    def why_ignored(cls, name: str, chosen: Mapping[str, Any]) -> str | None:
        """Why a run with this `chosen` preset, network and optimizer ignores a setting, if so."""
        described = settings_in(cls).get(name)
        if described and described.preset not in (None, chosen["preset"]):
            return f"only the {described.preset} preset reads it"
        if described and described.part and chosen[described.part]:
            return f"the {described.part} is your own"
        return None

    def ignores(self, name: str) -> bool:
        """Whether this setting has no effect on the run."""
        return self.why_ignored(name, vars(self)) is not None

    @property
    def ell(self) -> int:
        return self.goal.ell

    @property
    @abstractmethod
    def game(self) -> Rules: ...

    @property
    @abstractmethod
    def net(self) -> Network:
        """Ours, or the user's `network`."""

    def usual_optimizer(self, learning_rate: Array | float) -> optax.GradientTransformation:
        return optax.adamw(learning_rate, b2=0.99, weight_decay=0.01)


def flat_goal(goal: Goal) -> dict[str, Any]:
    """The goal as it stands among a run's settings, and among the arguments of a `Game`."""
    size = None if goal.profile else goal.ell
    values = goal.profile, goal.objective, size, goal.max_scaling, goal.min_exponent
    return dict(zip(_GOAL_KEYS, values, strict=True))


def split_goal(settings: Mapping[str, Any]) -> tuple[Goal, dict[str, Any]]:
    """The goal that stands among these `settings`, and the others."""
    profile, model, size, max_scaling, min_exponent = map(settings.get, _GOAL_KEYS)
    goal = checked_goal(size, profile, model or PAPER, min_exponent, max_scaling)
    return goal, {name: value for name, value in settings.items() if name not in _GOAL_KEYS}
