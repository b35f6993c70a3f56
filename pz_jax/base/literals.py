"""How a number is written, in files and on the command line."""

import re

# The bounds keep matching, and the value of a whole number, quick on any input.
NUMBER = r"[+-]?(?:\d{1,80}(?:\.\d{0,80})?|\.\d{1,80})(?:[eE][+-]?\d{1,3})?"
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}


def value_of(token: str) -> float | None:
    """Of a decimal number or a truth value; None for any other token."""
    return float(token) if re.fullmatch(NUMBER, token) else _TRUTH_VALUES.get(token.lower())
