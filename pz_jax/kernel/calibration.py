"""What an objective's costs are like, from a few fixed kernels."""

from functools import lru_cache, partial
from typing import NamedTuple

import jax
import numpy as np

from pz_jax.base.modes import computed_now
from pz_jax.kernel.measures import complexity
from pz_jax.kernel.objectives import COST_MODELS, Objective
from pz_jax.kernel.probes import probe_kernels


class CostScale(NamedTuple):
    cheap: float  # about what the cheapest useful kernels cost
    dear: float  # more than a random kernel does


@lru_cache(maxsize=256)
def probe_costs(objective: Objective, ell: int) -> tuple[int, ...]:
    """The costs of the `probe_kernels`. They also tell two objectives of one name apart."""
    costs = computed_now(jax.vmap(partial(complexity, model=objective)), probe_kernels(ell))
    return tuple(costs.tolist())


def usual_scale(ell: int) -> CostScale:
    """That of the two cost models, on which the agent's settings were tuned."""
    return CostScale(float(ell * ell), 3 * ell * 2 ** (ell / 2))


def cost_scale(objective: Objective, ell: int) -> CostScale:
    """It is proportional to the objective, so that the unit of the prices does not matter."""
    if objective in COST_MODELS:
        return usual_scale(ell)
    costs = [cost for cost in probe_costs(objective, ell) if cost > 0] or [1]
    return CostScale(float(min(costs)), 2.0 * max(costs))


def nearest_cost_model(objective: Objective, ell: int) -> Objective:
    """The cost model whose ratio to the objective varies least from kernel to kernel."""
    if objective in COST_MODELS:
        return objective

    def spread(model: Objective) -> float:
        given, other = (np.log1p(probe_costs(each, ell)) for each in (objective, model))
        return float(np.std(given - other))

    return min(COST_MODELS, key=spread)
