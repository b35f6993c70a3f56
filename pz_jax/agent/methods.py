"""The two ways to train: in the bit game for a profile, and in the window game under a bound."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pz_jax.agent.bits import config as bit_config
from pz_jax.agent.bits import memory, presets, trials
from pz_jax.agent.bits.player import Agent
from pz_jax.agent.bits.trainer import BitTrainer
from pz_jax.agent.config import AgentConfig, Params
from pz_jax.agent.footprint import Footprint
from pz_jax.agent.runs import OpenRun
from pz_jax.agent.trainer import Trainer
from pz_jax.agent.windows import config as window_config
from pz_jax.agent.windows.player import WindowAgent
from pz_jax.agent.windows.trainer import WindowTrainer
from pz_jax.kernel.goal import Goal
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.devices import Hardware


class Method(NamedTuple):
    kind: type[AgentConfig]  # of its settings
    make_config: Callable[[Mapping[str, Any], Hardware], Any]
    footprint_of: Callable[[Any, Hardware], Footprint]
    trainer: Callable[[OpenRun, Budget], Trainer]
    agent: Callable[[Params, Any], Agent | WindowAgent]
    strongest: Callable[[Any, list[Params]], Params]  # of a run's networks, the newest first
    shaping: tuple[str, ...]  # the settings that its weights belong to, whatever their network


BITS = Method(
    bit_config.RunConfig,
    presets.make_config,
    memory.footprint_of,
    BitTrainer,
    Agent,
    trials.strongest,
    ("preset", "width", "depth", "hint", "convolutions"),
)
WINDOWS = Method(
    window_config.RunConfig,
    window_config.make_config,
    window_config.footprint_of,
    WindowTrainer,
    WindowAgent,
    lambda _, networks: networks[0],  # it never starts over
    ("width", "depth"),
)
METHODS = BITS, WINDOWS


def method_for(goal: Goal) -> Method:
    return WINDOWS if goal.bounded else BITS


def method_of(config: AgentConfig) -> Method:
    return next(method for method in METHODS if isinstance(config, method.kind))
