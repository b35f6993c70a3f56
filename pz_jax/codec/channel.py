"""BPSK over AWGN, and the running of many batches of it."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax import Array

MEASURING, DESIGNING = range(2)


def check_ebn0(ebn0: float) -> None:
    if not -100 <= ebn0 <= 100:
        raise ValueError(f"Eb/N0 must be a number of dB from -100 to 100, not {ebn0}")


def noise_deviation(ebn0: float, rate: float) -> np.float32:
    check_ebn0(ebn0)
    return np.float32((2 * rate * 10 ** (ebn0 / 10)) ** -0.5)


def received_llrs(key: Array, codewords: Array, deviation: Array) -> Array:
    received = 1 - 2.0 * codewords + deviation * jax.random.normal(key, codewords.shape)
    return received * (2 / deviation**2)


def stream(seed: int, purpose: int, ebn0: float) -> Array:
    """A key of its own for each purpose and SNR, so that no two share any noise."""
    if not 0 <= seed < 2**31:
        raise ValueError(f"seed must be 0 or more and below 2^31, not {seed}")
    key = jax.random.fold_in(jax.random.key(seed), purpose)
    return jax.random.fold_in(key, np.float32(ebn0 + 0.0).view(np.uint32))


def batches(run: Callable[[np.uint32], Any], count: int) -> Iterator[Any]:
    """The results of `run(0)` to `run(count − 1)` in order, a few of them under way at once."""
    # A decoder's steps are too small to split among a CPU's cores, but whole batches are not.
    workers = min(os.cpu_count() or 1, 2 if jax.default_backend() != "cpu" else 3)

    def fetch(number: int) -> Any:
        return jax.device_get(run(np.uint32(number % 2**32)))

    yield fetch(0)  # alone, so that it compiles once
    with ThreadPoolExecutor(workers) as pool:
        waiting = (pool.submit(fetch, number) for number in range(1, count))
        running = deque(itertools.islice(waiting, workers))
        while running:
            result = running.popleft().result()
            running.extend(itertools.islice(waiting, 1))
            yield result
