"""BLER curves over a range of SNRs, with each finished point stored as it comes."""

import csv
import hashlib
import io
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pz_jax.api.processors import planned
from pz_jax.catalog.files import load_kernel
from pz_jax.codec import BlerPoint, PolarCode, design_code, read_mpec, simulate, write_mpec
from pz_jax.codec.channel import check_ebn0
from pz_jax.codec.code import check_dimension, layers_for
from pz_jax.codec.decoder import batch_size, check_list_size
from pz_jax.codec.simulation import check_limits
from pz_jax.kernel.host import to_strings
from pz_jax.report import plots
from pz_jax.report.progress import move_to, progress_bar
from pz_jax.storage import PathLike, exclusive, read_versioned, write_atomically, write_json

FORMAT_VERSION = 1


class Curve(NamedTuple):
    name: str
    n: int
    k: int
    list_size: int
    points: list[BlerPoint]


@dataclass(frozen=True)
class _Subject:
    """A code to measure, which may be designed anew at each SNR."""

    name: str
    n: int
    k: int
    layers: Sequence[Any]
    identity: Any  # all that tells this code from another
    at: Callable[..., PolarCode]  # (ebn0, on_frames)
    design_frames: int = 0


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _fixed(source: PolarCode | PathLike) -> _Subject:
    code = source if isinstance(source, PolarCode) else read_mpec(source)
    name = "code" if isinstance(source, PolarCode) else Path(source).stem
    identity = [to_strings(kernel) for kernel in code.kernels], code.constraints, code.crc
    return _Subject(name, code.n, code.k, code.kernels, identity, lambda *_, **__: code)


def _designed(name: str, source: Any, n: int, k: int, crc: int, frames: int, seed: int) -> _Subject:
    mixed = isinstance(source, str) and not Path(source).exists()
    kernels = [load_kernel(part) for part in (source.split(",") if mixed else [source])]
    layers = layers_for(kernels, n)
    check_dimension(n, k, crc)
    identity = [to_strings(kernel) for kernel in layers], k, crc, frames
    design = partial(design_code, layers, n, k, frames=frames, crc=crc, seed=seed)
    return _Subject(name, n, k, layers, identity, design, frames)


def _named(kernels: Any) -> dict[str, Any]:
    if isinstance(kernels, Mapping):
        return dict(kernels)
    listed = (
        [kernels]
        if isinstance(kernels, str | Path) or getattr(kernels, "ndim", 0) == 2
        else kernels
    )
    return {
        str(source) if isinstance(source, str | Path) else f"kernel {number}": source
        for number, source in enumerate(listed, 1)
    }


def curves_json(curves: Sequence[Curve]) -> dict[str, Any]:
    """What `pz bler --json` prints: the points of all curves, each with its curve's name."""
    return {
        "points": [
            {"name": c.name, "n": c.n, "k": c.k, "list_size": c.list_size, **point._asdict()}
            for c in curves
            for point in c.points
        ]
    }


def _write_reports(
    folder: Path, curves: Sequence[Curve], published: Mapping[str, Any] | None
) -> None:
    points = curves_json(curves)["points"]
    write_json(folder / "bler.json", {"format_version": FORMAT_VERSION, "points": points})
    writer = csv.DictWriter(text := io.StringIO(), list(points[0]))
    writer.writeheader()
    for point in points:
        # A spreadsheet would run a name that starts like a formula.
        formula = point["name"].startswith(tuple("=+-@\t\r"))
        writer.writerow(point | {"name": "'" * formula + point["name"]})
    write_atomically(folder / "bler.csv", text.getvalue())
    plots.save_plot(
        folder / "bler.png", plots.plot_bler([c for c in curves if c.points], published)
    )


def bler(
    kernels: Any = (),
    *,
    ebn0: Sequence[float],
    frames: int,
    n: int | None = None,
    k: int | None = None,
    codes: Sequence[PolarCode | PathLike] = (),
    list_size: int = 1,
    errors: int | None = None,
    crc: int = 0,
    design_frames: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    published: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> list[Curve]:
    """A curve for each of `kernels`, designed at every SNR, and for each of the fixed `codes`.

    `kernels` is a name, a file or an array, a list of those, or a dict of them by label.
    "K16,arikan" mixes kernels. With `out`, points already stored there are not measured again.
    """
    named, snrs = _named(kernels), list(dict.fromkeys(map(float, ebn0)))
    check_limits(frames, errors)
    check_list_size(list_size)
    if not snrs or not (named or codes):
        raise ValueError("give a kernel or a code, and at least one Eb/N0")
    for snr in snrs:
        check_ebn0(snr)
    if design_frames is None:
        design_frames = min(max(frames, 10_000), 100_000)
    if design_frames < 1:
        raise ValueError(f"design_frames must be at least 1, not {design_frames}")
    subjects = [_fixed(code) for code in codes]
    if named:
        if n is None or k is None:
            raise ValueError("a kernel needs the code's length n and dimension k")
        subjects[:0] = [_designed(*item, n, k, crc, design_frames, seed) for item in named.items()]
    elif n is not None or k is not None or crc:
        raise ValueError("a code specification fixes n, k and the CRC itself")
    for subject in subjects:
        for layer in subject.layers:
            planned(layer, progress=progress)
        batch_size(subject.layers, list_size)

    curves = [Curve(subject.name, subject.n, subject.k, list_size, []) for subject in subjects]
    stored: dict[str, Any] = {}
    with ExitStack() as stack:
        if folder := None if out is None else Path(out):
            stack.enter_context(exclusive(folder))
            if (folder / "points.json").exists():
                stored = read_versioned(folder / "points.json", FORMAT_VERSION)["points"]
        total = len(snrs) * sum(frames + subject.design_frames for subject in subjects)
        bar, done = stack.enter_context(progress_bar("bler", total, progress)), 0
        for subject, curve in zip(subjects, curves, strict=True):
            for snr in snrs:
                key = _digest((subject.identity, snr, frames, errors, list_size, seed))
                move_to(
                    bar,
                    done,
                    f"{subject.name} at {snr:g} dB" + ", stored earlier" * (key in stored),
                )
                done += frames + subject.design_frames

                def advance(count: int, end: int = done) -> None:
                    bar.update(min(count, end - bar.n))

                if key not in stored:
                    code = subject.at(snr, on_frames=advance)
                    options: dict[str, Any] = {
                        "list_size": list_size,
                        "errors": errors,
                        "seed": seed,
                    }
                    stored[key] = simulate(
                        code, snr, frames, on_frames=advance, **options
                    )._asdict()
                    if folder and subject.design_frames:
                        (folder / "codes").mkdir(exist_ok=True)
                        label = "".join(c if c.isalnum() else "_" for c in subject.name[-40:])
                        write_mpec(folder / "codes" / f"{label}_{snr:g}dB_{key[:6]}.mpec", code)
                curve.points.append(BlerPoint(**stored[key]))
                if folder:
                    write_json(
                        folder / "points.json", {"format_version": FORMAT_VERSION, "points": stored}
                    )
                    _write_reports(folder, curves, published)
        move_to(bar, total, "done")
    return curves
