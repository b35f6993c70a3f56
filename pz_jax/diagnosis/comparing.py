"""How a device's results are held to the CPU's. Each comparison raises `Mismatch` or returns."""

from functools import partial
from typing import Any

import jax
import numpy as np

from pz_jax.catalog.profiles import default_profile
from pz_jax.game import State
from pz_jax.kernel import measures
from pz_jax.kernel.host import to_matrix
from pz_jax.kernel.objectives import OPERATIONS
from pz_jax.kernel.prices import SINGULAR

# Floats may differ by this share of the largest magnitude in their array. Accelerators multiply a
# network's matrices with as few as 8 bits of precision.
ARITHMETIC, NETWORKS = 1e-3, 5e-2
_SAMPLE = 256  # kernels of a search that the CPU measures again


class Mismatch(Exception):
    """A device gave a wrong result."""


def same(found: Any, expected: Any, tolerance: float = ARITHMETIC) -> None:
    """Integers must be equal, and floats within the `tolerance`."""
    pairs = zip(jax.tree.leaves_with_path(found), jax.tree.leaves(expected), strict=True)
    for (path, ours), theirs in pairs:
        name = f"result{jax.tree_util.keystr(path)}"
        if np.issubdtype(theirs.dtype, np.floating):
            largest = np.abs(theirs[np.isfinite(theirs)]).max(initial=0)
            wrong = ~np.isclose(ours, theirs, rtol=0, atol=tolerance * largest, equal_nan=True)
        else:
            wrong = np.asarray(ours != theirs)
        if wrong.any():
            raise Mismatch(
                f"{wrong.sum()} of the {wrong.size} values of {name} differ from the CPU's, such "
                f"as {ours[wrong][0]} for {theirs[wrong][0]}"
            )


def same_network(found: Any, expected: Any) -> None:
    same(found, expected, NETWORKS)


def _genuine(kernels: np.ndarray, costs: np.ndarray, accepted: np.ndarray) -> None:
    """The `accepted` [B] bottom rows of `kernels` [B, ℓ, ℓ] have their profile and `costs` [B]."""
    ell = kernels.shape[-1]
    if not accepted.any():
        raise Mismatch("the search made no progress")
    sample = np.linspace(0, len(kernels) - 1, _SAMPLE).astype(int)
    kernels = kernels[sample]
    costs = costs[sample]
    is_accepted = np.arange(ell)[::-1] < accepted[sample, None]
    distances = np.asarray(jax.vmap(measures.partial_distances)(kernels))
    if (is_accepted & (distances != default_profile(ell))).any():
        raise Mismatch("a kernel lacks the partial distances that were asked for")
    phase_costs = np.asarray(jax.vmap(measures.breakdown)(kernels).phase_costs)
    if (phase_costs.sum(axis=1, where=is_accepted) != costs).any():
        raise Mismatch("a kernel does not have the cost that was reported")


def _genuine_kernels(kernels: np.ndarray, costs: np.ndarray) -> None:
    _genuine(kernels, costs, accepted=np.full(len(kernels), kernels.shape[-1]))


def _matrices(rows: np.ndarray) -> np.ndarray:
    return np.stack([to_matrix(kernel) for kernel in rows])


def genuine_boards(boards: State) -> None:
    rows, costs, accepted = map(np.asarray, (boards.basis.rows, boards.cost, boards.k))
    _genuine(_matrices(rows), costs, accepted)


def genuine_self_play(found: Any, _expected: Any) -> None:
    state, _ = found
    genuine_boards(state.actors.board)
    if not np.allclose(state.replay.policy.sum(axis=2)[:, 0], 1, atol=ARITHMETIC):
        raise Mismatch("a search's policy does not sum to 1")


def same_learning(found: Any, expected: Any) -> None:
    """The losses are means over all updates, so they show whether those went the right way."""
    (state, figures) = found
    (expected_state, expected_figures) = expected
    same_network(figures, expected_figures)
    same(state.actors, expected_state.actors)


def genuine_window_training(found: Any, _expected: Any) -> None:
    """For a size that is a power of two, at which the parents have no holes."""
    state, played = found
    if not played.endings.accepted.any():
        raise Mismatch("the search made no progress")
    kernels = _matrices(state.parents.padded)
    if (jax.vmap(partial(measures.complexity, model=OPERATIONS))(kernels) != played.costs).any():
        raise Mismatch("a kernel does not have the cost that was reported")
    unmoved = _matrices(state.parents.rows)
    distances = jax.vmap(measures.partial_distances)
    if (distances(kernels) != distances(unmoved)).any():
        raise Mismatch("a swap of columns has changed a kernel's partial distances")
    if not played.learning["finite"]:
        raise Mismatch("the network's weights are not finite")


def genuine_games(found: Any, _expected: Any) -> None:
    kernels, costs = found
    completed = costs < SINGULAR
    _genuine_kernels(kernels[completed], costs[completed])


def genuine_annealing(found: Any, expected: Any) -> None:
    (figures, chains) = found
    (expected_figures, expected_chains) = expected
    same(figures, expected_figures)  # they are taken before any move
    _genuine_kernels(_matrices(chains.best_rows.T), chains.best_cost)
    same({"mean cost": chains.cost.mean()}, {"mean cost": expected_chains.cost.mean()}, NETWORKS)
