"""What a search shows while it runs, and what it leaves in its folder."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pz_jax.api.json_forms import search_json
from pz_jax.base.storage import write_json
from pz_jax.catalog.files import save_kernel
from pz_jax.kernel import host
from pz_jax.report.progress import move_to, progress_bar
from pz_jax.runtime.budget import Budget
from pz_jax.search.result import Found, OnImprove, SearchResult


@contextmanager
def reporting(label: str, budget: Budget, folder: Path | None, shown: bool) -> Iterator[OnImprove]:
    """A callback that saves each better kernel, under a bar that follows the budget."""
    remark = "no kernel yet"
    finished = threading.Event()

    def on_improve(found: Found) -> None:
        nonlocal remark
        if folder:
            save_kernel(folder / "best_kernel.txt", host.to_matrix(found.rows))
        remark = f"best {found.cost}"

    def follow() -> None:
        with progress_bar(label, 1, shown) as bar:
            while not finished.wait(0.5):
                move_to(bar, budget.share_spent, remark)
            move_to(bar, 1, remark)

    clock = threading.Thread(target=follow)
    clock.start()
    try:
        yield on_improve
    finally:
        finished.set()
        clock.join()


def save_result(result: SearchResult, folder: Path) -> None:
    from pz_jax.report import plots  # Matplotlib takes a second to load
    from pz_jax.report.figures import save_plot

    save_kernel(folder / "best_kernel.txt", result.kernel)
    write_json(folder / "search.json", {"format_version": 1, **search_json(result)})
    figures = {"kernel": plots.plot_kernel(result.kernel, f"complexity {result.complexity}")}
    if result.histogram:
        figures["histogram"] = plots.histogram_plot(result.histogram, result.model)
    if result.front:
        exponent = "BEC scaling exponent" if result.method == "scaling-front" else "error exponent"
        figures["front"] = plots.front_plot(result.front, exponent, result.model)
    for name, figure in figures.items():
        save_plot(folder / f"{name}.png", figure)
