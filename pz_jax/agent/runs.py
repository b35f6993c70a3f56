"""The run folder: its settings, metrics and best kernels. docs/training.md lists the files."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pz_jax import migrations
from pz_jax.agent import parts
from pz_jax.agent.bits import config as bits
from pz_jax.agent.config import AgentConfig, Params, flat_goal, split_goal
from pz_jax.agent.settings import field_names
from pz_jax.agent.windows import config as windows
from pz_jax.base.errors import RunFolderError
from pz_jax.base.replacing import first_taken
from pz_jax.base.storage import (
    PathLike,
    exclusive,
    read_versioned,
    user_path,
    write_atomically,
    write_json,
)
from pz_jax.catalog.saving import save_kernel
from pz_jax.kernel.host import from_strings, to_matrix, to_rows, to_strings
from pz_jax.kernel.objectives import PAPER
from pz_jax.runtime import hosts
from pz_jax.runtime.versions import provenance
from pz_jax.search.result import Found, Start

FORMAT_VERSION = 1
CONFIG_VERSION = 4
CONFIGS = {kind.GAME: kind for kind in (bits.RunConfig, windows.RunConfig)}
_OBJECTS = ("network", "optimizer")  # fields of `Config` that no file can hold
_FILES = (
    "checkpoints",
    "retired_network",
    "metrics.jsonl",
    "kernels.json",
    "result.json",
    "agent_kernel.txt",
    "best_kernel.txt",
    "nearest_kernel.txt",
    "kernel.png",
    "losses.png",
    "cost.png",
    "scaling.png",
    "reward.png",
    "records.json",
    "weights.npz",
)


def storable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings as config.json has them: the objective by its name, and no other object."""
    plain = {name: value for name, value in settings.items() if name not in _OBJECTS}
    return plain | {"model": settings["model"].name}


def _fields(config: AgentConfig) -> dict[str, Any]:
    fields = {name: getattr(config, name) for name in field_names(config)}
    return flat_goal(fields.pop("goal")) | fields


def describe(
    config: AgentConfig, start: Start | None, weights: PathLike | None = None
) -> dict[str, Any]:
    """The contents of config.json. A setting that has no effect on the run is null there."""
    settings = storable(_fields(config))
    return {
        "format_version": CONFIG_VERSION,
        "game": config.GAME,
        "config": {name: None if config.ignores(name) else x for name, x in settings.items()},
        "parts": parts.describe_parts(config),
        "start": start and {"origin": start.origin, "kernel": to_strings(to_matrix(start.rows))},
        "weights": weights and str(weights),
        "inherited": None,
        **provenance(),
    }


@contextmanager
def _reading(description: Mapping[str, Any]) -> Iterator[None]:
    if "pretraining" in description:
        raise RunFolderError("this is a run of `pz pretrain`: use it by --pretrained --weights DIR")
    try:
        yield
    except (KeyError, TypeError, AttributeError) as error:
        raise RunFolderError(f"config.json is damaged: {error}") from None


def start_of(description: Mapping[str, Any]) -> Start | None:
    with _reading(description):
        start = description["start"]
        return start and Start(to_rows(from_strings(start["kernel"])), start["origin"])


def config_of(description: Mapping[str, Any], objects: Mapping[str, Any]) -> Any:
    """The run's settings, with the "model" of `objects`, and any "network" and "optimizer"."""
    given = {name: objects.get(name) for name in ("model", *_OBJECTS)}
    with _reading(description):
        stored = {name: x for name, x in description["config"].items() if x is not None}
        goal, settings = split_goal(stored | given)
        return CONFIGS[description["game"]](goal, **settings)


def settings_of(description: Mapping[str, Any]) -> dict[str, Any]:
    """All `storable` settings, checked. It needs none of the user's objects."""
    settings = storable(_fields(config_of(description, {"model": PAPER})))
    with _reading(description):
        return settings | {"model": str(description["config"]["model"])}


def other_parts(
    description: Mapping[str, Any], config: AgentConfig, names: Sequence[str] = ()
) -> list[str]:
    """How the run's parts, or those of these `names`, differ from the ones in `config`."""
    given = parts.describe_parts(config)
    with _reading(description):
        stored = description["parts"]
        found = [parts.difference(name, stored.get(name), given[name]) for name in names or given]
    return [difference for difference in found if difference]


def _record(found: Found) -> dict[str, Any]:
    return {"complexity": found.cost, "kernel": to_strings(to_matrix(found.rows))}


class RunFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = user_path(path)
        self.checkpoints = self.path / "checkpoints"
        self.retired_network = self.path / "retired_network"  # the best that a restart replaced

    @property
    def exists(self) -> bool:
        return (self.path / "config.json").exists()

    def locked(self) -> AbstractContextManager[None]:
        """Claims the folder for training, unless a new run would overwrite somebody's files."""
        if not self.exists and (taken := first_taken(self.path, _FILES)):
            raise RunFolderError(f"{self.path} holds {taken} but no run; choose another folder")
        return exclusive(self.path)

    def description(self) -> dict[str, Any]:
        if not self.exists:
            raise RunFolderError(f"{self.path} is not a run folder: it has no config.json")
        return migrations.run_description(read_versioned(self.path / "config.json", CONFIG_VERSION))

    def opened(
        self, create: Callable[[], dict[str, Any]], check: Callable[[dict[str, Any]], None]
    ) -> dict[str, Any]:
        """The description of the run, for every host.

        The first host creates that of a new run, or checks that the stored one is the run wanted.
        """

        def open_here() -> dict[str, Any]:
            if self.exists:
                check(self.description())
            else:
                self.write("config.json", create())
            return self.description()

        return hosts.decided_by_first(open_here)

    def check_resumable(
        self, stored: Mapping[str, Any], chosen: Mapping[str, Any], others: Sequence[str] = ()
    ) -> None:
        differing = [name for name, value in chosen.items() if stored.get(name, value) != value]
        clashes = [f"{name} {stored[name]}, not {chosen[name]}" for name in differing]
        if clashes or others:
            raise RunFolderError(
                f"the run in {self.path} has {'; '.join([*clashes, *others])}: "
                "repeat its settings to resume it, or choose another folder"
            )

    def write(self, name: str, contents: dict[str, Any]) -> None:
        write_json(self.path / name, {"format_version": FORMAT_VERSION, **contents})

    def metrics(self) -> list[dict[str, Any]]:
        """One record per iteration. A line that a kill cut short is left out."""
        path = self.path / "metrics.jsonl"
        records = []
        for line in path.read_bytes().splitlines() if path.exists() else []:
            try:
                records.append(json.loads(line))
            except ValueError:
                continue
        return records

    def rewind_metrics(self, iteration: int) -> None:
        """Drops the records of iterations that will be played again."""
        kept = [record for record in self.metrics() if record["iteration"] <= iteration]
        write_atomically(self.path / "metrics.jsonl", "".join(json.dumps(r) + "\n" for r in kept))

    def append_metrics(self, record: dict[str, Any]) -> None:
        with open(self.path / "metrics.jsonl", "a") as file:
            file.write(json.dumps(record, allow_nan=False) + "\n")

    def kernels(self) -> dict[str, Any]:
        """`{"agent": ..., "best": ...}`, each None or `{"complexity": ..., "kernel": ...}`."""
        path = self.path / "kernels.json"
        stored = read_versioned(path, FORMAT_VERSION) if path.exists() else {}
        return {name: stored.get(name) for name in ("agent", "best")}

    def offer(self, found: Found, *, by_agent: bool) -> None:
        """Keeps `found` if it is a record. Records live apart from checkpoints, and only fall."""
        kernels = self.kernels()
        names = ("agent", "best") if by_agent else ("best",)
        beaten = [n for n in names if not kernels[n] or found.cost < kernels[n]["complexity"]]
        if beaten:
            self.write("kernels.json", kernels | dict.fromkeys(beaten, _record(found)))
            self.export_kernels()

    def recount(self, counted: Callable[[Found], Found]) -> None:
        """Gives the records the costs that they are `counted` at, which may be higher."""
        found = {
            name: counted(Found(record["complexity"], to_rows(from_strings(record["kernel"])), ""))
            for name, record in self.kernels().items()
            if record
        }
        if found:
            found["best"] = min(found.values(), key=lambda each: each.cost)
            records = {name: _record(each) for name, each in found.items()}
            self.write("kernels.json", self.kernels() | records)
            self.export_kernels()

    def export_kernels(self) -> None:
        for name, record in self.kernels().items():
            if record:
                self.write_kernel(name, from_strings(record["kernel"]))

    def kernel_file(self, name: str) -> Path:
        return self.path / f"{name}_kernel.txt"

    def write_kernel(self, name: str, kernel: np.ndarray) -> None:
        save_kernel(self.kernel_file(name), kernel, force=True)


class OpenRun(NamedTuple):
    """What a trainer begins with."""

    folder: RunFolder
    config: Any  # the `RunConfig` of its game
    start: Start | None
    weights: Params | None  # in place of an untrained network, if there is no checkpoint yet
    inherited: dict[str, Any] | None  # the progress that the run made in another game
