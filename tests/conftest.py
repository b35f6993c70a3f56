import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest

MOST_MAPPINGS = 25_000

# Before JAX loads, and inherited by every process that a test starts.
os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "1"
os.environ.setdefault(
    "JAX_COMPILATION_CACHE_DIR", os.path.join(tempfile.gettempdir(), f"pz_jax-tests-{os.getuid()}")
)
os.environ["XDG_CACHE_HOME"] = os.path.join(tempfile.gettempdir(), f"pz_jax-cache-{os.getuid()}")
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def within_the_limit_of_mappings():
    """Compiled programs stay mapped. Linux allows 65,530 mappings, and beyond them XLA crashes."""
    yield
    mappings = Path("/proc/self/maps")
    if mappings.exists() and mappings.read_bytes().count(b"\n") > MOST_MAPPINGS:
        sys.modules["jax"].clear_caches()
        gc.collect()
