"""Chooses the frozen bits by Monte Carlo: genie-aided decoding of the all-zero codeword."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from pz_jax.catalog.files import load_kernel
from pz_jax.catalog.plans import plan_for
from pz_jax.codec import channel
from pz_jax.codec.code import PolarCode, check_dimension, layers_for
from pz_jax.codec.decoder import batch_size
from pz_jax.kernel import host
from pz_jax.processor.executor import all_phases, groups_for
from pz_jax.processor.program import lower


@lru_cache(maxsize=8)
def _statistics(layers: tuple[host.Rows, ...], frames: int) -> Any:
    """A compiled batch that gives [4, n]: errors, expected errors, LLRs and their squares."""
    programs = [lower(plan_for(host.to_matrix(rows)), genie=True) for rows in layers]
    n = int(np.prod([len(rows) for rows in layers]))

    @jax.jit
    def batch(key: Array, number: Array, deviation: Array) -> Array:
        noise_key = jax.random.fold_in(key, number)
        llrs = channel.received_llrs(noise_key, jnp.zeros((n, frames)), deviation) * deviation**2
        for rows, program in zip(layers, programs, strict=True):
            # Take the leading digit of the index and put its phase last; in the end all are home.
            blocks = llrs.reshape(len(rows), -1, frames)
            bits = jnp.zeros_like(blocks[0], jnp.uint32)
            phases = all_phases(program, blocks, bits, groups_for(len(bits), frames))
            llrs = jnp.swapaxes(phases, 0, 1)
        llrs = llrs.reshape(n, frames)
        doubt = jax.nn.sigmoid(-jnp.abs(llrs) / deviation**2)
        return jnp.stack([x.sum(axis=1) for x in (llrs < 0, doubt, llrs, llrs * llrs)])

    return batch


def design_code(
    kernels: Sequence[Any],
    n: int,
    k: int,
    ebn0: float,
    *,
    frames: int = 100_000,
    crc: int = 0,
    seed: int = 0,
    on_frames: Callable[[int], None] | None = None,
) -> PolarCode:
    """The (n, k) code that freezes the least reliable bits at `ebn0` dB.

    `kernels` are repeated, in their order, as the length needs. At least `frames` frames are used,
    and their noise is independent of that of `simulate`.
    """
    layers = layers_for(
        [load_kernel(k) for k in ([kernels] if isinstance(kernels, str) else kernels)], n
    )
    check_dimension(n, k, crc)
    if frames < 1:
        raise ValueError(f"the design needs at least 1 frame, not {frames}")
    key, deviation = (
        channel.stream(seed, channel.DESIGNING, ebn0),
        channel.noise_deviation(ebn0, k / n),
    )
    size = batch_size(layers)
    batch, count = _statistics(tuple(map(host.to_rows, layers)), size), -(-max(frames, 2) // size)
    totals = np.zeros((4, n))
    for figures in channel.batches(lambda number: batch(key, number, deviation), count):
        totals += figures
        if on_frames:
            on_frames(size)
    counted, expected, mean, square = totals / (count * size)
    # Counts rank the bad bits. Where they are few, the errors that the LLRs expect vary far less,
    # though max-log makes them biased. With none, a Gaussian fit decides: it weighs as one error.
    errors = expected + (counted - expected) * totals[0] / (totals[0] + 200)
    fit = special.log_ndtr(-mean / np.sqrt(np.maximum(square - mean**2, 1e-12 * (1 + square))))
    prior = 1 / (count * size)
    risk = np.log(errors + prior) + fit - np.logaddexp(fit, np.log(prior))
    return PolarCode(layers, np.argsort(-risk, kind="stable")[: n - k - crc].tolist(), crc=crc)
