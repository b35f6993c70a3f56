"""The pieces of a header. A table or a function that is asked for twice is written once."""

from collections.abc import Iterable
from importlib import resources
from string import Template
from typing import Any

import numpy as np

_PER_LINE = 20


def template_text(name: str) -> str:
    return (resources.files("pz_jax.codec.c") / "templates" / name).read_text("ascii")


def filled(template: str, **values: Any) -> str:
    """Booleans become 0 and 1."""
    plain = {name: int(x) if isinstance(x, bool | np.bool_) else x for name, x in values.items()}
    return Template(template_text(template)).substitute(plain)


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def braced(opening: str, lines: Iterable[str]) -> list[str]:
    return [f"{opening} {{", *indented(lines), "}"]


class Source:
    def __init__(self, name: str) -> None:
        self.name = name
        self.tables = list[str]()
        self._functions: list[str] = []
        self._included = set[str]()
        self._labels: dict[tuple[str, str], str] = {}

    def _label(self, stem: str, content: tuple[str, str]) -> str:
        self._labels[content] = f"{self.name}_{stem}{len(self._labels)}"
        return self._labels[content]

    def table(self, stem: str, ctype: str, values: Any) -> str:
        """The name of a constant array. C has no empty ones, so it holds at least a 0."""
        items = list(map(str, np.ravel(values).astype(np.int64).tolist() or [0]))
        lines = [",".join(items[n : n + _PER_LINE]) for n in range(0, len(items), _PER_LINE)]
        if (content := (ctype, ",\n".join(lines))) not in self._labels:
            label = self._label(stem, content)
            self.tables.append(f"static const {ctype} {label}[] = {{\n{content[1]}}};\n")
        return self._labels[content]

    def function(self, stem: str, head: str, lines: Iterable[str]) -> str:
        """The name of a function. In its `head`, {} stands for that name."""
        if (content := (head, "\n".join(indented(lines)))) not in self._labels:
            self.define(head.format(self._label(stem, content)), content[1])
        return self._labels[content]

    def define(self, head: str, body: str) -> None:
        self._functions.append(f"{head} {{\n{body}\n}}\n")

    def include(self, text: str) -> None:
        """Puts it before the functions that are defined next, unless it is there already."""
        if text not in self._included:
            self._included.add(text)
            self._functions.append(text)

    def new_functions(self) -> str:
        """Those that were defined since the last call."""
        text = "\n".join(self._functions)
        self._functions = []
        return text


def packed_words(bits: np.ndarray) -> np.ndarray:
    """[..., n] of 0 and 1 -> int16[..., n / 16 rounded up], the first bit in the lowest place."""
    padding = [(0, 0)] * (bits.ndim - 1) + [(0, -bits.shape[-1] % 16)]
    packed = np.packbits(np.pad(bits, padding), axis=-1, bitorder="little")
    return np.ascontiguousarray(packed).view("<i2")
