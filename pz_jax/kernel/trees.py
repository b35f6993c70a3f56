"""Chooses how to group the columns: any binary tree, judged by the size of its trellis tables."""

import math
import random
from functools import lru_cache
from itertools import accumulate, combinations

from pz_jax.kernel import host
from pz_jax.kernel.host import leading_bits, reduced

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


class Sections:
    """The codes that one kernel has on any set of columns."""

    def __init__(self, rows: host.Rows) -> None:
        self.ell = len(rows)
        self.columns = host.transposed(rows[::-1])  # the form of each column
        # The direction that flips each column alone, with the top row as its highest bit.
        self._flips = host.coordinates(host.units(self.ell), rows)
        self._ranks: dict[int, tuple[int, int]] = {}
        self._costs: dict[tuple[int, int], float] = {}

    def _members(self, section: int) -> list[int]:
        return [j for j in range(self.ell) if section >> j & 1]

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
            punctured = host.echelon_form(self.columns[j] for j in members)
            shortened = host.echelon_form(self._flips[j] for j in members)
            self._ranks[section] = (
                leading_bits(punctured),
                self._mirror(leading_bits(shortened)),
            )
        return self._ranks[section]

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
        punctured, shortened = self._rank_bits(section)
        return sum(
            (punctured >> i).bit_count() - (shortened >> i + 1).bit_count() for i in range(self.ell)
        )

    def tree_cost(self, tree: Tree) -> float:
        return sum(self.cost(*halves) for halves in tree.values())


def _of_runs(sections: Sections, order: list[int]) -> Tree:
    """The best tree whose sections are runs of this order, by dynamic programming."""
    ends = list(accumulate((1 << j for j in order), initial=0))
    least = dict.fromkeys(host.units(len(order)), 0.0)
    halves = {}
    for size in range(2, len(order) + 1):
        for start in range(len(order) - size + 1):
            whole = ends[start + size] - ends[start]
            lefts = [end - ends[start] for end in ends[start + 1 : start + size]]
            least[whole], left = min(
                (least[a] + least[whole - a] + sections.cost(a, whole - a), a) for a in lefts
            )
            halves[whole] = left, whole - left

    def subtree(whole: int) -> Tree:
        if whole not in halves:
            return {}
        return subtree(halves[whole][0]) | subtree(halves[whole][1]) | {whole: halves[whole]}

    return subtree(ends[-1])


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
    trees = [balanced(order), balanced(interleaved(order)), _of_runs(sections, order)]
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
