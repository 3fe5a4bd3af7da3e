"""A plot of some columns of a table against a swept setting, on logarithmic axes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from carlq.errors import OptionError
from carlq.report import plotting
from carlq.tables.formats.columns import COLUMNS, Choice, Column, filled, named_columns
from carlq.tables.formats.sheet import caption
from carlq.tables.sweep.axes import setting_text
from carlq.tables.sweep.recipe import Point
from carlq.tables.sweep.results import Results, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DEFAULT = "normalization,total_t,total_qubits"
_DOUBTS = ("inaccurate", "infinite", "unknown", "smaller_grid")
"""The kinds of note that give a row a hollow marker."""
_MARKERS = "osD^v<>ph"
_DASHES = "-", "--", "-.", ":"
_NAMES = {
    "points": "grid points L",
    "time": "time t",
    "error": "error ε",
    "order": "order K",
    "scale": "scale c",
    "cutoff": "cutoff M",
    "normalization": "normalization N",
}
"""The label of an axis, for each column whose heading in a table is only a symbol."""
_LINEAR = ("order", "time", "scale", "cutoff", "degree", "confidence", "margin", "x0")
_MAX_LEGEND = 16
_MAX_EXPONENT = 100
"""Matplotlib's logarithmic axes overflow well before a double does. Past this, exponents are
drawn on a linear one."""


def plotted_columns(x: str | None, y: Choice) -> tuple[Column | None, list[Column]]:
    across = [] if x is None else named_columns(x, "--plot-x")
    up = named_columns(_DEFAULT if y is None else y, "--plot-y")
    if len(across) > 1:
        raise OptionError("--plot-x takes one column, such as order.")
    return (across[0] if across else None), up


def table_figure(results: Results, x: str | None = None, y: Choice = None) -> Figure:
    """A panel for each of `y`, with a line for each combination of the other swept settings."""
    across, up = plotted_columns(x, y)
    values, swept = results.recipe.axes, results.recipe.swept
    numeric = [a for a in swept if not any(isinstance(value, str) for value in values[a])]
    main = max(reversed(numeric), key=lambda axis: len(values[axis]), default="order")
    across = filled(across or COLUMNS[main], results, "--plot-x")
    up = [filled(column, results, "--plot-y") for column in up]
    along = across.name if across.name in swept else main
    lines = _lines(results.rows, [axis for axis in swept if axis != along])

    width = min(len(up), 3)
    height = math.ceil(len(up) / width)
    figure, panels = plotting.new_figure(height, width, size=(2 + 3 * width, 1.3 + 3 * height))
    for unused in panels[len(up) :]:
        unused.remove()
    panels = panels[: len(up)]
    left_out = max(_draw(axes, across, c, lines) for axes, c in zip(panels, up, strict=True))
    against = plotting.literal(across.label, 30)
    plotting.name_panels(panels, [f"{_name(column)} against {against}" for column in up])
    figure.suptitle(plotting.literal(caption(results), 30 + 30 * width), fontsize="medium")
    if 1 < len(lines) <= _MAX_LEGEND:
        # Left to find the labels itself, Matplotlib would skip any that starts with _.
        handles = panels[0].get_lines()[::2]
        figure.legend(handles, list(lines), loc="outside right center", frameon=False)
    remarks = []
    if any(kind in row.notes for row in results.rows for kind in _DOUBTS):
        remarks.append(
            "At a hollow point the truncation error is above ε, or is not measured on that grid."
        )
    if left_out:
        remarks.append(f"Left out: up to {left_out} of the rows, which failed or have no value.")
    if len(lines) > _MAX_LEGEND:
        remarks.append(f"{len(lines)} lines are too many for a legend.")
    figure.supxlabel("\n".join(remarks), fontsize="small")
    return figure


def _lines(rows: Sequence[Row], settings: Sequence[str]) -> dict[str, list[Row]]:
    """The rows of each combination of these settings, by its label in the legend."""
    groups: dict[Point, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.asked[axis] for axis in settings), []).append(row)
    labels = [", ".join(map(_label, settings, values)) for values in groups]
    if len(set(labels)) < len(labels):  # long values were shortened to the same text
        labels = [f"{place}: {label}" for place, label in enumerate(labels, 1)]
    return dict(zip(labels, groups.values(), strict=True))


def _label(axis: str, value: Any) -> str:
    text = setting_text(value)
    return plotting.literal(text if axis == "method" else f"{COLUMNS[axis].label} = {text}", 30)


def _name(column: Column) -> str:
    is_ours = column.derive is None and column.name in _NAMES
    return _NAMES[column.name] if is_ours else plotting.literal(column.label, 30)


def _styles(lines: dict[str, list[Row]]) -> Iterator[dict[str, Any]]:
    """Yield each line's style. Lines of one method share a colour, and differ in shade and dash."""
    methods = [rows[0].asked["method"] for rows in lines.values()]
    for index, method in enumerate(methods):
        place, count = methods[:index].count(method), methods.count(method)
        if count == 1:
            yield plotting.style(method)
        else:
            yield {
                "color": plotting.shade(method, place, count),
                "marker": _MARKERS[place % len(_MARKERS)],
                "linestyle": _DASHES[place % len(_DASHES)],
            }


def _is_number(value: Any) -> bool:
    return isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))


def _is_whole(value: float) -> bool:
    return value == round(value)


def _draw(axes: Axes, across: Column, up: Column, lines: dict[str, list[Row]]) -> int:
    """Draw one panel, and return how many rows it cannot show.

    Each line is plotted twice: whole, and then only its hollow points.
    """
    values = (across.value(row) for rows in lines.values() for row in rows)
    linear = across.name in _LINEAR or any(_is_number(value) and value <= 0 for value in values)
    points = [
        (label, x, y, any(kind in row.notes for kind in _DOUBTS))
        for label, rows in lines.items()
        for row in rows
        if _is_number(x := across.value(row)) and _is_number(y := up.value(row))
        if y > 0
    ]
    xs = _place(axes, "x", across, [point[1] for point in points], linear)
    ys = _place(axes, "y", up, [point[2] for point in points], False)
    for label, style in zip(lines, _styles(lines), strict=True):
        own = sorted((i for i, point in enumerate(points) if point[0] == label), key=xs.__getitem__)
        style |= {"label": label, "markersize": 5}
        axes.plot([xs[i] for i in own], [ys[i] for i in own], **style)
        doubted = [i for i in own if points[i][3]]
        style |= {"label": "", "linestyle": "", "markerfacecolor": "white"}
        axes.plot([xs[i] for i in doubted], [ys[i] for i in doubted], **style)
    return sum(map(len, lines.values())) - len(points)


def _place(axes: Axes, side: str, column: Column, values: list[Any], linear: bool) -> list[float]:
    """Label and scale one axis, and return where the values go on it."""
    from matplotlib import ticker

    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_label_text(_name(column))
    if linear or not values:
        axis.set_major_locator(
            ticker.MaxNLocator(6, integer=all(map(_is_whole, values)), steps=[1, 2, 5, 10])
        )
        return [float(value) for value in values]
    exponents = [math.log10(value) for value in values]
    if max(map(abs, exponents)) > _MAX_EXPONENT:
        axis.set_major_locator(ticker.MaxNLocator(6, integer=True, min_n_ticks=1))
        axis.set_major_formatter(lambda exponent, _: f"$10^{{{exponent:g}}}$")
        return exponents
    axes.set(**{f"{side}scale": "log"})
    if min(exponents) >= 0 and max(exponents) < 3:
        axis.set_major_formatter(ticker.LogFormatter())
        axis.set_minor_formatter(ticker.LogFormatter(minor_thresholds=(2, 0.4)))
    return [float(value) for value in values]
