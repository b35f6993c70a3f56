"""The networks that turn the view of a board into a policy and a value."""

from typing import Any

import chex
import flax.linen as nn
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.agent.config import Config
from pz_jax.game.views import cost_features, view_size
from pz_jax.kernel.words import ZERO, unpack, weight
from pz_jax.kernel.xla import by_platform

Params = Any
ILLEGAL = -1e9  # finite, because mctx masks only the root and subtracts logits below it


def _bits(words: Array, ell: int) -> Array:
    return unpack(words, ell).astype(jnp.float32)


class Perceptron(nn.Module):
    """The default network."""

    ell: int
    width: int
    depth: int

    @nn.compact
    def __call__(self, views: Array) -> Array:
        ell = self.ell
        word, k, hint = views[:, ell], views[:, ell + 2], views[:, -1]
        counters = jnp.stack([1 << k, 1 << weight(word).astype(jnp.uint32), hint], axis=1)
        bits = _bits(jnp.concatenate([views[:, : ell + 2], counters], axis=1), ell)
        bits = bits * jnp.where(jnp.arange(ell + 5) < ell, 0.5, 2.0)[:, None]
        x = nn.Dense(self.width)(bits.reshape(len(views), -1))
        x = nn.relu(x + nn.Dense(self.width, use_bias=False)(cost_features(views, ell)))
        for _ in range(self.depth - 1):
            x = nn.relu(nn.Dense(self.width)(x))
        outputs = nn.Dense(ell + 2, kernel_init=nn.initializers.zeros)(x)
        # The last output is how far to trust the hint, whichever columns it has.
        return outputs[:, :-1] + outputs[:, -1:] * jnp.pad(_bits(hint, ell), ((0, 0), (0, 1)))


def _convolution(x: Array, kernel: Array, *args: Any, **kwargs: Any) -> Array:
    """A 3×3 convolution. Inside a loop, a CPU differentiates it far faster as a matrix product."""

    def as_product(x: Array, kernel: Array) -> Array:
        ell, padded = x.shape[1], jnp.pad(x, ((0, 0), (1, 1), (1, 1), (0, 0)))
        patches = [padded[:, i : i + ell, j : j + ell] for i in range(3) for j in range(3)]
        return jnp.concatenate(patches, axis=-1) @ kernel.reshape(-1, kernel.shape[-1])

    return by_platform(
        x,
        kernel,
        cpu=as_product,
        default=lambda x, w: lax.conv_general_dilated(x, w, *args, **kwargs),
    )


class Residual(nn.Module):
    """The paper's network: 3×3 convolutions over the board, in `depth` residual blocks.

    Layer normalization stands in for batch normalization, which would tie the devices together.
    """

    ell: int
    width: int
    depth: int

    @nn.compact
    def __call__(self, views: Array) -> Array:
        ell = self.ell
        current = jnp.arange(ell) == views[:, ell + 2, None]
        planes = [views[:, :ell], current * views[:, ell, None], ~ZERO * current]

        def convolve(x: Array) -> Array:
            return nn.LayerNorm()(nn.Conv(self.width, (3, 3), conv_general_dilated=_convolution)(x))

        x = nn.relu(convolve(jnp.stack([_bits(plane, ell) for plane in planes], axis=-1)))
        for _ in range(self.depth):
            x = nn.relu(x + convolve(nn.relu(convolve(x))))

        def head(size: int) -> Array:
            features = nn.relu(nn.LayerNorm()(nn.Dense(2)(x).reshape(len(views), -1)))
            hidden = nn.relu(nn.Dense(max(self.width, 64))(features))
            return nn.Dense(size, kernel_init=nn.initializers.zeros)(hidden)

        return jnp.concatenate([head(ell), head(1)], axis=1)


class DenseResidual(nn.Module):
    """What a CPU can afford in place of `Residual`. It is too small to work out ranks."""

    ell: int
    width: int
    depth: int

    @nn.compact
    def __call__(self, views: Array) -> Array:
        ell = self.ell
        word, k, moves = views[:, ell], views[:, ell + 2], views[:, -1:]
        current = jnp.stack([word, 1 << k, 1 << weight(word).astype(jnp.uint32)], axis=1)
        planes = jnp.concatenate([0.5 * _bits(views[:, :ell], ell), 1.5 * _bits(current, ell)], 1)
        inputs = [planes.reshape(len(views), -1), moves * (2 / ell**2), cost_features(views, ell)]
        x = nn.relu(nn.Dense(self.width)(jnp.concatenate(inputs, axis=1)))
        for _ in range(self.depth - 1):
            x += nn.relu(nn.Dense(self.width)(x))
        return nn.Dense(ell + 1, kernel_init=nn.initializers.zeros)(x)


def _network(config: Config) -> nn.Module:
    shape = config.ell, config.width, config.depth
    if not config.paper:
        return Perceptron(*shape)
    return Residual(*shape) if config.convolutions else DenseResidual(*shape)


def init_params(config: Config, key: Array) -> Params:
    """Untrained parameters: a uniform policy and a value of zero."""
    return _network(config).init(key, jnp.zeros((1, view_size(config.ell)), jnp.uint32))


def evaluate(config: Config, params: Params, views: Array) -> tuple[Array, Array]:
    """Logits [B, ℓ], with illegal moves masked, and values [B] of observations [B, 3ℓ + 3]."""
    chex.assert_shape(views, (None, view_size(config.ell)))
    if not config.hint:
        views = views.at[:, -1].set(0)
    outputs = jnp.asarray(_network(config).apply(params, views))
    legal = unpack(views[:, config.ell + 1], config.ell) != 0
    return jnp.where(legal, outputs[:, :-1], ILLEGAL), outputs[:, -1]
