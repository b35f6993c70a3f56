"""Random frames that are the same on every device, however many it decodes at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.codec.codes.layers import Layers
from pz_jax.codec.decoding.decoder import batch_size


class Draws(NamedTuple):
    """How a batch is drawn. Draws are numbered across batches, and each has a key of its own.

    A draw is what a CPU decodes at once. An accelerator puts many side by side.
    """

    size: int  # frames in a draw
    per_batch: int
    wide: bool  # whether an accelerator makes them

    @classmethod
    def filling(cls, frames: int, layers: Layers, list_size: int, wide: bool) -> "Draws":
        """As many as a batch of so many `frames` holds, and at least one."""
        size = batch_size(layers, list_size)
        return cls(size, max(frames // size, 1), wide)

    def side_by_side(self, draw: Callable[[Array], Any], key: Array, batch: Array) -> Any:
        """Joins the arrays [n, size] that `draw(key)` gives into [n, per_batch × size].

        `key` is the uint32[2] of `Link.key`, and `batch` the number of the batch.
        """

        def numbered(number: Array) -> Any:
            whole = jax.random.wrap_key_data(key, impl="threefry2x32")
            return draw(jax.random.fold_in(whole, number))

        numbers = batch * self.per_batch + jnp.arange(self.per_batch, dtype=jnp.uint32)
        drawn = jax.vmap(numbered)(numbers) if self.wide else lax.map(numbered, numbers)
        return jax.tree.map(lambda x: x.swapaxes(0, 1).reshape(x.shape[1], -1), drawn)
