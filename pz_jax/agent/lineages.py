"""Where the default preset starts its games: from the bottom rows of the board's own past games.

Each board keeps one parent, which a finished game replaces by the Metropolis rule. Boards form
islands. Between iterations an island's worst parents give way to its best, and an island that has
stopped improving restarts. Without this the agent collapses early onto one kernel.
"""

from dataclasses import replace
from typing import Any

import chex
import jax
import jax.numpy as jnp
from jax import Array

from pz_jax.agent.config import Config
from pz_jax.game.board import penalty_of
from pz_jax.game.openings import opening_from
from pz_jax.game.state import State
from pz_jax.kernel.words import Basis

_UNFINISHED = 30.0  # above the logarithm of any cost
_EMPTY = 1e9  # above any energy
# Above this size, games are too few for parents to find their way back from a random kernel, which
# meets most bounds at a thousand times the cost. So the first parent holds its place against an
# untrained network's games, and the penalty is never harsher than so many times the game's.
LARGEST_AGILE, FIRM = 16, 1.5


@chex.dataclass(frozen=True)
class Lineage:
    """One board's parent."""

    basis: Basis  # uint32[ℓ] twice
    k: Array  # int32: its accepted rows
    energy: Array  # float32: log cost and any penalty, or more for each row that is missing
    record: Array  # float32: the island's lowest energy since it started
    stale: Array  # int32: iterations since that record
    miss: Array | None = None  # float32, where games are assessed: its penalty under the bounds


def choose(condition: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), new, old)


def energy_of(ell: int, k: Array, cost: Array) -> Array:
    """Of a game that ended with k rows. A cost of 0 has no logarithm, so it counts as a half."""
    return jnp.where(
        k == ell, jnp.log(jnp.maximum(cost.astype(jnp.float32), 0.5)), _UNFINISHED + ell - k
    )


def lineage_of(config: Config, board: State) -> Lineage:
    energy = energy_of(config.ell, board.k, board.cost)
    miss = jnp.float32(0)
    if config.assessed and config.ell > LARGEST_AGILE:
        miss += penalty_of(config.game, board)
        energy += FIRM * miss
    elif config.goal.bounded:  # it has not been assessed, so any child that has may replace it
        energy = jnp.maximum(energy, _UNFINISHED)
    return Lineage(
        basis=board.basis,
        k=board.k,
        energy=energy,
        record=energy,
        stale=jnp.int32(0),
        miss=miss if config.assessed else None,
    )


def succeeds(config: Config, energy: Array, parent: Lineage, bits: Array) -> Array:
    """The Metropolis rule for a child of this `energy`. `bits` is a random uint32."""
    slack = -config.temperature * jnp.log(((bits >> 8) + 0.5) / 2**24)
    return energy <= parent.energy + slack


def inherit(config: Config, lineage: Lineage, board: State, bits: Array) -> Lineage:
    """Lets a finished `board` replace the parent. `bits` is a random uint32."""
    energy = energy_of(config.ell, board.k, board.cost)
    child = replace(lineage, basis=board.basis, k=board.k, energy=energy)
    return choose(board.done & succeeds(config, energy, lineage, bits), child, lineage)


def no_children(lineages: Lineage) -> Lineage:
    """Places [B] for games that wait to be assessed, all empty."""
    return replace(lineages, k=jnp.zeros_like(lineages.k), energy=lineages.energy * 0 + _EMPTY)


def better_child(config: Config, child: Lineage, board: State) -> Lineage:
    """The `board` in place of the waiting `child`, if it is finished and seems better."""
    energy = energy_of(config.ell, board.k, board.cost) + penalty_of(config.game, board)
    newer = replace(child, basis=board.basis, k=board.k, energy=energy)
    return choose(board.done & (energy < child.energy), newer, child)


def opening(config: Config, lineage: Lineage, bits: Array) -> State:
    """The start of the next game. `bits` is random uint32[3]."""
    # The agent always builds the top quarter of the rows at least, and often nearly all of them.
    most = jnp.minimum(config.ell - max(config.ell // 4, 1), jnp.maximum(lineage.k - 1, 0))
    share = config.game.variant.opening_share((bits[2] >> 8) / 2**24)
    k = ((most + 1) * share).astype(jnp.int32)
    return opening_from(config.game, lineage.basis, jnp.minimum(k, most), bits[:2])


def select(config: Config, lineages: Lineage, first_parent: Lineage) -> Lineage:
    """One round of selection on the lineages of all boards [B]."""
    culled = config.island // 8

    def on_island(island: Lineage) -> Lineage:
        order = jnp.argsort(island.energy)
        sources = jnp.arange(config.island).at[order[config.island - culled :]].set(order[:culled])
        island = jax.tree.map(lambda x: x[sources], island)
        lowest = island.energy.min()
        stale = jnp.where(lowest < island.record, 0, island.stale + 1)
        island = replace(island, record=jnp.minimum(island.record, lowest), stale=stale)
        return choose(stale[0] > config.patience, first_parent, island)

    islands = jax.tree.map(lambda x: x.reshape(-1, config.island, *x.shape[1:]), lineages)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), jax.vmap(on_island)(islands))
