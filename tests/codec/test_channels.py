"""QAM, channels of the user's own, and the two engines on the same frames."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import twins
from helpers import pz_json, refusal
from scipy import special

from pz_jax import codec
from pz_jax.codec import Channel, CodeDesign, Decoder
from pz_jax.codec.channels.modulation import MODULATIONS

KEY = jax.random.key(0)
SMALL = codec.design_code("arikan", 32, 10, 0, frozen="5g", crc=6)


def standards_symbol(b):
    """TS 38.211, 5.1.3 to 5.1.6, letter by letter."""
    s = 1 - 2 * np.asarray(b)
    forms = {
        2: lambda s: s[0] / math.sqrt(2),
        4: lambda s: s[0] * (2 - s[2]) / math.sqrt(10),
        6: lambda s: s[0] * (4 - s[2] * (2 - s[4])) / math.sqrt(42),
        8: lambda s: s[0] * (8 - s[2] * (4 - s[4] * (2 - s[6]))) / math.sqrt(170),
    }
    return forms[len(b)](s), forms[len(b)](s[1:])


@pytest.mark.parametrize("name", ["qpsk", "qam16", "qam64", "qam256"])
def test_symbols_and_llrs_equal_a_sum_over_the_standards_constellation(name):
    modulation, rng = MODULATIONS[name], np.random.default_rng(0)
    labels = twins.all_words(modulation.bits)
    points = np.array([standards_symbol(label) for label in labels])
    np.testing.assert_allclose(jax.jit(modulation.symbols)(labels)[:, 0], points, atol=1e-6)
    received, gains = rng.normal(size=(9, 1, 2)), rng.random((9, 1, 1))
    scores = -((received - gains * points) ** 2).sum(axis=2) / (2 * 0.3**2)
    zero, one = (special.logsumexp(scores[:, :, None], 1, b=labels == bit) for bit in (0, 1))
    llrs = jax.jit(modulation.llrs)(received, gains, 0.3)
    np.testing.assert_allclose(llrs, zero - one, atol=1e-3)


def textbook_ber(kind, bits, ebn0):
    """Cho and Yoon's exact sum for Gray-mapped square QAM, with fading averaged term by term."""
    side, total = 2 ** (bits // 2), 0.0
    for k in range(1, bits // 2 + 1):
        for i in range(side - side // 2**k):
            share = i * 2 ** (k - 1) / side
            snr = (2 * i + 1) ** 2 * 3 * bits * 10 ** (ebn0 / 10) / (2 * (side**2 - 1))
            tail = math.erfc(math.sqrt(snr)) if kind == "awgn" else 1 - math.sqrt(snr / (1 + snr))
            total += (-1) ** int(share) * (2 ** (k - 1) - int(share + 0.5)) * tail / side
    return total / (bits // 2)


@pytest.mark.parametrize(
    ("kind", "name", "ebn0"),
    [
        ("awgn", "bpsk", 4),
        ("awgn", "qpsk", 4),
        ("awgn", "qam16", 8),
        ("awgn", "qam64", 12),
        ("awgn", "qam256", 17),
        ("rayleigh", "qpsk", 10),
        ("rayleigh", "qam64", 24),
    ],
)
@pytest.mark.slow
def test_uncoded_bits_fail_as_the_textbook_says(kind, name, ebn0):
    bits = np.random.default_rng(0).integers(0, 2, (500, 1001))
    llrs = np.asarray(jax.jit(Channel(kind, ebn0, name).transmit)(KEY, bits))
    wrong, expected = (
        np.mean((llrs < 0) != bits),
        textbook_ber(kind, max(MODULATIONS[name].bits, 2), ebn0),
    )
    assert wrong == pytest.approx(expected, rel=0.08)
    assert special.expit(-np.abs(llrs)).mean() == pytest.approx(wrong, rel=0.08), "true LLRs"


@dataclass
class ZChannel:
    """A 1 may arrive as 0, and a 0 never fails."""

    loss: float

    def transmit(self, key, bits):
        arrived = bits * (jax.random.uniform(key, bits.shape) >= self.loss)
        return jnp.where(arrived, -jnp.inf, -math.log(self.loss))


def test_a_design_sees_what_happens_to_ones():
    """The second bit of Arıkan's kernel is wrong if both outputs are lost ones, and a tie if a 0
    stands beside a lost 1. On the zero word it would never fail."""
    risks = CodeDesign("arikan", 2, 1).risks(ZChannel(0.4), 50_000, 0, None)
    assert math.exp(risks[1]) == pytest.approx(0.4**2 / 4 + 0.4 / 4, rel=0.05)


@pytest.mark.parametrize("engine", ["jax", "c"])
@pytest.mark.slow
def test_any_channel_is_simulated_even_after_it_changes(engine):
    code, channel = codec.PolarCode(["arikan"], [0]), ZChannel(0.4)
    for channel.loss in 0.4, 0.8:
        point = codec.simulate(code, channel, 20_000, engine=engine)
        assert point.low - 0.003 < channel.loss**2 / 2 < point.high + 0.003
        assert point.ebn0 is None


@pytest.mark.parametrize(
    ("transmit", "cause"),
    [
        (lambda bits: 1.0 * bits[..., 1:], "shape"),
        (lambda bits: 1 - 2 * bits, "uint8"),
        (lambda bits: (1.0 - bits).at[3, 0].set(jnp.nan), "NaN"),
    ],
)
@pytest.mark.slow
def test_a_faulty_channel_is_named(transmit, cause):
    class Faulty:
        def transmit(self, key, bits):
            return transmit(bits)

    code = codec.PolarCode(["pz3"], [0, 1])
    for engine in "jax", "c":
        with pytest.raises(ValueError, match=f"Faulty.transmit.*{cause}"):
            codec.simulate(code, Faulty(), 99, engine=engine)
    with pytest.raises(ValueError, match=f"Faulty.transmit.*{cause}"):
        codec.design_code("arikan", 2, 1, Faulty(), frames=99)
    with pytest.raises(ValueError, match="method transmit"):
        codec.simulate(code, object(), 99)


@pytest.mark.parametrize("engine", ["jax", "c"])
@pytest.mark.slow
def test_a_decoder_takes_any_shape_and_flags_frames_without_information(engine):
    decoder, messages = Decoder(SMALL, engine=engine), twins.all_words(10)[:6].reshape(2, 3, 10)
    llrs = np.where(codec.encode(SMALL, messages), -np.inf, np.inf)
    llrs[1, 1], llrs[1, 2] = 0, np.arange(32) < 5
    found, passed = decoder(llrs)
    assert np.array_equal(found[0], messages[0])
    assert passed.tolist() == [[True] * 3, [True, False, False]]
    assert decoder(llrs[0, 0]).passed.shape == () and decoder(llrs[:0]).messages.shape == (0, 3, 10)
    with pytest.raises(ValueError, match="shape"):
        decoder(llrs[..., 1:])


@pytest.mark.slow
def test_the_c_engine_serves_threads_but_not_jit():
    decoder = Decoder(SMALL, engine="c")
    batches = np.random.default_rng(0).normal(size=(8, 5000, 32))
    with ThreadPoolExecutor(4) as pool:
        found = [decoded.messages for decoded in pool.map(decoder, batches)]
    assert np.array_equal(found, decoder(batches).messages)
    with pytest.raises(ValueError, match="jit"):
        jax.jit(decoder)(batches[0])


def test_the_quantizer_heeds_ratios_within_a_frame_alone():
    compiled = Decoder(SMALL, engine="c")._engine.codec
    llrs = np.random.default_rng(0).normal(2, 2, (200, 32))
    steps = compiled.quantize(llrs).astype(int)
    assert np.array_equal(np.sign(steps)[steps != 0], np.sign(llrs)[steps != 0])
    scales = np.geomspace(1e-25, 1e15, 200)[:, None]
    assert abs(compiled.quantize(scales * llrs) - steps).mean() < 0.2
    for sure in 1e6, np.inf:  # as a receiver marks the bits that it knows
        strongest = abs(llrs) >= np.sort(abs(llrs))[:, -8:-7]
        marked = compiled.quantize(np.where(strongest, sure, llrs))
        assert np.array_equal(marked, np.where(strongest, 127, steps))


def test_two_deep_fades_keep_their_order_however_strong_the_signal():
    """They make up a codeword of weight 2, so the likelier of two words is the one to find."""
    code = by_order(256, 243)
    word = next(row for row in code.generator_matrix() if row.sum() == 2)
    first, second = np.flatnonzero(word)
    rng = np.random.default_rng(0)
    llrs = rng.exponential(1e4, (500, code.n))
    llrs[:, first] = -rng.exponential(1, 500)
    llrs[:, second] = rng.exponential(1, 500)
    is_lost = Decoder(code, engine="c")(llrs).messages.any(axis=1)
    assert (is_lost != (-llrs[:, first] > llrs[:, second])).mean() < 0.05


@pytest.mark.parametrize("engine", ["jax", "c"])
def test_bits_and_probabilities_are_no_llrs(engine):
    decoder = Decoder(SMALL, engine=engine)
    bits = np.asarray(codec.encode(SMALL, np.ones(10, int)))
    for given, cause in (
        (bits * 1.0, "bits"),
        (bits.astype(int), "bits"),
        (0.1 + 0.8 * bits, "prob"),
    ):
        with pytest.raises(ValueError, match=f"look like {cause}"):
            decoder(given)
    assert not decoder(np.ones(32)).messages.any() and not decoder(2.0 * bits).messages.any()


def by_order(n, k, crc=0):
    return codec.design_code("arikan", n, k, 0, frozen="5g", crc=crc)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "size", "channel", "frames"),
    [
        (lambda: by_order(256, 232), 1, Channel("rayleigh", 15), 40_000),
        (lambda: by_order(256, 243), 1, Channel("rayleigh", 24), 100_000),
        (lambda: by_order(256, 243), 1, Channel("rayleigh", 40), 40_000),
        (lambda: by_order(256, 243), 1, Channel("rayleigh", 40, "qam256"), 200_000),
        (lambda: by_order(256, 243), 1, Channel("awgn", 6.5), 40_000),
        (lambda: by_order(256, 243), 1, Channel("bsc", 0.002), 40_000),
        (lambda: by_order(256, 200, 11), 8, Channel("bec", 0.15), 20_000),
        (lambda: by_order(256, 200, 11), 8, Channel("awgn", 11, "qam64"), 20_000),
        (lambda: codec.nr_code(8192, 12), 8, Channel("awgn", 1), 3_000),
        (lambda: codec.nr_code(8192, 40), 32, Channel("rayleigh", 0.5), 3_000),
        (
            lambda: codec.design_code("K16", 256, 243, 7, frames=9999),
            4,
            Channel("rayleigh", 15),
            40_000,
        ),
        (lambda: codec.design_code("K16", 4096, 8, 1, frames=2000), 4, Channel("awgn", 1), 5_000),
    ],
    ids=lambda value: repr(value) if isinstance(value, Channel) else "",
)
def test_the_c_engine_has_hardly_more_errors_at_any_scale(make, size, channel, frames):
    code = make()
    messages = np.random.default_rng(0).integers(0, 2, (frames, code.k), np.uint8)
    transmit = jax.jit(replace(channel, rate=code.k / code.n).transmit)
    llrs = transmit(KEY, codec.encode(code, messages))
    by_jax = (Decoder(code, size)(llrs).messages != messages).any(axis=1).sum()
    assert by_jax > 30 or channel == Channel("rayleigh", 40)
    in_c = Decoder(code, size, engine="c")
    for scale in 0.001, 1, 1000:
        by_c = (in_c(scale * llrs).messages != messages).any(axis=1).sum()
        assert by_c <= 1.1 * by_jax + 1, scale


@pytest.mark.slow
def test_the_c_engine_has_no_floor_on_fading():
    command = "bler arikan --n 256 --k 232 --frozen 5g --channel rayleigh --ebn0 30 --engine c"
    assert pz_json(*command.split(), "--frames", 1e5)["points"][0]["bler"] < 3e-4


@pytest.mark.slow
def test_a_design_for_qam_brings_its_interleaver_and_both_engines_agree():
    command = "bler arikan --n 126 --k 60 --crc 6 --modulation qam16 --esn0 8 --frames 2e4 --engine"
    by_jax, by_c = (pz_json(*command.split(), engine)["points"][0] for engine in ("jax", "c"))
    assert by_jax["ebn0"] == pytest.approx(8 - 10 * math.log10(4 * 60 / 126))
    assert abs(by_jax["errors"] - by_c["errors"]) < 4 * math.sqrt(2 * by_c["errors"]) < 400
    assert (by_c["modulation"], by_c["design_frames"]) == ("qam16", 100_000)
    code = codec.design_code("arikan", 126, 60, Channel("awgn", by_c["ebn0"], "qam16"), crc=6)
    assert code.interleaver and code.fingerprint == by_c["fingerprint"] == by_jax["fingerprint"]


def test_bits_take_no_modulation():
    command = "bler arikan --n 8 --k 4 --channel bec --probability 0.1 --frames 9 --modulation qpsk"
    assert "no modulation" in refusal(*command.split())
