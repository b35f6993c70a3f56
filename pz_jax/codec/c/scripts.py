"""A large kernel's program as tables, which the short loops of script.h run.

As statements it can take a compiler minutes and gigabytes, and again for each layer and list.
One script serves them all. Each phase loads what it needs of earlier ones into *scratch* vectors,
computes there, and stores what later phases need in *kept* rows.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from pz_jax.codec.c.parities import xor_steps
from pz_jax.codec.c.slots import slot_count, slots_for
from pz_jax.codec.c.source import Source, template_text
from pz_jax.kernel.host import WORD_BITS
from pz_jax.processor.counting import count_operations
from pz_jax.processor.lowering import BOX, MAX, MIN, PICK, SUM
from pz_jax.processor.plan import Plan
from pz_jax.processor.program import Program, lower

MOST_AS_STATEMENTS = 26_000  # operations of kernels above size 32, over all layers and decoders
_SHARED_DOUBLINGS = 3  # lists of 2 to 8 share their statements
_LOAD, _STORE = PICK + 1, PICK + 2  # as in script.h
_ROUND = (_LOAD, PICK, BOX, MIN, SUM, MAX, _STORE)  # kinds, as they mostly follow one another
_REORDERED = 2048  # neighbouring steps; more would make longer runs, but leave the cache
_ZERO = -1  # the value in scratch vector 0


class Script(NamedTuple):
    phases: list[list[int]]  # the table of each, as script.h explains it
    lineages: dict[int, int]  # a slot for each phase since which the paths' origins are needed
    kept: int  # rows for each copy of the kernel
    scratch: int  # vectors, which all copies share


class _Step(NamedTuple):
    """Values are numbered from the kernel's channel LLRs on."""

    kind: int
    target: int  # the value that it makes; for a store, the one that it keeps
    reads: tuple[int, ...]  # values in scratch vectors
    detail: tuple[int, int]  # a mask and a flip; for a load, the kept value and its phase


class _Phase(NamedTuple):
    steps: list[_Step]
    result: int


def scripted_layers(plans: Sequence[Plan], list_sizes: Sequence[int]) -> list[bool]:
    """Whether each layer runs from a script, in the last of the decoders with these lists.

    Statements are about three times as fast, so the first decoders, which most frames end in, get
    them as long as they compile in a minute or two. Kernels up to size 32 always do.
    """
    is_large = [len(plan.rows) > WORD_BITS for plan in plans]
    widths = {max((size - 1).bit_length(), _SHARED_DOUBLINGS) * (size > 1) for size in list_sizes}
    most = MOST_AS_STATEMENTS / max(len(widths) * sum(is_large), 1)
    return [
        large and count_operations(plan).total > most
        for plan, large in zip(plans, is_large, strict=True)
    ]


def _phases(program: Program, ell: int) -> list[_Phase]:
    """In single assignments, with each load just before the first step that reads it."""
    values = {j: j for j in range(ell)} | {ell: _ZERO}  # by register
    count = ell
    phases = []
    for phase in range(ell):
        steps = []
        loads = {}
        for target, source, written in program.copies.of(phase):
            loads[count] = _Step(_LOAD, count, (), (values[source], written))
            values[target] = count
            count += 1
        for op, target, x, y, mask, flip in program.instructions.of(phase):
            reads = values[x], values[y]
            steps += [loads.pop(value) for value in reads if value in loads]
            steps.append(_Step(op, count, reads, (mask, flip)))
            values[target] = count
            count += 1
        phases.append(_Phase([*steps, *loads.values()], values[int(program.results[phase])]))
    return phases


def _with_stores(steps: list[_Step], given: range, kept: dict[int, int]) -> list[_Step]:
    def store(value: int) -> list[_Step]:
        return [_Step(_STORE, value, (value,), (0, 0))] if value in kept else []

    stored = [step for value in given for step in store(value)]
    return stored + [each for step in steps for each in (step, *store(step.target))]


def _in_runs(steps: list[_Step]) -> Iterator[_Step]:
    """In an order with long runs of one kind, since each change of kind costs a branch."""
    for first in range(0, len(steps), _REORDERED):
        made: dict[int, int] = {}  # the run of each value
        depths: dict[int, int] = {}  # steps of one depth need not wait for each other
        numbered = []
        for step in steps[first : first + _REORDERED]:
            run = max([made.get(value, 0) for value in step.reads], default=0)
            run += (_ROUND.index(step.kind) - run) % len(_ROUND)
            made.setdefault(step.target, run)
            depth = 1 + max([depths.get(value, 0) for value in step.reads], default=0)
            depths.setdefault(step.target, depth)
            numbered.append(((run, depth), step))
        yield from (step for _, step in sorted(numbered, key=lambda pair: pair[0]))


def _scratch_places(steps: list[_Step], given: range, result: int) -> dict[int, int]:
    """Vector 0 holds 0, and the `given` LLRs follow it."""
    lives = {_ZERO: (-len(given) - 1, len(steps))} | {j: (j - len(given), 0) for j in given}
    for time, step in enumerate(steps):
        lives.setdefault(step.target, (time, time))
        for value in set(step.reads) - {_ZERO}:
            lives[value] = lives[value][0], time
    lives[result] = lives[result][0], len(steps)
    return slots_for(lives)


def _table(
    phase: _Phase, given: range, kept: dict[int, int], lineages: dict[int, int]
) -> tuple[list[int], int]:
    """One phase's table, and the scratch vectors that it takes."""
    steps = list(_in_runs(_with_stores(phase.steps, given, kept)))
    place = _scratch_places(steps, given, phase.result)
    masks = sorted({step.detail[0] for step in steps if step.kind <= PICK} - {0})
    conditions = {mask: 2 * number for number, mask in enumerate([0, *masks])}
    bits, xors, parities = xor_steps(masks)

    def fields(step: _Step) -> list[int]:
        if step.kind == _STORE:
            return [place[step.target], kept[step.target]]
        if step.kind == _LOAD:
            value, written = step.detail
            return [place[step.target], kept[value], lineages[written]]
        mask, flip = step.detail
        return [place[step.target], *(place[x] for x in step.reads), conditions[mask] + flip]

    runs = [list(run) for _, run in groupby(steps, lambda step: step.kind)]
    table = [len(given), bits, len(xors), len(masks), len(runs), place[phase.result]]
    table += [number for pair in xors for number in pair] + parities
    for run in runs:
        table += [run[0].kind, len(run), *(number for step in run for number in fields(step))]
    return table, bits + len(xors) + 2 * len(conditions) + slot_count(place)


@lru_cache(maxsize=8)
def script_of(plan: Plan) -> Script:
    """It gives the LLR of every phase."""
    ell = len(plan.rows)
    phases = _phases(lower(plan, lists=True), ell)
    lives = {}
    lineage_lives = {0: (0, ell)}
    for number, phase in enumerate(phases):
        for value, written in (step.detail for step in phase.steps if step.kind == _LOAD):
            lives[value] = written, number
            if written:
                lineage_lives[written] = written, number
    kept = slots_for(lives)
    lineages = slots_for(lineage_lives)
    tables, sizes = zip(
        *(_table(phase, range(0 if n else ell), kept, lineages) for n, phase in enumerate(phases)),
        strict=True,
    )
    return Script(list(tables), lineages, slot_count(kept), max(sizes))


def written_tables(source: Source, script: Script) -> list[str]:
    """The name of each phase's table. The `source` also gets the loops that run them."""
    assert max(map(max, script.phases)) < 1 << 16, "the limit on operations keeps numbers small"
    source.include(template_text("script.h"))
    return [source.table("script", "uint16_t", table) for table in script.phases]
