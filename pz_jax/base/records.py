"""Containers for results and codes."""

import dataclasses
from typing import Any, NoReturn, TypeVar

import numpy as np

_Kind = TypeVar("_Kind", bound=type)


def _values(record: Any) -> tuple[Any, ...]:
    if isinstance(record, tuple):
        return record
    return tuple(getattr(record, field.name) for field in dataclasses.fields(record))


def _same(a: Any, b: Any) -> bool:
    return np.array_equal(a, b) if np.ndarray in (type(a), type(b)) else a == b


def with_array_equality(kind: _Kind) -> _Kind:
    """Lets `==` compare every field of a dataclass or a named tuple, its NumPy arrays too."""

    def equal(self: Any, other: Any) -> bool:
        if type(other) is not kind:
            return NotImplemented
        return all(map(_same, _values(self), _values(other)))

    record: Any = kind
    record.__eq__ = equal
    record.__ne__ = object.__ne__  # which negates `__eq__`, where a tuple's would not
    return kind


def read_only(array: Any) -> np.ndarray:
    """A copy that cannot be changed."""
    copy = np.array(array)
    copy.flags.writeable = False
    return copy


class ReadOnlyDict(dict[Any, Any]):
    """Unlike a `MappingProxyType`, it is a dict to `json`, `copy` and `pickle`."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this dict is read-only; `dict(...)` gives a copy to change")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return ReadOnlyDict, (dict(self),)
