"""A scalar list decoder with special nodes that counts each addition and comparison as it goes.

It takes the kernels' plans and traces from the package, and nothing of its counts or its schedule.
"""

import math
from functools import reduce

import numpy as np

from pz_jax.catalog.plans import plan_for
from pz_jax.processor.counting import shares_gap, skipped_terms
from pz_jax.processor.pruning import LLR, NOTHING, SIGN, pruned_plan


def odd(word):
    return word.bit_count() & 1


class Meter:
    def __init__(self):
        self.count = 0

    def add(self, a, b):
        self.count += 1
        return a + b

    def less(self, a, b):
        self.count += 1
        return a < b


class Processor:
    """One kernel on one path. A table is computed when it is first read."""

    def __init__(self, meter, llrs, tables=(), bits=0):
        self.meter, self.llrs, self.tables, self.bits = meter, llrs, dict(tables), bits

    def copy(self):
        return Processor(self.meter, self.llrs, self.tables, self.bits)

    def value(self, node, u, phase):
        if node.op == "channel":
            return self.llrs[node.number] * (-1) ** odd(node.sign & u)
        node = node.value
        if node not in self.tables:
            cases = [u & (1 << phase) - 1]
            for form in node.forms:
                cases += [case ^ 1 << form.bit_length() - 1 for case in cases if form >> phase]
            self.tables[node] = {
                self.key(node, case): self.entry(node, case, phase) * (-1) ** odd(node.sign & case)
                for case in cases
            }
        return self.tables[node][self.key(node, u)] * (-1) ** odd(node.sign & u)

    def key(self, node, u):
        return tuple(odd(form & u) for form in node.forms)

    def metric(self, node, u, phase):
        value = self.value(node, u, phase)
        return min(value, 0) if node.is_penalty else value / 2 if node.op == "linear" else value

    def entry(self, node, u, phase):
        if node.op in ("diff", "max"):
            here, there = (self.metric(node.args[0], u ^ d, phase) for d in (0, node.direction))
            if node.op == "diff":
                return self.meter.add(here, -there)
            return there if self.value(node.decider, u, phase) < 0 else here
        if node.op == "add":
            a, b = (self.metric(term, u, phase) for term in node.args)
            idle = any(self.value(term, u, phase) >= 0 for term in skipped_terms(node, phase))
            return a + b if idle else self.meter.add(a, b)
        if node.op == "abs":
            return abs(self.value(node.args[0], u, phase)) / 2
        a, b = (self.value(term, u, phase) for term in node.args)
        if node.op == "gap":
            return self.meter.add(abs(a), -abs(b))
        if node.op == "box":
            return math.copysign(a if self.value(node.decider, u, phase) < 0 else b, a * b)
        if shares_gap(node, phase) and a * b < 0:
            return self.value(node.decider, u, phase) * math.copysign(1, a)
        return self.meter.add(a, b)

    def is_negative(self, node, u, phase):
        """From what is known already."""
        if node.op in ("box", "sum") and node not in self.tables:
            a, b = (self.value(term, u, phase) for term in node.args)
            if node.op == "box":
                return a * b < 0
            return (b if self.value(node.decider, u, phase) < 0 else a) < 0
        return self.value(node, u, phase) < 0

    def llr(self, pruned, phase):
        if pruned.traced[phase]:
            return 1 - 2 * (self.bits >> phase & 1)
        if not pruned.results[phase]:
            return 0
        llr = self.value(pruned.results[phase], self.bits & (1 << phase) - 1, phase)
        before = self.meter.count
        for factor, direction in pruned.traces[phase]:
            self.bits ^= direction * self.is_negative(factor, self.bits, phase)
        assert self.meter.count == before, "a trace tests signs alone"
        return llr


class Tournament:
    """Gives (key, item) pairs from the least key up. There must be a power of two of them."""

    def __init__(self, meter, pairs):
        self.meter, self.size, self.started = meter, len(pairs), False
        self.tree = [None] * self.size + [(*pair, n + self.size) for n, pair in enumerate(pairs)]
        for n in reversed(range(1, self.size)):
            self.play(n)

    def play(self, n):
        left, right = self.tree[2 * n], self.tree[2 * n + 1]
        self.tree[n] = right if self.meter.less(right[0], left[0]) else left

    def next(self):
        if self.started:
            n = self.tree[1][2]
            self.tree[n] = (math.inf, None, n)
            self.tree[n // 2] = self.tree[n ^ 1]
            n //= 2
            while n := n // 2:
                self.play(n)
        self.started = True
        return self.tree[1][:2]


class ScalarDecoder:
    """A path is its metric and its bits u so far."""

    def __init__(self, code, list_size):
        self.code, self.size, self.meter = code, list_size, Meter()

    def decode(self, llrs):
        """The likeliest codeword, and the operations that it took."""
        self.meter.count = 0
        survivors = self.block(0, 0, [list(map(float, llrs))], [(0.0, ())])
        best = reduce(lambda a, b: b if self.meter.less(b[1][0], a[1][0]) else a, survivors)
        return best[2], self.meter.count

    def generator(self, depth):
        return reduce(np.kron, self.code.kernels[depth:], np.ones((1, 1), int))

    def opens(self, start, length):
        return [i not in self.code.constraints for i in range(start, start + length)]

    def block(self, depth, start, llrs, paths):
        """The survivors, each as (its origin, the path, its codeword)."""
        generator = self.generator(depth)
        opens, inverse = self.opens(start, len(generator)), np.linalg.inv(generator)
        inverse = np.rint(inverse * np.linalg.det(generator)).astype(int) % 2
        if not any(opens):
            node = self.frozen
        elif all(opens):
            node = self.rate_one
        elif not any(opens[:-1]) and generator[-1].all():
            node = self.repetition
        elif all(opens[1:]) and inverse[:, 0].all():
            node = self.parity
        else:
            return self.by_phases(depth, start, llrs, paths)
        offsets = [self.frozen_bits(u, opens) @ generator % 2 for _, u in paths]
        found = node(np.array(llrs), offsets, [metric for metric, _ in paths])
        return [(n, (m, (*paths[n][1], *word @ inverse % 2)), word) for m, n, word in found]

    def frozen_bits(self, u, opens):
        u = list(u)
        for _ in opens:
            u.append(sum(u[j] for j in self.code.constraints.get(len(u), ())) % 2)
        return np.array(u[-len(opens) :])

    def by_phases(self, depth, start, llrs, paths):
        kernel = self.code.kernels[depth]
        ell, inner = len(kernel), len(llrs[0]) // len(kernel)
        needs = []
        for first in range(start, start + ell * inner, inner):
            opens, alone = self.opens(first, inner), self.size == 1 or not any(self.opens(0, first))
            by_sign = all(opens) and self.size == 1
            needs.append(NOTHING if alone and not any(opens) else SIGN if by_sign else LLR)
        pruned = pruned_plan(plan_for(kernel), tuple(needs))
        rows = [[Processor(self.meter, own[j::inner]) for j in range(inner)] for own in llrs]
        origins = list(range(len(paths)))
        for phase in range(ell):
            given = [[processor.llr(pruned, phase) for processor in row] for row in rows]
            parents, paths, words = zip(
                *self.block(depth + 1, start + phase * inner, given, paths), strict=True
            )
            origins = [origins[n] for n in parents]
            rows = [[processor.copy() for processor in rows[n]] for n in parents]
            for row, word in zip(rows, words, strict=True):
                for processor, bit in zip(row, word, strict=True):
                    processor.bits = processor.bits & ~(1 << phase) | int(bit) << phase
        inputs = [[[p.bits >> i & 1 for p in row] for i in range(ell)] for row in rows]
        words = [(kernel.T.astype(int) @ np.array(own) % 2).ravel() for own in inputs]
        return list(zip(origins, paths, words, strict=True))

    # Each node returns its survivors as (metric, origin, codeword).

    def frozen(self, llrs, offsets, metrics):
        if len(metrics) > 1:
            penalties = np.maximum(llrs * (2 * np.array(offsets) - 1), 0)
            metrics = [
                reduce(self.meter.add, *pair) for pair in zip(penalties, metrics, strict=True)
            ]
        return list(zip(metrics, range(len(metrics)), offsets, strict=True))

    def repetition(self, llrs, offsets, metrics):
        llrs = llrs * (1 - 2 * np.array(offsets))
        if self.size == 1:
            return [(0, 0, offsets[0] ^ int(reduce(self.meter.add, llrs[0]) < 0))]
        stay, children = [], []
        for n, own in enumerate(llrs):
            zero = reduce(self.meter.add, -own[own < 0], metrics[n]), n, offsets[n]
            one = reduce(self.meter.add, own[own >= 0], metrics[n]), n, offsets[n] ^ 1
            better, worse = (one, zero) if self.meter.less(one[0], zero[0]) else (zero, one)
            stay, children = [*stay, better], [*children, worse]
        return self.survivors(stay, children)[0]

    def weakest(self, llrs):
        return [Tournament(self.meter, [(abs(x), j) for j, x in enumerate(own)]) for own in llrs]

    def rate_one(self, llrs, _, metrics):
        paths = [(metric, n, (llrs[n] < 0).astype(int)) for n, metric in enumerate(metrics)]
        if self.size == 1:
            return paths
        return self.forks(paths, llrs, self.weakest(llrs), None)

    def parity(self, llrs, offsets, metrics):
        order, paths = self.weakest(llrs), []
        mends = [tournament.next() for tournament in order]
        for n, (size, place) in enumerate(mends):
            word = (llrs[n] < 0).astype(int)
            wrong = (word ^ offsets[n]).sum() % 2
            word[place] ^= wrong
            paths.append(
                (self.meter.add(metrics[n], wrong * size) if self.size > 1 else 0, n, word)
            )
        return self.forks(paths, llrs, order, mends)

    def forks(self, paths, llrs, order, mends):
        for _ in range(min(self.size - 1, llrs.shape[1] - bool(mends))):
            flips, children = [tournament.next() for tournament in order], []
            for metric, n, word in paths:
                word = word.copy()
                for size, place in [flips[n], *([mends[n]] if mends else [])]:
                    agrees = word[place] == (llrs[n][place] < 0)
                    metric = self.meter.add(metric, size if agrees else -size)
                    word[place] ^= 1
                children.append((metric, n, word))
            paths, changed = self.survivors(paths, children)
            if not changed:
                break
        return paths

    def survivors(self, paths, children):
        """The best of both, and whether a child is among them."""
        if 2 * len(paths) <= self.size:
            return paths + children, True
        worst = Tournament(self.meter, [(-path[0], n) for n, path in enumerate(paths)])
        best = Tournament(self.meter, [(child[0], child) for child in children])
        paths, changed = list(paths), False
        while True:
            (negated, place), (metric, child) = worst.next(), best.next()
            if not self.meter.less(metric, -negated):
                return paths, changed
            paths[place], changed = child, True
