"""The main programs, each as a jitted function and a maker of its arguments."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from pz_jax import codec, game
from pz_jax.agent.bits import iteration
from pz_jax.agent.bits.config import RunConfig
from pz_jax.agent.bits.presets import make_config
from pz_jax.agent.pretrained import designing, play, pretrainer
from pz_jax.agent.pretrained.games import inputs_for
from pz_jax.agent.pretrained.iteration import Settings, pretraining_step
from pz_jax.agent.pretrained.rows.rules import with_row
from pz_jax.agent.pretrained.weights import load_weights
from pz_jax.agent.windows import config as window_config
from pz_jax.agent.windows import iteration as window_iteration
from pz_jax.agent.windows.population import stacked
from pz_jax.agent.windows.selfplay import Schedule
from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.paper import REWARD_RANGES
from pz_jax.catalog.profiles import default_profile
from pz_jax.codec.codes.layers import layers_for
from pz_jax.codec.construction.reliability import erasure_risks
from pz_jax.codec.decoding.decoder import batch_size
from pz_jax.game.board import position
from pz_jax.game.views import view_size
from pz_jax.game.windows.state import Parent
from pz_jax.kernel import host, measures
from pz_jax.kernel.excess import usual_multipliers
from pz_jax.kernel.goal import Goal
from pz_jax.kernel.holes import as_priced
from pz_jax.kernel.leaders import as_leaders
from pz_jax.kernel.objectives import OPERATIONS, PAPER
from pz_jax.kernel.sampled_scaling import sample_scaling_exponent
from pz_jax.kernel.wide import from_integers
from pz_jax.kernel.words import basis_of
from pz_jax.runtime import devices
from pz_jax.runtime.devices import Hardware
from pz_jax.search.anneal import chains
from pz_jax.search.anneal.by_profile import Cheapest
from pz_jax.search.anneal.rules import KEEP_ORDER, Rule
from pz_jax.search.anneal.windows import rounds

_TEMPERATURE = 0.02  # of an annealing round: midway through a cooling
_LOOSE_SCALING, _LOOSE_EXPONENT = 3.5, 0.48
_HOT = 0.5  # a temperature at which parents accept many of an untrained network's games
_NOISE = 0.8  # standard deviation: about 2 dB at rate 1/2


class Target(NamedTuple):
    """What a program is built for."""

    mesh: Mesh  # of one device
    hardware: Hardware  # which chooses the default settings


class Call(NamedTuple):
    function: Any  # jitted
    arguments: Callable[[], tuple[Any, ...]]  # `jax.eval_shape` gives their shapes cheaply
    work: int  # how many `unit`s it does
    unit: str


def _shuffled_kernels(ell: int, count: int) -> np.ndarray:
    """uint8[count, ℓ, ℓ]: the catalogue's kernel of this size, in random orders of its columns."""
    kernel = host.to_matrix(as_leaders(host.to_rows(load_kernel(f"pz{ell}"))))
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(ell), (count, 1)), axis=1)
    return kernel[:, orders].swapaxes(0, 1)


def _packed(bits: np.ndarray) -> np.ndarray:
    return bits @ (np.uint32(1) << np.arange(bits.shape[-1], dtype=np.uint32))


def _random_matrices(ell: int, count: int) -> tuple[np.ndarray]:
    """Many of them are singular."""
    return (np.random.default_rng(0).integers(2, size=(count, ell, ell), dtype=np.uint8),)


def complexity(_: Target, size: int, kernels: int) -> Call:
    function = jax.jit(jax.vmap(measures.complexity))
    return Call(function, partial(_random_matrices, size, kernels), kernels, "kernels")


def distances(_: Target, size: int, kernels: int) -> Call:
    function = jax.jit(jax.vmap(measures.partial_distances))
    return Call(function, partial(_random_matrices, size, kernels), kernels, "kernels")


def exponents(_: Target, size: int, kernels: int) -> Call:
    def both(kernel: Array) -> tuple[Array, Array]:
        return measures.error_exponent(kernel), sample_scaling_exponent(kernel, jax.random.key(0))

    function = jax.jit(jax.vmap(both))
    return Call(function, lambda: (_shuffled_kernels(size, kernels),), kernels, "kernels")


def game_step(_: Target, size: int, boards: int) -> Call:
    """One move on boards at every stage of a game."""
    profile = default_profile(size)
    rewards = game.DenseRewards.for_size(size)
    rules = game.Game(profile, rewards, move_limit=2 * sum(profile), masked=True)

    def board(rows: Array, k: Array, word: Array) -> game.State:
        return position(rules, basis_of(rows), k, word)

    def arguments() -> tuple[game.State, np.ndarray]:
        rng = np.random.default_rng(0)
        kernels = _shuffled_kernels(size, boards)[:, ::-1]
        k = rng.integers(size, size=boards, dtype=np.int32)
        row = kernels[np.arange(boards), k]
        # The row has most of its bits, and mostly gets another of them.
        column = (rng.random(row.shape) + 0.3 * row).argmax(axis=1).astype(np.int32)
        begun = row & (rng.random(row.shape) < 0.8) & (np.arange(size) != column[:, None])
        return jax.jit(jax.vmap(board))(_packed(kernels), k, _packed(begun)), column

    return Call(jax.jit(jax.vmap(partial(game.step, rules))), arguments, boards, "moves")


def _config(target: Target, size: int, **chosen: Any) -> RunConfig:
    low, high = REWARD_RANGES[16]  # a run would estimate them, and they change no shape
    fixed = {"profile": default_profile(size), "comp_min": low, "comp_max": high}
    return make_config(fixed | chosen, target.hardware)


def paper_network(target: Target, size: int, boards: int, **chosen: Any) -> Call:
    """The paper's convolutional network with random weights, on random views."""
    config = _config(target, size, preset="paper", **chosen).static

    def arguments() -> tuple[Any, np.ndarray]:
        rng = np.random.default_rng(0)
        shapes = jax.eval_shape(config.net.init, jax.random.key(0))
        params = jax.tree.map(lambda x: 0.1 * rng.standard_normal(x.shape, np.float32), shapes)
        views = rng.integers(2**size, size=(boards, view_size(config.game)), dtype=np.uint32)
        views[:, size + 1] = 2**size - 1  # every move is legal
        return params, views

    return Call(jax.jit(config.net.evaluate), arguments, boards, "boards")


@lru_cache(maxsize=2)  # so that the learner's arguments need no compiling of their own
def self_play(target: Target, size: int, **chosen: Any) -> Call:
    config = _config(target, size, **chosen).static
    mesh = target.mesh
    function = jax.jit(partial(iteration.self_play_step, config, mesh), donate_argnums=0)

    def arguments() -> tuple[iteration.TrainState]:
        return (iteration.initial_state(config, mesh, 0),)

    return Call(function, arguments, config.boards * config.moves, "moves")


def learner(target: Target, size: int, **chosen: Any) -> Call:
    """The updates that follow a first self-play, with a best kernel to imitate."""
    config = _config(target, size, **chosen)
    step = partial(iteration.learner_step, config.static, target.mesh)

    def arguments() -> tuple[Any, ...]:
        playing = self_play(target, size, **chosen)
        state, endings = playing.function(*playing.arguments())
        kernel = _shuffled_kernels(size, 1)[0]
        actors = state.actors.with_record(_packed(kernel[::-1]), measures.complexity(kernel))
        return state.replace(actors=actors), endings, np.float32(config.learning_rate)

    examples = config.updates * (config.batch + config.imitation)
    return Call(jax.jit(step, donate_argnums=0), arguments, examples, "examples")


def window_game(_: Target, size: int, boards: int) -> Call:
    """An opening and two moves under both bounds, on a window at every height."""
    rules = game.WindowGame(size, max_scaling=_LOOSE_SCALING, min_exponent=_LOOSE_EXPONENT)

    def two_moves(kernel: Array, row: Array, moves: Array) -> tuple[Any, ...]:
        board = game.window_of(rules, kernel, row, jax.random.key(0))
        board = game.step(rules, game.step(rules, board, moves[0])[0], moves[1])[0]
        return game.kernel_of(rules, board), board.cost, board.earned, board.view

    def arguments() -> tuple[np.ndarray, ...]:
        rng = np.random.default_rng(0)
        rows = rng.integers(rules.windows, size=boards, dtype=np.int32)
        moves = rng.integers(2, rules.num_moves // 2, size=(boards, 2), dtype=np.int32)
        return _shuffled_kernels(size, boards), rows, moves

    return Call(jax.jit(jax.vmap(two_moves)), arguments, boards, "boards")


def window_training(target: Target, size: int, **chosen: Any) -> Call:
    """An iteration under a bound, with its games and its updates."""
    goal = {"size": size, "model": OPERATIONS, "max_scaling": _LOOSE_SCALING}
    config = window_config.make_config(goal | chosen, target.hardware)
    step = partial(window_iteration.iteration_step, config.static, target.mesh)

    def arguments() -> tuple[Any, ...]:
        rows = host.arikan_product(size)
        padded = from_integers(as_priced(OPERATIONS, rows), size)
        plain = from_integers(rows, size)
        first: Any = padded, plain, np.zeros(2, np.float32), usual_multipliers(config.goal)
        parents = stacked([Parent(*first)] * config.boards)
        state = window_iteration.untrained(config.static, np.uint32(0), parents)
        schedule: Any = np.float32(_HOT), np.full(config.boards, config.games, np.int32)
        return state, Schedule(*schedule), np.float32(config.learning_rate)

    return Call(jax.jit(step), arguments, config.boards * config.games, "games")


def section_network(_: Target, size: int) -> Call:
    """The pretrained network's view of some next rows, and its verdict, at each row of a kernel."""

    def verdicts(inputs: play.Inputs, rows: Array) -> Any:
        params, task, first = inputs
        empty = jax.tree.map(lambda x: x[0], play.first_beam(first, size, 1))

        def add_row(node: play.Node, k: Array) -> tuple[play.Node, Any]:
            level = first._replace(k=k)
            seed = k.astype(jnp.uint32)
            usual = node.position.cost.astype(jnp.float32)
            children, seen = play.expand(params, task, level, usual, node, seed, rows[k])
            after = with_row(node.position, level, children.rows[0], children.costs[0])
            value_logits = jnp.where(children.value_logits > play.ILLEGAL, children.value_logits, 0)
            features = jax.tree.map(lambda x: x.astype(jnp.float32), seen.views)
            return node._replace(position=after), (children.costs, features, value_logits)

        # Coarse products would draw other rows, whose verdicts could not be compared.
        with jax.default_matmul_precision("highest"):
            return jax.lax.scan(add_row, empty, jnp.arange(size - 1))[1]

    def arguments() -> tuple[play.Inputs, np.ndarray]:
        inputs = inputs_for(load_weights(), default_profile(size), PAPER)
        return inputs, _packed(_shuffled_kernels(size, 1)[0, ::-1])

    return Call(jax.jit(verdicts), arguments, (size - 1) * play.DRAWN, "positions")


def designer(_: Target, size: int, games: int) -> Call:
    function = jax.jit(jax.vmap(designing.designer(default_profile(size))))
    keys = np.arange(2 * games, dtype=np.uint32).reshape(games, 2)
    return Call(function, lambda: (keys,), games, "games")


def pretraining(target: Target, size: int) -> Call:
    settings = Settings()
    step = partial(pretraining_step, settings.static, target.mesh)

    def arguments() -> tuple[Any, ...]:
        boards = [pretrainer.Board(default_profile(size), "paper", ())] * settings.boards
        return (
            pretrainer.first_learner(settings.seed),
            pretrainer.empty_replay(settings.static, target.mesh),
            np.int32(0),
            pretrainer.games_of(boards, False),
            np.zeros(2, np.uint32),
            np.float32(settings.learning_rate),
        )

    return Call(jax.jit(step, donate_argnums=(0, 1)), arguments, settings.boards, "games")


def annealing(target: Target, size: int, kernels: int, **changes: Any) -> Call:
    """A round of so many Markov chains. `changes` go to their `Setup`."""
    rule = Rule(KEEP_ORDER)
    setup = Cheapest(size, PAPER, rule).setup._replace(**changes)
    mesh = Mesh(target.mesh.devices, (devices.AXIS,))
    advance = devices.split_chains(chains.advance, mesh, setup=setup)

    def arguments() -> tuple[Any, ...]:
        rows = _packed(_shuffled_kernels(size, kernels)[:, ::-1]).T
        begun = chains.begin(rows, None, setup)
        return begun, np.zeros(2, np.uint32), np.float32(_TEMPERATURE), rule

    moves = kernels * setup.steps * (setup.swaps + 1)
    return Call(advance, arguments, moves, "moves")


def window_annealing(target: Target, size: int, kernels: int) -> Call:
    """A round of so many Markov chains under a bound on μ."""
    goal = rounds.nominal(Goal(size, OPERATIONS, max_scaling=_LOOSE_SCALING))
    mesh = Mesh(target.mesh.devices, (devices.AXIS,))
    advance = devices.split_chains(rounds.advance, mesh, goal=goal)

    def arguments() -> tuple[Any, ...]:
        rows = from_integers([host.arikan_product(size)] * kernels, size).T
        begun = rounds.begin(goal, rows, rows)
        return begun, np.zeros(2, np.uint32), np.float32(_TEMPERATURE), np.float32(_LOOSE_SCALING)

    return Call(advance, arguments, kernels * rounds.STEPS, "steps")


def decoder(target: Target, kernel: str, length: int, list_size: int, frames: int = 0) -> Call:
    """A code of rate 1/2. Without a number of `frames`, it takes the target's batch."""
    layers = layers_for([load_kernel(kernel)], length)
    least_reliable = np.argsort(-erasure_risks(layers, 0.5), kind="stable")
    code = codec.PolarCode(layers, least_reliable[: length // 2].tolist())
    frames = frames or batch_size(layers, list_size, target.hardware.accelerated)

    def arguments() -> tuple[Array]:
        rng = np.random.default_rng(0)
        codewords = codec.encode(code, rng.integers(2, size=(frames, code.k), dtype=np.uint8))
        noise = _NOISE * rng.standard_normal((frames, length), np.float32)
        # Whole LLRs add up exactly in any order, so every device must reach the same decisions.
        return (jnp.round(1024 * (1 - 2.0 * codewords + noise)),)

    function = jax.jit(partial(codec.decode, code, list_size=list_size))
    return Call(function, arguments, frames, "frames")
