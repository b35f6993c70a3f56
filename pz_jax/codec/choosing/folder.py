"""The folder of a design, in which no other design and no file of the user's is lost."""

import csv
from collections.abc import Iterable, Sequence
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

from pz_jax.base.errors import BadInput
from pz_jax.base.replacing import holds, refusal_to_replace
from pz_jax.base.storage import write_together
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.formats.code_file import SUFFIX, code_text
from pz_jax.codec.formats.exports import lossless_mpec_files
from pz_jax.codec.formats.mpec import mpec_files, read_mpec
from pz_jax.codec.formats.replacing import check_not_foreign, is_replaceable
from pz_jax.codec.sweeps import folder as sweep_folder

PROGRESS = "progress.json"
TABLE = "trials.csv"
_TELLING = "kernels", "checks", "list_size", "adaptive"  # of a table's first row


class Product(NamedTuple):
    """What a design writes. `trials` are the rows of its table, the chosen one first."""

    name: str
    code: PolarCode
    list_size: int
    adaptive: bool
    header: str
    trials: Sequence[dict[str, Any]]

    def code_files(self, folder: Path) -> dict[Path, str]:
        return {
            folder / f"{self.name}{SUFFIX}": code_text(self.code, self.list_size, self.adaptive),
            folder / f"{self.name}.h": self.header,
            **lossless_mpec_files(folder / f"{self.name}.mpec", self.code),
        }


def _chosen_in(table: Path) -> dict[str, str] | None:
    """The first row of a table of trials. None for any other file."""
    if not table.is_file():
        return None
    with open(table, encoding="utf-8", errors="replace", newline="") as file:
        try:
            row = next(csv.DictReader(file), {})
        except csv.Error:
            return None
    return row if set(_TELLING) <= set(row) else None


def check_folder(folder: Path, name: str) -> None:
    """Refuses, before the search, a folder in which a file that pz did not write is in the way."""
    if (folder / TABLE).exists() and _chosen_in(folder / TABLE) is None:
        raise refusal_to_replace(folder / TABLE)
    check_not_foreign(folder / f"{name}.h")
    check_not_foreign(folder / f"{name}{SUFFIX}")
    if foreign := sweep_folder.foreign_reports(folder):
        raise refusal_to_replace(foreign[0])


def _has_room(folder: Path, product: Product) -> bool:
    """Whether it holds nothing that the `product` would replace, or this very design."""
    if folder.exists() and not folder.is_dir():
        return False
    if (folder / TABLE).exists():
        chosen = _chosen_in(folder / TABLE) or {}
        written = next(csv.DictReader(sweep_folder.table_text(product.trials).splitlines()))
        if any(chosen.get(column) != written[column] for column in _TELLING):
            return False
        if chosen.get("fingerprint", written["fingerprint"]) != written["fingerprint"]:
            return False
        if chosen.get("goal_met") == "True" and written["goal_met"] != "True":
            return False
    files = product.code_files(folder)
    is_free = all(is_replaceable(path, text) for path, text in files.items())
    return is_free and not sweep_folder.foreign_reports(folder)


def place_for(folder: Path, product: Product) -> Path:
    """The `folder`, or if that holds another design, the first subfolder that does not."""
    if _has_room(folder, product):
        return folder
    if product.trials[0]["goal_met"]:
        names: Iterable[str] = (f"design-{number}" for number in count(2))
    else:
        names = chain(["nearest"], (f"nearest-{number}" for number in count(2)))
    return next(folder / name for name in names if _has_room(folder / name, product))


def drop_other_mpec(folder: Path, product: Product) -> None:
    """Deletes another code's NAME.mpec and its kernels' files, which `write` may not replace."""
    path = folder / f"{product.name}.mpec"
    if all(holds(file, text.encode()) for file, text in mpec_files(path, product.code).items()):
        return
    try:
        files = mpec_files(path, read_mpec(path))
    except BadInput:  # no code is there
        return
    for file, text in files.items():
        if file == path or holds(file, text.encode()):
            file.unlink()


def write(folder: Path, product: Product) -> None:
    """What is in the way is replaced."""
    folder.mkdir(exist_ok=True)
    files = product.code_files(folder)
    write_together(files | {folder / TABLE: sweep_folder.table_text(product.trials)})
    for path in sweep_folder.foreign_reports(folder):  # the design's curve is about to go there
        path.unlink()
