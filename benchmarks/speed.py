"""Speed as ratios within one run. Run it on an idle machine; it needs a C++ compiler."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import click
import jax
import jax.numpy as jnp
import mctx
import numpy as np
from jax.sharding import NamedSharding
from jax.sharding import PartitionSpec as P

import pz_jax
from pz_jax import codec
from pz_jax.agent.bits import iteration
from pz_jax.agent.bits.presets import make_config
from pz_jax.agent.bits.tree_search import search_bits
from pz_jax.agent.mesh import make_mesh
from pz_jax.game.views import packed_views
from pz_jax.kernel.host import first_dependent_row, to_rows
from pz_jax.processor.counting import count_operations
from pz_jax.processor.planning.planner import find_plan
from pz_jax.runtime.devices import hardware

HERE = Path(__file__).parent
PROFILE = ",".join(map(str, pz_jax.default_profile(16)))


def timed(function):
    began = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - began


def typical(function, repeats=9):
    return statistics.median([timed(function) for _ in range(repeats + 1)][1:])


def complexity(baseline, **_):
    """The baseline and the batch take turns, so that a slow spell of the machine falls on both."""

    def theirs():
        command = baseline, "speed", "paper", "sorted", "1", PROFILE
        return float(subprocess.check_output(command, text=True).split()[0])

    by_core = NamedSharding(jax.make_mesh((jax.device_count(),), ("cores",)), P("cores"))
    count = 16384 // jax.device_count() * jax.device_count()
    for ell in (16, 32):
        kernels = np.random.default_rng(0).integers(0, 2, (count, ell, ell))
        for label, sharding in (("one device", None), ("sharded", by_core)):
            run = partial(jax.jit(jax.vmap(pz_jax.complexity)), jax.device_put(kernels, sharding))
            first = timed(run)
            rates = [(count / typical(run, 40), theirs() if ell == 16 else 0) for _ in range(5)]
            ours, other = np.median(rates, axis=0)
            ratio = f", {ours / other:.1f}x the C++ baseline's {other:,.0f}" if other else ""
            yield f"size {ell}, {label}: {ours:,.0f} kernels/s{ratio}; first call {first:.1f} s"


def training(**_):
    """`pz train` with no flag, on all cores and on one, in turn."""

    def rate(*prefix):
        with tempfile.TemporaryDirectory() as out:
            command = "-m", "pz_jax", "train", "--ell", "16", "--iterations", "80", "--out", out
            subprocess.run([*prefix, sys.executable, *command], check=True, capture_output=True)
            seconds = [record["training_seconds"] for record in pz_jax.load_run(out).metrics]
        return (len(seconds) - 1) / seconds[-1]

    for _ in range(3):
        every, one = rate(), rate("taskset", "-c", "0")
        yield f"{every:.2f} iterations/s, {every / one:.2f}x one core's {one:.2f}"


def bare_search(config, params, views, key):
    """The same search and network, with a game that does nothing."""

    def expand(_params, _key, action, view):
        view = view.at[:, 0].set(action.astype(jnp.uint32))  # or the network would be hoisted out
        logits, value = config.net.evaluate(params, view)
        return mctx.RecurrentFnOutput(
            reward=value * 0, discount=value * 0 + 1, prior_logits=logits, value=value
        ), view

    def move(view, key):
        logits, value = config.net.evaluate(params, view)
        root = mctx.RootFnOutput(prior_logits=logits, value=value, embedding=view)
        policy = search_bits(config, jax.random.gumbel(key, logits.shape), root, expand)
        return view.at[:, 0].set(policy.action.astype(jnp.uint32)), policy.action_weights

    return jax.lax.scan(move, views, jax.random.split(key, config.moves))


def self_play_rates(config):
    mesh = make_mesh(jax.devices()[:1])
    state = iteration.initial_state(config, mesh, config.seed)
    views = jax.vmap(partial(packed_views, config.game))(state.actors.board)
    params = jax.tree.map(jnp.copy, state.params)
    bare = partial(jax.jit(partial(bare_search, config)), params, views, jax.random.key(0))

    def play():
        nonlocal state
        state = iteration.self_play_step(config, mesh, state)[0]
        return state

    # In turn, so that a slow spell of the machine falls on both.
    seconds = np.median([(timed(play), timed(bare)) for _ in range(26)][1:], axis=0)
    return config.boards * config.moves / seconds


def self_play(**_):
    for settings in ({}, {"simulations": 16, "width": 256}):
        chosen = {"profile": pz_jax.default_profile(16), **settings}
        config = make_config(chosen, hardware()._replace(devices=1))
        ours, bare = self_play_rates(config)
        yield (
            f"{config.simulations} simulations, width {config.width}: {ours:,.0f} moves/s, "
            f"{ours / bare:.0%} of bare mctx's {bare:,.0f}"
        )


def baseline_seconds(baseline, seed, target):
    # A terminal makes the baseline print each line at once, so it can be stopped at the target.
    reader, writer = os.openpty()
    arguments = [baseline, "search", "paper", "sorted", "600", PROFILE, str(seed)]
    with subprocess.Popen(arguments, stdout=writer) as process, open(reader) as lines:
        os.close(writer)
        seconds = next(float(line.split()[0]) for line in lines if int(line.split()[3]) <= target)
        process.kill()
    return seconds


def annealing(baseline, **_):
    ours = [timed(partial(pz_jax.search_kernel, 16, target=1140, seed=seed)) for seed in range(11)]
    theirs = [baseline_seconds(baseline, seed, 1140) for seed in range(1, 11)]
    for name, seconds in (("ours", ours[1:]), ("C++", theirs)):
        yield (
            f"{name} to 1140, seeds 1 to 10: "
            + " ".join(f"{s:.2f}" for s in seconds)
            + f"; median {statistics.median(seconds):.3f} s"
        )
    ratio = statistics.median(ours[1:]) / statistics.median(theirs)
    yield f"ratio {ratio:.3f}; first call {ours[0]:.1f} s"


def records(**_):
    seconds, missed = [], []
    for ell, known in json.loads((HERE.parent / "tests/data/records.json").read_text()).items():
        for case in [case for case in known if case != "profile"]:
            model, order = case.split("/")
            found = pz_jax.search_kernel(
                int(ell), model=model, order=order, target=known[case], seconds=60
            )
            seconds.append(found.seconds)
            missed += [f"{ell} {case}"] * (found.complexity > known[case])
    yield f"{len(seconds)} records, missed: {missed or 'none'}; slowest {max(seconds):.1f} s"


def decoding(**_):
    for name, n in (("K16", 4096), ("K32", 1024)):
        code = codec.design_code([name], n, n // 2, 2.0, frames=2000)
        for size, ebn0 in ((1, 2.0), (8, 1.25)):
            frames = 2**26 // code.n // size
            first = timed(partial(codec.simulate, code, ebn0, 1, list_size=size))
            rate = frames / codec.simulate(code, ebn0, frames, list_size=size).seconds
            yield f"({code.n},{code.k}) list {size}: {rate:,.0f} frames/s; first call {first:.1f} s"


def planning(**_):
    rng = np.random.default_rng(0)
    kernels = {name: pz_jax.load_kernel(name) for name in ("K16", "A16", "K32", "pz32-cheap")}
    for ell in (16, 32):
        while first_dependent_row(kernel := rng.integers(0, 2, (ell, ell))) is not None:
            pass
        kernels[f"dense random, size {ell}"] = kernel
    for name, kernel in kernels.items():
        began = time.perf_counter()
        total = count_operations(find_plan(to_rows(kernel))).total
        yield f"{name}: {total:,} operations in {time.perf_counter() - began:.1f} s"


def start_up(**_):
    command = [sys.executable, "-m", "pz_jax", "--help"]
    yield f"pz --help: {typical(partial(subprocess.check_output, command)):.2f} s"


PARTS = {
    part.__name__: part
    for part in (
        complexity,
        self_play,
        annealing,
        decoding,
        planning,
        start_up,
        records,
        training,
    )
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts):
    jax.config.update("jax_enable_compilation_cache", False)
    devices = pz_jax.use_all_cores()
    click.echo(f"JAX {jax.__version__} on {devices} x {jax.devices()[0].device_kind}")
    with tempfile.TemporaryDirectory() as folder:
        baseline = str(Path(folder) / "anneal")
        subprocess.run(
            ["c++", "-std=c++17", "-O3", "-march=native", "-o", baseline, HERE / "anneal.cpp"],
            check=True,
        )
        for name in parts or list(PARTS)[:6]:
            for line in PARTS[name](baseline=baseline):
                click.echo(f"{name:11}{line}")


if __name__ == "__main__":
    main()
