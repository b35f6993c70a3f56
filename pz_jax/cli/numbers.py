"""Numbers, lists and ranges as people type them."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import click

from pz_jax.base.errors import BadInput
from pz_jax.base.literals import NUMBER

_MOST_POINTS = 1000


def _plain(text: str) -> str:
    return text.strip().replace("\N{MINUS SIGN}", "-").replace("_", "")


def _whole(text: str) -> int | None:
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3}){1,9}", text):
        return int(text.replace(",", ""))
    if power := re.fullmatch(r"(\d{1,3})(?:\^|\*\*)(\d{1,2})", text):
        return int(power[1]) ** int(power[2])
    if scaled := re.fullmatch(rf"({NUMBER})([kKM]?)", text):
        number = Decimal(scaled[1]) * {"": 1, "M": 10**6}.get(scaled[2], 1000)
        return int(number) if number == int(number) else None
    return None


class _Whole(click.ParamType):
    """Also 1e6, 1,000,000, 2^10, 10**6, 100k and 5M."""

    name = "integer"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        if (number := _whole(_plain(str(value)))) is None:
            self.fail(f"{str(value)[:40]!r} is not a whole number", param, ctx)
        if abs(number) > 10**30:
            self.fail(f"{str(value)[:40]} is too large", param, ctx)
        return number


class _Real(click.ParamType):
    name = "number"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        try:
            return float(_plain(str(value)))
        except ValueError:
            hint = "; write a decimal point, not a comma" if "," in str(value) else ""
            self.fail(f"{value!r} is not a number{hint}", param, ctx)


WHOLE = _Whole()
REAL = _Real()


def looks_numeric(argument: str) -> bool:
    """Whether an argument goes on a list of values, and is not the name of a kernel."""
    text = _plain(argument).lower().replace("db", "")
    if re.fullmatch(r"[+-]?(nan|inf|infinity)", text):
        return True
    return bool(re.fullmatch(r"[\d\s.,:;e+\[\]-]+", text) and re.search(r"[\d,]", text))


class WithLists(click.Command):
    """Lets the options `lists` take any number of numbers, which click alone does not."""

    def __init__(self, *args: Any, lists: Sequence[str], **options: Any) -> None:
        self._lists = lists
        super().__init__(*args, **options)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for arg in args:
            previous = [*spread[-2:-1], *(x.split("=")[0] for x in spread[-1:] if "=" in x)]
            if looks_numeric(arg):
                spread += [option for option in previous if option in self._lists][-1:]
            spread.append(arg)
        return super().parse_args(ctx, spread)


def _range(text: str) -> list[float]:
    parts = text.split(":")
    if len(parts) > 3 or not all(re.fullmatch(NUMBER, part) for part in parts):
        raise BadInput(f"{text!r} is not a range: write start:step:stop, such as 0:0.5:2")
    start, step, stop = map(Decimal, parts if len(parts) == 3 else (parts[0], "1", parts[1]))
    if not step or (start != stop and (stop - start) / step < 1):
        raise BadInput(f"the range {text} never takes a step: the order is start:step:stop")
    if (count := int((stop - start) / step) + 1) > _MOST_POINTS:
        raise BadInput(f"the range {text} has {count} points, over the limit of {_MOST_POINTS}")
    return [float(start + n * step) for n in range(count)]


def _check_comma(text: str, alone: bool) -> None:
    """1,2 is two numbers. But 1,5 may well be one, as may any pair among other values."""
    for item in re.split(r"[\s;:]", text):
        pair = re.fullmatch(r"([+-]?\d+),(\d+)", item)
        if pair and (
            not alone
            or item != text
            or pair[1] == "0"
            or pair[2] not in "12346789"
            or len(pair[2]) > 1
        ):
            raise BadInput(
                f"the comma in {item} is unclear: write {pair[1]}.{pair[2]} for one number, "
                f"or {pair[1]} {pair[2]} for two"
            )


def levels(texts: Sequence[str]) -> tuple[float, ...]:
    """The values of numbers, lists such as 1,2,3, and ranges start:step:stop with their end."""
    values: list[float] = []
    for argument in texts:
        text = re.sub(r"(?i)\s*db", "", _plain(argument))
        _check_comma(text, len(texts) == 1)
        for item in filter(None, re.split(r"[\s,;\[\]]", text)):
            try:
                values += _range(item) if ":" in item else [float(item)]
            except ValueError as error:
                raise BadInput(str(error) if ":" in item else f"{item!r} is not a number") from None
    return tuple(values)


def whole_list(texts: Sequence[str]) -> tuple[int, ...]:
    items = [item for text in texts for item in re.split(r"[\s,;\[\]]", text) if item]
    return tuple(WHOLE.convert(item, None, None) for item in items)
