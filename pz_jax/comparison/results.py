"""What a comparison found, and its files."""

from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from pz_jax.base.records import with_array_equality
from pz_jax.base.storage import write_atomically
from pz_jax.comparison.contests import Step
from pz_jax.kernel.host import to_strings
from pz_jax.report.comparison_plots import cost_plot, fronts_plot
from pz_jax.report.figures import save_plot
from pz_jax.report.text import csv_table

FILES = "compare.csv", "history.csv", "front.png", "cost.png"


@with_array_equality
class Row(NamedTuple):
    """One method's result for one bound and seed. Without a kernel, its figures are None."""

    method: str
    seed: int
    max_scaling: float | None
    complexity: int | None  # under the model operations, as counted by a full plan
    scaling_exponent: float | None
    kernel: np.ndarray | None
    games: int | None  # None for a search
    history: tuple[Step, ...]  # each fall of the best cost; operations as counted by a draft

    def to_json(self) -> dict[str, Any]:
        kernel = None if self.kernel is None else to_strings(self.kernel)
        return self._asdict() | {"kernel": kernel, "history": [x._asdict() for x in self.history]}


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns."""

    folder: Path
    model: str
    minutes: float
    start: str  # where every method began
    rows: tuple[Row, ...]

    def groups(self) -> dict[tuple[float | None, str], list[Row]]:
        """The rows of each bound and method."""
        groups: dict[tuple[float | None, str], list[Row]] = {}
        for row in self.rows:
            groups.setdefault((row.max_scaling, row.method), []).append(row)
        return groups

    def share_of_games(self, row: Row) -> float | None:
        """After what share of its games the control's last best cost was reached by this `row`.

        The control is the method no-learning, with the same bound and seed.
        """
        controls = self.groups().get((row.max_scaling, "no-learning"), [])
        control = next((each for each in controls if each.seed == row.seed), None)
        if control is None or row is control or not (control.games and control.history):
            return None
        reached = (step.games for step in row.history if step.cost <= control.history[-1].cost)
        games = next(reached, None)
        return games and round(games / control.games, 3)

    def to_json(self) -> dict[str, Any]:
        """What `pz compare --json` prints."""
        rows = [row.to_json() | {"share_of_games": self.share_of_games(row)} for row in self.rows]
        fields = {"model": self.model, "minutes": self.minutes, "start": self.start}
        return fields | {"folder": str(self.folder), "rows": rows}


def median_cost(rows: list[Row]) -> float | None:
    """A run without a kernel counts as the dearest. None if the median falls on such a run."""
    middle = median(np.inf if row.complexity is None else row.complexity for row in rows)
    return None if np.isinf(middle) else float(middle)


def save(comparison: Comparison) -> None:
    rows = comparison.to_json()["rows"]
    names = [name for name in rows[0] if name not in ("kernel", "history")]
    table = csv_table(names, ([row[name] for name in names] for row in rows))
    falls = ([*row[:3], *step] for row in comparison.rows for step in row.history)
    history = csv_table([*Row._fields[:3], *Step._fields], falls)
    table_file, history_file, front_file, cost_file = (comparison.folder / name for name in FILES)
    write_atomically(table_file, table + "\n")
    write_atomically(history_file, history + "\n")
    save_plot(front_file, fronts_plot(comparison))
    save_plot(cost_file, cost_plot(comparison))
