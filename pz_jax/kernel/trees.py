"""Chooses how to group the columns: any binary tree, judged by the size of its trellis tables."""

import math
import random
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from pz_jax.kernel import host
from pz_jax.kernel.host import reduced

# Each section, as a mask of columns, with its two halves; halves come before their whole.
Tree = dict[int, tuple[int, int]]


def balanced(order: list[int]) -> Tree:
    """The tree of the cost models, for the columns in this order."""
    if len(order) == 1:
        return {}
    left = order[: len(order) // 2]
    right = order[len(order) // 2 :]
    halves = sum(1 << j for j in left), sum(1 << j for j in right)
    return balanced(left) | balanced(right) | {sum(halves): halves}


def interleaved(order: list[int]) -> list[int]:
    """The order that splits into even and odd places: it turns a Kronecker product inside out."""
    return order if len(order) < 3 else interleaved(order[1::2]) + interleaved(order[::2])


def _growing_pivots(words: list[int]) -> Iterator[int]:
    """The leading bits of the span, as a mask, after each of these independent words."""
    by_length: dict[int, int] = {}
    pivots = 0
    for word in words:
        while other := by_length.get(word.bit_length()):
            word ^= other
        by_length[word.bit_length()] = word
        pivots |= 1 << word.bit_length() - 1
        yield pivots


class Sections:
    """The codes that one kernel has on any set of columns."""

    def __init__(self, rows: host.Rows) -> None:
        self.ell = len(rows)
        self.columns = host.transposed(rows[::-1])  # the form of each column
        # The direction that flips each column alone, with the top row as its highest bit.
        self._flips = host.coordinates(host.units(self.ell), rows)
        self._ranks: dict[int, tuple[int, int]] = {}
        self._sizes: dict[int, int] = {}
        self._costs: dict[tuple[int, int], float] = {}

    def _members(self, section: int) -> list[int]:
        members = []
        while section:
            members.append((section & -section).bit_length() - 1)
            section &= section - 1
        return members

    def _mirror(self, word: int) -> int:
        return int(f"{word:0{self.ell}b}"[::-1], 2)

    def directions(self, section: int) -> list[int]:
        """A basis of the directions that change no other column, by their top row, lowest first."""
        basis = reduced(self._flips[j] for j in self._members(section))
        return [self._mirror(direction) for direction in reversed(basis)]

    def _rank_bits(self, section: int) -> tuple[int, int]:
        """The phases at which the punctured and the shortened code lose a dimension."""
        if section not in self._ranks:
            members = self._members(section)
            *_, punctured = _growing_pivots([self.columns[j] for j in members])
            *_, shortened = _growing_pivots([self._flips[j] for j in members])
            self._ranks[section] = punctured, self._mirror(shortened)
        return self._ranks[section]

    def rank_bits_of_runs(self) -> np.ndarray:
        """uint64[2, start, stop]: `_rank_bits` for every run of columns."""
        bits = np.zeros((2, self.ell + 1, self.ell + 1), np.uint64)
        for start in range(self.ell):
            bits[0, start, start + 1 :] = list(_growing_pivots(self.columns[start:]))
            shortened = _growing_pivots(self._flips[start:])
            bits[1, start, start + 1 :] = list(map(self._mirror, shortened))
        return bits

    def cost(self, left: int, right: int) -> float:
        """Roughly what joining two sections takes over all phases."""
        if (left, right) not in self._costs:
            punctured, shortened = self._rank_bits(left | right)
            a = self._rank_bits(left)[1]
            b = self._rank_bits(right)[1]
            total = 0.0
            rebuilt = a | b | 1
            while rebuilt:
                phase = (rebuilt & -rebuilt).bit_length() - 1
                rebuilt &= rebuilt - 1
                inner = (a >> phase + 1).bit_count() + (b >> phase + 1).bit_count()
                entries = 1 << (punctured >> phase).bit_count() - inner
                kept = (punctured >> phase).bit_count() - (shortened >> phase + 1).bit_count()
                total += 2 * entries - (1 << kept)
            self._costs[left, right] = self._costs[right, left] = total
        return self._costs[left, right]

    def table_sizes(self, section: int) -> float:
        """The log of the section's table sizes, summed over the phases."""
        if section not in self._sizes:
            punctured, shortened = self._rank_bits(section)
            # A dimension counts in every phase up to the one that loses it.
            lifetimes = sum(self._members(punctured)) - sum(self._members(shortened))
            self._sizes[section] = lifetimes + punctured.bit_count()
        return self._sizes[section]

    def tree_cost(self, tree: Tree) -> float:
        return sum(self.cost(*halves) for halves in tree.values())


def _dimensions(rank_bits: np.ndarray, ell: int) -> np.ndarray:
    """int8[..., ℓ + 1]: how many of the bits of uint64[...] lie at each phase or above it."""
    phases = np.arange(ell + 1, dtype=np.uint64)
    return np.bitwise_count(rank_bits[..., None] >> phases).astype(np.int8)


def tree_of_runs(sections: Sections) -> Tree:
    """The best tree whose sections are runs of columns, by dynamic programming.

    It prices all runs of one length at once, as `Sections.cost` prices one.
    """
    ell = sections.ell
    punctured, shortened = _dimensions(sections.rank_bits_of_runs(), ell)
    least = np.zeros((ell + 1, ell + 1))  # by start and stop, as all these are
    best_cuts = np.zeros((ell + 1, ell + 1), int)
    for size in range(2, ell + 1):
        starts = np.arange(ell - size + 1)[:, None]
        stops = starts + size
        cuts = starts + np.arange(1, size)
        inner = shortened[starts, cuts] + shortened[cuts, stops]
        rebuilt = inner[..., :-1] != inner[..., 1:]
        rebuilt[..., 0] = True
        whole = punctured[starts, stops, :-1]
        entries = np.ldexp(1.0, whole - inner[..., 1:], dtype=float)
        kept = np.ldexp(1.0, whole - shortened[starts, stops, 1:], dtype=float)
        totals = ((2 * entries - kept) * rebuilt).sum(axis=-1)
        totals += least[starts, cuts] + least[cuts, stops]
        least[starts, stops] = totals.min(axis=1, keepdims=True)
        best_cuts[starts, stops] = starts + 1 + totals.argmin(axis=1, keepdims=True)

    def subtree(start: int, stop: int) -> Tree:
        if stop - start == 1:
            return {}
        cut = int(best_cuts[start, stop])
        halves = (1 << cut) - (1 << start), (1 << stop) - (1 << cut)
        return subtree(start, cut) | subtree(cut, stop) | {sum(halves): halves}

    return subtree(0, ell)


def _matched(sections: Sections, rng: random.Random) -> Tree:
    """Pairs the columns, then the pairs and so on, those with the smallest tables first."""
    tree: Tree = {}
    level = host.units(sections.ell)
    while len(level) > 1:
        pairs = sorted(
            combinations(level, 2),
            key=lambda pair: sections.table_sizes(pair[0] | pair[1]) + rng.random(),
        )
        used = 0
        joined = []
        for left, right in pairs:
            if not used & (left | right):
                used |= left | right
                tree[left | right] = left, right
                joined.append(left | right)
        level = joined + [section for section in level if not section & used]
    return tree


def _annealed(sections: Sections, start: Tree, steps: int, hot: float, rng: random.Random) -> Tree:
    """Improves a tree by exchanging a section's half, or a quarter of it, with another quarter."""
    tree = dict(start)
    best = start
    wholes = list(tree)
    total = least = sections.tree_cost(tree)
    for step in range(steps):
        whole = wholes[int(rng.random() * len(wholes))]
        side = rng.random() < 0.5
        inner = tree[whole][side]
        outer = tree[whole][not side]
        if inner not in tree:
            continue
        side = rng.random() < 0.5
        stays = tree[inner][side]
        leaves = tree[inner][not side]
        if outer in tree and rng.random() < 0.5:
            comes, other = tree[outer]
            old = [inner, outer]
            new = {stays | comes: (stays, comes), leaves | other: (leaves, other)}
            halves = stays | comes, leaves | other
        else:
            old = [inner]
            new = {stays | outer: (stays, outer)}
            halves = (stays | outer, leaves)
        rise = sections.tree_cost(new) + sections.cost(*halves)
        rise -= sum(sections.cost(*tree[section]) for section in [whole, *old])
        if rise <= -total * hot * (1 - step / steps) * math.log(1 - rng.random()):
            for gone, come in zip(old, new, strict=True):
                del tree[gone]
                wholes[wholes.index(gone)] = come
            tree |= new | {whole: halves}
            total += rise
            if total < least:
                best = dict(tree)
                least = total
    return best


def _canonical(tree: Tree) -> Tree:
    """Small sections first, and the half with the first column on the left."""
    sections = sorted(tree, key=lambda section: (section.bit_count(), section))
    return {s: tree[s] if tree[s][0] & s & -s else tree[s][::-1] for s in sections}


def candidate_trees(sections: Sections, steps: int, rng: random.Random) -> list[Tree]:
    """Trees that may be cheap, the likeliest first. That one is no worse than the given order."""
    order = list(range(sections.ell))
    trees = [balanced(order), balanced(interleaved(order)), tree_of_runs(sections)]
    trees += [_matched(sections, rng) for _ in range(4)]
    starts = sorted(trees, key=sections.tree_cost)[:3]
    for hot in (0.003, 0.02):
        trees += [_annealed(sections, start, steps // 6, hot, rng) for start in starts]
    distinct = {tuple(_canonical(tree).items()): None for tree in trees}
    ranked = sorted((dict(items) for items in distinct), key=sections.tree_cost)
    return [t for t in ranked if sections.tree_cost(t) <= 1.4 * sections.tree_cost(ranked[0])]


@lru_cache(maxsize=256)
def best_tree(rows: host.Rows) -> Tree:
    """The likeliest tree, found with little effort."""
    return candidate_trees(Sections(rows), 10 * len(rows) ** 2, random.Random(0))[0]


def layout(tree: Tree, width: int) -> list[int]:
    """A place among `width` for each column, so that halving the places follows the tree.

    Where a half is too large for its places, its nearest columns go to the other.
    """

    def leaves(section: int) -> list[int]:
        return [x for half in tree[section] for x in leaves(half)] if section in tree else [section]

    places = {}

    def place(columns: list[int], start: int, stop: int) -> None:
        if len(columns) == 1:
            places[columns[0]] = start
            return
        middle = (start + stop) // 2
        whole = sum(columns)
        enclosing = min((s for s in tree if s & whole == whole), key=int.bit_count)
        cut = (tree[enclosing][0] & whole).bit_count()
        cut = min(max(cut, len(columns) - (stop - middle)), middle - start)
        place(columns[:cut], start, middle)
        place(columns[cut:], middle, stop)

    place(leaves(max(tree)), 0, width)
    return [places[column] for column in sorted(places)]
