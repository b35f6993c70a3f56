"""The settings of training in the window game, and their values for the hardware at hand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pz_jax.agent.config import AgentConfig, Network, split_goal
from pz_jax.agent.footprint import TREE_ARRAYS, WEIGHT_COPIES, Footprint
from pz_jax.agent.settings import setting
from pz_jax.agent.windows.network import Built, Given, MoveScorer
from pz_jax.game.windows.rules import USUAL_WINDOW, WindowGame
from pz_jax.game.windows.views import MOVE_FEATURES
from pz_jax.runtime.devices import Hardware
from pz_jax.runtime.memory import WORD, Need

_ON_AN_ACCELERATOR = 512  # boards
_LARGEST_NARROW = 16  # up to this size, a wider window than the usual one does not pay
_HOTTEST = 0.08


@dataclass(frozen=True)
class Config(AgentConfig):
    """The settings that an iteration is compiled for."""

    GAME = "windows"

    boards: int = setting(16, "Parents that are improved side by side.")
    games: int = setting(32, "Games on each board in an iteration.")
    window: int = setting(
        7, "Rows that a game rewrites. Up to size 16, or for a network of your own, 5."
    )
    orders: int = setting(512, "Of the columns, from which a game estimates the exponents.")
    simulations: int = setting(4, "Positions that the tree search tries for each move.")
    value_scale: float = setting(0.15, "The weight of the search's values against the policy.")
    flattening: float = setting(0.85, "A factor on the root's logits. Lower explores more.")

    swaps: int = setting(8, "Swaps of columns that are tried after a game.", may_be_zero=True)

    width: int = setting(32, "The network's units.", part="network")
    depth: int = setting(2, "Its layers.", part="network")
    updates: int = setting(16, "Gradient steps in an iteration.")
    batch: int = setting(64, "Positions of the iteration's games in each step.")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "window", self.game.window)

    @cached_property
    def game(self) -> WindowGame:
        goal = self.goal
        bounds = goal.max_scaling, goal.min_exponent
        return WindowGame(
            goal.ell, goal.objective, *bounds, self.window, profile=goal.profile, orders=self.orders
        )

    @property
    def net(self) -> Network:
        if self.network:
            return Given(self.game, self.network.part)
        return Built(self.game, MoveScorer(self.width, self.depth))


@dataclass(frozen=True)
class RunConfig(Config):
    """All settings of a run. Those added here need no compiling."""

    seed: int = 0
    temperature: float = setting(0.012, "Of the rule by which a game replaces its parent.")
    cycle: int = setting(20, "Iterations over which that falls. Then half the boards start over.")
    learning_rate: float = setting(0.002, "The optimizer's.", part="optimizer")

    @cached_property
    def static(self) -> Config:
        """What to compile for. It is the same for every seed and learning rate."""
        return self.narrowed(Config)


def make_config(chosen: Mapping[str, Any], hardware: Hardware) -> RunConfig:
    """The usual settings for this hardware, under those that the user has `chosen`."""
    goal, chosen = split_goal(chosen)
    is_wide = goal.ell > _LARGEST_NARROW and not chosen.get("network")
    settings: dict[str, Any] = {
        "window": Config.window if is_wide else USUAL_WINDOW,
        # The smaller the kernel, the larger the share of its cost that one move changes.
        "temperature": round(min(RunConfig.temperature * (32 / goal.ell) ** 2, _HOTTEST), 4),
        "boards": math.lcm(Config.boards, hardware.devices),
    }
    if hardware.accelerated:
        boards = _ON_AN_ACCELERATOR * hardware.devices
        settings |= {"boards": boards, "batch": boards, "updates": 32}
    return RunConfig(goal, **settings | chosen)


def footprint_of(config: Config, hardware: Hardware) -> Footprint:
    moves = config.game.num_moves
    view = WORD * moves * MOVE_FEATURES
    layer = WORD * moves * config.width
    examples = config.games * config.game.move_limit * (view + WORD * moves)
    tree = (config.simulations + 1) * (view + WORD * TREE_ARRAYS * moves)
    search = moves * config.orders + tree + layer + WORD * config.swaps * config.ell
    shards = hardware.devices if hardware.accelerated else config.shards * hardware.devices
    layers = config.batch // shards * config.depth * layer
    weights = WORD * WEIGHT_COPIES * config.depth * config.width**2
    step = Need("a gradient step", layers, ("batch", "window", "width", "depth"))
    searching = "boards", "window", "orders", "simulations", "swaps", "width"
    return Footprint(
        replay=Need("the iteration's games", examples, ("boards", "games", "window")),
        search=Need("the search", search, searching),
        cpu_block=config.boards,
        gradient_step=step if config.learning else None,
        network=Need("the network", weights, ("width", "depth")),
        saves_replay=False,
    )
