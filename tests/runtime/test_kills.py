import time
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY_FLAGS, finish, launch, wait_for

import pz_jax

pytestmark = pytest.mark.slow
LEAST_KILLS = 8
MOST_KILLS = 20


def command(out, iterations):
    flags = "--profile", "1,2,2,2,2,4,4,4,6,8", *TINY_FLAGS[2:]
    return "train", *flags, "--out", out, "--iterations", iterations, "--json"


def reported():
    """The iteration reached and the best cost that any report so far has shown."""
    if not Path("run/config.json").exists():
        return 0, np.inf
    metrics = pz_jax.load_run("run").metrics
    return len(metrics), min((r["agent_complexity"] or np.inf for r in metrics), default=np.inf)


def test_kills_at_any_moment_lose_nothing():
    rng, best, during_save = np.random.default_rng(0), np.inf, 0
    for kill in range(MOST_KILLS):
        if kill >= LEAST_KILLS and during_save >= 3:  # a kill may just miss the save it aims at
            break
        reached = reported()[0]
        process = launch(*command("run", 10**6), "--checkpoint-seconds", 0)
        if kill % 5 == 0:
            time.sleep(rng.uniform(0, 6))  # while starting or restoring
        else:
            wait_for(lambda reached=reached: reported()[0] > reached, process)
            time.sleep(rng.uniform(0, 0.3))
            if kill % 2:
                wait_for(lambda: any(Path("run/checkpoints").glob("new-*")), process)
        assert process.poll() is None
        process.kill()
        assert "damaged" not in process.communicate()[1]
        during_save += any(Path("run/checkpoints").glob("new-*"))
        if (best := min(best, reported()[1])) < np.inf:
            assert pz_jax.load_run("run").agent.complexity <= best
    assert during_save >= 3 and best < np.inf
    total = reported()[0] + 2
    survivor, control = (finish(launch(*command(out, total))) for out in ("run", "control"))
    assert survivor["resumed_from"]
    assert all(survivor[key] == control[key] for key in ("agent", "best", "games"))
