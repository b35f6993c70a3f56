"""Batches of frames through the compiled header, on every core."""

import ctypes
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from pz_jax.codec.c.compiler import CompiledCodec
from pz_jax.codec.c.noise import noise_table
from pz_jax.codec.channels.channel import Channel
from pz_jax.codec.channels.tally import Frames
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.decoding.schedule import Schedule, adaptive_stages
from pz_jax.codec.decoding.work import fork_prices
from pz_jax.runtime.cores import usable_cores

_POOL = 256  # frames, as in simulator.c
_BATCH_LLRS = 1 << 21  # so that Python's share of the time is small
_TIMED_SECONDS = 0.1


def _prices(code: PolarCode, schedule: Schedule) -> np.ndarray:
    """uint32[full length, 2]. Fork t of the node at position p has its two prices at p + t."""
    prices = np.zeros((code.full_length, 2), np.uint32)
    for length, blocks, kinds, paths, _ in schedule.depths:
        own = np.stack(fork_prices(kinds, length, paths, schedule.list_size), axis=-1)
        prices[blocks[:, None] * length + np.arange(own.shape[1])] += own.astype(np.uint32)
    return prices


class Simulator:
    """The frames depend on the `key` uint32[2] alone, and not on the number of cores."""

    def __init__(
        self, code: PolarCode, list_size: int, adaptive: bool, channel: Channel, key: np.ndarray
    ) -> None:
        self._codec, self._threads = CompiledCodec(code, list_size, adaptive), threading.local()
        self._noise, self._key = (
            noise_table(channel, code.k / code.n),
            int(key[0]) << 32 | int(key[1]),
        )
        self._prices = np.stack(
            [_prices(code, s) for s in adaptive_stages(code, list_size, adaptive)]
        )
        self._pools = max(_BATCH_LLRS // (_POOL * code.n), 1)

    def _batch(self, number: int, pools: int, llrs: np.ndarray | None = None) -> Frames:
        library, frames = self._codec.library, np.zeros((pools * _POOL, 4), np.uint32)
        if not hasattr(self._threads, "scratch"):
            self._threads.scratch = np.zeros(library.scratch_size(), np.uint8)
        library.simulate(
            self._threads.scratch.ctypes,
            self._noise.ctypes,
            self._prices.ctypes,
            ctypes.c_size_t(self._codec.code.full_length),
            ctypes.c_uint64(self._key),
            ctypes.c_uint64(number),
            ctypes.c_size_t(pools),
            frames.ctypes,
            None if llrs is None else llrs.ctypes,
        )
        return Frames(*frames.T)

    def batches(self, frames: int) -> Iterator[Frames]:
        pools, cores, running = -(-frames // _POOL), usable_cores(), deque[Future[Frames]]()
        executor = ThreadPoolExecutor(cores)
        try:
            for number, first in enumerate(range(0, pools, self._pools)):
                running.append(
                    executor.submit(self._batch, number, min(self._pools, pools - first))
                )
                if len(running) > 2 * cores:
                    yield running.popleft().result()
            yield from (future.result() for future in running)
        finally:
            executor.shutdown(cancel_futures=True)

    def frames_per_second(self) -> float:
        """Of the decoder alone, on one core: the best of several times for the first batch."""
        llrs = np.zeros((self._pools * _POOL, self._codec.code.n), np.int8)
        self._batch(0, self._pools, llrs)
        times: list[float] = []
        while sum(times) < _TIMED_SECONDS:
            began = time.perf_counter()
            self._codec.decode(llrs)
            times.append(time.perf_counter() - began)
        return round(len(llrs) / min(times), 1)
