"""A kernel's plan: stored with the package, cached on disk, or planned now."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from pz_jax.base.progress import doing
from pz_jax.base.storage import cache_folder, write_atomically
from pz_jax.kernel import host
from pz_jax.processor.plan import Plan
from pz_jax.processor.planning import planner

_recent: dict[tuple[host.Rows, float], Plan] = {}
_RECENT = 256


def _plan_from(fields: Any) -> Plan:
    rows, nodes, results = fields
    return Plan(tuple(rows), tuple(map(tuple, nodes)), tuple(results))


@cache
def stored_plans() -> dict[host.Rows, Plan]:
    """The built-in kernels' plans at the default effort."""
    stored = json.loads((resources.files("pz_jax.catalog") / "data" / "plans.json").read_bytes())
    return {plan.rows: plan for plan in map(_plan_from, stored)}


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


def _entry(plan: Plan, effort: float) -> dict[str, Any]:
    return {"plan": plan, "sha256": _digest(planner.VERSION, effort, plan)}


def _cached(path: Path, rows: host.Rows, effort: float) -> Plan | None:
    """None also for an entry that is damaged, or that another version of the planner made."""
    try:
        fields = json.loads(path.read_bytes())
        plan = _plan_from(fields["plan"])
        whole = fields["sha256"] == _entry(plan, effort)["sha256"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    return plan if whole and plan.rows == rows else None


def _from_disk_or_new(
    rows: host.Rows, effort: float, on_progress: Callable[[float], None] | None
) -> Plan:
    path = cache_folder("plans") / f"{_digest(rows, effort)[:32]}.json"
    if plan := _cached(path, rows, effort):
        return plan
    with contextlib.nullcontext() if on_progress else doing("planning a processor"):
        plan = planner.find_plan(rows, effort, on_progress)
    with contextlib.suppress(OSError):  # without a cache, the next call only takes longer
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(_entry(plan, effort)))
    return plan


def plan_for(
    kernel: np.ndarray, effort: float = 1, on_progress: Callable[[float], None] | None = None
) -> Plan:
    """The plan that `planner.find_plan` gives. `on_progress` hears the share done, if it runs."""
    key = rows, effort = host.to_rows(kernel), planner.checked_effort(effort)
    if effort == 1 and rows in stored_plans():
        return stored_plans()[rows]
    if key not in _recent:
        if len(_recent) >= _RECENT:
            _recent.clear()
        _recent[key] = _from_disk_or_new(rows, effort, on_progress)
    return _recent[key]
