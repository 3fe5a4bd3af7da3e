"""Apply --about, --basis and a percentage --error to a problem, and report the expansion."""

from __future__ import annotations

import shlex
from typing import Any

import attrs

from carlq.errors import OptionError
from carlq.numerals import rounded_down
from carlq.options import Settings
from carlq.problem.building import in_basis
from carlq.problem.messages import shown
from carlq.problem.origin import check_singularities
from carlq.problem.problem import Problem
from carlq.search.points import Points, written
from carlq.series.grids.survey import Survey
from carlq.series.truncation import TruncationStudy
from carlq.validation import Percentage

MOST_FIELDS = 64
"""The most fields for which a point is searched for, or written out in numbers."""


def as_given(problem: Problem, settings: Settings) -> tuple[Problem, Settings]:
    """The problem about the settings' point and in their basis, and settings whose error is
    absolute.

    Raises:
        AccuracyError: If a function in the equations stops being smooth before the final time.
    """
    check_singularities(in_basis(problem, "fields"), settings.time)
    problem = expanded_as_given(problem, settings)
    if isinstance(settings.error, Percentage):
        settings = attrs.evolve(settings, error=_absolute_error(problem, settings))
    return problem, settings


def expanded_as_given(problem: Problem, settings: Settings) -> Problem:
    if settings.about is not None:
        problem = Points(problem, settings.time).expanded(settings.about)
    return problem if settings.basis is None else in_basis(problem, settings.basis)


def _absolute_error(problem: Problem, settings: Settings) -> float:
    """The percentage in the settings, taken of the output's largest size."""
    share, fields = float(settings.error), len(problem.field_names)
    own = problem.system.data.largest()[:fields] * problem.scales[:fields]
    guess = share * float(max(own.max(), problem.centre.largest().max()) or 1)
    plain = Settings(time=settings.time, since=settings.since, output=settings.output, error=guess)
    study = TruncationStudy(problem, attrs.evolve(plain, regularizer="none"))
    error = share * Survey(study).largest_output()
    if settings.since and problem.lattice.points > 1 and 0 < error < guess / 10:
        # A smaller grid was chosen for the guess, and may be too crude for the late values.
        study = TruncationStudy(problem, attrs.evolve(study.settings, error=error))
        error = share * Survey(study).largest_output()
    if not error > 0:
        raise OptionError(
            f"--error {settings.error} has no meaning, since {shown(study.label)} stays at 0."
            " Give an absolute error."
        )
    return rounded_down(error, 3)


def choice_of(problem: Problem, *, circuit: bool = False) -> dict[str, Any]:
    """The JSON keys `about`, `basis` and `expansion`: the options that give this problem's point
    and basis, and a sentence about them unless the problem is as it was written.

    Args:
        circuit: Whether to leave out how to repeat the result, which takes more options for a
            circuit.
    """
    if (expansion := problem.expansion) is None:
        return {"about": "default", "basis": "fields", "expansion": None}
    about, basis, point = expansion.about, expansion.basis, expansion.point
    uniform = point.shape[1] == 1 and len(point) <= MOST_FIELDS
    record = {"about": about, "basis": basis, "expansion": None}
    if about == "default" and basis == "fields" and expansion.at_rest and not point.any():
        return record
    if not point.any():
        place = "the origin"
    elif uniform and len(problem.field_names) <= 4:
        values = zip(problem.field_names, point[:, 0], strict=False)
        place = ", ".join(f"{shown(name, 16)} = {float(v):.6g}" for name, v in values)
    else:
        words = {"start": "the initial state", "mean": "the mean of the solution over time"}
        place = words.get(about, "a point")
    if expansion.at_rest:
        place = "an equilibrium" if place == "a point" else f"{place}, an equilibrium"
        if len(point) > len(problem.field_names):  # which the equations as written may not have
            place += " of the system with its added variables"
    else:
        place += ", with a hidden constant"
    place += {"eigen": ", in F1's eigenbasis", "lyapunov": ", in a Lyapunov basis"}.get(basis, "")
    if about == "default" and uniform and len(point) <= 4 and not expansion.is_given:
        record["about"] = written(point) if point.any() else about
    options = shlex.join(
        ["--about", str(record["about"])] + ["--basis", basis] * (basis != "fields")
    )
    repeat = "" if circuit else f" Repeat with {options}."
    return record | {"expansion": f"Expanded about {place}.{repeat}"}
