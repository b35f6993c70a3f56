"""Decodes batches of frames, with a fixed list or with one that grows for the frames in doubt."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pz_jax.base.errors import BadInput
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.encoder import messages_of
from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.codec.decoding.cancellation import run_schedule
from pz_jax.codec.decoding.llrs import gathered
from pz_jax.codec.decoding.schedule import Schedule, adaptive_stages
from pz_jax.kernel.batching import in_chunks, on_each_device, over_batch, varying_like
from pz_jax.kernel.words import is_traced
from pz_jax.kernel.xla import by_platform
from pz_jax.processor.program import lower

MEMORY_LIMIT = 1 << 30  # bytes for the tables of one batch
_POOLED_LLRS = 1 << 22  # on a CPU, an adaptive decoder pools the failures among about so many


class Decoded(NamedTuple):
    """What a `Decoder` makes of LLRs [..., n]."""

    messages: Any  # uint8[..., k]
    passed: Any  # bool[...]: whether the CRC holds; always True for a code without one


class DecodedBatch(NamedTuple):
    """What became of B frames."""

    codewords: Array  # uint8[full length, B]
    passed: Array  # bool[B]
    fork_work: Array  # uint32[B]
    stages: Array  # uint32[B]: how many of the decoders each went through


def batch_size(kernels: Layers, list_size: int = 1, wide: bool = False) -> int:
    """Frames to decode at once. Refuses a code whose tables do not fit even for one."""
    n = length = length_of(kernels)
    metrics = 8 * n
    for kernel in kernels:
        length //= len(kernel)
        metrics += length * lower(plan_for(kernel), lists=list_size > 1, wide=wide).registers
    if (fitting := MEMORY_LIMIT // (4 * metrics * list_size)) == 0:
        raise BadInput(
            f"one frame's tables take {4 * metrics * list_size / 2**30:.1f} GiB, over the limit of "
            "1 GiB: use a cheaper kernel, a shorter code or a smaller list"
        )
    # On a CPU, enough frames to fill the last layer's vectors, and few enough to stay in cache.
    wanted = 16384 if wide else min(max(1024 // list_size, 16), 256)
    return min(wanted, 1 << fitting.bit_length() - 1)


def pool_size(code: PolarCode, stages: list[Schedule], wide: bool) -> int:
    """Frames to give `decode_codewords`: for several stages, enough to fill the later ones."""
    size = batch_size(code.kernels, stages[-1].list_size, wide)
    if len(stages) == 1:
        return size
    pooled = min(max(_POOLED_LLRS // code.full_length // size, 1), 4096 // size or 1) * size
    return max(pooled, batch_size(code.kernels, 1, wide) // size * size)


def _retry(
    code: PolarCode, stage: Schedule, wide: bool, llrs: Array, so_far: DecodedBatch
) -> DecodedBatch:
    """Decodes again the frames that have not passed. Here all arrays have the frames first."""
    frames = len(llrs)
    chunk = min(batch_size(code.kernels, stage.list_size, wide), frames)
    (waiting,) = jnp.nonzero(~so_far.passed, size=frames + chunk, fill_value=frames)

    def decode_chunk(n: Array, outcome: DecodedBatch) -> DecodedBatch:
        retried = lax.dynamic_slice_in_dim(waiting, n * chunk, chunk)
        found = run_schedule(code, stage, wide, llrs.at[retried].get(mode="clip").T)
        return DecodedBatch(
            outcome.codewords.at[retried].set(found.codewords.T, mode="drop"),
            outcome.passed.at[retried].set(found.passed, mode="drop"),
            outcome.fork_work.at[retried].add(found.fork_work, mode="drop"),
            outcome.stages.at[retried].add(1, mode="drop"),
        )

    chunks = (jnp.count_nonzero(~so_far.passed) + chunk - 1) // chunk
    return lax.fori_loop(jnp.zeros_like(chunks), chunks, decode_chunk, so_far)


def decode_codewords(
    code: PolarCode, stages: list[Schedule], wide: bool, llrs: Array
) -> DecodedBatch:
    """Takes finite LLRs float32[full length, B] through the `stages`, each until it passes."""
    counter = jnp.zeros(llrs.shape[1], jnp.uint32)
    if len(stages) == 1:
        return DecodedBatch(*run_schedule(code, stages[0], wide, llrs), counter + 1)
    llrs = llrs.T
    outcome = DecodedBatch(jnp.zeros(llrs.shape, jnp.uint8), counter != 0, counter, counter)
    for stage in stages:
        outcome = _retry(code, stage, wide, llrs, varying_like(outcome, llrs))
    return outcome._replace(codewords=outcome.codewords.T)


@lru_cache(maxsize=8)
def _compiled(code: PolarCode, list_size: int, adaptive: bool) -> Any:
    stages = adaptive_stages(code, list_size, adaptive)

    def decoded(wide: bool, llrs: Array) -> Decoded:
        outcome = decode_codewords(code, stages, wide, gathered(code, llrs.T))
        passed = outcome.passed
        if code.crc:
            # Ties go to 0, and the zero message passes a CRC. Fewer LLRs cannot fix a message.
            passed &= jnp.count_nonzero(llrs, axis=1) >= code.k
        return Decoded(messages_of(code, outcome.codewords).T, passed)

    def chunked(wide: bool, llrs: Array) -> Any:
        return in_chunks(partial(decoded, wide), pool_size(code, stages, wide), llrs)

    on_cpu = partial(chunked, False)
    elsewhere = partial(chunked, True)
    batched = partial(by_platform, cpu=on_cpu, default=elsewhere)
    if len(stages) > 1:  # each device pools its own failures
        batched = partial(on_each_device, batched)
    return jax.jit(lambda llrs: over_batch(batched, llrs.ndim - 1, llrs))


def decode_frames(code: PolarCode, llrs: Array, list_size: int, adaptive: bool) -> Decoded:
    """For LLRs that `checked_llrs` has passed."""
    decoder = _compiled(code, list_size, adaptive)
    if is_traced(llrs) or len(llrs.devices()) > 1:
        return Decoded(*decoder(llrs))
    frames = llrs.reshape(-1, code.n)
    count = len(frames)
    chunk = batch_size(code.kernels, list_size)
    # Whole chunks, or a power of two, so that few shapes are ever compiled.
    padded = min(-(-count // chunk) * chunk, 1 << (count - 1).bit_length()) or 1
    messages, passed = decoder(jnp.pad(frames, ((0, padded - count), (0, 0))))
    shape = llrs.shape[:-1]
    return Decoded(messages[:count].reshape(*shape, code.k), passed[:count].reshape(shape))
