"""Two real processes on loopback, with cluster detection off."""

import signal
import socket
from pathlib import Path

import pytest
from helpers import TINY_FLAGS, assert_genuine, finish, launch, wait_for

import pz_jax

# Runs on several hosts have no compilation cache, so each process compiles everything.
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unoptimized")]


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def start():
    started = []

    def both(iterations, flags=TINY_FLAGS):
        coordinator = free_address()
        # The second host gets another folder, to show that it needs and writes none.
        pair = [
            launch(
                *("train", *flags, "--out", f"run{n}", "--iterations", iterations, "--json"),
                *("--coordinator", coordinator, "--processes", 2, "--process-id", n),
                *("--checkpoint-seconds", 0.2),
                devices=2,
            )
            for n in range(2)
        ]
        started.extend(pair)
        return pair

    yield both
    for process in started:
        process.kill()


def saved():
    return set(Path("run0/checkpoints").glob("0*"))


def test_one_host_reports_and_a_signal_to_either_stops_both(start):
    first, second = start(10**6)
    wait_for(saved, first)
    second.send_signal(signal.SIGTERM)
    fields = finish(first)
    assert finish(second) is None and not Path("run1").exists()
    assert fields["interrupted"]
    assert_genuine(fields["agent"]["kernel"], fields["agent"]["complexity"], fields["profile"])


def test_two_hosts_play_the_window_game(start):
    flags = "--ell", 6, "--max-scaling", 4.2, "--no-polish", "--set=window=3", "--set=cycle=2"
    first, second = start(3, flags)
    agent = finish(first)["agent"]
    assert finish(second) is None and agent["scaling_exponent"] <= 4.2
    assert_genuine(agent["kernel"], agent["complexity"], agent["profile"])


def test_losing_either_host_ends_the_other_and_the_run_resumes(start):
    for lost in 0, 1:
        earlier = saved()
        pair = start(10**6)
        wait_for(lambda earlier=earlier: saved() - earlier, pair[0])
        pair[lost].kill()
        message = pair[1 - lost].communicate(timeout=60)[1]
        assert pair[1 - lost].returncode != 0
        assert "lost contact with another host" in message or "JAX distributed service" in message
    before = pz_jax.load_run("run0")
    first, second = start(before.iterations + 2)
    fields = finish(first)
    finish(second)
    assert fields["resumed_from"] and fields["iterations"] == before.iterations + 2
    assert fields["best"]["complexity"] == 82


def on_two_hosts(*command, folders=("out0", "out1")):
    joining = "--coordinator", free_address(), "--processes", 2, "--json"
    pair = [launch(*command, *joining, "--process-id", n, "--out", folders[n]) for n in range(2)]
    try:
        return [finish(process) for process in pair]
    finally:
        for process in pair:
            process.kill()


def test_the_host_that_has_the_run_resumes_it():
    finish(launch("train", *TINY_FLAGS, "--out", "out1", "--iterations", 2, "--json"))
    silent, fields = on_two_hosts("train", *TINY_FLAGS, "--iterations", 3)
    assert silent is None and fields["resumed_from"] == 2 and not Path("out0").exists()


def test_a_bler_point_does_not_depend_on_the_hosts():
    command = "bler", "pz4", "--n", 16, "--k", 8, "--ebn0", 2, "--frames", 1300
    (alone,) = finish(launch(*command, "--engine", "jax", "--json"))["points"]
    fields, silent = on_two_hosts(*command)
    assert fields["points"][0] | {"seconds": 0} == alone | {"seconds": 0}
    assert silent is None and not Path("out1").exists()


def test_two_hosts_anneal():
    fields, silent = on_two_hosts("search", "--ell", 8, "--steps", 20)
    assert_genuine(fields["kernel"], 144, pz_jax.default_profile(8))
    assert silent is None and Path("out0/search.json").exists() and not Path("out1").exists()
