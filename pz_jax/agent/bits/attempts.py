"""Starting over. An agent that has memorized a nearly optimal kernel rarely leaves it.

A stuck attempt gives way to a new network. Near the end of the run, the last network is taught the
best kernel of all attempts.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
from jax import Array, lax
from jax.sharding import Mesh

from pz_jax.agent.bits.config import Config
from pz_jax.agent.bits.iteration import TrainState, state_shardings, untrained
from pz_jax.agent.mesh import stream
from pz_jax.kernel.prices import SINGULAR

LAST_RESTART, REVISION = 0.8, 0.9  # shares of the run


class Attempts(NamedTuple):
    """Kept in checkpoints, as JSON."""

    cost: int = SINGULAR  # the best of all attempts
    rows: Sequence[int] = ()
    current: int = SINGULAR  # the best of this one
    stale: int = 0  # iterations since it improved

    def after(self, cost: int, rows: list[int]) -> "Attempts":
        """With one more iteration, at whose end this is the attempt's best kernel."""
        record = (cost, rows) if cost < self.cost else (self.cost, list(self.rows))
        return Attempts(*record, cost, self.stale + 1 if cost == self.current < SINGULAR else 0)


@partial(jax.jit, static_argnums=(0, 1))
def restarted(config: Config, mesh: Mesh, state: TrainState) -> TrainState:
    """A new network on new boards. The learner skips the empty replay."""
    state = replace(state, **untrained(config, stream(state, 2), state.first_parent))
    return lax.with_sharding_constraint(state, state_shardings(mesh))


@partial(jax.jit, static_argnums=0)
def with_record(mesh: Mesh, state: TrainState, cost: int, rows: Array) -> TrainState:
    """With the kernel `rows` [ℓ] as the one to be taught."""
    state = replace(state, actors=state.actors.with_record(rows, cost))
    return lax.with_sharding_constraint(state, state_shardings(mesh))
