"""Reads one list of numbers out of text."""

import re

from pz_jax.base.errors import BadInput
from pz_jax.base.literals import value_of
from pz_jax.catalog.readers.source_text import normalized, unwrapped

_TOKEN = re.compile(r"[^\s,;\[\]{}()\"']+")


def parse_numbers(text: str) -> list[float]:
    """They may stand in brackets or in a harmless call, after a name or a title, among comments."""
    values: list[float] = []
    for number, line in enumerate(unwrapped(normalized(text), "list").text.split("\n"), 1):
        tokens = _TOKEN.findall(line)
        own = [value_of(token) for token in tokens]
        if None not in own:
            values += [value for value in own if value is not None]
        elif (
            values
            or own[0] is not None
            or line.count("(") > line.count(")")
            or len(own) > 2 * own.count(None)
        ):
            raise BadInput(f"line {number}: {tokens[own.index(None)][:40]!r} is not a number")
    return values
