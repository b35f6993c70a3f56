"""The shapes meant for a GPU or a TPU, executed on the CPU."""

import re
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import twins
from helpers import ROOT, assert_genuine, random_kernel
from jax import export, lax

import pz_jax
from pz_jax import codec
from pz_jax.agent.learner import _mean_of_shards
from pz_jax.agent.mesh import AXIS, make_mesh
from pz_jax.agent.pretrained import pretrainer
from pz_jax.agent.pretrained.iteration import Settings, play_games
from pz_jax.agent.pretrained.weights import load_weights
from pz_jax.base.modes import imitating
from pz_jax.codec import Channel, CodeDesign
from pz_jax.kernel import xla
from pz_jax.kernel.host import to_matrix

RNG = np.random.default_rng(0)
WORDS = RNG.integers(2**32, size=(1024, 6), dtype=np.uint32)
TABLE = RNG.integers(1000, size=(7, 9), dtype=np.int32)
ROWS, COLUMNS = RNG.integers(7, size=6), RNG.integers(9, size=(5, 6))
PLACES = np.array([[3, 0, 3], [8, 1, 2]])
MASKS, VALUES = RNG.random((4, 5, 3)) < 0.5, RNG.integers(99, size=(4, 5)).astype(np.float32)
FOLDS = {lax.add: np.add, lax.min: np.minimum, lax.bitwise_xor: np.bitwise_xor}


def octaves(op, words):
    count = len(words).bit_length() - 1
    return [FOLDS[op].reduce(words[2**i : 2 ** (i + 1)], dtype=np.uint32) for i in range(count)]


# Each function of xla.py that has several shapes, its argument, and what NumPy makes of that.
CASES = {
    "materialized": (xla.materialized(jnp.invert), WORDS, ~WORDS),
    "materialized_everywhere": (xla.materialized_everywhere(jnp.invert), WORDS, ~WORDS),
    "short_scan": (
        lambda x: xla.short_scan(lambda sum, word: (sum ^ word, sum ^ word), 0 * x[0], x)[1],
        WORDS[:9],
        np.bitwise_xor.accumulate(WORDS[:9]),
    ),
    "short_loop": (
        partial(xla.short_loop, 5, lambda i, x: 3 * x + i),
        TABLE,
        reduce(lambda x, i: 3 * x + i, range(5), TABLE),
    ),
    "short_map": (partial(xla.short_map, jnp.sort), TABLE, np.sort(TABLE)),
    "map_powers": (
        lambda x: xla.map_powers(jnp.invert, x, 14),
        WORDS,
        [~(WORDS**t) for t in range(1, 15)],
    ),
    "masked_sums": (
        partial(xla.masked_sums, MASKS),
        VALUES,
        np.einsum("bqp,bq->bp", MASKS, VALUES),
    ),
    "tight_loop": (partial(xla.tight_loop(lax.map), jnp.invert), TABLE, ~TABLE),
    "lookup": (partial(xla.lookup, TABLE[0]), COLUMNS, TABLE[0][COLUMNS]),
    "lookup_2d": (
        lambda x: xla.lookup_2d(TABLE, jnp.asarray(ROWS), x),
        COLUMNS,
        TABLE[ROWS, COLUMNS],
    ),
    "picked": (lambda x: xla.picked(x, PLACES), WORDS, WORDS[PLACES]),
    **{
        f"fold/{op.__name__}": (partial(xla.fold, op), WORDS, own.reduce(WORDS, dtype=np.uint32))
        for op, own in FOLDS.items()
    },
    **{
        f"fold_octaves/{op.__name__}/{n}": (
            partial(xla.fold_octaves, op),
            WORDS[:n],
            octaves(op, WORDS[:n]),
        )
        for op in (lax.add, lax.min)
        for n in (2, 128, 1024)
    },
}


@pytest.mark.parametrize("platform", [None, "gpu", "tpu"])
@pytest.mark.parametrize("name", CASES)
def test_every_shape_gives_what_numpy_does(name, platform):
    function, argument, expected = CASES[name]
    with imitating(platform):
        np.testing.assert_array_equal(jax.jit(function)(argument), expected)


def test_only_one_function_asks_for_the_platform():
    """Another could not be imitated, so its other branches would never run here."""
    sources = {path: path.read_text("utf-8") for path in (ROOT / "pz_jax").rglob("*.py")}
    asking = [p.name for p, text in sources.items() if re.search("platform_dep|default_back", text)]
    assert asking == ["xla.py"]


@pytest.mark.parametrize(("imitated", "real"), [("gpu", "cuda"), ("gpu", "rocm"), ("tpu", "tpu")])
def test_an_imitation_takes_the_branch_of_the_real_platform(imitated, real):
    shapes = {"cpu": jnp.sin, "gpu": jnp.cos, "default": jnp.tanh}
    function = jax.jit(partial(xla.by_platform, **shapes))
    text = export.export(function, platforms=[real])(1.0).mlir_module()
    (taken,) = re.findall(r"stablehlo\.(sine|cosine|tanh)", text)
    assert function(1.0) == jnp.sin(1.0)
    with imitating(imitated):
        assert function(1.0) == {"cosine": jnp.cos, "tanh": jnp.tanh}[taken](1.0)


def test_the_game_has_no_loop_on_a_gpu():
    rules = pz_jax.game.Game(pz_jax.default_profile(16), pz_jax.game.PaperRewards())
    step = jax.jit(partial(pz_jax.game.step, rules))
    board = jax.eval_shape(partial(pz_jax.game.init, rules))
    texts = [export.export(step, platforms=[p])(board, 0).mlir_module() for p in ("cpu", "cuda")]
    assert ["stablehlo.while" in text for text in texts] == [True, False]


@pytest.mark.parametrize("platform", ["gpu", "tpu"])
@pytest.mark.parametrize("ell", [7, 21])
@pytest.mark.slow
def test_the_measures_equal_their_twins(ell, platform):
    rng = np.random.default_rng(ell)
    kernels = np.array([random_kernel(rng, ell) for _ in range(2)])
    with imitating(platform):
        costs = jax.vmap(pz_jax.complexity)(kernels)
        distances = jax.vmap(pz_jax.partial_distances)(kernels)
    assert costs.tolist() == [sum(twins.phase_costs(kernel, "paper")) for kernel in kernels]
    assert distances.tolist() == [twins.partial_distances(kernel) for kernel in kernels]


@pytest.mark.parametrize("platform", [None, "gpu"])
def test_gradients_are_averaged_over_the_shards(platform):
    mean = jax.shard_map(
        partial(_mean_of_shards, shards=len(VALUES)),
        mesh=make_mesh(jax.devices()),
        in_specs=jax.P(AXIS),
        out_specs=jax.P(),
        check_vma=False,
    )
    with imitating(platform):
        np.testing.assert_array_equal(jax.jit(mean)(VALUES), VALUES.mean(axis=0))


@pytest.mark.parametrize(
    "channel",
    [Channel("awgn", 2), Channel("rayleigh", 6), Channel("bsc", 0.06)],
)
@pytest.mark.slow
def test_a_design_gets_the_same_noise_on_any_device(channel):
    """With fewer frames than an accelerator's batch, and with more."""
    design = CodeDesign("pz4", 60, 30)

    def risks(frames, seed):
        return design.risks(channel, frames, seed, None)[design.usable(np.arange(64))]

    for frames in (700, 17000):
        expected = risks(frames, seed=0)
        with imitating("gpu"):
            np.testing.assert_allclose(risks(frames, seed=0), expected, rtol=1e-4)
        assert not np.allclose(risks(frames, seed=1), expected, rtol=1e-2)


@pytest.mark.parametrize("options", [{}, {"list_size": 5, "adaptive": True}])
@pytest.mark.slow
def test_a_simulation_gets_the_same_frames_on_any_device(options):
    code = codec.design_code("arikan", 32, 10, 0, frozen="5g", crc=6)

    def point():
        found = codec.simulate(code, 1, 20000, **options)
        return found.errors, found.ber

    expected = point()
    with imitating("gpu"):
        assert point() == expected and expected[0] > 100


@pytest.mark.slow
def test_a_kernels_llrs_are_the_same():
    rng = np.random.default_rng(0)
    llrs, bits = rng.integers(-99, 99, (5, 8)).astype(np.float32), rng.integers(2, size=(5, 8))
    kernel = pz_jax.load_kernel("pz8")
    expected = codec.kernel_llrs(kernel, llrs, bits)
    with imitating("gpu"):
        np.testing.assert_array_equal(codec.kernel_llrs(kernel, llrs, bits), expected)


@pytest.mark.slow
def test_rows_of_two_words_on_a_tpu():
    kernel = random_kernel(np.random.default_rng(0), 35)
    estimate = partial(pz_jax.sample_scaling_exponent, kernel, jax.random.key(0), 512)
    expected = float(estimate())
    with imitating("tpu"):
        assert pz_jax.complexity(kernel) == sum(twins.phase_costs(kernel, "paper"))
        assert estimate() == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_a_search_for_a_scaling_exponent_meets_its_bound():
    with imitating("gpu"):
        found = pz_jax.search_kernel(8, max_scaling=3.7, steps=2)
    assert pz_jax.scaling_exponent(found.kernel) <= 3.7
    assert found.complexity == sum(twins.phase_costs(found.kernel, "paper"))


@pytest.mark.slow
def test_pretraining_plays_the_same_games_side_by_side():
    profile = pz_jax.default_profile(7)
    games = pretrainer.games_of([pretrainer.Board(profile, "paper", ())] * 3, False)
    play = jax.jit(partial(play_games, Settings(sizes=(7, 7), beam=2, simulations=2).static))
    arguments = load_weights(), games, np.arange(3, dtype=np.uint32)
    expected = play(*arguments)[0]
    with imitating("gpu"):
        costs, rows, _ = play(*arguments)[0]
    np.testing.assert_array_equal(rows, expected[1])
    assert_genuine(to_matrix(rows[0, :7].tolist()), costs[0], profile)


@pytest.mark.slow
def test_the_pretrained_network_plays_the_same_games_side_by_side():
    play, keys = jax.vmap(pz_jax.designer(pz_jax.default_profile(7))), WORDS[:3, :2]
    expected = play(keys)
    with imitating("gpu"):
        jax.tree.map(np.testing.assert_array_equal, play(keys), expected)
