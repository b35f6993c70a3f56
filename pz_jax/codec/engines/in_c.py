"""The engine that compiles the exported header, and simulates through it on every core."""

import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array

from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.codec.c.compiler import compiler
from pz_jax.codec.c.header import check_size
from pz_jax.codec.c.layouts import Layout
from pz_jax.codec.c.noise import noise_table
from pz_jax.codec.c.simulator import CompiledCodec
from pz_jax.codec.channels.links import BitByBit, Link, Sender
from pz_jax.codec.channels.tally import Frames, without_first
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import Layers
from pz_jax.codec.decoding.decoder import Decoded, batch_size
from pz_jax.codec.decoding.schedule import Schedule
from pz_jax.codec.decoding.work import fork_prices
from pz_jax.codec.engines.engine import Engine
from pz_jax.kernel.words import is_traced
from pz_jax.runtime.cores import in_threads, usable_cores

_POOL = 256  # frames, as in simulator.c
_BATCH_LLRS = 1 << 21  # so that Python's share of the time is small
_LONGEST_POOLED = 64  # a longer list goes a few frames at a time, so that it can be stopped
_FEWEST_FRAMES = 32  # which fill the widest vector
_TIMED_SECONDS = 0.1


class _Job(ctypes.Structure):
    """The `Job` of simulator.c."""

    _fields_ = (
        ("prices", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("at_once", ctypes.c_size_t),
        ("stopped", ctypes.c_int),
    )


def _prices(code: PolarCode, schedule: Schedule) -> np.ndarray:
    """uint32[full length, 2]. Fork t of the node at position p has its two prices at p + t."""
    prices = np.zeros((code.full_length, 2), np.uint32)
    for length, blocks, kinds, paths, _ in schedule.depths:
        by_turn = np.stack(fork_prices(kinds, length, paths, schedule), axis=-1)
        prices[blocks[:, None] * length + np.arange(by_turn.shape[1])] += by_turn.astype(np.uint32)
    return prices


@lru_cache(maxsize=4)
def _compiled_channel(send: Sender) -> Any:
    def transmit(key: Array, number: Array, codewords: Array, noise: Array) -> Array:
        whole = jax.random.wrap_key_data(key, impl="threefry2x32")
        return send(jax.random.fold_in(whole, number), codewords.T, noise).T

    return jax.jit(transmit)


# From a batch's number and a count of frames to their messages, codewords and int8 LLRs.
_Source = Callable[[int, int], tuple[np.ndarray, np.ndarray, np.ndarray]]


class CEngine(Engine):
    def __init__(self, code: PolarCode, list_size: int, adaptive: bool, layout: Layout) -> None:
        super().__init__(code, list_size, adaptive, layout)
        self.codec = CompiledCodec(code, list_size, adaptive, layout)
        self._pool = layout.pool
        self._threads = threading.local()
        self._size = max(_BATCH_LLRS // (_POOL * code.n), 1) * _POOL  # frames in a batch

    @staticmethod
    def check(layers: Layers, list_size: int, adaptive: bool) -> None:
        compiler()
        batch_size(layers, list_size)
        check_size(layers, list_size, adaptive)

    def decode(self, llrs: Any) -> Decoded:
        if is_traced(llrs):
            raise BadInput('the C engine cannot run under jax.jit; engine="jax" can')
        messages, passed = self.codec.decode(self.codec.quantize(jax.device_get(llrs)))
        shape = llrs.shape[:-1]
        return Decoded(messages.reshape(*shape, self.code.k), passed.reshape(shape))

    def _from_table(self, table: np.ndarray, key: int, number: int, count: int) -> Any:
        frames = -(-count // _POOL) * _POOL
        arrays = (
            np.empty((frames, self.code.k), np.uint8),
            np.empty((frames, self.code.n), np.uint8),
            np.empty((frames, self.code.n), np.int8),
        )
        numbers = ctypes.c_uint64(key), ctypes.c_uint64(number), ctypes.c_size_t(frames // _POOL)
        self.codec.library.transmit(table.ctypes, *numbers, *(x.ctypes for x in arrays))
        return [x[:count] for x in arrays]

    @usual_settings()
    def _through_jax(self, link: Link, key: np.ndarray, number: int, count: int) -> Any:
        rng = np.random.default_rng([*key.tolist(), number])
        messages = rng.integers(2, size=(self._size, self.code.k), dtype=np.uint8)
        codewords = self.codec.encode(messages)
        transmit = _compiled_channel(link.send)
        llrs = np.asarray(transmit(key, np.uint32(number % 2**32), codewords, link.noise))[:count]
        link.check(bool(np.isnan(llrs).any()))
        return messages[:count], codewords[:count], self.codec.quantize(llrs)

    def _source(self, link: Link, key: np.ndarray) -> _Source:
        """Where each bit meets the same noise alone, C draws its LLR from a table."""
        if not isinstance(link.send, BitByBit):
            return partial(self._through_jax, link, key)
        table = noise_table(link.send.medium, float(link.noise))
        return partial(self._from_table, table, int(key[0]) << 32 | int(key[1]))

    def received(self, link: Link, key: np.ndarray, number: int) -> np.ndarray:
        """int8[frames, n]: the LLRs of the batch of that `number`."""
        return self._source(link, key)(number, self._size)[2]

    def _batch(self, job: _Job, source: _Source, number: int, count: int) -> Frames:
        library = self.codec.library
        frames = np.zeros((count, 4), np.uint32)
        if not hasattr(self._threads, "scratch"):
            self._threads.scratch = np.zeros(library.room_size(), np.uint8)
        arrays = self._threads.scratch, *source(number, count), frames
        library.simulate(ctypes.byref(job), *(x.ctypes for x in arrays), ctypes.c_size_t(count))
        return Frames(*frames.T)

    def batches(self, link: Link, key: np.ndarray, first: int, frames: int) -> Iterator[Frames]:
        source = self._source(link, key)
        size = self._size
        prices = np.stack([_prices(self.code, stage) for stage in self.stages])
        at_once = min(self._pool, _POOL if self.list_size <= _LONGEST_POOLED else _FEWEST_FRAMES)
        job = _Job(prices.ctypes.data, self.code.full_length, at_once, False)
        job.kept = prices  # the structure itself holds only their address

        def batch(number: int) -> Frames:
            return self._batch(job, source, number, min(size, frames - number * size))

        def stop() -> None:
            job.stopped = True

        numbers = range(first // size, -(-frames // size))
        return without_first(first % size, in_threads(batch, numbers, usable_cores(), stop))

    def frames_per_second(self, link: Link, key: np.ndarray, frames: int) -> float:
        """It times ever more of the first frames, so that a slow decoder is done after a few."""
        llrs = self._source(link, key)(0, min(frames, self._size))[2]
        count = _FEWEST_FRAMES
        spent = 0.0
        rates = dict[int, float]()
        while spent < _TIMED_SECONDS:
            count = min(count, len(llrs))
            began = time.perf_counter()
            self.codec.decode(llrs[:count])
            seconds = time.perf_counter() - began
            rates[count] = max(rates.get(count, 0), count / seconds)
            count = 4 * count
            spent = spent + seconds
        return round(rates[max(rates)], 1)
