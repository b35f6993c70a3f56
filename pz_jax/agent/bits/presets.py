"""The two presets, which choose a run's settings for the hardware at hand."""

import math
from collections.abc import Mapping
from typing import Any

from pz_jax.agent.bits.config import Config, RunConfig
from pz_jax.agent.bits.memory import working_bytes
from pz_jax.agent.config import split_goal
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.profiles import Profile
from pz_jax.runtime.devices import Hardware

# An accelerator's memory is a measure of its speed too. With this share of it in play, moving the
# boards' data takes about as long as launching the kernels. More boards only lengthen an iteration.
_MEMORY_IN_PLAY = 1 / 160
_FEWEST_BOARDS, _MOST_BOARDS = 256, 32768  # on each accelerator
# Boards times iterations in an accelerator's replay buffer. The learner samples little of a longer
# one, and each checkpoint would have to write all of it.
_REPLAYED = 16384


def _default_on_a_cpu(ell: int, devices: int) -> dict[str, Any]:
    boards = 256 if ell <= 22 else 128 if ell <= 26 else 32
    settings: dict[str, Any] = {"boards": math.lcm(boards, devices), "imitation": min(boards, 128)}
    if 12 < ell <= 16:  # an attempt has done its best after about 100 iterations
        settings |= {"restart": 35, "temperature": 0.03}
    return settings


def _boards_that_fill(config: Config, memory: int) -> int:
    """The power of two of boards that keeps an accelerator with so many bytes busy."""
    fitting = int(memory * _MEMORY_IN_PLAY / working_bytes(config))
    boards = min(max(fitting, _FEWEST_BOARDS), _MOST_BOARDS)
    return 1 << (boards.bit_length() - 1)


def _default_on_accelerators(
    goal: Goal, chosen: Mapping[str, Any], hardware: Hardware
) -> dict[str, Any]:
    devices = hardware.devices
    settings = {"width": 256, "simulations": 8, "updates": 32}
    settings |= {"batch": 1024 * devices, "imitation": 256 * devices}
    if "boards" in chosen:
        boards = chosen["boards"]
    else:
        island = chosen.get("island", Config.island)
        one_island = RunConfig(goal, **{**settings, **chosen, "boards": island})
        boards = math.lcm(_boards_that_fill(one_island, hardware.memory) * devices, island)
    replay = min(max(_REPLAYED * devices // boards, 1), Config.replay)
    return settings | {"boards": boards, "replay": replay}


def _default_settings(goal: Goal, chosen: Mapping[str, Any], hardware: Hardware) -> dict[str, Any]:
    assert goal.profile
    rules = {"move_limit": 2 * sum(goal.profile)}
    if hardware.accelerated:
        return rules | _default_on_accelerators(goal, {**rules, **chosen}, hardware)
    return rules | _default_on_a_cpu(goal.ell, hardware.devices)


def _paper_settings(profile: Profile, hardware: Hardware) -> dict[str, Any]:
    """The authors' public configuration. A CPU gets fewer games and a far smaller network."""
    ell = len(profile)
    limit = max(250 if ell > 12 else ell * ell, 3 * sum(profile))
    rules = {
        "simulations": 16,
        "move_limit": limit,
        "reset_limit": limit,
        "opening_moves": 7 if ell > 12 else min(5, ell // 2),
        "flattening": 1.0,
        "value_scale": 0.3,
        "imitation": 0,
        "rescaling": False,
        "compression": True,
    }
    devices = hardware.devices
    if hardware.accelerated:
        games = {"boards": -(-2000 // devices) * devices, "moves": limit, "replay": 20}
        network = {"width": 256, "depth": 3 if ell <= 12 else 1}
        return rules | games | network | {"updates": 500, "batch": 1024, "learning_rate": 0.02}
    games = {"boards": -(-64 // devices) * devices, "moves": 3 * limit, "replay": 8}
    network = {"convolutions": False, "width": 128, "depth": 2}
    learner = {"sgd": False, "updates": limit * 5 // 4, "batch": 256, "learning_rate": 0.001}
    # Small boards need the variety kept up. Large ones first need to learn to finish at all.
    small = {"softening": 0.9, "compression": False}
    large = {"value_scale": 1.0, "return_steps": 40}
    return rules | games | network | learner | (small if ell <= 12 else large)


def make_config(chosen: Mapping[str, Any], hardware: Hardware) -> RunConfig:
    """The preset's settings for this hardware, under those that the user has `chosen`."""
    goal, chosen = split_goal(chosen)
    if chosen.get("preset") == "paper" and goal.profile:
        settings = _paper_settings(goal.profile, hardware)
    else:
        settings = _default_settings(goal, chosen, hardware)
    settings |= chosen
    settings.setdefault("island", math.gcd(settings["boards"], Config.island))
    return RunConfig(goal, **settings)
