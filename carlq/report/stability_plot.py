"""A stability diagram as a figure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from carlq.diagrams.stability import CLASSES
from carlq.report import plotting
from carlq.report.stability_text import parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from carlq.diagrams.stability import Stability
    from carlq.problem.systems.data import Array

# No method has these. They differ in lightness too, so they survive a print in grey.
_COLOURS = plotting.SKY, plotting.YELLOW, "0.5"
_MOST_TICKS = 8


def stability_figure(result: Stability) -> Figure:
    """A cell for each scale and initial value, coloured by its class."""
    figure, (axes,) = plotting.new_figure(size=(6.4, 5))
    scales = np.array(result.scales)
    steps = np.diff(scales)
    geometric = len(scales) > 2 and steps[-1] > 4 * steps[0]
    axes.pcolormesh(
        np.exp(_edges(np.log(scales))) if geometric else _edges(scales),
        _edges(result.initial),
        [[CLASSES.index(name) for name in row] for row in result.classes],
        cmap=ListedColormap(_COLOURS),
        vmin=0,
        vmax=len(CLASSES) - 1,
        rasterized=True,
    )
    axes.set(
        xscale="log" if geometric else "linear",
        xlabel="scale c",
        ylabel=f"initial value of {plotting.literal(result.varied, 30)}",
    )
    for axis, values in (axes.xaxis, result.scales), (axes.yaxis, result.initial):
        if len(values) <= _MOST_TICKS:
            axis.set_ticks(values, [f"{value:g}" for value in values])
            axis.set_ticks([], minor=True)
    name, settings = plotting.literal(result.name, 35), plotting.literal(parameters(result))
    title = f"Convergence of the series for {name}\n{settings}"
    plotting.name_panels([axes], [title])
    handles = [Patch(color=c, label=name) for c, name in zip(_COLOURS, CLASSES, strict=True)]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _edges(values: Sequence[float] | Array) -> Array:
    """The borders of the cells that are centred on these values."""
    centres = np.asarray(values)
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
