"""Frozen sets that are given: the order of 5G NR, or a file or a list, read by what it means."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.storage import MIB
from pz_jax.catalog.readers.arrays import array_table
from pz_jax.catalog.readers.reader import read_tables
from pz_jax.codec.codes.layers import Layers, length_of
from pz_jax.codec.construction.bit_lists import DIGIT_ORDERS, BitList, bit_lists
from pz_jax.codec.construction.readings import (
    BASES,
    BIT_REVERSED,
    KINDS,
    LAST_FIRST,
    TURNS,
    Reading,
    erasure_ranks,
    is_arikan,
    misfit,
    readings_of,
)

# Limits of `misfit`.
_GOOD = 0.08  # a design for successive cancellation; one bit out of place is allowed on top
_WORKABLE = 0.5  # any design, such as a Reed–Muller profile
_RANDOM = 1.0
_CLEARLY = 2  # a reading beats one that has more than this many times its misfit
_MOST_NAMED = 4
_SAY = "with --frozen-format, or frozen_format= in Python"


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

    @property
    def length(self) -> int:
        return length_of(self.layers)

    @property
    def unfrozen(self) -> int:
        return self.k + self.crc


@dataclass(frozen=True, eq=False)
class _Choice:
    """One reading of one list, and the code that it gives."""

    source: BitList
    reading: Reading
    wanted: Wanted

    def __str__(self) -> str:
        name = f" (of {self.source.name[:40]})" if self.source.name else ""
        return f"{self.reading}{name}"

    @cached_property
    def opens(self) -> frozenset[int]:
        """A set has as many as it says."""
        if self.reading.is_set:
            return frozenset(np.flatnonzero(self.reading.reliability).tolist())
        bits = self.reading.best_first(self.wanted.length)
        usable = bits[~np.isin(bits, self.wanted.unusable)]
        return frozenset(usable[: self.wanted.unfrozen].tolist())

    @cached_property
    def misfit(self) -> float:
        return misfit(self.reading, self.wanted.layers, self.wanted.unusable)

    @property
    def fits(self) -> bool:
        return not self.reading.is_set or self.reading.reliability.sum() == self.wanted.unfrozen

    @property
    def turns(self) -> set[str]:
        return set(self.reading.words) & set(TURNS)

    @cached_property
    def is_workable(self) -> bool:
        """No design opens the worst bit or freezes the best, as indices that are one off do."""
        if self.misfit > _WORKABLE:
            return False
        ranks = erasure_ranks(self.wanted.layers).sum(axis=0)
        worst, best = int(ranks.argmin()), int(ranks.argmax())
        opens_the_worst = worst in self.opens and len(self.opens) < self.wanted.length
        freezes_the_best = best not in self.opens and best not in self.wanted.unusable
        return not opens_the_worst and not freezes_the_best

    @property
    def is_good(self) -> bool:
        frozen = self.wanted.length - len(self.wanted.unusable) - len(self.opens)
        return self.is_workable and self.misfit <= _GOOD + 2 / max(len(self.opens) * frozen, 1)

    def agrees_with(self, said: tuple[str, ...]) -> bool:
        """A list is turned only if that is said. Any other word may be left out."""
        words = {*self.reading.words, *said}
        clashes = any(len(words & set(group)) > 1 for group in (KINDS, BASES, DIGIT_ORDERS))
        return not clashes and self.turns == set(said) & set(TURNS)

    def beats(self, other: "_Choice") -> bool:
        return _CLEARLY * self.misfit < other.misfit


def _choices(lists: list[BitList], wanted: Wanted, said: tuple[str, ...]) -> list[_Choice]:
    kind = next((word for word in said if word in KINDS), None)
    choices = []
    errors = []
    for source in lists:
        try:
            readings = readings_of(source, wanted.layers, kind)
            choices += [_Choice(source, reading, wanted) for reading in readings]
        except BadInput as error:
            errors.append(error)
    if not choices:
        raise errors[0]
    return choices


def _distinct(choices: Iterable[_Choice]) -> list[_Choice]:
    """One for each code, the best first. An order goes before a set, as a subcode needs one."""
    firsts: dict[frozenset[int], _Choice] = {}
    for choice in sorted(choices, key=lambda x: (len(x.turns), x.reading.is_set, x.misfit)):
        firsts.setdefault(choice.opens, choice)
    return list(firsts.values())


def _best_of(choices: list[_Choice]) -> list[_Choice]:
    """The good codes among them, or else the workable ones."""
    good = _distinct(choice for choice in choices if choice.is_good)
    return good or _distinct(choice for choice in choices if choice.is_workable)


def _named(choices: Iterable[_Choice]) -> str:
    return " or as ".join(list(dict.fromkeys(map(str, choices)))[:_MOST_NAMED])


def _ambiguous(choices: list[_Choice], cause: str = "") -> BadInput:
    names = {choice.source.name for choice in choices}
    formats = {str(choice.reading) for choice in choices}
    if len(choices) > 1 and (len(names) > 1 or len(formats) == 1):
        advice = f", or say which {_SAY}" if len(formats) == len(choices) else ""
        return BadInput(
            "it holds several lists that give different codes, read as "
            f"{_named(choices)}. Keep one in the file{advice}"
        )
    return BadInput(f"{cause}it could be read as {_named(choices)}; say which {_SAY}")


def _remedies(choice: _Choice, fitting: list[_Choice]) -> list[_Choice]:
    """The readings beside which `choice` is evidently a mistake, if there are any."""
    others = [other for other in fitting if other.source.name == choice.source.name]
    if choice.misfit > _RANDOM:
        return _best_of(others)
    if choice.is_good:
        return []
    # A code's bit reversal is as good under a long list, so it shows no mistake.
    alike = [x for x in others if x.reading.kind == choice.reading.kind and x.turns <= choice.turns]
    return _distinct(other for other in alike if other.is_good and other.beats(choice))


def _check_direction(choice: _Choice, fitting: list[_Choice]) -> None:
    if remedies := _remedies(choice, fitting):
        raise BadInput(
            f"read as {choice.reading} it gives a useless code, in the wrong direction or from the "
            f"wrong index. It makes sense as {_named(remedies)}; say which {_SAY}. "
            "`codec.PolarCode` takes any frozen set as it is"
        )


def _wrong_size(choices: list[_Choice], wanted: Wanted) -> BadInput:
    best = min(choices, key=lambda choice: choice.misfit)
    return BadInput(
        f"as {best} it has {wanted.length - len(best.opens)} of {wanted.length} bits frozen, which "
        f"fits k = {len(best.opens) - wanted.crc}, but the code has "
        f"{wanted.length - wanted.unfrozen} frozen and {wanted.unfrozen} open ones, CRC included"
    )


def _no_sense(told: list[_Choice], fitting: list[_Choice], wanted: Wanted) -> BadInput:
    """`told` are the readings as written, of any size. None of this size makes sense."""
    offered = _best_of(fitting)
    written = [choice for choice in told if choice.fits and not _remedies(choice, fitting)]
    other_sizes = [choice for choice in told if not choice.fits and choice.is_workable]
    if other_sizes and offered:
        way = " with the last bit first" if LAST_FIRST in offered[0].turns else ""
        return BadInput(
            f"{_wrong_size(other_sizes, wanted)}. If it is written{way}, as {_named(offered)}, "
            f"say so {_SAY}"
        )
    if other_sizes:
        return _wrong_size(other_sizes, wanted)
    if offered and offered[0].is_good:
        return _ambiguous(_distinct([*offered, *written]), "it is a poor code as written, and ")
    return BadInput(
        "it is a poor code under every reading, such as "
        f"{_named(_distinct(written) or offered or fitting)}; say which {_SAY}"
    )


def _makes_sense(choice: _Choice) -> bool:
    """Whether it may be taken unasked. A set is never read against its name or its range."""
    source, reading = choice.source, choice.reading
    if reading.is_set and not (source.implied and source.named_set in (None, reading.kind)):
        return False
    is_shifted = reading.is_set and "from-1" in reading.words
    is_bare_index = not reading.is_set and source.only_counts
    if is_shifted or is_bare_index or reading.kind == "ranks":  # these need more evidence
        return choice.is_good
    return choice.is_workable


def _is_outdone(choice: _Choice, other: _Choice) -> bool:
    """Whether `other` reads the same list clearly better. A code and its dual fit equally well."""
    may_be_dual = choice.reading.is_set and choice.reading.kind != other.reading.kind
    if choice.source.name != other.source.name or not other.beats(choice):
        return False
    is_same_list = choice.source is other.source or choice.source.digit_order
    return bool(is_same_list) and (not may_be_dual or (other.is_good and not choice.is_good))


def _rivals(choice: _Choice, fitting: list[_Choice]) -> list[_Choice]:
    """The turned readings that make as much sense, so that only the user can tell."""
    source, kind = choice.source, choice.reading.kind
    turned = [other for other in fitting if other.source is source and other.turns]
    # Counts of errors, read from their other end, are the reliabilities of the dual code.
    if kind == "error-rates" and source.values.max() > 1:
        return [other for other in turned if other.reading.words == ("reliabilities", LAST_FIRST)]
    rivals = [
        other
        for other in turned
        if other.turns == {BIT_REVERSED} and other.is_good and other.misfit < choice.misfit
    ]
    # At rate 1/2, such a string is also the frozen mask of the dual code, as a binary number.
    if kind == "open" and source.is_spelled and not source.named_set:
        rivals += [other for other in turned if other.reading.words == ("frozen", LAST_FIRST)]
    return _distinct(other for other in rivals if other.opens != choice.opens)


def _chosen(lists: list[BitList], wanted: Wanted, said: tuple[str, ...]) -> Reading:
    """The reading that is `said`, or else the only one that makes sense."""
    choices = _choices(lists, wanted, said)
    fitting = [choice for choice in choices if choice.fits]
    told = [choice for choice in choices if choice.agrees_with(said)]
    candidates = [choice for choice in told if choice.fits]
    if not told:
        raise BadInput(f"it cannot be read as {','.join(said)}")
    if not candidates:
        raise _wrong_size(told, wanted)
    names_the_kind = bool(set(said) & set(KINDS))
    codes = _distinct(candidates) if names_the_kind else []
    if len(codes) == 1:
        _check_direction(codes[0], fitting)
        return codes[0].reading

    sensible = [x for x in candidates if (x.is_workable if names_the_kind else _makes_sense(x))]
    sensible = _distinct(x for x in sensible if not any(_is_outdone(x, y) for y in sensible))
    if not sensible and names_the_kind:
        _check_direction(codes[0], fitting)
    if not sensible:
        raise _no_sense(told, fitting, wanted)
    if len(sensible) > 1:
        raise _ambiguous(sensible)
    (choice,) = sensible
    if said:
        _check_direction(choice, fitting)
    elif rivals := _rivals(choice, fitting):
        raise _ambiguous([choice, *rivals])
    return choice.reading


def _nr_ranking(wanted: Wanted, said: tuple[str, ...]) -> Ranking:
    if not is_arikan(wanted.layers):
        raise BadInput("5G's order is for Arıkan's kernel alone")
    if wanted.length > len(nr_order()):
        raise BadInput(f"5G's order ends at the length {len(nr_order())}")
    if said:
        raise BadInput("a frozen format describes a file or a list, not 5G's order")
    return Ranking(nr_order()[nr_order() < wanted.length][::-1], True)


def read_ranking(source: Any, wanted: Wanted, said: tuple[str, ...] = ()) -> Ranking:
    """From "5g", a file or an array. `said` has the words of a `frozen_format`."""
    if isinstance(source, str) and source.lower() == "5g":
        return _nr_ranking(wanted, said)
    is_file = isinstance(source, str | os.PathLike)
    try:
        if is_file:
            tables = read_tables(source, 16 * MIB)
        else:
            tables = [array_table("", np.asarray(arguments.listed(source)))]
        lists = bit_lists(tables, wanted.length)
        if not any(len(found.values) for found in lists):
            if wanted.unfrozen < wanted.length:
                raise BadInput("it holds no numbers")
            lists = [BitList("", np.zeros(0))]
        reading = _chosen(lists, wanted, said)
    except ValueError as error:
        raise BadInput(f"{source if is_file else 'the frozen set'}: {error}") from None
    return Ranking(reading.best_first(wanted.length), not reading.is_set)
