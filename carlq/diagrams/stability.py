"""Classifying the convergence of the regularized series, over its scale and one initial value."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from carlq.diagrams import stability_axes as grids
from carlq.errors import LimitError, OptionError
from carlq.options import Settings, picked
from carlq.parallel.workers import run_sweep
from carlq.problem.messages import shown
from carlq.problem.origin import starting_from
from carlq.problem.problem import Problem, not_a_problem
from carlq.problem.sources import takes_source
from carlq.problem.switches import first_switch
from carlq.problem.systems.data import Array
from carlq.problem.text.formula import Formula
from carlq.series.engines import selection as engines
from carlq.series.integration.reference import reference_solution
from carlq.series.outputs import column_of
from carlq.series.spectrum import growth_rate
from carlq.series.truncation import TruncationStudy
from carlq.series.uncertain import Uncertain

MONOTONIC, OSCILLATORY, DIVERGENT = CLASSES = ("monotonic", "oscillatory", "divergent")

MAX_VALUES = 1_000_000
"""The most initial values × scales × orders."""

MAX_UNKNOWNS = 10_000
_DEFAULTS = Settings()

# The paper's criteria, as shares of the solution's size.
_OVERSHOOT = 0.005
_BREAKDOWN = 0.10
# The relative accuracy asked of each value. One that is more than `_LEEWAY` times less certain is
# discarded, and a fall with K within that margin counts as a tie.
_ACCURACY = {"modal": 1e-10, "contour": 1e-7}
_LEEWAY = 10
_SCALES_PER_TASK = {"modal": 128, "contour": 2}  # modes and levels serve every c; a contour, one


@attrs.frozen(eq=False, kw_only=True)
class Stability:
    """A stability diagram, as `stability` returns it. Values are in the user's units.

    A cell is one pair of an initial value, which is its row, and a scale, which is its column.

    Attributes:
        name: The problem's title.
        varied: The variable, or the peak of a field, whose initial value changes from row to row.
        output: The quantity whose final value is judged.
        time: The final time.
        regularizer: The kind of regularizer.
        cutoff: The cutoff M as given, or its default in terms of K.
        orders: The orders K that are compared, ascending.
        scales: The scales c, ascending.
        initial: The initial values, ascending.
        classes: A row for each initial value, with `monotonic`, `oscillatory` or `divergent` for
            each scale.
        values: The final values, by initial value, scale and order. They are NaN where cancellation
            left too few digits, and infinite where they overflowed.
        reference: For each row, the final value from direct integration of the equations.
        limits: For each row, the limit that the values are judged against.
        warnings: Whether the solution blew up in any row, or rounding spoiled any cell.
    """

    name: str
    varied: str
    output: str
    time: float
    regularizer: str
    cutoff: float | str
    orders: tuple[int, ...]
    scales: tuple[float, ...] = attrs.field(repr=False)
    initial: tuple[float, ...] = attrs.field(repr=False)
    classes: tuple[tuple[str, ...], ...] = attrs.field(repr=False)
    values: Array = attrs.field(repr=False)
    reference: Array = attrs.field(repr=False)
    limits: Array = attrs.field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def errors(self) -> Array:
        """The error of each cell at the highest order, against direct integration.

        It has the shape of `classes`, and is infinite where a value is not finite.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            errors = np.abs(self.values[..., -1] - self.reference[:, None])
        return np.where(np.isnan(errors), np.inf, errors)


def classify(values: Array, limit: float, size: float, tie: float = 0.0) -> str:
    """The class of the final values at rising orders, measured from the point of expansion.

    With `limit` and `size` 1 these are the paper's criteria: divergent if a value passes 1.10,
    monotonic if they rise with the order and stay below 1.005, and otherwise oscillatory. Values
    that run away on the other side, past -1.10, are divergent too.

    Args:
        limit: What the values should tend to.
        size: The largest size of the solution, which the tolerances are shares of.
        tie: The share of `size` by which a value may fall and still count as rising.
    """
    if not np.isfinite([*values, limit]).all():
        return DIVERGENT
    rising, limit = (values, limit) if limit >= 0 else (-values, -limit)
    if np.abs(rising).max() > limit + _BREAKDOWN * size:
        return DIVERGENT
    ordered = (np.diff(rising) >= -tie * size).all()
    return MONOTONIC if ordered and rising.max() <= limit + _OVERSHOOT * size else OSCILLATORY


@takes_source
def stability(
    problem: Problem,
    *,
    scales: grids.Values | None = None,
    initial: grids.Values | None = None,
    vary: str | None = None,
    orders: grids.Values | None = None,
    diagram: str | None = None,
    time: float = _DEFAULTS.time,
    cutoff: float | str | None = None,
    regularizer: str | None = None,
    output: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Stability:
    """Classify the series at each scale and initial value as monotonic, oscillatory or divergent.

    The criteria are those of Zhu et al. They compare the output's final value at each order with
    the limit that it should approach. For a limit of 1, the values are divergent if one is above
    1.10 in size, monotonic if they rise with the order and stay below 1.005, and otherwise
    oscillatory. Values are measured from the point of expansion, and the allowances are shares of
    the solution's largest size. The limit is the equations' own solution, or on the paper's
    problems the steady state ±1 if the solution is within 0.1 of it. A blow-up, and a value that
    rounding has spoiled, count as divergent. A class is a trend and not an accuracy: see the
    result's `errors`.

    `scales`, `initial` and `orders` each take a number, a sequence, or text such as `"2,4,8"` or
    `"0:8:0.2"`. What is not given is as in the paper for `logistic`, `kpp-fisher` and
    `phase-field`, and is otherwise chosen from the problem.

    Args:
        problem: The equations. Every row is expanded about the same point.
        scales: The values of the regularizer's scale c. A first value of 0 is left out.
        initial: The initial values of the variable `vary`, or `"own"` for the problem's alone.
        vary: A variable, or a field on a grid, whose profile is then scaled so that its peak takes
            each value. By default, the one that starts furthest from the point of expansion.
        orders: The orders K to compare. One alone stands for the four that end there.
        diagram: For `phase-field`, which of the paper's two diagrams: `positive` or `negative`.
        time: The final time.
        cutoff: As in `solve`.
        regularizer: `piecewise`, `smooth` or `levels`. The default is `piecewise` for the paper's
            diagrams, and otherwise `smooth`. A system with no growing mode needs `levels`.
        output: As in `solve`.
        workers: The number of processes, by default one for each core. On macOS and Windows, or in
            a program with threads, a script that uses several must start under `if __name__ ==
            "__main__":`.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to run on instead.
        progress: Whether to show progress on standard error.

    Returns:
        A `Stability`, whose `classes` has a row for each initial value and an entry for each scale.

    Raises:
        OptionError: If an option is wrong, the system has no growing mode, or the equations switch
            before `time`.
        LimitError: If the diagram or the problem is past a stated limit.
    """
    if not isinstance(problem, Problem):
        raise not_a_problem(problem)
    _check_mapped(problem, regularizer)
    paper = grids.paper_grid(problem, diagram)
    kind = regularizer or ("piecewise" if paper else "smooth")
    given = {"time": time, "cutoff": cutoff, "regularizer": kind, "output": output}
    settings = picked(Settings, given)
    if (switch := first_switch(problem, settings.time)) is not None:
        raise OptionError(
            f"the equations switch at t = {switch:g}, and a diagram is of one series. Lower --time."
        )
    study = TruncationStudy(problem, settings)
    varied = _varied(problem, None if vary is None else str(vary), paper)
    index = varied.lead

    if orders is None:
        orders = paper.orders if paper else grids.default_order(study)
    order_axis = grids.order_axis(orders)
    engine = engines.engine_name(problem.system, study.regularizer(order_axis[-1], 1.0))
    coarse = engine == "contour"
    if scales is None and paper and kind != "levels":
        scales = paper.scales
    elif scales is None:
        scales = grids.default_scales(study, coarse=coarse)
    if initial is None:
        initial = paper.initial if paper else grids.default_initial(problem, index, coarse=coarse)
    elif isinstance(initial, str) and initial == "own":
        initial = problem.to_user(problem.system.initial.ravel())[index]
    scale_axis, initial_axis = grids.scale_axis(scales), grids.axis(initial, "--initial")
    shape = len(initial_axis), len(scale_axis), len(order_axis)
    if np.prod(shape) > MAX_VALUES:
        raise LimitError(
            f"{shape[0]:,} initial values × {shape[1]:,} scales × {shape[2]} orders is past the"
            f" limit of {MAX_VALUES:,} values. Take larger steps."
        )

    width = _SCALES_PER_TASK["modal" if kind == "levels" else engine]
    starts = [(row, column) for row in range(shape[0]) for column in range(0, shape[1], width)]
    tasks = [(initial_axis[row], scale_axis[column : column + width]) for row, column in starts]
    work = functools.partial(_strip, problem, settings, varied, order_axis, engine)
    values, (reference, sizes) = np.empty(shape), np.empty((2, shape[0]))
    sweep = run_sweep(
        work,
        tasks,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        activity="solving for each scale and initial value",
        unit="parts",
    )
    with contextlib.closing(sweep):
        for task, strip in sweep:
            row, column = starts[task]
            values[row, column : column + width], reference[row], sizes[row] = strip

    offset, limits = study.output.at(problem.centre), reference.copy()
    # The paper judges against the steady state, ±1, which its solutions are near by t = 10.
    if paper and study.output.variable is not None:
        settled = np.abs(np.abs(reference) - 1) <= _BREAKDOWN
        limits[settled], sizes[settled] = np.sign(reference[settled]), 1.0
    tie = _LEEWAY * _ACCURACY[engine]
    classes = tuple(
        tuple(classify(cell - offset, limit - offset, size, tie) for cell in row)
        for row, limit, size in zip(values, limits, sizes, strict=True)
    )
    used = settings.cutoff or ("K" if study.power == 1 else f"K/{study.power}")
    result = Stability(
        name=problem.name,
        varied=varied.name,
        output=study.output.name,
        time=settings.time,
        regularizer=kind,
        cutoff=used.text if isinstance(used, Formula) else used,
        orders=tuple(order_axis),
        scales=tuple(scale_axis),
        initial=tuple(initial_axis),
        classes=classes,
        values=values,
        reference=reference,
        limits=limits,
    )
    return attrs.evolve(result, warnings=tuple(_warnings(result)))


def _check_mapped(problem: Problem, regularizer: str | None) -> None:
    """Refuse a problem or a regularizer that has no scale to vary, or a problem too large."""
    if regularizer == "none":
        raise OptionError(
            "--regularizer none has no scale to vary. Use piecewise, smooth or levels."
        )
    if problem.system.size > MAX_UNKNOWNS:
        raise LimitError(
            f"a stability diagram is limited to {MAX_UNKNOWNS:,} unknowns, and this has"
            f" {problem.system.size:,}. Lower --points."
        )
    if regularizer != "levels" and growth_rate(problem.system) <= 0:
        raise OptionError(
            f"{shown(problem.name)} has no growing mode, so there is no conformal map and no scale"
            " to vary.\nAdd --regularizer levels, or use `carlq solve` for plain Carleman."
        )


class _Varied(NamedTuple):
    """The initial values that change from row to row.

    The variable `lead` takes the row's value, and those in `moved` follow it in proportion to
    `profile`.
    """

    name: str
    lead: int
    moved: slice
    profile: Array


def _varied(problem: Problem, vary: str | None, paper: grids.PaperGrid | None) -> _Varied:
    state, points = problem.system.initial[: len(problem.field_names)], problem.system.points
    if vary is None and paper:
        vary = problem.variable_name(paper.vary)
    elif vary is None:
        vary = problem.field_names[int(np.abs(state).max(axis=1).argmax())]
    if points > 1 and vary in problem.field_names:
        field = problem.field_names.index(vary)
        peak, first = int(np.abs(state[field]).argmax()), field * points
        profile = state[field] / state[field, peak] if state[field, peak] else np.ones(points)
        return _Varied(f"peak {vary}", first + peak, slice(first, first + points), profile)
    try:
        index = problem.index_of(vary)
    except OptionError as error:
        raise OptionError(str(error).replace("--output", "--vary", 1)) from None
    return _Varied(problem.variable_name(index), index, slice(index, index + 1), np.ones(1))


class _Strip(NamedTuple):
    """Part of a row: the values by scale and order, the reference, and the solution's size."""

    values: Array
    reference: float
    size: float


def _strip(
    problem: Problem,
    settings: Settings,
    varied: _Varied,
    orders: list[int],
    name: str,
    task: tuple[float, list[float]],
) -> _Strip:
    """Compute part of a row: one initial value at some scales, by the engine called `name`."""
    (start, scales), system = task, problem.system
    units, offsets = np.repeat(problem.scales, system.points), problem.offsets.ravel()
    state = system.initial.copy()
    state.flat[varied.moved] = varied.profile * (start - offsets[varied.lead]) / units[varied.lead]
    moved = starting_from(problem, state)
    system, final = moved.system, np.array([settings.time])
    study = TruncationStudy(problem, settings)
    (judged, unit), offset = column_of(problem, study.output), study.output.at(problem.centre)
    engine = engines.make_engine(
        name, study.kind, system, orders[-1], final, judged, lower_orders=True
    )
    least = float(np.abs(state).max())

    def tolerated(estimate: Uncertain) -> float:
        return _ACCURACY[name] * max(abs(estimate.values.item()), least)

    def value(order: int, scale: float) -> float:
        estimate = engine.evaluate(study.regularizer(order, scale), tolerated)
        if estimate.uncertainty.item() > _LEEWAY * tolerated(estimate):
            return math.nan
        return offset + unit * estimate.values.item()

    values = np.array([[value(order, scale) for order in orders] for scale in scales])
    times = np.unique(np.linspace(0, settings.time, 101))
    path = unit * reference_solution(moved, times, judged).values[:, 0]
    return _Strip(values, offset + path[-1], np.abs(path).max())


def _warnings(result: Stability) -> Iterator[str]:
    lost = ~np.isfinite(result.reference)
    if lost.any():
        yield (
            f"the equation's own solution blows up or overflows in {lost.sum()} of the rows,"
            f" first from {shown(result.varied)} = {result.initial[lost.argmax()]:g}."
            " They count as divergent."
        )
    if spoiled := np.isnan(result.values).any(axis=2).sum():
        yield (
            f"cancellation leaves too few digits in {spoiled} of the cells. They count as"
            " divergent; a lower --order or --cutoff loses less."
        )
