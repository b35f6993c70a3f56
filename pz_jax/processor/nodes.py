"""The quantities that a processor computes, each a function of the input bits u.

Every node is (−1)^sign(u) · V[forms(u)], so it needs one entry for each value of the forms that
are still open. Signed nodes are LLRs, the others are tables of metrics. With p(x) = min(0, x), each
node also stands for a *metric*, a term of the score of u:

    op        value                              metric
    channel   a column's LLR                     p(value)
    box       sign(a) sign(b) min(|a|, |b|)      p(value)
    sum       a + b                              p(value)
    diff      metric(a) at u, less that at u+d   p(value)
    linear    a + b, read from a sum             value / 2
    abs       |a| / 2, of a linear node          value
    add       metric(a) + metric(b)              value
    max       of metric(a) at u and u + d        value
    gap       |a| − |b|                          (it only decides a box)
"""

from pz_jax.kernel.host import leading_bits, reduced
from pz_jax.processor.forms import Forms, fixing

PENALTIES = frozenset({"channel", "box", "sum", "diff"})


class Node:
    __slots__ = (
        "args", "columns", "decider", "direction", "form_bits", "forms", "is_penalty", "number",
        "op", "read_bits", "reads", "sign", "value",
    )  # fmt: skip

    def __init__(
        self, number: int, op: str, args: tuple["Node", ...], forms: Forms, sign: int = 0
    ) -> None:
        self.number = number
        self.op = op
        self.args = args
        self.forms = forms
        self.sign = sign
        self.reads = reduced((sign,), forms) if sign else forms  # all that the value depends on
        # From bit i up, these masks count the forms that are still open in phase i.
        self.form_bits, self.read_bits = leading_bits(forms), leading_bits(self.reads)
        self.is_penalty = op in PENALTIES
        self.columns: int = args[0].columns | args[-1].columns if args else 1 << number
        self.direction = 0  # d, for a diff or a max
        self.value: Node = self  # for a linear node, the sum that holds its entries
        self.decider: Node = self  # the gap of a box or a sum, the diff of a max

    def open_forms(self, phase: int) -> int:
        return (self.form_bits >> phase).bit_count()

    def open_reads(self, phase: int) -> int:
        return (self.read_bits >> phase).bit_count()

    def has_open_sign(self, phase: int) -> bool:
        """Whether the bits from `phase` on can flip the sign and leave the size alone."""
        return bool((self.read_bits ^ self.form_bits) >> phase)


class Graph:
    """Makes the nodes of one kernel, each only once, so that phases share what they can."""

    def __init__(self, columns: list[int]) -> None:
        self.channels = [Node(j, "channel", (), (), form) for j, form in enumerate(columns)]
        self._made: dict[tuple[str, Node, Node | Forms], Node] = {}

    def _number(self) -> int:
        return len(self.channels) + len(self._made)

    def join(self, op: str, a: Node, b: Node) -> Node:
        """The gap, box, sum, linear or add node of two others."""
        if b.number < a.number:
            a, b = b, a
        if node := self._made.get((op, a, b)):
            return node
        if op == "add":
            node = Node(self._number(), op, (a, b), reduced(a.reads, b.reads))
        elif op == "gap":
            node = Node(self._number(), op, (a, b), reduced(a.forms, b.forms))
        elif op == "linear":
            total = self.join("sum", a.value, b.value)
            node = Node(self._number(), op, (a, b), total.forms, total.sign)
            node.value = total
        else:
            gap = self.join("gap", a, b)
            relative_sign = a.sign ^ b.sign
            if op == "box":
                node = Node(self._number(), op, (a, b), gap.forms, relative_sign)
            else:
                forms = reduced((relative_sign,), gap.forms)
                node = Node(self._number(), op, (a, b), forms, a.sign)
            node.decider = gap
        self._made[op, a, b] = node
        return node

    def absolute(self, a: Node) -> Node:
        if ("abs", a, a) not in self._made:
            self._made["abs", a, a] = Node(self._number(), "abs", (a,), a.forms)
        return self._made["abs", a, a]

    def maximum(self, a: Node, direction: int) -> Node:
        """The max of `a` along a direction that changes it; its `decider` is the diff."""
        forms = reduced(fixing(a.reads, (direction,)))
        if node := self._made.get(("max", a, forms)):
            return node
        flipped = min(form for form in a.reads if (form & direction).bit_count() & 1)
        diff = self._made["diff", a, forms] = Node(self._number(), "diff", (a,), forms, flipped)
        node = self._made["max", a, forms] = Node(self._number(), "max", (a,), forms)
        node.decider = diff
        node.direction = direction
        diff.direction = direction
        return node
