"""Detect trivial questions, whose answer is known to within the error with no computation."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

from carlq.errors import CarlqError
from carlq.problem.messages import shown
from carlq.problem.observable import Observable
from carlq.problem.origin import start_of
from carlq.problem.problem import Problem
from carlq.search.final_state import FinalState, distance
from carlq.series.answer import Answer
from carlq.series.grids.survey import Measurement

TRIVIAL = "the question is trivial"
"""How each of these warnings starts."""
_EARLIER = "Lower --error, or choose an earlier --time."
_ZERO = "0", "Lower --error, or make it a percentage of the late values with --since."
_START = "its initial value", "Lower --error, or choose another --time or --output."
_REST = "its value at an equilibrium", _EARLIER
_FIRST_STATE = "the initial state", "Lower --error, or choose another --time."
_RESTING_STATE = "an equilibrium", _EARLIER
_RESTATED = "the circuit only restates a known answer"
_HARDER = "Lower --error, or choose a later --time."


class Trivial(NamedTuple):
    """Why a question is trivial, what to do about it, and the figures that show it."""

    reason: str
    remedy: str
    figures: str = ""

    @property
    def note(self) -> str:
        """The warning without its figures, so that the rows of a table can share it."""
        return f"{TRIVIAL}: {self.reason}. {self.remedy}"

    def __str__(self) -> str:
        figures = f" ({self.figures})" if self.figures else ""
        return f"{TRIVIAL}: {self.reason}{figures}. {self.remedy}"


def _near(known: tuple[str, str], figures: str = "") -> Trivial:
    """The warning for an answer near a `known` value, given as its name and a remedy."""
    return Trivial(f"the answer is within the error of {known[0]}", known[1], figures)


def of_answer(answer: Answer, name: str, error: float) -> Trivial | None:
    """A warning if the true value is within the error of 0, of its start or of an equilibrium."""
    figures = f"{shown(name, 24)} = {answer.value:.6g} ± {error:.3g}"
    if not math.isfinite(answer.value):
        return None
    for known, value in ((_ZERO, 0.0), (_START, answer.start)):
        if abs(answer.value - value) <= error:
            return _near(known, figures)
    if any(abs(answer.value - value) <= error for value in answer.resting_values(error)):
        return _near(_REST, figures)
    return None


def of_measurement(
    measured: Measurement, problem: Problem, output: Observable, error: float
) -> Trivial | None:
    """As `of_answer`, from a measurement that may have no true value.

    The whole range in which the answer may lie must then be near the known value.
    """
    if measured.answer is not None:
        return of_answer(measured.answer, output.name, error)
    offset = output.at(problem.centre)
    low, high = offset + measured.final[0], offset + measured.final[1]
    if not high - low + measured.error <= 2 * error:
        return None
    values = {("0", "Lower --error."): 0.0}  # a percentage of the late values needs a solution
    with contextlib.suppress(CarlqError):
        values[_START] = output.at(start_of(problem))
    if problem.expansion and problem.expansion.at_rest:
        values[_REST] = offset
    for known, value in values.items():
        if max(high - value, value - low) + measured.error <= error:
            return _near(known)
    return None


def of_state(final: FinalState, problem: Problem, time: float) -> Trivial | None:
    """A warning if the normalized state is within the error of its start or of an equilibrium."""
    if distance(final.values, start_of(problem).listed().ravel()) <= final.error:
        return _near(_FIRST_STATE)
    answer = Answer(problem, problem.observable(None), time, math.nan, math.nan)
    unit = float(problem.scales[: len(problem.field_names)].min())
    for state in answer.resting_states(final.error * final.norm / unit):
        rest = problem.to_user(state.astype(float).ravel())
        # Rounding gives a direction even to the equilibrium 0.
        if abs(rest).max() > 1e-9 * final.norm and distance(final.values, rest) <= final.error:
            return _near(_RESTING_STATE)
    return None


def of_circuit(
    measured: Measurement, normalization: float, t_gates: int, error: float
) -> Trivial | None:
    """A warning if building a circuit already gave away its answer, offset + N × amplitude.

    Args:
        t_gates: The T gates of one run.
    """
    low, high = measured.final
    if not t_gates:
        return Trivial(f"{_RESTATED}, with no T gates", _HARDER)
    if max(low, -high) + error >= normalization:
        return Trivial(f"{_RESTATED}, which its normalization N gives to within the error", _HARDER)
    if max(-low, high) <= error:
        return Trivial(
            f"{_RESTATED}, which the point of expansion gives to within the error",
            "Lower --error, or choose another --about.",
        )
    return None
