"""C that brings the caller's frames into a decoder's rows, and its codewords out as messages."""

from typing import Any

import numpy as np

from pz_jax.codec.c.layouts import Layout
from pz_jax.codec.c.memory import SKEW, words_for
from pz_jax.codec.c.mixing import mixing_calls
from pz_jax.codec.c.quantizer import byte_scale_for
from pz_jax.codec.c.source import Source, filled, template_text
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.layers import Layers, inverse, length_of

_WORD = 64  # bits
_CHUNK = 256  # bits that pzg_swap_digits reorders
_TRANSPOSING_COST = 8  # of a word, there and back, against mixing it by one doubling


def _message_places(code: PolarCode) -> np.ndarray:
    return code.systematic_form.positions if code.systematic else code.message_positions


def _inverses(code: PolarCode) -> Layers:
    """The layers that take a codeword to the bits among which the message is."""
    return [] if code.systematic else [inverse(kernel) for kernel in code.kernels]


def _sliced(source: Source, code: PolarCode, common: dict[str, Any]) -> str:
    layers = _inverses(code)
    # The inner layers must mix whole words, or else take the whole codeword.
    whole = [count for count in range(len(layers)) if length_of(layers[count:]) % 16 == 0]
    count = max(whole, default=0)
    breadth = length_of(layers[count:]) if layers else code.full_length
    outer_backward = mixing_calls(source, layers[:count], "pzv", breadth // 16)
    inner_backward = mixing_calls(source, layers[count:], "pzv")
    return source.new_functions() + filled(
        "sliced.h",
        **common,
        padded=16 * words_for(code.full_length),
        word_rows=_WORD // 16 * -(-code.full_length // _WORD) + SKEW,
        outputs=source.table("outputs", "uint32_t", _message_places(code)),
        breadth=breadth,
        outer_backward=outer_backward,
        inner_backward=inner_backward,
    )


def _runs(places: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """The first place and the count of each run of neighbours, cut at multiples of `period`."""
    begins = (np.diff(places, prepend=-2) != 1) | (places % period == 0)
    return places[begins], np.diff(np.flatnonzero(begins), append=len(places))


def _outer_count(layers: Layers) -> int:
    """How many layers to leave to the rows of the matrix of single.h, so that it is quickest."""

    def cost(count: int) -> float:
        height = length_of(layers[:count])
        breadth = length_of(layers[count:])
        columns = -(-height // _WORD) * 16 * words_for(breadth)
        rows = height * -(-breadth // _WORD)
        return float(columns * (_TRANSPOSING_COST + np.log2(breadth)) + rows * np.log2(height))

    return min(range(len(layers) + 1), key=cost)


def _digit_swaps(fold: int) -> str:
    """A place has the digits of its group above those of its row. These put them below."""
    group_digits = fold.bit_length() - 1
    digits = [*range(group_digits, group_digits + 4), *range(group_digits)]  # where each belongs
    calls = []
    for low in range(len(digits)):
        high = digits.index(low)
        if high != low:
            digits[low], digits[high] = digits[high], digits[low]
            calls.append(f"pzg_swap_digits(x, {low}, {high})")
    return f"        if (fold == {fold}) {', '.join(calls)};"


def _single(source: Source, code: PolarCode, common: dict[str, Any]) -> str:
    layers = _inverses(code)
    count = _outer_count(layers)
    outer = layers[:count]
    inner = layers[count:]
    breadth = length_of(inner)
    row_words = -(-breadth // _WORD)
    places = _message_places(code)
    if not code.systematic:
        places = places // breadth * row_words * _WORD + places % breadth
    firsts, counts = _runs(places, _WORD)
    sent_runs = np.column_stack(_runs(code.sent_positions, code.full_length))
    inner_backward = mixing_calls(source, inner, "uint64_t")
    outer_backward = mixing_calls(source, outer, "uint64_t", row_words)
    return source.new_functions() + filled(
        "single.h",
        **common,
        string_words=(code.full_length + _WORD + _CHUNK - 1) // _CHUNK * (_CHUNK // _WORD),
        height=length_of(outer),
        breadth=breadth,
        fields=words_for(breadth),
        row_words=row_words,
        sent_runs=source.table("sent_runs", "uint32_t", sent_runs),
        sent_run_count=len(sent_runs),
        digit_swaps="\n".join(map(_digit_swaps, (2, 4, 8, 16))),
        inner_backward=inner_backward,
        outer_backward=outer_backward,
        systematic=code.systematic,
        message_runs=source.table("message_runs", "uint32_t", _WORD * firsts + counts - 1),
        message_run_count=len(firsts),
    )


def framing_text(
    source: Source, code: PolarCode, layout: Layout, has_bytes: bool, **common: Any
) -> str:
    """The workspace, and the functions that the stages call. `common` fills either template."""
    times_sent = np.bincount(code.sent_positions, minlength=code.full_length)
    punctured = np.setdiff1d(np.flatnonzero(times_sent == 0), code.shortened)
    common |= {
        "shortened": source.table("shortened", "uint32_t", code.shortened),
        "shortened_count": len(code.shortened),
        "punctured": source.table("punctured", "uint32_t", punctured),
        "punctured_count": len(punctured),
        "adds": times_sent.max() > 1,
        "ascends": (np.diff(code.sent_positions) > 0).all(),
        "sent": source.table("sent", "uint32_t", code.sent_positions),
    }
    is_single = layout.pool == 1
    text = _single(source, code, common) if is_single else _sliced(source, code, common)
    if not has_bytes:
        return text
    sample = ", ".join(map(str, byte_scale_for(code.n, code.k)))
    column = length_of(code.kernels[1:])
    template = "single_bytes.h" if is_single else "sliced_bytes.h"
    receiving = filled(template, **common, sample=sample, column=column, skew=SKEW)
    return "\n".join([text, template_text("bytes.h"), receiving])
