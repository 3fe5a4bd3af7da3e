"""A stability diagram as a map for the terminal, and as JSON."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from carlq.problem.messages import plain, shown
from carlq.report.alignment import aligned, split_to_fit, terminal_width, wrapped

if TYPE_CHECKING:
    from carlq.diagrams.stability import Stability

_MARKS = {"monotonic": ".", "oscillatory": "o", "divergent": "X"}
_LISTED = 12  # up to this many cells are listed, with their values, rather than mapped
_MAP_WIDTH = 50  # a narrower map has wider cells


def record(result: Stability) -> dict[str, Any]:
    """The object that `carlq stability --json` prints."""
    keys = (
        "name varied output time regularizer cutoff orders warnings"
        " scales initial classes limits reference errors"
    )
    return {key: getattr(result, key) for key in keys.split()}


def parameters(result: Stability) -> str:
    """The regularizer, K, M and T on one line."""
    first, last = result.orders[0], result.orders[-1]
    consecutive = last - first + 1 == len(result.orders)
    orders = f"{first} to {last}" if consecutive else ", ".join(map(str, result.orders))
    cutoff = shown(result.cutoff, 30) if isinstance(result.cutoff, str) else f"{result.cutoff:g}"
    return f"{result.regularizer}, K = {orders}, M = {cutoff}, t = {result.time:g}"


def table(result: Stability) -> str:
    """A map with c across and the initial value upwards, or a list if there are few cells."""
    few, width = len(result.scales) * len(result.initial) <= _LISTED, terminal_width()
    title = (
        f"{shown(plain(result.name))}: {parameters(result)}. Output: {shown(result.output, 24)}."
    )
    blocks = [[wrapped(title, width)], *(_listing if few else _maps)(result, width)]
    return "\n\n".join("\n".join(line.rstrip() for line in lines) for lines in blocks)


def _start(result: Stability) -> str:
    return f"{shown(result.varied, 16)}(0)"


def _number(value: float, form: str) -> str:
    if math.isnan(value):
        return "unresolved"
    return format(value, form) if math.isfinite(value) else "overflow"


def _listing(result: Stability, width: int | None) -> list[list[str]]:
    rows = [[_start(result), "c", "class", *(f"K = {k}" for k in result.orders), "reference"]]
    for row, start in enumerate(result.initial):
        for column, scale in enumerate(result.scales):
            finals = (
                _number(v, ".6g") for v in (*result.values[row, column], result.reference[row])
            )
            rows.append([f"{start:.9g}", f"{scale:.9g}", result.classes[row][column], *finals])
    parts = split_to_fit(rows, ">" * len(rows[0]), width, repeated=(0, 1))
    return [aligned(*part) for part in parts]


def _maps(result: Stability, width: int | None) -> list[list[str]]:
    """The blocks of lines of the map and its key. A map wider than `width` is cut into strips."""
    labels = [_start(result), *(f"{start:.9g}" for start in result.initial)]
    labels = [label.rjust(max(map(len, labels))) for label in labels]
    count = len(result.scales)
    cell = max(1, min(6, _MAP_WIDTH // count))
    # A class tells the trend. How close the series comes is shown beside a narrow map.
    least = ["least error"] + [
        f"{errors.min():.1e} at c = {result.scales[errors.argmin()]:g}" * int(errors.min() < np.inf)
        for errors in result.errors
    ]
    blank, below = [""] * len(labels), []
    beside = least if cell * count <= _MAP_WIDTH else blank
    strips = [_strip(result, slice(None), cell, labels, beside)]
    if width is not None and max(len(line.rstrip()) for line in strips[0]) > width:
        overhang = max(len(f"{scale:g}") for scale in result.scales)
        each = max((width - len(labels[0]) - 2 - overhang) // cell, 1)
        parts = (slice(first, first + each) for first in range(0, count, each))
        strips = [_strip(result, part, cell, labels, blank) for part in parts]
        if beside is least:
            heading, *rows = zip(labels, least, strict=True)
            below = [aligned([heading, *reversed(rows)], "><")]
    classes = np.array(result.classes)
    key = [f"{mark} {name} ({(classes == name).sum():,})" for name, mark in _MARKS.items()]
    is_short = width is None or len("   ".join(key)) <= width
    return [*strips, *below, ["   ".join(key)] if is_short else key]


def _strip(
    result: Stability, part: slice, cell: int, labels: list[str], beside: list[str]
) -> list[str]:
    """The map of some scales. `labels` and `beside` have a heading, then an entry for each row."""
    names = [f"{scale:g}" for scale in result.scales[part]]
    margin, width = len(labels[0]), cell * len(names)
    lines = [f"{labels[0]}  {'':{width}}  {beside[0]}"]
    for label, row, last in reversed([*zip(labels[1:], result.classes, beside[1:], strict=True)]):
        lines.append(f"{label} |{''.join(_MARKS[name].ljust(cell) for name in row[part])}  {last}")

    first, every = _ticks(names, cell)
    ticks = names[first::every]
    rule = "-" * (first * cell) + "+".ljust(every * cell, "-") * len(ticks)
    numbers = " " * (first * cell) + "".join(name.ljust(every * cell) for name in ticks)
    return [*lines, f"{'':>{margin}} +{rule[:width]}", f"{'c':>{margin}}  {numbers}"]


def _ticks(names: list[str], cell: int) -> tuple[int, int]:
    """The first column to label and the stride, chosen for the shortest labels that fit."""

    def length(choice: tuple[int, int]) -> float:
        first, every = choice
        lengths = [len(name) for name in names[first::every]]
        return sum(lengths) / len(lengths) if max(lengths) < every * cell else math.inf

    closest = max(map(len, names)) // cell + 1
    strides = [closest] if closest == 1 else range(1, 2 * closest + 1)
    return min(((f, e) for e in strides for f in range(min(e, len(names)))), key=length)
