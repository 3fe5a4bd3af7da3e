"""The trade between physical qubits and run time, as a figure."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from carlq.cost.physical import PhysicalCost, duration, time_unit
from carlq.files import File
from carlq.numerals import number
from carlq.report import plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

    from carlq.cost.estimate import Estimate

_BLOCKS = {
    "fast": (plotting.INDIGO, "o"),
    "intermediate": (plotting.SKY, "s"),
    "compact": (plotting.PURPLE, "^"),
}
_MARGIN = 1.15
"""The factor by which an axis reaches past its points."""


def trade_off_picture(estimate: Estimate, path: File | None) -> Figure:
    """The figure of `Estimate.plot`. If there is no physical cost, the figure says why."""
    physical, hardware = estimate.physical, estimate.hardware
    figure, (axes,) = plotting.new_figure(size=(7, 4.8))
    name = plotting.literal(estimate.circuit.problem.name, 35)
    title = (
        f"Physical qubits against run time for {name}"
        f"\n{hardware.architecture}, error rate {hardware.physical_error:g},"
        f" cycle {hardware.cycle_time:g} s, failure budget {hardware.failure_budget:g}"
    )
    plotting.name_panels([axes], [title])
    if physical.feasible:
        _draw(axes, physical)
    else:
        axes.set_axis_off()
        axes.text(0, 0.5, textwrap.fill(physical.summary(), 75), va="center")
    if physical.notes:
        notes = "\n".join(textwrap.fill(f"Note: {note}", 105) for note in physical.notes)
        figure.supxlabel(notes, x=0.02, ha="left", fontsize="small")
    return plotting.finished(figure, path)


def _draw(axes: Axes, physical: PhysicalCost) -> None:
    points = physical.trade_off
    seconds, qubits = np.array([(p.run_time, p.physical_qubits) for p in points], dtype=float).T
    name, unit = time_unit(seconds.min())
    times = seconds / unit
    axes.step(times, qubits, where="pre", color="0.75", linewidth=1, zorder=1)
    for block, (colour, marker) in _BLOCKS.items():
        if own := [place for place, point in enumerate(points) if point.data_block == block]:
            label = f"{block} data block"
            axes.plot(times[own], qubits[own], marker, color=colour, markersize=5, label=label)
    best = points.index(physical)
    label = f"least qubits × time: {physical.physical_qubits:,} for {duration(seconds[best])}"
    axes.plot(times[best], qubits[best], "ko", fillstyle="none", markersize=12, label=label)
    axes.set(xscale="log", yscale="log", xlabel=f"run time ({name})", ylabel="physical qubits")
    axes.set_xlim(times.min() / _MARGIN, times.max() * _MARGIN)
    axes.set_ylim(qubits.min() / _MARGIN, qubits.max() * _MARGIN)
    _mark(axes.xaxis)
    _mark(axes.yaxis)
    axes.legend(loc="best", frameon=False, fontsize="small")


def _mark(axis: Axis) -> None:
    """Put ticks at round numbers. A short logarithmic axis would otherwise have too few."""
    low, high = axis.get_view_interval()
    decades = LogLocator(subs=(1,) if high > 1000 * low else (1, 2, 5))
    axis.set_major_locator(decades if high > 8 * low else MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda x, _: number(round(x) if 100 <= x < 1e6 else x)))
    axis.set_minor_formatter(NullFormatter())
