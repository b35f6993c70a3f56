"""The section network. It has the shape of the section tree down to the eighths, for every size.

A section hears from its halves by their mean and their absolute difference, so they may swap.
"""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.agent.pretrained.rows.views import (
    BLANK,
    FLAGS,
    NUMBERS,
    Context,
    Traits,
    Views,
    section_features,
)
from pz_jax.kernel.xla import materialized

Params = Any
_WIDTHS, _BLOCKS = (160, 80, 40, 24), (2, 1, 1, 0)  # by depth
_SMALL = nn.initializers.variance_scaling(0.25, "fan_in", "normal")
_ZERO = nn.initializers.zeros


class Preferences(NamedTuple):
    """The policy for the next row: a weight for each of the `Traits` of a candidate."""

    flags: Array  # float32[..., 15, FLAGS]
    numbers: Array  # float32[..., NUMBERS]


class SectionNetwork(nn.Module):
    @nn.compact
    def __call__(self, context: Context, views: Views) -> tuple[Array, Preferences]:
        """The logits [N] of positions, and their preferences [N] for the next row."""
        sections = section_features(context.sizes, views.sections)
        task = nn.relu(nn.Dense(96)(context.task))
        extras = [views.whole.T[None], jnp.moveaxis(views.halves, 0, -1), None, None]
        hidden: list[Array] = []
        for depth, width in reversed(list(enumerate(_WIDTHS))):
            inputs = [sections[2**depth - 1 : 2 ** (depth + 1) - 1]]
            if hidden:
                left = hidden[0][::2]
                right = hidden[0][1::2]
                inputs += [(left + right) / 2, jnp.abs(left - right)]
            if (extra := extras[depth]) is not None:
                inputs.append(extra.astype(jnp.float32))
            gain, bias = jnp.split(nn.Dense(2 * width, kernel_init=_SMALL)(task), 2)
            h = nn.relu(nn.Dense(width)(jnp.concatenate(inputs, axis=-1)) * (1 + gain) + bias)
            for _ in range(_BLOCKS[depth]):
                h += nn.relu(nn.Dense(width, kernel_init=_SMALL)(h))
            hidden.insert(0, h)
        outputs = nn.Dense(1 + NUMBERS + FLAGS * len(_WIDTHS), kernel_init=_ZERO)(hidden[0][0])
        value_logits, numbers, by_depth = jnp.split(outputs, [1, 1 + NUMBERS], axis=-1)
        flags = [
            nn.Dense(FLAGS, kernel_init=_ZERO)(h) + shared
            for h, shared in zip(hidden, jnp.split(by_depth, len(hidden), axis=-1), strict=True)
        ]
        return value_logits[:, 0], Preferences(jnp.concatenate(flags).swapaxes(0, 1), 2 * numbers)


def judge(params: Params, context: Context, views: Views) -> tuple[Array, Preferences]:
    value_logits, preferences = SectionNetwork().apply(params, context, views)
    return jnp.asarray(value_logits), Preferences(*preferences)


def policy_logits(preferences: Preferences, traits: Traits) -> Array:
    """float32[M], for the candidates of one position."""
    flags = traits.flags[:, None] >> np.arange(FLAGS, dtype=np.uint8)[:, None] & 1
    by_flags = jnp.tensordot(preferences.flags, materialized(jnp.asarray)(flags, jnp.float32))
    return by_flags + preferences.numbers @ traits.numbers.astype(jnp.float32)


def untrained(seed: int) -> Params:
    """A network that draws and chooses rows uniformly."""
    return SectionNetwork().init(jax.random.key(seed), *BLANK)
