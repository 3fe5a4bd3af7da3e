"""The items that a diagram is laid out from: operations, gaps, and the ends of braces."""

from __future__ import annotations

from typing import NamedTuple

from qualtran import Bloq

from bloqs.core.base import WiredBloq
from carlq.report.drawing.levels import Gap, PlacedBloq
from carlq.report.drawing.marks import Label, Mark, marks


class Brace(NamedTuple):
    """The start of a bracket over the operations of one bloq or, with no label, its end."""

    label: Label | None = None


class Operation(NamedTuple):
    """A gate or a bloq, and what it shows on its qubits."""

    bloq: Bloq
    marks: list[Mark]

    @property
    def is_named(self) -> bool:
        """Whether the operation is one of carlq's bloqs, and not a gate or a foreign bloq."""
        return isinstance(self.bloq, WiredBloq)


Item = Operation | Gap | Brace


def operation(call: PlacedBloq) -> Operation:
    return Operation(call.bloq, marks(call.bloq, call.qubits, call.times, call.place))
