"""The key under a circuit: the colours and the marks that it uses."""

from __future__ import annotations

from bloqs.core.symbols import Family
from carlq.report import plotting
from carlq.report.drawing.diagram import Diagram
from carlq.report.drawing.marks import Kind
from carlq.report.drawing.registers import End

_FAMILIES: dict[Family, tuple[str, str]] = {
    "preparation": (plotting.GREEN, "state preparation"),
    "oracle": (plotting.ORANGE, "oracle or rotation"),
    "subcircuit": (plotting.SKY, "subcircuit"),
    "gates": ("0.7", "arithmetic and other gates"),
}
_MARKS: dict[Kind | End, str] = {
    Kind.READ: "only read",
    Kind.AND: "And",
    Kind.UNDO_AND: "And undone by a measurement",
    End.SELECTED: "post-selected",
    End.MEASURED: "measured",
}


def fill(family: Family) -> str:
    """The colour of a box, as #rrggbb."""
    return plotting.tint(_FAMILIES[family][0], 0.28)


def colours(diagram: Diagram) -> dict[Family, str]:
    """What each colour in the diagram means."""
    cells = (cell for column in diagram.columns for cell in column.cells)
    used = {cell.family for cell in cells if cell.kind is Kind.BOX}
    return {family: words for family, (_, words) in _FAMILIES.items() if family in used}


def signs(diagram: Diagram) -> dict[Kind | End, str]:
    """What each mark in the diagram means, except for the marks that every reader knows."""
    used: set[Kind | End] = {cell.kind for column in diagram.columns for cell in column.cells}
    used |= {ends.end for ends in diagram.ends}
    return {sign: words for sign, words in _MARKS.items() if sign in used}
