"""One entrance to every search that uses no network."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pz_jax.budget import Budget
from pz_jax.catalog.files import load_kernel, save_kernel
from pz_jax.catalog.profiles import choose_profile
from pz_jax.errors import NoKernelFound
from pz_jax.kernel import host
from pz_jax.kernel.cost import check_model
from pz_jax.kernel.measures import complexity, partial_distances
from pz_jax.kernel.profiles import Profile, exponent_bound, polarizes, profile_exponent
from pz_jax.report.progress import move_to, progress_bar
from pz_jax.search.anneal import anneal
from pz_jax.search.brute_force import STEP_LIMIT, brute_force
from pz_jax.search.exact import exact_search
from pz_jax.search.fronts import Front, exponent_front, scaling_front
from pz_jax.search.random_agent import random_search
from pz_jax.search.result import FROM_NOTHING, Found, FrontPoint, OnImprove, SearchResult, Start
from pz_jax.storage import PathLike, write_json

_FRONT_SIZE = 20  # a scaling exponent takes 2^ℓ steps, and a front takes thousands of them
_Outcome = tuple[Found | None, dict[str, Any]]  # the kernel, and further fields of the result


@dataclass(frozen=True)
class _Job:
    profile: Profile
    model: str
    free_order: bool
    budget: Budget
    seed: int
    start: Start | None
    on_improve: OnImprove

    def anneal(self, target: int | None) -> _Outcome:
        given = [self.start] if self.start else []
        options: dict[str, Any] = {"free_order": self.free_order, "on_improve": self.on_improve}
        return anneal(
            self.profile,
            self.model,
            self.budget,
            self.seed,
            given=given,
            target=target or 0,
            **options,
        ), {}

    def random(self, kernels: int | None) -> _Outcome:
        best, histogram, abandoned = random_search(
            self.profile, self.model, self.budget, self.seed, kernels, self.on_improve
        )
        details = {"kernels": histogram.total(), "abandoned": abandoned}
        details |= {"minimum": min(histogram, default=0), "maximum": max(histogram, default=0)}
        return best, {"histogram": dict(sorted(histogram.items())), "details": details}

    def brute_force(self, limit: int | None) -> _Outcome:
        rows, steps = brute_force(self.profile, self.budget, limit or STEP_LIMIT)
        cost = int(complexity(host.to_matrix(rows), self.model))
        return Found(cost, rows, FROM_NOTHING), {"details": {"steps": steps}}

    def exact(self, _: None) -> _Outcome:
        options: dict[str, Any] = {"free_order": self.free_order, "on_improve": self.on_improve}
        # Annealing gives the cost to beat. The proof holds however good or bad that is.
        share = self.budget.part(
            min(self.budget.remaining / 3, 10 if len(self.profile) <= 16 else 300)
        )
        given = [self.start] if self.start else []
        first = anneal(self.profile, self.model, share, self.seed, given=given, cycles=7, **options)
        proof = exact_search(self.profile, self.model, self.budget, best=first, **options)
        if proof.finished and proof.best is None:
            raise NoKernelFound(
                "no kernel has this profile: exact search tried every case", none_exists=True
            )
        fields = {"proven_optimal": proof.finished, "lower_bound": proof.lower_bound}
        return proof.best, fields | {"details": {"column_orders": proof.orders}}

    def scaling_front(self, _: None) -> _Outcome:
        if len(self.profile) > _FRONT_SIZE or not polarizes(self.profile):
            raise ValueError(
                f"a scaling front needs a polarizing profile of size {_FRONT_SIZE} at most"
            )
        front = scaling_front(
            self.profile,
            self.model,
            self.budget,
            self.seed,
            self.free_order,
            self.start,
            self.on_improve,
        )
        return front.points[0][1] if front.points else None, {"front": _points(front)}


# Method: (its job, the limit that it takes)
_METHODS: dict[str, tuple[Any, str]] = {
    "anneal": (_Job.anneal, "target"),
    "random": (_Job.random, "kernels"),
    "brute-force": (_Job.brute_force, "steps"),
    "exact": (_Job.exact, ""),
    "scaling-front": (_Job.scaling_front, ""),
}


def _points(front: Front) -> tuple[FrontPoint, ...]:
    return tuple(
        FrontPoint(f.cost, round(abs(m), 6), host.to_matrix(f.rows)) for m, f in front.points
    )


def _reach(
    ell: int,
    exponent: float,
    model: str,
    budget: Budget,
    seed: int,
    start: Start | None,
    on_improve: OnImprove,
) -> _Outcome:
    bound = exponent_bound(ell)
    if exponent > bound + 1e-6:
        budget = budget.part(10)
    front = exponent_front(ell, exponent, model, budget, seed, start, on_improve)
    reaching = [found for merit, found in front.points if merit >= exponent - 1e-6]
    fields = {
        "front": _points(front),
        "goal_met": bool(reaching),
        "details": {"exponent_bound": round(bound, 6)},
    }
    return reaching[0] if reaching else front.points[-1][1], fields


@contextmanager
def _reporting(label: str, budget: Budget, out: Path | None, shown: bool) -> Iterator[OnImprove]:
    """A callback that saves each better kernel, under a bar that follows the clock."""
    remark, finished = "no kernel yet", threading.Event()

    def on_improve(found: Found) -> None:
        nonlocal remark
        if out:
            save_kernel(out / "best_kernel.txt", host.to_matrix(found.rows))
        remark = f"best {found.cost}"

    def follow() -> None:
        with progress_bar(label, budget.remaining, shown) as bar:
            while not finished.wait(0.5):
                move_to(bar, budget.elapsed, remark)
            move_to(bar, bar.total, remark)

    (clock := threading.Thread(target=follow)).start()
    try:
        yield on_improve
    finally:
        finished.set()
        clock.join()


def result_json(result: SearchResult) -> dict[str, Any]:
    """What `pz search --json` prints."""
    distances = partial_distances(result.kernel).tolist()
    names = (
        "complexity",
        "proven_optimal",
        "lower_bound",
        "model",
        "method",
        "start",
        "seconds",
        "interrupted",
        "goal_met",
    )
    fields = {name: getattr(result, name) for name in names} | result.details
    fields |= {"kernel": host.to_strings(result.kernel), "partial_distances": distances}
    fields["error_exponent"] = round(profile_exponent(distances), 6)
    if result.histogram:
        fields["histogram"] = [{"complexity": c, "kernels": n} for c, n in result.histogram.items()]
    if result.front:
        exponent = "scaling_exponent" if result.method == "scaling-front" else "error_exponent"
        fields["front"] = [
            {"complexity": p.complexity, exponent: p.exponent, "kernel": host.to_strings(p.kernel)}
            for p in result.front
        ]
    return fields


def _save(result: SearchResult, out: Path) -> None:
    from pz_jax.report import plots  # Matplotlib takes a second to load

    save_kernel(out / "best_kernel.txt", result.kernel)
    write_json(out / "search.json", {"format_version": 1, **result_json(result)})
    plots.save_plot(
        out / "kernel.png", plots.plot_kernel(result.kernel, f"complexity {result.complexity}")
    )
    if result.histogram:
        plots.save_plot(out / "histogram.png", plots.histogram_plot(result.histogram, result.model))
    if result.front:
        exponent = "BEC scaling exponent" if result.method == "scaling-front" else "error exponent"
        plots.save_plot(out / "front.png", plots.front_plot(result.front, exponent, result.model))


def _goal(ell: int | None, profile: Any, free_order: bool, own: Profile | None) -> Profile:
    """The profile to meet. A starting kernel, whose profile is `own`, must meet it already."""
    if own and profile is None:
        return own
    wanted = choose_profile(ell, profile, any_order=free_order)
    if own and wanted != (tuple(sorted(own)) if free_order else own):
        raise ValueError(f"the starting kernel has the partial distances {own}, not {wanted}")
    return wanted


def _default_seconds(method: str, ell: int) -> float:
    return 600 if method == "exact" else 300 if ell > 16 else 30


def search_kernel(
    ell: int | None = None,
    *,
    method: str = "anneal",
    profile: Sequence[int] | PathLike | None = None,
    model: str = "paper",
    order: str = "sorted",
    seconds: float | None = None,
    seed: int = 0,
    start: Any = None,
    min_exponent: float | None = None,
    target: int | None = None,
    kernels: int | None = None,
    steps: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> SearchResult:
    """Searches for a cheap kernel; the arguments are those of `pz search` (docs/search.md).

    Raises `NoKernelFound` if there is nothing to return. Ctrl-C returns the best kernel so far.
    """
    check_model(model)
    if method not in _METHODS:
        raise ValueError(f"unknown method {method!r}: choose from {', '.join(_METHODS)}")
    if order not in ("sorted", "free"):
        raise ValueError(f"unknown order {order!r}: choose 'sorted' or 'free'")
    if not 0 <= seed < 2**31:
        raise ValueError(f"seed must be 0 or more and below 2^31, not {seed}")
    if seconds is not None and not 0 < seconds < math.inf:
        raise ValueError(f"seconds must be a finite number above 0, not {seconds}")
    run, limit_name = _METHODS[method]
    limits = {"target": target, "kernels": kernels, "steps": steps}
    for name, limit in limits.items():
        if limit is not None and (name != limit_name or min_exponent is not None):
            raise ValueError(f"{name} does not apply to this search")
        if limit is not None and limit < 1:
            raise ValueError(f"{name} must be at least 1, not {limit}")
    if method in ("random", "brute-force") and (start is not None or order == "free"):
        raise ValueError(f"the method {method} takes neither a starting kernel nor a free order")

    given, own = None, None
    if start is not None:
        matrix = load_kernel(start)
        if ell not in (None, len(matrix)):
            raise ValueError(f"the starting kernel has size {len(matrix)}, not {ell}")
        origin = (
            f"the given kernel {start}" if isinstance(start, str | Path) else "the given kernel"
        )
        ell, own = len(matrix), tuple(partial_distances(matrix).tolist())
        given = Start(host.to_rows(matrix), origin)
    if min_exponent is None:
        goal = _goal(ell, profile, order == "free", own)
        ell = len(goal)
    elif ell is None or profile is not None or method != "anneal":
        raise ValueError("a minimum exponent goes with a size and annealing, and with no profile")
    elif not 0 < min_exponent < 1:
        raise ValueError(f"an error exponent lies between 0 and 1, not {min_exponent}")
    host.check_size(ell)
    folder = None if out is None else Path(out)
    if folder:
        if any((folder / name).exists() for name in ("best_kernel.txt", "config.json")):
            raise ValueError(f"{folder} holds an earlier result; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)

    with (
        Budget(seconds or _default_seconds(method, ell)).catching_signals() as budget,
        _reporting(method, budget, folder, progress) as on_improve,
    ):
        if min_exponent is None:
            job = _Job(goal, model, order == "free", budget, seed, given, on_improve)
            found, fields = run(job, limits.get(limit_name))
        else:
            found, fields = _reach(ell, min_exponent, model, budget, seed, given, on_improve)
    if found is None:
        raise NoKernelFound(
            f"no kernel with this profile was found in {budget.elapsed:.0f} s; it may be "
            "infeasible, which the methods exact and brute-force can settle at small sizes"
        )
    kernel, elapsed = host.to_matrix(found.rows), round(budget.elapsed, 3)
    result = SearchResult(
        kernel, found.cost, model, method, found.origin, elapsed, budget.interrupted, **fields
    )
    if folder:
        _save(result, folder)
    return result
