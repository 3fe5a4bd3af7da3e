"""The call graph as a tree with its costs, in which siblings of the same name are one node."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from qualtran import Bloq, DecomposeTypeError
from qualtran.bloqs.mcmt import And
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.core.base import callees, forward, plain
from bloqs.core.counting import GateCounts, count_gates, count_parts
from bloqs.core.gates import CSWAP, PhaseShift, RotateY, is_gate
from bloqs.core.symbols import is_subcircuit
from carlq.cost.synthesis import T_PER_TOFFOLI, Prices, t_count
from carlq.errors import LimitError
from carlq.numerals import number
from carlq.report.drawing.marks import printable
from carlq.report.drawing.parts import role_names

MAX_NODES = 400

_GATE_NAMES = {And: "And", RotateY: "Ry", PhaseShift: "phase shift", type(CSWAP): "CSwap"}


class Node(NamedTuple):
    """All the calls that a parent makes to bloqs of one name, and their total cost.

    Attributes:
        lasts: For each node on the way down to this one, whether it is the last of its siblings.
    """

    name: str
    lasts: tuple[bool, ...]
    calls: SymbolicInt
    toffoli: SymbolicInt
    rotations: SymbolicInt
    t: SymbolicInt

    @property
    def figures(self) -> list[str]:
        counts = self.calls, self.toffoli, self.rotations, self.t
        return [str(count) if is_symbolic(count) else number(int(count)) for count in counts]


class CallGraph(NamedTuple):
    """A tree of calls, as a list in which each node comes before its children.

    Attributes:
        price: The T gates of a rotation, in words. If it is empty, T leaves rotations out.
    """

    nodes: list[Node]
    price: str

    @property
    def headings(self) -> list[str]:
        return ["calls", "Toffoli", "rotations", "T" if self.price else "T, no rotations"]

    @property
    def note(self) -> str:
        """How the T column is counted."""
        rotations = f" and {self.price}" if self.price else ", and leaves rotations out"
        return f"The T column takes {T_PER_TOFFOLI} T a Toffoli{rotations}."

    def share(self, node: Node) -> float:
        """The node's share of the whole T count, or 0 if that is a formula."""
        whole = self.nodes[0].t
        return 0.0 if is_symbolic(whole, node.t) or not whole else int(node.t) / int(whole)


def _name(bloq: Bloq) -> str:
    return _GATE_NAMES.get(type(bloq)) or printable(str(plain(bloq)))


def _children(calls: Mapping[Bloq, SymbolicInt]) -> dict[str, Counter[Any]]:
    """The callees of these bloqs and their counts, by name. Gates that cost no T are left out."""
    groups: dict[str, Counter[Any]] = defaultdict(Counter)
    for bloq, times in calls.items():
        try:
            inside = {} if is_gate(bloq) else callees(forward(bloq))
        except DecomposeTypeError:  # someone else's symbolic bloq is a leaf
            inside = {}
        roles = role_names(plain(bloq))
        for callee, count in inside.items():
            if not is_gate(callee) or t_count(count_gates(callee), 1):
                groups[roles.get(plain(callee)) or _name(callee)][forward(callee)] += times * count
    return groups


def _price(bloq: Bloq, prices: Prices) -> str:
    """The T gates of a rotation in words, naming only the prices that `bloq` is counted at."""
    used = {prices.of_part(part) for part, gates in count_parts(bloq).items() if gates.rotations}
    if len(used) > 1:
        return f"{prices.run} T a rotation ({prices.one_off} outside the runs)"
    return f"{max(used, default=prices.run)} T a rotation"


def call_graph(name: str, bloq: Bloq, depth: float | None, prices: Prices | None) -> CallGraph:
    """Build the tree to `depth` levels or, with None, down to the named parts."""

    def grow(
        name: str, calls: Counter[Any], lasts: tuple[bool, ...], each: Prices
    ) -> Iterator[Node]:
        gates, each = GateCounts(), each.inside(next(iter(calls)))
        for callee, times in calls.items():
            gates = gates.plus(count_gates(callee), times)
        t = sum(times * each.t_count(callee) for callee, times in calls.items())
        yield Node(name, lasts, sum(calls.values()), gates.toffoli, gates.rotations, t)
        framed = not lasts or is_subcircuit(plain(next(iter(calls))))
        if framed if depth is None else len(lasts) < depth:
            children = _children(calls)
            for place, (child, inside) in enumerate(children.items(), 1):
                yield from grow(child, inside, (*lasts, place == len(children)), each)

    nodes = []
    for node in grow(name, Counter({bloq: 1}), (), prices or Prices(0, 0)):
        nodes.append(node)
        if len(nodes) > MAX_NODES:
            raise LimitError(
                f"the call graph has more nodes than the limit of {MAX_NODES}. Use a smaller"
                " --depth, or choose a --part."
            )
    return CallGraph(nodes, _price(bloq, prices) if prices else "")
