"""Compiles the programs of `pz doctor` for a GPU or a TPU without one, at their full sizes.

Run it by `make check-gpu` or `make check-tpu`. It prints what the compiler says of each, and fails
if one would not fit the device's memory, or launches more kernels than its goal.
"""

import math
import os
import re
import socket
import sys
from collections import Counter
from typing import NamedTuple

os.environ.update(
    JAX_PLATFORMS="cpu",
    JAX_ENABLE_COMPILATION_CACHE="false",
    TF_CPP_MIN_LOG_LEVEL="1",
    TPU_SKIP_MDS_QUERY="1",
    TPU_ACCELERATOR_TYPE="v5litepod-4",
    TPU_WORKER_HOSTNAMES="localhost",
    TPU_WORKER_ID="0",
)

import click
import hlo
import jax
import numpy as np
from jax.experimental import topologies

from pz_jax.agent.mesh import make_mesh
from pz_jax.diagnosis.calls import Target
from pz_jax.diagnosis.programs import PROGRAMS
from pz_jax.runtime.devices import Hardware

GB = 1e9
# The most launches on a GPU, by a program's name and case.
GOALS = {
    "complexity size=16 kernels=16384": 20,
    "game_step size=16 boards=16384": 30,
    "self_play size=16 boards=2048": 22_000,
    "annealing size=16 kernels=4096": 2_000,
}
# Their loops end when the game says so. The text of their programs takes much memory, too.
UNCOUNTED = "designer", "pretraining"
_UPDATE = re.compile(r"ROOT .* (?:dynamic-update-slice\(|scatter\(%[\w.-]+, )%[\w.-]+, (%[\w.-]+)")


class Gpu(NamedTuple):
    """An NVIDIA card, by the figures that its driver reports."""

    name: str
    capability: tuple[int, int]
    multiprocessors: int
    lanes: int  # float32 units of a multiprocessor
    threads: int  # resident on a multiprocessor
    shared_memory: int  # of a multiprocessor
    shared_memory_per_block: int
    l2_cache: int
    gigahertz: float
    bandwidth: int  # bytes a second
    card_memory: int

    @property
    def memory(self):
        return int(0.75 * self.card_memory)  # JAX's default share

    def device(self):
        description = f"""
            gpu_device_info {{
              threads_per_block_limit: 1024
              threads_per_warp: 32
              threads_per_core_limit: {self.threads}
              core_count: {self.multiprocessors}
              fpus_per_core: {self.lanes}
              shared_memory_per_block: 49152
              shared_memory_per_core: {self.shared_memory}
              shared_memory_per_block_optin: {self.shared_memory_per_block}
              block_dim_limit_x: 2147483647
              block_dim_limit_y: 65535
              block_dim_limit_z: 65535
              memory_bandwidth: {self.bandwidth}
              l2_cache_size: {self.l2_cache}
              clock_rate_ghz: {self.gigahertz}
              device_memory_size: {self.card_memory}
              cuda_compute_capability {{ major: {self.capability[0]} minor: {self.capability[1]} }}
              registers_per_core_limit: 65536
              registers_per_block_limit: 65536
            }}
            platform_name: "CUDA"
            dnn_version_info {{ major: 9 minor: 10 }}
            device_description_str: "{self.name}"
        """
        jax.devices()  # which loads the plugin
        options = {"target_config": description, "topology": "1x1x1"}
        return topologies.get_topology_desc(platform="cuda", **options).devices[0]

    def figures(self, compiled, _mesh):
        """A line of text, and the launches."""
        module = hlo.Module(compiled.as_text())

        def launch(opcode, shape, line):
            if opcode == "fusion":
                body = module.bodies[hlo.callee(line, "calls")]
                if update := _UPDATE.search(body):  # in place, so only the new part is written
                    shape = hlo.shape_of(update[1], body)
            return Counter(launches=1, written=hlo.bytes_of(shape))

        total = module.total(launch, hlo.known_trips)
        text = f"{total['launches']:,} launches, {total['waits']:,} waits"
        return f"{text}, {total['written'] / GB:,.3f} GB written", total["launches"]


class Tpu(NamedTuple):
    name: str
    topology: str
    cycles_per_second: float
    memory: int

    def device(self):
        # libtpu would look for a cloud metadata server.
        if any(name != "lo" for _, name in socket.if_nameindex()):
            sys.exit("this runs only without a network: use `make check-tpu`")
        return topologies.get_topology_desc(self.topology, "tpu").devices[0]

    def figures(self, compiled, mesh):
        """Gathers carry no cycles, so they are charged what the compiler says of a plain one."""
        module = hlo.Module(compiled.as_text())

        def trips(line):
            """A TPU does not wait for its host, so a loop of unknown length just counts once."""
            condition = module.bodies[hlo.callee(line, "condition")]
            limits = re.findall(r"= [su]32\[\]\S* constant\((\d+)\)", condition)
            return hlo.known_trips(line) or (int(limits[0]) if len(limits) == 1 else 1)

        def cycles(_opcode, _shape, line):
            return Counter(cycles=sum(map(int, re.findall(r'"estimated_cycles":"(\d+)"', line))))

        def indices(_opcode, _shape, line):
            operand = re.search(r" (?:gather|scatter)\(%[\w.-]+, (%[\w.-]+)", line)
            if not operand:
                return Counter()
            sizes = hlo.dimensions(hlo.shape_of(operand[1], module.text))
            vector_axis = int(re.search(r"index_vector_dim=(\d+)", line)[1])
            return Counter(indices=math.prod(sizes[:vector_axis] + sizes[vector_axis + 1 :]))

        fused = module.total(cycles, trips)["cycles"] / self.cycles_per_second
        indexing = module.total(indices, trips)["indices"] * seconds_per_index(mesh)
        return f"{fused + indexing:.4f} s ({indexing:.4f} indexing)", 0


DEVICES = {
    "h100": Gpu(
        name="H100",
        capability=(9, 0),
        multiprocessors=132,
        lanes=128,
        threads=2048,
        shared_memory=233_472,
        shared_memory_per_block=232_448,
        l2_cache=50 << 20,
        gigahertz=1.98,
        bandwidth=3_352_320_000_000,
        card_memory=84_942_979_072,
    ),
    "t4": Gpu(
        name="T4",
        capability=(7, 5),
        multiprocessors=40,
        lanes=64,
        threads=1024,
        shared_memory=65_536,
        shared_memory_per_block=65_536,
        l2_cache=4 << 20,
        gigahertz=1.59,
        bandwidth=320_064_000_000,
        card_memory=15_095 << 20,
    ),
    "v5e": Tpu(name="TPU v5e", topology="v5e:2x2", cycles_per_second=1.5e9, memory=16 * 10**9),
}


def shaped(mesh, values):
    whole = jax.NamedSharding(mesh, jax.P())
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=whole), values)


def seconds_per_index(mesh):
    table, places = shaped(mesh, (np.zeros(256, np.uint32), np.zeros((64, 2048), np.int32)))
    compiled = jax.jit(lambda table, places: table[places]).lower(table, places).compile()
    return compiled.cost_analysis()["optimal_seconds"] / places.size


def cpu_seconds():
    """With those of child processes, such as ptxas."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def memory_of(compiled):
    use = compiled.memory_analysis()
    kept = use.argument_size_in_bytes + use.output_size_in_bytes - use.alias_size_in_bytes
    return kept + use.temp_size_in_bytes


def report(device, program, case):
    """Prints the compiler's figures for one case, and yields what is wrong with them."""
    label = " ".join([program.name, *(f"{name}={value}" for name, value in case.items())])
    mesh = make_mesh([device.device()])
    hardware = Hardware(accelerated=True, devices=1, memory=device.memory, host_memory=0)
    call = program.build(Target(mesh, hardware), **case)
    lowered = call.function.lower(*shaped(mesh, jax.eval_shape(call.arguments)))
    began = cpu_seconds()
    compiled = lowered.compile()
    compiling, memory = cpu_seconds() - began, memory_of(compiled)
    figures, launches = "not counted", 0
    if program.name not in UNCOUNTED:
        figures, launches = device.figures(compiled, mesh)
    click.echo(
        f"{device.name} {label} ({call.work:,} {call.unit}): {figures}, "
        f"{memory / GB:.2f} GB of memory, compiled in {compiling:.1f} s of CPU"
    )
    if memory > device.memory:
        yield f"{label} needs over the {device.memory / GB:.1f} GB of a {device.name}"
    if launches > GOALS.get(label, math.inf):
        yield f"{label} takes over {GOALS[label]:,} launches on a {device.name}"


@click.command(help=__doc__)
@click.option("--device", "names", multiple=True, required=True, type=click.Choice(list(DEVICES)))
@click.option("--size", type=int, help="Only the cases of this size.")
@click.argument("parts", nargs=-1, type=click.Choice([p.name for p in PROGRAMS if p.full]))
def main(names, size, parts):
    programs = [program for program in PROGRAMS if not parts or program.name in parts]
    cases = [(p, case) for p in programs for case in p.full if size in (None, case.get("size"))]
    faults = [fault for name in names for case in cases for fault in report(DEVICES[name], *case)]
    if faults:
        raise click.ClickException("; ".join(faults))


if __name__ == "__main__":
    main()
