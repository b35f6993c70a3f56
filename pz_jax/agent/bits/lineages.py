"""Where the default preset starts its games: from the bottom rows of the board's own past games.

Each board keeps one parent, which a finished game replaces by the Metropolis rule. Boards form
islands. Between iterations an island's worst parents give way to its best, and an island that has
stopped improving restarts. Without this the agent collapses early onto one kernel.
"""

from dataclasses import replace

import chex
import jax
import jax.numpy as jnp
from jax import Array

from pz_jax.agent.bits.config import Config
from pz_jax.game.openings import opening_from
from pz_jax.game.state import State
from pz_jax.kernel.batching import choose
from pz_jax.kernel.words import Basis

_UNFINISHED = 30.0  # above the logarithm of any cost


@chex.dataclass(frozen=True)
class Lineage:
    """One board's parent."""

    basis: Basis  # uint32[ℓ] twice
    k: Array  # int32: its accepted rows
    energy: Array  # float32: log cost, or more for each row that is missing
    record: Array  # float32: the island's lowest energy since it started
    stale: Array  # int32: iterations since that record


def energy_of(ell: int, k: Array, cost: Array) -> Array:
    """Of a game that ended with k rows. A cost of 0 has no logarithm, so it counts as a half."""
    return jnp.where(
        k == ell, jnp.log(jnp.maximum(cost.astype(jnp.float32), 0.5)), _UNFINISHED + ell - k
    )


def lineage_of(config: Config, board: State) -> Lineage:
    energy = energy_of(config.ell, board.k, board.cost)
    return Lineage(basis=board.basis, k=board.k, energy=energy, record=energy, stale=jnp.int32(0))


def inherit(config: Config, lineage: Lineage, board: State, bits: Array) -> Lineage:
    """Lets a finished `board` replace the parent by the Metropolis rule. `bits` is a uint32."""
    energy = energy_of(config.ell, board.k, board.cost)
    slack = -config.temperature * jnp.log(((bits >> 8) + 0.5) / 2**24)
    child = replace(lineage, basis=board.basis, k=board.k, energy=energy)
    return choose(board.done & (energy <= lineage.energy + slack), child, lineage)


def opening(config: Config, lineage: Lineage, bits: Array) -> State:
    """The start of the next game. `bits` is random uint32[3]."""
    # The agent always builds the top quarter of the rows at least, and often nearly all of them.
    most = jnp.minimum(config.ell - max(config.ell // 4, 1), jnp.maximum(lineage.k - 1, 0))
    share = jnp.sqrt((bits[2] >> 8) / 2**24)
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
