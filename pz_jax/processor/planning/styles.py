"""The styles that planning starts from, and random changes to a draft's styles."""

import random
from collections.abc import Sequence
from typing import TypeVar

from pz_jax.kernel.trees import Tree
from pz_jax.processor.planning.drafts import Draft, Styles
from pz_jax.processor.planning.moves import Style

T = TypeVar("T")

# Found by an evolution strategy on 13 kernels of sizes 11 to 28. The first three grow one table a
# penalty at a time. The last makes every butterfly that it can, as window processing does.
STARTING_STYLES = (
    Style((0, -3, 1.2, 0, -14.5, 0.5, 2),
          (1.1, 0.3, -0.2, 1.3, -3.4, -1.8, -4, -1.2), -1, 99, False),
    Style((0.6, -0.3, 0.4, 2.1, -2.2, 0.6, 2.1),
          (2.4, -0.2, -1, 0.1, 2.2, -4, 0.7, 0.2), -1, 99, True),
    Style((-1, -1.2, -1.5, -0.8, -4.8, 1.1, 1.2),
          (2, 3.6, 0.4, -1.2, -3.1, -4, -1.5, 0.8), -1, 99, True),
    Style((-1.5, 3.6, -1.3, -1.5, -4.5, -0.2, -2.5),
          (3.3, 1.5, -1.1, 1, -6, -0.8, 0.9, 3.7), 2, 0, True),
)  # fmt: skip


def _pick(rng: random.Random, items: Sequence[T]) -> T:
    """Like `rng.choice`; but only `rng.random` is promised to stay the same in later Pythons."""
    return items[int(rng.random() * len(items))]


def _shaken(values: tuple[float, ...], rng: random.Random) -> tuple[float, ...]:
    return tuple(x + 12 * (rng.random() - 0.5) * (rng.random() < 0.3) for x in values)


def _varied(style: Style, choices: int, rng: random.Random) -> Style:
    if choices and rng.random() < 0.4:
        turn = _pick(rng, range(choices))
        before = (*style.detours, *[0] * turn)[:turn]
        return style._replace(detours=(*before, _pick(rng, (0, 1, 1, 1, 2, 2, 3, 4, 6, 9))))
    if rng.random() < 0.5:
        style = _pick(rng, STARTING_STYLES)
    if rng.random() < 0.6:
        kinds = _shaken(style.kinds, rng)
        weights = _shaken(style.weights, rng)
        style = style._replace(kinds=kinds, weights=weights, detours=())
    if rng.random() < 0.3:
        style = style._replace(slack=_pick(rng, (-1, 0, 1, 2, 9)))
    if rng.random() < 0.4:
        repeats = _pick(rng, (0, 0, 1, 2, 4, 8, 99, 99))
        style = style._replace(repeats=repeats, repeat_splits=rng.random() < 0.5)
    return style


def _weighted(rng: random.Random, weights: dict[int, int]) -> int:
    return _pick(rng, [key for key, weight in weights.items() for _ in range(weight)])


def _with_its_like(tree: Tree, section: int, rng: random.Random) -> list[int]:
    """By chance all that it contains, all of its size, or itself alone."""
    luck = rng.random()
    if luck < 0.2:
        return [s for s in tree if s & section == s]
    if luck < 0.55:
        return [s for s in tree if s.bit_count() == section.bit_count()]
    return [section]


def random_change(tree: Tree, draft: Draft, rng: random.Random) -> Styles:
    """One new style, for a section or its like, and for a phase or a run of them.

    Costly phases, large sections and those with many choices come up more often.
    """
    ell = len(draft.prices)
    phase = _weighted(rng, {i: 1 + n.bit_length() ** 2 // 2 for i, n in enumerate(draft.prices)})
    choices = {section: draft.stages[section][phase].choices for section in tree}
    section = _weighted(rng, {s: s.bit_count() * (1 + n) // 2 for s, n in choices.items()})
    stage = draft.stages[section][phase]
    style = _varied(stage.style, stage.choices, rng)
    sections = _with_its_like(tree, section, rng)
    phases = range(phase, phase + 1)
    if rng.random() < 0.5 and not style.detours:
        phases = range(phase - _pick(rng, range(5)), phase + 1 + _pick(rng, range(ell // 3 + 1)))
    return dict.fromkeys(sections, dict.fromkeys(phases, style))


def local_change(tree: Tree, draft: Draft, rng: random.Random) -> Styles:
    """Mostly a new style in a single phase, which in a large kernel gains the most for its time.

    A phase comes up in proportion to its price, and small sections seldom do.
    """
    if rng.random() < 0.2:
        return random_change(tree, draft, rng)
    phase = _weighted(rng, {i: 1 + 1000 * n // draft.total for i, n in enumerate(draft.prices)})
    stages = {s: draft.stages[s][phase] for s in tree}
    section = _weighted(rng, {s: s.bit_count() * (1 + stages[s].choices) // 4 for s in tree})
    style = _varied(stages[section].style, stages[section].choices, rng)
    return {like: {phase: style} for like in _with_its_like(tree, section, rng)}
