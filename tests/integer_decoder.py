"""A plain twin of the exported decoder: one frame, paths that are copied whole, wide integers.

It takes the schedule, the limits and a kernel's instructions for one path from the package. It
keeps each path's bits u, so it needs no running sums, no origins and no packing.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from pz_jax.catalog.plans import plan_for
from pz_jax.codec.c.fixed_point import fixed_point
from pz_jax.codec.c.quantizer import byte_scale_for
from pz_jax.codec.codes.layers import inverse
from pz_jax.codec.decoding.schedule import FROZEN, PARITY, PHASES, REPETITION, SIGNS
from pz_jax.codec.decoding.stopping import GAP_STEPS
from pz_jax.processor.program import lower
from pz_jax.processor.pruning import NOTHING

LARGEST = 32767


def times(bits, kernels):
    bits = np.reshape(bits, [len(kernel) for kernel in kernels])
    for axis, kernel in enumerate(kernels):
        bits = np.moveaxis(np.moveaxis(bits, axis, -1) @ kernel.astype(int) % 2, -1, axis)
    return bits.ravel()


def run_phase(program, phase, registers, decided, in_bytes=False):
    """`decided` uint64[inner] has the bits so far. Gives new registers and bits, and the LLRs."""
    registers, bits = dict(registers), decided if program.traced[phase] else decided & 2**phase - 1
    for op, target, x, y, mask, flip, *direction in [
        *program.instructions.of(phase),
        *program.traces.of(phase),
    ]:
        a, b, odd = registers[x], registers[y], (np.bitwise_count(bits & mask) + flip) % 2
        c = np.where(odd, -b, b)
        box = np.sign(a) * np.sign(c) * np.minimum(abs(a), abs(c))
        registers[target] = [a + c, np.minimum(a, c), np.maximum(a, c), box, np.where(odd, b, a)][
            op
        ]
        if in_bytes:
            registers[target] = registers[target].clip(-127, 127)
        assert abs(registers[target]).max() <= LARGEST
        bits = bits ^ (registers[target] < 0) * np.uint64(sum(direction))
    traced = -(bits >> phase & 1).astype(int)
    return registers, bits, traced if program.traced[phase] else registers[program.results[phase]]


@dataclass(frozen=True)
class Path:
    penalty: int
    u: tuple
    llrs: np.ndarray  # of the block at hand
    layers: tuple = ()  # the registers and the bits of each kernel that is under way
    word: np.ndarray = None  # of the last block


class Stage:
    def __init__(self, code, stage, limits):
        self.code, self.schedule, self.cap, self.limits = code, stage.schedule, stage.cap, limits
        self.gap, self.byte_layers = self.cap, stage.byte_layers

    def frozen_value(self, u, position):
        return sum(u[self.code.message_positions[m]] for m in self.code.sums.get(position, [])) % 2

    def charged(self, paths, costs):
        sums = [min(path.penalty + cost, LARGEST) for path, cost in zip(paths, costs, strict=True)]
        lowered = [min(total - min(sums), self.cap) for total in sums]
        return [replace(path, penalty=p) for path, p in zip(paths, lowered, strict=True)]

    def fork(self, paths, children):
        """The best child replaces the worst path while it is better. Of equals, the first."""
        paths, waiting = list(paths), sorted(children, key=lambda child: child.penalty)
        self.gap = min(self.gap, sorted(path.penalty for path in paths + waiting)[len(paths)])
        for child in waiting:
            worst = max(range(len(paths)), key=lambda n: paths[n].penalty)
            if child.penalty < paths[worst].penalty:
                paths[worst] = child
        return paths

    def frozen_word(self, path, kernels, length):
        u = list(path.u)
        for position in range(len(u), len(u) + length):
            is_open = self.schedule.checks.open[position] or self.schedule.checks.signs[position]
            u.append(0 if is_open else self.frozen_value(u, position))
        return times(u[-length:], kernels)

    def flips(self, paths, parity, frozen_word):
        def order(path):
            return np.argsort(abs(path.llrs), kind="stable")

        def flipped(path, places):
            word = path.word.copy()
            word[places] ^= 1
            return replace(path, word=word)

        paths = [replace(path, word=(path.llrs < 0).astype(int)) for path in paths]
        if parity:
            odd = [(path.word.sum() + frozen_word(path).sum()) % 2 for path in paths]
            paths = [flipped(path, order(path)[:n]) for path, n in zip(paths, odd, strict=True)]
            paths = self.charged(paths, map(against, paths))
        for turn in range(min(len(paths), len(paths[0].llrs) - parity)):
            children = []
            for path in paths:
                child = flipped(path, order(path)[[0] * parity + [turn + parity]])
                rise = against(child, False) - against(path, False)
                children.append(replace(child, penalty=min(path.penalty + rise, self.cap)))
            paths = self.fork(paths, children)
        return paths

    def node(self, kind, scored, kernels, paths):
        def frozen_word(path):
            return self.frozen_word(path, kernels, len(path.llrs))

        if kind == SIGNS:
            return [replace(path, word=(path.llrs < 0).astype(int)) for path in paths]
        if kind not in (FROZEN, REPETITION):
            return self.flips(paths, int(kind == PARITY), frozen_word)
        paths = [replace(path, word=frozen_word(path)) for path in paths]
        if kind == FROZEN:
            return self.charged(paths, map(against, paths)) if scored else paths
        pairs = [sorted([path, replace(path, word=1 - path.word)], key=against) for path in paths]
        paths = self.charged([pair[0] for pair in pairs], [against(pair[0]) for pair in pairs])
        children = [
            replace(worse, penalty=min(path.penalty + against(worse) - against(path), self.cap))
            for path, (_, worse) in zip(paths, pairs, strict=True)
        ]
        return self.fork(paths, children)

    def block(self, depth, number, paths):
        kernels, (_, blocks, kinds, _, needs) = (
            self.code.kernels[depth:],
            self.schedule.depths[depth],
        )
        place = list(blocks).index(number)
        if kinds[place] != PHASES:
            _, credit, late = self.schedule.gap
            if number * len(paths[0].llrs) <= late < (number + 1) * len(paths[0].llrs):
                self.gap = credit * min(self.gap, self.cap // credit)
            before, length = self.gap, len(paths[0].llrs)
            paths = self.node(kinds[place], needs[place] != NOTHING, kernels, paths)
            own = range(number * length, (number + 1) * length)
            if any(i in self.code.constraints and self.schedule.checks.open[i] for i in own):
                self.gap = before
            inverses = list(map(inverse, kernels))
            return [replace(path, u=(*path.u, *times(path.word, inverses))) for path in paths]
        pattern = self.schedule.pattern_numbers[depth][(kinds[:place] == PHASES).sum()]
        program = lower(plan_for(kernels[0]), (self.schedule.patterns[depth][pattern],))
        ell, limit, first = len(kernels[0]), self.limits[depth + 1], len(paths[0].u)

        def begun(path):
            rows = path.llrs.reshape(ell, -1)
            registers, bits = dict(enumerate([*rows, 0 * rows[0]])), np.zeros(len(rows[0]), "u8")
            return replace(path, layers=(*path.layers, (registers, bits)))

        def advanced(path, phase):
            in_bytes = depth < self.byte_layers
            registers, bits, llrs = run_phase(program, phase, *path.layers[-1], in_bytes)
            layers = (*path.layers[:-1], (registers, bits))
            return replace(path, layers=layers, llrs=llrs.clip(-limit, limit))

        def recorded(path, phase):
            registers, bits = path.layers[-1]
            bits = bits & ~np.uint64(1 << phase) | path.word.astype("u8") << phase
            return replace(path, layers=(*path.layers[:-1], (registers, bits)))

        paths = list(map(begun, paths))
        for phase in range(ell):
            paths = self.block(depth + 1, number * ell + phase, [advanced(p, phase) for p in paths])
            paths = [recorded(path, phase) for path in paths]
        return [replace(p, layers=p.layers[:-1], word=times(p.u[first:], kernels)) for p in paths]

    def decode(self, llrs):
        """The best path that passes, or else the best; and whether it passes."""
        size, checks = self.schedule.list_size, self.schedule.checks
        paths = self.block(0, 0, [Path(self.cap * (n > 0), (), llrs) for n in range(size)])
        tested = [i for i in self.code.sums if checks.open[i]]

        def fails(path):
            return any(path.u[i] != self.frozen_value(path.u, i) for i in tested)

        best = min(paths, key=lambda path: (fails(path), path.penalty))
        corrections = abs(llrs[(llrs != 0) & ((llrs < 0) != best.word)])
        share = min(Fraction(self.schedule.gap.needed, GAP_STEPS * max(len(corrections), 1)), 1)
        is_clear = not share or self.gap - best.penalty >= share * int(corrections.sum())
        return best, is_clear and not fails(best)


def against(path, capped=True):
    total = int(np.maximum(np.where(path.word, path.llrs, -path.llrs), 0).sum())
    return min(total, LARGEST) if capped else total


def scaled_for_bytes(code, received):
    """A frame's LLRs, halved until enough of a sample are weak."""
    runs, weak, needed = byte_scale_for(code.n, code.k)
    sample = abs(received[np.arange(runs)[:, None] * (code.n // runs) + np.arange(32)])
    halvings = sum(np.count_nonzero(sample[sample <= weak << n]) < needed for n in range(3))
    return np.floor(received * (255 >> halvings) / 256 + 0.5).astype(int)


def lined_up(code, received, limit):
    llrs = np.zeros(code.full_length, int)
    for position, llr in zip(code.sent_positions, received, strict=True):
        llrs[position] = np.clip(llrs[position] + llr, -limit, limit)
    llrs[list(code.shortened)] = limit
    return llrs if code.coset is None else np.where(code.coset, -llrs, llrs)


def decode(code, frames, list_size, adaptive):
    """The messages of int8[frames, n], whether each passed, and how many stages it met."""
    stages, limits = fixed_point(code, list_size, adaptive)
    messages, passes, met = [], [], []
    for received in frames.astype(int):
        met.append(0)
        for stage in stages:
            met[-1] += 1
            llrs = lined_up(code, received, limits[0])
            if stage.byte_layers:
                llrs = lined_up(code, scaled_for_bytes(code, received), 127)
            path, passed = Stage(code, stage, limits).decode(llrs)
            if passed:
                break
        shown = path.word[code.systematic_form.positions] if code.systematic else None
        messages.append(np.array(path.u)[code.message_positions] if shown is None else shown)
        passes.append(passed and (not code.crc or np.count_nonzero(received) >= code.k))
    return np.array(messages), np.array(passes), np.array(met)
