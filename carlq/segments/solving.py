"""`solve`, in one series or in segments."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from carlq.errors import OptionError
from carlq.options import Settings, check_names, takes_options
from carlq.problem.origin import added_variables
from carlq.problem.problem import Problem, not_a_problem
from carlq.problem.sources import takes_source
from carlq.problem.systems.data import Array
from carlq.search import solving
from carlq.search.solving import Solution
from carlq.segments.coordinates import takes_a_basis
from carlq.segments.route import Route, is_segmented

_FINER = 0.01
"""The factor on the tolerances of the run that a solution is measured against."""


@takes_source
@takes_options(Settings)
def solve(
    problem: Problem,
    *,
    times: int | None = None,
    engine: str = "auto",
    perturbation: float = 0.0,
    **options: Any,
) -> Solution:
    """Sum the Carleman series on this computer, and compare it with direct integration.

    The result holds three solutions: regularized Carleman, which is what a circuit computes, plain
    Carleman, and the reference, which is a direct integration of the equations. Whatever the
    options leave open is chosen, in a search for the lowest order that meets `error`. A given
    `order` is summed as it is, with a warning if it misses the error.

    Args:
        problem: A `Problem` from `load`, `from_equations` or `from_matrices`.
        times: How many evenly spaced times from 0 to T to report; 1 reports T alone. The default is
            101, or 11 past 20,000 variables, or 2 past 200,000.
        engine: The algorithm that sums the series. `modal` expands it in the eigenvalues of F1, in
            ball arithmetic, for up to 32 unknowns. `contour` integrates its levels, at a cost that
            grows linearly with the grid. `auto` takes `modal` when that needs about a second, or
            when only it applies.
        perturbation: The s of Zhu et al., which adds `s/(K + 1)^m` to the growth rate of the
            variable that is m places before the last. The reference, the rate ρ and the choice of K
            and c are those of the true system.

    Returns:
        A `Solution`.

    Raises:
        AccuracyError: If `order` is not given, and no series that is tried meets `error`.
        LimitError: If the work is past a stated limit.
        OptionError: If an option is out of range, or does not go with the others.
    """
    if not isinstance(problem, Problem):
        raise not_a_problem(problem)
    check_names(options, Settings)
    settings = Settings(**options)

    def in_segments(asked: Settings) -> Solution:
        if engine != "auto" or perturbation:
            raise OptionError("--engine and --perturbation do not apply to segments.")
        return _solved(Route(problem, asked), times)

    if is_segmented(problem, settings):
        return in_segments(settings)
    own: dict[str, Any] = {"times": times, "engine": engine, "perturbation": perturbation}
    return solving.solve(problem, in_segments=in_segments, **(own | options))


def _solved(route: Route, count: int | None) -> Solution:
    problem, settings, orders = route.problem, route.settings, [cut.order for cut in route.cuts]
    if not settings.order:
        route.check_accuracy()
    times = solving.time_grid(settings.time, count, problem.size)
    states = route.run(times).states
    states[np.isnan(states)] = np.inf
    span = " to ".join(map(str, sorted({min(orders), max(orders)})))
    has_choice = any(takes_a_basis(leg.piece) for leg in route.reference.legs)
    result = Solution(
        name=problem.name,
        variables=problem.variables,
        times=times,
        solution=states,
        plain=states,
        reference=route.reference.at(times),
        regularizer="none",
        order=max(orders),
        scale=None,
        cutoff=None,
        rate=None,
        engine="segments",
        perturbation=0.0,
        chosen=("segments",) * (settings.segments in ("1", "auto"))
        + ("order",) * (not settings.order),
        output=route.output.name,
        observable=route.output,
        added_variables=added_variables(problem),
        about=None,
        basis=settings.basis if has_choice else "fields",
        expansion=f"In {len(orders):,} segment{'s' * (len(orders) > 1)} of order {span}. A"
        " segment is expanded about its own first state. A quantum computer would have to"
        " measure every variable between them.",
        error=settings.error,
        uncertainty=math.nan,
        reference_uncertainty=route.doubt,
        since=settings.since,
    )
    # The uncertainty goes in last, since the remedies in its usual warning are not for segments.
    found = [*solving.warnings_of(result), *filter(None, [route.triviality])]
    if (uncertainty := _uncertainty(route, times, states)) > settings.error / 10:
        found.append(f"integrating the series leaves the solution uncertain by {uncertainty:.1g}.")
    elif math.isnan(uncertainty):
        found.append("the uncertainty is unknown: the series could not be integrated more finely.")
    return attrs.evolve(result, uncertainty=uncertainty, warnings=tuple(map(str, found)))


def _uncertainty(route: Route, times: Array, states: Array) -> float:
    """The output's largest distance from a finer run, with rounding. It is NaN if that run fails.

    Only finite states count, from the time at which the error applies.
    """
    counted = np.isfinite(states).all(axis=1) & solving.counted_times(times, route.settings.since)
    values, finer = (
        route.output.of(own[counted]) for own in (states, route.run(times, share=_FINER).states)
    )
    return float((abs(values - finer) + np.spacing(abs(values))).max(initial=0))
