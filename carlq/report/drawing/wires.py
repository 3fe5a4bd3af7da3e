"""The wires of a diagram: one for each register, or several if an operation splits it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from qualtran import Bloq

from bloqs.core.base import layout
from bloqs.core.symbols import Field
from carlq.report.drawing.levels import PlacedBloq
from carlq.report.drawing.marks import Kind, Label, Mark, printable
from carlq.report.drawing.quantities import QUANTITIES
from carlq.report.drawing.registers import register_look

_RANK = {name: rank for rank, name in enumerate(QUANTITIES)}
_FOREIGN = "."
"""Marks the register of a bloq from outside carlq, whose name may not mean what ours does."""


class Wire(NamedTuple):
    """Consecutive qubits that are drawn as one line.

    Attributes:
        symbol: The wire's mathematical name, which no other wire has. A register of a bloq from
            outside carlq has its own name as its symbol.
        words: What the wire holds, if that is known.
        register: The register that the wire belongs to. Empty for work qubits.
    """

    symbol: Label
    words: str
    register: str
    qubits: range


class _Named(NamedTuple):
    """Qubits that hold a quantity. Of several copies, they hold those from `first` to `last`."""

    quantity: str
    qubits: range
    first: int = 0
    last: int = 0


def _fields(fields: Sequence[Field], qubits: Sequence[int]) -> Iterator[_Named]:
    """Lay the fields out along `qubits`, and yield each copy that lies on consecutive ones."""
    for quantity, width, copies in fields:
        size = len(qubits) // int(copies) if width is None else int(width)
        for copy in range(1, copies + 1) if size else ():
            own, qubits = qubits[:size], qubits[size:]
            if own and list(own) == list(span := range(own[0], own[0] + size)):
                yield _Named(quantity, span, *[copy] * 2 * (copies > 1))


def _names(call: PlacedBloq, only_lasting: bool = False) -> Iterator[_Named]:
    """Yield the quantities that a call names: its specific registers, and all their fields."""
    for register, span in layout(call.bloq).items():
        look = register_look(call.bloq, register)
        if span and look and (register in look.lasting or not only_lasting):
            qubits, held = call.qubits[span.start : span.stop], look.holds.get(register, register)
            name = held if isinstance(held, str) else register
            if name in QUANTITIES and QUANTITIES[name].is_specific:
                yield from _fields([Field(name)], qubits)
            yield from _fields(() if isinstance(held, str) else held, qubits)


def _within(inner: range, outer: range) -> bool:
    return outer.start <= inner.start and inner.stop <= outer.stop


class _Cutter:
    """Cuts registers into wires, and gives out each name once."""

    def __init__(self, operations: Sequence[Sequence[Mark]], calls: Iterable[PlacedBloq]) -> None:
        self._operations = [[(m, frozenset(m.qubits)) for m in marks] for marks in operations]
        calls = list(calls)
        self._lasting = {named for call in calls for named in _names(call, only_lasting=True)}
        self._offered = list(dict.fromkeys(named for call in calls for named in _names(call)))
        self._symbols: dict[str, str] = {}

    def symbol(self, quantity: str) -> str:
        """The quantity's symbol, with primes if another quantity has taken it."""
        if quantity not in self._symbols:
            symbol = (
                QUANTITIES[quantity].symbol
                if quantity in QUANTITIES
                else printable(quantity.removeprefix(_FOREIGN))
            )
            while symbol in self._symbols.values():
                symbol += "′"
            self._symbols[quantity] = symbol
        return self._symbols[quantity]

    def _edges(self, span: range, *, needed: bool) -> set[int]:
        """The positions inside `span` at which a mark starts or stops.

        Args:
            needed: Whether to skip the boxes and the readings that could be drawn on the whole
                span.
        """
        edges = set()
        for operation in self._operations:
            here = [(m, qubits) for m, qubits in operation if any(q in span for q in qubits)]
            boxed = any(mark.kind is Kind.BOX for mark, _ in here)
            for mark, qubits in here:
                is_gate = len(qubits) == len(operation) == 1
                is_point = is_gate or mark.kind not in (Kind.BOX, Kind.READ)
                if not needed or is_point or mark.is_test or (len(here) > 1 and not boxed):
                    edges |= {q for q in qubits if q - 1 not in qubits}
                    edges |= {q + 1 for q in qubits if q + 1 not in qubits}
        return {edge for edge in edges if span.start < edge < span.stop}

    def _parts(self, whole: _Named) -> list[_Named]:
        """The largest named parts of `whole` that every call agrees on, in order."""
        uses, is_work = defaultdict(set), whole.quantity == "work"
        for named in self._offered:
            # Work qubits are used again and again, so few names keep their meaning on them.
            fits = named.quantity == "gradient" if is_work else named.qubits != whole.qubits
            fits &= named.quantity not in self._symbols
            fits |= is_work and named in self._lasting
            if fits and _within(named.qubits, whole.qubits):
                uses[named.quantity, named.first].add(named)
        agreed = [only for only, *others in uses.values() if not others]
        parts: list[_Named] = []
        taken: set[int] = set()
        for named in sorted(
            agreed, key=lambda n: (-len(n.qubits), _RANK.get(n.quantity, 0), n.first)
        ):
            has_twin = any(
                p.quantity == named.quantity and not p.first * named.first for p in parts
            )
            if taken.isdisjoint(named.qubits) and not has_twin:
                parts.append(named)
                taken.update(named.qubits)
        return sorted(parts, key=lambda named: named.qubits.start)

    def wires(self, whole: _Named, register: str) -> list[Wire]:
        edges = self._edges(whole.qubits, needed=False)
        parts = _needed(_joined(self._parts(whole), edges), whole, edges)
        covered = sum(len(part.qubits) for part in parts) == len(whole.qubits)
        if covered and not whole.first:  # its symbol is not shown, and a part may have it
            self._symbols.pop(whole.quantity, None)
        for part in parts:
            self.symbol(part.quantity)
        named = [wire for part in parts for wire in self.wires(part, register)]
        rest = [] if covered else self._rest(whole, parts, register)
        return sorted([*named, *rest], key=lambda wire: wire.qubits.start)

    def _rest(self, whole: _Named, parts: Sequence[_Named], register: str) -> list[Wire]:
        """The wires for the qubits outside `parts`. If there are several, they get subscripts."""
        stops = [*(part.qubits.start for part in parts), whole.qubits.stop]
        starts = [whole.qubits.start, *(part.qubits.stop for part in parts)]
        spans: list[range] = []
        for stretch in filter(None, map(range, starts, stops)):
            cuts = sorted(self._edges(stretch, needed=whole.quantity != "work"))
            spans += map(range, [stretch.start, *cuts], [*cuts, stretch.stop])
        known, done, found = QUANTITIES.get(whole.quantity), 0, []
        for span in spans:
            numbers = [_numbers(whole.first, whole.last)] * bool(whole.first)
            numbers += [_numbers(done + 1, done + len(span))] * (len(spans) > 1)
            symbol = Label(self.symbol(whole.quantity), ",".join(numbers))
            found.append(Wire(symbol, known.words if known else "", register, span))
            done += len(span)
        return found


def _numbers(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}…{last}"


def _joined(parts: Sequence[_Named], edges: set[int]) -> list[_Named]:
    """Join neighbouring copies of one quantity, unless an operation tells them apart."""
    joined: list[_Named] = []
    for part in parts:
        if joined and part.first and (last := joined[-1]).quantity == part.quantity:
            span = range(last.qubits.start, part.qubits.stop)
            if last.qubits.stop == part.qubits.start and edges.isdisjoint(span[1:]):
                joined[-1] = last._replace(qubits=span, last=part.last)
                continue
        joined.append(part)
    return joined


def _needed(parts: Sequence[_Named], whole: _Named, edges: set[int]) -> list[_Named]:
    """The parts that an operation singles out or cuts, as far as the rest stays in one piece."""
    if not edges and whole.quantity != "work":
        return []
    bounds = edges | {whole.qubits.start, whole.qubits.stop}
    kept = [
        part
        for part in parts
        if {part.qubits.start, part.qubits.stop} <= bounds
        or any(edge in part.qubits[1:] for edge in edges)
    ]
    start, stop = whole.qubits.start, whole.qubits.stop
    for part in kept:
        start = part.qubits.stop if part.qubits.start == start else start
    for part in reversed(kept):
        stop = part.qubits.start if part.qubits.stop == stop else stop
    return [part for part in kept if part.qubits.stop <= start or part.qubits.start >= stop]


def wires(
    bloq: Bloq, operations: Sequence[Sequence[Mark]], calls: Iterable[PlacedBloq], size: int
) -> list[Wire]:
    """The wires for these operations of `bloq`.

    Args:
        calls: The calls that are drawn or have been opened. Their registers give names to wires.
        size: The number of qubits, with the work qubits.
    """
    cutter, wholes = _Cutter(operations, calls), {}
    spans = {register: span for register, span in layout(bloq).items() if span}
    for register, span in spans.items():
        look = register_look(bloq, register)
        held = look.holds.get(register, register) if look else _FOREIGN + register
        wholes[register] = _Named(held if isinstance(held, str) else register, span)
    if work := range(sum(map(len, spans.values())), size):
        wholes[""] = _Named("work", work)
    for whole in wholes.values():
        cutter.symbol(whole.quantity)
    return [wire for register, whole in wholes.items() for wire in cutter.wires(whole, register)]
