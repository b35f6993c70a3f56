"""Stored sweeps and designs of earlier releases."""

from typing import Any


def sweep_points(stored: dict[str, Any]) -> dict[str, Any]:
    """A sweep's points.json. It gains the keys that it has "inherited" from release 0.1."""
    points = stored["points"]
    unfinished = stored.get("unfinished", {})
    keys = [*points, *(key.partition("-")[0] for key in unfinished)]
    return {"points": points, "unfinished": unfinished, "inherited": stored.get("inherited", keys)}


def inherited_design_frames(frames: int) -> int:
    """Those that ranked the bits of an inherited point of so many `frames`, unless it names them."""
    return min(max(frames, 10_000), 100_000)


def inherited_answers(stored: dict[str, Any]) -> list[str]:
    """The keys that a design's progress.json has from release 0.1, whose default was no CRC."""
    return list(stored.get("inherited", stored.get("found", ())))
