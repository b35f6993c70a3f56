"""The public functions under JAX's transformations and settings."""

import contextlib
import itertools
import json
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest
import transformations
from helpers import TINY
from jax import export

import pz_jax
from pz_jax import codec, game
from pz_jax.base import modes
from pz_jax.codec import Channel

# Public names that take no traced array: they work on the host, or are data.
NOT_JITTABLE = """
convert design doctor export_codec pretrain codec.load_code codec.save_code
HostLost NoKernelFound RunFolderError TrainingDiverged bler catalogue choose_kernels default_profile
evaluate export_processor join_hosts load_kernel load_profile load_run operations plot_bler
plot_front plot_kernel plot_operations plot_training polarization_behaviour reorder_columns sample
save_kernel scaling_exponent scaling_with_error search_kernel train use_all_cores
use_compilation_cache game.DenseRewards game.Game game.PaperRewards game.State codec.BlerPoint
codec.Channel codec.CodeDesign codec.PolarCode codec.design_code codec.frame_operations
codec.normal_approximation codec.nr_code codec.read_reference
load_agent plot_game plot_sections game.Environment game.Outcome
compare game.WindowGame game.WindowState
codec.read_cde codec.read_mpec codec.simulate codec.write_mpec
"""


def test_every_public_name_is_in_the_table_or_is_not_jittable():
    public = {
        *pz_jax.__all__,
        *(f"game.{name}" for name in game.__all__),
        *(f"codec.{name}" for name in codec.__all__),
    }
    crossed = {name.partition("/")[0] for name in transformations.FUNCTIONS}
    assert crossed == public - set(NOT_JITTABLE.split())


def test_the_crossings_cover_every_pair():
    """Any two modes meet, and each function meets each setting and each kind of transformation."""
    met, alone = set(), set()
    for name in transformations.FUNCTIONS:
        crossings = transformations.crossings_of(name)
        modes_met = set(itertools.chain(*crossings))
        assert modes_met >= set(transformations.SETTINGS), name
        assert all(modes_met.intersection(kind) for kind in transformations.KINDS), name
        for transformation, *settings in crossings:
            met.update(itertools.product([transformation, *settings], settings))
            if not settings:
                alone.add(transformation)
    every_mode = [*transformations.TRANSFORMATIONS, *transformations.SETTINGS]
    assert met == set(itertools.product(every_mode, transformations.SETTINGS))
    assert alone == set(transformations.TRANSFORMATIONS) - {"direct"}  # which other tests use


def assert_no_failure(*cases):
    command = [sys.executable, transformations.__file__, *cases]
    env = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    finished = subprocess.run(command, env=env, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    failures = json.loads(finished.stdout)
    assert not failures, "\n".join(f"{case}:\n{trace}" for case, trace in failures.items())


@pytest.mark.usefixtures("optimized")
def test_a_few_crossings():
    assert_no_failure("complexity:auto,export", "game.step:explicit")


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimized")
@pytest.mark.parametrize("name", transformations.FUNCTIONS)
def test_a_function_under_its_crossings(name):
    assert_no_failure(name)


@contextlib.contextmanager
def unusual_settings():
    with (
        modes.enable_x64(True),
        jax.set_mesh(jax.make_mesh((1,), ("x",))),
        jax.default_prng_impl("rbg"),
        jax.threefry_partitionable(False),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.transfer_guard("disallow"),
        jax.debug_nans(True),
        jax.disable_jit(),
    ):
        yield


def error_counts():
    counts = []
    for channel in (Channel("awgn", 1), Channel("bec", 0.4), Channel("bsc", 0.1)):
        code = codec.design_code("pz4", 14, 6, channel, frames=600, subcode=True)
        counts.append(codec.simulate(code, channel, 900).errors)
    assert min(counts) > 0
    return counts


def first_iterations():
    out = f"run{len(os.listdir())}"
    run = pz_jax.train(6, out=out, iterations=3, settings=TINY, progress=False)
    metrics = [{k: v for k, v in record.items() if "seconds" not in k} for record in run.metrics]
    return metrics, run.best.kernel.tolist(), pz_jax.sample(out, 32).completed


def searches():
    found = pz_jax.search_kernel(8, steps=3, seed=5), pz_jax.search_kernel(6, method="exact")
    return [result.kernel.tolist() for result in found], pz_jax.evaluate("pz8")


def rarer_searches():
    found = [
        pz_jax.search_kernel(8, max_scaling=3.7, steps=3),
        pz_jax.search_kernel(6, method="random", kernels=20),
        pz_jax.sample(pretrained=True, ell=6, games=2),
    ]
    order = pz_jax.reorder_columns("pz8", seed=len(found))[1].tolist()
    return [result.kernel.tolist() for result in found], order


@pytest.mark.parametrize("job", [error_counts, searches, first_iterations, rarer_searches])
@pytest.mark.slow
def test_a_seed_gives_the_same_result_under_any_settings(job):
    with unusual_settings():
        unusual = job()
    assert unusual == job()


def test_the_accelerators_decoder_never_waits_for_an_instruction():
    """Its conditionals and loops come by phase, and every loop counts to a constant."""
    code = codec.PolarCode(["K16", "pz4"], range(0, 64, 3))
    decoder = jax.jit(partial(codec.decode, code, list_size=2))
    llrs = np.ones((8, 64), np.float32)

    def loops(platform):
        text = export.export(decoder, platforms=[platform])(llrs).mlir_module()
        assert ("inlineable" in text) == (platform == "cpu")
        limits = re.findall(r"cond \{.*?stablehlo.compare +LT, %\w+, %(\w+)", text, re.S)
        return [limit.startswith("c") for limit in limits]

    assert not all(loops("cpu"))
    assert loops("cuda") and all(loops("cuda")) and all(loops("tpu"))


def test_the_compilation_cache_can_move():
    script = (
        "import pz_jax\n"
        "for size, folder in enumerate(['~/first', '~/second [2]'], 3):\n"
        "    pz_jax.use_compilation_cache(folder)\n"
        "    pz_jax.complexity(pz_jax.load_kernel(f'pz{size}'))\n"
    )
    env = os.environ | {"HOME": os.getcwd(), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    subprocess.run([sys.executable, "-c", script], env=env, check=True)
    assert all(any(Path(name).glob("*complexity*")) for name in ("first", "second [2]"))
