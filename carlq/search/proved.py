"""Choose a series for --truncation proved. Nothing here integrates the equations."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from carlq import progress
from carlq.errors import AccuracyError, CarlqError, OptionError
from carlq.numerals import rounded_down
from carlq.options import Settings, flag_of
from carlq.problem.messages import shown
from carlq.problem.origin import start_of
from carlq.problem.problem import Problem
from carlq.problem.systems.data import Array
from carlq.problem.systems.declared import is_declared
from carlq.search.choice import Choice
from carlq.search.frames import Frame, Frames
from carlq.search.given_point import expanded_as_given
from carlq.search.points import Points, spatial_means, written
from carlq.search.scan import Stop
from carlq.search.tuning import TUNING
from carlq.series.grids.survey import Measurement, Survey
from carlq.series.proof.bounds import Bounds, Proof, reach
from carlq.series.proof.norms import LogNorm
from carlq.series.proof.points import distinct, equilibria
from carlq.series.proof.smoothness import check_smooth
from carlq.series.truncation import TruncationStudy
from carlq.validation import MAX_ORDER, Percentage

_FLAG = "--truncation proved"
_SPARE_ORDERS = 3
"""How many orders above the lowest are priced. They leave more error for amplitude estimation."""
_WORTH_AN_ORDER = 0.05
"""Below this share of the error, the truncation is not worth lowering."""
_RIVALS = 4
"""A point is passed over if it needs over this many times the order of another."""
_NEGLIGIBLE = 1e-12


def as_given(problem: Problem, settings: Settings) -> tuple[Problem, Settings]:
    """Do what `given_point.as_given` does without solving. Options that need a solution fail."""
    given = [name for name in ("scale", "cutoff") if getattr(settings, name) is not None]
    if given := given + ["regularizer"] * (settings.regularizer not in (None, "none")):
        raise OptionError(f"{_FLAG} bounds plain Carleman. Leave out {flag_of(given[0])}.")
    check_smooth(problem)
    problem = expanded(problem, settings)
    if isinstance(settings.error, Percentage):
        settings = attrs.evolve(settings, error=_share_of_start(problem, settings))
    return problem, attrs.evolve(settings, regularizer=None)


def expanded(problem: Problem, settings: Settings) -> Problem:
    """The problem about the settings' point and in their basis, found without solving it."""
    if (about := settings.about) == "mean":
        raise OptionError(
            f"--about mean needs the solution, which {_FLAG} never finds. Give numbers, or leave"
            " it out."
        )
    if about == "steady" and problem.expansion:
        if not (found := equilibria(problem.expansion.equations, _mean(problem))):
            raise OptionError("--about: no uniform equilibrium was found. Give another point.")
        about = written(found[0])
    return expanded_as_given(problem, attrs.evolve(settings, about=about))


class Offer(NamedTuple):
    """A proved series, and the factor by which it must be cheaper to be preferred to one about the
    problem's own point and in its own basis."""

    choice: Choice
    handicap: float


def offers(frames: Frames, settings: Settings, log_norm: LogNorm) -> list[Offer]:
    """Plain Carleman about each point that has a bound, at the orders that are worth pricing.

    Raises:
        AccuracyError: If there is no bound, or none that meets the error.
    """

    def bounds(problem: Problem) -> Bounds:
        output = problem.observable(settings.output)
        return Bounds(problem, output, settings.time, settings.error, log_norm, settings.since)

    progress.report("bounding the truncation error")
    others = _other_frames(frames.own.problem, settings) if frames.has_other_points else ()
    rivals = {frame: bounds(frame.problem) for frame in (frames.own, *others)}
    if not any(one.exist for one in rivals.values()):
        raise _no_bound([*rivals.values()], settings)
    orders = {frames.own: [settings.order]} if settings.order else _orders(rivals, settings)
    return [
        Offer(
            _choice(problem, frame, settings, rivals[frame].at(order)),
            TUNING.handicap(other_point=not frame.is_own, other_basis=place > 0),
        )
        for frame, own in orders.items()
        for place, problem in enumerate(frames.in_each_basis(frame))
        for order in own
    ]


def _share_of_start(problem: Problem, settings: Settings) -> float:
    """A percentage error, taken of the output at t = 0. Its largest size is at least that."""
    if settings.since:
        raise OptionError(
            f"--error {settings.error} with --since needs the late values, which {_FLAG} never"
            " finds. Give an absolute error."
        )
    output, size = problem.observable(settings.output), 0.0
    if not is_declared(problem.system):
        start = start_of(problem)
        size = abs(output.at(start))
        size *= size > _NEGLIGIBLE * float(output.field_norms @ start.largest())
    if not size:
        raise OptionError(
            f"--error {settings.error} with {_FLAG} is a share of the output at t = 0, and"
            f" {shown(output.name)} may be 0 there. Give an absolute error."
        )
    return rounded_down(float(settings.error) * size, 3)


def _mean(problem: Problem) -> Array:
    """The mean of x0 over the grid, with a row for each field."""
    assert problem.expansion is not None
    equations = problem.expansion.equations
    return spatial_means(equations.data.with_fields(equations.moving))[:, None]


def _other_frames(problem: Problem, settings: Settings) -> Iterator[Frame]:
    """Frames about the origin, each equilibrium and the mean of x0. Their surveys are never run."""
    assert problem.expansion is not None
    equations, own, mean = problem.expansion.equations, problem.expansion.point, _mean(problem)
    points = [np.asarray(own, float), 0 * mean, *equilibria(equations, mean), mean]
    for point in distinct(equations, points)[1:]:
        with contextlib.suppress(CarlqError):
            other = Points(problem, settings.time).expanded(written(point))
            yield Frame(other, Survey(TruncationStudy(other, settings)), is_own=False)


def _orders(rivals: dict[Frame, Bounds], settings: Settings) -> dict[Frame, list[int]]:
    """For each point, the lowest order whose bound meets the error, and the next few."""
    tolerance, firsts, last = TUNING.truncation_share * settings.error, {}, MAX_ORDER
    for frame, bounds in rivals.items():
        if proof := bounds.lowest(tolerance, last):
            firsts[frame], last = proof.order, min(last, _RIVALS * proof.order)
    if not firsts:
        least = min(one.at(MAX_ORDER).error for one in rivals.values() if one.exist)
        remedy = _last_remedy(next(iter(rivals)).problem)
        raise AccuracyError(
            f"the bound on the truncation error at t = {settings.time:g} is still {least:.2g} at"
            f" order {MAX_ORDER}.\nLower --time, raise --error, or {remedy}."
        )

    def from_first(bounds: Bounds, first: int) -> Iterator[int]:
        for order in range(first, min(first + _SPARE_ORDERS, MAX_ORDER) + 1):
            yield order
            if bounds.at(order).error < _WORTH_AN_ORDER * settings.error:
                return

    return {f: [*from_first(rivals[f], first)] for f, first in firsts.items() if first <= last}


def _choice(problem: Problem, frame: Frame, settings: Settings, proof: Proof) -> Choice:
    regularizer = frame.errors.study.of_kind("none").regularizer(proof.order, 1.0)
    kind = "bounded as declared" if is_declared(problem.system) else "bounded"
    final = -proof.final, proof.final
    bound = Measurement(proof.error, proof.error, f"{kind}, {proof}", final=final)
    stop = None if settings.order else Stop.COMPLETE
    return Choice(problem, settings, regularizer, measured=bound, stop=stop, proof=proof)


def _last_remedy(problem: Problem) -> str:
    if is_declared(problem.system):
        return "declare a lower norm or log_norm if one holds"
    return "use --truncation measured"


def _no_bound(rivals: list[Bounds], settings: Settings) -> AccuracyError:
    """The refusal for when no point has a bound at T. It says up to what time there is one."""
    progress.report("finding up to what time there is a bound")
    time, at = reach(rivals), " about this point" * bool(settings.order or settings.about)
    remedies = ["Lower --time"] * bool(time)
    remedies += ["leave out --order and --about"] * bool(at) + [_last_remedy(rivals[0].problem)]
    remedy = ", or ".join(remedies)
    return AccuracyError(
        f"{_FLAG} finds no bound on the truncation error at t = {settings.time:g}{at}."
        + (f" There is one up to t = {time:g}, near which it takes a high order." if time else "")
        + f"\n{remedy[0].upper()}{remedy[1:]}."
    )
