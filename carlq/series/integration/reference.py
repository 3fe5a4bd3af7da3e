"""The solution of the differential equation itself, by direct integration.

The polynomial system is a poor source for it. Added variables make it stiff and of a high degree,
and a distant point of expansion rounds its coefficients. So the equations are integrated as they
were written, and the result is then put in the coordinates of the system.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from carlq.errors import LimitError
from carlq.problem.added.right_side import RightSide
from carlq.problem.building import about_point
from carlq.problem.origin import Tables
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.integration.hierarchy import (
    MAX_STATE,
    VectorField,
    check_size,
    elimination_cost,
    evaluation_cost,
)
from carlq.series.integration.products import State
from carlq.series.integration.stepping import Integrand, Path, follow
from carlq.series.integration.symmetry import fold_of
from carlq.series.integration.written_field import WrittenField
from carlq.series.outputs import Columns, Combination, reader
from carlq.series.uncertain import EPSILON, Uncertain, compared

_Route = tuple[Integrand, Callable[[State], State]]
"""An integrand, and the function that takes its states to the columns that were asked for."""


def reference_path(problem: Problem, times: Array, variables: Columns, tolerance: float) -> Path:
    """Integrate the equations once at this tolerance, and sample them at ascending times.

    Args:
        variables: Columns of the problem's system, among the user's fields.
    """
    return _paths(problem, times, variables, tolerance)[0]


def reference_solution(problem: Problem, times: Array, variables: Columns) -> Uncertain:
    """The solution as accurately as doubles allow. It is infinite from where it blows up.

    The uncertainty is measured, as the distance to an integration at ten times the tolerance. The
    rounding of the point of expansion, which both share, is added.
    """
    fine, coarse = _paths(problem, times, variables, 2.5e-14, 2.5e-13)
    values, distance = compared(fine.samples, coarse.samples)
    sizes = _coordinates(problem, problem.centre.largest()[None], bound=True)[0]
    indices = variables.indices if isinstance(variables, Combination) else np.asarray(variables)
    rounding = EPSILON * sizes[indices // problem.lattice.points]
    if isinstance(variables, Combination):
        rounding = rounding @ abs(variables.weights)
    return Uncertain(values, distance + rounding)


def resolving_times(problem: Problem, time: float) -> tuple[Array, float | None]:
    """Times from 0 that are dense where the solution changes, and when it blows up, if it does.

    They end at `time`, or a little before the solution does.
    """
    path = reference_path(problem, np.array([time]), [0], 1e-9)
    blow_up = path.steps[-1] if path.end is None else None
    end = time if blow_up is None else 0.95 * blow_up
    steps = [step for step in path.steps if step < end] + [end]
    places = np.linspace(0, len(steps) - 1, int(np.clip(8 * len(steps), 160, 800)))
    adapted = np.interp(places, np.arange(len(steps)), steps)
    return np.union1d(adapted, np.linspace(0, end, 51)), blow_up


def _paths(problem: Problem, times: Array, variables: Columns, *tolerances: float) -> list[Path]:
    """One integration for each tolerance, of the written equations if possible."""
    route = _route(problem, variables, times[-1])
    try:
        return [_run(route, times, tolerance) for tolerance in tolerances]
    except LimitError:
        if not isinstance(route[0], WrittenField):
            raise
    # An argument such as (x - 310)^4 is held multiplied out, and its rounding shortens the steps.
    route = _of_system(problem.system, variables)
    return [_run(route, times, tolerance) for tolerance in tolerances]


def _of_system(system: PolynomialSystem, variables: Columns) -> _Route:
    field = VectorField(system, fold=fold_of(system))
    return field, field.reader(variables)


def _run(route: _Route, times: Array, tolerance: float) -> Path:
    field, read = route
    return follow(field, field.start, 1, times[-1], times, lambda x, _: read(x), tolerance)


def _route(problem: Problem, variables: Columns, time: float) -> _Route:
    if (written := _as_written(problem, time)) is None:
        return _of_system(problem.system, variables)
    (field, distances), read = written, reader(variables)
    return field, lambda states: read(_coordinates(problem, distances(states)))


def _as_written(problem: Problem, time: float) -> _Route | None:
    """The equations as written, with the map from their states to distances from the point.

    None where the system serves as well: it has no added variables and its point is no farther
    from the start than 0 is, or it is a symmetric grid that costs less to evaluate.
    """
    system, origin, expansion = problem.system, problem.origin, problem.expansion
    if expansion is None or (expansion.at_rest and not system.largest):
        return None
    has_functions = isinstance(origin, Tables) and origin.has_functions
    if not (has_functions or expansion.point.any()):
        return None
    check_size(problem.size, 1)
    start = expansion.equations.data.with_fields(len(problem.field_names)).listed()
    point = problem.offsets
    is_near = abs(start - point).max(axis=1) <= abs(start).max(axis=1)
    if isinstance(origin, Tables) and has_functions:
        side = _right_side(origin)
        if is_near.all() and _folded_cost(system) < side.cost:
            return None
        field = WrittenField(side, start, point * is_near[:, None], elimination_cost(system), time)
        return field, functools.partial(field.distances, point=point.ravel())
    if is_near.all():
        return None
    plain = about_point(problem, np.zeros((1, 1)), "origin")
    if plain.system.size > MAX_STATE:  # with a field for the constant terms
        return None
    own, read = _of_system(plain.system, range(problem.size))
    return own, lambda states: plain.to_user(read(states)) - point.ravel()


@functools.lru_cache(maxsize=4)
def _right_side(origin: Tables) -> RightSide:
    return RightSide(origin.model().form_on(origin.grid))


def _folded_cost(system: PolynomialSystem) -> float:
    """The work of one evaluation, on the points that symmetry leaves. Infinite with no symmetry."""
    fold = fold_of(system)
    return evaluation_cost(system, 1) * len(fold.variables) / system.size if fold else math.inf


def _coordinates(problem: Problem, distances: Array, *, bound: bool = False) -> Array:
    """Rows of the user's variables less the point, as the first variables of the system.

    Args:
        bound: Whether they are bounds on sizes, which cannot cancel.
    """
    fields = len(problem.field_names)
    by_field = distances.reshape(len(distances), fields, distances.shape[1] // fields)
    if problem.basis is not None:
        inverse = np.linalg.inv(problem.basis)
        by_field = (abs(inverse) if bound else inverse) @ by_field
    return (by_field / problem.scales[:fields, None]).reshape(distances.shape)
