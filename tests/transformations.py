"""Runs the public jittable functions under JAX's transformations and settings, on four devices.

`python transformations.py NAME[:CROSSING,...] ...` prints what fails, as JSON. A crossing is a
transformation and any settings, as in `pmap+x64`. A name alone stands for its `crossings_of`.
"""

import contextlib
import json
import re
import sys
import traceback
from dataclasses import replace
from functools import partial

import jax
import numpy as np
from jax import export
from jax.sharding import AxisType, Mesh, NamedSharding
from jax.sharding import PartitionSpec as P
from own_parts import CASES as OWN

import pz_jax
from pz_jax import codec, game
from pz_jax.base import modes
from pz_jax.kernel import host
from pz_jax.kernel.leaders import as_leaders

COUNT = 1100  # more than a chunk on each device, and no multiple of one
RULES = game.Game((1, 2, 2, 2, 4, 4), game.DenseRewards.for_size(6), masked=True)
PAPER_RULES = game.Game((1, 2, 2, 4), game.PaperRewards(20, 60))
FREE_RULES = game.Game(None, RULES.rewards, OWN["max"].objective, size=6, max_scaling=4.2)
WINDOW_RULES = game.WindowGame(6, "sections", min_exponent=0.4, window=3, orders=32)
FEW = 24  # items, where one takes long
CODE = codec.PolarCode(["pz4", "pz3"], [0, 1], {4: [2, 3]}, crc=4, punctured=[0])


def bits(*shape):
    return np.random.default_rng(0).integers(0, 2, (COUNT, *shape), np.int32)


def kernels():
    return np.tril(bits(6, 6)) | np.eye(6, dtype=np.int32) | (np.arange(6) == 5)[:, None]


def playable_kernels():
    kernel = host.to_matrix(as_leaders(host.to_rows(pz_jax.load_kernel("pz6"))))
    return np.array([np.roll(kernel, n, axis=1) for n in range(COUNT)], np.int32)


def llrs(length):
    return np.random.default_rng(1).normal(0, 2, (COUNT, length)).astype(np.float32)


def keys():
    return np.random.default_rng(2).integers(2**32, size=(COUNT, 2), dtype=np.uint32)


def boards():
    opening = jax.vmap(lambda key: game.random_opening(RULES, key, 7))
    return jax.device_get(opening(keys()))


def free_boards():
    opening = jax.vmap(lambda key: game.random_opening(FREE_RULES, key, 5))
    return jax.device_get(opening(keys()))


def free_step(board, move):
    board, reward = game.step(FREE_RULES, board, move)
    return board, jax.numpy.exp(reward)  # a difference of penalties has no relative precision at 0


def window_boards():
    opening = jax.vmap(partial(game.window_of, WINDOW_RULES))
    return jax.device_get(opening(playable_kernels()[:FEW], moves(4)[:FEW], keys()[:FEW]))


def whole_parts(board):
    """Floats that are differences have no relative precision at 0."""
    return board.cost, game.kernel_of(WINDOW_RULES, board), jax.numpy.exp(board.view.moves)


def window_step(board, move):
    board, reward = game.step(WINDOW_RULES, board, move)
    seen = jax.numpy.exp(game.observation(WINDOW_RULES, board))
    return whole_parts(board), game.legal_moves(WINDOW_RULES, board), seen, jax.numpy.exp(reward)


def moves(ell):
    return np.arange(COUNT, dtype=np.int32) % ell


# Each function for one item, and a maker of its arguments for COUNT items.
FUNCTIONS = {
    "complexity": (pz_jax.complexity, lambda: [bits(6, 6)]),
    "Objective/sum": (partial(pz_jax.complexity, model=OWN["sum"].objective), lambda: [bits(6, 6)]),
    "Objective/extra": (
        partial(pz_jax.complexity, model=replace(OWN["extra"].objective, combine="max")),
        lambda: [bits(6, 6)],
    ),
    "breakdown": (pz_jax.breakdown, lambda: [kernels()]),
    "partial_distances": (pz_jax.partial_distances, lambda: [bits(6, 6)]),
    "error_exponent": (pz_jax.error_exponent, lambda: [kernels()]),
    "sample_scaling_exponent": (
        partial(pz_jax.sample_scaling_exponent, orders=32),
        lambda: [kernels(), keys()],
    ),
    "designer": (pz_jax.designer(pz_jax.default_profile(7)), lambda: [keys()[:12]]),
    "game.init": (
        lambda column: game.step(PAPER_RULES, game.init(PAPER_RULES), column),
        lambda: [moves(4)],
    ),
    "game.step": (partial(game.step, RULES), lambda: [boards(), moves(6)]),
    "game.step/free": (free_step, lambda: [free_boards(), moves(7)]),
    "game.board_of": (partial(game.board_of, RULES), lambda: [playable_kernels(), moves(7)]),
    "game.legal_moves": (partial(game.legal_moves, RULES), lambda: [boards()]),
    "game.kernel_of": (partial(game.kernel_of, RULES), lambda: [boards()]),
    "game.observation": (partial(game.observation, RULES), lambda: [boards()]),
    "game.outcome": (
        lambda board, column: game.outcome(RULES, board, game.step(RULES, board, column)[0]),
        lambda: [boards(), moves(6)],
    ),
    "game.random_opening": (lambda key: game.random_opening(PAPER_RULES, key, 3), lambda: [keys()]),
    "codec.encode": (partial(codec.encode, CODE), lambda: [bits(CODE.k)]),
    "codec.decode": (partial(codec.decode, CODE), lambda: [llrs(CODE.n)]),
    "codec.decode/list": (partial(codec.decode, CODE, list_size=4), lambda: [llrs(CODE.n)]),
    "codec.Decoder/adaptive": (codec.Decoder(CODE, 2, adaptive=True), lambda: [llrs(CODE.n)]),
    "codec.kernel_llrs": (partial(codec.kernel_llrs, "pz6"), lambda: [llrs(6), bits(6)]),
    "game.window_of": (
        lambda *args: whole_parts(game.window_of(WINDOW_RULES, *args)),
        lambda: [playable_kernels()[:FEW], moves(4)[:FEW], keys()[:FEW]],
    ),
    "game.step/window": (window_step, lambda: [window_boards(), moves(8)[:FEW]]),
}


def first(count, tree):
    return jax.tree.map(lambda x: x[:count], tree)


def grouped(tree):
    return jax.tree.map(lambda x: x.reshape(4, -1, *x.shape[1:]), tree)


def ungrouped(tree):
    return jax.tree.map(lambda x: np.reshape(x, (-1, *x.shape[2:])), tree)


def directly(function, args):
    """Both ways to reach a function: by itself, and by a `vmap` that comes after its trace."""
    one, some = jax.device_put((jax.tree.map(lambda x: x[0], args), first(300, args)))
    alone, mapped = jax.device_get((function(*one), jax.vmap(jax.jit(function))(*some)))
    return jax.tree.map(lambda x, y: np.concatenate([x[None], y[1:]]), alone, mapped)


def nested(function, args):
    mapped = jax.jit(jax.vmap(jax.vmap(function)))
    return ungrouped(jax.device_get(mapped(*jax.device_put(grouped(args)))))


def from_the_host(compiled, args):
    """Lets a compiled program place its own arguments, which two of the settings would forbid."""
    with jax.transfer_guard("allow"), jax.disable_jit(False):
        return compiled(*args)


def pmapped(function, args):
    compiled = jax.pmap(jax.vmap(function)).lower(*grouped(args)).compile()
    return ungrouped(jax.device_get(from_the_host(compiled, grouped(args))))


def assert_sharded(compiled, results):
    assert not re.search(r"all-gather|all-to-all", compiled.as_text()), "the batch is gathered"
    for leaf in jax.tree.leaves(results):
        # A result that no argument changes may be kept whole.
        values = jax.device_get(leaf)
        constant = (values == values[0]).all()
        assert constant or not leaf.sharding.is_fully_replicated, "a result is replicated"


def staying_sharded(jitted, args):
    compiled = jitted.lower(*args).compile()
    results = jitted(*args)
    assert_sharded(compiled, results)
    return results


def mesh_of(kind, shape=(4,)):
    devices = np.array(jax.devices()[: np.prod(shape)]).reshape(shape)
    return Mesh(devices, ("x", "y")[: len(shape)], axis_types=(kind,) * len(shape))


def sharded(kind, function, args, shape=(4,), entered=False):
    mesh = mesh_of(kind, shape)
    args = jax.device_put(first(COUNT // shape[0] * shape[0], args), NamedSharding(mesh, P("x")))
    with jax.set_mesh(mesh) if entered else contextlib.nullcontext():
        return staying_sharded(jax.jit(jax.vmap(function)), args)


def sharded_by_jit(function, args):
    sharding = NamedSharding(mesh_of(AxisType.Auto), P("x"))
    compiled = jax.jit(jax.vmap(function), in_shardings=sharding).lower(*args).compile()
    results = from_the_host(compiled, args)
    # The arguments' types show no mesh here, which an adaptive list needs to pool by device.
    if not getattr(function, "adaptive", False):
        assert_sharded(compiled, results)
    return results


def sharded_inside(function, args):
    """An axis of each item is sharded, which cannot pay but must not go wrong."""
    mesh = mesh_of(AxisType.Auto, (2,))

    def placed(x):
        inner = x.ndim > 1 and x.shape[1] % 2 == 0
        return jax.device_put(x, NamedSharding(mesh, P(None, "x") if inner else P()))

    return jax.jit(jax.vmap(function))(*jax.tree.map(placed, args))


def shard_mapped(function, args):
    mesh = mesh_of(AxisType.Auto)
    mapped = jax.shard_map(jax.vmap(function), mesh=mesh, in_specs=P("x"), out_specs=P("x"))
    return staying_sharded(jax.jit(mapped), jax.device_put(args, NamedSharding(mesh, P("x"))))


def exported(function, args):
    """For three platforms at once, and for any batch size."""
    specs = export.symbolic_args_specs(args, "batch, ...")
    platforms = "cpu", "cuda", "tpu"
    program = export.export(jax.jit(jax.vmap(function)), platforms=platforms)(*specs)
    assert "callback" not in program.mlir_module()
    return program.call(*jax.device_put(first(300, args)))


TRANSFORMATIONS = {
    "direct": directly,
    "nested_vmap": nested,
    "pmap": pmapped,
    "shard_map": shard_mapped,
    "auto": partial(sharded, AxisType.Auto),
    "auto_on_three": partial(sharded, AxisType.Auto, shape=(3,)),
    "auto_two_axes": partial(sharded, AxisType.Auto, shape=(2, 2), entered=True),
    "auto_by_jit": sharded_by_jit,
    "auto_inside": sharded_inside,
    "explicit": partial(sharded, AxisType.Explicit),
    "explicit_two_axes": partial(sharded, AxisType.Explicit, shape=(2, 2), entered=True),
    "export": exported,
}
SETTINGS = {
    "x64": partial(modes.enable_x64, True),
    "rank_promotion": partial(jax.numpy_rank_promotion, "raise"),
    "dtype_promotion": partial(jax.numpy_dtype_promotion, "strict"),
    "transfer_guard": partial(jax.transfer_guard, "disallow"),
    "disable_jit": jax.disable_jit,
}

# Each crossing compiles for seconds. So a function meets one transformation of each kind, and the
# functions take turns at a kind's members and at the groups of settings.
KINDS = [
    ["nested_vmap", "pmap", "shard_map"],
    ["auto", "auto_on_three", "auto_two_axes", "auto_by_jit", "auto_inside"],
    ["explicit", "explicit_two_axes"],
    ["export"],
]
SETTING_GROUPS = [
    [],
    ["x64", "transfer_guard"],
    ["rank_promotion", "dtype_promotion"],
    ["disable_jit"],
]


def crossings_of(name):
    """What a function runs under: each a transformation, followed by any settings."""
    under_jit = [setting for setting in SETTINGS if setting != "disable_jit"]
    crossings = [["direct", *under_jit], ["direct", *SETTINGS]]
    turn = list(FUNCTIONS).index(name)
    for offset, kind in enumerate(KINDS):
        lap, member = divmod(turn, len(kind))
        settings = SETTING_GROUPS[(lap + offset) % len(SETTING_GROUPS)]
        crossings.append([kind[member], *settings])
    return crossings


def crossed(function, args, transformation, *settings):
    with contextlib.ExitStack() as stack:
        for setting in settings:
            stack.enter_context(SETTINGS[setting]())
        return TRANSFORMATIONS[transformation](function, args)


def assert_same(found, plain):
    found = np.asarray(found)
    assert found.dtype == plain.dtype, f"{found.dtype} in place of {plain.dtype}"
    np.testing.assert_allclose(found, plain[: len(found)], rtol=1e-4 * (plain.dtype.kind == "f"))


def failures(name, crossings):
    function, make_arguments = FUNCTIONS[name]
    args = make_arguments()
    plain = jax.device_get(jax.jit(jax.vmap(function))(*args))
    for crossing in crossings:
        try:
            jax.tree.map(assert_same, crossed(function, args, *crossing), plain)
        except Exception:
            yield f"{name}:{'+'.join(crossing)}", traceback.format_exc()


if __name__ == "__main__":
    failed = {}
    for case in sys.argv[1:]:
        name, _, chosen = case.partition(":")
        if chosen:
            crossings = [crossing.split("+") for crossing in chosen.split(",")]
        else:
            crossings = crossings_of(name)
        failed.update(failures(name, crossings))
    print(json.dumps(failed))
