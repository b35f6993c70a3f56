"""The file in which pretraining keeps its tasks, each with its cheapest kernel so far."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pz_jax.base.errors import BadInput
from pz_jax.base.storage import read_versioned, write_atomically
from pz_jax.kernel.host import Rows
from pz_jax.kernel.objectives import COST_MODELS
from pz_jax.kernel.prices import SINGULAR
from pz_jax.kernel.profiles import Profile

NAME = "records.json"
_FORMAT_VERSION = 1


class Record(NamedTuple):
    profile: Profile
    model: str
    cost: int
    rows: Rows


def _checked(entry: Any) -> Record:
    profile, model, cost, rows = entry
    ell = len(profile)

    def within(numbers: list[Any], most: int) -> bool:
        return all(type(x) is int and 0 < x <= most for x in numbers)

    shaped = 2 <= len(rows) == ell <= 32 and model in [each.name for each in COST_MODELS]
    if not (
        shaped and within(profile, ell) and within(rows, 2**ell - 1) and within([cost], SINGULAR)
    ):
        raise BadInput
    return Record(tuple(profile), model, cost, tuple(rows))


def load_records(folder: Path, smallest: int = 2, largest: int = 32) -> list[Record]:
    """Those of these sizes; none if the folder has no such file."""
    if not (path := folder / NAME).exists():
        return []
    stored = read_versioned(path, _FORMAT_VERSION)
    try:
        records = list(map(_checked, stored["records"]))
    except (TypeError, KeyError, ValueError):
        raise BadInput(f"{path} is damaged") from None
    return [record for record in records if smallest <= len(record.rows) <= largest]


def save_records(folder: Path, records: Iterable[Record]) -> None:
    lines = ",\n".join(json.dumps(record, separators=(",", ":")) for record in records)
    head = f'{{"format_version": {_FORMAT_VERSION}, "records": ['
    write_atomically(folder / NAME, f"{head}\n{lines}\n]}}\n")
