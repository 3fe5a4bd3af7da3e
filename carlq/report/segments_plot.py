"""A figure of an estimate in segments: the expected solution, and each segment's cost."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from carlq.files import File
from carlq.numerals import number
from carlq.report import plotting
from carlq.report.segments import heading
from carlq.segments.estimate import SegmentedEstimate, summed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (plotting.SKY, plotting.BLUE, plotting.GREEN, plotting.ORANGE, plotting.VERMILION)
_LOGARITHMIC_FROM = 1e3
"""The time axis is logarithmic if T is this many times the first quarter of the segments."""


def segments_picture(estimate: SegmentedEstimate, path: File | None) -> Figure:
    """The figure of `SegmentedEstimate.plot`."""
    chain, route = estimate.circuit, estimate.circuit.route
    figure, panels = plotting.new_figure(2, 1, size=(9, 6.5))
    values, costs = panels
    name = plotting.literal(route.output.name, 30)
    figure.suptitle("\n".join(plotting.literal(line, 100) for line in heading(chain)))
    total = f"The T gates of all the readings of each segment: {number(estimate.total.t)} in all"
    plotting.name_panels(panels, [f"The expected {name}, with a dot where a segment ends", total])

    starts, ends, orders = np.array([(s.start, s.end, s.order) for s in chain.segments]).T
    values.plot(route.reference.times, route.expected, **plotting.style("reference"))
    values.plot(ends, route.output.of(route.reference.at(ends)), ".", color=plotting.BLACK, ms=3)
    values.set(ylabel=name)
    gates = np.array([float(summed(one.total for one in own).t) for own in estimate.counted])
    shape: dict[str, Any] = {"align": "edge", "ec": "white", "lw": min(30 / len(ends), 0.8)}
    for place, order in enumerate(np.unique(orders)):
        own, colour = orders == order, _COLOURS[place % len(_COLOURS)]
        shape["hatch"] = "//" * (place // len(_COLOURS))  # once the colours have run out
        widths, label = (ends - starts)[own], f"order {order:g}"
        costs.bar(starts[own], gates[own], widths, color=colour, label=label, **shape)
    costs.set(xlabel="time t", ylabel="T gates", yscale="log")
    costs.sharex(values)
    if ends[-1] > _LOGARITHMIC_FROM * ends[len(ends) // 4]:
        values.set_xscale("symlog", linthresh=ends[0])
    values.set_xlim(0, ends[-1])
    figure.legend(
        *costs.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return plotting.finished(figure, path)
