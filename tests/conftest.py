import gc
import importlib.metadata
import importlib.util
import os
import sys
from pathlib import Path

import pytest

MOST_MAPPINGS = 25_000
# One for all workers, commands, notebooks and examples. A fresh checkout starts with none.
CACHE = Path(__file__).resolve().parent.parent / "build" / "cache"


def quick_compiling():
    """Flags under which XLA compiles in about 40% of the time, to code up to 3 times as slow."""
    flags = ["--xla_backend_optimization_level=1", "--xla_llvm_disable_expensive_passes=true"]
    major, minor = map(int, importlib.metadata.version("jaxlib").split(".")[:2])
    if (major, minor) <= (0, 10):  # 0.12 has lost this flag, and XLA aborts at an unknown one
        flags.append("--xla_cpu_use_fusion_emitters=false")
    return " ".join(flags)


# Before JAX loads, and inherited by every process that a test starts.
os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "1"
os.environ["XDG_CACHE_HOME"] = str(CACHE)
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(CACHE / "xla"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
os.environ.setdefault("XLA_FLAGS", quick_compiling())


def pytest_runtest_setup(item):
    if item.get_closest_marker("gymnax") and importlib.util.find_spec("gymnax") is None:
        pytest.skip("gymnax is not installed: it needs Python below 3.15 and JAX below 0.12")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def optimized(monkeypatch):
    """Processes that the test starts compile as those of users do."""
    monkeypatch.delenv("XLA_FLAGS")


@pytest.fixture
def unoptimized(monkeypatch):
    """Processes that the test starts compile in about half the time, and compute more slowly."""
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")


@pytest.fixture(autouse=True)
def within_the_limit_of_mappings():
    """Compiled programs stay mapped. Linux allows 65,530 mappings, and beyond them XLA crashes."""
    yield
    mappings = Path("/proc/self/maps")
    if mappings.exists() and mappings.read_bytes().count(b"\n") > MOST_MAPPINGS:
        sys.modules["jax"].clear_caches()
        gc.collect()
