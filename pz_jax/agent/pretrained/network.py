"""The section network. Its weights are shared by all sections, so it fits every size.

A section hears from its parent and from the sum of its halves, so swapping halves changes nothing.
"""

from functools import cache
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.agent.pretrained.features import Views
from pz_jax.kernel.sections import split_sections

Params = Any
TRAITS = 12  # of a row's weight on a section, for each of which the network has a preference
_WIDTH, _ROUNDS = 48, 3


@cache
def _parents(ell: int) -> np.ndarray:
    """int[ℓ − 1]: the section that each is a half of. The whole kernel is its own parent."""
    sections = split_sections(ell)
    above = {half: n for n, section in enumerate(sections) for half in section.halves}
    return np.array([above.get(section, 0) for section in sections])


class SectionNetwork(nn.Module):
    @nn.compact
    def __call__(self, views: Views) -> tuple[Array, Array]:
        """Merits [N] of the positions, and preferences [N, ℓ − 1, TRAITS] for their next row."""
        sections, whole = (jnp.asarray(part, jnp.float32) for part in views)
        parents = _parents(sections.shape[1] + 1)
        halves = (parents == np.arange(len(parents))[:, None]) & (np.arange(len(parents)) > 0)
        context = nn.relu(nn.Dense(2 * _WIDTH)(whole))
        h = nn.Dense(_WIDTH)(jnp.swapaxes(sections, 0, 1)) + nn.Dense(_WIDTH)(context)
        for _ in range(_ROUNDS):
            below = jnp.tensordot(halves.astype(np.float32), h, 1)
            heard = nn.Dense(_WIDTH)(jnp.concatenate([h, below, h[parents]], axis=-1))
            heard += nn.Dense(_WIDTH)(jnp.concatenate([h[0], context], axis=-1))
            h += 0.5 * nn.Dense(_WIDTH)(nn.relu(heard))
        summary = jnp.concatenate([h[0], h.sum(axis=0) / 8, context], axis=-1)
        hidden = nn.relu(nn.Dense(2 * _WIDTH)(summary))
        hidden += nn.relu(nn.Dense(2 * _WIDTH)(hidden))
        merits = nn.Dense(1, kernel_init=nn.initializers.zeros)(hidden)[..., 0]
        preferences = nn.Dense(TRAITS, kernel_init=nn.initializers.zeros)(h)
        return merits, jnp.swapaxes(preferences, 0, 1)


@jax.jit
def judge(params: Params, views: Views) -> tuple[Array, Array]:
    merits, preferences = SectionNetwork().apply(params, views)
    return jnp.asarray(merits), jnp.asarray(preferences)
