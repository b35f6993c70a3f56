"""Exact rewrites of a sum of metrics, and the greedy use of them to maximize over later bits.

The score of u is a sum of *factors*, which are nodes read as metrics. No move changes that sum,
but for a term that is the same for every u with the known bits.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from operator import mul
from typing import NamedTuple

from pz_jax.kernel.host import echelon_form, leading_bits, reduced
from pz_jax.processor.forms import Forms, changes, fixing
from pz_jax.processor.nodes import Graph, Node

Factors = tuple[Node, ...]
Directions = tuple[int, ...]
_Changing = dict[Node, Forms]  # the factors that some direction changes, with their telling forms
# The kinds of move. The first three add factors of which none, one or both are penalties.
ADD, _, _, LINEAR, BUTTERFLY, SPLIT_BUTTERFLY, IDLE_BUTTERFLY, SPLIT, DROP = range(9)
_FOREVER = 99
_DIRECTIONS_AHEAD = 4  # all sums of this many directions are looked at


class Move(NamedTuple):
    kind: int
    old: Factors
    new: Factors
    last_phase: int = _FOREVER  # after it, a direction that the move splits along is known


class _Traits(NamedTuple):
    """What a move on two factors is judged by. Sizes are counts of open forms."""

    size: int  # of the two together
    growth: int  # over the larger one
    smaller: int
    price: float  # log₂ of the operations that the move takes
    freed: int  # directions that change the pair alone
    lifetime: float  # log₂ of the phases for which the best of those stays open
    reach: int  # how much the pair must still grow before a direction changes it alone
    span: float  # log₂ of the columns that the pair covers


class Style(NamedTuple):
    """How one section chooses its moves in one phase: it takes the one with the lowest penalty."""

    kinds: tuple[float, ...]  # the penalty of each kind of move on two factors
    weights: tuple[float, ...]  # the penalty for each of the `_Traits`
    slack: int  # with nothing left to maximize, join factors that grow by this much at most
    repeats: int  # how many moves of the phase before to make again
    repeat_splits: bool  # even where the direction is now shared
    detours: tuple[int, ...] = ()  # at each choice, how many better moves to pass over


class _Option(NamedTuple):
    kind: int
    pair: tuple[Node, Node]
    direction: int
    traits: _Traits


def _telling_forms(factor: Node, directions: Sequence[int]) -> Forms:
    """As few of the factor's forms as show which sums of the directions change it."""
    telling = []
    for form in factor.reads:
        if len(kept := fixing(directions, (form,))) < len(directions):
            telling.append(form)
            directions = kept
    return tuple(telling)


def _private(directions: Sequence[int], changing: _Changing, group: Factors) -> Sequence[int]:
    """The directions that change no factor outside the group."""
    for factor, forms in changing.items():
        if factor not in group and not (directions := fixing(directions, forms)):
            break
    return directions


def _groups(changing: _Changing, directions: Directions, phase: int) -> list[tuple[int, set[Node]]]:
    """The sets of factors that one direction changes, each after its joint size, smallest first."""
    active = [d for d in directions if any(changes(d, forms) for forms in changing.values())]
    sums = [0]
    for direction in active[:_DIRECTIONS_AHEAD]:
        sums += [other ^ direction for other in sums]
    groups = {tuple([f for f in changing if changes(d, changing[f])]): None for d in sums}
    open_forms = {f: [form >> phase for form in f.reads[: f.open_reads(phase)]] for f in changing}
    sized = [
        (len(echelon_form([form for f in group for form in open_forms[f]])), set(group))
        for group in groups
        if group
    ]
    return sorted(sized, key=lambda entry: entry[0])


def _applied(move: Move, factors: Factors) -> Factors:
    kept = [factor for factor in factors if factor not in move.old]
    return (*kept, *move.new)


class Rewriter:
    """Makes moves on the nodes of one graph, and remembers the choices at each list of factors."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.work = 0  # a measure of time that is the same on every machine
        self._forced: dict[tuple[Factors, Directions, int], Move | None] = {}
        self._options: dict[tuple[Factors, Directions, int], tuple[list[_Option], bool]] = {}
        self._telling: dict[Directions, dict[Node, Forms]] = {}

    def _changing(self, live: Factors, directions: Directions) -> _Changing:
        if not directions:
            return {}
        telling = self._telling.setdefault(directions, {})
        for factor in live:
            if factor not in telling:
                telling[factor] = _telling_forms(factor, directions)
        return {factor: telling[factor] for factor in live if telling[factor]}

    def split(self, factor: Node, direction: int) -> Move:
        """A metric is its maximum along the direction, plus p of its difference along it."""
        if factor.sign and not changes(direction, factor.forms):
            if factor.is_penalty:
                return Move(SPLIT, (factor,), (factor,))
            top = self.graph.absolute(factor)
            difference = factor.value
        else:
            top = self.graph.maximum(factor, direction)
            difference = top.decider
        last_phase = (factor.read_bits ^ top.read_bits).bit_length() - 1
        return Move(SPLIT, (factor,), (top, difference), last_phase)

    def _butterfly(self, a: Node, b: Node) -> Factors:
        """p(a) + p(b) = p(a ⊞ b) + p(a + b)."""
        return self.graph.join("box", a, b), self.graph.join("sum", a, b)

    def _move(self, option: _Option) -> Move:
        kind = option.kind
        pair = option.pair
        if kind <= LINEAR:
            return Move(
                kind, pair, (self.graph.join("linear" if kind == LINEAR else "add", *pair),)
            )
        if kind != SPLIT_BUTTERFLY:
            return Move(kind, pair, self._butterfly(*pair))
        a, b = (self.split(factor, option.direction) for factor in pair)
        new = (*a.new[:-1], *b.new[:-1], *self._butterfly(a.new[-1], b.new[-1]))
        return Move(kind, pair, new, min(a.last_phase, b.last_phase))

    def _find_forced(self, live: Factors, directions: Directions, phase: int) -> Move | None:
        """A move that needs no judgement, if there is one."""
        self.work += len(live)
        split = None
        changing = self._changing(live, directions)
        for factor, forms in changing.items():
            private = [d for d in _private(directions, changing, (factor,)) if changes(d, forms)]
            if private and factor.sign:
                for direction in fixing(private, factor.forms):
                    if changes(direction, (factor.sign,)):
                        # max(p(a), p(−a)) = 0, and max(a, −a) = |a|.
                        if factor.is_penalty:
                            return Move(DROP, (factor,), ())
                        return self.split(factor, direction)
            if private and not split:
                split = factor, private[0]
        if split:
            return self.split(*split)
        alike: dict[int, Node] = {}
        for factor in live:
            if factor.open_reads(phase) > 1:
                continue
            # Factors of one and the same open bit come down to a single LLR.
            if not factor.is_penalty or factor.open_forms(phase):
                return self.split(factor, 1 << factor.read_bits.bit_length() - 1)
            other = alike.setdefault(factor.sign >> phase, factor)
            if other is not factor:
                return Move(BUTTERFLY, (other, factor), self._butterfly(other, factor))
        return None

    def _priced_butterfly(
        self, a: Node, b: Node, flips: Directions, freed: int, phase: int
    ) -> tuple[int, float, int] | None:
        """The kind, log price and direction of a butterfly along one of `flips`, if any."""
        both_penalties = a.is_penalty and b.is_penalty
        magnitudes = (a.forms if a.sign else ()) + (b.forms if b.sign else ())
        signs_alone = fixing(flips, magnitudes)
        direction = next((d for d in signs_alone if changes(d, a.reads) and changes(d, b.reads)), 0)
        if not (direction and (freed or both_penalties)):
            return None
        tops = [self.split(factor, direction).new[0].forms for factor in (a, b)]
        sign_mins = 1 << (leading_bits(reduced(*tops)) >> phase).bit_count()
        splits = sum(1 << factor.open_reads(phase) - 1 for factor in (a, b) if not factor.sign)
        if not freed:
            kind = IDLE_BUTTERFLY
        elif both_penalties:
            kind = BUTTERFLY
        else:
            kind = SPLIT_BUTTERFLY
        return kind, math.log2(sign_mins + splits), direction

    def _pair_options(
        self,
        a: Node,
        b: Node,
        reach: int,
        private: Sequence[int],
        directions: Directions,
        phase: int,
    ) -> Iterator[_Option]:
        """The moves on two factors. The `private` directions change no factor but these."""
        joint = self.graph.join("add", a, b)
        size = joint.open_reads(phase)
        smaller, larger = sorted(factor.open_reads(phase) for factor in (a, b))
        freed = len(private) - len(fixing(private, joint.reads))
        # A direction stays open until the phase of its top row, which is its lowest bit.
        top_row = (private[0] & -private[0]).bit_length() - 1 if freed else phase + 1
        lifetime = math.log2(top_row - phase)
        still_to_grow = max(reach - size, 0)
        span = math.log2(joint.columns.bit_count())

        def option(kind: int, log_price: float, direction: int = 0) -> _Option:
            growth = size - larger
            traits = _Traits(size, growth, smaller, log_price, freed, lifetime, still_to_grow, span)
            return _Option(kind, (a, b), direction, traits)

        # Each penalty is 0 in half of its entries, which halves the additions.
        penalties = a.is_penalty + b.is_penalty
        yield option(ADD + penalties, size - penalties)
        # p(a) = a/2 − |a|/2, so where the magnitude of a is known, a/2 serves as well.
        if all(f.op == "linear" or (f.is_penalty and not f.open_forms(phase)) for f in (a, b)):
            yield option(LINEAR, size - 2)
        overlap = a.columns & b.columns
        if overlap and not freed:
            return  # such a butterfly could be undone by the next, for ever
        flips = tuple(private) if freed else directions
        if butterfly := self._priced_butterfly(a, b, flips, freed, phase):
            yield option(*butterfly)
        elif penalties == 2 and not overlap:
            yield option(IDLE_BUTTERFLY, size - 1)

    def _find_options(
        self, live: Factors, directions: Directions, phase: int
    ) -> tuple[list[_Option], bool]:
        """The moves on two factors, and whether any direction is left to maximize over."""
        changing = self._changing(live, directions)
        left = directions if changing else ()
        groups = _groups(changing, left, phase)
        options: list[_Option] = []
        for a, b in combinations(changing or live, 2):
            reach = next((size for size, group in groups if a in group and b in group), None)
            if reach is None:
                reach = groups[-1][0] + 1 if groups else 0
            private = [
                d for d in _private(left, changing, (a, b)) if changes(d, changing[a] + changing[b])
            ]
            options += self._pair_options(a, b, reach, private, left, phase)
        self.work += 2 * len(options)
        return options, bool(changing)

    def _chosen(
        self, live: Factors, directions: Directions, phase: int, style: Style, turn: int
    ) -> Move | None:
        key = live, directions, phase
        if key not in self._options:
            self._options[key] = self._find_options(*key)
        options, unfinished = self._options[key]
        if not unfinished:
            options = [option for option in options if option.traits.growth <= style.slack]
        if not options:
            return None
        self.work += len(options) // 4
        ranked = sorted(
            options, key=lambda o: style.kinds[o.kind] + sum(map(mul, style.weights, o.traits))
        )
        detour = style.detours[turn] if turn < len(style.detours) else 0
        return self._move(ranked[detour % len(ranked)])

    def maximize(
        self,
        factors: Factors,
        directions: Directions,
        phase: int,
        style: Style,
        earlier: tuple[Move, ...],
    ) -> tuple[Factors, tuple[Move, ...], int]:
        """Factors whose sum is the maximum of the given sum over `directions`.

        Also returns the moves made, and how many were choices. Making the `earlier` moves again
        leads to nodes that are already paid for.
        """
        made = list[Move]()
        turn = 0
        waiting = [
            move
            for move in earlier[: style.repeats]
            if move.last_phase >= phase and (move.kind != SPLIT or style.repeat_splits)
        ]
        while True:
            self.work += 1
            live = tuple([factor for factor in factors if factor.read_bits >> phase])
            key = live, directions, phase
            if key not in self._forced:
                self._forced[key] = self._find_forced(*key)
            move = self._forced[key]
            if not move or move.kind != DROP:
                for old in waiting:
                    if old.old[0] in factors and old.old[-1] in factors:
                        waiting.remove(move := old)
                        break
            if not move:
                move = self._chosen(live, directions, phase, style, turn)
                turn = turn + 1
            if not move:
                return factors, tuple(made), turn - 1
            factors = _applied(move, factors)
            if move.kind != DROP:
                made.append(move)
