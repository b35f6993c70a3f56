"""Reads one list of numbers out of text."""

import re

from pz_jax.catalog.source_text import normalized, unwrapped

_NUMBER = re.compile(r"[+-]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][+-]?\d{1,3})?")
_TOKEN = re.compile(r"[^\s,;\[\]{}()\"']+")
_WORDS = {"true": 1.0, "false": 0.0}


def parse_numbers(text: str) -> list[float]:
    """They may stand in brackets or in a harmless call, after a name or a title, among comments."""
    values: list[float] = []
    for number, line in enumerate(unwrapped(normalized(text), "list").text.split("\n"), 1):
        tokens = _TOKEN.findall(line)
        own = [float(t) if _NUMBER.fullmatch(t) else _WORDS.get(t.lower()) for t in tokens]
        if None not in own:
            values += [value for value in own if value is not None]
        elif (
            values
            or own[0] is not None
            or line.count("(") > line.count(")")
            or len(own) > 2 * own.count(None)
        ):
            raise ValueError(f"line {number}: {tokens[own.index(None)][:40]!r} is not a number")
    return values
