"""The network of the window game. It has no weight that belongs to a size, a bound or a move."""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.agent.config import Params
from pz_jax.agent.tree_search import ILLEGAL
from pz_jax.game.windows.rules import KEEP, WindowGame
from pz_jax.game.windows.state import View
from pz_jax.game.windows.views import CONTEXT_FEATURES, MOVE_FEATURES, flattened

# Nearly all moves do harm. So an untrained network keeps a row 20 times as often as it plays any
# one other move, or it would be a poor control.
_FIRST_TRUST = 3.0
_SHORTCUT = 4.0  # a factor on the features' direct way to the outputs, which speeds up learning


class MoveScorer(nn.Module):
    """Gives each move a logit and a value, by the same layers. A board's value is their mean."""

    width: int
    depth: int

    @nn.compact
    def __call__(self, view: View) -> tuple[Array, Array]:
        context = nn.Dense(self.width)(nn.relu(nn.Dense(self.width)(view.context)))
        x = nn.relu(nn.Dense(self.width)(view.moves) + context[:, None])
        for _ in range(self.depth - 1):
            x = nn.relu(nn.Dense(self.width)(x))
        outputs = nn.Dense(2, kernel_init=nn.initializers.zeros)(x)
        outputs += nn.Dense(2, kernel_init=nn.initializers.zeros)(_SHORTCUT * view.moves)
        keeps = jnp.arange(view.legal.shape[1]) == KEEP
        logits = jnp.where(view.legal, outputs[..., 0] + _FIRST_TRUST * keeps, ILLEGAL)
        policy = lax.stop_gradient(jax.nn.softmax(logits))
        return logits, (policy * outputs[..., 1]).sum(axis=1)


def _blank_view(game: WindowGame) -> View:
    return View(
        jnp.zeros((1, game.num_moves, MOVE_FEATURES), jnp.float32),
        jnp.zeros((1, CONTEXT_FEATURES), jnp.float32),
        jnp.ones((1, game.num_moves), bool),
    )


class Built(NamedTuple):
    game: WindowGame
    module: MoveScorer

    def init(self, key: Array) -> Params:
        return self.module.init(key, _blank_view(self.game))

    def evaluate(self, params: Params, views: View) -> tuple[Array, Array]:
        outputs: Any = self.module.apply(params, views)
        return outputs[0], outputs[1]


class Given(NamedTuple):
    """A user's module, which reads `game.observation`."""

    game: WindowGame
    module: nn.Module

    def init(self, key: Array) -> Params:
        return self.module.init(key, flattened(self.game, _blank_view(self.game)))

    def evaluate(self, params: Params, views: View) -> tuple[Array, Array]:
        outputs: Any = self.module.apply(params, flattened(self.game, views))
        logits, values = (output.astype(jnp.float32) for output in outputs)
        return jnp.where(views.legal, logits[:, : views.legal.shape[1]], ILLEGAL), values
