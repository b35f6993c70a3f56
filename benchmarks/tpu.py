"""Compiles the main programs for a TPU v5e without one, and prints the compiler's estimates.

Run it by `make check-tpu`. libtpu would look for a cloud metadata server, so this refuses to run
with any network interface but loopback.
"""

import math
import os
import re
import socket
import sys
import time
from functools import cache, partial

if any(name != "lo" for _, name in socket.if_nameindex()):
    sys.exit("this runs only without a network: use `make check-tpu`, which needs `unshare -n`")
os.environ.update(
    JAX_PLATFORMS="cpu",
    JAX_ENABLE_COMPILATION_CACHE="false",
    TPU_SKIP_MDS_QUERY="1",
    TPU_ACCELERATOR_TYPE="v5litepod-4",
    TPU_WORKER_HOSTNAMES="localhost",
    TPU_WORKER_ID="0",
)

import click
import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import pz_jax
from pz_jax import codec
from pz_jax.agent import iteration
from pz_jax.agent.config import make_config
from pz_jax.agent.pretrained import pretrainer
from pz_jax.agent.pretrained.iteration import Settings, pretraining_step
from pz_jax.codec.decoding import decoder
from pz_jax.runtime import devices
from pz_jax.search.anneal import chains
from pz_jax.search.anneal.rules import KEEP_ORDER, Rule

CYCLES_PER_SECOND = 1.5e9
SMALLEST_MEMORY = 15e9  # of a T4; a v5e has 16 GB
UNTIMED = "designer", "pretraining"  # the compiler cannot know how long their loops run


def total_of(text, of_line):
    """Sums `of_line` over a program, each line times the trips of its loops, if those are known."""
    bodies = dict(re.findall(r"^(?:ENTRY )?%?([\w.-]+) \(.*?\{\n(.*?)^\}", text, re.M | re.S))

    def trips(line):
        if known := re.search(r'"known_trip_count":\{"n":"(\d+)"', line):
            return int(known[1])
        condition = bodies[re.search(r"condition=%?([\w.-]+)", line)[1]]
        limits = re.findall(r"= [su]32\[\]\S* constant\((\d+)\)", condition)
        return int(limits[0]) if len(limits) == 1 else 1

    def with_callees(line):
        if body := re.search(r"body=%?([\w.-]+)", line):
            return trips(line) * total(body[1])
        if branches := re.search(r"branch_computations=\{(.*?)\}", line):
            return max(map(total, re.findall(r"[\w.-]+", branches[1])))
        called = re.search(r"(?: call\(.*to_apply|calls)=%?([\w.-]+)", line)
        return of_line(line, text) or (total(called[1]) if called else 0)

    @cache
    def total(name):
        return sum(map(with_callees, bodies[name].splitlines()))

    return total(re.search(r"^ENTRY %?([\w.-]+)", text, re.M)[1])


def cycles(line, _text):
    return sum(map(int, re.findall(r'"estimated_cycles":"(\d+)"', line)))


def indices(line, text):
    """How many places a gather or a scatter visits."""
    if not (operand := re.search(r" (?:gather|scatter)\(%[\w.-]+, (%[\w.-]+)", line)):
        return 0
    shape = re.search(re.escape(operand[1]) + r" = \w+\[([\d,]*)\]", text)[1]
    vector_axis = int(re.search(r"index_vector_dim=(\d+)", line)[1])
    return math.prod(
        int(n) for axis, n in enumerate(re.findall(r"\d+", shape)) if axis != vector_axis
    )


def seconds_per_index(mesh):
    """Gathers carry no cycles, so they are charged what the compiler says of a plain one."""
    table, places = shaped(mesh, (np.zeros(256, np.uint32), np.zeros((64, 2048), np.int32)))
    compiled = jax.jit(lambda table, places: table[places]).lower(table, places).compile()
    return compiled.cost_analysis()["optimal_seconds"] / places.size


def estimate_of(text, index_seconds):
    fused = total_of(text, cycles) / CYCLES_PER_SECOND
    indexing = total_of(text, indices) * index_seconds
    return f"{fused + indexing:.4f} s ({indexing:.4f} indexing)"


def shaped(mesh, values):
    sharding = NamedSharding(mesh, PartitionSpec())
    return jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(np.shape(x), x.dtype, sharding=sharding), values
    )


def complexity(mesh):
    for ell in (16, 32):
        kernels = shaped(mesh, jax.ShapeDtypeStruct((16384, ell, ell), np.uint8))
        yield f"size {ell}, 16384 kernels", jax.jit(jax.vmap(pz_jax.complexity)).lower(kernels)


def _steps(mesh, cases):
    for preset, ell in cases:
        chosen = {"profile": pz_jax.default_profile(ell), "preset": preset}
        config = make_config(chosen | {"comp_min": 1300, "comp_max": 5000}, "tpu", 1)
        state = shaped(mesh, jax.eval_shape(partial(iteration.initial_state, config)))
        yield f"{preset}, size {ell}, {config.boards} boards", config, state


def self_play(mesh):
    for label, config, state in _steps(mesh, [("default", 16), ("default", 32), ("paper", 16)]):
        yield label, iteration.self_play_step.lower(config, mesh, state)


def learner(mesh):
    for label, config, state in _steps(mesh, [("default", 16), ("default", 32), ("paper", 16)]):
        endings = shaped(mesh, iteration.self_play_step.eval_shape(config, mesh, state)[1])
        yield label, iteration.learner_step.lower(config, mesh, state, endings)


def designer(mesh):
    for ell, games in ((16, 1024), (24, 1024), (32, 256)):
        play = jax.jit(jax.vmap(pz_jax.designer(pz_jax.default_profile(ell))))
        yield (
            f"size {ell}, {games} games",
            play.lower(shaped(mesh, np.zeros((games, 2), np.uint32))),
        )


def pretraining(mesh):
    settings = Settings()
    learner = jax.eval_shape(partial(pretrainer.first_learner, settings))
    replay = jax.eval_shape(partial(pretrainer.empty_replay, settings))
    games = pretrainer.games_of(
        [pretrainer.Board(pz_jax.default_profile(24), "paper", ())] * settings.boards, np.False_
    )
    arguments = shaped(mesh, (learner, replay, np.int32(0), games, np.zeros(2, np.uint32)))
    yield f"{settings.boards} boards", pretraining_step.lower(settings, mesh, *arguments)


def annealer(mesh):
    for ell, count in ((16, 4096), (32, 512)):
        setup = chains.Setup("paper", steps=16, swaps=2)
        state = chains.begin.eval_shape(jax.ShapeDtypeStruct((ell, count), np.uint32), None, setup)
        inputs = state, np.zeros(2, np.uint32), np.float32(0)
        own_mesh = Mesh(mesh.devices, (devices.AXIS,))
        advance = devices.split_chains(chains.advance, own_mesh, setup=setup)
        lowered = advance.lower(*shaped(own_mesh, inputs), Rule(KEEP_ORDER))
        yield f"size {ell}, {count} chains", lowered


def decoders(mesh):
    code = codec.design_code(["K32"], 1024, 512, 2.0, frames=256)
    for size in (1, 8):
        frames = decoder.batch_size(code.kernels, size, wide=True)
        llrs = shaped(mesh, jax.ShapeDtypeStruct((frames, code.n), np.float32))
        lowered = jax.jit(partial(codec.decode, code, list_size=size)).lower(llrs)
        yield f"K32 (1024,512), list {size}, {frames} frames", lowered


PARTS = {
    part.__name__: part
    for part in (complexity, self_play, learner, designer, pretraining, annealer, decoders)
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts):
    mesh = iteration.make_mesh(topologies.get_topology_desc("v5e:2x2", "tpu").devices[:1])
    too_large, index_seconds = [], seconds_per_index(mesh)
    for name in parts or PARTS:
        for label, lowered in PARTS[name](mesh):
            began = time.process_time()
            compiled = lowered.compile()
            compiling = time.process_time() - began
            use = compiled.memory_analysis()
            memory = use.argument_size_in_bytes + use.temp_size_in_bytes
            memory += use.output_size_in_bytes - use.alias_size_in_bytes
            too_large += [f"{name}, {label}"] * (memory > SMALLEST_MEMORY)
            estimate = "no estimate"
            if name not in UNTIMED:
                text = compiled.as_text()
                estimate = f"{estimate_of(text, index_seconds)}, {text.count(' gather(')} gathers"
            click.echo(
                f"{name:12}{label}: {estimate}, {memory / 1e9:.2f} GB and "
                f"{use.generated_code_size_in_bytes / 1e9:.2f} of code, "
                f"compiled in {compiling:.0f} s of CPU"
            )
    if too_large:
        raise click.ClickException(f"over {SMALLEST_MEMORY / 1e9:.0f} GB: {'; '.join(too_large)}")


if __name__ == "__main__":
    main()
