"""An order of the wires in which few of them have to cross a box."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from carlq.report.drawing.marks import Kind, Mark
from carlq.report.drawing.wires import Wire

_MOST_GROUPS = 16

_Order = list[list[Wire]]


def _moves(order: _Order) -> Iterator[_Order]:
    """Yield every order that results from moving one group of wires."""
    for source, group in enumerate(order):
        others = [*order[:source], *order[source + 1 :]]
        yield from ([*others[:place], group, *others[place:]] for place in range(len(order)))


def ordered(wires: Sequence[Wire], marks: Sequence[Mark]) -> list[Wire]:
    """The wires in the signature's order, changed only where that saves crossings.

    The wires of one quantity stay together, and only the first of them keeps its words.
    """
    symbols = dict.fromkeys(wire.symbol.text for wire in wires)
    order = [[wire for wire in wires if wire.symbol.text == symbol] for symbol in symbols]
    owners = {qubit: wire for wire in wires for qubit in wire.qubits}
    boxes = Counter(
        frozenset(owners[qubit] for qubit in mark.qubits) for mark in marks if mark.kind is Kind.BOX
    )
    spread = {box: count for box, count in boxes.items() if len(box) > 1}

    def crossings(order: _Order) -> int:
        rows = {wire: row for row, wire in enumerate(w for group in order for w in group)}
        reaches = {box: [rows[wire] for wire in box] for box in spread}
        return sum(spread[box] * (max(r) - min(r) + 1 - len(r)) for box, r in reaches.items())

    while len(order) <= _MOST_GROUPS and (now := crossings(order)):
        if crossings(best := min(_moves(order), key=crossings)) >= now:
            break
        order = best
    return [w._replace(words="") if place else w for g in order for place, w in enumerate(g)]
