"""A circuit laid out on wires and in columns, which the text, the picture and the LaTeX share.

A strip is the range of columns in one row of a circuit that is too wide for the page.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from qualtran import Bloq

from bloqs.core.base import layout
from bloqs.core.symbols import Family
from carlq.numerals import number
from carlq.report.drawing.items import Brace, Item, Operation
from carlq.report.drawing.marks import Kind, Label, Mark
from carlq.report.drawing.ordering import ordered
from carlq.report.drawing.registers import End, Ends, ends
from carlq.report.drawing.wires import Wire


class Cell(NamedTuple):
    """A mark on the wires from `top` to `bottom`. The `passing` wires cross it and take no part."""

    kind: Kind
    top: int
    bottom: int
    label: Label
    family: Family
    passing: tuple[int, ...] = ()

    @property
    def middle(self) -> float:
        """Where the label goes: the middle of the longest stretch that no wire passes."""
        edges = pairwise([self.top - 1, *self.passing, self.bottom + 1])
        return sum(max(edges, key=lambda ends: ends[1] - ends[0])) / 2


class Moment(NamedTuple):
    """One column: operations side by side, each as its cells from the top down.

    Attributes:
        gap: In a column that stands for repeats that are left out, words such as "4 more".
    """

    operations: list[list[Cell]]
    gap: str = ""

    @property
    def cells(self) -> list[Cell]:
        return [cell for operation in self.operations for cell in operation]


class Diagram(NamedTuple):
    """A circuit in which every wire runs from the left edge to the right.

    Attributes:
        ends: How each wire starts and ends.
        braces: The label of each range of columns that makes up one bloq.
        view: How far the bloq is opened, in words.
    """

    wires: list[Wire]
    ends: list[Ends]
    columns: list[Moment]
    braces: dict[range, Label]
    view: str

    def strips(self, widths: Sequence[float], room: float) -> list[range]:
        """Divide the columns, as evenly as possible, among the fewest strips that fit in `room`."""

        def fill(limit: float) -> list[range]:
            starts, used = [0], 0.0
            for index, width in enumerate(widths):
                if used and used + width > limit:
                    starts.append(index)
                    used = 0
                used += width
            return list(map(range, starts, [*starts[1:], len(widths)]))

        fewest = len(fill(room))
        tighter = (fill(room * percent / 100) for percent in range(50, 101))
        return next(strips for strips in tighter if len(strips) == fewest)

    def braces_in(self, strip: range) -> dict[range, Label]:
        """The braces over a strip, with its columns counted from 0."""
        own = {
            range(max(span.start - strip.start, 0), min(span.stop, strip.stop) - strip.start): label
            for span, label in self.braces.items()
        }
        return {span: label for span, label in own.items() if span}


def _stretches(rows: Sequence[int]) -> list[list[int]]:
    """Group ascending rows into runs of consecutive ones."""
    return [
        [row for _, row in group] for _, group in groupby(enumerate(rows), lambda p: p[1] - p[0])
    ]


def _cells(marks: Sequence[Mark], wires: Sequence[Wire], rows: dict[int, int]) -> list[Cell]:
    """The cells of one operation. A wire that is only read shows its symbol, or its test."""
    boxed = {rows[qubit] for mark in marks if mark.kind is Kind.BOX for qubit in mark.qubits}
    cells: list[Cell] = []
    for kind, qubits, label, family in marks:
        covered = sorted({rows[qubit] for qubit in qubits} - (set() if kind is Kind.BOX else boxed))
        if kind is Kind.READ and not label.text.startswith(tuple("=≠≥<")):
            cells += [Cell(kind, row, row, wires[row].symbol, family) for row in covered]
            continue
        if label.text.startswith("<") and cells and cells[-1].kind is Kind.READ:
            label = cells[-1].label._replace(text=f"<{cells[-1].label.text}")
        cells += [Cell(kind, own[0], own[-1], label, family) for own in _stretches(covered)]
    joined: list[Cell] = []
    for cell in sorted(cells, key=lambda cell: cell.top):
        if joined and joined[-1].kind is cell.kind is Kind.BOX:
            upper = joined.pop()
            passing = *upper.passing, *range(upper.bottom + 1, cell.top)
            cell = upper._replace(bottom=cell.bottom, passing=passing)
        joined.append(cell)
    return joined


def _schedule(
    items: Sequence[Item], wires: Sequence[Wire]
) -> tuple[list[Moment], dict[range, Label]]:
    """Put each operation in the earliest column that is free, but not across a gap or a brace."""
    rows = {qubit: row for row, wire in enumerate(wires) for qubit in wire.qubits}
    columns: list[Moment] = []
    braces: dict[range, Label] = {}
    front, start, label = [0] * len(wires), 0, None
    for item in items:
        if isinstance(item, Operation):
            if cells := _cells(item.marks, wires, rows):
                top, stop = cells[0].top, cells[-1].bottom + 1
                if (index := max(front[top:stop])) == len(columns):
                    columns.append(Moment([]))
                columns[index].operations.append(cells)
                front[top:stop] = [index + 1] * (stop - top)
            continue
        if isinstance(item, Brace):
            if label:
                braces[range(start, len(columns))] = label
            start, label = len(columns), item.label
        else:
            columns.append(Moment([], f"{number(item.repeats)} more"))
        front = [len(columns)] * len(wires)
    return columns or [Moment([])], braces


def _ends(bloq: Bloq, wire: Wire, outcome: int | None) -> Ends:
    if outcome is None or not wire.register:
        return ends(bloq, wire.register)
    below = sum(map(len, layout(bloq).values())) - wire.qubits.stop
    return Ends(True, End.SELECTED, outcome >> below & (1 << len(wire.qubits)) - 1)


def diagram(
    bloq: Bloq, items: Sequence[Item], wires: Sequence[Wire], view: str, outcome: int | None
) -> Diagram:
    """Lay out the operations of `bloq`.

    Args:
        outcome: For a whole run, the basis state whose amplitude is the answer.
    """
    marks = [mark for item in items if isinstance(item, Operation) for mark in item.marks]
    rows = ordered(wires, marks)
    return Diagram(rows, [_ends(bloq, w, outcome) for w in rows], *_schedule(items, rows), view)
