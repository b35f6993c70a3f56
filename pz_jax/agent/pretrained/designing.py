"""The pretrained network as a pure function."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pz_jax.agent.pretrained.games import AT_ONCE, inputs_for, warn_of_stand_in
from pz_jax.agent.pretrained.play import Inputs, beam_games
from pz_jax.agent.pretrained.weights import load_weights
from pz_jax.base.modes import usual_tracing
from pz_jax.base.storage import PathLike
from pz_jax.catalog.profiles import choose_profile
from pz_jax.kernel.batching import in_chunks, mesh_of, over_batch, untyped_devices, varying_like
from pz_jax.kernel.cosets import WIDTH
from pz_jax.kernel.measures import complexity
from pz_jax.kernel.objectives import COST_MODELS, Model, Objective
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.probes import checked_objective
from pz_jax.kernel.words import unpack
from pz_jax.kernel.xla import by_platform

_MOST_ON_A_CPU = 8  # games at once


def _play(ell: int, objective: Objective, inputs: Inputs, key: Array) -> tuple[Array, Array]:
    def play(seeds: Array) -> Any:
        no_openings = jnp.zeros(WIDTH, jnp.uint32) * seeds[:, None]
        return beam_games(ell, varying_like(inputs, seeds), seeds, no_openings)

    def batched(seeds: Array) -> Any:
        with mesh_of(seeds):
            # The games of a chunk wait for each other's backtracking, so a CPU plays one if it can.
            on_a_cpu = min(untyped_devices(seeds), _MOST_ON_A_CPU)
            cpu, default = (partial(in_chunks, play, count) for count in (on_a_cpu, AT_ONCE))
            return by_platform(seeds, cpu=cpu, default=default)

    rows, cost = over_batch(batched, 0, jax.random.bits(key, (), jnp.uint32))
    kernel = unpack(rows[ell - 1 :: -1], ell).astype(jnp.uint8)
    kernel = jnp.where(cost < SINGULAR, kernel, 0)
    return kernel, cost if objective in COST_MODELS else complexity(kernel, objective)


def designer(
    profile: Sequence[int] | PathLike, model: Model = "paper", *, weights: PathLike | None = None
) -> Callable[[Array], tuple[Array, Array]]:
    """The pretrained network as a pure function, which plays one game from the empty board.

    Args:
      profile: The partial distances to meet, top row first, or a file that holds them.
      model: The cost, as for `complexity`. For any but "paper" and "sections", the network plays
        for the nearer of those two, with a warning, and the cost returned is the model's own.
      weights: A folder of `pretrain`, in place of the shipped network.

    Returns:
      `play(key) -> (kernel, cost)`, which works under `jax.jit` and `jax.vmap`. The kernel is
      uint8[ℓ, ℓ] and the cost int32. A lost game gives zeros and the largest int32.

    Raises:
      ValueError: If the profile is impossible, or the model or the weights cannot be used.
    """
    distances = choose_profile(None, profile)
    objective = checked_objective(model, len(distances))
    warn_of_stand_in(objective, len(distances))
    inputs = inputs_for(load_weights(weights), distances, objective)
    compiled = jax.jit(partial(_play, len(distances), objective, inputs))

    @usual_tracing()
    def play(key: Array) -> tuple[Array, Array]:
        return compiled(key)

    return play
