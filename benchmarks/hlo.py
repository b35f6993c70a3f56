"""Adds up what one call of a compiled program would do, from the text of its HLO."""

import math
import re
from collections import Counter
from functools import cache

_INSTRUCTION = re.compile(r"\s*(?:ROOT )?%[\w.-]+ = (?P<shape>.*?) (?P<opcode>[a-z][a-z0-9-]*)\(")
# These only name data, and launch nothing.
_FREE = {
    "bitcast",
    "constant",
    "get-tuple-element",
    "opt-barrier",
    "parameter",
    "partition-id",
    "tuple",
}


class Module:
    def __init__(self, text):
        self.text = text
        pattern = r"^(?:ENTRY )?%?([\w.-]+) \(.*?\{\n(.*?)^\}"
        self.bodies = dict(re.findall(pattern, text, re.M | re.S))
        self.entry = re.search(r"^ENTRY %?([\w.-]+)", text, re.M)[1]

    def total(self, of_instruction, trips):
        """Sums the `Counter`s that `of_instruction(opcode, shape, line)` gives.

        A loop counts `trips(line)` times. If that is None it counts once, with one of "waits". So
        does a conditional, as its dearest branch. A fusion that counts nothing counts as its parts.
        """

        def of_line(line):
            instruction = _INSTRUCTION.match(line)
            if not instruction or instruction["opcode"] in _FREE:
                return Counter()
            opcode = instruction["opcode"]
            if opcode == "while":
                body, count = of_body(callee(line, "body")), trips(line)
                if count is None:
                    return body + of_body(callee(line, "condition")) + Counter(waits=1)
                return Counter({name: count * value for name, value in body.items()})
            if opcode == "conditional":
                dearest = Counter()
                for branch in branches(line):
                    dearest |= of_body(branch)
                return dearest + Counter(waits=1)
            if opcode == "call":
                return of_body(callee(line, "to_apply"))
            own = of_instruction(opcode, instruction["shape"], line)
            if not own.total() and " calls=" in line:
                return of_body(callee(line, "calls"))
            return own

        @cache
        def of_body(name):
            return sum(map(of_line, self.bodies[name].splitlines()), Counter())

        return of_body(self.entry)


def shape_of(name, text):
    return re.search(re.escape(name) + r" = (\w+\[[\d,]*\])", text)[1]


def callee(line, role):
    return re.search(role + r"=%?([\w.-]+)", line)[1]


def branches(line):
    if listed := re.search(r"branch_computations=\{(.*?)\}", line):
        return re.findall(r"[\w.-]+", listed[1])
    return callee(line, "true_computation"), callee(line, "false_computation")


def known_trips(line):
    known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
    return int(known[1]) if known else None


def dimensions(shape):
    return [int(size) for size in re.findall(r"\d+", shape.partition("[")[2])]


def bytes_of(shapes):
    """Of all arrays in the text of a shape, which may be a tuple."""
    arrays = re.findall(r"\b(?:pred|[a-z]+(\d+))(\[[\d,]*\])", shapes)
    return sum(int(bits or 8) // 8 * math.prod(dimensions(sizes)) for bits, sizes in arrays)
