"""The settings of runs. Those that a user can override by name carry their own help and range."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

from pz_jax.base import arguments
from pz_jax.base.errors import BadInput

_LIMIT = 2**31
_Kind = TypeVar("_Kind", bound="RunSettings")


class Setting(NamedTuple):
    kind: type  # bool, int or float
    help: str
    may_be_zero: bool
    preset: str | None  # the only one that reads it
    part: str | None  # "network" or "optimizer", if a user's own makes it void

    def checked(self, name: str, value: Any) -> Any:
        """`value` as a plain one of this kind, if it is in range."""
        if self.kind is bool:
            # 0 and 1 stand for false and true, as in `--set hint=0`.
            return value if isinstance(value, bool) else arguments.whole(name, value, 0) > 0
        number = arguments.whole(name, value) if self.kind is int else arguments.real(name, value)
        if not math.isfinite(number):
            raise BadInput(f"{name} must be a number, not {value!r}")
        if not 0 <= number < _LIMIT or (number == 0 and not self.may_be_zero):
            least = "0 or more" if self.may_be_zero else "above 0"
            raise BadInput(f"{name} must be {least} and below 2^31, not {number}")
        return number


def setting(
    default: Any,
    help: str,
    *,
    may_be_zero: bool = False,
    preset: str | None = None,
    part: str | None = None,
) -> Any:
    """A field of a dataclass. Its kind is that of its `default`."""
    described = Setting(type(default), help, may_be_zero, preset, part)
    return dataclasses.field(default=default, metadata={"setting": described})


def settings_in(kind: Any) -> dict[str, Setting]:
    """Those of a dataclass, by name."""
    fields = dataclasses.fields(kind)
    return {field.name: field.metadata["setting"] for field in fields if field.metadata}


def checked_overrides(overrides: Mapping[str, Any], *kinds: Any) -> dict[str, Any]:
    """A user's choices for the settings of any of the dataclasses `kinds`, as plain values."""
    known = {name: each for kind in kinds for name, each in settings_in(kind).items()}
    for name in overrides:
        if name not in known:
            raise BadInput(f"unknown setting {name!r}; the settings are {', '.join(known)}")
    return {name: known[name].checked(name, value) for name, value in overrides.items()}


class RunSettings:
    """What the settings of every kind of run have. Each is a dataclass, with its own values."""

    MOST_SHARDS: ClassVar[int]
    boards: int
    updates: int
    batch: int

    @property
    def shards(self) -> int:
        """The parts that a CPU splits the boards into, and so the most cores that it can use."""
        return math.gcd(self.boards, self.MOST_SHARDS)

    def narrowed(self, kind: type[_Kind]) -> _Kind:
        """Only those of the settings that the base class `kind` has."""
        return kind(**{name: getattr(self, name) for name in field_names(kind)})


def field_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]
