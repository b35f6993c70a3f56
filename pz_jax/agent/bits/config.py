"""The settings of training in the bit game, and their checks."""

from dataclasses import dataclass
from functools import cached_property

import optax
from jax import Array

from pz_jax.agent.bits.network import BitNetwork, Built, DenseResidual, Given, Perceptron, Residual
from pz_jax.agent.config import AgentConfig, flat_goal
from pz_jax.agent.settings import setting
from pz_jax.base.errors import BadInput
from pz_jax.game import DenseRewards, Game, PaperRewards


@dataclass(frozen=True)
class Config(AgentConfig):
    """The settings that an iteration is compiled for."""

    GAME = "bits"

    boards: int = setting(256, "Games under way at once. Larger sizes have fewer.")
    moves: int = setting(
        32,
        "Moves on each board in an iteration. Below move_limit, games run on into the next "
        "iteration, so the first ones see only short games end.",
    )
    simulations: int = setting(4, "Positions that the tree search tries for each move.")
    move_limit: int = setting(250, "A game is lost at this many moves.")
    reset_limit: int = setting(1, "Or when more rows than this have been reset.", may_be_zero=True)
    opening_moves: int = setting(
        0, "Random bits that open a game.", may_be_zero=True, preset="paper"
    )
    value_scale: float = setting(0.3, "The weight of the search's values against the policy.")
    flattening: float = setting(0.8, "A factor on the root's logits. Lower explores more.")

    island: int = setting(32, "Boards that select among each other's parents.")
    temperature: float = setting(0.015, "Of the rule by which a game replaces its parent.")
    patience: int = setting(
        60, "Iterations without gain before an island starts over.", preset="default"
    )
    restart: int = setting(
        0, "Iterations without gain before the whole run does; 0 for never.", may_be_zero=True
    )
    hint: bool = setting(True, "Whether the network sees the parent's next row.", part="network")

    width: int = setting(128, "The network's units or channels.", part="network")
    depth: int = setting(2, "Its layers or residual blocks.", part="network")
    replay: int = setting(8, "Iterations that the replay buffer holds.")
    updates: int = setting(8, "Gradient steps in an iteration.")
    batch: int = setting(512, "Positions from the buffer in each step.")
    imitation: int = setting(128, "Positions of the best kernel in each step.", may_be_zero=True)
    return_steps: int = setting(10, "Moves whose rewards make up a value target.")

    comp_min: float = setting(
        0.0, "The cost that earns the whole final reward.", may_be_zero=True, preset="paper"
    )
    comp_max: float = setting(
        0.0,
        "The cost that earns none. If both are 0, they are the paper's at sizes 12 and 16, and "
        "else those of random kernels.",
        may_be_zero=True,
        preset="paper",
    )
    compression: bool = setting(False, "Whether values are on a square-root scale.")
    convolutions: bool = setting(
        True, "The paper's network, and not the dense one.", preset="paper", part="network"
    )
    rescaling: bool = setting(
        True, "Whether the search stretches a node's values to the range 0 to 1.", preset="paper"
    )
    sgd: bool = setting(True, "SGD, and not AdamW.", preset="paper", part="optimizer")
    softening: float = setting(1.0, "A power on the policy's target. Lower explores more.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.move_limit < (bits := sum(self.goal.profile or ())):
            raise BadInput(f"move_limit must be at least {bits}, the profile's sum")
        if (self.comp_min or self.comp_max) and self.comp_min >= self.comp_max:
            raise BadInput("comp_min must be below comp_max")
        if not self.paper and self.boards % self.island:
            raise BadInput(f"boards ({self.boards}) must be a multiple of island ({self.island})")

    @property
    def paper(self) -> bool:
        return self.preset == "paper"

    @property
    def whole_games(self) -> bool:
        """Whether every game ends in the iteration that began it, as in the paper."""
        return self.paper and self.moves >= self.move_limit

    @property
    def rewards(self) -> PaperRewards | DenseRewards:
        if self.paper:
            return PaperRewards(self.comp_min, self.comp_max, 5.0 if self.ell <= 12 else 10.0)
        return DenseRewards.for_size(self.ell, self.goal.objective)

    @cached_property
    def game(self) -> Game:
        return Game(
            **flat_goal(self.goal),
            rewards=self.rewards,
            move_limit=self.move_limit,
            reset_limit=self.reset_limit,
            masked=not self.paper,
        )

    @property
    def net(self) -> BitNetwork:
        if self.network:
            return BitNetwork(self.game, Given(self.network.part, self.game), self.hint)
        papers = Residual if self.convolutions else DenseResidual
        module = (papers if self.paper else Perceptron)(self.game, self.width, self.depth)
        return BitNetwork(self.game, Built(module), self.hint)

    def usual_optimizer(self, learning_rate: Array | float) -> optax.GradientTransformation:
        if self.paper and self.sgd:
            return optax.sgd(learning_rate, momentum=0.9)
        return super().usual_optimizer(learning_rate)


@dataclass(frozen=True)
class RunConfig(Config):
    """All settings of a run. Those added here are arguments of the compiled programs."""

    seed: int = 0
    learning_rate: float = setting(0.002, "The optimizer's.", part="optimizer")

    @cached_property
    def static(self) -> Config:
        """What to compile for. It is the same for every seed and learning rate."""
        return self.narrowed(Config)
