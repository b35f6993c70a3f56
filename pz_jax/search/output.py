"""What a search shows while it runs, and what it leaves in its folder."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from pz_jax.base.errors import BadInput
from pz_jax.base.progress import Bar, move_to, progress_bar
from pz_jax.base.replacing import first_taken
from pz_jax.base.storage import exclusive, write_json
from pz_jax.catalog.saving import save_kernel
from pz_jax.kernel import host
from pz_jax.runtime import hosts
from pz_jax.runtime.budget import Budget
from pz_jax.runtime.versions import provenance
from pz_jax.search.request import Request
from pz_jax.search.result import Found, Improvement, OnImprove, SearchResult

FORMAT_VERSION = 1
RESULT_FILE = "search.json"
_RESULTS = ("best_kernel.txt", RESULT_FILE, "config.json")  # of a search, or of a run
_PLOTS = ("kernel.png", "histogram.png", "front.png", "cost.png")


def _check_unused(folder: Path) -> None:
    if name := first_taken(folder, _RESULTS):
        raise BadInput(f"{folder} holds {name}, as an earlier result does; choose another folder")
    if name := first_taken(folder, _PLOTS):
        raise BadInput(f"{folder} holds {name}, which a search may write; choose another folder")


@contextmanager
def claimed(folder: Path | None) -> Iterator[Path | None]:
    """The `folder` for this search alone. It is None on every host but the first."""
    with ExitStack() as stack:

        def claim() -> None:
            if folder:
                _check_unused(folder)
                stack.enter_context(exclusive(folder))

        hosts.decided_by_first(claim)
        yield folder if hosts.is_first() else None


@contextmanager
def reporting(
    label: str, budget: Budget, folder: Path | None, shown: bool
) -> Iterator[tuple[OnImprove, list[Improvement]]]:
    """A callback that saves and notes each better kernel, under a bar that follows the budget."""
    history: list[Improvement] = []
    remark = "compiling, and seeking a first kernel"
    finished = threading.Event()

    def on_improve(found: Found) -> None:
        nonlocal remark
        if folder:
            save_kernel(folder / "best_kernel.txt", host.to_matrix(found.rows), force=True)
        remark = f"best {found.cost}"
        searched = max(budget.elapsed - budget.compiling, 0)
        history.append(Improvement(round(budget.elapsed, 3), round(searched, 3), found.cost))

    def follow(bar: Bar) -> None:
        while not finished.wait(0.5):
            move_to(bar, budget.share_spent, remark)
        move_to(bar, 1, remark)

    with progress_bar(label, 1, shown) as bar:
        clock = threading.Thread(target=follow, args=(bar,))
        clock.start()
        try:
            yield on_improve, history
        finally:
            finished.set()
            clock.join()


def _record(result: SearchResult, request: Request) -> dict[str, Any]:
    """The result, with all that it takes to repeat the search."""
    goal = request.goal
    bounds = {name: getattr(goal, name) for name in ("max_scaling", "min_exponent", "free_order")}
    limits = {name: getattr(request, name) for name in ("seconds", "steps", "target", "kernels")}
    return {
        "format_version": FORMAT_VERSION,
        **result.to_json(),
        "goal": {"size": goal.ell, "profile": goal.profile, "model": result.model, **bounds},
        "limits": limits,
        "given_start": request.start and host.to_strings(host.to_matrix(request.start.rows)),
        "history": [improvement._asdict() for improvement in result.history],
        **provenance(),
    }


def save_result(result: SearchResult, request: Request, folder: Path) -> None:
    from pz_jax.report import plots  # Matplotlib takes a second to load
    from pz_jax.report.figures import save_plot

    save_kernel(folder / "best_kernel.txt", result.kernel, force=True)
    write_json(folder / RESULT_FILE, _record(result, request))
    figures = {"kernel": plots.plot_kernel(result.kernel, f"complexity {result.complexity}")}
    if result.history:
        times, _, costs = zip(*result.history, strict=True)
        figures["cost"] = plots.history_plot(times, costs, result.seconds, result.model)
    if result.histogram:
        figures["histogram"] = plots.histogram_plot(result.histogram, result.model)
    if result.front:
        exponent = "BEC scaling exponent" if result.front_is_of_scaling else "error exponent"
        costs, exponents, _ = zip(*result.front, strict=True)
        figures["front"] = plots.front_plot(costs, exponents, exponent, result.model)
    for name, figure in figures.items():
        save_plot(folder / f"{name}.png", figure)
