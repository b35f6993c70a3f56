"""Writes a plan as one self-contained header, valid as C99 and as C++."""

import re
from importlib import resources
from string import Template
from typing import NamedTuple

from pz_jax.base.errors import BadInput, TooDense
from pz_jax.kernel import host
from pz_jax.processor import counting
from pz_jax.processor.layout import Address, Reader, open_axes, reader, sides
from pz_jax.processor.nodes import Node
from pz_jax.processor.plan import Plan, results_of

MAX_OPERATIONS = 50_000  # above it, the tables of a phase would strain a thread's stack


class _Word(NamedTuple):
    """The C type that holds a kernel's decided bits. A long has only 32 on Windows."""

    bits_type: str
    suffix: str  # of its constants
    upper_half: str  # the line with which a parity begins


_LONG = _Word("unsigned long", "UL", "")
_LONG_LONG = _Word("unsigned long long", "ULL", "\n    x ^= x >> 32;")


def check_name(name: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise BadInput(
            f"the name {name!r} is not a C identifier: use letters, digits and underscores, "
            "and do not begin with a digit"
        )


def harmless(text: str) -> str:
    """Text that can neither end a comment nor, by a backslash or a trigraph, join two lines."""
    # A star stays only between letters or digits, as in K32*arikan, where it can end no comment.
    text = re.sub(r"(?<![A-Za-z0-9])\*|\*(?![A-Za-z0-9])", "_", text)
    return re.sub(r"[^A-Za-z0-9 .,:;_+=*()\[\]/-]", "_", text)[:200]


def _entry_terms(steps: tuple[int, ...], entries: int) -> list[str]:
    """The part of an address that follows the entry number i, as shifted fields of it."""
    fields: dict[int, int] = {}  # the bits of i that move left by each distance
    for j, step in enumerate(steps):
        for place in range(step.bit_length()):
            if step >> place & 1:
                fields[place - j] = fields.get(place - j, 0) | 1 << j
    terms = []
    for distance, mask in fields.items():
        field = "i" if mask | (1 << max(-distance, 0)) - 1 == entries - 1 else f"(i & {mask})"
        shift = f"<< {distance}" if distance > 0 else f">> {-distance}"
        terms.append(f"({field} {shift})" if distance else field)
    return terms


class _Writer:
    """The phases of one plan as C functions. Each node is an array that one statement fills."""

    def __init__(self, plan: Plan, name: str) -> None:
        self.name = name
        self.word = _LONG if len(plan.rows) <= host.WORD_BITS else _LONG_LONG
        self.results = results_of(plan)
        self.compared = counting.mere_comparisons(self.results)
        self.phases = [
            [n for n in new if n.op not in ("channel", "linear") and n not in self.compared]
            for new in counting.schedule(self.results)
        ]
        self.built = {node: phase for phase, new in enumerate(self.phases) for node in new}
        self.labels = {node: f"{node.op}{n}" for n, node in enumerate(self.built)}
        self.kept = {
            other.value
            for phase, new in enumerate(self.phases)
            for other in [self.results[phase], *(x for n in new for x in (*n.args, n.decider))]
            if self.built.get(other.value, phase) < phase
        }
        self._parities: dict[int, str] = {}  # those that the phase being written uses, by mask

    def _number(self, address: Address) -> str:
        terms = _entry_terms(address.steps, 1 << len(address.steps))
        for mask, step in address.shifts:
            parity = self._parities.setdefault(mask, f"p{len(self._parities)}")
            terms.append(parity if step == 1 else f"({parity} * {step})")
        if address.offset or not terms:
            terms.append(str(address.offset))
        return " ^ ".join(terms)

    def _array(self, node: Node) -> str:
        return f"s->{self.labels[node]}" if node in self.kept else self.labels[node]

    def _stored(self, node: Node, at: Reader) -> str:
        """An entry as it is stored, without its sign."""
        node = node.value
        if node.op == "channel":
            return f"s->llrs[{node.number}]"
        index = at.values(open_axes(node.forms, self.built[node]))
        return f"{self._array(node)}[{self._number(index)}]"

    def _signed(self, node: Node, at: Reader) -> str:
        """Two arguments: the stored entry, and whether to flip it."""
        return f"{self._stored(node, at)}, {self._number(at.values((node.sign,)))}"

    def _call(self, helper: str, *arguments: str) -> str:
        return f"{self.name}_{helper}({', '.join(arguments)})"

    def _metric(self, node: Node, at: Reader) -> str:
        if node.sign:
            return self._call("penalty" if node.is_penalty else "half", self._signed(node, at))
        return self._stored(node, at)

    def _add(self, node: Node, at: Reader) -> str:
        skipped = counting.skipped_terms(node, at.phase)
        others = [self._metric(term, at) for term in node.args if term not in skipped]
        helper = ("plus", "plus_penalty", "two_penalties")[len(skipped)]
        return self._call(helper, *others, *(self._signed(term, at) for term in skipped))

    def _entry(self, node: Node, phase: int) -> str:
        at = reader(node, phase)
        if node.op == "add":
            return self._add(node, at)
        if node.op in ("diff", "max"):
            arguments = [self._metric(node.args[0], side) for side in sides(node, phase)]
        else:
            arguments = [self._stored(arg, at) for arg in node.args]
        if node.op == "sum":
            arguments.append(self._number(at.values((node.args[0].sign ^ node.args[1].sign,))))
        decided = node.op in ("box", "max") and node.decider not in self.compared
        if decided or counting.shares_gap(node, phase):
            return self._call(f"{node.op}_by", *arguments, self._stored(node.decider, at))
        return self._call("half_abs" if node.op == "abs" else node.op, *arguments)

    def _statement(self, node: Node, phase: int) -> str:
        entries = 1 << node.open_forms(phase)
        value = self._entry(node, phase)
        if entries == 1:
            return f"{self._array(node)}[0] = {value};"
        return f"for (unsigned i = 0; i < {entries}; i++) {self._array(node)}[i] = {value};"

    def declarations(self, nodes: list[Node]) -> list[str]:
        arrays = [f"{self.labels[n]}[{1 << n.open_forms(self.built[n])}]" for n in nodes]
        return [f"PZ_LLR {', '.join(arrays[n : n + 6])};" for n in range(0, len(arrays), 6)]

    def function(self, phase: int, operations: int) -> str:
        self._parities = {}
        new = self.phases[phase]
        body = [self._statement(node, phase) for node in new]
        own_bit_zero = Reader((1 << phase,), phase, 0)
        body.append(
            f"return {self._call('flip', self._signed(self.results[phase], own_bit_zero))};"
        )
        suffix = self.word.suffix
        parities = [
            f"const unsigned {label} = {self._call('parity', f's->bits & 0x{mask:X}{suffix}')};"
            for mask, label in self._parities.items()
        ]
        lines = [*parities, *self.declarations([n for n in new if n not in self.kept]), *body]
        return (
            f"/* Operations: {operations} */\n"
            f"static inline PZ_LLR {self.name}_phase{phase}({self.name}_state *s) {{\n"
            + "".join(f"    {line}\n" for line in lines)
            + "}\n"
        )


def check_exportable(operations: int, ell: int) -> None:
    most = MAX_OPERATIONS * (1 if ell <= host.WORD_BITS else 2)  # which has up to twice the phases
    if operations > most:
        raise TooDense(
            f"the plan takes {operations:,} operations, and a header holds {most:,} at most"
        )


def c_header(plan: Plan, name: str, title: str) -> str:
    """The header's text. `title` says in its opening comment what the kernel is called."""
    check_name(name)
    count = counting.count_operations(plan)
    check_exportable(count.total, len(plan.rows))
    writer = _Writer(plan, name)
    rows = host.to_strings(host.to_matrix(plan.rows))
    kept = writer.declarations([node for node in writer.built if node in writer.kept])
    template = resources.files("pz_jax.processor").joinpath("header.template").read_text("ascii")
    return Template(template).substitute(
        **writer.word._asdict(),
        name=name,
        title=harmless(title),
        ell=len(rows),
        total=count.total,
        additions=count.additions,
        comparisons=count.comparisons,
        rows="\n".join(f" *     {row}  {n:6}" for row, n in zip(rows, count.phases, strict=True)),
        kept="".join(f"\n    {line}" for line in kept),
        phases="\n".join(writer.function(*pair) for pair in enumerate(count.phases)),
        cases="\n".join(f"    case {i}: return {name}_phase{i}(state);" for i in range(len(rows))),
    )


def is_header_of(text: str, rows: host.Rows) -> bool:
    """Whether `c_header` wrote this text for this kernel, by its opening comment."""
    comment = text.partition("*/")[0]
    listed = re.findall(r"(?m)^ \* +([01]+) +\d+$", comment)
    is_ours = comment.startswith("/* The max-log processor") and "Written by pz export" in comment
    return is_ours and listed == host.to_strings(host.to_matrix(rows))
