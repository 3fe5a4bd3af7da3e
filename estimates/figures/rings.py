"""KPP-Fisher and the phase field on a ring."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import carlq
from carlq.report import plotting
from estimates.figures.curves import (
    PLAIN,
    REFERENCE,
    REGULARIZED,
    draw_orders,
    frame,
    legend,
    solved,
)


def ring(
    name: str, x0: Sequence[float], orders: Sequence[int], scales: Sequence[float], compared: float
) -> Figure:
    """Above, the first variable at three scales. Below, the three solutions at c = `compared`."""
    problem = carlq.load(name, x0=x0)
    figure, panels = plotting.new_figure(2, 3, size=(10.5, 6.2))
    for axes, scale in zip(panels[:3], scales, strict=True):
        draw_orders(axes, [solved(problem, order, scale=scale) for order in orders])

    best = solved(problem, orders[-1], scale=compared)
    times, shown = best.times, (0, len(x0) // 2)
    regularized = REGULARIZED | {"label": f"K = {best.order}"}
    for axes, variable in zip(panels[3:5], shown, strict=True):
        axes.plot(times, best.reference[:, variable], **REFERENCE)
        axes.plot(times, best.plain[:, variable], **PLAIN)
        axes.plot(times, best.solution[:, variable], **regularized)
        frame(axes, best, variable)
    errors = panels[5]
    errors.plot(times, np.abs(best.plain - best.reference).max(axis=1), **PLAIN)
    errors.plot(times, best.errors.max(axis=1), **regularized)
    errors.set(xlabel="time t", ylabel="largest error of any variable")
    errors.set(yscale="log", xlim=(0, 10), ylim=(1e-10, 10))
    below = [*(best.variables[variable] for variable in shown), "Error"]
    titles = [f"Four orders at c = {scale}" for scale in scales]
    titles += [f"{what} at c = {compared}, K = {best.order}" for what in below]
    plotting.name_panels(panels, titles)
    power = round(best.order / float(best.cutoff or 1))
    figure.suptitle(
        f"Regularized Carleman on {name} from {list(x0)}, M = K{f'/{power}' if power > 1 else ''}"
    )
    legend(figure, panels[0], panels[3])
    return figure
