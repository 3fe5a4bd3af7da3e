"""Solve a problem three ways: regularized Carleman, plain Carleman and direct integration."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from carlq import progress
from carlq.display import Tabulated, rendered
from carlq.errors import LimitError, OptionError
from carlq.files import File
from carlq.options import REGULARIZERS, Settings
from carlq.problem.added.descriptions import AddedVariable
from carlq.problem.geometry import Geometry, geometry_of
from carlq.problem.messages import shown
from carlq.problem.observable import Observable
from carlq.problem.origin import added_variables, start_of
from carlq.problem.problem import Problem, not_a_problem
from carlq.problem.systems.data import Array
from carlq.problem.systems.lattice import Lattice
from carlq.problem.text.formula import Formula
from carlq.progress import Budget
from carlq.search import refusal, trivial
from carlq.search.choice import Choice
from carlq.search.choosing import UnmetError, at_given_order, by_order, choose
from carlq.search.frames import Frame, Frames
from carlq.search.given_point import as_given, choice_of
from carlq.search.scan import Findings, Goal, Stop
from carlq.series.answer import Answer, last_change
from carlq.series.engines import selection as engines
from carlq.series.integration.reference import reference_solution
from carlq.series.outputs import Combination, column_of
from carlq.series.perturbation import perturbed
from carlq.series.regularizer import Regularizer
from carlq.series.truncation import TruncationStudy
from carlq.series.uncertain import Uncertain, relative
from carlq.validation import checked_count, checked_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_TIMES = 100_001

MAX_VALUES = 20_000_000
"""The most variables × times in a solution."""

_LARGE_GRID_POINTS = 256

# Relative uncertainties. The contour's is the error of a computation 30 or more times coarser
# than the one reported, so on a large grid less of it is asked for.
_ACCURACY = 1e-12
_LARGE_GRID_ACCURACY = 5e-7
_PLAIN_ACCURACY = {"modal": _ACCURACY, "contour": 1e-4}


@attrs.frozen(eq=False, kw_only=True)
class Solution(Tabulated):
    """The result of `solve`: the series with and without its regularizer, and the reference.

    `solution`, `plain` and `reference` have a row for each time and a column for each variable.
    Values are in your own units. One that is not finite overflowed, or lies past a blow-up.
    `print` gives what `carlq solve` prints, with the warnings first, and a notebook shows the same
    as tables.

    Attributes:
        name: The name of the problem.
        variables: The names of the variables.
        times: The times that are reported.
        solution: The truncated Carleman series under the regularizer.
        plain: The series of the same order with no regularizer. It is NaN if that is past the
            engine's limits.
        reference: The solution of the equations themselves, by direct integration.
        regularizer: The kind of regularizer, or `none` for plain Carleman.
        order: The truncation order K. In segments, it is the highest.
        scale: The scale c, or None for plain Carleman.
        cutoff: The cutoff M, the text of its formula, or None for plain Carleman.
        rate: The regularizer's rate ρ, or None for plain Carleman.
        engine: The engine that summed the series, or `segments`.
        perturbation: The perturbation that was asked for.
        chosen: The names of the settings that were chosen rather than given.
        output: The name of what `error` applies to: a variable, or a linear function of them.
        error: The absolute error allowed. A percentage has been converted.
        uncertainty: The most that arithmetic, apart from truncation, may have moved the output.
            In segments it is measured against a finer integration, and is NaN if that fails.
        reference_uncertainty: The most that integration may have moved the output's reference.
        warnings: What a reader of the numbers must know, as sentences.
        about: The value of the option `about` that gives the point of expansion. It is None in
            segments, each of which is expanded about its own first state.
        basis: The value of the option `basis` that gives the coordinates. In segments it is None
            if they were chosen for each one, and `fields` where no other basis is possible.
        expansion: The point and the basis in a sentence. It is None if the problem is expanded
            about the origin, as it was written.
        added_variables: The variables that were added to make the equations polynomial. Each has a
            `name`, a `meaning` and an `equation`.
        geometry: On a grid of several axes, its flow and its obstacles, which `plot` draws.
        since: The time from which `error` applies.
        observable: The output, with its weights and its grid.
    """

    _renderer = "solution_view"

    name: str
    variables: tuple[str, ...] = attrs.field(repr=False)
    times: Array = attrs.field(repr=False)
    solution: Array = attrs.field(repr=False)
    plain: Array = attrs.field(repr=False)
    reference: Array = attrs.field(repr=False)
    regularizer: str
    order: int
    scale: float | None
    cutoff: float | str | None
    rate: float | None
    engine: str
    perturbation: float
    chosen: tuple[str, ...]
    output: str
    error: float
    uncertainty: float
    reference_uncertainty: float
    warnings: tuple[str, ...] = ()
    about: str | None = "default"
    basis: str | None = "fields"
    expansion: str | None = None
    added_variables: tuple[AddedVariable, ...] = ()
    geometry: Geometry | None = attrs.field(default=None, repr=False)
    since: float = 0.0
    observable: Observable = attrs.field(repr=False)

    @observable.default
    def _variable(self) -> Observable:
        index = self.variables.index(self.output)
        return Observable(self.output, Lattice(), len(self.variables), index)

    @property
    def output_index(self) -> int | None:
        """The column of the output, or None if it is not just one variable."""
        return self.observable.variable

    @property
    def output_solution(self) -> Array:
        """The output at each time, from the regularized series."""
        return self.observable.of(self.solution)

    @property
    def output_plain(self) -> Array:
        """The output at each time, from plain Carleman."""
        return self.observable.of(self.plain)

    @property
    def output_reference(self) -> Array:
        """The output at each time, from direct integration."""
        return self.observable.of(self.reference)

    @property
    def errors(self) -> Array:
        """The distance of `solution` from `reference`. It is infinite if either is not finite."""
        return _distances(self.solution, self.reference)

    @property
    def output_errors(self) -> Array:
        """The error of the output at each time."""
        return _distances(self.output_solution, self.output_reference)

    @functools.cached_property
    def max_errors(self) -> Array:
        """The largest error of each variable at `times`, from `since` on."""
        return self.errors[counted_times(self.times, self.since)].max(axis=0)

    @property
    def max_error(self) -> float:
        """The largest error of the output at `times`, from `since` on."""
        return float(self.output_errors[counted_times(self.times, self.since)].max())

    @property
    def converged(self) -> bool:
        """Whether `max_error` is within the error asked for."""
        return self.max_error <= self.error

    def plot(self, path: File | None = None) -> Figure:
        """Plot the output and its error over time, as `carlq solve --plot` does.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save the figure in.

        Returns:
            A Matplotlib figure.
        """
        return rendered("solution_figure", self, path)


def counted_times(times: Array, since: float) -> NDArray[np.bool_]:
    """Which times the error applies to, including one that misses `since` only by rounding."""
    return times >= since * (1 - 1e-12)


def _distances(values: Array, reference: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        errors = np.abs(values - reference)
    errors[np.isnan(errors)] = np.inf
    return errors


def solve(
    problem: Problem,
    *,
    times: int | None = None,
    engine: str = "auto",
    perturbation: float = 0.0,
    in_segments: Callable[[Settings], object] | None = None,
    **options: Any,
) -> Solution:
    """`carlq.solve` for a problem that is not in segments.

    `in_segments` solves it in segments, which a refusal tries as its remedy.
    """
    if not isinstance(problem, Problem):
        raise not_a_problem(problem)
    settings = Settings(**options)
    if engine not in engines.ENGINES:
        raise OptionError(f"--engine must be auto, modal or contour, not {engine!r}.")
    perturbation = checked_number(perturbation, "--perturbation", zero=True)
    progress.report("choosing how to solve")

    def run(asked: Settings) -> Solution:
        return _solved(
            problem, asked, time_grid(asked.time, times, problem.size), engine, perturbation
        )

    try:
        return run(settings)
    except UnmetError as unmet:
        raise refusal.with_remedy(
            refusal.reason(unmet), unmet, settings, run, in_segments
        ) from None


def _solved(
    problem: Problem, settings: Settings, times: Array, engine: str, perturbation: float
) -> Solution:
    clock = Budget.of_seconds(settings.time_limit)
    problem, settings = as_given(problem, settings)
    # A perturbation is of the rates about the problem's own point.
    frames = Frames(problem, settings, is_fixed=bool(perturbation))

    def solved(frame: Frame, regularizer: Regularizer, stop: Stop | None = None) -> Solution:
        choice = Choice(frames.in_given_basis(frame), settings, regularizer, stop=stop)
        result = _evaluate(choice.study, regularizer, times, engine, perturbation)
        return attrs.evolve(
            result, warnings=(*warnings_of(result), *result.warnings, *choice.warnings)
        )

    def confirmed(findings: Findings, _: Goal) -> Solution | None:
        _price, regularizer, track = findings.candidates[0]
        result = solved(track.frame, regularizer, findings.stop)
        return result if result.converged or not track.series.stand_in else None

    if settings.order:
        return solved(frames.own, at_given_order(frames, REGULARIZERS, clock))
    goal = Goal(settings.error)
    return choose(frames, REGULARIZERS, by_order, goal, clock, confirmed, own_point_first=True)


def time_grid(time: float, count: int | None, variables: int) -> Array:
    """The evenly spaced times that a solution reports. A single one is T itself."""
    if count is None:
        count = 101 if variables <= 20_000 else 11 if variables <= 200_000 else 2
    count = checked_count(count, "--times", 1, MAX_TIMES)
    if count * variables > MAX_VALUES:
        raise LimitError(
            f"{variables:,} variables at {count:,} times is past the limit of {MAX_VALUES:,}"
            " values. Lower --times or --points."
        )
    if count == 1 or not time:
        return np.array([time])
    return np.append(time * np.arange(count - 1) / (count - 1), time)


def _evaluate(
    study: TruncationStudy, choice: Regularizer, times: Array, name: str, perturbation: float
) -> Solution:
    """Sum the series with and without its regularizer, and integrate the reference."""
    problem, settings = study.problem, study.settings
    variables, output = range(problem.size), study.output
    system = problem.system
    if perturbation:
        system = perturbed(system, perturbation, choice.order)
    progress.report(f"solving at order {choice.order} with --regularizer {choice.kind}")
    name = engines.engine_name(system, choice) if name == "auto" else name
    engine = engines.make_engine(name, choice.kind, system, choice.order, times, variables)
    accuracy = _ACCURACY
    if system.points > _LARGE_GRID_POINTS:
        gain = problem.scales.max() * max(output.gain, 1)
        accuracy = min(_LARGE_GRID_ACCURACY, 1e-3 * settings.error / gain)
    solution = plain = engine.evaluate(choice, relative(accuracy))
    progress.report("integrating the equations directly, for reference")
    reference = reference_solution(problem, times, variables)
    regularized = choice.kind != "none"
    if regularized:
        progress.report(f"solving at order {choice.order} with plain Carleman, for comparison")
        try:
            if choice.kind == "levels":
                engine = engines.make_engine(name, "none", system, choice.order, times, variables)
            unregularized = attrs.evolve(choice, kind="none")
            plain = engine.evaluate(unregularized, relative(_PLAIN_ACCURACY[name]))
        except LimitError:  # the column is for comparison only
            plain = Uncertain(*np.full((2, *solution.values.shape), np.nan))

    def uncertainty(estimate: Uncertain) -> float:
        column, unit = column_of(problem, output)
        indices, weights = (
            (column.indices, column.weights) if isinstance(column, Combination) else (column, [1])
        )
        finite = np.isfinite(estimate.values[:, indices]).all(axis=1)
        finite &= counted_times(times, settings.since)
        doubts = estimate.uncertainty[:, indices][finite] @ np.abs(weights)
        return float(unit * doubts.max(initial=0))

    options = ("regularizer", "order", "scale", "cutoff")[: 4 if regularized else 2]
    cutoff = choice.cutoff.text if isinstance(choice.cutoff, Formula) else choice.cutoff
    with np.errstate(over="ignore"):
        result = Solution(
            name=problem.name,
            variables=problem.variables,
            times=times,
            solution=problem.to_user(solution.values),
            plain=problem.to_user(plain.values),
            reference=problem.to_user(reference.values),
            regularizer=choice.kind,
            order=choice.order,
            scale=choice.scale if regularized else None,
            cutoff=cutoff if regularized else None,
            rate=choice.rate if regularized else None,
            engine=name,
            perturbation=perturbation,
            chosen=tuple(option for option in options if getattr(settings, option) is None),
            output=output.name,
            observable=output.unmixed or output,
            added_variables=added_variables(problem),
            geometry=geometry_of(problem),
            **choice_of(problem),
            error=settings.error,
            uncertainty=uncertainty(solution),
            reference_uncertainty=uncertainty(reference),
            since=settings.since,
        )
    if np.isfinite(state := reference.values[-1]).all():
        values, start = result.output_reference, output.at(start_of(problem))
        change = last_change(times, values) if len(times) > 100 else 0.0
        answer = Answer(problem, output, settings.time, start, float(values[-1]), change)
        if len(state) == problem.system.size:
            answer = attrs.evolve(answer, state=state)
        if found := trivial.of_answer(answer, output.name, settings.error):
            return attrs.evolve(result, warnings=(str(found),))
    return result


def warnings_of(result: Solution) -> Iterator[str]:
    """The warnings about blow-up, overflow, divergence and lost precision in a solution."""
    name = shown(result.output)

    def first(flags: ArrayLike) -> str:
        return f"t = {result.times[np.argmax(flags)]:g}"

    lost, overflowed = (~np.isfinite(a).all(axis=1) for a in (result.reference, result.solution))
    if lost.any():
        yield f"the solution of the equation itself blows up or overflows by {first(lost)}."
    if overflowed.any():
        yield f"the series overflows at {first(overflowed)}."
    if np.isnan(result.plain).any():
        yield "plain Carleman is left out: it is past the engine's limits."
    size = np.abs(result.output_reference[~lost]).max(initial=0)
    errors = np.where(counted_times(result.times, result.since), result.output_errors, 0)
    if not result.converged:
        worst = errors[~lost].max(initial=0)
        verdict = "diverges" if worst > size else "has not converged"
        amount = f", and reaches {worst:.3g}" if result.error < worst < math.inf else ""
        yield (
            f"the series {verdict} at order {result.order}: the error in {name} passes"
            f" {result.error:g} at {first(errors > result.error)}{amount}."
        )
    solution = result.output_solution
    size = max(size, np.abs(solution[np.isfinite(solution)]).max(initial=0))
    if (
        result.uncertainty > min(1e-6 * size, result.error / 10)
        and result.uncertainty > 1e-11 * size
    ):
        yield (
            f"cancellation leaves the solution uncertain by {result.uncertainty:.1g}."
            " A lower --order or --cutoff loses less, and the modal engine loses nothing."
        )
    if result.reference_uncertainty > result.error / 10:
        yield (
            f"the reference is uncertain by {result.reference_uncertainty:.1g},"
            " so smaller errors cannot be measured."
        )
