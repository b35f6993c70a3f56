"""BLER curves over a range of channels: from what a caller asks for to a sweep."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pz_jax import migrations
from pz_jax.base import arguments
from pz_jax.base.errors import BadInput
from pz_jax.base.modes import usual_settings
from pz_jax.base.progress import progress_bar, say
from pz_jax.base.storage import PathLike, exclusive, output_path
from pz_jax.codec.channels.channel import medium_of
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.construction.design import CodeDesign, Survey
from pz_jax.codec.engines.decoder import check_buildable
from pz_jax.codec.sweeps import folder as sweep_folder
from pz_jax.codec.sweeps.curves import Curve, Effort
from pz_jax.codec.sweeps.measuring import Job, Reports, Sweep, total_frames
from pz_jax.codec.sweeps.plots import checked_references
from pz_jax.codec.sweeps.sources import (
    Recipe,
    Shape,
    channels_of,
    design_level,
    rival_of,
    swept_codes_of,
)
from pz_jax.codec.sweeps.swept_codes import SweptCode, digest, prepare
from pz_jax.runtime import hosts

# Frames times length times list size. Two cores take about 20 s for this much in JAX.
_LONG_SWEEP = 10**9
_ENGINE_ADVICE = (
    "This is a long simulation in JAX. With a C compiler, --engine c is far faster on a CPU, and "
    "is likely to beat a GPU too."
)


class _Request(NamedTuple):
    jobs: list[Job]
    effort: Effort
    names_design_frames: bool
    folder: Path | None
    plot_options: Mapping[str, Any]

    def keys(self, effort: Effort) -> set[str]:
        points = [job.point_keys(channel, effort) for job in self.jobs for channel in job.channels]
        return {key for keys in points for key in keys.values()}

    def effort_in(self, stored: Mapping[str, Any]) -> Effort:
        """A sweep that an earlier release began goes on with the codes that it has measured."""
        if self.names_design_frames or not stored["inherited"]:
            return self.effort
        frames = migrations.inherited_design_frames(self.effort.frames)
        as_begun = replace(self.effort, survey=Survey(frames, self.effort.seed))
        if (self.keys(as_begun) - self.keys(self.effort)).isdisjoint(stored["inherited"]):
            return self.effort
        return as_begun


def _work_in_jax(jobs: Sequence[Job], effort: Effort) -> int:
    return sum(
        effort.frames * job.swept.n * job.decoding.list_size * len(job.channels)
        for job in jobs
        if job.engine(effort) == "jax"
    )


def _measure(request: _Request, progress: bool) -> list[Curve]:
    jobs = request.jobs
    with ExitStack() as stack:
        stack.enter_context(hosts.watching_hosts())
        hosts.elect_first(bool(request.folder and (request.folder / sweep_folder.POINTS).exists()))
        folder = request.folder if hosts.is_first() else None
        earlier_rows = []

        def claim() -> dict[str, Any]:
            if folder:
                stack.enter_context(exclusive(folder))
                earlier_rows.extend(sweep_folder.read_rows(folder))
            return sweep_folder.read_points(folder)

        stored = hosts.decided_by_first(claim)
        effort = request.effort_in(stored)
        shown = progress and hosts.is_first()
        bar = stack.enter_context(progress_bar("bler", total_frames(jobs, effort), shown))
        if _work_in_jax(jobs, effort) >= _LONG_SWEEP:
            say(bar, _ENGINE_ADVICE)
        reports = Reports(folder, earlier_rows, request.plot_options) if folder else None
        return Sweep(jobs, effort, stored, reports, bar).curves()


def _name_apart(swept_codes: Sequence[SweptCode], survey: Survey) -> None:
    """Numbers the later ones of different codes that tables and plots would show alike."""
    namesakes: dict[tuple[str, int, int], list[str]] = {}
    for swept in swept_codes:
        identities = namesakes.setdefault((swept.name, swept.n, swept.k), [])
        identity = digest(swept.identity(survey))
        if identity not in identities:
            identities.append(identity)
        if place := identities.index(identity):
            swept.name = f"{swept.name} {place + 1}"


@usual_settings()
def bler(
    kernels: Any = (),
    *,
    ebn0: Sequence[float] | float | None = None,
    frames: int,
    n: int | None = None,
    k: int | None = None,
    codes: Sequence[PolarCode | CodeDesign | PathLike] | PolarCode | CodeDesign | PathLike = (),
    list_size: Sequence[int] | int | None = None,
    errors: int | None = None,
    crc: int | str = 0,
    design_frames: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    published: Mapping[str, Any] | None = None,
    progress: bool = False,
    channel: str = "awgn",
    probability: Sequence[float] | float | None = None,
    frozen: Any = None,
    subcode: bool = False,
    rate_matching: str | None = None,
    design_ebn0: float | None = None,
    design_probability: float | None = None,
    versus_5g: bool = False,
    adaptive: bool | None = None,
    systematic: bool = False,
    crc_polynomial: int | str | None = None,
    esn0: Sequence[float] | float | None = None,
    reference: Sequence[PathLike] | PathLike | None = None,
    engine: str = "auto",
    frozen_format: Any = None,
    modulation: str = "bpsk",
    interleaver: Any = None,
    reference_axis: str | None = None,
) -> list[Curve]:
    """Simulates block error rates (BLER): one curve for each kernel or code, at each list size.

    Give exactly one of `ebn0`, `esn0` and `probability`. The options from `crc` to `interleaver`
    describe the codes that are designed on `kernels`, anew for each point unless a design level is
    given.

    Args:
      kernels: A name, a file or an array; a list of those; or a dict of them by label. "K16,arikan"
        mixes kernels in one code, and "5g" is that standard's uplink code.
      ebn0: The points, as Eb/N0 in dB.
      esn0: The points, as Es/N0 in dB.
      probability: The points, as probabilities of an erasure or a flip.
      frames: How many to send for each point, 10^12 at most.
      errors: Ends a point early at this many failed frames.
      n: The bits sent by the codes on `kernels`. Any length will do.
      k: The bits of their message.
      codes: Fixed codes; .code.json, .mpec and .cde files; or each a `CodeDesign` with options of
        its own.
      list_size: One or several, from 1 to 1024. 1 is successive cancellation. By default it is a
        .code.json file's own, 8 for an adaptive list or a subcode that is designed
        here, and else 1.
      adaptive: Whether to grow the list only for frames whose result is in doubt. By default it is
        a .code.json file's own choice, and else False.
      channel: "awgn", "rayleigh", "bec" or "bsc".
      modulation: "bpsk", "qpsk", "qam16", "qam64" or "qam256", on the first two channels.
      crc: The bits of a CRC on top of the message, or its name, such as "CRC24A". 0 is none.
      crc_polynomial: The CRC's generator, as a number, as "x^4+x+1", or as such a name.
      systematic: Whether the message's own bits appear among those sent.
      rate_matching: "shorten" or "puncture", where n is no product of the kernels' sizes. By
        default, rates up to 7/16 are punctured.
      frozen: "5g", or a file or an array with an order of the bits, their indices or a mask. By
        default the bits are ranked by simulation on the channel.
      frozen_format: What `frozen` holds, in words such as "open,from-1". By default it is read in
        the only way that makes sense, or refused.
      subcode: Whether to add dynamic frozen bits, which remove light codewords and so help a list.
      interleaver: The order of the bits sent: a permutation, "bit-reversed", "random" or "none". By
        default it is "random" where several bits share a symbol, and else "none".
      design_ebn0: Designs once, at this Eb/N0 in dB, for the whole curve.
      design_probability: Likewise, at this probability.
      design_frames: Frames by which to rank the bits. By default 10^5, as in `export_codec` and
        `codec.design_code`, so that the same options give the same code.
      versus_5g: Adds 5G's uplink code of the same n and k, as the last curve.
      engine: "jax", or "c" to compile the exported decoder, which is far faster on a CPU. "auto"
        takes C where that can run and will be done sooner. The engines build the same codes, but
        send different frames, so each point records its `engine`.
      seed: Of the messages and the noise.
      out: A folder for the results, the plot and each point's code. Frames that are already stored
        there are not simulated again, and its tables keep the rows of earlier sweeps.
      published: For the plot, a curve's name and the pair (Eb/N0 values, BLERs) to mark beside it.
      reference: For the plot, files of other curves, as `codec.read_reference` reads them.
      reference_axis: "ebn0", "esn0" or "probability": what the levels are, in such a file that
        does not say.
      progress: Whether to show a progress bar.

    Returns:
      The curves of `kernels` and then those of `codes`, in the order given. Each has its `name`,
      `n`, `k` and `list_size`, and its `points`, each a `codec.BlerPoint`.

    Raises:
      ValueError: If a code cannot be built, a file cannot be read, or the options contradict each
        other.

    Example:
      >>> import pz_jax
      >>> (curve,) = pz_jax.bler("arikan", n=64, k=32, ebn0=[0, 4], frames=1000)
      >>> curve.points[0].bler > 10 * curve.points[1].bler
      True
    """
    effort = Effort.checked(frames, errors, Survey.checked(design_frames, seed), engine)
    levels = channels_of(channel, modulation, ebn0=ebn0, esn0=esn0, probability=probability)
    shape = Shape(
        crc=crc,
        crc_polynomial=crc_polynomial,
        systematic=systematic,
        rate_matching=rate_matching,
        frozen=frozen,
        frozen_format=frozen_format,
        subcode=subcode,
        design_at=design_level(
            channel, modulation, "design_", ebn0=design_ebn0, probability=design_probability
        ),
        interleaver=interleaver,
    )
    by_snr = medium_of(channel).by_snr
    sizes = arguments.listed(list_size)
    level = "Eb/N0" if by_snr else "probability"
    incomplete = BadInput(f"give a kernel or a code, a list size, and at least one {level}")
    if not levels or not sizes:
        raise incomplete
    folder = None if out is None else output_path(out)
    recipe = Recipe(n, k, shape, levels[0])
    swept_codes = swept_codes_of(kernels, arguments.listed(codes), recipe)
    if not swept_codes:
        raise incomplete
    references = checked_references(reference, by_snr, reference_axis)
    if versus_5g:
        swept_codes.append(rival_of(swept_codes[0], recipe))
    _name_apart(swept_codes, effort.survey)
    by_esn0 = esn0 is not None and len(arguments.listed(esn0)) > 0
    jobs = []
    for swept in swept_codes:
        channels = [level.as_esn0(swept.rate) if by_esn0 else level for level in levels]
        jobs += [Job(swept, swept.decoding.overridden(size, adaptive), channels) for size in sizes]
    for job in jobs:
        prepare(job.swept, job.decoding, progress)
        check_buildable(engine, job.swept.layers, *job.decoding)
    plot_options = {"published": published, "reference": references}
    request = _Request(jobs, effort, design_frames is not None, folder, plot_options)
    return _measure(request, progress)
