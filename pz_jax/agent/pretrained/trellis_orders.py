"""Column orders that give the code of some bottom rows a small trellis, whatever lies above it."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pz_jax.kernel import host
from pz_jax.kernel.cost import basis_ranks, dimensions
from pz_jax.kernel.words import Basis, basis_of
from pz_jax.search.anneal.moves import column_move

_TEMPERATURES = np.geomspace(0.1, 0.05, 10_000, dtype=np.float32)  # warm, so the orders differ
_Chains = tuple[Basis, Array]  # with the entries [ℓ − 1, B] of their sections


@jax.jit
def _annealed(rows: Array, top_row: Array, seed: Array) -> Array:
    """`rows` uint32[ℓ, B], reordered for the tables of the phase of `top_row`, rebuilt or not."""

    def entries(basis: Basis) -> Array:
        w, v, _ = dimensions(basis_ranks(basis), top_row)
        return 1 << (w + v)

    def move(chains: _Chains, step: tuple[Array, Array]) -> tuple[_Chains, None]:
        return column_move(*chains, *step, entries), None

    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    basis = basis_of(rows)
    bits = jax.random.bits(key, (len(_TEMPERATURES), 2, rows.shape[1]), np.uint32)
    (basis, _), _ = lax.scan(move, (basis, entries(basis)), (bits, jnp.asarray(_TEMPERATURES)))
    return basis.rows


def reordered_bottoms(
    rows: host.Rows, k: int, count: int, rng: np.random.Generator
) -> list[host.Rows]:
    """The k bottom `rows` of a kernel in `count` such orders, each annealed from a random one."""
    starts = np.array([host.shuffled(rows, rng) for _ in range(count)], np.uint32).T
    ends = _annealed(starts, np.uint32(k - 1), rng.integers(2**32, size=2, dtype=np.uint32))
    return [tuple(bottom) for bottom in np.asarray(ends)[:k].T.tolist()]
