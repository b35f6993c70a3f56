"""Ranks the bits of u: exactly on the erasure channel, and else by genie-aided Monte Carlo."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from pz_jax.base.modes import usual_settings
from pz_jax.catalog.plans import plan_for
from pz_jax.codec.channels.channel import AnyChannel
from pz_jax.codec.channels.draws import Draws
from pz_jax.codec.channels.links import DESIGNING, BitByBit, Link, Sender, built_in
from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.codec.codes.matching import Matching
from pz_jax.codec.construction import genie
from pz_jax.codec.decoding.decoder import batch_size
from pz_jax.codec.decoding.llrs import LLR_LIMIT
from pz_jax.kernel import host
from pz_jax.kernel.behaviour import exact_behaviour
from pz_jax.kernel.sampling import erased_shares, pivot_steps, random_orders
from pz_jax.kernel.wide import Words, from_integers
from pz_jax.processor.bits import zeros
from pz_jax.processor.executor import all_phases
from pz_jax.processor.program import lower
from pz_jax.runtime import devices

_ORDERS = 4096  # of the columns, that sample a behaviour


def is_exact(layers: Layers, channel: AnyChannel, n: int) -> bool:
    """Whether `erasure_risks` serves. It needs all outputs to see the same channel."""
    known = built_in(channel)
    if not (known and known.medium.is_erasure and n == length_of(layers)):
        return False
    return all(exact_behaviour(host.to_rows(kernel)) is not None for kernel in layers)


@jax.jit
def _sampled_shares(rows: Words) -> Array:
    orders = random_orders(jax.random.key(0), len(rows), _ORDERS)
    return erased_shares(pivot_steps(rows, orders))[::-1]


@lru_cache(maxsize=8)
@usual_settings()
def _erasure_counts(rows: host.Rows) -> tuple[np.ndarray, np.ndarray]:
    """Both float[ℓ, ℓ + 1]: the patterns of w erasures that erase each phase, and the others.

    Where they are unknown, a kernel up to size 32 is taken for an ideal one, whose phase i bears i
    erasures. A larger one may be far from that, and is sampled.
    """
    ell = len(rows)
    patterns = np.array([math.comb(ell, w) for w in range(ell + 1)])  # too many for a float
    erased = exact_behaviour(rows)
    if erased is None and ell > host.WORD_BITS:
        shares = np.asarray(jax.device_get(_sampled_shares(from_integers(rows, ell))), float)
        return patterns * shares, patterns * (1 - shares)
    if erased is None:
        erased = patterns * (np.arange(ell + 1) > np.arange(ell)[:, None])
    return erased.astype(float), (patterns - erased).astype(float)


def erasure_risks(layers: Layers, probability: float) -> np.ndarray:
    """float[n]: the log-odds that successive cancellation finds each bit erased."""
    odds = special.logit(np.clip([probability], 1e-12, 1 - 1e-12))
    for kernel in layers:
        erased, kept = _erasure_counts(host.to_rows(kernel))
        w = np.arange(len(kernel) + 1)
        weighted = odds[:, None] * w
        # A pattern of w erasures has the probability (z / (1 − z))^w, times a common factor.
        phases = [
            special.logsumexp(weighted, 1, b=lost) - special.logsumexp(weighted, 1, b=found)
            for lost, found in zip(erased, kept, strict=True)
        ]
        odds = np.stack(phases, axis=1).ravel()
    return odds


def _llrs_of_zeros(
    send: Sender, shape: tuple[int, int], noise: Array, sent: Array, key: Array
) -> Array:
    """LLRs [full length, B], as if all bits were 0. The outputs `sent` [n] go out in that order."""
    if isinstance(send, BitByBit):
        return send(key, jnp.zeros(shape), noise)
    # A 1 may fare otherwise than a 0. Decoding is linear, so send any bits, and turn them back.
    bit_key, noise_key = jax.random.split(key)
    bits = jax.random.bits(bit_key, (len(sent), shape[1]), jnp.uint8) & 1
    llrs = send(noise_key, bits, noise)
    return jnp.zeros(shape, jnp.float32).at[sent].set(jnp.where(bits, -llrs, llrs))


@lru_cache(maxsize=8)
def _statistics(layers: tuple[host.Rows, ...], send: Sender, draws: Draws) -> Any:
    """A compiled batch that gives [draws, 4, n]: errors, expected errors, LLRs and squares."""
    frames = draws.per_batch * draws.size
    wide = draws.wide
    programs = [lower(plan_for(host.to_matrix(rows)), genie=True, wide=wide) for rows in layers]

    def batch(
        number: Array, key: Array, noise: Array, unit: Array, given: Array, sent: Array
    ) -> Array:
        """`given` has the LLRs of the outputs that are not `sent`, and NaN for the others."""
        received = partial(_llrs_of_zeros, send, (len(given), draws.size), noise, sent)
        llrs = draws.side_by_side(received, key, number)
        llrs = jnp.where(jnp.isnan(given)[:, None], llrs, given[:, None])
        for rows, program in zip(layers, programs, strict=True):
            # Take the leading digit of the index and put its phase last; in the end all are home.
            blocks = llrs.reshape(len(rows), -1, frames)
            phases = all_phases(program, blocks, zeros(len(rows), blocks[0]))
            llrs = jnp.swapaxes(phases, 0, 1)
        llrs = llrs.reshape(len(given) * draws.per_batch, draws.size).clip(-genie.CLIP, genie.CLIP)
        wrong = (1 - jnp.sign(llrs)) / 2  # a tie is half an error
        doubt = jax.nn.sigmoid(-jnp.abs(llrs) * unit)
        sums = jnp.stack([x.sum(axis=1) for x in (wrong, doubt, llrs, llrs * llrs)])
        return jnp.moveaxis(sums.reshape(len(sums), len(given), draws.per_batch), -1, 0)

    return devices.numbered(batch, devices.whole_mesh())


def _sums_in_jax(
    layers: Layers, given: np.ndarray, sent: np.ndarray, link: Link, key: np.ndarray, count: int
) -> Iterator[tuple[int, np.ndarray]]:
    """As `genie.sums_in_c`, for any channel, and one draw at a time."""
    wide = devices.accelerated()
    draws = Draws.filling(batch_size(layers, 1, wide), layers, 1, wide)
    batch = _statistics(tuple(map(host.to_rows, layers)), link.send, draws)
    inputs = key, link.noise, link.unit, given, sent.astype(np.int32)
    batches = devices.batches(batch, range(-(-count // draws.per_batch)), *inputs)
    for sums in itertools.islice(itertools.chain.from_iterable(batches), count):
        link.check(bool(np.isnan(sums).any()))
        yield 1, sums


def simulated_risks(
    layers: Layers,
    matching: Matching,
    sent: np.ndarray,
    link: Link,
    frames: int,
    seed: int,
    on_frames: Callable[[int], None] | None,
) -> np.ndarray:
    """float[n]: about the log of each bit's error rate, from at least `frames` frames.

    `sent` has the outputs in the order in which they go out.
    """
    given = np.full(length_of(layers), np.nan, np.float32)
    given[list(matching.shortened)] = LLR_LIMIT
    given[list(matching.punctured)] = 0
    size = batch_size(layers, 1)
    count = -(-max(frames, 2) // size)
    key = link.key(seed, DESIGNING)
    if library := genie.library_for(link):
        parts = genie.sums_in_c(library, layers, given, link, key, size, count)
    else:
        parts = _sums_in_jax(layers, given, sent, link, key, count)
    totals = np.zeros((4, len(given)))
    for draws, sums in parts:
        totals += sums
        if on_frames:
            on_frames(draws * size)
    return _risks_from(totals, count * size)


def _risks_from(totals: np.ndarray, frames: int) -> np.ndarray:
    """float[n], from [4, n]: each bit's sums of errors, expected errors, LLRs and squares."""
    counted, expected, mean, square = totals / frames
    # Counts rank the bad bits. Where they are few, the errors that the LLRs expect vary far less,
    # though max-log makes them biased. With none, a Gaussian fit decides: it weighs as one error.
    errors = expected + (counted - expected) * totals[0] / (totals[0] + 200)
    fit = special.log_ndtr(-mean / np.sqrt(np.maximum(square - mean**2, 1e-12 * (1 + square))))
    prior = 1 / frames
    return np.log(errors + prior) + fit - np.logaddexp(fit, np.log(prior))
