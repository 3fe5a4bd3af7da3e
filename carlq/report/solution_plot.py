"""A classical solution as a figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from carlq.files import File
from carlq.report import plotting
from carlq.report.solution import parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from carlq.problem.systems.data import Array
    from carlq.search.solving import Solution

_LARGEST = 1e100  # Matplotlib's transforms overflow well before doubles do
_OBSTACLE = np.array([0.75, 0.75, 0.75, 1.0])


def solution_figure(solution: Solution, path: File | None = None) -> Figure:
    """Plot the output and its error over time, and with many variables their final values."""
    output, name = solution.observable, plotting.literal(solution.output, 30)
    titles, end = [f"Output {name}", "Error of the output"], f"t = {solution.times[-1]:g}"
    if output.lattice.axes > 1:
        figure, panels = plotting.new_figure(2, 2, size=(10, 8))
        field, rest = _draw_field(solution, *panels[2:]), []
        titles += [f"Field at {end}: {field}", f"Error of the field at {end}"]
    else:
        many = len(solution.variables) > 3
        figure, panels = plotting.new_figure(1, 2 + many, size=(9 + 4 * many, 4))
        rest = panels[2:]
        titles += [f"Every variable at {end}"] * many
    values, errors = panels[:2]
    plotting.name_panels(panels, titles)
    figure.suptitle(plotting.literal(f"{solution.name[:60]}: {parameters(solution)}", 140))

    curves = [
        (solution.reference, plotting.style("reference")),
        (solution.plain, plotting.style("plain Carleman")),
    ]
    if solution.regularizer != "none":
        curves.append((solution.solution, plotting.style("regularized Carleman")))
    marker = "o" if len(solution.times) < 12 else None
    reference = solution.output_reference
    for array, style in curves:
        values.plot(solution.times, _drawable(output.of(array)), marker=marker, **style)
        if array is not solution.reference:
            with np.errstate(invalid="ignore"):
                error = np.maximum(np.abs(output.of(array) - reference), solution.error * 1e-12)
            errors.plot(solution.times, _drawable(error), marker=marker, **style)
        for final in rest:
            final.plot(_drawable(array[-1]), **style)
    values.set(xlabel="time t", ylabel=name)
    _frame(values, reference, solution.output_solution)

    errors.axhline(solution.error, color=plotting.BLACK, ls=":", label="error asked for")
    errors.set(xlabel="time t", ylabel=f"absolute error in {name}", yscale="log")
    size = np.abs(reference[np.isfinite(reference)]).max(initial=solution.error)
    errors.set_ylim(solution.error * 1e-6, min(100 * size, _LARGEST) + solution.error)
    for final in rest:
        final.set(xlabel="index of the variable", ylabel="value")
        _frame(final, solution.reference[-1], solution.solution[-1])
    handles = [*values.get_lines(), errors.get_lines()[-1]]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return plotting.finished(figure, path)


def _draw_field(solution: Solution, values: Axes, errors: Axes) -> str:
    """Draw the field that weighs most in the output, and its error. Return the field's name.

    A grid of three axes is cut in a plane through the output. For a lattice Boltzmann problem, the
    speed and the streamlines of the flow are drawn instead.
    """
    output, lattice = solution.observable, solution.observable.lattice
    field = int(output.field_norms.argmax())
    name = solution.variables[field * lattice.points].rpartition("[")[0]
    plane: list[int] = []
    if lattice.axes > 2:
        first, length = output.span(2)
        plane = [(first + length // 2) % lattice.shape[2]]
    series, reference, error = (
        _drawable(array[-1].reshape(-1, *lattice.shape)[:, :, :, *plane])
        for array in (solution.solution, solution.reference, solution.errors)
    )
    pictures, geometry = [series[field], error[field]], solution.geometry
    if geometry and geometry.velocities is not None:
        flow, wanted = (np.tensordot(geometry.velocities, own, 1) for own in (series, reference))
        name, pictures = "speed", [np.linalg.norm(own, axis=0) for own in (flow, flow - wanted)]
        if np.isfinite(flow).all() and min(lattice.shape[:2]) > 1:
            i, j = map(np.arange, lattice.shape[:2])
            values.streamplot(i, j, flow[0].T, flow[1].T, density=0.7, color="white", linewidth=0.6)
    name = plotting.literal(f"{name[:24]}[{','.join(map(str, ['i', 'j', *plane]))}]", 40)
    for axes, picture, label, colours in (
        (values, pictures[0], name, plotting.COLOUR_MAP),
        (errors, pictures[1], f"absolute error in {name}", "magma"),
    ):
        shown = axes.imshow(picture.T, cmap=colours, origin="lower", aspect="auto")
        if geometry and geometry.obstacle is not None:
            inside = geometry.obstacle.reshape(*lattice.shape[:2], -1)[:, :, plane or [0]]
            axes.imshow(inside.swapaxes(0, 1) * _OBSTACLE, origin="lower", aspect="auto", zorder=3)
        axes.set(xlabel="grid index i", ylabel="grid index j")
        axes.locator_params(integer=True)
        axes.grid(visible=False)
        axes.figure.colorbar(shown, ax=axes, label=label)
    return name


def _drawable(values: Array) -> Array:
    return np.where(np.isfinite(values), np.clip(values, -_LARGEST, _LARGEST), np.nan)


def _frame(axes: Axes, reference: Array, series: Array) -> None:
    """Fit the y axis to the reference, and to the series too unless the series diverges."""
    framed, series = _drawable(reference), _drawable(series)
    if np.isnan(framed).all():
        return
    if np.abs(series).max() <= 2 * np.nanmax(np.abs(framed)):
        framed = np.concatenate([framed, series])
    low, high = np.nanmin(framed), np.nanmax(framed)
    margin = max(0.25 * (high - low), 1e-3 * abs(high)) or 1.0
    axes.set_ylim(low - margin, high + margin)
    axes.ticklabel_format(axis="y", useOffset=False)
