"""Slow, plain versions of the mathematics, straight from the definitions. They share no code with
the package. Rows are integers with bit j for column j, top row first."""

import itertools
import math
from functools import cache

import numpy as np


def words(kernel):
    return [sum(int(bit) << j for j, bit in enumerate(row)) for row in kernel]


def span(rows):
    code = {0}
    for row in rows:
        code |= {word ^ row for word in code}
    return code


def rank(rows):
    rows, count = list(rows), 0
    while rows:
        if row := rows.pop():
            count += 1
            rows = [other ^ row if other & row & -row else other for other in rows]
    return count


def distance(word, rows):
    return min((word ^ other).bit_count() for other in span(rows))


def partial_distances(kernel):
    rows = words(kernel)
    return [distance(row, rows[i + 1 :]) for i, row in enumerate(rows)]


def punctured(rows, x, y):
    return rank(row & (2**y - 2**x) for row in rows)


def shortened(rows, x, y):
    return rank(rows) - rank(row & ~(2**y - 2**x) for row in rows)


def phase_cost(rows, ell, model):
    """The cost of the phase of rows[0], above the rows that follow it."""

    def rebuilt(x, z, y):
        halves = ((x, z), (z, y))
        return len(rows) == ell or any(
            shortened(rows, *h) != shortened(rows[1:], *h) for h in halves
        )

    def cost(x, y):
        if y - x == 1:
            return 0
        z = (x + y) // 2
        w = shortened(rows[1:], x, y) - shortened(rows[1:], x, z) - shortened(rows[1:], z, y)
        v = punctured(rows, x, y) - shortened(rows[1:], x, y)
        if model == "paper":
            own = 2 ** (w + v) + sum(2**k for k in range(1, w + 1))
        else:
            own = (2 ** (w + v) + 2**v * (2**w - 1)) * rebuilt(x, z, y)
        return own + cost(x, z) + cost(z, y)

    return cost(0, ell) if model == "sections" or rebuilt(0, ell // 2, ell) else 0


def phase_costs(kernel, model):
    rows = words(kernel)
    return [phase_cost(rows[i:], len(rows), model) for i in range(len(rows))]


def least_cost(profile, model, free_order=False):
    """The optimum over every chain of codes, with no symmetry or bound; None if there is none."""
    ell, bases = len(profile), {}

    @cache
    def above(code, rest):
        if not rest:
            return 0
        costs, covered = [], set(code)
        for word in range(2**ell):
            if word not in covered:
                covered |= (coset := {word ^ other for other in code})
                weight = min(map(int.bit_count, coset))
                if weight == rest[-1] or (free_order and weight in rest):
                    at = rest.index(weight) if free_order else len(rest) - 1
                    rows = [word, *bases.get(code, [])]
                    bases.setdefault(code | coset, rows)
                    if (later := above(code | coset, rest[:at] + rest[at + 1 :])) is not None:
                        costs.append(later + phase_cost(rows, ell, model))
        return min(costs, default=None)

    return above(frozenset({0}), tuple(profile))


def all_words(length):
    return np.array(list(itertools.product((0, 1), repeat=length)))


def max_log_llrs(generator, llrs, bits):
    """The LLR of each input bit given the earlier `bits`, by trying every input."""
    n = len(generator)
    inputs = all_words(n)
    scores = (1 - 2 * (inputs @ generator % 2)) @ np.asarray(llrs, float) / 2
    results = []
    for bit in bits:
        scores = scores.reshape(2, -1)
        results.append(scores[0].max() - scores[1].max())
        scores = scores[int(bit)]
    return results


def trellis_llrs(kernel, llrs, bits):
    """The same by the Viterbi algorithm, from column to column, for kernels too large for that."""
    rows, known, results = words(kernel), 0, []
    for i, bit in enumerate(bits):
        scores = [best_score(rows[i + 1 :], known ^ rows[i] * b, llrs) for b in (0, 1)]
        results.append(scores[0] - scores[1])
        known ^= rows[i] * int(bit)
    return results


def best_score(rows, offset, llrs):
    """Of any word of offset + span(rows). A state holds the coefficients of the rows under way."""
    rows = list(rows)
    for end in (lambda row: row & -row, int.bit_length):  # make starts, then ends, distinct
        while len({end(row) for row in rows}) < len(rows):
            rows.sort(key=lambda row: (end(row), -(row & -row)))
            n = next(n for n in range(1, len(rows)) if end(rows[n]) == end(rows[n - 1]))
            rows[n] ^= rows[n - 1]
    scores, active = np.zeros(1), []  # bit n of a state is the coefficient of active[n]
    for j, llr in enumerate(llrs):
        for row in rows:
            if row & -row == 1 << j:
                scores, active = np.tile(scores, 2), [*active, row]
        mask = sum((row >> j & 1) << n for n, row in enumerate(active))
        scores = scores - llr * (
            (np.bitwise_count(np.arange(len(scores)) & mask) ^ offset >> j & 1) & 1
        )
        for n, row in enumerate(active):
            if row.bit_length() == j + 1:
                scores = scores.reshape(-1, 2, 1 << n).max(axis=1).ravel()
                active = active[:n] + active[n + 1 :]
                break
    return scores[0]


def list_decode(generator, constraints, llrs, size):
    """The inputs that survive max-log list decoding, likeliest first."""
    n = len(generator)
    inputs = all_words(n)
    scores = (1 - 2 * (inputs @ generator % 2)) @ np.asarray(llrs, float)
    paths = [()]
    for i in range(n):
        if i in constraints:
            paths = [(*path, sum(path[j] for j in constraints[i]) % 2) for path in paths]
        else:
            paths = [(*path, bit) for path in paths for bit in (0, 1)]
        best = scores.reshape((2,) * (i + 1) + (-1,)).max(axis=-1)
        paths = sorted(paths, key=lambda path, best=best: -best[path])[:size]
    return paths


def erasure_counts(kernel):
    rows, ell = words(kernel), len(kernel)
    counts = np.zeros((ell, ell + 1), int)
    for received in range(2**ell):
        seen = [row & received for row in rows]
        for i in range(ell):
            counts[i, ell - received.bit_count()] += rank(seen[i:]) == rank(seen[i + 1 :])
    return counts


def scaling_exponent(kernel, orders):
    """From random orders of the columns, each with a plain elimination; h is on an even grid."""
    ell, rng = len(kernel), np.random.default_rng(1)
    columns, erased = words(np.transpose(kernel)), np.zeros((ell, ell + 1))
    for _ in range(orders):
        pivots = {}  # by the lowest row of each reduced column
        for received, j in enumerate(rng.permutation(ell).tolist(), 1):
            column = columns[j]
            while column.bit_length() in pivots:
                column ^= pivots[column.bit_length()]
            pivots[column.bit_length()] = column
            erased[column.bit_length() - 1, ell - received + 1 :] += 1
    odds = np.linspace(-40, 40, 8001)
    z, not_z = 1 / (1 + np.exp(-odds)), 1 / (1 + np.exp(odds))
    weights = np.array([math.comb(ell, w) * z**w * not_z ** (ell - w) for w in range(ell + 1)])
    with np.errstate(divide="ignore"):
        images = np.log(erased @ weights) - np.log((orders - erased) @ weights)
    h = (z * not_z) ** 0.7
    for _ in range(100):
        h = np.interp(images, odds, h / h.max(), 0, 0).mean(axis=0)
    return -math.log(ell) / math.log(h.max())


def phase_sections(rows, ell):
    """(w, v, rebuilt, size) of each section with halves, breadth first, in the phase of rows[0]."""
    found, queue = [], [(0, ell)]
    for x, y in queue:
        if y - x > 1:
            z = (x + y) // 2
            halves = [(x, z), (z, y)]
            queue += halves
            inner = shortened(rows[1:], x, y)
            w = inner - sum(shortened(rows[1:], *half) for half in halves)
            grew = any(shortened(rows, *half) != shortened(rows[1:], *half) for half in halves)
            found.append((w, punctured(rows, x, y) - inner, grew or len(rows) == ell, y - x))
    return found


def own_cost(kernel, price, combine, extra=None):
    """Under a `price(w, v, rebuilt, size)` of one section, Python's `sum` or `max`, and `extra`."""
    rows = words(kernel)
    ell = len(rows)
    prices = [price(*each) for i in range(ell) for each in phase_sections(rows[i:], ell)]
    return int(combine(prices)) + (int(extra(np.asarray(kernel, int))) if extra else 0)


def least_own_cost(profile, price, combine, word_price=lambda i, word: 0):
    """The optimum over every matrix with the profile, if the extra term is a sum over its rows."""
    ell, bases = len(profile), {}

    @cache
    def above(code):
        """The pairs (combined prices, extra term) that the rows above this code can have."""
        below = bases.get(code, [])
        if len(below) == ell:
            return {(0, 0)}
        i, pairs, covered = ell - 1 - len(below), set(), set(code)
        for word in range(2**ell):
            if word not in covered:
                covered |= (coset := {word ^ other for other in code})
                if min(map(int.bit_count, coset)) == profile[i]:
                    bases.setdefault(code | coset, [word, *below])
                    own = combine(price(*each) for each in phase_sections([word, *below], ell))
                    extra = min(word_price(i, member) for member in coset)
                    pairs |= {(combine([own, a]), extra + b) for a, b in above(code | coset)}
        return pairs

    return min(a + b for a, b in above(frozenset({0})))
