"""Frozen sets that are given: the order of 5G NR, or a file or a list, read by what it means."""

import json
import os
import re
import warnings
from collections.abc import Iterable
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import MIB, decode_text, read_limited
from pz_jax.catalog.readers.arrays import is_binary
from pz_jax.catalog.readers.listings import Listing, array_listings, listings_of
from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.codec.construction.readings import (
    BASES,
    KINDS,
    LAST_FIRST,
    ORDERS,
    SETS,
    Reading,
    is_arikan,
    misfit,
    readings_of,
)

_AFF3CT = re.compile(r"\A\s*(\d{1,9})[ \t]*\n\s*[A-Za-z]\w*[ \t]*\n\s*[-+.*\w]+[ \t]*\n")
_PLAIN = {*SETS, *ORDERS, *BASES}
_LITERAL = {"frozen", "from-0"}
_GOOD = 0.08  # the most misfit of a good code; one bit out of place is allowed on top
_AGREES, _OPPOSES = 0.8, 1.2  # misfits on either side of that of a random set
_CLEAR = 2  # a winner has less than half the misfit of any other
_SAY = "say which with --frozen-format, or frozen_format= in Python"


class Ranking(NamedTuple):
    bits: np.ndarray  # all bits of u, the most reliable first
    ordered: bool  # false if all that is known is which ones are open


@cache
def nr_order() -> np.ndarray:
    """The polar sequence of 3GPP TS 38.212, Table 5.3.1.2-1, the least reliable bit first."""
    text = (resources.files("pz_jax.catalog") / "data" / "nr_order.json").read_bytes()
    return np.array(json.loads(text)["order"])


class Wanted(NamedTuple):
    """The code that a list is read for."""

    layers: Layers
    k: int
    crc: int
    unusable: np.ndarray  # the bits that rate matching takes


class _Scored(NamedTuple):
    misfit: float
    reading: Reading
    listing: int
    opens: frozenset[int]  # for a set, as many as it says

    @property
    def is_plain(self) -> bool:
        return set(self.reading.words) <= _PLAIN

    @property
    def is_literal(self) -> bool:
        """A set is literal if it lists the frozen bits from 0. An order has only its good way."""
        return self.is_plain and (not self.reading.is_set or set(self.reading.words) <= _LITERAL)


def _scored(listings: list[Listing], wanted: Wanted, said: tuple[str, ...]) -> list[_Scored]:
    """Every reading, the best first. Of equals, the plainer comes first."""
    found = []
    errors = []
    length = length_of(wanted.layers)
    for number, (values, last_first) in enumerate(listings):
        try:
            readings = list(readings_of(values, wanted.layers, said, last_first))
        except ValueError as error:
            errors.append(error)
            continue
        for reading in readings:
            bits = reading.best_first(length)
            count = int(reading.reliability.sum()) if reading.is_set else wanted.k + wanted.crc
            opens = (bits if reading.is_set else bits[~np.isin(bits, wanted.unusable)])[:count]
            fit = round(misfit(reading, wanted.layers, wanted.unusable), 12)
            found.append(_Scored(fit, reading, number, frozenset(opens.tolist())))
    if not found:
        raise errors[0] if errors else BadInput(f"it cannot be read as {','.join(said)}")
    return sorted(found, key=lambda own: (own.misfit, len(set(own.reading.words) - _PLAIN)))


def _named(choices: Iterable[_Scored]) -> str:
    return " or as ".join(list(dict.fromkeys(str(own.reading) for own in choices))[:4])


def _check_size(fitting: list[_Scored], others: list[_Scored], wanted: Wanted, good: float) -> None:
    """Refuses a set that is a good code of another dimension, unless it is plainly one of ours.

    Read from its other end, a code's frozen set is the open set of its dual, which is as good.
    """
    length = length_of(wanted.layers)
    unfrozen = wanted.k + wanted.crc
    forward = [own for own in fitting if LAST_FIRST not in own.reading.words]
    plain = next((own for own in others if LAST_FIRST not in own.reading.words), None)
    if not fitting:
        count = length - len(others[0].opens) if plain is None else length - len(plain.opens)
        raise BadInput(
            f"as a set it has {count} of {length} bits frozen, which fits k = "
            f"{length - count - wanted.crc}, but the code has {length - unfrozen} frozen and "
            f"{unfrozen} open ones, CRC included"
        )
    is_other = plain and plain.misfit <= good and len(plain.opens) == length - unfrozen
    if plain and is_other and not any(own.misfit <= good for own in forward):
        raise BadInput(
            f"read as {plain.reading} it fits k = {len(plain.opens) - wanted.crc}, not {wanted.k}; "
            f"for this k it is good only in the other direction, with the last bit first, or not "
            f"at all. If it is meant as {_named(fitting[:1])}, {_SAY.replace('which', 'so')}"
        )


def _distinct(choices: list[_Scored]) -> list[_Scored]:
    """The first reading that gives each code."""
    firsts: dict[frozenset[int], _Scored] = {}
    for own in choices:
        firsts.setdefault(own.opens, own)
    return list(firsts.values())


def _winner(fitting: list[_Scored], good: float) -> _Scored:
    """Among good readings. The last bit comes first only if nothing else is good: see above."""
    choices = [own for own in fitting if own.misfit <= good]
    forward = [own for own in choices if LAST_FIRST not in own.reading.words]
    best, *others = _distinct(forward or choices)
    if rivals := [own for own in others if own.is_plain and own.listing != best.listing]:
        raise BadInput(f"it holds {1 + len(rivals)} lists that give different codes; give one")
    close = [own for own in others if own.misfit <= _CLEAR * best.misfit]
    same = [own for own in choices if own.opens == best.opens]
    best = max([best, *same], key=lambda own: (own.is_literal, own.is_plain))
    if close and (not best.is_plain or close[0].is_plain):
        raise BadInput(f"it could be read as {_named([best, *close])}; {_SAY}")
    return best


def _as_told(fitting: list[_Scored], good: float) -> Reading:
    """The user has named the kind of list. If neither base gives a good code, it counts from 0."""
    if fitting[0].misfit <= good:
        return fitting[0].reading
    from_0 = [own for own in fitting if "from-0" in own.reading.words and own.reading.is_set]
    return (from_0 or fitting)[0].reading


def _good_reading(
    fitting: list[_Scored], good: float, said: tuple[str, ...]
) -> tuple[Reading, str | None]:
    best = _winner(fitting, good)
    if best.reading.words[0] == "error-rates" and best.reading.reliability.min() < -1:
        raise BadInput(
            "its values pass 1 and fall toward the reliable bits, so it could be read as "
            f"{best.reading} or as reliabilities,{LAST_FIRST}; {_SAY}"
        )
    if best.is_literal or said:
        return best.reading, None
    return best.reading, f"it is read as {best.reading}"


def _poor_reading(fitting: list[_Scored], said: tuple[str, ...]) -> tuple[Reading, str]:
    """No reading gives a good code, so only a plain one that has no rival will do."""
    plain = _distinct([own for own in fitting if own.is_plain or said])
    # No sensible set leaves bit 0 unfrozen, as it is the least reliable of all.
    plain = [own for own in plain if 0 not in own.opens or not own.reading.is_set] or plain
    # One reading may at least agree with the kernels, where the others oppose them.
    stands_out = len(plain) > 1 and plain[0].misfit < _AGREES and plain[1].misfit > _OPPOSES
    if len(plain) == 1 or stands_out:
        reading = plain[0].reading
        return reading, f"it is a poor code under every reading, and is taken as {reading}"
    raise BadInput(
        f"it is a poor code under every reading, such as {_named(plain or fitting)}; {_SAY}"
    )


def _chosen(
    listings: list[Listing], wanted: Wanted, said: tuple[str, ...]
) -> tuple[Reading, str | None]:
    """The reading, and what the user should be told of it."""
    unfrozen = wanted.k + wanted.crc
    frozen = length_of(wanted.layers) - len(wanted.unusable) - unfrozen
    good = _GOOD + 2 / max(unfrozen * frozen, 1)  # the highest misfit of a good code
    every = _scored(listings, wanted, said)
    fitting = [own for own in every if len(own.opens) == unfrozen]
    others = [own for own in every if len(own.opens) != unfrozen]

    names_the_kind = bool(set(said) & set(KINDS))
    if names_the_kind and len({own.listing for own in fitting}) == 1:
        return _as_told(fitting, good), None
    _check_size(fitting, others, wanted, good)
    if fitting[0].misfit <= good:
        return _good_reading(fitting, good, said)
    return _poor_reading(fitting, said)


def _from_aff3ct(data: bytes, length: int) -> list[Listing] | None:
    """Its files have the length, the channel and the noise, and then an order."""
    if not (header := _AFF3CT.match(text := decode_text(data))):
        return None
    order = listings_of(("\n" * header[0].count("\n") + text[header.end() :]).encode(), length)[-1]
    if not np.array_equal(
        np.sort(order.values), np.arange(min(int(header[1]), len(order.values) + 1))
    ):
        raise BadInput(f"it begins as a file of AFF3CT, but no order of {header[1]} bits follows")
    return [order]


def read_ranking(source: Any, wanted: Wanted, said: tuple[str, ...] = ()) -> Ranking:
    """From "5g", a file or an array. `said` has the words of a `frozen_format`."""
    length = length_of(wanted.layers)
    if isinstance(source, str) and source.lower() == "5g":
        if not is_arikan(wanted.layers):
            raise BadInput("5G's order is for Arıkan's kernel alone")
        if length > len(nr_order()):
            raise BadInput(f"5G's order ends at the length {len(nr_order())}")
        if said:
            raise BadInput("a frozen format describes a file or a list, not 5G's order")
        return Ranking(nr_order()[nr_order() < length][::-1], True)
    is_file = isinstance(source, str | os.PathLike)
    label = source if is_file else "the frozen set"
    try:
        if not is_file:
            listings = array_listings(arguments.listed(source))
        elif not is_binary(data := read_limited(source, 16 * MIB)) and (
            own := _from_aff3ct(data, length)
        ):
            listings = own
            said = said or ("best-first",)
        else:
            listings = listings_of(data, length)
        if not any(len(own.values) for own in listings) and wanted.k + wanted.crc < length:
            raise BadInput("it holds no numbers")
        reading, remark = _chosen(listings, wanted, said)
    except ValueError as error:
        raise BadInput(f"{label}: {error}") from None
    if remark:
        warnings.warn(f"{label}: {remark}; --frozen-format can say otherwise", stacklevel=2)
    return Ranking(reading.best_first(length), not reading.is_set)
