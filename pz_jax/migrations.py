"""Opens what earlier releases stored. Nothing else in the source knows an old format."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pz_jax.base.errors import RunFolderError

# Runs of `pz train`

# What each version of config.json added, with the values that runs had before it.
_SETTINGS_SINCE = {
    2: {
        "restart": 0,
        "compression": False,
        "convolutions": True,
        "rescaling": True,
        "sgd": True,
        "softening": 1.0,
    },
    3: {"size": None, "max_scaling": None, "min_exponent": None},
}
# Fields of the training state that checkpoints hold under their first names.
_STORED_AS = {
    "actors": "seats",
    "first_parent": "founder",
    "leader_bits": "hopeful",
    "deficit": "standing",
}
SHORTLIST_KEY = "finalists"  # likewise, in a checkpoint's progress
_BIT_GAME_FILES = "config.json", "kernels.json", "metrics.jsonl", "checkpoints", "retired_network"


def run_description(stored: dict[str, Any]) -> dict[str, Any]:
    """The config.json of a run in today's form. One without settings is left to its reader."""
    if not isinstance(stored.get("config"), dict):
        return stored
    settings = stored["config"]
    for version, added in _SETTINGS_SINCE.items():
        if int(stored["format_version"]) < version:
            settings = added | settings
    # Before version 3, a run could have no objective, network or optimizer of the user's. Before
    # version 4, it played the bit game, with a network that began untrained.
    earlier: dict[str, Any] = {"parts": {}, "game": "bits", "weights": None, "inherited": None}
    return {**earlier, **stored, "config": settings}


def changes_game(description: dict[str, Any]) -> bool:
    """Whether this is a run of the bit game under a bound, which goes on in the window game."""
    settings = description["config"]
    bounded = settings.get("max_scaling") or settings.get("min_exponent")
    return bool(bounded) and description["game"] == "bits"


def keep_bit_game(run: Path) -> None:
    """Copies such a run into a folder inside it, where its network still loads and plays."""
    kept = run / "bit_game"
    if kept.exists():
        if (kept / "config.json").is_file():
            return
        raise RunFolderError(f"{kept} is in the way: the run would keep its earlier network there")
    with tempfile.TemporaryDirectory(prefix=".bit_game-", dir=run) as scratch:
        copy = Path(scratch) / "run"
        copy.mkdir()
        for name in _BIT_GAME_FILES:
            if (run / name).exists():
                (shutil.copytree if (run / name).is_dir() else shutil.copy)(run / name, copy / name)
        copy.rename(kept)


def run_progress(stored: dict[str, Any]) -> dict[str, Any]:
    """A checkpoint's progress. Up to 0.2.0 no kernel waited for a draft."""
    if SHORTLIST_KEY not in stored:
        return stored
    shortlist = {"waiting": [], "drafts": [], "credit": 0.0, **stored[SHORTLIST_KEY]}
    return {**stored, SHORTLIST_KEY: shortlist}


def array_name(fields: Sequence[str]) -> str:
    """The name in a checkpoint of the array that these `fields` of a run's state lead to."""
    if fields[0] in ("params", "opt_state"):  # the names within them may be a user's
        return "-".join(fields)
    return "-".join(_STORED_AS.get(field, field) for field in fields)


def array_folders(checkpoint: Path) -> list[Path]:
    """The folders that hold a checkpoint's arrays between them.

    Under a path with brackets or a backslash, release 0.1.0 left them unmerged in a second one.
    """
    state = checkpoint / "state"
    if (state / "manifest.ocdbt").exists():
        return [state]
    astray = Path(str(checkpoint.with_name(f"new-{checkpoint.name}")).replace("\\", "/"))
    places = state, astray / "state.orbax-checkpoint-tmp"
    unmerged = [place / "ocdbt.process_0" for place in places]
    return [state, *[folder for folder in unmerged if folder.is_dir()][:1]]


# Sweeps of `pz bler`, and searches of `pz design`

# The kernels that a design of 0.2.0 or before drew on.
INHERITED_FRONT = (
    "pz16-mu351-agent",
    "pz16-mu340-agent",
    "pz32-cheap",
    "pz32-mu342",
    "pz32-mu335",
    "pz32-mu330",
    "pz32-mu325",
    "pz32-mu320",
)
# What may end the keys of a design's forecasts, rankings and trials. Up to 0.2.0 the engine c
# ranked the bits in integers and on other noise, and marked what came of it.
RANKING_MARKS: tuple[tuple[str, ...], ...] = (), ("in C",)


def sweep_points(stored: dict[str, Any]) -> dict[str, Any]:
    """A sweep's points.json. It gains the keys that it has "inherited" from 0.2.0 or before."""
    points = stored["points"]
    unfinished = stored.get("unfinished", {})
    keys = [*points, *(key.partition("-")[0] for key in unfinished)]
    return {"points": points, "unfinished": unfinished, "inherited": stored.get("inherited", keys)}


def inherited_design_frames(frames: int) -> int:
    """Those that by default ranked the bits for an inherited point of so many `frames`."""
    return min(max(frames, 10_000), 100_000)


def inherited_answers(stored: dict[str, Any]) -> list[str]:
    """The keys that a design's progress.json has from 0.2.0 or before, when no CRC was usual."""
    return list(stored.get("inherited", stored.get("found", ())))
