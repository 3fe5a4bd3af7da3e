"""Choosing how far to open a bloq's boxes: as far as was asked, or as stays easy to read."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

from qualtran import Bloq

from carlq.errors import LimitError
from carlq.report.drawing import overview
from carlq.report.drawing.diagram import Diagram, diagram
from carlq.report.drawing.items import Item, Operation, operation
from carlq.report.drawing.levels import (
    MAX_OPERATIONS,
    Level,
    PlacedBloq,
    TooLargeError,
    has_frames,
    levels,
    operations,
    whole_call,
)
from carlq.report.drawing.limits import OVERVIEW
from carlq.report.drawing.wires import Wire, wires

MAX_WIRES = 64

_EASY_OPERATIONS, _EASY_WIRES = 24, 12
"""The most operations and wires in a drawing whose depth is left to be chosen."""
_TOO_LONG = f"more operations than the limit of {MAX_OPERATIONS:,}"
_REMEDY = "choose a smaller --part, --order or --points, or use --call-graph"


def _wires(bloq: Bloq, items: Sequence[Item], calls: Sequence[PlacedBloq]) -> list[Wire]:
    drawn = [item for item in items if isinstance(item, Operation)]
    size = max((q + 1 for one in drawn for mark in one.marks for q in mark.qubits), default=0)
    return wires(bloq, [one.marks for one in drawn], calls, size)


def _excess(rows: Sequence[Wire]) -> str:
    """Words for an error if there are too many wires, and otherwise an empty string."""
    return f"{len(rows):,} wires, past the limit of {MAX_WIRES}" * (len(rows) > MAX_WIRES)


def _overview(bloq: Bloq, elide: bool, outcome: int | None) -> Diagram:
    calls = [whole_call(bloq)]
    try:
        items = overview.with_anti_controls(overview.unfolded(calls[0], elide, calls))
    except TooLargeError:
        raise LimitError(f"the overview has {_TOO_LONG}. Use --depth 0, or {_REMEDY}.") from None
    items = list(overview.gathered(items))
    rows = _wires(bloq, items, calls)
    if excess := _excess(rows) or _TOO_LONG * (len(items) > MAX_OPERATIONS):
        raise LimitError(f"the overview has {excess}. Use --depth 0, or {_REMEDY}.")
    return diagram(bloq, items, rows, OVERVIEW, outcome)


def _has_parts(level: Level) -> bool:
    return any(isinstance(call, PlacedBloq) and operation(call).is_named for call in level)


def lay_out(
    bloq: Bloq, depth: float | str | None, elide: bool, outcome: int | None = None
) -> Diagram:
    """Lay out `bloq` with its boxes opened `depth` times, or as its overview.

    With a depth of None, the bloq is opened as far as is easy to read, and not past its named
    parts. If its first level is already hard to read and has named parts, the result is the
    overview.

    Args:
        elide: Whether to leave out the middle of a long series of repeats.
        outcome: For a whole run, the basis state whose amplitude is the answer.

    Raises:
        LimitError: If the drawing is too large to read.
    """
    if depth == OVERVIEW:
        return _overview(bloq, elide, outcome)
    calls: list[PlacedBloq] = []
    fitting, framed, excess = None, False, ""
    try:
        for reached, level in enumerate(levels(bloq, elide, depth == math.inf)):
            calls += [call for call in level if isinstance(call, PlacedBloq)]
            items = [operation(c) if isinstance(c, PlacedBloq) else c for c in level]
            rows = _wires(bloq, items, calls)
            hard = operations(level) > _EASY_OPERATIONS or len(rows) > _EASY_WIRES
            if depth is None and hard and reached == 1 and _has_parts(level):
                with contextlib.suppress(LimitError):
                    return _overview(bloq, elide, outcome)
            if (excess := _excess(rows)) or (depth is None and hard and reached > 1):
                break
            fitting = reached, items, rows
            if reached == depth or (depth is None and framed and not has_frames(level)):
                break
            framed = has_frames(level)
    except TooLargeError:
        excess = _TOO_LONG
    if fitting is None:
        raise LimitError(f"the drawing has {excess}. Use --call-graph, or a smaller --part.")
    reached, items, rows = fitting
    if excess and depth is not None:
        raise LimitError(
            f"at depth {reached + 1} the drawing has {excess}. Use --depth {reached},"
            f"{'' if elide else ' leave out --all-steps,'} {_REMEDY}."
        )
    return diagram(bloq, items, rows, f"depth {reached}", outcome)
