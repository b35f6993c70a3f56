"""The networks that turn the view of a board into a policy and a value."""

from typing import Any, NamedTuple

import chex
import flax.linen as nn
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.agent.config import Params
from pz_jax.agent.tree_search import ILLEGAL
from pz_jax.game.rules import Game
from pz_jax.game.views import cost_features, legal_in, observations, view_of, view_size
from pz_jax.kernel.wide import ZERO, weight
from pz_jax.kernel.words import unpack
from pz_jax.kernel.xla import by_platform

# Stored networks of large free games were trained with this much trust in the hint added.
_LARGEST_UNAIDED, _FIRST_TRUST = 16, 6.5


def _bits(words: Array, ell: int) -> Array:
    return unpack(words, ell).astype(jnp.float32)


class Perceptron(nn.Module):
    """The default network."""

    game: Game
    width: int
    depth: int

    @nn.compact
    def __call__(self, views: Array) -> Array:
        ell = self.game.ell
        view = view_of(self.game, views)
        progress = 1 << view.k, 1 << weight(view.word).astype(jnp.uint32)
        counters = jnp.stack([*progress, view.hint], axis=1)
        bits = _bits(jnp.concatenate([views[:, : ell + 2], counters], axis=1), ell)
        bits = bits * jnp.where(jnp.arange(ell + 5) < ell, 0.5, 2.0)[:, None]
        x = nn.Dense(self.width)(bits.reshape(len(views), -1))
        x = nn.relu(x + nn.Dense(self.width, use_bias=False)(cost_features(self.game, view)))
        for _ in range(self.depth - 1):
            x = nn.relu(nn.Dense(self.width)(x))
        outputs = nn.Dense(self.game.num_moves + 2, kernel_init=nn.initializers.zeros)(x)
        # The last output is how far to trust the hint, whichever moves it has.
        trust = outputs[:, -1:]
        if self.game.free and ell > _LARGEST_UNAIDED:
            trust += _FIRST_TRUST
        moves = self.game.variant.hinted_moves(view.hint, view.word)
        hinted = jnp.pad(moves.astype(jnp.float32), ((0, 0), (0, 1)))
        return outputs[:, :-1] + trust * hinted


def _convolution(x: Array, kernel: Array, *args: Any, **kwargs: Any) -> Array:
    """A 3×3 convolution. Inside a loop, a CPU differentiates it far faster as a matrix product."""

    def as_product(x: Array, kernel: Array) -> Array:
        ell = x.shape[1]
        padded = jnp.pad(x, ((0, 0), (1, 1), (1, 1), (0, 0)))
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

    game: Game
    width: int
    depth: int

    @nn.compact
    def __call__(self, views: Array) -> Array:
        ell = self.game.ell
        view = view_of(self.game, views)
        current = jnp.arange(ell) == view.k[:, None]
        planes = [view.rows, current * view.word[:, None], ~ZERO * current]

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

    game: Game
    width: int
    depth: int

    @nn.compact
    def __call__(self, views: Array) -> Array:
        ell = self.game.ell
        view = view_of(self.game, views)
        progress = 1 << view.k, 1 << weight(view.word).astype(jnp.uint32)
        current = jnp.stack([view.word, *progress], axis=1)
        planes = jnp.concatenate([0.5 * _bits(view.rows, ell), 1.5 * _bits(current, ell)], 1)
        moves = view.hint[:, None] * (2 / ell**2)
        inputs = [planes.reshape(len(views), -1), moves, cost_features(self.game, view)]
        x = nn.relu(nn.Dense(self.width)(jnp.concatenate(inputs, axis=1)))
        for _ in range(self.depth - 1):
            x += nn.relu(nn.Dense(self.width)(x))
        return nn.Dense(ell + 1, kernel_init=nn.initializers.zeros)(x)


class Built(NamedTuple):
    """One of ours. It reads packed views, and gives the logits and the value in one array."""

    module: nn.Module

    def init(self, key: Array, views: Array) -> Params:
        return self.module.init(key, views)

    def apply(self, params: Params, views: Array) -> tuple[Array, Array]:
        outputs = jnp.asarray(self.module.apply(params, views))
        return outputs[:, :-1], outputs[:, -1]


class Given(NamedTuple):
    """A user's module, which reads `game.observation`."""

    module: nn.Module
    game: Game

    def init(self, key: Array, views: Array) -> Params:
        return self.module.init(key, observations(self.game, views))

    def apply(self, params: Params, views: Array) -> tuple[Array, Array]:
        outputs: Any = self.module.apply(params, observations(self.game, views))
        logits, values = outputs
        return logits.astype(jnp.float32), values.astype(jnp.float32)


class BitNetwork(NamedTuple):
    """Either kind, on packed views [B, n]. The last layer of our networks begins at zero."""

    game: Game
    reader: Built | Given
    hint: bool  # whether it may see the parent's next row

    def init(self, key: Array) -> Params:
        return self.reader.init(key, jnp.zeros((1, view_size(self.game)), jnp.uint32))

    def evaluate(self, params: Params, views: Array) -> tuple[Array, Array]:
        game = self.game
        chex.assert_shape(views, (None, view_size(game)))
        if not self.hint:
            views = views.at[:, -1].set(0)
        logits, values = self.reader.apply(params, views)
        return jnp.where(legal_in(game, view_of(game, views)), logits, ILLEGAL), values
