"""The engine that decodes in floating point, on JAX's devices."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pz_jax.codec.channels.draws import Draws
from pz_jax.codec.channels.links import Link, Sender
from pz_jax.codec.channels.tally import Frames, without_first
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.encoder import codewords_of, messages_of, sent_bits
from pz_jax.codec.codes.layers import Layers
from pz_jax.codec.decoding.decoder import (
    Decoded,
    batch_size,
    decode_codewords,
    decode_frames,
    pool_size,
)
from pz_jax.codec.decoding.llrs import gathered
from pz_jax.codec.decoding.schedule import adaptive_stages
from pz_jax.codec.engines.engine import Engine
from pz_jax.kernel.xla import materialized
from pz_jax.runtime import devices


@materialized
def _random_messages(key: Array, k: int, frames: int) -> Array:
    words = jax.random.bits(key, (-(-k // 32), 1, frames), jnp.uint32)
    bits = (words >> np.arange(32, dtype=np.uint32)[:, None]) & 1
    return bits.reshape(-1, frames)[:k].astype(jnp.uint8)


@lru_cache(maxsize=4)
def _compiled(code: PolarCode, list_size: int, adaptive: bool, send: Sender, draws: Draws) -> Any:
    """A batch that gives its `Frames`, and whether the channel gave NaN."""
    stages = adaptive_stages(code, list_size, adaptive)

    def batch(number: Array, key: Array, noise: Array) -> tuple[Frames, Array]:
        def transmission(key: Array) -> tuple[Array, Array]:
            """Random codewords and their LLRs, both [full length, frames]."""
            message_key, noise_key = jax.random.split(key)
            words = materialized(codewords_of)(
                code, _random_messages(message_key, code.k, draws.size)
            )
            return words, gathered(code, send(noise_key, sent_bits(code, words), noise))

        sent, llrs = draws.side_by_side(transmission, key, number)
        outcome = materialized(decode_codewords)(code, stages, draws.wide, llrs)
        wrong = materialized(jnp.bitwise_xor)(outcome.codewords, sent)
        # Zero times NaN is NaN, so the sum shows one at any bit.
        gain = (wrong * jnp.where(sent, llrs, -llrs)).sum(axis=0)
        wrong_bits = messages_of(code, wrong).sum(axis=0, dtype=jnp.int32)
        likelier = outcome.passed & (gain > 0)
        frames = Frames(wrong_bits, likelier, outcome.fork_work, outcome.stages)
        return frames, jnp.isnan(gain).any()

    return devices.numbered(batch, devices.whole_mesh())


class JaxEngine(Engine):
    @staticmethod
    def check(layers: Layers, list_size: int, adaptive: bool) -> None:
        batch_size(layers, list_size)

    def decode(self, llrs: Any) -> Decoded:
        return decode_frames(self.code, jnp.asarray(llrs), self.list_size, self.adaptive)

    def batches(self, link: Link, key: np.ndarray, first: int, frames: int) -> Iterator[Frames]:
        code = self.code
        wide = devices.accelerated()
        # An adaptive list pools the very draws that the fixed list gets.
        pool = pool_size(code, self.stages, wide)
        draws = Draws.filling(pool, code.kernels, self.list_size, wide)
        compiled = _compiled(code, self.list_size, self.adaptive, link.send, draws)
        size = draws.per_batch * draws.size
        numbers = range(first // size, -(-frames // size))

        def checked() -> Iterator[Frames]:
            for batch, has_nan in devices.batches(compiled, numbers, key, link.noise):
                link.check(has_nan)
                yield batch

        return without_first(first % size, checked())
