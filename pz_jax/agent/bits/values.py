"""The square-root scale of the paper preset's values.

A row earns a few thousandths of what a cheap kernel does. On a linear scale the search would not
feel it, and at size 16 rows are all that the first games earn.
"""

import jax.numpy as jnp
from jax import Array

from pz_jax.agent.bits.config import Config

_FLOOR = 0.07  # keeps the slope finite at 0


def compressed(config: Config, values: Array) -> Array:
    """The scale on which the network learns values and the search compares them."""
    if not config.compression:
        return values
    return 2 * values / (jnp.sqrt(jnp.abs(values) + _FLOOR**2) + _FLOOR)


def expanded(config: Config, outputs: Array) -> Array:
    """The inverse of `compressed`."""
    if not config.compression:
        return outputs
    return outputs * (jnp.abs(outputs) / 4 + _FLOOR)
